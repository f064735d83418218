"""The band of a curve: the lowest and the highest accepted value of each entry.

This is continuation: each end starts from that of its neighbour. It is found for the
tangents of the models and the curve, which are renewed until the real ones agree. A few
entries also get the full search of an interval, and if that finds more, all of them do.
"""

import math

import numpy as np

from robustcost._typing import Array, Flags
from robustcost.search._crossing import find_crossing
from robustcost.search._derived import DerivedProfile, Quantity
from robustcost.search._function import Function, Point
from robustcost.search._interval import find_pieces
from robustcost.search._minimise import minimise
from robustcost.search._minimum import Search
from robustcost.search._restarts import ridges_at

# Of an end, relative to its distance from the best curve.
_TOLERANCE = 0.01
_N_CHECKED = 3


def find_envelope(search: Search, quantity: Quantity) -> Array:
    """Return the lower and the upper ends, as two rows."""
    real = quantity.function
    tangent = real.tangent(quantity.best, real.problem.free)

    def is_exact(point: Point) -> bool:
        other, curve = tangent.at(point.x), slice(quantity.first_row, None)
        is_close = np.abs(other.y - point.y)[curve] < 1e-4 * quantity.widths
        return bool(is_close.all()) and search.function.vector.is_linear

    # If everything is linear, some of the ends suffice to test that.
    if all(map(is_exact, quantity.probes)):
        ends, points = _envelope(search, quantity, tangent)
        if all(is_exact(real.at(point.x)) for point in points[::4]):
            return ends
    return _envelope(search, quantity, real)[0]


def _envelope(
    search: Search, quantity: Quantity, function: Function
) -> tuple[Array, list[Point]]:
    """Return the ends, and accepted points at which they were found."""
    best = quantity.centre
    ends, accepted = np.full((2, len(best)), np.nan), list[Point]()
    if not search.minima and len(best) > _N_CHECKED:
        ends[0], below = _continued(search, quantity, function, -1)
        ends[1], above = _continued(search, quantity, function, 1)
        accepted = below + above
    is_searched = np.zeros(len(best), dtype=bool)

    def search_fully(k: int, known: list[Point]) -> bool:
        """Tell whether the full search agrees with the quick one."""
        profile = DerivedProfile(search, quantity, k, function)
        quick = ends[:, k].copy()
        pieces = find_pieces(profile, known)
        low, high = pieces[0].low, pieces[-1].high
        ends[:, k], is_searched[k] = (low.position, high.position), True
        accepted.extend((low.point, high.point))
        margin = 2 * _TOLERANCE * abs(quick - best[k]) + 1e-9 * profile.width
        return not (np.abs(ends[:, k] - quick) > margin).any()

    def is_beyond(curves: Array) -> Flags:
        """Tell for each end whether one of the curves passes it."""
        extremes = np.array([np.fmin.reduce(curves), np.fmax.reduce(curves)])
        reach = (1 + 2 * _TOLERANCE) * np.abs(ends - best)
        return np.asarray(np.abs(extremes - best) > reach)

    checked = np.unique(np.linspace(0, len(best) - 1, _N_CHECKED).astype(int))
    if not all(search_fully(k, []) for k in checked):
        ends[:, ~is_searched] = np.nan
    for k in np.flatnonzero(np.isnan(ends).any(axis=0)).tolist():
        search_fully(k, [])
    if not function.vector.is_linear:
        # Continuation follows one extreme, and does not see another overtake it.
        sides, entries = np.nonzero(is_beyond(quantity.scan[1]))
        accepted += map(quantity.outermost, entries.tolist(), (2 * sides - 1).tolist())
    # Every accepted curve lies within the band, which exposes a neighbour's mistake.
    curves = np.array([point.y[quantity.first_row :] for point in accepted])
    for k in np.flatnonzero(is_beyond(curves).any(axis=0)).tolist():
        outermost = curves[:, k].argmin(), curves[:, k].argmax()
        search_fully(k, [accepted[i] for i in outermost])
    return ends, accepted


def _continued(
    search: Search, quantity: Quantity, function: Function, sign: int
) -> tuple[Array, list[Point]]:
    """Return the ends of one side, NaN where unusual, and their points."""
    free = function.problem.free
    ends, points = np.full(len(quantity.centre), np.nan), [quantity.best]
    tangent, origin = function.tangent(quantity.best, free), quantity.best
    for k, centre in enumerate(quantity.centre):
        point = points[-1]
        for _ in range(6):
            if not search.is_well_inside(origin):
                tangent, origin = function.tangent(quantity.best, free), quantity.best
                break
            profile = DerivedProfile(search, quantity, k, tangent)
            ahead = profile.position(tangent.at(point.x)) - profile.position(origin)
            # For least squares, the tangent of the profile is a better guess.
            is_guide = function.is_robust and sign * ahead > 0.3 * profile.width
            move = point.x - origin.x if is_guide else None
            end = find_crossing(profile, origin, sign, move, _TOLERANCE / 2)
            point = search.checked(function.at(end.point.x))
            reach = abs(end.position - centre)
            if end.cause != "crossing" or point.value == math.inf or not reach:
                break
            shift = profile.position(point) - profile.position(end.point)
            excess = (point.value - end.point.value) / (2 * search.threshold)
            error = abs(shift) / reach + abs(excess)
            if error > _TOLERANCE / 5:
                tangent = function.tangent(point, free)
                origin = tangent.at(quantity.best.x)
                if search.excess(origin) > -0.5:
                    origin = minimise(tangent, origin, free)
            if error < _TOLERANCE:
                if not ridges_at(function, point):
                    ends[k] = end.position + shift - sign * excess * reach
                    points.append(point)
                break
    return ends, points
