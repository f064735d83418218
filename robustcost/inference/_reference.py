"""The distribution of a sum of independent terms of a cost."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Self

import numpy as np

from robustcost._typing import Array
from robustcost.statistics import (
    chi2_logp,
    chi2_quantile,
    largest_distance_logp,
    widened_logp,
)
from robustcost.terms import Term

_CELLS = 4000
_NEGLIGIBLE = 1e-12


@dataclass(frozen=True)
class Reference:
    """A chi-square of `df`, plus the largest squared distance of each set of blocks."""

    df: float
    maxima: tuple[tuple[int, ...], ...] = ()
    # What open correlations can add to the mean of a chi-square that stands alone.
    added: float = 0.0

    @classmethod
    def of_robust_terms(cls, terms: list[Term], more_df: float) -> Self:
        df = more_df + sum(term.df or 0 for term in terms)
        return cls(df, tuple(term.block_sizes for term in terms if term.df is None))

    def __str__(self) -> str:
        parts = [
            f"Bee²({len(sizes)})" if max(sizes) == 1 else f"Cee²({len(sizes)} blocks)"
            for sizes in self.maxima
        ]
        widened = f" widened by {self.added:.3g}" * (self.added > _NEGLIGIBLE)
        return (
            " + ".join(parts + [f"χ²({self.df:g})"] * (self.df > 0 or not parts))
            + widened
        )

    def logsf(self, value: float) -> float:
        """Return ln P(sum > value)."""
        if value <= 0 or value == math.inf:
            return 0.0 if value <= 0 else -math.inf
        if self.added > _NEGLIGIBLE:
            return widened_logp(value, self.df, self.added)
        n_parts = len(self.maxima) + (self.df > 0)
        if n_parts == 1:
            return float(self._tails(np.array([value]))[0][0])
        survival = self._convolved(np.linspace(0, value, _CELLS + 1))
        if survival > 1e-290:
            return min(math.log(survival), 0.0)
        # Some part must reach its share, which bounds what the grid cannot hold.
        return float(np.logaddexp.reduce(self._tails(np.array([value / n_parts])))[0])

    def quantile(self, logp: float) -> float:
        """Invert `logsf`."""
        if not self.maxima:
            return float(chi2_quantile(np.array([logp]), self.df)[0])
        return _solve(self, logp)

    def _tails(self, x: Array) -> list[Array]:
        tails = [largest_distance_logp(x, sizes) for sizes in self.maxima]
        return [*tails, chi2_logp(x, self.df)] if self.df > 0 else tails

    def _convolved(self, grid: Array) -> float:
        # Sums of positive numbers only, so that small tails keep their accuracy.
        total, *others = np.exp(self._tails(grid))
        for part in others:
            midpoints = (total[1:] + total[:-1]) / 2
            total = part + np.append(0, np.convolve(-np.diff(part), midpoints)[:_CELLS])
        return float(total[-1])


@lru_cache(maxsize=64)
def _solve(reference: Reference, logp: float) -> float:
    # Imported here because it is slow to load, and few thresholds need it.
    from scipy.optimize import brentq

    high = 1.0
    while reference.logsf(high) > logp:
        high *= 4
    return float(brentq(lambda value: reference.logsf(value) - logp, 0, high))
