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

from collections import Counter
from collections.abc import Sequence
from typing import Any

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


class _FromLogs(stats.rv_continuous):
    """A distribution defined by ``_logpdf``, ``_logcdf``, ``_logsf``, ``_quantile``."""

    def _pdf(self, x: Any, *shape: Any) -> Any:
        return np.exp(self._logpdf(x, *shape))

    def _cdf(self, x: Any, *shape: Any) -> Any:
        return np.exp(self._logcdf(x, *shape))

    def _sf(self, x: Any, *shape: Any) -> Any:
        return np.exp(self._logsf(x, *shape))

    def _ppf(self, q: Any, *shape: Any) -> Any:
        return self._quantile(np.log(q), *shape)

    def _isf(self, q: Any, *shape: Any) -> Any:
        return self._quantile(np.log1p(-q), *shape)

    def _munp(self, order: Any, *shape: Any) -> Any:
        # Integrating over the quantile cannot miss the narrow peak of a large n.
        nodes, weights = np.polynomial.hermite_e.hermegauss(80)
        columns = [np.asarray(value)[..., None] for value in shape]
        x = self._quantile(special.log_ndtr(nodes), *columns)
        return x**order @ weights / weights.sum()

    def _logpdf(self, x: Any, *shape: Any) -> Any:
        raise NotImplementedError

    def _logcdf(self, x: Any, *shape: Any) -> Any:
        raise NotImplementedError

    def _logsf(self, x: Any, *shape: Any) -> Any:
        raise NotImplementedError

    def _quantile(self, logcdf: Any, *shape: Any) -> Any:
        raise NotImplementedError


def _elementwise(function: Any, *arguments: Any) -> Any:
    arrays = np.broadcast_arrays(*(np.asarray(a, dtype=float) for a in arguments))
    return function(*(array.ravel() for array in arrays)).reshape(arrays[0].shape)


class _Bee(_FromLogs):
    """The largest absolute value of `n` independent standard normal numbers.

    %(before_notes)s

    Examples
    --------
    >>> from robustcost.distributions import bee
    >>> print(f"{bee.cdf(1, 2):.4f}")
    0.4661
    """

    def _logpdf(self, x: Any, *shape: Any) -> Any:
        (n,) = shape
        others = special.xlogy(n - 1, special.erf(x * SQRT_HALF))
        return np.log(n * np.sqrt(2 / np.pi)) - x * x / 2 + others

    def _logcdf(self, x: Any, *shape: Any) -> Any:
        return shape[0] * log_complement(_elementwise(normal_logp, x))

    def _logsf(self, x: Any, *shape: Any) -> Any:
        return any_of_logp(_elementwise(normal_logp, x), shape[0])

    def _quantile(self, logcdf: Any, *shape: Any) -> Any:
        logp = log_complement(logcdf / shape[0])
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

    def _logpdf(self, x: Any, *shape: Any) -> Any:
        (n,) = shape
        # erf(r) / r has a limit at zero, which decides the density there.
        root = np.maximum(np.sqrt(x), 1e-150)
        ratio = special.erf(root * SQRT_HALF) / root
        others = (n - 1) * np.log(ratio) + special.xlogy(n / 2 - 1, x)
        return np.log(n / np.sqrt(2 * np.pi)) - x / 2 + others

    def _logcdf(self, x: Any, *shape: Any) -> Any:
        return super()._logcdf(np.sqrt(x), *shape)

    def _logsf(self, x: Any, *shape: Any) -> Any:
        return super()._logsf(np.sqrt(x), *shape)

    def _quantile(self, logcdf: Any, *shape: Any) -> Any:
        return super()._quantile(logcdf, *shape) ** 2


class _Cee2(_FromLogs):
    def __init__(self, sizes: tuple[int, ...], **options: Any) -> None:
        super().__init__(**options)
        self._sizes = sizes

    def _updated_ctor_param(self) -> dict[str, Any]:
        # scipy rebuilds the object from these when it freezes it.
        options: dict[str, Any] = super()._updated_ctor_param()  # type: ignore[misc]
        return options | {"sizes": self._sizes}

    def _logpdf(self, x: Any, *shape: Any) -> Any:
        x = np.maximum(x, 1e-300)
        hazards = [
            np.log(count) + chi2_logpdf(x, size) - _chi2_logcdf(x, size)
            for size, count in Counter(self._sizes).items()
        ]
        return self._logcdf(x) + np.logaddexp.reduce(hazards)

    def _logcdf(self, x: Any, *shape: Any) -> Any:
        groups = Counter(self._sizes).items()
        return sum(count * _chi2_logcdf(x, size) for size, count in groups)

    def _logsf(self, x: Any, *shape: Any) -> Any:
        return _elementwise(lambda v: largest_distance_logp(v, self._sizes), x)

    def _quantile(self, logcdf: Any, *shape: Any) -> Any:
        return np.vectorize(self._one_quantile, otypes=[float])(logcdf)

    def _one_quantile(self, logcdf: float) -> float:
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

    def _rvs(self, *shape: Any, size: Any = None, random_state: Any = None) -> Any:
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
