"""Putting a minimum to the test, since a zero gradient may also be a saddle."""

import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from robustcost._typing import Array, Flags
from robustcost.search._minimise import lowest, minimise
from robustcost.search._steps import generic
from robustcost.search._surface import Point, Surface

# Calls a function on its way down from a start, until it expects to gain less than
# the last argument. The function rises by about 1 over a step of 1.
Minimiser: TypeAlias = Callable[[Callable[[Array], float], Array, float], object]

_TRIES = 14
_REACH = 30
_MOST_DIRECTIONS = 5


def challenge(
    surface: Surface,
    point: Point,
    moving: Flags,
    precision: float,
    other: Minimiser | None = None,
) -> Point:
    """Minimise again from a displaced start, by an `other` minimiser if there is one.

    Returns the point itself unless one is found that is lower by `precision`.
    """
    if point.value == math.inf or not moving.any():
        return point
    stand_in, found = surface.as_predicted(), point

    def at(move: Array) -> Point:
        nonlocal found
        trial = stand_in.at(point.x + move)
        found = lowest(found, trial)
        return trial

    def rise(move: Array) -> float:
        return min(at(move).value - point.value, 1e30)

    is_regular = is_plainly_convex(surface, point, moving)
    frame = frame_at(surface, point, moving, None if is_regular else rise)
    if is_regular and frame.shape[1] > _MOST_DIRECTIONS:
        # Little can be amiss here, and that shows in any mixture of the directions.
        groups = np.array_split(frame, _MOST_DIRECTIONS, axis=1)
        frame = np.transpose([g.sum(axis=1) / math.sqrt(g.shape[1]) for g in groups])
    start = np.abs(generic(frame.shape[1])) / math.sqrt(frame.shape[1])
    if not is_regular:
        frame = frame * min(_length(rise, frame @ start), 1)
        for sign in 1, -1:
            found = lowest(minimise(surface, at(sign * frame @ start), moving), found)
    if other is not None:
        # Far along a flat direction, it would find nothing but rounding errors.
        other(lambda u: rise(frame @ u.clip(-_REACH, _REACH)), start / 2, precision)
    if found.value > point.value - precision:
        return point
    return lowest(point, minimise(surface, surface.at(found.x), moving))


def is_plainly_convex(surface: Surface, point: Point, moving: Flags) -> bool:
    """Tell whether the models stay close to their tangents for some way around."""
    if surface.is_linear or not surface.has_residuals or point.value == math.inf:
        return surface.is_linear
    frame, tangent = frame_at(surface, point, moving), surface.frozen_at(point, moving)
    move = frame @ np.abs(generic(frame.shape[1]))
    for x in point.x + move, point.x - move:
        actual, predicted = surface.at(x), tangent.at(x)
        allowed = 0.1 + 0.05 * (predicted.value - point.value)
        if not abs(actual.value - predicted.value) < min(allowed, 0.4):
            return False
    # A flat direction may come alive only far away.
    return not surface.has_flat_direction(point, moving)


def frame_at(
    surface: Surface,
    point: Point,
    moving: Flags,
    rise: Callable[[Array], float] | None = None,
) -> Array:
    """Return steps that raise the cost by about 1, tried out if `rise` is given."""
    frame = surface.basis(point, moving)
    # A step into a limit would tell nothing.
    outwards = (point.x >= surface.upper) * 1.0 - (point.x <= surface.lower)
    frame *= np.where(outwards @ np.sign(frame) > 0, -1, 1)
    if rise is not None and not surface.is_linear:
        frame *= [_length(rise, direction) for direction in frame.T]
    return frame


def _length(rise: Callable[[Array], float], step: Array) -> float:
    """Return the multiple of a step that changes the cost noticeably but not wildly."""
    length, has_shrunk = 1.0, False
    for _ in range(_TRIES):
        change = rise(length * step)
        if change > 10:
            length, has_shrunk = length * max(change**-0.5, 0.03), True
        elif has_shrunk or abs(change) > 1e-3:
            return length
        elif (length := 30 * length) > 1e6:
            # Exactly flat, though perhaps not together with another direction.
            return 1.0
    return length
