"""All that a profile accepts: a walk from every seed, and a test of every end."""

import math
from collections.abc import Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from robustcost._typing import Array
from robustcost.search._minimise import minimise
from robustcost.search._problem import Doubt
from robustcost.search._scan import Scan
from robustcost.search._surface import Point
from robustcost.search._walk import End, Walk

_ROUNDS = 30
# A test that moves an end by less than this fraction is not repeated.
_NEGLIGIBLE = 1e-3
# Where to look for a further piece, in multiples of the distance of a crossing.
_ACROSS_RIDGES = (1.1, 1.2, 1.35, 1.5, 1.7, 2.0, 2.4, 3.0, 4.0, 6.0, 10.0)
_ACROSS_BENDS = (1.5, 2.2, 3.3, 6.0, 15.0)


class Piece(NamedTuple):
    """A stretch of accepted values."""

    low: End
    high: End

    @property
    def width(self) -> float:
        return self.high.position - self.low.position

    def holds(self, position: float) -> bool:
        return self.low.position <= position <= self.high.position


def find_pieces(scan: Scan, known: Sequence[Point] = ()) -> list[Piece]:
    """Return the accepted stretches in ascending order, and note what is in doubt."""
    landscape, pieces = scan.landscape, [_piece_around(scan)]
    seeds = sorted([*scan.seeds(), *known], key=lambda point: point.value)
    tested: list[End] = []
    for _ in range(_ROUNDS):
        for seed in seeds:
            # Tests of the ends will show whether its valley reaches further.
            if not any(piece.holds(scan.position(seed)) for piece in pieces):
                pieces = _merged([*pieces, _piece_around(scan.starting_at(seed))])
        seeds = []
        for sign, end in _ends(pieces):
            if not any(end is other for other in tested):
                tested.append(end)
                if (further := _carry_on(end, sign)) is not None:
                    pieces.append(further)
                    if further.width < _NEGLIGIBLE * abs(end.position - scan.start):
                        tested += further
                else:
                    seeds += _beyond(end, sign, scan)
        pieces = _merged(pieces)
        if not seeds and all(any(e is t for t in tested) for _, e in _ends(pieces)):
            break
    else:
        landscape.doubts.append(Doubt("exhausted", scan.name))
    for _, end in _ends(pieces):
        if end.cause == "undefined" or end.cause == "lost":
            landscape.doubts.append(Doubt(end.cause, scan.name, end.position))
        elif end.cause != "endless":
            landscape.doubts += scan.surface.doubts(end.point, scan.moving)
    return pieces


def finite_range(pieces: list[Piece]) -> tuple[float, float]:
    """Return the outer ends, with a few typical widths in place of an infinite one."""
    scan = pieces[0].low.scan
    best = scan.position(
        min((p.low.scan.origin for p in pieces), key=lambda p: p.value)
    )
    reaches = [abs(end.position - best) for _, end in _ends(pieces)]
    typical = max([reach for reach in reaches if reach < math.inf] + [scan.first_step])
    low, high = pieces[0].low.position, pieces[-1].high.position
    return max(low, best - 5 * typical), min(high, best + 5 * typical)


def heights(pieces: list[Piece], positions: Array) -> Array:
    """Return the profile above the minimum, each from the valley of the nearest end."""
    ends = [end for _, end in _ends(pieces)]
    places = np.array([end.scan.position(end.point) for end in ends])
    distances = np.abs(positions[:, None] - places)
    rises = np.empty(len(positions))
    for k in np.argsort(distances.min(axis=1)):
        scan = ends[distances[k].argmin()].scan
        rises[k] = scan.landscape.rise(scan.exactly_at(positions[k]))
    return rises


def _ends(pieces: list[Piece]) -> list[tuple[int, End]]:
    return [pair for piece in pieces for pair in zip((-1, 1), piece, strict=True)]


def _piece_around(scan: Scan) -> Piece:
    return Piece(Walk(scan, -1).to_end(), Walk(scan, 1).to_end())


def _merged(pieces: list[Piece]) -> list[Piece]:
    merged: list[Piece] = []
    for piece in sorted(pieces, key=lambda piece: piece.low.position):
        gap = piece.low.position - merged[-1].high.position if merged else math.inf
        if not merged or gap > 1e-3 * min(piece.width, piece.low.scan.first_step):
            merged.append(piece)
        elif piece.high.position > merged[-1].high.position:
            merged[-1] = Piece(merged[-1].low, piece.high)
    return merged


def _is_well_inside(scan: Scan, point: Point) -> bool:
    return point.value < scan.landscape.level - scan.landscape.precision


def _carry_on(end: End, sign: int) -> Piece | None:
    """Return the stretch beyond an end, if the cost there can be brought lower."""
    scan, point = end.scan, end.point
    if end.position == scan.limit(sign) or not scan.moving.any():
        return None
    if end.cause != "crossing":
        reach = max(abs(end.position - scan.start), 1e-3 * scan.first_step)
        # The walk's points outside may lie on another branch, and must guide nothing.
        afresh = scan.starting_at(point) if end.cause == "jump" else scan
        point = afresh.at(scan.within_limits(end.position + 1e-3 * sign * reach))
    point = scan.improved(point)
    has_moved = sign * (scan.position(point) - end.position) > 1e-6 * scan.first_step
    if not _is_well_inside(scan, point) or not (has_moved or end.cause == "crossing"):
        return None
    further = Walk(scan.starting_at(point), sign).to_end()
    if sign * (further.position - end.position) <= 0:
        return None
    return Piece(end, further) if sign > 0 else Piece(further, end)


def _beyond(end: End, sign: int, scan: Scan) -> list[Point]:
    """Return an accepted point further out, unless the profile rises high first."""
    landscape, surface, walked = scan.landscape, scan.surface, end.scan
    if end.cause == "endless":
        # A quantity that runs to a pole comes back from the other side.
        way = end.point.x - walked.origin.x
        past = (surface.at(end.point.x + 0.3**k * way) for k in range(8))
        return list(islice((p for p in past if _is_well_inside(scan, p)), 1))
    on_ridge = surface.is_on_ridge(end.point)
    # Linear models make the cost convex, but for ridges that only add to it.
    may_bend = landscape.plan.effort and not (surface.is_linear or scan.is_covered)
    if end.cause in ("limit", "lost") or not (on_ridge or may_bend):
        return []
    start = scan.start if sign * (end.position - scan.start) > 0 else walked.start
    room, distance = abs(scan.limit(sign) - start), abs(end.position - start)
    scale = max(distance, 0.5 * walked.first_step)
    for factor in _ACROSS_RIDGES if on_ridge else _ACROSS_BENDS:
        probe = min(distance + (factor - 1) * scale, room)
        point = walked.at(scan.within_limits(start + sign * probe))
        if on_ridge and not _is_well_inside(scan, point):
            point = walked.across_ridges(point)
        if not _is_well_inside(scan, point) and point.value < math.inf:
            point = _further_downhill(walked, point, sign)
        if _is_well_inside(scan, point):
            return [point]
        is_convex = surface.is_linear and not surface.is_on_ridge(point)
        is_high = landscape.rise(point) > 2 * landscape.threshold + 6
        if probe == room or is_high or is_convex:
            break
    return []


def _further_downhill(scan: Scan, point: Point, sign: int) -> Point:
    """Follow the profile to its next minimum, if it falls in this direction."""
    landscape = scan.landscape
    if sign * scan.slope(point) >= 0:
        return point
    bottom = minimise(scan.surface, point, landscape.free, level=landscape.level)
    is_further = sign * (scan.position(bottom) - scan.position(point)) > 0
    return landscape.note(bottom) if is_further else point
