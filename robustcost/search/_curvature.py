"""Derivatives of a function of which only the value is known."""

import math
from collections.abc import Callable

import numpy as np

from robustcost._typing import Array, Flags, Indices
from robustcost.search._problem import Problem
from robustcost.search._steps import along_axis, by_room, roughness, shifted

# The second difference that a step should give, unless noise asks for more.
_BEND, _LONG_BEND = 2e-4, 2.0
# A direction is measured again if the others explain all but this of its curvature.
_WEAK = 0.02
_TRIES = 14


class Curvature:
    """The Hessian at the problem's values, which also sets the gradient's steps."""

    def __init__(
        self, function: Callable[[Array], float], problem: Problem, columns: Indices
    ) -> None:
        self._function, self._problem = function, problem
        x = self._x = problem.values
        self._value = function(x)
        # Long steps come first, since short ones may see nothing but noise.
        self._axes = np.zeros(len(x))
        for j in columns:
            step = along_axis(x, j, problem.steps[j])
            self._axes[j] = abs(self._along(step, _LONG_BEND, 1e40)[0][j])
        self.noise = self._noise()
        self._bend = min(max(_BEND, 300 * self.noise), 1)
        self._shortening = min(max(1e-3, 300 * self.noise / self._bend**0.5), 1)
        self._axes *= math.sqrt(self._bend / _LONG_BEND)
        self._order = by_room(problem, x, columns, self._axes)

        n = len(columns)
        # The Hessian is in units of the moves, which form a triangular matrix.
        self._moves, self._hessian = np.zeros((n, len(x))), np.zeros((n, n))
        self._rises = np.zeros(n)
        for k in range(n):
            self._add_direction(k)
        values, vectors = np.linalg.eigh(self._hessian)
        values[np.abs(values) < 1e-4 * self._bend] = 0
        self.root = np.zeros((n, len(x)))
        root = np.sqrt(np.abs(values)) * vectors
        self.root[:, self._order] = _solve(self._moves[:, self._order], root).T

    def _noise(self) -> float:
        seen: list[float] = []

        def recorded(x: Array) -> float:
            seen.append(self._function(x))
            return seen[-1]

        noise = roughness(recorded, self._problem, self._x, 1e-3 * self._axes)
        is_coarse = noise > 1e-5 or len(set(seen)) < len(seen)
        if is_coarse:
            noise = roughness(self._function, self._problem, self._x, 0.04 * self._axes)
        return noise

    def _along(
        self, step: Array, wanted: float, longest: float
    ) -> tuple[Array, float, float]:
        """Return a multiple of a step, and the first and second difference over it."""
        x, factor = self._x, 1.0
        found = shifted(self._problem, x, step, room=2) - x, 0.0, 0.0
        for _ in range(_TRIES):
            move = shifted(self._problem, x, factor * step, room=2) - x
            rise = self._function(x + move) - self._value
            bend = self._function(x + 2 * move) - self._value - 2 * rise
            if not abs(bend) < math.inf:
                factor *= -0.1
                continue
            # A straight slope has no curvature to go by.
            size = max(abs(bend), rise**2 * 1e-3, wanted * 1e-8) / wanted
            taken = np.abs(move).max() / np.abs(step).max()
            is_cut = taken < 0.9 * abs(factor) or abs(factor) >= longest
            # If the effect levels off, the shortest step that shows it is kept.
            if size > 0.1 or abs(bend) + abs(rise) > 3 * sum(map(abs, found[1:])):
                found = move, rise, bend
            if size < 10 and (size > 0.1 or is_cut):
                break
            factor = math.copysign(min(taken / math.sqrt(size), longest), factor)
        return found

    def _add_direction(self, k: int) -> None:
        """Add a parameter's axis, or if need be a direction conjugate to the others."""
        j, earlier = self._order[k], self._hessian[:k, :k]
        step, found = along_axis(self._x, j, self._axes[j]), []
        for _ in range(8):
            move, rise, bend = self._along(step, self._bend, 100)
            both = [self._function(self._x + move + m) for m in self._moves[:k]]
            mixed = np.array(both) - self._value - rise - self._rises[:k]
            mixed[~np.isfinite(mixed)] = 0
            found.append((move, rise, np.append(mixed, bend)))
            shares = np.linalg.lstsq(earlier, mixed, rcond=1e-6)[0]
            is_weak = abs(bend - mixed @ shares) < _WEAK * abs(bend)
            if not move[j] or (not is_weak and abs(bend) > 0.01 * self._bend):
                break
            step = 10 * (move - shares @ self._moves[:k])
            if not shares.any() or abs(step[j]) > 1e12 * self._axes[j]:
                break
        self._moves[k], self._rises[k], row = found[-1 if move[j] else 0]
        self._hessian[k, : k + 1] = self._hessian[: k + 1, k] = row

    def gradient(self, x: Array, value: float, moving: Flags) -> Array:
        """Return forward differences, less their bias from the curvature."""
        order = self._order
        is_diagonal = np.count_nonzero(self._moves) == len(order)
        moves, rises = np.diag(self._axes)[order], np.zeros(len(order))
        for k in np.flatnonzero(moving[order] | (not is_diagonal)):
            j = order[k]
            for step in self._moves[k], -self._moves[k], moves[k]:
                step = step * max(self._shortening, 1e-14 * abs(x[j] / step[j]))
                move = shifted(self._problem, x, step) - x
                rise = self._function(x + move) - value if move[j] else math.inf
                if abs(rise) < math.inf:
                    bias = np.sum((self.root @ move) ** 2) / 2
                    moves[k], rises[k] = move, rise - bias
                    break
        gradient = np.zeros(len(x))
        gradient[order] = _solve(moves[:, order], rises)
        return gradient


def _solve(moves: Array, changes: Array) -> Array:
    """Turn changes along the moves into changes along each parameter."""
    # Imported here because it is slow to load.
    from scipy.linalg import solve_triangular

    if not len(moves):
        return changes
    return solve_triangular(moves, changes, lower=True, check_finite=False)
