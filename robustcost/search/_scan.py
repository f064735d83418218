"""The profile of a cost: its minimum at given values of a parameter or a quantity."""

import copy
import math
from abc import ABC, abstractmethod
from typing import Self

import numpy as np

from robustcost._typing import Array, Flags
from robustcost.search._landscape import Landscape
from robustcost.search._minimise import lowest, minimise, try_arms
from robustcost.search._surface import Point


class Scan(ABC):
    """Follows one valley from its origin, starting each fit from known neighbours."""

    name: str
    limits: tuple[float, float]
    # What varies at a fixed position.
    moving: Flags
    # About how far the threshold is from the origin.
    first_step: float
    # Positions that resolve the structure of the model, where that is known.
    nodes: Array = np.empty(0)
    # Whether the search within the limits has seen all its values.
    is_covered = False
    # Whether `at` has just failed to get anywhere near its position.
    has_fallen_short = False

    def __init__(self, landscape: Landscape) -> None:
        self.landscape, self.surface = landscape, landscape.surface

    @abstractmethod
    def position(self, point: Point) -> float:
        """Return the value of what is scanned."""

    @abstractmethod
    def at(self, position: float, hint: Point | None = None) -> Point:
        """Return the local minimum at a position, or as near to it as there is one."""

    @abstractmethod
    def improved(self, point: Point) -> Point:
        """Return the lowest minimum that can be found at a point's position."""

    @abstractmethod
    def slope(self, point: Point) -> float:
        """Return that of the profile at the point that `at` has just found."""

    @abstractmethod
    def _aim(self) -> None:
        """Set `first_step` and `_tangent` from the shape of the cost at the origin."""

    def starting_at(self, origin: Point) -> Self:
        """Return a scan of the same thing along the valley of another point."""
        twin = copy.copy(self)
        twin._begin(origin)
        return twin

    def _begin(self, origin: Point) -> None:
        self.origin, self.start, self._known = origin, self.position(origin), [origin]
        self._tangent = np.zeros(len(origin.x))
        self._aim()

    def exactly_at(self, position: float) -> Point:
        """Return the lowest minimum at a position; infinite if there is none."""
        return self.improved(self.at(position))

    def across_ridges(self, point: Point) -> Point:
        """Return a lower point at the same position in an arm of a robust term."""
        return point

    def seeds(self) -> list[Point]:
        """Return accepted points that may belong to pieces of their own."""
        return self.landscape.minima

    def limit(self, sign: int) -> float:
        return self.limits[sign > 0]

    def within_limits(self, position: float) -> float:
        return float(min(max(position, self.limits[0]), self.limits[1]))

    def miss(self, point: Point) -> float:
        """Return zero at the threshold, on a scale that makes a parabola straight."""
        ratio = self.landscape.rise(point) / self.landscape.threshold
        return min(math.sqrt(ratio), 10.0) - 1

    def note(self, point: Point) -> Point:
        """Keep a point of the profile, in place of any other at its position."""
        if not self.surface.is_tangent:
            self.landscape.note(point)
        if point.value < math.inf and self.moving.any():
            position = self.position(point)
            self._known = [p for p in self._known if self.position(p) != position]
            self._known.append(point)
        return point

    def _guess(self, position: float) -> tuple[Array, Point]:
        """Return the neighbours' trend at a position, and the nearest of them."""

        def is_reliable(point: Point) -> bool:
            # A high point further out may have fallen into a side valley.
            reach = abs(self.position(point) - self.start)
            return reach < abs(position - self.start) or self.miss(point) < 0.2

        def distance(point: Point) -> float:
            return abs(self.position(point) - position)

        known = sorted(filter(is_reliable, self._known), key=distance) or [self.origin]
        nearest, trend = known[0], self._tangent
        for other in known[1:]:
            offset = self.position(other) - self.position(nearest)
            if abs(offset) > 0.1 * distance(nearest):
                trend = (other.x - nearest.x) / offset
                break
        return nearest.x + trend * (position - self.position(nearest)), nearest


class ParameterScan(Scan):
    """Holds one parameter, and minimises over the others."""

    def __init__(self, landscape: Landscape, index: int) -> None:
        super().__init__(landscape)
        self.index, self.name = index, self.surface.problem.names[index]
        self.limits = float(self.surface.lower[index]), float(self.surface.upper[index])
        self.moving = landscape.free.copy()
        self.moving[index] = False
        self.nodes = landscape.box.nodes.get(index, self.nodes)
        self.is_covered = bool(landscape.box.is_covered[index])
        self._begin(landscape.best)

    def _aim(self) -> None:
        basis = self.surface.basis(self.origin, self.landscape.free)
        covariance = basis @ basis[self.index]
        variance = covariance[self.index]
        self._tangent = covariance / variance
        self.first_step = math.sqrt(2 * self.landscape.threshold * variance)

    def position(self, point: Point) -> float:
        return float(point.x[self.index])

    def at(self, position: float, hint: Point | None = None) -> Point:
        guess, nearest = self._guess(position)
        held = (hint or nearest).x.copy()
        guess[self.index] = held[self.index] = position
        start = self.surface.at(guess)
        if self.moving.any() and self.miss(start) > 2:
            start = lowest(start, self.surface.at(held))
        level = self.landscape.level
        return self.note(minimise(self.surface, start, self.moving, level=level))

    def improved(self, point: Point) -> Point:
        return self.note(self.landscape.lowest_at(self.surface, point, self.moving))

    def across_ridges(self, point: Point) -> Point:
        return self.note(try_arms(self.surface, point, self.moving))

    def slope(self, point: Point) -> float:
        return float(self.surface.gradient(point, self.landscape.free)[self.index])
