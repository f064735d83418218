"""The outlines of what a profile in two parameters accepts.

The intervals of both parameters mark out boxes. In each, the profile is taken on an
adaptive grid, and marching squares draw its contour. A thin valley would slip through
any such grid, so it gets one that is bent to follow it. At some places of the outline
the other parameters are minimised again, and if that finds a lower valley, the grid is
taken anew.
"""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from robustcost._typing import Array, Flags
from robustcost.search._function import Function, Point, lowest
from robustcost.search._grid import adaptive_grid, contours, encloses
from robustcost.search._interval import Piece, ends_of, finite_range
from robustcost.search._minimise import minimise
from robustcost.search._minimum import Search
from robustcost.search._problem import Caveat
from robustcost.search._profile import ParameterProfile
from robustcost.search._restarts import across_ridges

# Of a box beyond the interval, as a fraction of that.
_MARGIN = 0.04
# The cells along a side of the first grid, and the most nodes with a minimisation.
_CELLS, _MOST_NODES = 8, 20_000
# Places of an outline at which everything is minimised again.
_N_CHECKED = 12
# A point above this many thresholds may have strayed, and guides no others.
_RELIABLE = 8


@dataclass(frozen=True)
class _Box:
    """Maps the unit square onto a rectangle, or onto a strip within that."""

    low: Array
    high: Array
    # Along this axis, the strip's centre and the log of its half-width.
    axis: int = 0
    strip: Callable[[Array], Array] | None = None

    def to_plane(self, places: Array) -> Array:
        found = self.low + places * (self.high - self.low)
        found = np.where(places == 1, self.high, found)
        if self.strip is not None:
            centre, log_half = self.strip(places[:, self.axis]).T
            across = 2 * places[:, 1 - self.axis] - 1
            found[:, 1 - self.axis] = centre + np.exp(log_half) * across
        return found

    def to_square(self, places: Array) -> Array:
        found = (places - self.low) / (self.high - self.low)
        if self.strip is not None:
            centre, log_half = self.strip(found[:, self.axis]).T
            across = (places[:, 1 - self.axis] - centre) / np.exp(log_half)
            found[:, 1 - self.axis] = (across + 1) / 2
        return found

    def holds(self, places: Array) -> Flags:
        return np.asarray((np.abs(self.to_square(places) - 0.5) <= 0.5).all(axis=1))


def find_outlines(
    profiles: list[ParameterProfile], pieces: list[list[Piece]]
) -> list[Array]:
    """Return closed curves with the inside on their left, so holes run clockwise."""
    search, pair = profiles[0].search, [profile.index for profile in profiles]
    known = [search.best, *search.minima]
    for own in pieces:
        known += [piece.seed for piece in own] + [end.point for end in ends_of(own)]
    places = np.array([point.x[pair] for point in known])
    curves, is_sound = list[Array](), True
    for sides in itertools.product(*map(_spans, profiles, pieces)):
        box = _Box(*np.transpose(sides))
        if seeds := list(itertools.compress(known, box.holds(places))):
            found, has_passed = _in_box(profiles, box, seeds)
            curves, is_sound = curves + found, is_sound and has_passed
    # A region without area, as where limits leave only a point.
    curves = curves or [np.tile(search.best.x[pair], (4, 1))]
    for own, values in zip(pieces, np.vstack(curves).T, strict=True):
        # An outline that runs on through the margin shows an interval to be too short.
        low = own[0].low.position - 0.9 * _MARGIN * own[0].width
        high = own[-1].high.position + 0.9 * _MARGIN * own[-1].width
        is_sound &= low <= values.min() and values.max() <= high
    is_explained = any(c.kind in ("noisy", "undefined") for c in search.caveats)
    if not (is_sound or is_explained):
        search.caveats.append(Caveat("exhausted", ", ".join(p.name for p in profiles)))
    return curves


def _spans(profile: ParameterProfile, pieces: list[Piece]) -> list[tuple[float, float]]:
    """Return the pieces with a margin beyond each crossing, joined where they meet."""
    spans: list[tuple[float, float]] = []
    first, last = finite_range(profile, pieces)
    for piece in pieces:
        low, high = max(piece.low.position, first), min(piece.high.position, last)
        margin = _MARGIN * (high - low)
        low, high = profile.clip(low - margin), profile.clip(high + margin)
        if spans and low <= spans[-1][1]:
            low = spans.pop()[0]
        spans.append((low, high))
    return spans


def _in_box(
    profiles: list[ParameterProfile], box: _Box, seeds: list[Point]
) -> tuple[list[Array], bool]:
    """Return the outlines within a box, and whether they have passed all tests."""
    search, pair = profiles[0].search, [profile.index for profile in profiles]
    for axis in 0, 1:
        strip = _strip(
            profiles[axis], pair[1 - axis], replace(box, axis=axis), seeds[0]
        )
        if strip and strip.holds(np.array([point.x[pair] for point in seeds])).all():
            outlines, is_sound = _Plane(search, pair, strip, seeds).trace([_CELLS] * 2)
            corners = np.vstack([np.empty((0, 2)), *outlines])
            # An outline on a side of the strip is cut off, unless the box ends there.
            on_side = strip.to_plane(corners[np.isin(corners[:, 1 - axis], (0, 1))])
            if not ((box.low < on_side) & (on_side < box.high)).all(axis=1).any():
                curves = [strip.to_plane(c).clip(box.low, box.high) for c in outlines]
                return curves, is_sound
    # Without other parameters, a node takes only one call.
    cells, fewest = [], _CELLS * (4 if search.function.problem.free.sum() == 2 else 1)
    for profile, low, high in zip(profiles, box.low, box.high, strict=True):
        n_nodes = ((low < profile.nodes) & (profile.nodes < high)).sum()
        cells.append(2 ** math.ceil(math.log2(np.clip(n_nodes, fewest, 256))))
    outlines, is_sound = _Plane(search, pair, box, seeds).trace(cells)
    return [box.to_plane(curve) for curve in outlines], is_sound


def _strip(
    profile: ParameterProfile, other: int, box: _Box, origin: Point
) -> _Box | None:
    """Return one along the valley of a point, if that is thin and smooth."""
    height = (box.high - box.low)[1 - box.axis]

    def section(point: Point) -> tuple[float, float]:
        """Return the centre, and the log of thrice the half-width."""
        spread = math.hypot(*profile.function.axes(point, profile.moving)[other])
        half = min(spread * math.sqrt(profile.search.threshold), height)
        return point.x[other], math.log(3 * half)

    if section(origin)[1] > math.log(0.15 * height):
        return None
    knots = np.linspace(0, 1, 65)
    offsets = box.to_plane(knots[:, None])[:, box.axis] - profile.position(origin)
    table, nearest = np.empty((len(knots), 2)), {-1: origin, 0: origin, 1: origin}
    for k in np.argsort(np.abs(offsets)):
        side, position = np.sign(offsets[k]), profile.position(origin) + offsets[k]
        nearest[side] = profile.at(position, nearest[side])
        if nearest[side].value == math.inf:
            return None
        table[k] = section(nearest[side])
    # Imported here because it is slow to load.
    from scipy.interpolate import CubicSpline

    misses = CubicSpline(knots[::2], table[::2, 0])(knots) - table[:, 0]
    is_smooth = (np.abs(misses) < np.exp(table[:, 1])).all()
    return replace(box, strip=CubicSpline(knots, table)) if is_smooth else None


class _Plane:
    """The profile in two parameters, each minimum sought from its neighbours."""

    def __init__(
        self, search: Search, pair: list[int], box: _Box, seeds: list[Point]
    ) -> None:
        self._search, self._pair, self._box, self._seeds = search, pair, box, seeds
        self._moving = search.function.problem.free.copy()
        self._moving[pair] = False
        # Parameters from other valleys, which every place tries as a start.
        self._valleys = [point.x for point in search.minima]

    def trace(self, cells: list[int]) -> tuple[list[Array], bool]:
        """Return outlines in the unit square, and whether they pass all tests."""
        search = self._search
        tolerance = 0.02 + 4 * search.noise / search.threshold
        most = _MOST_NODES * max(search.effort, 1) * (1 if self._moving.any() else 10)
        for attempt in range(4):
            self._known = np.array([point.x for point in self._seeds])
            self._places = self._box.to_square(self._known[:, self._pair])
            inside = self._places[[search.excess(p) < -0.05 for p in self._seeds]]
            roots, is_complete = adaptive_grid(
                self._rises, cells, inside, tolerance, most
            )
            outlines = contours(roots, inside, is_noisy=search.noise > 1e-3)
            if not outlines or self._passes_test(np.vstack(outlines), attempt / 4):
                is_shown = encloses(outlines, *inside.clip(1e-9, 1 - 1e-9).T)
                return outlines, is_complete and bool(is_shown.all())
        return outlines, False

    def _rises(self, places: Array) -> Array:
        """Return those at places of the unit square, in units of the threshold."""
        search, function = self._search, self._search.function
        rises = np.empty(len(places))
        order = np.argsort(np.linalg.norm(places - self._places[0], axis=1))
        parameters = self._parameters(places)
        tangent = function.tangent(search.best, function.problem.free)
        for count, k in enumerate(order):
            # Some places test whether models that seemed linear still are.
            own = tangent if function.vector.is_linear and count % 5 else function
            point = search.checked(self._minimum(own, places[k], parameters[k]))
            rises[k] = search.rise(point) / search.threshold
        return rises

    def _passes_test(self, corners: Array, offset: float) -> bool:
        """Search hard at some corners of the outlines, and learn from lower points."""
        search, function = self._search, self._search.function
        n_valleys = len(self._valleys)
        shares = (np.arange(_N_CHECKED) + offset) / _N_CHECKED
        places = corners[(shares * len(corners)).astype(int)]
        for place, x in zip(places, self._parameters(places), strict=True):
            point = self._minimum(function, place, x)
            found = search.checked(search.lowest_at(function, point, self._moving))
            search.note_edges(found, self._moving)
            if found.value < min(point.value, search.level) - 15 * search.precision:
                self._valleys.append(found.x)
                self._seeds = [*self._seeds, found]
        return len(self._valleys) == n_valleys

    def _parameters(self, places: Array) -> Array:
        parameters = np.tile(self._search.best.x, (len(places), 1))
        parameters[:, self._pair] = self._box.to_plane(places)
        return parameters

    def _minimum(self, function: Function, place: Array, x: Array) -> Point:
        search, moving = self._search, self._moving
        if not moving.any():
            return function.at(x)

        def minimum_from(starts: list[Array]) -> Point:
            start = lowest(*(function.at(np.where(moving, own, x)) for own in starts))
            precision = 3e-4 * search.threshold
            return minimise(function, start, moving, precision=precision)

        # Start from the nearest known place, and from a plane through the nearest six.
        offsets = self._places - place
        distances = np.einsum("ij,ij->i", offsets, offsets)
        near = np.argpartition(distances, min(6, len(distances) - 1))[:6]
        k = near[distances[near].argmin()]
        changes = self._known[near] - self._known[k]
        trend = np.linalg.lstsq(offsets[near] - offsets[k], changes, rcond=1e-2)[0]
        point = minimum_from([self._known[k] - offsets[k] @ trend, self._known[k]])
        if self._valleys and search.rise(point) > 0.5 * search.threshold:
            point = lowest(point, minimum_from(self._valleys[-24:]))
        if 0.8 < search.rise(point) / search.threshold < _RELIABLE:
            point = across_ridges(function, point, moving)
        if search.rise(point) < _RELIABLE * search.threshold:
            self._known = np.vstack([self._known, point.x])
            self._places = np.vstack([self._places, place])
        return point
