"""All that a profile accepts.

From the minimum, the profile is followed to a crossing on either side. There everything
else is minimised again from other starts, and if that gets lower, the search goes on.
Then it looks some way beyond each end. Any accepted point that lies in no piece so far,
such as another minimum, starts a piece of its own.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from robustcost._typing import Array
from robustcost.search._crossing import find_crossing
from robustcost.search._function import Point, lowest
from robustcost.search._minimise import minimise
from robustcost.search._problem import Caveat
from robustcost.search._profile import Boundary, Profile
from robustcost.search._restarts import ridges_at

_MOST_PIECES = 200


class Piece(NamedTuple):
    """A stretch of accepted positions, and the lowest point known in it."""

    low: Boundary
    high: Boundary
    seed: Point

    @property
    def width(self) -> float:
        return self.high.position - self.low.position

    def holds(self, position: float) -> bool:
        return self.low.position <= position <= self.high.position


def find_pieces(profile: Profile, known: Sequence[Point] = ()) -> list[Piece]:
    """Return the accepted stretches in ascending order, and note what is in doubt."""
    search, pieces, seeds = profile.search, list[Piece](), [*profile.seeds(), *known]
    for _ in range(_MOST_PIECES):
        seed, *seeds = seeds
        low, high = (_confirmed_end(profile, seed, sign) for sign in (-1, 1))
        pieces = _merged([*pieces, Piece(low, high, seed)], profile.width)
        for sign, end in (-1, low), (1, high):
            if any(end is piece[sign > 0] for piece in pieces):
                seeds += end.past or _beyond(profile, seed, end, sign)
        seeds = [
            s for s in seeds if not any(p.holds(profile.position(s)) for p in pieces)
        ]
        if not seeds:
            break
    else:
        search.caveats.append(Caveat("exhausted", profile.name))
    for end in ends_of(pieces):
        if end.cause == "undefined" or end.cause == "lost":
            search.caveats.append(Caveat(end.cause, profile.name, end.position))
        elif end.cause != "endless":
            search.note_edges(end.point, profile.moving)
    return pieces


def ends_of(pieces: list[Piece]) -> list[Boundary]:
    """Return the lower and the upper end of each piece."""
    return [end for piece in pieces for end in (piece.low, piece.high)]


def finite_range(profile: Profile, pieces: list[Piece]) -> tuple[float, float]:
    """Return the outer ends, with a few typical widths in place of an infinite one."""
    best = profile.position(lowest(*(piece.seed for piece in pieces)))
    reaches = [abs(end.position - best) for end in ends_of(pieces)]
    typical = max([reach for reach in reaches if reach < math.inf] + [profile.width])
    low, high = pieces[0].low.position, pieces[-1].high.position
    return max(low, best - 5 * typical), min(high, best + 5 * typical)


def heights(
    profile: Profile, pieces: list[Piece], positions: Array
) -> tuple[Array, Array]:
    """Return the rise and the parameters at each position, working outwards."""
    known = [piece.seed for piece in pieces] + [end.point for end in ends_of(pieces)]
    places = list(map(profile.position, known))
    starts = [point.x for point in known]
    rises = np.empty(len(positions))
    points = np.empty((len(positions), len(starts[0])))
    for k in np.argsort(np.abs(positions[:, None] - places).min(axis=1)):
        near = profile.function.at(starts[np.abs(positions[k] - places).argmin()])
        point = profile.lowest(positions[k], near)
        miss = abs(profile.position(point) - positions[k])
        is_reached = miss <= 1e-3 * max(profile.width, abs(positions[k] - places[0]))
        rises[k] = profile.search.rise(point) if is_reached else math.inf
        points[k] = point.x
        if rises[k] < math.inf:
            places.append(positions[k])
            starts.append(point.x)
    return rises, points


def _confirmed_end(profile: Profile, origin: Point, sign: int) -> Boundary:
    """Return the first end at which no other start gets lower."""
    search, start = profile.search, profile.position(origin)
    for _ in range(30):
        end = find_crossing(profile, origin, sign)
        if end.position == profile.limits[sign > 0] or not profile.moving.any():
            return end
        if end.cause == "crossing":
            position = profile.position(end.point)
            origin = profile.improved(end.point, position, search.lowest_at)
            is_further = origin.value < end.point.value - search.precision
        else:
            margin = 1e-3 * max(abs(end.position - start), 1e-3 * profile.width)
            origin = profile.lowest(
                profile.clip(end.position + sign * margin), end.point
            )
            is_further = sign * (profile.position(origin) - end.position) > margin / 2
        if not (is_further and search.is_well_inside(origin)):
            return end
    return Boundary(profile.limits[sign > 0], "lost", origin)


def _merged(pieces: list[Piece], width: float) -> list[Piece]:
    merged: list[Piece] = []
    for piece in sorted(pieces, key=lambda piece: piece.low.position):
        gap = piece.low.position - merged[-1].high.position if merged else math.inf
        if not merged or gap > 1e-3 * min(piece.width, width):
            merged.append(piece)
        else:
            last = merged.pop()
            high = max(last.high, piece.high, key=lambda end: end.position)
            merged.append(Piece(last.low, high, lowest(last.seed, piece.seed)))
    return merged


def _beyond(profile: Profile, seed: Point, end: Boundary, sign: int) -> list[Point]:
    """Return an accepted point further out, unless the profile rises high first."""
    search, function, point = profile.search, profile.function, end.point
    is_ridged = bool(ridges_at(function, point, or_beside=True))
    # Linear models make the function convex, but for ridges.
    is_linear = search.function.vector.is_linear
    may_fall = is_ridged or (search.effort and not (is_linear or profile.is_covered))
    if end.cause in ("limit", "lost", "endless") or not may_fall:
        return []
    move = point.x - seed.x
    if abs(profile.position(point) - profile.position(seed)) < 0.5 * profile.width:
        move = profile.tangent(point, sign)
    move = move * (0.1 if is_ridged else 0.7)
    for _ in range(8 if is_ridged else 5):
        found = bottom = profile.through(point.x + move, point)
        if function.at(found.x + 0.01 * move).value < found.value < math.inf:
            # The profile falls, so follow it to its next minimum.
            bottom = search.checked(minimise(function, found, function.problem.free))
        for other in found, bottom:
            is_further = sign * (profile.position(other) - end.position) > 0
            if is_further and search.is_well_inside(other):
                return [other]
        is_high = search.rise(found) > 2 * search.threshold + 6
        if is_high or profile.position(found) in profile.limits:
            break
        point, move = found, 1.7 * (found.x - point.x)
    return []
