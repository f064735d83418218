"""Steps that suit a function, whatever the units of its parameters.

A step is judged by its effect: it is lengthened or shortened until the function changes
by as much as is wanted. Noise shows as scatter about a polynomial over a short
line (Moré and Wild, "Estimating computational noise", 2011).
"""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from robustcost._checks import read_only
from robustcost._typing import Array
from robustcost.search._problem import Problem

# Of a derivative, in standard deviations: about the root of a typical rounding error.
SHORTEST_STEP = 1e-5
# Noise in the function that moves an end by about a hundredth of a standard deviation.
NOTABLE_NOISE = 0.02
# Uneven, to be out of step with any period, and two combinations that cancel a cubic.
_STRIDES = np.arange(1, 7) + 0.3 * np.sin(np.arange(6) ** 2)
_NOT_CUBIC = np.linalg.svd(np.vander(_STRIDES, 4))[0][:, 4:].T


def shortest_step(x: float) -> float:
    """Return one that the rounding of a parameter does not swallow."""
    return 1e-14 * abs(x)


def norm(vector: Array) -> float:
    """Return the Euclidean norm, sooner than NumPy does."""
    return math.sqrt(vector.dot(vector))


def column_norms(matrix: Array) -> Array:
    """Return the Euclidean norm of each column."""
    return np.asarray(np.sqrt(np.einsum("ij,ij->j", matrix, matrix)))


@lru_cache(maxsize=32)
def irregular(n: int) -> Array:
    """Return numbers of either sign and of size 0.5 to 1, without any symmetry."""
    waves = np.sin(np.arange(2, n + 2) ** 1.5)
    return read_only((waves + np.sign(waves)) / 2)


def within_limits(problem: Problem, x: Array, move: Array, room: float = 1) -> Array:
    """Return the move, or a multiple of either sign that fits `room` times."""
    far = x + room * move
    if np.count_nonzero((far < problem.lower) | (far > problem.upper)):
        used = move != 0
        ends = (np.array([problem.lower, problem.upper]) - x)[:, used] / move[used]
        back, forth = ends.min(axis=0).max() / room, ends.max(axis=0).min() / room
        # Half the way, since a model is often singular on its limit.
        move = move * (forth / 2 if forth > -back else max(back / 2, -1))
    # As rounding leaves it.
    return (x + move) - x


def step_length(
    effect: Callable[[float], float], length: float, shortest: float, longest: float
) -> float:
    """Return a length whose effect is of order 1, or else the last one tried."""
    too_short, too_long = 0.0, math.inf
    for _ in range(30):
        length = min(max(length, shortest), max(longest, shortest))
        size = effect(length)
        if size < 0.1 and length < longest:
            too_short = length
        elif not size < 10 and length > shortest:
            too_long = length
        else:
            break
        if too_long < 2 * too_short:
            break
        length *= min(max(1 / max(size, 1e-6), 1e-6), 1e6) if size < math.inf else 0.01
        if not too_short < length < too_long:
            length = math.sqrt(too_short * too_long)
    return length


def along_line(
    function: Callable[[Array], Array], problem: Problem, x: Array, moves: Array
) -> Array:
    """Return a function at six places, which lie about the sum of the moves apart."""
    weighted = moves * irregular(len(moves))[:, None]
    stride = sum(within_limits(problem, x, move, room=7) for move in weighted)
    places = np.clip(x + np.outer(_STRIDES, stride), problem.lower, problem.upper)
    return np.array([function(place) for place in places])


def noise_of(values: Array) -> Array:
    """Return the scatter about a cubic, in each column of the values along a line."""
    noise = np.sqrt(np.mean((_NOT_CUBIC @ (values - values[0])) ** 2, axis=0))
    return np.where(np.isfinite(noise), noise, 0)


def step_for(noise: float) -> float:
    """Return the step at which noise and curvature spoil a slope about equally."""
    return min(max(3 * math.sqrt(noise), SHORTEST_STEP), 10)
