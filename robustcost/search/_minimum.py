"""The lowest minimum, to which every result refers.

It is found by local minimisation and multistart. Any task may come upon a lower point,
or find that a model is not linear after all. Then everything starts again from there,
with steps and samples that suit the new place.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from robustcost._display import format_beside
from robustcost._progress import Progress
from robustcost._typing import Flags
from robustcost.search._derivatives import Derivatives
from robustcost.search._differences import Outputs
from robustcost.search._function import Function, Point, lowest
from robustcost.search._minimise import minimise
from robustcost.search._multistart import Samples
from robustcost.search._problem import Caveat, NoMinimumError, Problem
from robustcost.search._restarts import minimise_again
from robustcost.search._steps import column_norms

Result = TypeVar("Result")

# Gains in the minimum: one that shows in a result, and one that the user must know of.
_LOWER, _FAR_LOWER = 3e-3, 0.5


class _LowerPointError(Exception):
    def __init__(self, point: Point) -> None:
        self.point = point


@dataclass(frozen=True)
class Search:
    """What all parts of a task share. Only the list of caveats changes."""

    function: Function
    threshold: float
    effort: int
    best: Point
    # The other accepted minima, lowest first.
    minima: list[Point]
    samples: Samples
    caveats: list[Caveat]

    @property
    def level(self) -> float:
        """The highest value that is accepted."""
        return self.best.value + self.threshold

    @property
    def noise(self) -> float:
        return self.function.derivatives.noise

    @property
    def precision(self) -> float:
        """The least difference in value that means anything."""
        return 2e-3 * self.threshold + 4 * self.noise

    def rise(self, point: Point) -> float:
        return max(point.value - self.best.value, 0.0)

    def excess(self, point: Point) -> float:
        """Return −1 at the minimum and 0 at the level; straight for a parabola."""
        return min(math.sqrt(self.rise(point) / self.threshold), 10.0) - 1

    def is_well_inside(self, point: Point) -> bool:
        return point.value < self.level - self.precision

    def checked(self, point: Point) -> Point:
        """Return a point, but start all over if it lies below the minimum."""
        _start_over_if_lower(self.function, point, self.best, _LOWER)
        return point

    def lowest_at(self, function: Function, point: Point, moving: Flags) -> Point:
        """Try all ways to get below a local minimum in the `moving` parameters."""
        starts = self.samples.starts(function, point, moving)
        if not function.vector.is_linear:
            starts += [other.x for other in self.minima[: 4 * self.effort]]
        return minimise_again(function, point, moving, starts, self.best)

    def note_edges(self, point: Point, moving: Flags) -> None:
        """Add a caveat if a minimum may be stuck on an edge of the function."""
        if self.function.derivatives.has_been_undefined and point.value < math.inf:
            start = self.function.at(point.x)
            self.caveats.extend(self.function.edge_caveats(start, moving, 0.01))


def run(
    label: str,
    problem: Problem,
    threshold: float,
    effort: int,
    task: Callable[[Search], Result],
) -> tuple[Result, tuple[Caveat, ...]]:
    """Run a task from the lowest minimum, and return its result and the caveats."""
    x, first, may_be_linear = problem.values, None, True
    with Progress(label) as progress, np.errstate(all="ignore"):
        for _ in range(30):
            outputs = Outputs(replace(problem, values=x), progress)
            function = Function.of(Derivatives(outputs, may_be_linear))
            start = function.point(x, outputs.start)
            first = first or start
            try:
                search = _search_from(function, start, threshold, effort)
                seemed_linear = function.vector.is_linear
                result = task(search)
            except _LowerPointError as lower:
                x = lower.point.x
                if lower.point.value < -1e50:
                    break
                continue
            if seemed_linear and not function.vector.is_linear:
                x, may_be_linear = search.best.x, False
                continue
            if _is_lower(function, search.best, first, _FAR_LOWER):
                gain = first.value - search.best.value
                search.caveats.insert(0, Caveat("lower", _spelled(search), gain))
            return result, tuple(search.caveats)
    raise NoMinimumError(
        "the cost keeps falling, so it has no minimum to refer to. Set "
        "minuit.limits to where the model is meaningful."
    )


def _spelled(search: Search) -> str:
    """Spell the best values with the digits that it takes to start there again."""
    problem, scales = search.function.problem, search.function.derivatives.scales
    return ", ".join(
        f"{problem.names[j]}={format_beside(search.best.x[j], scales[j])}"
        for j in np.flatnonzero(problem.free).tolist()
    )


def _search_from(
    function: Function, start: Point, threshold: float, effort: int
) -> Search:
    """Find the minima, or start all over from one that the steps may not suit."""
    free = function.problem.free
    best = minimise(function, start, free)
    # The steps for linear models suit any place, but for rounding.
    far = 1e6 if function.vector.is_linear else _FAR_LOWER
    _start_over_if_lower(function, best, start, far)
    _start_over_if_lower(function, minimise_again(function, best, free), best, _LOWER)
    samples = Samples(function, best, threshold, effort)
    _start_over_if_lower(function, lowest(best, *samples.minima), best, _LOWER)
    minima = _distinct(function, best, samples.minima, best.value + threshold)
    caveats = samples.caveats + function.noise_caveats(best)
    search = Search(function, threshold, effort, best, minima, samples, caveats)
    search.note_edges(best, free)
    return search


def _is_lower(function: Function, point: Point, other: Point, by: float) -> bool:
    return point.value < other.value - by - 6 * function.derivatives.noise


def _start_over_if_lower(
    function: Function, point: Point, other: Point, by: float
) -> None:
    if _is_lower(function, point, other, by):
        raise _LowerPointError(point)


def _distinct(
    function: Function, best: Point, minima: list[Point], level: float
) -> list[Point]:
    """Return the accepted minima other than the best, each once."""
    kept, free = [best], function.problem.free
    for point in sorted(minima, key=lambda point: point.value):
        if point.value < level:
            offsets = np.transpose([(other.x - point.x)[free] for other in kept])
            if column_norms(function.root(point, free) @ offsets).min() > 0.2:
                kept.append(point)
    return kept[1:]
