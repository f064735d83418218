"""The test statistics."""

from __future__ import annotations

import abc
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from robustcost._checks import positive_number, real_array, real_number, whole_number
from robustcost._typing import Array, Sizes
from robustcost.statistics._invariant import invariant_logp
from robustcost.statistics._points import block_scores, squared_distances
from robustcost.statistics._tails import (
    any_of_logp,
    chi2_logp,
    chi2_quantile,
    largest_distance_logp,
    normal_logp,
)

# Numbers per batch, so that temporaries stay in the processor's cache.
_BATCH = 2**17
# numpy reduces along a shorter last axis much more slowly than along the first.
_SHORT_AXIS = 40


class Statistic(abc.ABC):
    """What all statistics share: a value and a p-value from z-scores.

    In every method, the points lie on the last axis of ``z``, and the result has
    the shape of the leading axes. A NaN among the points gives NaN.

    With ``blocks``, ``z`` holds whitened residuals, grouped in consecutive blocks
    of these sizes, and each block stands as one point. `Measurement` does this
    grouping from a covariance.

    Examples
    --------
    >>> import robustcost as rc
    >>> rc.Fitted()([[1.0, -2.0], [0.5, 0.1]])
    array([4.  , 0.25])
    """

    def __call__(self, z: ArrayLike, *, blocks: Sequence[int] | None = None) -> Any:
        """Return the value of the statistic."""
        return _over_rows(self._value, z, blocks)

    def logpvalue(self, z: ArrayLike, *, blocks: Sequence[int] | None = None) -> Any:
        """Return ln p, which stays accurate where p underflows."""
        return _over_rows(self._logp, z, blocks)

    def pvalue(self, z: ArrayLike, *, blocks: Sequence[int] | None = None) -> Any:
        """Return the chance of a larger value for independent points."""
        return np.exp(self.logpvalue(z, blocks=blocks))

    @abc.abstractmethod
    def _value(self, rows: Array, sizes: Sizes) -> Array: ...

    @abc.abstractmethod
    def _logp(self, rows: Array, sizes: Sizes) -> Array: ...


class _SumOfSquares(Statistic):
    def _value(self, rows: Array, sizes: Sizes) -> Array:
        total: Array = np.einsum("ij,ij->i", rows, rows)
        return total

    def _logp(self, rows: Array, sizes: Sizes) -> Array:
        return chi2_logp(self._value(rows, sizes), self._df(rows.shape[1]))

    def _df(self, n: int) -> float:
        return n


@dataclass(frozen=True)
class Naive(_SumOfSquares):
    """The sum of z², which takes unknown correlations to be zero.

    Its p-value is wrong for correlated data. It is here for comparison.

    Examples
    --------
    >>> import robustcost as rc
    >>> print(f"{rc.Naive().pvalue([2.0] * 10):.1e}")
    1.7e-05
    """


@dataclass(frozen=True)
class Mahalanobis(_SumOfSquares):
    """The squared Mahalanobis distance, for a covariance that is fully known.

    Use it through a `Measurement`, which whitens the residuals with its covariance.
    Called directly, it takes ``z`` as already whitened.

    Parameters
    ----------
    df : float, optional
        Degrees of freedom of the p-value; by default the rank of the covariance.

    Examples
    --------
    >>> import robustcost as rc
    >>> data = rc.Measurement([0, 1], [1, 1], covariance=[[1, 0.6], [0.6, 1]])
    >>> print(f"{data.statistic([0, 0], rc.Mahalanobis()):.2f}")
    1.25
    """

    df: float | None = None

    def __post_init__(self) -> None:
        if self.df is not None:
            positive_number(self.df, "df")

    def _df(self, n: int) -> float:
        return n if self.df is None else self.df


@dataclass(frozen=True)
class Fitted(Statistic):
    """The largest z²: the smallest Mahalanobis distance that any correlation allows.

    Its p-value is exact for independent points, and proven to be conservative for
    every Gaussian correlation. See arXiv:2102.06172, section 2.

    Parameters
    ----------
    df : float, optional
        Map the statistic onto a chi-square with these degrees of freedom. By
        default it stays the largest z² and follows `distributions.bee2`.

    Notes
    -----
    For single points, `df` leaves the p-value as it is. For blocks of unequal size,
    ``df=None`` judges the largest squared distance, against `distributions.cee2`,
    and any other `df` judges the block with the smallest p-value.

    Examples
    --------
    >>> import robustcost as rc
    >>> print(f"{rc.Fitted().pvalue([2.0] * 10):.3f}")
    0.372
    """

    df: float | None = None

    def __post_init__(self) -> None:
        if self.df is not None:
            positive_number(self.df, "df")

    def _value(self, rows: Array, sizes: Sizes) -> Array:
        if self.df is not None:
            return chi2_quantile(self._logp(rows, sizes), self.df)
        if sizes is None:
            return _largest(_magnitudes(rows, None)) ** 2
        return _largest(squared_distances(rows, sizes))

    def _logp(self, rows: Array, sizes: Sizes) -> Array:
        if self.df is None and sizes is not None:
            return largest_distance_logp(self._value(rows, sizes), sizes)
        scores = _magnitudes(rows, sizes)
        return any_of_logp(normal_logp(_largest(scores)), scores.shape[1])


@dataclass(frozen=True)
class Invariant(Statistic):
    """The statistic that is exact both without and with full correlation.

    In between it is conservative in toys for ``alpha <= 0.5``, which is not proven.
    See arXiv:2102.06172, section 3.

    Parameters
    ----------
    alpha : float, optional
        Shape, in [0, 1]. In arXiv:2102.06172, invariant 1 has ``alpha=1`` and invariant
        2 ``alpha=0``, and its invariant 3 lies between.
    df : float, optional
        Degrees of freedom of the chi-square that the statistic is mapped onto. It
        leaves the p-value as it is.

    Examples
    --------
    >>> import robustcost as rc
    >>> print(f"{rc.Invariant()([2.0] * 10):.3f}")
    4.000
    """

    alpha: float = 0.5
    df: float = 1

    def __post_init__(self) -> None:
        positive_number(self.df, "df")
        if not 0 <= real_number(self.alpha, "alpha") <= 1:
            raise ValueError(f"alpha must lie in [0, 1], got {self.alpha!r}")

    def _value(self, rows: Array, sizes: Sizes) -> Array:
        return chi2_quantile(self._logp(rows, sizes), self.df)

    def _logp(self, rows: Array, sizes: Sizes) -> Array:
        scores = _magnitudes(rows, sizes)
        log_a, log_b = normal_logp(_largest(scores)), normal_logp(scores.min(axis=1))
        return invariant_logp(log_a, log_b, scores.shape[1], float(self.alpha))


def _magnitudes(rows: Array, sizes: Sizes) -> Array:
    if sizes is not None:
        return block_scores(squared_distances(rows, sizes), sizes)
    return np.abs(rows, order="F" if rows.shape[1] < _SHORT_AXIS else "K")


def _largest(scores: Array) -> Array:
    largest: Array = scores.max(axis=1)
    return largest


def _over_rows(
    function: Callable[[Array, Sizes], Array],
    z: ArrayLike,
    blocks: Sequence[int] | None,
) -> Any:
    if not (type(z) is np.ndarray and z.dtype == np.float64):
        z = real_array(z, "z")
    z = np.atleast_1d(z)
    n = z.shape[-1]
    if n == 0:
        raise ValueError(f"z has no points on its last axis: its shape is {z.shape}")
    sizes = None if blocks is None else _block_sizes(blocks, n)
    rows = z.reshape(-1, n)
    result = np.empty(len(rows))
    step = max(_BATCH // n, 1)
    for start in range(0, len(rows), step):
        result[start : start + step] = function(rows[start : start + step], sizes)
    return result.reshape(z.shape[:-1])[()]


def _block_sizes(blocks: Sequence[int], n: int) -> Sizes:
    sizes = tuple(whole_number(size, "each of blocks") for size in blocks)
    if sum(sizes) != n:
        raise ValueError(f"blocks add up to {sum(sizes)} points, but z has {n}")
    return None if len(sizes) == n else sizes


def check_statistic(value: object, name: str) -> None:
    """Refuse an argument that is no statistic."""
    if not isinstance(value, Statistic):
        raise TypeError(f"{name} must be a statistic, as Invariant() is; got {value!r}")
