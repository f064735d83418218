"""Local minimisation within limits.

This is BFGS with a weak Wolfe line search, which also converges on the kinks of
``smooth=False`` and backs away from poles. The strong conditions of scipy's line
searches cannot be met there, and MIGRAD gives up.
"""

import math

import numpy as np

from robustcost._typing import Array, Flags
from robustcost.search._surface import Point, Surface

_EXPECTED_GAIN = 1e-5
_EXPECTED_GAIN_ON_KINKS = 1e-7
_GAIN_WORTH_A_RESTART = 3e-4
_RESTARTS = 30
_TRIALS = 30


def minimise(
    surface: Surface,
    start: Point,
    moving: Flags,
    *,
    enough: float = -math.inf,
    level: float = math.inf,
) -> Point:
    """Vary the `moving` parameters, until convergence or a value below `enough`.

    Far above `level`, the value that matters, slow progress is not pursued.
    """
    best = start
    if not moving.any() or not enough <= start.value < math.inf:
        return best
    # What BFGS learnt on the way can fake convergence, so a fresh run must agree.
    for _ in range(_RESTARTS):
        found = _descend(surface, start, moving, enough)
        gain = best.value - found.value
        best = found if gain > 0 else best
        if best.value < enough:
            break
        if gain > max(_GAIN_WORTH_A_RESTART, 0.02 * (best.value - level)):
            start = best
        elif surface.has_kinks and start is best:
            # Exactly on a kink, no gradient points downhill.
            basis = surface.basis(best, moving)
            nudge = 1e-3 * basis @ np.sin(1.0 + np.arange(basis.shape[1]))
            start = surface.at(best.x + nudge)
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
    if least_squares.value < math.inf and not surface.is_linear(least_squares):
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


def _descend(surface: Surface, point: Point, moving: Flags, enough: float) -> Point:
    if point.value == math.inf:
        return point
    tolerance = _EXPECTED_GAIN_ON_KINKS if surface.has_kinks else _EXPECTED_GAIN
    gradient = surface.gradient(point, moving)
    basis = surface.basis(point, moving)
    for _ in range(60 + 20 * basis.shape[1]):
        whitened, direction = _direction(surface, point.x, gradient, basis)
        if not tolerance < whitened @ whitened / 2 < math.inf or point.value < enough:
            break
        trial = _line_search(surface, point, gradient, direction, moving)
        if trial is None:
            break
        step, change = trial[0].x - point.x, trial[1] - gradient
        point, gradient = trial
        if (curvature := step @ change) > 0:
            # The BFGS update in factored form, which rounding cannot make indefinite.
            unit = whitened / math.sqrt(whitened @ whitened * curvature)
            basis = basis + np.outer(step, unit - change @ basis / curvature)
    return point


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
    surface: Surface, start: Point, gradient: Array, direction: Array, moving: Flags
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
            continue
        found = point, surface.gradient(point, moving)
        if found[1] @ direction > 0.9 * slope or length == longest:
            break
        low = length
        length = min(4 * low, longest) if high == math.inf else (low + high) / 2
    return found
