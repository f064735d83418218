"""The terms of a cost as a minimiser sees them: value, gradient and curvature.

Each `evaluate` returns the value and a state, which the other methods take back.
"""

import copy
import math
from typing import Any, Self

import numpy as np

from robustcost._progress import Progress
from robustcost._typing import Array, Flags, Indices
from robustcost.search._curvature import Curvature
from robustcost.search._jacobian import Jacobian
from robustcost.search._problem import Problem, Residual, Summand
from robustcost.statistics import (
    HUGE_COST,
    Objective,
    SumOfSquares,
    block_scores,
    squared_distances,
)

# A scan goes where MIGRAD never did, and may leave the domain of a model.
OUT_OF_DOMAIN = (ArithmeticError, ValueError)
_MOST_ARMS = 4


class Opaque:
    """A term of which only the value is known, such as a likelihood."""

    def __init__(self, summand: Summand, problem: Problem, progress: Progress) -> None:
        self._summand, self._progress = summand, progress
        self._curvature = Curvature(self._call, problem, summand.columns)
        self.noise = self._curvature.noise
        self.is_linear = not len(summand.columns)

    def _call(self, x: Array) -> float:
        self._progress.advance()
        try:
            value = self._summand.value(x)
        except OUT_OF_DOMAIN:
            return math.inf
        return value if abs(value) < HUGE_COST else math.inf

    def evaluate(self, x: Array) -> tuple[float, Any]:
        value = self._call(x)
        return value, value

    def value(self, value: float) -> float:
        return value

    def gradient(self, x: Array, value: float, moving: Flags) -> Array:
        return self._curvature.gradient(x, value, moving)

    def root(self, x: Array, value: float, moving: Flags) -> Array:
        """Return R, such that RᵀR is roughly the Hessian."""
        return self._curvature.root


class OfResiduals:
    """A known function of residuals: only the model needs finite differences."""

    def __init__(
        self, residual: Residual, columns: Indices, problem: Problem, progress: Progress
    ) -> None:
        self._function, self._progress = residual.function, progress
        z = self._function(problem.values)
        self._n, self._last = len(z), (problem.values, z)
        self.jacobian = Jacobian(self._residuals, problem, columns, z)
        self._factorised: tuple[Array, Array] | None = None
        self._objective: Objective = residual.objective
        self._is_predicted = False
        # The weight of least squares that has about the width of this term.
        self._weight, self._scale = 1.0, 1.0
        self._sizes = residual.arms
        if residual.robust_df is not None:
            self._weight = residual.robust_df / self._n
        self.noise = self.jacobian.noise
        if self.noise:
            slopes = self._objective.value_and_gradient(z)[1]
            self.noise *= math.sqrt(slopes @ slopes + 4)

    @property
    def is_linear(self) -> bool:
        return self.jacobian.is_linear

    def as_least_squares(self) -> Self:
        twin = copy.copy(self)
        twin._objective, twin._scale, twin._sizes = SumOfSquares(), self._weight, ()
        return twin

    def as_predicted(self) -> Self:
        twin = copy.copy(self)
        twin._is_predicted = True
        return twin

    def frozen_at(self, x: Array, z: Array, moving: Flags) -> Self:
        twin = self.as_predicted()
        twin.jacobian = self.jacobian.frozen_at(x, z, moving)
        return twin

    def _residuals(self, x: Array) -> Array:
        self._progress.advance()
        try:
            return self._function(x)
        except OUT_OF_DOMAIN:
            return np.full(self._n, np.nan)

    def evaluate(self, x: Array) -> tuple[float, Any]:
        if self._is_predicted and self.is_linear:
            z = self.jacobian.predict(x)
        elif x.tobytes() == self._last[0].tobytes():
            z = self._last[1]
        else:
            z = self._residuals(x)
            self._last = x, z
            self.jacobian.observe(x, z)
        return self.value(z), z

    def value(self, z: Array) -> float:
        value = self._objective.value(z.copy())
        return self._scale * value if value < HUGE_COST else math.inf

    def gradient(self, x: Array, z: Array, moving: Flags) -> Array:
        by_residuals = self._objective.value_and_gradient(z)[1]
        return self._scale * (by_residuals @ self.jacobian.at(x, z, moving))

    def root(self, x: Array, z: Array, moving: Flags) -> Array:
        """Return R, such that RᵀR is roughly the Hessian."""
        jacobian = self.jacobian.at(x, z, moving)
        if self._factorised is None or self._factorised[0] is not jacobian:
            root = jacobian
            if self._n > 200:
                root = np.asarray(np.linalg.qr(jacobian, mode="r"))
            self._factorised = jacobian, root * math.sqrt(2 * self._weight)
        return self._factorised[1]

    @property
    def has_arms(self) -> bool:
        return len(self._sizes) > 1

    def is_on_ridge(self, z: Array) -> bool:
        """Tell whether the smallest residual matters, as between two arms."""
        if not self.has_arms:
            return False
        scores = np.abs(z)
        if len(self._sizes) < len(z):
            scores = block_scores(squared_distances(z, self._sizes), self._sizes)
        nearest = np.repeat(np.arange(len(scores)) == scores.argmin(), self._sizes)
        value = self._objective.value(z.copy())
        return value - self._objective.value(z * ~nearest) > 0.01 * (value + 1)

    def moves_into_arms(self, x: Array, z: Array, basis: Array) -> list[Array]:
        """Return the shortest few moves that each bring some residual to zero."""
        rows = self.jacobian.at(x, z, np.abs(basis).sum(axis=1) > 0) @ basis
        starts = np.cumsum((0, *self._sizes[:-1]))
        moves = -np.add.reduceat(z[:, None] * rows, starts)
        effects = (rows * np.repeat(moves, self._sizes, axis=0)).sum(axis=1)
        lengths = np.linalg.norm(moves, axis=1)
        directions = moves / lengths[:, None]
        lengths = lengths**3 / np.add.reduceat(effects**2, starts)
        lengths[~np.isfinite(lengths)] = np.inf
        chosen: list[Array] = []
        while len(chosen) < _MOST_ARMS and lengths.min() < np.inf:
            k = lengths.argmin()
            chosen.append(basis @ (lengths[k] * directions[k]))
            lengths[directions @ directions[k] > 0.9] = np.inf
            lengths[k] = np.inf
        return chosen
