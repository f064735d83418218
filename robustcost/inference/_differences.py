"""Derivatives of the user's functions, by finite differences within the limits."""

from collections.abc import Callable

import numpy as np

from robustcost._typing import Array, Flags, Indices
from robustcost.inference._fit import Fit

_RESIDUAL_SHIFT = 1e-5
_COST_BEND = 2e-4
_TRIES = 12


def _shifted(fit: Fit, x: Array, j: int, step: float, room: float = 1) -> Array:
    """Move one parameter, in a direction that has room for several such steps."""
    step = np.copysign(max(abs(step), 1e-13 * abs(x[j])), step)
    above, below = (fit.upper[j] - x[j]) / room, (x[j] - fit.lower[j]) / room
    if not -below <= step <= above:
        step = min(abs(step), above) if above > below else -min(abs(step), below)
    moved = x.copy()
    moved[j] += step
    return moved


class Jacobian:
    """Derivatives of residuals, reused for as long as they predict the residuals."""

    def __init__(self, residuals: Callable[[Array], Array], fit: Fit, columns: Indices):
        self._residuals, self._fit, self._columns = residuals, fit, columns
        self._steps = _RESIDUAL_SHIFT * fit.steps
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
        wanted = _RESIDUAL_SHIFT * max(1.0, np.abs(z).max())
        step, column = self._steps[j], np.zeros_like(z)
        # Where the model flattens out, a longer step would no longer be local.
        longest = np.inf if self._anchor is None else max(step, 1e-5 * abs(x[j]))
        for _ in range(_TRIES):
            moved = _shifted(self._fit, x, j, step)
            change = self._residuals(moved) - z
            size = np.abs(change).max()
            if not size < np.inf:
                step *= -0.1
                continue
            column = change / (moved[j] - x[j])
            factor = wanted / size if size else 1e3
            if 0.1 < factor < 10 or (factor > 1 and abs(step) >= longest):
                self._steps[j] = abs(step)
                break
            step = np.copysign(min(abs(step) * min(factor, 1e3), longest), step)
        return column


class Curvature:
    """The Hessian of a function at one point, which also sets its gradient's steps."""

    def __init__(
        self, function: Callable[[Array], float], fit: Fit, columns: Indices, x: Array
    ) -> None:
        self._function, self._fit, self._columns = function, fit, columns
        value = function(x)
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

    def _along(self, x: Array, value: float, j: int) -> tuple[float, float, float]:
        """Return a step of about 0.01σ, the value there, and the second derivative."""
        step = 0.01 * self._fit.steps[j]
        found = step, value, 0.0
        for _ in range(_TRIES):
            moved = _shifted(self._fit, x, j, step, room=2)
            step, near = moved[j] - x[j], self._function(moved)
            bend = self._function(2 * moved - x) - 2 * near + value
            if not abs(bend) < np.inf:
                step *= -0.1
                continue
            if bend or near != value:
                found = step, near, bend / step**2
            # A straight slope has no curvature to go by.
            size = max(abs(bend), (near - value) ** 2 * 1e-3, _COST_BEND * 1e-4)
            if 0.1 < size / _COST_BEND < 10:
                break
            step *= np.sqrt(_COST_BEND / size)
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
                moved = _shifted(self._fit, x, j, sign * 1e-3 * self._steps[j])
                step, rise = moved[j] - x[j], self._function(moved) - value
                if abs(rise) < np.inf:
                    gradient[j] = rise / step - step * self._diagonal[j] / 2
                    break
        return gradient
