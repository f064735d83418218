"""The derivative of residuals by each parameter, with a step that suits the model."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from robustcost._typing import Array, Indices
from robustcost.search._problem import Problem
from robustcost.search._steps import along_axis, generic, roughness, shifted, size_of

# How far a step should move the residuals; the later ones are for noisy models.
_SHIFTS = (1e-5, 3e-3, 0.1, 1.0, 10.0, 100.0)
# Relative errors of a derivative.
_PRECISE, _GOOD_IF_NOISY, _USABLE = 1e-3, 0.03, 0.25
# The longest step, in units of a parameter's size. At first even that is unknown.
_HORIZON, _FIRST_HORIZON = 1e5, 1e60
_TRIES = 14


class Setting(NamedTuple):
    """The shift that suits a parameter, the step for that, and the relative error."""

    shift: float = _SHIFTS[0]
    step: float = 0.0
    error: float = 0.0


class Columns:
    """Forward differences along the axes, which remember their steps."""

    def __init__(self, residuals: Callable[[Array], Array], problem: Problem) -> None:
        self._residuals, self._problem = residuals, problem
        self.steps = problem.steps.copy()
        self.settings: dict[int, Setting] = {}
        # That of a typical residual, and steps that show it where short ones failed.
        self.noise, self._strides = 0.0, np.zeros(len(self.steps))

    def long(self, x: Array, z: Array, j: int) -> Array:
        """Return the slope over about one standard deviation."""
        return self._adapted(x, z, j, 1.0, _FIRST_HORIZON)

    def first(self, x: Array, z: Array, columns: Indices) -> Array:
        """Return all columns, and choose their steps."""
        steps = np.minimum(np.abs(self.steps), _HORIZON * self._problem.steps)
        self.steps, matrix = _SHIFTS[0] * steps, np.zeros((len(z), len(x)), order="F")
        for j in columns:
            horizon = _HORIZON * (abs(x[j]) + 1)
            matrix[:, j] = self._adapted(x, z, j, _SHIFTS[0], horizon)
        if self._pass_together(x, z, columns, matrix):
            self.settings = {j: Setting(step=abs(self.steps[j])) for j in columns}
            return matrix
        for j in columns:
            matrix[:, j] = self._calibrated(x, z, j, is_first=True)
        if self._strides.any():
            self.noise = roughness(self._residuals, self._problem, x, self._strides)
        return matrix

    def again(self, x: Array, z: Array, j: int) -> Array:
        """Return one column, with the step of before if that still has an effect."""
        if j in self.settings:
            shift, step, _ = self.settings[j]
            column = self._adapted(x, z, j, shift, 100 * step)
            if abs(self.steps[j]) < 99 * step and column.any():
                return column
            del self.settings[j]
        return self._calibrated(x, z, j, is_first=False)

    def _pass_together(
        self, x: Array, z: Array, columns: Indices, matrix: Array
    ) -> bool:
        """Tell whether the columns predict a short and a long move of everything."""
        effects = np.linalg.norm(matrix, axis=0)[columns] * np.abs(self.steps[columns])
        if not (effects > 0.03 * _SHIFTS[0]).all():
            return False
        step, least = np.zeros(len(x)), effects.min()
        step[columns] = self.steps[columns] * np.abs(generic(len(columns))) / effects
        for shift, allowed in (0.5 * least, 3 * _PRECISE * least), (0.3, 0.1):
            moved = np.clip(x + shift * step, self._problem.lower, self._problem.upper)
            if not size_of(self._residuals(moved) - z - matrix @ (moved - x)) < allowed:
                return False
        return True

    def _calibrated(self, x: Array, z: Array, j: int, is_first: bool) -> Array:
        """Return zeros where no step has an effect in proportion to its length."""
        size, before = abs(x[j]) + 1, self.steps[j]
        longest = size * (_FIRST_HORIZON if is_first else _HORIZON)
        best, least, steepest = np.zeros_like(z), _USABLE, math.inf
        for shift in _SHIFTS:
            column = self._adapted(x, z, j, shift, longest)
            step, slope = abs(self.steps[j]), size_of(column)
            if not slope:
                break
            shorter = self._slope(x, z, j, 0.37 * self.steps[j])[1]
            error = size_of(shorter - column) / slope
            # At huge sizes, a parameter without effect acts through rounding.
            if step > 0.9 * _HORIZON * size and not error < _PRECISE:
                break
            if _is_stationary(column, shorter) or error > least < _USABLE:
                break
            if not best.any():
                self._strides[j] = _stride(shift, step)
            if error < least and slope < steepest:
                best, least, self._strides[j] = column, error, _stride(shift, step)
                self.settings[j] = Setting(shift, step, error)
                if is_first and self._levels_off(x, z, j, slope):
                    # Perhaps the slope of a ripple, on top of a far gentler one.
                    least, steepest = _USABLE, 0.03 * slope
                elif error < (_PRECISE if shift < 0.1 else _GOOD_IF_NOISY):
                    break
        self.steps[j] = self.settings[j].step if j in self.settings else before
        return best

    def _levels_off(self, x: Array, z: Array, j: int, slope: float) -> bool:
        step = max(3 / slope, abs(self.steps[j]))
        return size_of(self._slope(x, z, j, step)[1]) < 0.2 * slope

    def _slope(self, x: Array, z: Array, j: int, step: float) -> tuple[float, Array]:
        moved = shifted(self._problem, x, along_axis(x, j, step))
        step = moved[j] - x[j]
        return step, (self._residuals(moved) - z) / step

    def _adapted(
        self, x: Array, z: Array, j: int, shift: float, longest: float
    ) -> Array:
        """Return the slope over a step that moves the residuals by about `shift`."""
        wanted, step = max(shift, 1e-7 * size_of(z)), self.steps[j]
        found, too_short, too_long = np.zeros_like(z), 0.0, math.inf
        for attempt in range(_TRIES):
            taken, slope = self._slope(x, z, j, step)
            size = size_of(slope) * abs(taken)
            if not size < math.inf:
                # Beyond the model's edge: try the other side, and then less far.
                step = -0.01 * step if attempt % 2 else -step
                longest = abs(step)
                continue
            if size or not found.any():
                found, self.steps[j] = slope, taken
            factor = wanted / size if size else 1e6
            is_cut = abs(taken) < 0.9 * abs(step) or abs(step) >= longest
            if 0.05 < factor < 10 or (is_cut if factor > 1 else taken / step > 1.1):
                break
            if factor > 1:
                too_short = abs(taken)
            else:
                too_long = abs(taken)
            if too_long < 3 * too_short:
                break
            length = min(abs(taken) * min(factor, 1e6), longest)
            if not too_short < length < too_long:
                length = math.sqrt(too_short * min(too_long, longest))
            step = math.copysign(length, taken)
        return found


def _is_stationary(column: Array, shorter: Array) -> bool:
    """Tell whether the effect grows faster than the step, as for a square at zero."""
    long, short = size_of(column), size_of(shorter)
    return 0 < short < 0.5 * long and bool(shorter @ column > 0.99 * short * long)


def _stride(shift: float, step: float) -> float:
    return 0.0 if shift == _SHIFTS[0] else 0.3 * step / max(shift / 3, 1)
