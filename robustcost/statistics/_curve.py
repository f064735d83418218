"""Tabulated curves, which make the exact formulas cheap enough for a cost call."""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from robustcost._typing import Array
from robustcost.statistics._invariant import face_logp
from robustcost.statistics._tails import (
    any_of_logp,
    chi2_quantile,
    normal_logp,
    normal_quantile,
)

_KNOTS_PER_UNIT = 200
# asinh(1.5e9): further out, every curve is the identity plus a constant.
_UNITS = 22
_PIECES = _KNOTS_PER_UNIT * _UNITS


class Curve:
    """A function of x ≥ 0 that tends to x, as a cubic spline over asinh(x)."""

    def __init__(self, function: Callable[[Array], Array]) -> None:
        x = np.sinh(np.arange(_PIECES + 1) / _KNOTS_PER_UNIT)
        offset = function(x) - x
        slope = np.gradient(offset, edge_order=2)
        rise, left, right = np.diff(offset), slope[:-1], slope[1:]
        cubic = [
            offset[:-1],
            left,
            3 * rise - 2 * left - right,
            left + right - 2 * rise,
        ]
        # Python floats: indexing an array would cost more than the arithmetic.
        self._pieces: list[list[float]] = np.transpose(cubic).tolist()
        self._last_offset = float(offset[-1])

    def __call__(self, x: float) -> float:
        position = math.asinh(x) * _KNOTS_PER_UNIT
        index = int(position)
        if index >= _PIECES:
            return x + self._last_offset
        a, b, c, d = self._pieces[index]
        t = position - index
        return x + (a + t * (b + t * (c + t * d)))

    def slope(self, x: float) -> float:
        """Return the derivative."""
        index, t = divmod(math.asinh(x) * _KNOTS_PER_UNIT, 1)
        if index >= _PIECES:
            return 1.0
        _, b, c, d = self._pieces[int(index)]
        return 1 + (b + t * (2 * c + t * 3 * d)) * _KNOTS_PER_UNIT / math.hypot(1, x)


@lru_cache(maxsize=32)
def face_curve(n: int, alpha: float | None) -> Curve:
    """Map the largest |z| to σ: the face term, or without alpha the fitted one."""

    def sigmas(largest: Array) -> Array:
        log_a = normal_logp(largest)
        if alpha is None:
            return normal_quantile(any_of_logp(log_a, n))
        return normal_quantile(face_logp(log_a, n, alpha))

    return Curve(sigmas)


@lru_cache(maxsize=32)
def df_curve(df: float) -> Curve:
    """Map σ to the root of the chi-square of `df` that has the same p-value."""
    return Curve(lambda sigmas: np.sqrt(chi2_quantile(normal_logp(sigmas), df)))
