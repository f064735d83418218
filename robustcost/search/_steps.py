"""What finite differences of residuals and of plain values have in common."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from robustcost._typing import Array, Indices
from robustcost.search._problem import Problem


def size_of(vector: Array) -> float:
    """Return the Euclidean norm, sooner than NumPy does."""
    return math.sqrt(vector.dot(vector))


def shifted(problem: Problem, x: Array, step: Array, room: float = 1) -> Array:
    """Move along `step` or against it, wherever the limits leave room for several."""
    moved = x + room * step
    if (moved >= problem.lower).all() and (moved <= problem.upper).all():
        return x + step
    used = step != 0
    reach = (np.array([problem.lower, problem.upper]) - x)[:, used] / step[used] / room
    back, forth = reach.min(axis=0).max(), reach.max(axis=0).min()
    # Half the way, since a model is often singular on its limit.
    length = forth / 2 if forth > -back else max(back / 2, -1)
    return np.asarray(np.clip(x + length * step, problem.lower, problem.upper))


def along_axis(x: Array, j: int, length: float) -> Array:
    """Return a step in one parameter that its own rounding does not swallow."""
    step = np.zeros(len(x))
    step[j] = length if abs(length) > 1e-14 * abs(x[j]) else 1e-14 * x[j]
    return step


def by_room(problem: Problem, x: Array, columns: Indices, steps: Array) -> Indices:
    """Put the parameters next to a limit last, where no other direction takes them."""
    room = np.minimum(problem.upper - x, x - problem.lower)[columns]
    return columns[np.argsort(-room / np.abs(steps[columns]), kind="stable")]


def generic(n: int, variant: int = 0) -> Array:
    """Return numbers of either sign and of size 0.5 to 1, without any symmetry."""
    waves = np.sin((1.0 + 1.7 * variant) * np.arange(1, n + 1) ** 1.5 + variant)
    return np.asarray((waves + np.sign(waves)) / 2)


def roughness(
    function: Callable[[Array], Any], problem: Problem, x: Array, steps: Array
) -> float:
    """Return the noise of a function, from differences in which a smooth one cancels.

    Each parameter moves by about its entry of `steps` from one value to the next.
    """
    stride = np.zeros(len(x))
    for j in np.flatnonzero(steps).tolist():
        step = along_axis(x, j, steps[j] * generic(len(x))[j])
        stride += shifted(problem, x, step, room=9) - x
    values = [function(x + k * stride) for k in range(1, 9)]
    # A fourth difference multiplies the variance of independent noise by 70.
    noise = np.sqrt(np.mean(np.diff(values, 4, axis=0) ** 2) / 70)
    return float(noise) if np.isfinite(noise) else 0.0
