"""Forward differences of the summands at one point.

Each summand puts out its residuals, or else its value. These outputs are differenced
together, first along each axis. Where the other parameters nearly make up for one, what
is left would drown in the error of those differences. So that combination is measured
by itself, with a longer step: this is Gram–Schmidt, with a new difference for each new
direction. If no step shows anything, the direction is flat, and is made exactly so.
"""

import math
from collections.abc import Callable, Iterable
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from robustcost._progress import Progress
from robustcost._typing import Array
from robustcost.search._problem import Problem
from robustcost.search._steps import norm, shortest_step, step_length, within_limits
from robustcost.statistics import HUGE_COST

# A search goes where MIGRAD never did, and may leave the domain of a model.
OUT_OF_DOMAIN = (ArithmeticError, ValueError)
# A combination with less than this share of its parameters' effects has none.
FLAT = 1e-13
# With less than this it is measured by itself; a Hessian resolves no less.
_WEAK = 0.15


class Outputs:
    """The outputs of all summands as one vector; NaN where they are not defined."""

    def __init__(self, problem: Problem, progress: Progress) -> None:
        self.problem, self.progress = problem, progress
        first = [self._output(k, problem.values) for k in range(len(problem.summands))]
        sizes = [len(own) for own in first]
        self.start = np.concatenate(first)
        self.rows = [slice(*pair) for pair in pairwise(accumulate(sizes, initial=0))]
        self.is_value = np.repeat([s.residual is None for s in problem.summands], sizes)

    def __call__(self, x: Array) -> Array:
        return np.concatenate([self.of(k, x) for k in range(len(self.rows))])

    def of(self, k: int, x: Array) -> Array:
        """Return those of one summand."""
        self.progress.advance()
        try:
            return self._output(k, x)
        except OUT_OF_DOMAIN:
            return self.start[self.rows[k]] * np.nan

    def analytic(self, k: int, x: Array) -> Array | None:
        """Return the derivatives of one summand, if it gives finite ones."""
        summand = self.problem.summands[k]
        function = summand.residual.jacobian if summand.residual else summand.gradient
        if function is None:
            return None
        found = np.zeros((len(self.start[self.rows[k]]), len(x)))
        try:
            found[:, summand.columns] = function(x)[..., summand.columns]
        except OUT_OF_DOMAIN:
            return None
        return found if np.isfinite(found).all() else None

    def _output(self, k: int, x: Array) -> Array:
        summand = self.problem.summands[k]
        if summand.residual is not None:
            return summand.residual.function(x)
        value = summand.value(x)
        return np.array([value if abs(value) < HUGE_COST else np.nan])


class Step(NamedTuple):
    """A move of the parameters, and the change of the outputs."""

    move: Array
    change: Array


class Slopes(NamedTuple):
    """Derivatives, with a row for each output and a column for every parameter."""

    jacobian: Array
    # The parameters that were measured, and for each the direction in which it was,
    # about a standard deviation long. A direction also moves earlier parameters.
    columns: list[int]
    directions: Array


class Differences:
    """Steps from `x`, where the outputs are `y`, with an effect of about `wanted`."""

    def __init__(
        self,
        outputs: Outputs,
        x: Array,
        y: Array,
        wanted: float,
        roots: Iterable[Array],
    ) -> None:
        # The effect on the summands without residuals follows from their roots.
        self._outputs, self._x, self._y, self._roots = outputs, x, y, list(roots)
        self._analytic = [outputs.analytic(k, x) for k in range(len(outputs.rows))]
        # Large residuals have large rounding errors.
        self.wanted = max(wanted, 1e-7 * norm(y[~outputs.is_value]))
        self._rounding = 1e-8 * max(self.wanted, 1)

    def step(self, move: Array) -> Step:
        outputs, change = self._outputs, np.zeros(len(self._y))
        for k, (rows, known) in enumerate(
            zip(outputs.rows, self._analytic, strict=True)
        ):
            if known is not None:
                change[rows] = known @ move
            elif move[outputs.problem.summands[k].columns].any():
                change[rows] = outputs.of(k, self._x + move) - self._y[rows]
        return Step(move, change)

    def effect(self, step: Step) -> Array:
        """Return a vector whose square is the rise that a step from a minimum gives."""
        if not self._roots:
            return step.change
        # The change of a value counts too, since its Hessian may be out of date.
        change = step.change * np.where(self._outputs.is_value, 0.1, 1)
        return np.concatenate([change, *(root @ step.move for root in self._roots)])

    def along_axis(
        self,
        j: int,
        scale: float,
        longest: float,
        size_of: Callable[[Step], float] | None = None,
    ) -> tuple[Step, float]:
        """Return a step in a parameter of a guessed scale, and its effect."""
        tried = []

        def relative_effect(length: float) -> float:
            # Beyond an edge of the model, try the other side.
            for sign in 1, -1:
                move = np.zeros(len(self._x))
                move[j] = sign * length
                step = self.step(within_limits(self._outputs.problem, self._x, move))
                size = size_of(step) if size_of else norm(self.effect(step))
                if size < math.inf:
                    break
            tried.append((step, size))
            return size / self.wanted

        shortest = shortest_step(self._x[j])
        step_length(relative_effect, self.wanted * scale, shortest, longest)
        step, size = tried[-1]
        if not self._rounding < size < math.inf:
            return Step(step.move, np.zeros(len(self._y))), 0
        return step, size

    def slopes(self, steps: dict[int, Step]) -> Slopes:
        """Turn a step along each axis into derivatives."""
        problem, x, steps = self._outputs.problem, self._x, dict(steps)
        jacobian = quotients(steps, len(self._y), len(x))
        # Parameters next to a limit come last, so that no other direction moves them.
        room = np.minimum(problem.upper - x, x - problem.lower)
        order = sorted(steps, key=lambda j: -room[j] / abs(steps[j].move[j]))
        effects = {j: own for j in order if (own := self.effect(steps[j])).any()}
        earlier: list[Step] = []
        for j, share in zip(effects, _own_shares(list(effects.values())), strict=True):
            is_flat = False
            if share < _WEAK:
                steps[j], is_flat = self._isolated(j, steps[j], earlier)
                move, change = steps[j]
                jacobian[:, j] = 0
                jacobian[:, j] = (change - jacobian @ move) / move[j]
            if not is_flat:
                earlier.append(steps[j])
        moves = np.array([steps[j].move for j in order]).reshape(-1, len(x))
        return Slopes(jacobian, order, moves / self.wanted)

    def _isolated(self, j: int, axis: Step, others: list[Step]) -> tuple[Step, bool]:
        """Lengthen a step while others make up for it, and tell if nothing shows."""
        moves, changes = map(np.array, zip(*others, strict=True))
        effects = np.transpose([self.effect(other) for other in others])
        flat = np.linalg.lstsq(effects, self.effect(axis))[0] @ changes
        longest = abs(axis.move[j]) * self.wanted / norm(self.effect(axis)) / FLAT
        step, least = axis, 0.1 * self.wanted
        # A much larger effect is the curvature of a valley.
        while norm(effect := self.effect(step)) < 30 * self.wanted or step is axis:
            shares = np.linalg.lstsq(effects, effect)[0]
            own, length = norm(effect - effects @ shares), abs(step.move[j])
            if own > max(_WEAK * norm(effect), least):
                return step, False
            # The shares are rough, so they hold only for so much longer a step.
            growth = min(self.wanted / max(own, 1e-300), 100, longest / length)
            longer = growth * (step.move - shares @ moves)
            move = within_limits(self._outputs.problem, self._x, longer)
            if abs(move[j]) < 0.9 * growth * length:
                least = self._rounding
                if abs(move[j]) <= length and own > 1e-4 * norm(effect):
                    # The limits leave no room for a better step.
                    return step, False
            if not move[j] or (abs(move[j]) < 1.01 * length and step is not axis):
                break
            step = self.step(move)
        return Step(axis.move, flat), True


def quotients(steps: dict[int, Step], n_rows: int, n_columns: int) -> Array:
    """Return the plain difference quotients of steps along the axes."""
    jacobian = np.zeros((n_rows, n_columns), order="F")
    for j, (move, change) in steps.items():
        jacobian[:, j] = change / move[j]
    return jacobian


def _own_shares(vectors: list[Array]) -> Array:
    """Return how much of each vector's length the earlier ones leave unexplained."""
    if len(vectors) < 2:
        return np.ones(len(vectors))
    units = np.transpose([vector / norm(vector) for vector in vectors])
    triangle = np.asarray(np.linalg.qr(units, mode="r"))
    return np.append(np.abs(triangle.diagonal()), [0] * (len(vectors) - len(triangle)))
