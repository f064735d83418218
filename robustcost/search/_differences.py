"""Derivatives of the user's functions, by finite differences within the limits."""

import math
from collections.abc import Callable

import numpy as np

from robustcost._typing import Array, Flags, Indices
from robustcost.search._problem import Problem

# How far a step should move the residuals; the later ones are for noisy models.
_SHIFTS = (1e-5, 1e-2, 1e-1)
_ROUNDING = 1e-9
_COST_BEND = 2e-4
_TRIES = 12


def _shifted(problem: Problem, x: Array, j: int, step: float, room: float = 1) -> Array:
    """Move one parameter, in a direction that has room for several such steps."""
    step = np.copysign(max(abs(step), 1e-13 * abs(x[j])), step)
    above, below = (problem.upper[j] - x[j]) / room, (x[j] - problem.lower[j]) / room
    if not -below <= step <= above:
        step = min(abs(step), above) if above > below else -min(abs(step), below)
    moved = x.copy()
    moved[j] += step
    return moved


class Jacobian:
    """Derivatives of residuals, reused for as long as they predict the residuals."""

    def __init__(
        self, residuals: Callable[[Array], Array], problem: Problem, columns: Indices
    ):
        self._residuals, self._problem, self._columns = residuals, problem, columns
        self._steps = _SHIFTS[0] * problem.steps
        self._shifts: dict[int, float] = {}
        self._anchor: tuple[Array, Array] | None = None
        self.is_linear = True

    def at(self, x: Array, z: Array) -> Array:
        """Return one row for each residual and one column for each parameter."""
        if self._anchor is None or not self._still_holds(x, z, *self._anchor):
            self._matrix = np.zeros((len(z), len(x)))
            for j in self._columns:
                self._matrix[:, j] = self._column(x, z, j)
            self._norms = np.linalg.norm(self._matrix, axis=0)
            self._anchor = x, z
        return self._matrix

    def _still_holds(self, x: Array, z: Array, x0: Array, z0: Array) -> bool:
        if x is x0 or not len(self._columns):
            return True
        effects = (np.abs(x - x0) * self._norms)[self._columns]
        miss = np.linalg.norm(z - z0 - self._matrix @ (x - x0))
        if miss > 1e-6 * (effects.max() + 1e-3):
            self.is_linear = False
        # Only a parameter that has moved shows whether its column has changed.
        return bool(miss < 1e-5 * effects.min())

    def _column(self, x: Array, z: Array, j: int) -> Array:
        """Return zeros where a parameter's only effect is rounding."""
        if j in self._shifts:
            # Where the model flattens out, a longer step would no longer be local.
            longest = max(self._steps[j], self._shifts[j] * abs(x[j]))
            step, column = self._adapted(x, z, j, self._shifts[j], longest)
            self._steps[j] = abs(step)
            return column
        longest = 1e5 * (abs(x[j]) + 1)
        for shift in _SHIFTS:
            step, column = self._adapted(x, z, j, shift, longest)
            size = np.linalg.norm(column)
            if abs(step) >= longest and size * longest < _ROUNDING:
                break
            if np.linalg.norm(self._slope(x, z, j, 0.37 * step) - column) < 0.03 * size:
                self._steps[j], self._shifts[j] = abs(step), shift
                return column
        return np.zeros_like(z)

    def _slope(self, x: Array, z: Array, j: int, step: float) -> Array:
        moved = _shifted(self._problem, x, j, step)
        slope: Array = (self._residuals(moved) - z) / (moved[j] - x[j])
        return slope

    def _adapted(
        self, x: Array, z: Array, j: int, shift: float, longest: float
    ) -> tuple[float, Array]:
        """Return a step that moves the residuals by about `shift`, and the slope."""
        wanted, step = shift * max(1.0, np.abs(z).max()), self._steps[j]
        found = step, np.zeros_like(z)
        for _ in range(_TRIES):
            slope = self._slope(x, z, j, step)
            size = np.abs(slope).max() * abs(step)
            if not size < np.inf:
                step *= -0.1
                continue
            found, factor = (step, slope), wanted / size if size else 1e3
            if 0.1 < factor < 10 or (factor > 1 and abs(step) >= longest):
                break
            step = np.copysign(min(abs(step) * min(factor, 1e3), longest), step)
        return found


class Curvature:
    """The Hessian of a function at one point, which also sets its gradient's steps."""

    def __init__(
        self,
        function: Callable[[Array], float],
        problem: Problem,
        columns: Indices,
        x: Array,
    ) -> None:
        self._function, self._problem, self._columns = function, problem, columns
        value = function(x)
        # Steps must be long enough to rise above a model's numerical noise.
        signal = 300 * self._noise(x, value)
        self._bend = min(max(_COST_BEND, signal), 0.5)
        self._gradient_step = min(max(1e-3, signal / math.sqrt(self._bend)), 1)
        self._steps, shifted = np.zeros(len(x)), np.zeros(len(x))
        hessian = np.zeros((len(x), len(x)))
        for k, i in enumerate(columns):
            self._steps[i], shifted[i], hessian[i, i] = self._along(x, value, i)
            for j in columns[:k]:
                both = x.copy()
                both[[i, j]] += self._steps[[i, j]]
                bend = function(both) - shifted[i] - shifted[j] + value
                hessian[i, j] = hessian[j, i] = bend / self._steps[[i, j]].prod()
        hessian[~np.isfinite(hessian)] = 0
        self._diagonal = np.diag(hessian)
        scales = np.where(self._steps == 0, 1, np.abs(self._steps))
        slopes = (shifted - value) * np.sign(self._steps) / scales
        self._centre = x, value, slopes - self._steps * self._diagonal / 2
        values, vectors = np.linalg.eigh(hessian * scales * scales[:, None])
        self.root: Array = np.sqrt(np.abs(values))[:, None] * vectors.T / scales

    def _noise(self, x: Array, value: float) -> float:
        """Estimate it from a fourth difference, in which a smooth function cancels."""
        moved = x
        for j in self._columns:
            moved = _shifted(
                self._problem, moved, j, 1e-3 * self._problem.steps[j], room=5
            )
        values = [value, *(self._function(x + k * (moved - x)) for k in range(1, 6))]
        noise = float(np.abs(np.diff(values, 4)).max()) / 8
        return noise if math.isfinite(noise) else 0.0

    def _along(self, x: Array, value: float, j: int) -> tuple[float, float, float]:
        """Return a suitable step, the value there, and the second derivative."""
        step = 0.01 * self._problem.steps[j]
        found = step, value, 0.0
        for _ in range(_TRIES):
            moved = _shifted(self._problem, x, j, step, room=2)
            step, near = moved[j] - x[j], self._function(moved)
            bend = self._function(2 * moved - x) - 2 * near + value
            if not abs(bend) < np.inf:
                step *= -0.1
                continue
            if bend or near != value:
                found = step, near, bend / step**2
            # A straight slope has no curvature to go by.
            size = max(abs(bend), (near - value) ** 2 * 1e-3, self._bend * 1e-4)
            if 0.1 < size / self._bend < 10:
                break
            step *= np.sqrt(self._bend / size)
        return found

    def predicts(self, x: Array, value: float) -> bool:
        """Tell whether the function is still close to its parabola here."""
        x0, value0, slopes = self._centre
        bend = np.sum((self.root @ (x - x0)) ** 2) / 2
        return bool(abs(value - value0 - slopes @ (x - x0) - bend) < 0.15 * bend + 1e-3)

    def gradient(self, x: Array, value: float, moving: Flags) -> Array:
        """Return forward differences, less their bias from the curvature."""
        gradient = np.zeros(len(x))
        for j in self._columns[moving[self._columns]]:
            for sign in 1, -1:
                moved = _shifted(
                    self._problem, x, j, sign * self._gradient_step * self._steps[j]
                )
                step, rise = moved[j] - x[j], self._function(moved) - value
                if abs(rise) < np.inf:
                    gradient[j] = rise / step - step * self._diagonal[j] / 2
                    break
        return gradient
