"""The profile of a cost along one parameter, and the minimum that it refers to."""

import dataclasses
import math
from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np

from robustcost._progress import Progress
from robustcost._typing import Array, Flags
from robustcost._warnings import warn
from robustcost.search._minimise import lowest, minimise, minimise_widely
from robustcost.search._problem import NoMinimumError, Problem
from robustcost.search._surface import Point, Surface

Result = TypeVar("Result")

_DEEPER = 3e-3
_DEEP_ENOUGH_TO_WARN = 0.5
_RELOCATIONS = 30


class Landscape(NamedTuple):
    """What all scans of one call share."""

    surface: Surface
    best: Point
    free: Flags
    threshold: float

    @property
    def level(self) -> float:
        """The highest cost that is accepted."""
        return self.best.value + self.threshold


class _DeeperMinimumError(Exception):
    def __init__(self, point: Point) -> None:
        self.point = point


def explore(
    problem: Problem,
    threshold: float,
    progress: Progress,
    task: Callable[[Landscape], Result],
) -> Result:
    """Run a task from the minimum, and again whenever it meets a deeper one."""
    with progress, np.errstate(all="ignore"):
        surface = Surface(problem, progress)
        best = surface.at(problem.values)
        initial = measured_at = best.value
        for _ in range(_RELOCATIONS):
            best = minimise_widely(surface, best, problem.free)
            if measured_at - best.value > _DEEP_ENOUGH_TO_WARN:
                surface = Surface(dataclasses.replace(problem, values=best.x), progress)
                best = minimise(surface, surface.at(best.x), problem.free)
                measured_at = best.value
            try:
                result = task(Landscape(surface, best, problem.free, threshold))
                break
            except _DeeperMinimumError as deeper:
                best = deeper.point
        else:
            raise NoMinimumError(
                "the cost keeps falling, so it has no minimum to refer to. Set "
                "minuit.limits to where the model is meaningful."
            )
    if initial - best.value > _DEEP_ENOUGH_TO_WARN:
        place = ", ".join(
            f"{n}={v:.6g}" for n, v in zip(problem.names, best.x, strict=True)
        )
        warn(
            f"the cost is lower by {initial - best.value:.3g} at {place} than at "
            "minuit's values. The result refers to that minimum; fit again from there."
        )
    return result


class Scan:
    """Minimises at fixed values of one parameter, starting from known neighbours."""

    def __init__(
        self, landscape: Landscape, origin: Point, index: int, varied: Flags
    ) -> None:
        self.landscape, self.surface = landscape, landscape.surface
        self.origin, self.index = origin, index
        self.start = self.position(origin)
        self._varied, self.moving = varied, varied.copy()
        self.moving[index] = False
        basis = self.surface.basis(origin, varied)
        covariance = basis @ basis[index]
        self._tangent = covariance / covariance[index]
        # A degenerate direction must not throw the first step beyond all precision.
        spread = min(covariance[index] ** 0.5, 1e3 * self.surface.scales(origin)[index])
        self.first_step = float(spread * math.sqrt(2 * landscape.threshold))
        self._known = [origin]

    def position(self, point: Point) -> float:
        return float(point.x[self.index])

    def limit(self, sign: int) -> float:
        return float(
            (self.surface.upper if sign > 0 else self.surface.lower)[self.index]
        )

    def within_limits(self, position: float) -> float:
        return float(min(max(position, self.limit(-1)), self.limit(1)))

    def rise(self, point: Point) -> float:
        return max(point.value - self.landscape.best.value, 0.0)

    def is_inside(self, point: Point) -> bool:
        return self.rise(point) <= self.landscape.threshold

    def at(self, position: float, enough: float = -math.inf) -> Point:
        """Return the local minimum over the other parameters."""
        guess, nearest = self._guesses(position)
        start = self.surface.at(guess)
        if self.moving.any() and self.rise(start) > 10 * self.landscape.threshold:
            start = lowest(start, self.surface.at(nearest))
        level = self.landscape.level
        found = minimise(self.surface, start, self.moving, enough=enough, level=level)
        return self.note(found)

    def improved(self, point: Point) -> Point:
        """Return the lowest minimum that several starts reach at a point's position."""
        if self.moving.any() and not self.is_linear(point):
            afresh = self.origin.x.copy()
            afresh[self.index] = self.position(point)
            other = minimise_widely(self.surface, self.surface.at(afresh), self.moving)
            point = lowest(point, other)
        return self.note(minimise_widely(self.surface, point, self.moving))

    def further_downhill(self, point: Point, sign: int) -> Point:
        """Follow the profile to its next minimum, if it falls in this direction."""
        if point.value == math.inf:
            return point
        if sign * self.surface.gradient(point, self._varied)[self.index] >= 0:
            return point
        bottom = minimise(self.surface, point, self._varied, level=self.landscape.level)
        is_further = sign * (self.position(bottom) - self.position(point)) > 0
        return self.note(bottom) if is_further else point

    def is_linear(self, point: Point) -> bool:
        return point.value < math.inf and self.surface.is_linear(point)

    def note(self, point: Point) -> Point:
        """Keep a point of the profile, in place of any other at its position."""
        if point.value < self.landscape.best.value - _DEEPER:
            raise _DeeperMinimumError(point)
        if point.value < math.inf and self.moving.any():
            position = self.position(point)
            self._known = [p for p in self._known if self.position(p) != position]
            self._known.append(point)
        return point

    def forget_outside(self) -> None:
        self._known = [p for p in self._known if self.is_inside(p)] or [self.origin]

    def _guesses(self, position: float) -> tuple[Array, Array]:
        """Return the neighbours' trend at a position, and the nearest's values."""

        def is_reliable(point: Point) -> bool:
            # A high point further out may have fallen into a side valley.
            is_passed = abs(self.position(point) - self.start) < abs(
                position - self.start
            )
            return is_passed or self.rise(point) < 1.5 * self.landscape.threshold

        def distance(point: Point) -> float:
            return abs(self.position(point) - position)

        known = sorted(filter(is_reliable, self._known), key=distance) or [self.origin]
        nearest, trend = known[0].x, self._tangent
        for other in known[1:]:
            offset = other.x - nearest
            if abs(offset[self.index]) > 0.1 * distance(known[0]):
                trend = offset / offset[self.index]
                break
        guess, held = nearest + trend * (position - nearest[self.index]), nearest.copy()
        guess[self.index] = held[self.index] = position
        return guess, held
