"""Derivatives of residuals, also where parameters are nearly degenerate."""

import copy
from collections.abc import Callable
from typing import Self

import numpy as np

from robustcost._typing import Array, Flags, Indices
from robustcost.search._columns import Columns, Setting
from robustcost.search._problem import Problem
from robustcost.search._steps import along_axis, by_room, generic, shifted, size_of

# How far predicted residuals may be off, relative to their change.
_OF_A_LINEAR_MODEL, _OF_A_REUSED_MATRIX = 1e-4, 3e-3
_REMEMBERED = 64


class Jacobian:
    """Finite differences, reused for as long as they predict the residuals."""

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
        self._anchor, self._measured = (x, z), columns
        self._recent: dict[
            bytes, tuple[Array, Array, tuple[Array, Array], Indices]
        ] = {}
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
        self._matrix = np.zeros((len(z), len(x)), order="F")
        for j in columns:
            self._matrix[:, j] = self._axes.long(x, z, j)
        move = self._whiten(x, z, columns, 1.0, 1e-4) @ generic(len(x))
        move[~np.isin(np.arange(len(x)), columns)] = 0
        for factor in 1, -3:
            if self.is_linear and len(columns):
                moved = np.clip(x + factor * move, problem.lower, problem.upper)
                self.observe(moved, self._residuals(moved))

    def observe(self, x: Array, z: Array) -> None:
        """Give up the belief in a linear model if these residuals contradict it."""
        if self.is_linear:
            change, miss = self._compare(x, z)
            rounding = 1e-14 * self._norms.dot(np.abs(x))
            self.is_linear = miss <= _OF_A_LINEAR_MODEL * (change + 0.1) + rounding
            if not self.is_linear:
                self._measured = self._columns[:0]

    def predict(self, x: Array) -> Array:
        """Return the residuals of a linear model without calling it."""
        x0, z0 = self._anchor
        return z0 + self._matrix @ (x - x0)

    def frozen_at(self, x: Array, z: Array, moving: Flags) -> Self:
        """Return that of the linear model which touches this one at `x`."""
        self.at(x, z, moving)
        twin = copy.copy(self)
        twin._anchor, twin.is_linear = (x, z), True
        return twin

    def at(self, x: Array, z: Array, moving: Flags) -> Array:
        """Return a row for each residual; only the `moving` columns can be trusted."""
        if self.is_linear:
            return self._matrix
        columns = self._columns[moving[self._columns]]
        if not self._still_holds(x, z, columns):
            if (key := x.tobytes()) in self._recent:
                self._matrix, self._norms, self._anchor, self._measured = self._recent[
                    key
                ]
            if not self._still_holds(x, z, columns):
                matrix = np.zeros_like(self._matrix)
                for j in columns:
                    matrix[:, j] = self._axes.again(x, z, j)
                self._keep(x, z, columns, matrix)
        self._remember(x)
        return self._matrix

    def _remember(self, x: Array) -> None:
        """Keep the matrix for a while, since a search often returns to a point."""
        state = self._matrix, self._norms, self._anchor, self._measured
        self._recent[x.tobytes()] = state
        if len(self._recent) > min(_REMEMBERED, 4e6 / self._matrix.size):
            del self._recent[next(iter(self._recent))]

    def _compare(self, x: Array, z: Array) -> tuple[float, float]:
        """Return how far the residuals should have moved, and how far that is off."""
        change = self._matrix @ (x - self._anchor[0])
        return size_of(change), size_of(z - self._anchor[1] - change)

    def _still_holds(self, x: Array, z: Array, columns: Indices) -> bool:
        if not set(columns) <= set(self._measured):
            return False
        moves = np.abs(x - self._anchor[0])
        if not (len(columns) and moves.any()):
            return True
        if moves[self._columns][self._norms[self._columns] == 0].any():
            return False
        change, miss = self._compare(x, z)
        # Only a parameter that has moved shows whether its column has changed.
        effects = (moves * self._norms)[columns]
        is_near = effects.max() < 0.2 and effects.all()
        shown = min(change, 1) if is_near else min(change, effects.min(), 1)
        return bool(miss < _OF_A_REUSED_MATRIX * shown)

    def _keep(self, x: Array, z: Array, columns: Indices, matrix: Array) -> None:
        self._matrix, self._anchor, self._measured = matrix, (x, z), columns
        settings = [self._axes.settings.get(j, Setting()) for j in columns]
        shift, _, error = np.max([Setting(), *settings], axis=0)
        self._whiten(x, z, columns, shift, error)

    def _whiten(
        self, x: Array, z: Array, columns: Indices, shift: float, error: float
    ) -> Array:
        """Measure again each column that the others explain but for its own error.

        This is Gram–Schmidt with new differences along each direction that it finds.
        Returns the steps that were taken, as columns.
        """
        matrix, moves = self._matrix, np.diag(self._axes.steps)
        self._norms = np.sqrt(np.einsum("ij,ij->j", matrix, matrix))
        columns = columns[self._norms[columns] > 0]
        if len(columns) < 2:
            return moves
        order = by_room(self._problem, x, columns, self._axes.steps)
        weak = min(max(100 * error, 1e-3), 0.3)
        own = np.diag(np.linalg.qr(matrix[:, order] / self._norms[order], mode="r"))
        for k in np.flatnonzero(np.abs(own) < weak):
            j, earlier = order[k], order[:k]
            move = self._isolate(x, z, j, earlier, shift, 10 / weak)
            if move is not None:
                moves[:, j] = move
        return moves

    def _isolate(
        self, x: Array, z: Array, j: int, earlier: Indices, shift: float, growth: float
    ) -> Array | None:
        """Move `j` while `earlier` make up for it, ever further until something shows.

        Returns that step, or None if the direction is flat.
        """
        column, others = self._matrix[:, j], self._matrix[:, earlier]
        norms, first = self._norms[earlier], abs(self._axes.steps[j])
        length = first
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
