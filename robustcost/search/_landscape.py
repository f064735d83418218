"""The lowest minimum, its rivals, and what a search has come to doubt."""

import dataclasses
from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np

from robustcost._progress import Progress
from robustcost._typing import Array, Flags
from robustcost.search._box import Box
from robustcost.search._check import Minimiser, challenge, is_plainly_convex
from robustcost.search._minimise import lowest, minimise, minimise_widely
from robustcost.search._problem import Doubt, NoMinimumError, Problem
from robustcost.search._surface import Point, Surface

Result = TypeVar("Result")

_DEEPER = 3e-3
# After a larger gain, steps and samples are chosen anew, and the user is told.
_FAR_DEEPER = 0.5
_RELOCATIONS = 30


class Plan(NamedTuple):
    """How hard to search."""

    # Multiplies the samples within finite limits; 0 stays with the nearest minimum.
    effort: int = 1
    second_opinion: Minimiser | None = None


class _DeeperMinimumError(Exception):
    def __init__(self, point: Point) -> None:
        self.point = point


class Landscape:
    """What all scans of one call share."""

    def __init__(
        self, problem: Problem, threshold: float, plan: Plan, progress: Progress
    ) -> None:
        self.threshold, self.plan, self.free = threshold, plan, problem.free
        self.surface = Surface(problem, progress)
        self.best = self.first = self.surface.at(problem.values)
        # The box is sampled once the steps are known to suit the minimum.
        self.box, self._is_sampled = Box(self.surface, self.best, effort=0), False
        self.minima: list[Point] = []
        self.doubts: list[Doubt] = []

    @property
    def level(self) -> float:
        """The highest cost that is accepted."""
        return self.best.value + self.threshold

    @property
    def precision(self) -> float:
        """The least difference in cost that means anything."""
        return 2e-3 * self.threshold + 4 * self.surface.noise

    def rise(self, point: Point) -> float:
        return max(point.value - self.best.value, 0.0)

    def note(self, point: Point) -> Point:
        """Start all over if a point lies below the minimum."""
        if point.value < self.best.value - _DEEPER - 6 * self.surface.noise:
            raise _DeeperMinimumError(point)
        return point

    def settle(self, start: Point) -> bool:
        """Find the minima; tell whether the lowest is still near the first point."""
        surface, free = self.surface, self.free
        self.best, self.doubts = minimise_widely(surface, start, free), []
        if not surface.is_linear and self._is_near_first():
            self.best = challenge(surface, self.best, free, self.precision)
        if not self._is_sampled and self._is_near_first():
            self.box, self._is_sampled = Box(surface, self.best, self.plan.effort), True
            self.minima = self.box.minima(surface, self.best, self.threshold)
        if (other := lowest(self.best, *self.minima)).value < self.best.value - _DEEPER:
            self.minima.append(self.best)
            self.best = minimise_widely(surface, other, free)
        self.minima = self._distinct(self.minima)
        return self._is_near_first()

    def _is_near_first(self) -> bool:
        return self.first.value - self.best.value < _FAR_DEEPER + 6 * self.surface.noise

    def _distinct(self, minima: list[Point]) -> list[Point]:
        """Return the accepted minima other than the best, each once."""
        kept = [self.best]
        for point in sorted(minima, key=lambda point: point.value):
            if point.value < self.level:
                scales = self.surface.scales(point, self.free)
                if not any((np.abs(point.x - p.x) <= 0.2 * scales).all() for p in kept):
                    kept.append(point)
        return kept[1:]

    def lowest_at(self, surface: Surface, point: Point, moving: Flags) -> Point:
        """Try all ways to get below a local minimum in the `moving` parameters."""
        if not moving.any():
            return point
        found = [point]
        if not surface.is_linear:
            others = self.minima[: 4 * self.plan.effort]
            if others or not is_plainly_convex(surface, point, moving):
                others = [self.best, *others]
            for other in others:
                start = surface.at(np.where(moving, other.x, point.x))
                found.append(minimise(surface, start, moving, level=point.value))
            found += self.box.rivals(surface, point, moving)
        point = minimise_widely(surface, lowest(*found), moving)
        return challenge(
            surface, point, moving, self.precision, self.plan.second_opinion
        )


def explore(
    problem: Problem,
    threshold: float,
    plan: Plan,
    progress: Progress,
    task: Callable[[Landscape], Result],
) -> tuple[Result, list[Doubt]]:
    """Run a task from the lowest minimum, and again whenever it meets a deeper one."""
    with progress, np.errstate(all="ignore"):
        landscape = Landscape(problem, threshold, plan, progress)
        start = first = landscape.first
        for _ in range(_RELOCATIONS):
            if not landscape.settle(start):
                moved = dataclasses.replace(problem, values=landscape.best.x)
                landscape = Landscape(moved, threshold, plan, progress)
                start = landscape.first
                continue
            try:
                result = task(landscape)
            except _DeeperMinimumError as deeper:
                start = landscape.surface.at(deeper.point.x)
            else:
                return result, _doubts(landscape, first)
    raise NoMinimumError(
        "the cost keeps falling, so it has no minimum to refer to. Set "
        "minuit.limits to where the model is meaningful."
    )


def _doubts(landscape: Landscape, first: Point) -> list[Doubt]:
    best, surface = landscape.best, landscape.surface
    doubts = landscape.doubts + landscape.box.doubts
    doubts += surface.noise_doubts(best)
    if (gain := first.value - best.value) > _FAR_DEEPER + 6 * surface.noise:
        pairs = zip(surface.problem.names, best.x, strict=True)
        place = ", ".join(f"{name}={value:.6g}" for name, value in pairs)
        doubts.insert(0, Doubt("lower", place, gain))
    return doubts


def minimum(problem: Problem, *, local: bool = False) -> Array:
    """Return the parameters at the lowest minimum, or at the nearest if `local`."""
    plan = Plan(effort=0 if local else 1)
    return explore(problem, 1, plan, Progress("minimum"), lambda at: at.best.x)[0]
