"""Distributions of the fitted statistic, with accurate tails.

``bee(n)`` is the largest absolute value of n independent standard normal numbers,
``bee2(n)`` its square, and ``cee2(sizes)`` the largest of independent chi-squares.
See arXiv:2102.06172, section 2.

Examples
--------
>>> from robustcost.distributions import bee, bee2
>>> print(f"{bee.ppf(0.95, 10):.3f} {bee2(10).logsf(2500):.2f}")
2.800 -1251.84
"""

# SciPy has subclasses name their own shapes, which its type stubs do not allow.
# mypy: disable-error-code="override"

import math
from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize, special, stats

from robustcost._checks import whole_number
from robustcost._typing import Array
from robustcost.statistics import (
    SQRT_HALF,
    any_of_logp,
    chi2_logp,
    chi2_logpdf,
    chi2_quantile,
    largest_distance_logp,
    log_complement,
    normal_logp,
    normal_quantile,
)

__all__ = ["bee", "bee2", "cee2"]


class _ShapeInfo(NamedTuple):
    """What scipy's `fit` and `make_distribution` ask of a shape parameter."""

    name: str
    integrality: bool = False
    endpoints: tuple[float, float] = (0, math.inf)
    inclusive: tuple[bool, bool] = (False, False)
    domain: tuple[float, float] = (math.ulp(0), math.inf)


class _FromLogs(stats.rv_continuous):
    """A distribution defined by ``_logpdf``, ``_logcdf``, ``_logsf``, ``_quantile``.

    `make_distribution` passes shapes by name, and the rest of scipy by position.
    """

    def _shape_info(self) -> list[_ShapeInfo]:
        return [_ShapeInfo(self.shapes)] if self.shapes else []

    def _pdf(self, x: Any, *shape: Any, **named: Any) -> Any:
        return np.exp(self._logpdf(x, *shape, **named))

    def _cdf(self, x: Any, *shape: Any, **named: Any) -> Any:
        return np.exp(self._logcdf(x, *shape, **named))

    def _sf(self, x: Any, *shape: Any, **named: Any) -> Any:
        return np.exp(self._logsf(x, *shape, **named))

    def _ppf(self, q: Any, *shape: Any, **named: Any) -> Any:
        return self._quantile(np.log(q), *shape, **named)

    def _isf(self, q: Any, *shape: Any, **named: Any) -> Any:
        return self._quantile(np.log1p(-q), *shape, **named)

    def _munp(self, order: Any, *shape: Any, **named: Any) -> Any:
        x, weights, _ = self._quadrature(*shape, *named.values())
        return x**order @ weights

    def _stats(self, *shape: Any, **named: Any) -> Any:
        # Raw moments would cancel where the peak is narrow and far from zero.
        named.pop("moments", None)
        x, weights, _ = self._quadrature(*shape, *named.values())
        mean = x @ weights
        m2, m3, m4 = ((x - mean[..., None]) ** k @ weights for k in (2, 3, 4))
        return mean, m2, m3 / m2**1.5, m4 / m2**2 - 3

    def _entropy(self, *shape: Any, **named: Any) -> Any:
        x, weights, columns = self._quadrature(*shape, *named.values())
        return -self._logpdf(np.maximum(x, 1e-300), *columns) @ weights

    def _quadrature(self, *shape: Any) -> tuple[Array, Array, list[Array]]:
        """Return nodes on the last axis, their weights, and shapes that broadcast.

        Integrating over the quantile cannot miss the narrow peak of a large size.
        """
        nodes, weights = np.polynomial.hermite_e.hermegauss(80)
        columns = [np.asarray(value)[..., None] for value in shape]
        x = self._quantile(special.log_ndtr(nodes), *columns)
        return x, weights / weights.sum(), columns

    def _logpdf(self, x: Any, *shape: Any, **named: Any) -> Any:
        raise NotImplementedError

    def _logcdf(self, x: Any, *shape: Any, **named: Any) -> Any:
        raise NotImplementedError

    def _logsf(self, x: Any, *shape: Any, **named: Any) -> Any:
        raise NotImplementedError

    def _quantile(self, logcdf: Any, *shape: Any, **named: Any) -> Any:
        raise NotImplementedError


def _elementwise(function: Any, *arguments: Any) -> Any:
    arrays = np.broadcast_arrays(*(np.asarray(a, dtype=float) for a in arguments))
    return function(*(array.ravel() for array in arrays)).reshape(arrays[0].shape)


def _log_others_below(x: Any, n: Any) -> Any:
    """Return ln P(n − 1 absolute values are below x), also where P(one) is near 1."""
    near_zero = special.xlogy(n - 1, special.erf(x * SQRT_HALF))
    tail = special.xlog1py(n - 1, -special.erfc(x * SQRT_HALF))
    return np.where(x < 1, near_zero, tail)


class _Bee(_FromLogs):
    """The largest absolute value of `n` independent standard normal numbers.

    %(before_notes)s

    Examples
    --------
    >>> from robustcost.distributions import bee
    >>> print(f"{bee.cdf(1, 2):.4f}")
    0.4661
    """

    def _logpdf(self, x: Any, n: Any) -> Any:
        return np.log(n * np.sqrt(2 / np.pi)) - x * x / 2 + _log_others_below(x, n)

    def _logcdf(self, x: Any, n: Any) -> Any:
        return n * log_complement(_elementwise(normal_logp, x))

    def _logsf(self, x: Any, n: Any) -> Any:
        return any_of_logp(_elementwise(normal_logp, x), n)

    def _quantile(self, logcdf: Any, n: Any) -> Any:
        logp = log_complement(logcdf / n)
        return _elementwise(normal_quantile, logp)


class _Bee2(_Bee):
    """The Bee-square distribution: the largest square of `n` standard normal numbers.

    %(before_notes)s

    Examples
    --------
    >>> from robustcost.distributions import bee2
    >>> print(f"{bee2.sf(4, 10):.4f}")
    0.3723
    """

    def _logpdf(self, x: Any, n: Any) -> Any:
        # Towards zero the density goes as x^(n/2 − 1).
        root = np.maximum(np.sqrt(x), 1e-150)
        limit = special.xlogy(n / 2 - 1, np.minimum(x, 1e-300) / 1e-300)
        return super()._logpdf(root, n) - np.log(2 * root) + limit

    def _logcdf(self, x: Any, n: Any) -> Any:
        return super()._logcdf(np.sqrt(x), n)

    def _logsf(self, x: Any, n: Any) -> Any:
        return super()._logsf(np.sqrt(x), n)

    def _quantile(self, logcdf: Any, n: Any) -> Any:
        return super()._quantile(logcdf, n) ** 2


class _Cee2(_FromLogs):
    def __init__(self, sizes: tuple[int, ...], **options: Any) -> None:
        super().__init__(**options)
        self._sizes = sizes

    def _updated_ctor_param(self) -> dict[str, Any]:
        # scipy rebuilds the object from these when it freezes it.
        options: dict[str, Any] = super()._updated_ctor_param()  # type: ignore[misc]
        return options | {"sizes": self._sizes}

    def _logpdf(self, x: Any) -> Any:
        x = np.clip(x, 1e-300, 1e300)
        hazards = [
            np.log(count) + chi2_logpdf(x, size) - _chi2_logcdf(x, size)
            for size, count in Counter(self._sizes).items()
        ]
        return self._logcdf(x) + np.logaddexp.reduce(hazards)

    def _logcdf(self, x: Any) -> Any:
        groups = Counter(self._sizes).items()
        return sum(count * _chi2_logcdf(x, size) for size, count in groups)

    def _logsf(self, x: Any) -> Any:
        return _elementwise(lambda v: largest_distance_logp(v, self._sizes), x)

    def _quantile(self, logcdf: Any) -> Any:
        return np.vectorize(self._one_quantile, otypes=[float])(logcdf)

    def _one_quantile(self, logcdf: float) -> float:
        if not -math.inf < logcdf < 0:
            return math.inf if logcdf == 0 else math.exp(logcdf)
        # The answer lies between that of the largest block alone and that of all
        # blocks being as large.
        logp = log_complement(logcdf / np.array([1.0, len(self._sizes)]))
        low, high = chi2_quantile(logp, max(self._sizes))
        root = optimize.brentq(
            lambda t: float(self._logcdf(np.exp(t))) / logcdf - 1,
            np.log(max(low, 1e-300)) - 0.1,
            np.log(max(high, 1e-300)) + 0.1,
        )
        return float(np.exp(root))

    def _rvs(self, size: Any = None, random_state: Any = None) -> Any:
        return np.max([random_state.chisquare(k, size) for k in self._sizes], axis=0)


def _chi2_logcdf(x: Any, df: int) -> Array:
    logcdf = log_complement(_elementwise(chi2_logp, x, df))
    # Where the probability underflows, its power series still has a logarithm.
    low = np.minimum(x, df)
    series = np.log(2 * low / df * special.hyp1f1(1, df / 2 + 1, low / 2))
    return np.where(logcdf < -600, chi2_logpdf(low, df) + series, logcdf)


bee: Any = _Bee(a=0, name="bee", shapes="n")
"""The largest absolute value of ``n`` independent standard normal numbers."""

bee2: Any = _Bee2(a=0, name="bee2", shapes="n")
"""The Bee-square distribution: the largest z² of ``n`` independent points."""


def cee2(sizes: Sequence[int]) -> Any:
    """Return the Cee-square distribution: the largest of independent chi-squares.

    It is the distribution of ``Fitted(df=None)`` on blocks.

    Parameters
    ----------
    sizes : sequence of int
        Degrees of freedom of each block.

    Returns
    -------
    frozen scipy.stats distribution
        `scipy.stats.fit` and `make_distribution` take its ``dist``.

    Examples
    --------
    >>> from robustcost.distributions import cee2
    >>> print(f"{cee2([7, 13]).sf(19.69):.4f}")
    0.1088
    """
    if np.ndim(sizes) != 1 or not len(sizes):
        raise ValueError(f"sizes must list at least one block's size, got {sizes!r}")
    checked = tuple(whole_number(size, "each of sizes") for size in sizes)
    return _Cee2(checked, a=0, name="cee2", shapes="")()
