"""How often a statistic really rejects."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from robustcost._checks import read_only, real_array, whole_number
from robustcost._display import Table, Tabular, format_beside, format_error
from robustcost._typing import Array
from robustcost._warnings import warn
from robustcost.errors import Covariance, read_full_correlation
from robustcost.measurement import read_each
from robustcost.statistics import Mahalanobis, Statistic, check_statistic
from robustcost.toys._chunks import Seed, run_in_chunks

_NUMBERS_PER_CHUNK = 2**20
_FEWEST_TOYS_IN_TAIL = 10
_CURVE_POINTS = 200
_LEVELS_SHOWN = (0.3173, 0.05, 0.01, 0.0027, 6.3e-5)


class Significance(Tabular):
    """The result of `significance`; `plot.significance` draws it."""

    def __init__(self, name: str, logpvalues: Array, curve: Array) -> None:
        self._name, self._logpvalues, self._curve = name, read_only(logpvalues), curve

    @property
    def n_toys(self) -> int:
        """The number of toys."""
        return len(self._logpvalues)

    def actual(self, assumed: ArrayLike) -> Any:
        """Return the fraction of toys whose p-value is at most `assumed`.

        That is the real significance level, or with a shift the power. It warns
        of a level that fewer than ten toys are expected to reach.
        """
        return self._fraction(self._read_levels(assumed))

    def error(self, assumed: ArrayLike) -> Any:
        """Return the binomial standard error of `actual`."""
        return binomial_error(self.actual(assumed), self.n_toys)

    def _read_levels(self, assumed: ArrayLike) -> Array:
        levels = real_array(assumed, "assumed")
        if not ((levels > 0) & (levels <= 1)).all():
            raise ValueError(
                f"assumed must be a probability above 0, such as 0.05; got {assumed!r}"
            )
        if (lowest := levels.min(initial=1)) * self.n_toys < _FEWEST_TOYS_IN_TAIL:
            warn(
                f"{self.n_toys} toys cannot resolve the level {lowest:.3g}. Take "
                f"n_toys={100 / lowest:.6g} for an error of a tenth of it."
            )
        return levels

    def _fraction(self, levels: Array) -> Any:
        return np.searchsorted(self._logpvalues, np.log(levels), "right") / self.n_toys

    def _entries(self) -> dict[str, Any]:
        levels = [p for p in _LEVELS_SHOWN if p * self.n_toys >= _FEWEST_TOYS_IN_TAIL]
        columns = {
            "assumed": levels,
            "actual": self.actual(levels),
            "error": self.error(levels),
        }
        return {"statistic": self._name, "n_toys": self.n_toys} | columns

    def _table(self) -> Table:
        entries = self._entries()
        rows = [
            [f"{level:.3g}", format_beside(actual, error), format_error(error)]
            for level, actual, error in zip(
                entries["assumed"], entries["actual"], entries["error"], strict=True
            )
        ]
        title = f"significance levels of {self._name} in {self.n_toys} toys"
        return Table(title, ["assumed", "actual", "error"], rows)


class Curves(NamedTuple):
    """What a picture of a `Significance` shows."""

    statistic: str
    # Values of the statistic, and their assumed and actual CDF.
    cumulative: Array
    # Assumed and actual levels, as far as the toys resolve them.
    levels: tuple[Array, Array]


def curves_of(result: Significance) -> Curves:
    """Return the curves of a result."""
    values, logp = result._curve
    above = np.searchsorted(result._logpvalues, logp) / result.n_toys
    lowest = min(_FEWEST_TOYS_IN_TAIL / result.n_toys, 0.1)
    levels = np.geomspace(lowest, 1, _CURVE_POINTS)
    cumulative = np.array([values, -np.expm1(logp), 1 - above])
    return Curves(result._name, cumulative, (levels, result._fraction(levels)))


def binomial_error(fraction: Any, n: int) -> Any:
    """Return the standard error, counting one toy where none or all were seen."""
    kept = np.clip(fraction, 1 / (n + 1), n / (n + 1))
    return np.sqrt(kept * (1 - kept) / n)


def significance(
    statistic: Statistic,
    correlation: ArrayLike,
    *,
    n_toys: int,
    rng: Seed,
    executor: Executor | None = None,
    shift: ArrayLike = 0.0,
    transform: Callable[[Array], ArrayLike] | None = None,
) -> Significance:
    """Measure how often a statistic rejects z-scores that have a given correlation.

    Toys run in chunks, and only their p-values are kept: 8 bytes each.

    Parameters
    ----------
    statistic : Statistic
        The statistic to test. Only `Mahalanobis` is told the correlation, and not
        after a `transform`.
    correlation : array-like
        The true correlation matrix of the points. It may be singular.
    n_toys : int
        The number of toys.
    rng : int or numpy.random.Generator
        The seed. It gives the same result on every executor.
    executor : concurrent.futures.Executor, optional
        Where the chunks run: a process pool, or Dask's ``client.get_executor()``.
    shift : float or array-like, optional
        The mean of the z-scores. With a shift, the result is the power.
    transform : callable, optional
        Maps z-scores of shape (toys, N) to those that the statistic gets, of shape
        (toys, M).

    Examples
    --------
    >>> import robustcost as rc
    >>> correlation = rc.toys.equal_correlations(10, 0.9)
    >>> naive = rc.toys.significance(rc.Naive(), correlation, n_toys=10**5, rng=1)
    >>> print(f"{naive.actual(0.05):.2f}")
    0.17
    """
    check_statistic(statistic, "statistic")
    if transform is not None and not callable(transform):
        raise TypeError(f"transform must be a function of toys, got {transform!r}")
    n_toys = whole_number(n_toys, "n_toys")
    matrix = read_full_correlation(correlation)
    means = read_each(shift, len(matrix.matrix), "shift")
    if not np.isfinite(means).all():
        raise ValueError("shift holds NaN or infinity")
    work = _Chunk(statistic, matrix, means, transform)
    chunk_size = max(_NUMBERS_PER_CHUNK // len(means), 1)
    logpvalues, done, curves = np.empty(n_toys), 0, []
    for logp, curve in run_in_chunks(work, n_toys, chunk_size, rng, executor):
        logpvalues[done : done + len(logp)] = logp
        curves += [curve] if done < _CURVE_POINTS else []
        done += len(logp)
    logpvalues.sort()
    curve = np.hstack(curves)
    return Significance(repr(statistic), logpvalues, curve[:, curve[0].argsort()])


@dataclass(frozen=True)
class _Chunk:
    statistic: Statistic
    correlation: Covariance
    shift: Array
    transform: Callable[[Array], ArrayLike] | None

    def __call__(self, rng: np.random.Generator, size: int) -> tuple[Array, Array]:
        """Return every toy's ln p, and some pairs of the statistic and its ln p."""
        colour = self.correlation.colour
        z = rng.standard_normal((size, colour.shape[1])) @ colour.T
        z += self.shift
        if self.transform is not None:
            z = real_array(self.transform(z), "the output of transform")
            if z.ndim != 2 or len(z) != size or not np.isfinite(z).all():
                raise ValueError(
                    f"transform must return one row of finite z-scores for each of "
                    f"{size} toys; its output has shape {z.shape} and "
                    f"{np.count_nonzero(~np.isfinite(z))} entries that are not finite"
                )
        elif isinstance(self.statistic, Mahalanobis):
            z = self.correlation.standardise(z)
        logp = self.statistic.logpvalue(z)
        some = np.argsort(logp[: 50 * _CURVE_POINTS])
        some = some[np.linspace(0, len(some) - 1, _CURVE_POINTS).astype(int)]
        return logp, np.array([self.statistic(z[some]), logp[some]])
