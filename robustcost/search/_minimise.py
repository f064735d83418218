"""Local minimisation within limits.

This is BFGS with a weak Wolfe line search, which also converges on the kinks of
``smooth=False`` and backs away from poles. The strong conditions of scipy's line
searches cannot be met there, MIGRAD gives up, and SLSQP takes more calls and time.
"""

import math

import numpy as np

from robustcost._typing import Array, Flags
from robustcost.search._steps import generic
from robustcost.search._surface import Point, Surface

_EXPECTED_GAIN = 1e-5
_FINER_ON_KINKS = 0.01
_GAIN_WORTH_A_RESTART = 3e-4
_RESTARTS = 30
_TANGENTS = 10
_TRIALS = 30


def minimise(
    surface: Surface,
    start: Point,
    moving: Flags,
    *,
    level: float = math.inf,
    precision: float = 0,
) -> Point:
    """Vary the `moving` parameters until less than `precision` is left to gain.

    Far above `level`, the value that matters, slow progress is not pursued.
    """
    if not moving.any() or start.value == math.inf:
        return start
    precision = max(precision, 0.1 * surface.noise, _EXPECTED_GAIN)
    if surface.has_kinks:
        precision *= _FINER_ON_KINKS
    if surface.is_robust and surface.has_residuals and not surface.is_linear:
        # A robust cost takes many steps, which need not each call the model.
        point, misses = start, 0
        for _ in range(_TANGENTS):
            tangent = surface.frozen_at(point, moving)
            hoped = _with_restarts(tangent, point, moving, level, precision)
            gain = point.value - hoped.value
            point = point if hoped is point else surface.at(hoped.x)
            # A step along a curved valley climbs its wall, which the next one mends.
            misses = 0 if point.value <= start.value else misses + 1
            start, error = lowest(start, point), abs(point.value - hoped.value)
            is_done = gain < 3 * precision or (gain < 0.1 and error < precision)
            if is_done and point.value < start.value + 3 * precision:
                return start
            if misses == 3 or point.value > start.value + 100:
                break
    return _with_restarts(surface, start, moving, level, precision)


def _with_restarts(
    surface: Surface, start: Point, moving: Flags, level: float, precision: float
) -> Point:
    best = start
    # What BFGS learnt on the way can fake convergence, so a fresh run must agree.
    for _ in range(_RESTARTS):
        found, has_settled = descend(surface, start, moving, precision)
        if not has_settled:
            # A direction that only seems flat leads astray, so trust them less.
            found = descend(surface, found, moving, precision, weakest=1e-2)[0]
        gain = best.value - found.value
        best = found if gain > 0 else best
        worthwhile = max(_GAIN_WORTH_A_RESTART, 10 * precision)
        if gain > max(worthwhile, 0.02 * (best.value - level)):
            start = best
        elif surface.has_kinks and start is best:
            # Exactly on a kink, no gradient points downhill.
            basis = surface.basis(best, moving)
            start = surface.at(best.x + 1e-3 * basis @ generic(basis.shape[1]))
        else:
            break
    return best


def minimise_widely(surface: Surface, start: Point, moving: Flags) -> Point:
    """Also try the places where a robust term tends to hide a lower minimum."""
    best = minimise(surface, start, moving)
    if not (surface.is_robust and moving.any() and best.value < math.inf):
        return best
    stand_in = surface.as_least_squares()
    least_squares = surface.at(minimise(stand_in, stand_in.at(best.x), moving).x)
    if least_squares.value < math.inf and not surface.is_linear:
        best = lowest(best, minimise(surface, least_squares, moving))
    return try_arms(surface, best, moving)


def try_arms(surface: Surface, point: Point, moving: Flags) -> Point:
    """Return the lowest of a point and the minima across the ridges near it."""
    if not (moving.any() and point.value < math.inf):
        return point
    starts = map(surface.at, surface.starts_in_arms(point, moving))
    return lowest(point, *(minimise(surface, start, moving) for start in starts))


def lowest(*points: Point) -> Point:
    """Return the point with the lowest cost."""
    return min(points, key=lambda point: point.value)


def descend(
    surface: Surface,
    point: Point,
    moving: Flags,
    precision: float,
    *,
    weakest: float = 0,
    iterations: int | None = None,
) -> tuple[Point, bool]:
    """Run BFGS from the Gauss–Newton matrix, and tell whether it has settled."""
    if point.value == math.inf:
        return point, True
    gradient = surface.gradient(point, moving)
    basis = surface.basis(point, moving, weakest)
    for _ in range(iterations or 60 + 20 * basis.shape[1]):
        whitened, direction = _direction(surface, point.x, gradient, basis)
        if not precision < whitened @ whitened / 2 < math.inf:
            return point, True
        trial = _line_search(surface, point, gradient, direction, moving, precision)
        if trial is None:
            break
        step, change = trial[0].x - point.x, trial[1] - gradient
        point, gradient = trial
        if (curvature := step @ change) > 0:
            # The BFGS update in factored form, which rounding cannot make indefinite.
            unit = whitened / math.sqrt(whitened @ whitened * curvature)
            basis = basis + np.outer(step, unit - change @ basis / curvature)
    return point, False


def _direction(
    surface: Surface, x: Array, gradient: Array, basis: Array
) -> tuple[Array, Array]:
    """Return the Newton step, whitened and plain, holding what presses on a limit."""
    side = (x >= surface.upper) * 1.0 - (x <= surface.lower)
    side *= basis.any(axis=1)
    held = side * gradient < 0
    while True:
        whitened = -gradient @ basis
        if held.any():
            blocked = np.linalg.qr(basis[held].T)[0]
            whitened -= blocked @ (whitened @ blocked)
        direction = np.where(held, 0.0, basis @ whitened)
        leaving = side * direction > 0
        if not leaving.any():
            return whitened, direction
        held |= leaving


def _line_search(
    surface: Surface,
    start: Point,
    gradient: Array,
    direction: Array,
    moving: Flags,
    precision: float,
) -> tuple[Point, Array] | None:
    """Return a lower point where the descent has flattened, and the gradient there."""
    slope = gradient @ direction
    room = np.where(direction > 0, surface.upper, surface.lower) - start.x
    # A little beyond the nearest limit, so that clipping lands exactly on it.
    longest = (1 + 1e-9) * np.where(direction == 0, np.inf, room / direction).min()
    low, high, length = 0.0, math.inf, min(1.0, longest)
    found = None
    for _ in range(_TRIALS):
        point = surface.at(start.x + length * direction)
        rise = point.value - start.value
        if rise > 1e-4 * length * slope and not (length == longest and rise < 1e-9):
            high = length
            parabola = float(slope * length / (slope * length - rise) / 2)
            length = low + (high - low) * (0.5 if low else max(parabola, 0.1))
            if -slope * (high - low) < 1e-3 * precision:
                break
            continue
        found = point, surface.gradient(point, moving)
        if found[1] @ direction > 0.9 * slope or length == longest:
            break
        low = length
        length = min(4 * low, longest) if high == math.inf else (low + high) / 2
    return found
