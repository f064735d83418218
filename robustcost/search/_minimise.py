"""Local minimisation within limits.

This is BFGS. It starts from the Gauss–Newton matrix, so that linear least squares take
one step, and holds the parameters that press on a limit. Its line search asks only for
Goldstein's conditions, with which it also converges on kinks and backs away from poles.
There SciPy's line searches fail and MIGRAD gives up.

A robust objective takes many steps. These are taken on the tangents of the models, at
no cost in calls, and the tangents are renewed until the models agree with them.
"""

import math

import numpy as np

from robustcost._typing import Array, Flags
from robustcost.search._function import Function, Point, lowest
from robustcost.search._problem import Problem

# What may be left to gain: it puts a minimum within 0.003 standard deviations.
_PRECISION = 1e-5


def minimise(
    function: Function, start: Point, moving: Flags, precision: float = _PRECISION
) -> Point:
    """Vary the `moving` parameters until less than `precision` is left to gain."""
    if not moving.any() or start.value == math.inf:
        return start
    precision = max(precision, 0.1 * function.derivatives.noise)
    if function.is_robust and function.has_tangent:
        point = start
        for _ in range(10):
            hoped = _restarted(
                function.tangent(point, moving), point, moving, precision
            )
            gain = point.value - hoped.value
            # A step along a curved valley climbs its wall, which the next one mends.
            point = point if hoped is point else function.at(hoped.x)
            start, error = lowest(start, point), abs(point.value - hoped.value)
            is_small = gain < 0.1 or function.vector.is_linear
            is_done = gain < 3 * precision or (is_small and error < precision)
            if is_done and point.value < start.value + 3 * precision:
                return start
            if point.value > start.value + 1e4:
                break
    return _restarted(function, start, moving, precision)


def _restarted(
    function: Function, point: Point, moving: Flags, precision: float
) -> Point:
    """Run BFGS until a fresh run agrees, since what it learns can fake convergence."""
    for _ in range(30):
        before, point = point, _bfgs(function, point, moving, precision)
        if before.value - point.value < 30 * precision:
            break
    return point


def _bfgs(function: Function, point: Point, moving: Flags, precision: float) -> Point:
    problem, gradient = function.problem, function.gradient(point, moving)
    # The inverse Hessian is kept as axes·axesᵀ, which rounding cannot make indefinite.
    axes = function.axes(point, moving) / math.sqrt(2)
    for _ in range(60 + 20 * axes.shape[1]):
        whitened, direction = newton_step(problem, point.x, gradient, axes)
        slope = -float(whitened @ whitened)
        if not 2 * precision < -slope < math.inf:
            break
        found = _line_search(function, point, direction, slope, precision)
        if found is None:
            break
        step, change = found.x - point.x, function.gradient(found, moving) - gradient
        point, gradient = found, gradient + change
        if step[(point.x == problem.lower) | (point.x == problem.upper)].any():
            # On a limit, such as an amplitude of zero, the curvature is a new one.
            axes = function.axes(point, moving) / math.sqrt(2)
        elif (curvature := step @ change) > 0:
            unit = whitened / math.sqrt(-slope * curvature)
            axes = axes + np.outer(step, unit - change @ axes / curvature)
    return point


def minimise_roughly(
    function: Function, point: Point, moving: Flags, level: float
) -> Point:
    """Take a few Gauss–Newton steps, until it is plain how far the level is."""
    for _ in range(3 if point.value < math.inf else 0):
        axes = function.axes(point, moving) / math.sqrt(2)
        gradient = function.gradient(point, moving)
        whitened, direction = newton_step(function.problem, point.x, gradient, axes)
        slope = -float(whitened @ whitened)
        expected, allowed = point.value + slope / 2, 0.1
        if -slope / 2 > allowed:
            point = _line_search(function, point, direction, slope, allowed) or point
        if abs(point.value - expected) <= max(allowed, 0.2 * (point.value - level)):
            break
    return point


def newton_step(
    problem: Problem, x: Array, gradient: Array, axes: Array
) -> tuple[Array, Array]:
    """Return it in units of the axes and as it is, holding what presses on a limit."""
    side = (x >= problem.upper) * 1.0 - (x <= problem.lower)
    whitened = -gradient @ axes
    if not side.any():
        return whitened, axes @ whitened
    side *= axes.any(axis=1)
    held = side * gradient < 0
    while True:
        if held.any():
            blocked = np.linalg.qr(axes[held].T)[0]
            whitened = whitened - blocked @ (whitened @ blocked)
        direction = np.where(held, 0.0, axes @ whitened)
        leaving = side * direction > 0
        if not leaving.any():
            return whitened, direction
        held |= leaving


def _line_search(
    function: Function, start: Point, direction: Array, slope: float, precision: float
) -> Point | None:
    """Return a point that gains 10% to 90% of what the slope promises, or a limit."""
    problem = function.problem
    room = np.where(direction > 0, problem.upper, problem.lower) - start.x
    # A little beyond the nearest limit, so that clipping lands exactly on it.
    longest = (1 + 1e-9) * np.where(direction == 0, np.inf, room / direction).min()
    low, high, length = 0.0, math.inf, min(1.0, longest)
    found = None
    for _ in range(30):
        point = function.at(start.x + length * direction)
        rise = point.value - start.value
        share = rise / (length * slope)
        if share > 0.1 or (length == longest and rise < 1e-9):
            found, low = point, length
            if share < 0.9 or length == longest:
                break
            length = min(4 * low, longest) if high == math.inf else (low + high) / 2
        else:
            high = length
            length = (low + high) / 2 if low else high * max(0.5 / (1 - share), 0.1)
        if -slope * (high - low) < 1e-3 * precision:
            break
    return found
