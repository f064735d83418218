"""The profile: the least value of the function while one number is held.

That number is a parameter here, and a function of the parameters in `_derived.py`. Its
value is called the position. The minima at all positions form a path through the space
of the parameters, and each is sought from the line through its neighbours.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from robustcost._typing import Array, Flags
from robustcost.search._function import Function, Point, lowest
from robustcost.search._minimise import minimise
from robustcost.search._minimum import Search
from robustcost.search._restarts import across_ridges

Minimiser: TypeAlias = Callable[[Function, Point, Flags], Point]


class Boundary(NamedTuple):
    """The last accepted position in one direction, and what ends it there."""

    position: float
    cause: Literal["crossing", "jump", "limit", "endless", "undefined", "lost"]
    # The last point on the way at which the function is finite.
    point: Point
    # An accepted point past a turn or a pole of a derived quantity, if there is one.
    past: tuple[Point, ...] = ()


class Profile(ABC):
    """The path of minima, of which `sign` chooses a direction."""

    search: Search
    function: Function
    name: str
    # What varies at a fixed position.
    moving: Flags
    # About how far the level is from the best position.
    width: float
    limits = -math.inf, math.inf
    # The least difference between positions that means anything.
    resolution = 0.0
    # Positions that resolve the structure of the models, where that is known.
    nodes: Array = np.empty(0)
    # Whether multistart has seen all positions.
    is_covered = False

    @abstractmethod
    def position(self, point: Point) -> float:
        """Return that of a point."""

    @abstractmethod
    def position_at(self, x: Array) -> float:
        """Return that of some parameters."""

    @abstractmethod
    def tangent(self, point: Point, sign: int) -> Array:
        """Return a move along the path, as long as that from a minimum to the level."""

    @abstractmethod
    def through(self, x: Array, near: Point) -> Point:
        """Return the local minimum at the position of `x`, not far from another one."""

    @abstractmethod
    def advance(self, point: Point, move: Array, sign: int) -> Point | Boundary:
        """Go along the path by a move, or by as much of it as skips nothing."""

    @abstractmethod
    def at(self, position: float, near: Point) -> Point:
        """Return the local minimum at a position, or as near to it as there is one."""

    @abstractmethod
    def improved(self, point: Point, position: float, minimiser: Minimiser) -> Point:
        """Return what a more thorough minimiser makes of the result of `at`."""

    @abstractmethod
    def seeds(self) -> list[Point]:
        """Return the best point, then others that may lie in pieces of their own."""

    def lowest(self, position: float, near: Point) -> Point:
        """Return the lowest minimum that can be found at a position."""
        return self.improved(self.at(position, near), position, self.search.lowest_at)

    def clip(self, position: float) -> float:
        return float(min(max(position, self.limits[0]), self.limits[1]))


class ParameterProfile(Profile):
    """Holds one parameter, and minimises over the others."""

    def __init__(self, search: Search, index: int) -> None:
        problem = search.function.problem
        self.search, self.function, self.index = search, search.function, index
        self.name = problem.names[index]
        self.limits = float(problem.lower[index]), float(problem.upper[index])
        self.moving = problem.free & (np.arange(len(problem.free)) != index)
        self.nodes = search.samples.nodes.get(index, self.nodes)
        self.is_covered = bool(search.samples.is_covered[index])
        self.width = float(self.tangent(search.best, 1)[index])
        self.resolution = 1e-12 * search.function.derivatives.scales[index]

    def position(self, point: Point) -> float:
        return float(point.x[self.index])

    def position_at(self, x: Array) -> float:
        return self.clip(x[self.index])

    def tangent(self, point: Point, sign: int) -> Array:
        axes = self.function.axes(point, self.function.problem.free)
        own = axes[self.index] / math.hypot(*axes[self.index])
        return np.asarray(sign * math.sqrt(self.search.threshold) * axes @ own)

    def through(self, x: Array, near: Point) -> Point:
        start = self.function.at(x)
        if self.moving.any() and self.search.excess(start) > 2:
            start = lowest(start, self.function.at(np.where(self.moving, near.x, x)))
        point = minimise(self.function, start, self.moving)
        if 0 < self.search.excess(point) < 2:
            # A step may have missed the narrow valley that it was to follow.
            point = across_ridges(self.function, point, self.moving)
        return self.search.checked(point)

    def advance(self, point: Point, move: Array, sign: int) -> Point | Boundary:
        position, limit = self.position(point), self.limits[sign > 0]
        if position == limit:
            return Boundary(limit, "limit", point)
        length = max(abs(move[self.index]), 2 * math.ulp(position))
        # No step may pass over a gap that the model has room for.
        ahead = self.nodes[sign * (self.nodes - position) > 0.01 * length]
        stops = np.append(ahead, [position + sign * length, limit])
        return self._along(move, point, stops[np.argmin(sign * stops)])

    def at(self, position: float, near: Point) -> Point:
        move = self.tangent(near, 1) if self.moving.any() else np.zeros(len(near.x))
        return self._along(move, near, position)

    def _along(self, move: Array, point: Point, position: float) -> Point:
        x = point.x.copy()
        if move[self.index]:
            x += move * ((position - x[self.index]) / move[self.index])
        x[self.index] = position
        return self.through(x, point)

    def improved(self, point: Point, position: float, minimiser: Minimiser) -> Point:
        return self.search.checked(minimiser(self.function, point, self.moving))

    def seeds(self) -> list[Point]:
        return [self.search.best, *self.search.minima]
