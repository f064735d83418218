"""iminuit's likelihoods of histograms."""

import copy
import math
from functools import partial
from typing import Any

import numpy as np
from iminuit.cost import BinnedCost, BinnedNLL, Template, template_chi2_da
from numpy.typing import ArrayLike

from robustcost._checks import listed
from robustcost._typing import Array, Flags
from robustcost._warnings import warn
from robustcost.cost import effective_counts
from robustcost.errors import Noise
from robustcost.terms._term import Judgement, Term, ToyGenerator


class BinnedTerm(Term, kind=BinnedCost):
    """Counts against a model. A bin that is empty in both is no degree of freedom."""

    def judge(self, x: Array, free: Flags) -> Judgement:
        expected, error = self._prediction(x)
        counts, variances = self._contents(expected.ndim)
        used = self._unmasked(expected.shape)
        variances = np.where(variances > 0, variances, expected) + error**2
        with np.errstate(invalid="ignore", divide="ignore"):
            pulls = (counts - expected) / np.sqrt(variances)
        unexplained = used & (expected == 0) & (counts > 0)
        value, counted = self._deviance(x, unexplained, used & (expected != 0))
        pulls = np.where(counted, pulls, np.nan).ravel()
        return Judgement(value, float(counted.sum()), pulls)

    def toy_generator(
        self, truth: Array, correlation: ArrayLike | Noise | None
    ) -> ToyGenerator:
        self.refuse_correlation(correlation)
        expected, _ = self._prediction(truth)
        if expected.shape != self.cost.n.shape:
            return super().toy_generator(truth, correlation)
        return partial(self._draw_toy, expected)

    def _deviance(
        self, x: Array, unexplained: Flags, expecting: Flags
    ) -> tuple[float, Flags]:
        """Return the value against the saturated model, and the bins that count."""
        # iminuit takes ln 0 as 0, which hides entries where none can be.
        value = math.inf if unexplained.any() else self.value(x)
        return value, expecting | unexplained

    def _prediction(self, x: Array) -> tuple[Array, Array]:
        """Return the expected counts and their errors."""
        with np.errstate(all="ignore"):
            expected = np.asarray(self.cost.prediction(self.args(x)))
        return expected, np.zeros_like(expected)

    def _contents(self, ndim: int) -> tuple[Array, Array]:
        n = self.cost.n
        return (n[..., 0], n[..., 1]) if n.ndim > ndim else (n, n)

    def _unmasked(self, shape: tuple[int, ...]) -> Flags:
        used = np.zeros(shape, dtype=bool)
        used[... if self.cost.mask is None else self.cost.mask] = True
        return used

    def _draw_toy(self, expected: Array, rng: np.random.Generator) -> Any:
        counts, used = self.cost.n.copy(), self._unmasked(expected.shape)
        counts[used] = rng.poisson(expected[used])
        toy = copy.deepcopy(self.cost)
        toy.n = counts
        return toy


class MultinomialTerm(BinnedTerm, kind=BinnedNLL):
    """Counts whose total is taken from the data, which uses a degree of freedom."""

    def judge(self, x: Array, free: Flags) -> Judgement:
        verdict = super().judge(x, free)
        return verdict._replace(df=max((verdict.df or 0) - 1, 0))


class TemplateTerm(BinnedTerm, kind=Template):
    """Counts against simulated ones, which have errors of their own."""

    def toy_generator(
        self, truth: Array, correlation: ArrayLike | Noise | None
    ) -> ToyGenerator:
        return Term.toy_generator(self, truth, correlation)

    def _deviance(
        self, x: Array, unexplained: Flags, expecting: Flags
    ) -> tuple[float, Flags]:
        if unexplained.any():
            warn(
                f"the bins {listed(np.flatnonzero(unexplained))} of term {self.label} "
                "have entries, but its templates have none. iminuit ignores such bins, "
                "and so does the goodness of fit. Merge or mask them."
            )
        if self.cost.errordef == 1:
            return self.value(x), expecting
        # The method "asy" has no saturated model, so it is judged by the default one.
        (counts, mean), (_, error) = (
            effective_counts(self.cost, values) for values in self._prediction(x)
        )
        some = mean > 0
        value = template_chi2_da(counts[some], mean[some], error[some] ** 2)
        return float(value), expecting

    def _prediction(self, x: Array) -> tuple[Array, Array]:
        expected, error = self.cost.prediction(self.args(x))
        return expected, error
