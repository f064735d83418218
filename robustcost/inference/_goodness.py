"""Goodness of fit, overall and by term."""

import math
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
from iminuit import Minuit

from robustcost._display import Table, Tabular, format_pvalue
from robustcost._typing import Array
from robustcost._warnings import silenced, warn
from robustcost.fitting import Fit, Search, effort_of
from robustcost.inference._agreement import (
    Verdict,
    absorbed_directions,
    at_least_squares_minimum,
    confirmed,
    judge,
    pulls_of,
    states_correlations,
    warn_of_uncounted,
    with_open_as_independent,
    with_sources,
)
from robustcost.inference._reference import Reference
from robustcost.sharpening import unsharpened, with_bounds
from robustcost.terms import Judgement, MeasuredTerm, PointsTerm, Term

_ALARMING, _NOTABLE_GAIN = 1e-3, 0.5
_WORTH_CONFIRMING = math.log(0.05)
_OF_TOTAL_BARS = (
    "It asks if any correlation at all lets the total bars explain the data."
)
_OF_SOURCES = (
    "It asks if the sources explain the data, with the correlations that were stated."
)
_OF_THE_ORIGINAL = "It belongs to the fit before sharpening, and so do the pulls."
# Of an array with a row for each point that may be the outlier.
_MOST_ENTRIES = 10**6


@dataclass(frozen=True)
class TermFit:
    """How well one term of a sum is described; a row of `GoodnessOfFit`.

    Attributes
    ----------
    name : str
        The term's position in the sum, and its class.
    points : int
        The number of its points that count.
    df : float or None
        Its degrees of freedom, with nothing taken off for fitted parameters.
    value : float
        Its exact statistic.
    logpvalue : float
        ln p of the value. It ignores the fit, in which other terms may pull on this.
    largest_pull : float
        The z-score of the most extreme point, with its sign.
    index : int
        That point's index in the term's flattened data.
    where : str
        That point's position, or its parameter in a constraint.
    tension : float
        By how many standard deviations the point that disagrees most with the rest
        misses a fit without it. The points that are not known to be correlated count
        as independent for this, so it is only a guide. NaN if no point can be spared.
    outlier_index, outlier : int, str
        That point's index and position.
    """

    name: str
    points: int
    df: float | None
    value: float
    logpvalue: float
    largest_pull: float
    index: int
    where: str
    tension: float = field(compare=False)
    outlier_index: int
    outlier: str

    @property
    def pvalue(self) -> float:
        """The p-value of this term alone."""
        return math.exp(self.logpvalue)


@dataclass(frozen=True, repr=False)
class GoodnessOfFit(Tabular):
    """The result of `goodness_of_fit`.

    Attributes
    ----------
    value : float
        The sum of the terms' exact statistics.
    logpvalue : float
        ln p of that sum.
    distribution : str
        The distribution that the sum is judged by.
    terms : tuple of TermFit
        The terms that have a goodness of fit.
    left_out : tuple of str
        The names of those that have none, such as unbinned likelihoods.
    notes : tuple of str
        What the p-value does not test, or which fit it belongs to.
    """

    value: float
    logpvalue: float
    distribution: str
    terms: tuple[TermFit, ...]
    left_out: tuple[str, ...]
    notes: tuple[str, ...] = field(default=(), compare=False)

    @property
    def pvalue(self) -> float:
        """The overall p-value."""
        return math.exp(self.logpvalue)

    def _table(self) -> Table:
        rows = [
            [
                term.name,
                str(term.points),
                "none" if term.df is None else f"{term.df:g}",
                f"{term.value:.4g}",
                format_pvalue(term.logpvalue),
                "none" if math.isnan(term.tension) else term.outlier,
                "" if math.isnan(term.tension) else f"{term.tension:+.1f}σ",
            ]
            for term in self.terms
        ]
        kind = " with sources" * (_OF_SOURCES in self.notes)
        title = (
            f"goodness of fit{kind}: p = {format_pvalue(self.logpvalue)} for "
            f"{self.value:.4g} from {self.distribution}"
        )
        header = ["term", "points", "df", "value", "p-value", "disagrees most", "by"]
        notes = [f"Left out, without a goodness of fit: {n}" for n in self.left_out]
        return Table(title, header, rows, [*notes, *self.notes])


def goodness_of_fit(
    minuit: Minuit, *, sources: bool = False, search: Search = "global"
) -> GoodnessOfFit:
    """Return a conservative p-value of a fit, and a table of its terms.

    By default the exact statistics at ``minuit.values`` are summed. The degrees of
    freedom fall by what the fit determines, of the parameters that no robust term takes
    and that are not at a limit. If a valid fit has p < 0.05 only because it is not at
    its lowest minimum, that minimum is used, with a note.

    Parameters
    ----------
    minuit : Minuit
        Of a cost or a sum, fitted or not. Binned likelihoods count as chi-squares,
        which needs several entries in each bin. A sharpened fit answers for its
        original.
    sources : bool, optional
        Use what is stated about the correlations, and not only the total bars. That is
        the χ² test where all is known, and the default test where nothing is.
    search : {"global", "local", "thorough"}, optional
        As for `interval`.

    Warns
    -----
    RobustCostWarning
        If the fit is not valid, or if the overall p-value hides a term that fails.

    Examples
    --------
    >>> from iminuit import Minuit
    >>> import robustcost as rc
    >>> cost = rc.FittedCost([1, 2], [3, 7], 1, lambda x, mean: mean)
    >>> print(f"{rc.goodness_of_fit(Minuit(cost, mean=4).migrad()).pvalue:.2f}")
    0.09
    >>> errors = {"stat": rc.Error(0.2, 0), "scale": rc.Error(1, 1)}
    >>> fit = rc.combine(rc.Measurement(["A", "B"], [5.0, 5.6], errors=errors))
    >>> print(f"{rc.goodness_of_fit(fit, sources=True).pvalue:.3f}")
    0.034
    """
    fit, effort = unsharpened(minuit), effort_of(search)
    is_sharpened = Fit.at_values(minuit).is_sharpened
    if sources and (
        states_correlations(fit) or not any(t.is_robust for t in fit.terms)
    ):
        return goodness_with_sources(fit, effort)
    if minuit.fmin is None and not is_sharpened:
        fit = Fit.of(minuit, search)
    elif is_sharpened and not fit.is_valid:
        fit = fit.at_minimum()
    result = goodness_of(fit, effort)
    if is_sharpened:
        result = replace(result, notes=(*result.notes, _OF_THE_ORIGINAL))
    fit.warn_if_invalid("the p-value may be too small")
    return result


def goodness_of(fit: Fit, effort: int) -> GoodnessOfFit:
    """Test with total bars. MIGRAD can call a point valid that it never left."""
    verdict = confirmed(
        judge, fit, _WORTH_CONFIRMING if fit.is_valid else -math.inf, effort
    )
    notes = [_OF_TOTAL_BARS] * states_correlations(fit)
    if (gain := fit.value - verdict.fit.value) > _NOTABLE_GAIN:
        notes.append(
            f"It belongs to a minimum that is lower than minuit's by {gain:.3g}."
        )
    elif verdict.fit is not fit:
        with silenced():
            verdict = judge(fit)
    return _result(verdict, notes)


def goodness_with_sources(
    fit: Fit, effort: int, sizes_at: Array | None = None
) -> GoodnessOfFit:
    """Return the test with sources, at a minimum of its own."""
    test, whitened = with_sources(fit, sizes_at, effort)
    whitened = at_least_squares_minimum(whitened)
    warn_of_uncounted(whitened)
    return _result(confirmed(test, whitened, _WORTH_CONFIRMING, effort), [_OF_SOURCES])


def _result(verdict: Verdict, notes: list[str]) -> GoodnessOfFit:
    fit, judged = verdict.fit, verdict.judged
    rows = tuple(
        _row(term, own, tensions, verdict)
        for (term, own), tensions in zip(judged, _tensions(verdict), strict=True)
    )
    positions = {term.position for term, _ in judged}
    left_out = tuple(term.label for term in fit.terms if term.position not in positions)
    result = GoodnessOfFit(
        verdict.value,
        verdict.logpvalue,
        str(verdict.reference),
        rows,
        left_out,
        tuple(notes),
    )
    _warn_if_diluted(result)
    return result


def _warn_if_diluted(result: GoodnessOfFit) -> None:
    """Warn if the overall p-value hides a term that fails."""
    worst = min(result.terms, key=lambda row: row.logpvalue)
    if worst.pvalue * len(result.terms) < _ALARMING and result.pvalue > 10 * _ALARMING:
        warn(
            f"term {worst.name} alone has p = {format_pvalue(worst.logpvalue)}, which "
            f"the other terms' degrees of freedom dilute to an overall "
            f"{format_pvalue(result.logpvalue)}. Judge the fit by the table of terms."
        )


def _tensions(verdict: Verdict) -> list[Array]:
    """Return each point's pull against a linearised fit of all others.

    A precise point that is wrong pulls the fit to itself, and so hides in its own pull.
    """
    fit = verdict.fit
    opened = [
        term.original
        for term, _ in verdict.judged
        if verdict.added.get(term.position) and isinstance(term.original, MeasuredTerm)
    ]
    bounds = [with_open_as_independent(term, fit.values, 1) for term in opened]
    fit = with_bounds(fit, opened, bounds)
    terms = [fit.terms[term.position] for term, _ in verdict.judged]
    functions = [
        (t, (_is_whitened(t) and t.residuals) or partial(pulls_of, t, fit))
        for t in terms
    ]
    bases = absorbed_directions(fit, functions, fit.free & ~fit.at_limit)
    residuals = [function(fit.values) for _, function in functions]
    absorbed = sum(z @ basis for z, basis in zip(residuals, bases, strict=True))
    tensions = []
    for term, (_, judgement), z, basis in zip(
        terms, verdict.judged, residuals, bases, strict=True
    ):
        rows, whole = np.vstack([z - basis @ absorbed, basis.T]), np.ones(len(z))
        if isinstance(term, PointsTerm) and _is_whitened(term):
            rows, whole = _by_point(term, rows, fit.values)
        variances = whole - np.square(rows[1:]).sum(axis=0)
        can_be_spared = (variances > 1e-9 * whole) & ~np.isnan(judgement.pulls)
        tensions.append(rows[0] / np.sqrt(np.where(can_be_spared, variances, np.nan)))
    return tensions


def _is_whitened(term: Term) -> bool:
    return isinstance(term, PointsTerm) and not term.is_robust and bool(term.residuals)


def _by_point(term: PointsTerm, rows: Array, x: Array) -> tuple[Array, Array]:
    """Return Wᵀ of whitened rows, and the diagonal of WᵀW, for all points.

    Of very many points, only those that stand out in the first row get a diagonal.
    """
    used, deviations, whitening = term.data.used, term.deviations(x), term.whitening
    pulled, whole = np.zeros((len(rows), len(term.data))), np.zeros(len(term.data))
    pulled[:, used] = [whitening.pull_back(deviations, row) for row in rows]
    chosen = np.argsort(-term.effects(pulled[0]))[: max(_MOST_ENTRIES // len(used), 1)]
    units = np.zeros((len(chosen), len(used)))
    units[np.arange(len(chosen)), chosen] = np.copysign(1, deviations[chosen])
    whole[used[chosen]] = np.square(whitening.standardise(units)).sum(axis=1)
    return pulled, whole


def _row(
    term: Term, judgement: Judgement, tensions: Array, verdict: Verdict
) -> TermFit:
    value, df, pulls, logpvalue = judgement
    if logpvalue is None:
        logpvalue = Reference(df or 0, added=verdict.added.get(term.position, 0)).logsf(
            value
        )
    # Rounded, so that the first of two points that only disagree with each other wins.
    index, outlier = (
        int(np.nan_to_num(np.abs(own), nan=-1).argmax())
        for own in (pulls, tensions.round(6))
    )
    return TermFit(
        name=term.label,
        points=int((~np.isnan(pulls)).sum()),
        df=df,
        value=value,
        logpvalue=logpvalue,
        largest_pull=float(pulls[index]),
        index=index,
        where=term.where(index, verdict.fit.names),
        tension=float(tensions[outlier]),
        outlier_index=outlier,
        outlier=term.where(outlier, verdict.fit.names),
    )
