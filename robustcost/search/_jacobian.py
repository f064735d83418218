"""Derivatives of residuals, also where parameters are nearly degenerate."""

import copy
from collections.abc import Callable
from typing import NamedTuple, Self

import numpy as np

from robustcost._typing import Array, Flags, Indices
from robustcost.search._columns import Columns, Setting
from robustcost.search._problem import Problem
from robustcost.search._steps import along_axis, by_room, generic, shifted, size_of

# How far predicted residuals may be off, relative to their change.
_OF_A_LINEAR_MODEL, _OF_A_REUSED_MATRIX = 1e-4, 3e-3
# A search often returns to a point, so this many matrices or entries are kept.
_MOST_MATRICES, _MOST_ENTRIES = 64, 4e6


class _Tangent(NamedTuple):
    """Residuals at a point, and their derivatives by some of the parameters."""

    x: Array
    z: Array
    columns: Indices
    matrix: Array
    norms: Array

    @classmethod
    def of(cls, x: Array, z: Array, columns: Indices, matrix: Array) -> Self:
        return cls(
            x, z, columns, matrix, np.sqrt(np.einsum("ij,ij->j", matrix, matrix))
        )

    def compare(self, x: Array, z: Array) -> tuple[float, float]:
        """Return how far the residuals should have moved, and how far that is off."""
        change = self.matrix @ (x - self.x)
        return size_of(change), size_of(z - self.z - change)


class Jacobian:
    """Finite differences, reused for as long as they predict the residuals."""

    tolerance = _OF_A_REUSED_MATRIX

    def __init__(
        self,
        residuals: Callable[[Array], Array],
        problem: Problem,
        columns: Indices,
        z: Array,
    ) -> None:
        """Start at the problem's values, where the residuals are `z`."""
        self._residuals, self._problem, self._columns = residuals, problem, columns
        self._axes, x = Columns(residuals, problem), problem.values
        self._recent: dict[bytes, _Tangent] = {}
        self.is_linear = not self._is_plainly_bent(x, z)
        if self.is_linear:
            self._measure_as_linear(x, z)
        if not self.is_linear:
            self._keep(x, z, columns, self._axes.first(x, z, columns))
        self.noise = self._axes.noise

    def _is_plainly_bent(self, x: Array, z: Array) -> bool:
        """Spare a model of many parameters the long steps, if two calls can tell."""
        if len(self._columns) < 4:
            return False
        problem, step = self._problem, np.zeros(len(x))
        step[self._columns] = problem.steps[self._columns]
        step *= np.where(problem.upper - x < x - problem.lower, -1, 1)
        move = shifted(problem, x, step * np.abs(generic(len(x))), room=2) - x
        near, far = self._residuals(x + move), self._residuals(x + 2 * move)
        bend = size_of(far - 2 * near + z)
        return not bend <= _OF_A_LINEAR_MODEL * (size_of(far - z) + 0.1)

    def _measure_as_linear(self, x: Array, z: Array) -> None:
        """Take long steps, which are exact for a linear model, and test for one."""
        problem, columns = self._problem, self._columns
        matrix = np.zeros((len(z), len(x)), order="F")
        for j in columns:
            matrix[:, j] = self._axes.long(x, z, j)
        self._tangent = _Tangent.of(x, z, columns, matrix)
        move = self._whiten(shift=1.0, error=1e-4)[:, columns] @ generic(len(columns))
        for factor in 1, -3:
            if self.is_linear and len(columns):
                moved = np.clip(x + factor * move, problem.lower, problem.upper)
                self.observe(moved, self._residuals(moved))

    def observe(self, x: Array, z: Array) -> None:
        """Give up the belief in a linear model if these residuals contradict it."""
        if self.is_linear:
            change, miss = self._tangent.compare(x, z)
            rounding = 1e-14 * self._tangent.norms.dot(np.abs(x))
            self.is_linear = miss <= _OF_A_LINEAR_MODEL * (change + 0.1) + rounding
            if not self.is_linear:
                self._tangent = self._tangent._replace(columns=self._columns[:0])

    def predict(self, x: Array) -> Array:
        """Return the residuals of a linear model without calling it."""
        tangent = self._tangent
        return tangent.z + tangent.matrix @ (x - tangent.x)

    def frozen_at(self, x: Array, z: Array, moving: Flags) -> Self:
        """Return that of the linear model which touches this one at `x`."""
        self.at(x, z, moving)
        twin = copy.copy(self)
        twin._tangent, twin.is_linear = self._tangent._replace(x=x, z=z), True
        return twin

    def at(self, x: Array, z: Array, moving: Flags) -> Array:
        """Return a row for each residual; only the `moving` columns can be trusted."""
        if self.is_linear:
            return self._tangent.matrix
        columns, key = self._columns[moving[self._columns]], x.tobytes()
        self._tangent = self._recent.get(key, self._tangent)
        if not self._still_holds(x, z, columns):
            matrix = np.zeros_like(self._tangent.matrix)
            for j in columns:
                matrix[:, j] = self._axes.again(x, z, j)
            self._keep(x, z, columns, matrix)
        self._recent[key] = self._tangent
        if len(self._recent) > min(_MOST_MATRICES, _MOST_ENTRIES / len(z) / len(x)):
            del self._recent[next(iter(self._recent))]
        return self._tangent.matrix

    def _still_holds(self, x: Array, z: Array, columns: Indices) -> bool:
        tangent = self._tangent
        if not set(columns) <= set(tangent.columns):
            return False
        moves = np.abs(x - tangent.x)
        if not (len(columns) and moves.any()):
            return True
        if moves[self._columns][tangent.norms[self._columns] == 0].any():
            return False
        change, miss = tangent.compare(x, z)
        # Only a parameter that has moved shows whether its column has changed.
        effects = (moves * tangent.norms)[columns]
        is_near = effects.max() < 0.2 and effects.all()
        shown = min(change, 1) if is_near else min(change, effects.min(), 1)
        return bool(miss < self.tolerance * shown)

    def _keep(self, x: Array, z: Array, columns: Indices, matrix: Array) -> None:
        self._tangent = _Tangent.of(x, z, columns, matrix)
        settings = [self._axes.settings.get(j, Setting()) for j in columns]
        shift, _, error = np.max([Setting(), *settings], axis=0)
        self._whiten(shift, error)

    def _whiten(self, shift: float, error: float) -> Array:
        """Measure again each column that the others explain but for its own error.

        This is Gram–Schmidt with new differences along each direction that it finds.
        Returns the steps that were taken, as columns.
        """
        x, _, columns, matrix, norms = self._tangent
        columns, moves = columns[norms[columns] > 0], np.diag(self._axes.steps)
        if len(columns) < 2:
            return moves
        order = by_room(self._problem, x, columns, self._axes.steps)
        weak = min(max(100 * error, 1e-3), 0.3)
        own = np.diag(np.linalg.qr(matrix[:, order] / norms[order], mode="r"))
        for k in np.flatnonzero(np.abs(own) < weak):
            move = self._isolate(order[k], order[:k], shift, growth=10 / weak)
            if move is not None:
                moves[:, order[k]] = move
        return moves

    def _isolate(
        self, j: int, earlier: Indices, shift: float, growth: float
    ) -> Array | None:
        """Move `j` while `earlier` make up for it, ever further until something shows.

        Corrects its column, and returns that step, or None if the direction is flat.
        """
        x, z, _, matrix, norms = self._tangent
        column, others, norms = matrix[:, j], matrix[:, earlier], norms[earlier]
        length = first = abs(self._axes.steps[j])
        shift, move = max(shift, 1e-7 * size_of(z)), np.zeros(len(x))
        for _ in range(6):
            shares = np.linalg.lstsq(others / norms, column, rcond=1e-14)[0] / norms
            rest = size_of(column - others @ shares)
            if move.any() and rest * abs(move[j]) > 0.3 * shift:
                return move
            length = min(shift / max(rest, 1e-300), growth * length)
            if length > 1e14 * first:
                break
            step = along_axis(x, j, length)
            step[earlier] = -step[j] * shares
            move = shifted(self._problem, x, step) - x
            if abs(move[j]) <= first:
                return None
            change = self._residuals(x + move) - z
            if not size_of(change) < 30 * shift:
                break
            column[:] = (change - others @ move[earlier]) / move[j]
            if abs(move[j]) < 0.9 * length:
                return move
        column[:] = others @ shares
        return None
