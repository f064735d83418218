"""Goodness of fit, overall and by term."""

import math
from dataclasses import dataclass, field, replace

import numpy as np
from iminuit import Minuit

from robustcost._display import Table, Tabular, format_pvalue
from robustcost._typing import Flags
from robustcost._warnings import warn
from robustcost.inference._fit import Fit
from robustcost.inference._original import fitted, unsharpened
from robustcost.inference._reference import Reference
from robustcost.search import minimum
from robustcost.terms import Judgement, Term

_ALARMING, _WORTH_CONFIRMING, _NOTABLE_GAIN = 1e-3, 0.05, 0.5
_OF_TOTAL_BARS = "It uses the total bars. sharpen also tests the stated correlations."
_OF_THE_ORIGINAL = "It belongs to the fit before sharpening, and so do the pulls."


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
    """

    name: str
    points: int
    df: float | None
    value: float
    logpvalue: float
    largest_pull: float
    index: int
    where: str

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
                f"{term.largest_pull:+.2f}",
                term.where,
            ]
            for term in self.terms
        ]
        title = (
            f"goodness of fit: p = {format_pvalue(self.logpvalue)} for "
            f"{self.value:.4g} from {self.distribution}"
        )
        header = ["term", "points", "df", "value", "p-value", "largest pull", "at"]
        notes = [f"Left out, without a goodness of fit: {n}" for n in self.left_out]
        return Table(title, header, rows, [*notes, *self.notes])


def goodness_of_fit(minuit: Minuit) -> GoodnessOfFit:
    """Return a conservative p-value of a fit, and a table of its terms.

    The exact statistics at ``minuit.values`` are summed. Only parameters that no
    robust term takes, and that are not at a limit, reduce the degrees of freedom.
    Those of a term that is left out add to them, since it pulls on the others. If a
    valid fit has p < 0.05 only because it stopped short of its minimum, that minimum
    is used, with a note.

    Parameters
    ----------
    minuit : Minuit
        A fit of a cost or a sum. Binned likelihoods count as chi-squares, which
        needs several entries in each bin. A sharpened fit answers for its original.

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
    """
    fit = Fit.of(minuit)
    if is_sharpened := any(term.original is not term for term in fit.terms):
        fit = fitted(unsharpened(minuit))
    result = goodness_of(fit)
    if isinstance(result, str):
        raise ValueError(result)
    if fit.is_valid and result.pvalue < _WORTH_CONFIRMING:
        result = _at_a_lower_minimum(fit) or result
    if is_sharpened:
        result = replace(result, notes=(*result.notes, _OF_THE_ORIGINAL))
    fit.warn_if_invalid("the p-value may be too small")
    warn_if_diluted(result)
    return result


def _at_a_lower_minimum(fit: Fit) -> GoodnessOfFit | None:
    """MIGRAD can call a point valid that it never left, as for tiny parameters."""
    lowest = replace(fit, values=minimum(fit.problem_with_deviances, local=True))
    gain = fit.value - lowest.value
    if gain < _NOTABLE_GAIN or isinstance(result := goodness_of(lowest), str):
        return None
    note = f"It belongs to a minimum that is lower than minuit's by {gain:.3g}."
    return replace(result, notes=(*result.notes, note))


def warn_if_diluted(result: GoodnessOfFit) -> None:
    """Warn if the overall p-value hides a term that fails."""
    worst = min(result.terms, key=lambda row: row.logpvalue)
    if worst.pvalue * len(result.terms) < _ALARMING and result.pvalue > 10 * _ALARMING:
        warn(
            f"term {worst.name} alone has p = {format_pvalue(worst.logpvalue)}, which "
            f"the other terms' degrees of freedom dilute to an overall "
            f"{format_pvalue(result.logpvalue)}. Judge the fit by the table of terms."
        )


def goodness_of(fit: Fit) -> GoodnessOfFit | str:
    """Judge a fit at its values, or say why it has no goodness of fit."""
    verdicts = [(term, term.judge(fit.values, fit.free)) for term in fit.terms]
    judged = [(term, verdict) for term, verdict in verdicts if verdict is not None]
    left_out = [term for term, verdict in verdicts if verdict is None]
    labels = tuple(term.label for term in left_out)
    if not judged:
        return (
            f"no term of minuit's cost has a goodness of fit: {list(labels)}. Bin the "
            "data to get one."
        )
    robust = [term for term, _ in judged if term.is_robust]
    absorbing = _effective(fit, fit.used_by(fit.terms) & ~fit.used_by(robust))
    ordinary = sum(verdict.df or 0 for term, verdict in judged if not term.is_robust)
    more_df = ordinary + int(fit.used_by(left_out).sum()) - int(absorbing.sum())
    if more_df <= 0 and not robust:
        return (
            "minuit's fit has no degrees of freedom left, so it has no goodness of fit"
        )
    reference = Reference.of_robust_terms(robust, max(more_df, 0))
    rows = tuple(_row(term, verdict, fit) for term, verdict in judged)
    value = sum(row.value for row in rows)
    notes = (_OF_TOTAL_BARS,) * any(term.ignores_correlations for term in robust)
    logpvalue = reference.logsf(value)
    return GoodnessOfFit(value, logpvalue, str(reference), rows, labels, notes)


def _effective(fit: Fit, candidates: Flags) -> Flags:
    """Keep the parameters that could absorb something: not idle, and not at a limit."""
    flags = candidates & ~fit.at_limit
    here = [term.value(fit.values) for term in fit.terms]
    room = np.minimum(fit.values - fit.lower, fit.upper - fit.values)
    for index in np.flatnonzero(flags):
        moved = fit.values.copy()
        moved[index] += min(fit.steps[index], room[index] / 2)
        with np.errstate(all="ignore"):
            flags[index] = any(
                term.value(moved) != value
                for term, value in zip(fit.terms, here, strict=True)
                if index in term.indices
            )
    return flags


def _row(term: Term, verdict: Judgement, fit: Fit) -> TermFit:
    value, df, pulls, logpvalue = verdict
    index = int(np.nan_to_num(np.abs(pulls), nan=-1).argmax())
    return TermFit(
        name=term.label,
        points=int((~np.isnan(pulls)).sum()),
        df=df,
        value=value,
        logpvalue=Reference(df or 0).logsf(value) if logpvalue is None else logpvalue,
        largest_pull=float(pulls[index]),
        index=index,
        where=term.where(index, fit.names),
    )
