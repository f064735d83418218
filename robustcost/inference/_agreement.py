"""The two tests of whether a fit describes its data, as numbers.

The test of arXiv:2102.06172 sums the statistics of the terms, which see only total
bars. The test with sources whitens each term with what is known of its covariance, and
widens the chi-square by the most that the open correlations can add to its mean.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from robustcost._display import format_pvalue
from robustcost._typing import Array, Flags
from robustcost._warnings import silenced, warn
from robustcost.errors import (
    FILLING,
    Bound,
    BoundFamily,
    Source,
    largest_trace,
    separated,
    warn_of_misses,
)
from robustcost.fitting import Fit, determined_basis
from robustcost.inference._reference import Reference
from robustcost.search import Summand, linearise
from robustcost.sharpening import Tangent, fit_with_equal_shares, with_bounds
from robustcost.terms import Judgement, MeasuredTerm, Term

# The ln p below which a sharpened error is in doubt.
DISAGREEMENT = math.log(0.01)
# Up to here a term is worth a matrix of all its pairs of points.
MOST_FOR_MATRIX = 600


@dataclass(frozen=True)
class Verdict:
    """A fit, the judgement of each of its terms that has one, and the distribution."""

    fit: Fit
    judged: list[tuple[Term, Judgement]]
    unwidened: Reference
    # By a term's position: what its open correlations can add to its mean.
    widenings: dict[int, Callable[[], float]]

    @property
    def value(self) -> float:
        return sum(judgement.value for _, judgement in self.judged)

    @cached_property
    def added(self) -> dict[int, float]:
        return {position: widen() for position, widen in self.widenings.items()}

    @property
    def reference(self) -> Reference:
        return replace(self.unwidened, added=sum(self.added.values()))

    @cached_property
    def logpvalue(self) -> float:
        return self.reference.logsf(self.value)

    def is_below(self, logpvalue: float) -> bool:
        """Compare ln p. Widening can only raise it, and is the costly part."""
        if self.widenings and self.unwidened.logsf(self.value) >= logpvalue:
            return False
        return self.logpvalue < logpvalue


class NoTestError(ValueError):
    """A fit has no goodness of fit."""


Test = Callable[[Fit], Verdict]


def states_correlations(fit: Fit) -> bool:
    """Tell whether the test with sources sees more than that with total bars."""
    return any(term.ignores_correlations for term in fit.terms)


def confirmed(test: Test, fit: Fit, below: float, effort: int = 1) -> Verdict:
    """Judge a fit at its values, and at its lowest minimum if ln p is `below` that."""
    verdict = test(fit)
    if not verdict.is_below(below):
        return verdict
    with silenced():
        lowest = test(fit.at_minimum(effort))
    return max(verdict, lowest, key=lambda own: own.logpvalue)


def judge(
    fit: Fit,
    opened: dict[int, list[Source]] | None = None,
    sizes_at: Array | None = None,
) -> Verdict:
    """Judge a fit at its values. Some terms may leave sources `opened`."""
    verdicts = [(term, term.judge(fit.values, fit.free)) for term in fit.terms]
    judged = [(term, own) for term, own in verdicts if own is not None]
    left_out = [term for term, own in verdicts if own is None]
    if not judged:
        raise NoTestError(
            "no term of minuit's cost has a goodness of fit: "
            f"{[term.label for term in left_out]}. Bin the data to get one."
        )
    robust = [term for term, _ in judged if term.is_robust]
    ordinary = [term for term, _ in judged if not term.is_robust]
    # A robust term is judged at the truth, so its parameters absorb nothing. Those of
    # a term that is left out pull on the others, which adds to the degrees of freedom.
    absorbing = fit.used_by(ordinary) & ~fit.used_by(robust + left_out) & ~fit.at_limit
    pulling = fit.used_by(left_out) & (fit.used_by(robust) | fit.at_limit)
    directions = absorbed_directions(
        fit, [(t, _whitened(t, fit)) for t in ordinary], absorbing
    )
    rank = directions[0].shape[1] if directions else 0
    df = (
        sum(own.df or 0 for term, own in judged if not term.is_robust)
        + int(pulling.sum())
        - rank
    )
    if df <= 0 and not robust:
        raise NoTestError(
            "minuit's fit has no degrees of freedom left, so it has no goodness of fit"
        )
    widenings: dict[int, Callable[[], float]] = {
        term.position: partial(_added_mean, term, own, opened[term.position], sizes_at)
        for term, own in zip(ordinary, directions, strict=True)
        if opened
        and sizes_at is not None
        and isinstance(term, MeasuredTerm)
        and term.position in opened
    }
    reference = Reference.of_robust_terms(robust, max(df, 0))
    return Verdict(fit, judged, reference, widenings)


def with_sources(
    fit: Fit, sizes_at: Array | None = None, effort: int = 1
) -> tuple[Test, Fit]:
    """Return the test with sources, and the fit that it judges.

    `sizes_at` are the parameters of the fit with equal shares, if those are known.
    """
    sized = fit.terms_to_bound
    if sizes_at is None:
        sizes_at = (
            fit_with_equal_shares(fit, sized, effort)[1].x if sized else fit.values
        )
    stated = [t for t in sized if t.ignores_correlations or not t.is_robust]
    split = [_known_and_open(term, sizes_at) for term in stated]
    others = replace(
        fit, terms=[term.with_one_df() for term in fit.terms], values=sizes_at
    )
    opened = {term.position: own for term, (_, own) in zip(stated, split, strict=True)}
    whitened = with_bounds(others, stated, [bound for bound, _ in split])
    return partial(judge, opened=opened, sizes_at=sizes_at), whitened


def at_least_squares_minimum(fit: Fit) -> Fit:
    """Minimise, and do so exactly where the fit is linear."""
    solved = Tangent(fit, []).solved([], fit.values)
    return (
        fit.at_minimum()
        if solved is None
        else replace(fit, values=solved, is_valid=True)
    )


def warn_of_disagreement(fit: Fit, even: Array, effort: int) -> None:
    """Warn if either test rejects a fit, given its minimum with equal shares."""
    tests = _both_tests(fit, even)
    if len(tests) > 1:
        warn_of_uncounted(tests[1][1])
    warn_if_rejected(*(_logpvalue(*test, DISAGREEMENT, effort) for test in tests))


def strictest_logpvalue(fit: Fit, even: Array, effort: int) -> float:
    """Return the lower ln p of both tests, each at its minimum."""
    logs = [_logpvalue(*test, math.inf, effort) for test in _both_tests(fit, even)]
    return min((log for log in logs if not math.isnan(log)), default=math.nan)


def _both_tests(fit: Fit, even: Array) -> list[tuple[Test, Fit]]:
    bars: tuple[Test, Fit] = judge, fit if fit.is_valid else fit.at(even)
    return [bars, with_sources(fit, even)] if states_correlations(fit) else [bars]


def _logpvalue(test: Test, fit: Fit, below: float, effort: int) -> float:
    """Return ln p at the lowest minimum if it is `below` that, and otherwise 0."""
    try:
        with silenced():
            verdict = confirmed(test, fit, below, effort)
            return verdict.logpvalue if verdict.is_below(below) else 0.0
    except NoTestError:
        return math.nan


def warn_if_rejected(of_bars: float, of_sources: float = 0.0) -> None:
    """Warn of a small ln p in either test."""
    if of_bars < DISAGREEMENT:
        warn(
            f"the data do not agree with the model, at p = {format_pvalue(of_bars)}. "
            "The sharpened error holds only if the model and the errors are right, and "
            "does not grow with the disagreement. goodness_of_fit shows where it lies."
        )
    elif of_sources < DISAGREEMENT:
        warn(
            "with the correlations that were stated, the data do not agree with the "
            f"model, at p < {format_pvalue(of_sources)}. The sharpened error rests on "
            "those correlations. See goodness_of_fit(fit, sources=True), and check the "
            "model, or state less."
        )


def warn_of_uncounted(whitened: Fit) -> None:
    """Warn if the model misses where known sources allow no deviation at all."""
    for term in whitened.bounded_terms:
        data = term.data
        if data.is_known and term.cost.ndata < len(data.used) <= 3 * MOST_FOR_MATRIX:
            deviations = term.deviations(whitened.values)
            warn_of_misses(data.pick(data.covariance), data.y[data.used], deviations)


def absorbed_directions(
    fit: Fit, functions: Sequence[tuple[Term, Callable[[Array], Array]]], free: Flags
) -> list[Array]:
    """Return each function's rows of an orthonormal basis of what parameters absorb."""
    if not free.any():
        return [np.zeros((len(function(fit.values)), 0)) for _, function in functions]
    summands = tuple(
        Summand.of_squares(function, np.flatnonzero(fit.used_by([term]) & free))
        for term, function in functions
    )
    found = linearise(replace(fit.problem, summands=summands, free=free))
    jacobians = [own[:, free] for own in found.jacobians if own is not None]
    basis = np.linalg.qr(np.vstack(jacobians) @ determined_basis(jacobians)[0])[0]
    return np.split(basis, np.cumsum([len(own) for own in jacobians])[:-1])


def pulls_of(term: Term, fit: Fit, x: Array) -> Array:
    """Return those of a term that has a goodness of fit, with zero for NaN."""
    with silenced():
        judgement = term.judge(x, fit.free)
    assert judgement is not None
    return np.nan_to_num(judgement.pulls, posinf=0, neginf=0)


def _whitened(term: Term, fit: Fit) -> Callable[[Array], Array]:
    return term.residuals or partial(pulls_of, term, fit)


def _known_and_open(term: MeasuredTerm, x: Array) -> tuple[Bound, list[Source]]:
    data, values = term.data, term.expected_for_used(x)
    known, opened = separated(data.budget, values)
    free = data.free_directions(values)
    bound = BoundFamily(known, values, free).equal_bound
    if opened and bound.rank < known.n - len(free):
        bound = with_open_as_independent(term, x, FILLING)
    return bound, opened


def with_open_as_independent(term: MeasuredTerm, x: Array, scale: float) -> Bound:
    """Return the known sources, and the open ones times `scale` with no correlation."""
    data, values = term.data, term.expected_for_used(x)
    known, opened = separated(data.budget, values)
    added = [source.scaled(scale).as_independent() for source in opened]
    budget = known.with_sources([*known.sources, *added])
    return BoundFamily(budget, values, data.free_directions(values)).equal_bound


def _added_mean(
    term: MeasuredTerm, absorbed: Array, opened: list[Source], x: Array
) -> float:
    """Return the most that open sources add to the mean of a term's chi-square."""
    bound, values = term.whitening, term.expected_for_used(x)
    assert isinstance(bound, Bound)
    if not opened:
        return 0.0
    if len(values) > MOST_FOR_MATRIX and (bound.diagonal > 0).all():
        # Neither the other known sources nor the fit can raise the trace.
        return sum(
            float(np.sum(bound.largest_part(s, values) ** 2 / bound.diagonal[s.points]))
            for s in opened
        )
    # The root of I − U Uᵀ, for this term's rows U of the absorbed directions.
    basis, sizes, _ = np.linalg.svd(absorbed, full_matrices=False)
    rows = bound.whiten(np.eye(len(values))).T
    rows -= basis * (1 - np.sqrt(np.maximum(1 - sizes**2, 0))) @ (basis.T @ rows)
    return sum(largest_trace(rows, source, bound, values) for source in opened)
