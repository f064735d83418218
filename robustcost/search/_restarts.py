"""Minimising again from other starts, since a zero gradient proves little.

- A start one standard deviation away leaves a saddle. It is needed only where the
  models depart from their tangents.
- A valley that runs off to infinity is flat far out, as where a decay has become a
  straight line. It is followed back towards zero by decades.
- The invariant statistic falls wherever one residual vanishes, so that its valleys are
  parted by low ridges. The nearest places with a vanishing residual lie across them.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from robustcost._typing import Array, Flags
from robustcost.search._function import Function, Part, Point, lowest
from robustcost.search._minimise import minimise
from robustcost.search._steps import irregular, step_length
from robustcost.statistics import squared_distances

# How many valleys across a ridge are tried.
_MOST_VALLEYS = 5


def minimise_again(
    function: Function,
    point: Point,
    moving: Flags,
    starts: Sequence[Array] = (),
    best: Point | None = None,
) -> Point:
    """Return the lowest of a local minimum and those from `starts` and other places.

    Where something is held, `best` is the minimum without that.
    """
    if not moving.any():
        return point
    if point.value == math.inf:
        starts = [*starts, best.x] if best else starts
    elif starts or not _is_regular(function, point, moving):
        inner = [best.x] if best else _drawn_in(function, point, moving)
        starts = [*starts, *inner, *_displaced(function, point, moving)]
    point = _lowest_from(function, point, moving, starts)
    return across_ridges(function, point, moving, or_beside=True)


def across_ridges(
    function: Function, point: Point, moving: Flags, or_beside: bool = False
) -> Point:
    """Return the lowest of a local minimum and those across the ridges near it."""
    starts = []
    for part in ridges_at(function, point, or_beside) if moving.any() else ():
        axes = function.axes(point, moving)
        slopes = function.jacobian(point, moving)[part.rows] @ axes
        cheap = function.tangent(point, moving) if function.has_tangent else function
        for move in _moves_to_zero(point.y[part.rows], slopes, part.blocks):
            # A valley on the way there is too narrow to be found from behind.
            shares = np.linspace(0, 1, 9) ** 1.5
            line = [cheap.at(point.x + share * axes @ move) for share in shares]
            falling = [b for a, b in pairwise(line) if b.value < a.value]
            found = minimise(cheap, lowest(*falling, line[-1]), moving)
            # The real models are called only for a new valley that may be lower.
            rise = found.value - point.value
            if abs(rise) > 1e-3 and rise < 0.5:
                starts.append(found.x)
    return _lowest_from(function, point, moving, starts)


def ridges_at(function: Function, point: Point, or_beside: bool = False) -> list[Part]:
    """Return the parts in which the smallest residual matters, as on a ridge.

    In a valley beside one, that would be so if it were as large as the second.
    """
    found = []
    for part in function.parts:
        if len(sizes := part.blocks) > 1 and point.value < math.inf:
            z = point.y[part.rows]
            squares = squared_distances(z, sizes) / sizes
            first, second = np.argpartition(squares, 1)[:2]
            is_first = np.repeat(np.arange(len(sizes)) == first, sizes)
            raised = np.where(is_first & or_beside, math.sqrt(squares[second]), z)
            value = part.objective.value(raised)
            if value - part.objective.value(z * ~is_first) > 0.01 * (value + 1):
                found.append(part)
    return found


def _lowest_from(
    function: Function, point: Point, moving: Flags, starts: Sequence[Array]
) -> Point:
    for x in starts:
        found = minimise(function, function.at(np.where(moving, x, point.x)), moving)
        # Without a real gain, a flat direction would only drift.
        point = found if found.value < point.value - 1e-4 else point
    return point


def _is_regular(function: Function, point: Point, moving: Flags) -> bool:
    """Tell whether the function is convex for some way around, as its tangent is."""
    if function.vector.is_linear:
        return True
    if function.is_robust or not function.has_tangent:
        return False
    # A flat direction may come alive only far away.
    if function.has_flat_direction(point, moving):
        return False
    tangent, n = function.tangent(point, moving), int(moving.sum())
    move = function.axes(point, moving) @ irregular(n) / math.sqrt(max(2, n / 4))
    for x in point.x + move, point.x - move:
        predicted = tangent.at(x).value
        allowed = min(0.1 + 0.05 * (predicted - point.value), 0.4)
        if not abs(function.at(x).value - predicted) < allowed:
            return False
    return True


def _displaced(function: Function, point: Point, moving: Flags) -> list[Array]:
    """Return starts on either side, where the function has changed by about 1."""

    def measured(move: Array) -> Array:
        def effect(length: float) -> float:
            change = function.at(point.x + length * move).value - point.value
            return 3 * math.sqrt(abs(change))

        length = step_length(effect, 1, 0, 1e6)
        return move if length == 1e6 else length * move

    axes = function.axes(point, moving)
    weights = np.abs(irregular(axes.shape[1])) / math.sqrt(axes.shape[1])
    move = measured(axes @ weights)
    moves = [move, -move]
    if function.has_flat_direction(point, moving):
        # A product of zeros also needs factors of opposite sign.
        weights[::2] *= -1
        moves.append(measured(axes @ weights))
    return [point.x + move for move in moves]


def _drawn_in(function: Function, point: Point, moving: Flags) -> Iterator[Array]:
    """Yield lower points that lie closer to zero along a nearly flat valley."""
    scales = function.scales(point, moving)
    for axis in function.axes(point, moving).T:
        lengths = np.nan_to_num(np.abs(axis) / scales)
        j, found = lengths.argmax(), point
        # Over so long a way, the small components of an axis are only errors.
        direction = axis / axis[j] * (lengths > 0.01 * lengths[j])
        for _ in range(10 if lengths[j] > 100 else 0):
            start = function.at(found.x - 0.97 * found.x[j] * direction)
            found = minimise(function, start, moving & (np.arange(len(moving)) != j))
            if not abs(found.value - point.value) < 0.1:
                break
        if found.value < point.value:
            yield found.x


def _moves_to_zero(z: Array, slopes: Array, sizes: tuple[int, ...]) -> list[Array]:
    """Return the shortest few moves that each bring some block of residuals to zero."""
    starts = np.cumsum((0, *sizes[:-1]))
    moves = -np.add.reduceat(z[:, None] * slopes, starts)
    effects = (slopes * np.repeat(moves, sizes, axis=0)).sum(axis=1)
    moves *= ((moves**2).sum(axis=1) / np.add.reduceat(effects**2, starts))[:, None]
    lengths = np.linalg.norm(moves, axis=1)
    return [
        moves[k] for k in np.argsort(lengths)[:_MOST_VALLEYS] if lengths[k] < np.inf
    ]
