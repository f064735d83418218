"""Goodness of fit, overall and by term."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from iminuit import Minuit
from iminuit.cost import BinnedCost, LeastSquares, NormalConstraint

from robustcost._display import Table, Tabular, format_pvalue
from robustcost._typing import Array
from robustcost._warnings import warn
from robustcost.cost._base import MeasurementCost
from robustcost.cost._counting import CountingCost
from robustcost.inference._fit import Fit
from robustcost.inference._reference import Reference
from robustcost.inference._terms import Term, constraint_errors, unmasked

_ALARMING = 1e-3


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
    """

    value: float
    logpvalue: float
    distribution: str
    terms: tuple[TermFit, ...]
    left_out: tuple[str, ...]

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
        return Table(title, header, rows, notes)


def goodness_of_fit(minuit: Minuit) -> GoodnessOfFit:
    """Return a conservative p-value of a fit, and a table of its terms.

    The exact statistics at ``minuit.values`` are summed. Only parameters that no
    robust term takes, and that are not at a limit, reduce the degrees of freedom.
    Those of a term that is left out add to them, since it pulls on the others.

    Parameters
    ----------
    minuit : Minuit
        A fit of a cost or a sum. Binned likelihoods count as chi-squares, which
        needs several entries in each bin.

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
    left_out = [term for term in fit.terms if not _has_goodness(term)]
    judged = [term for term in fit.terms if _has_goodness(term)]
    if not judged:
        raise ValueError(
            "no term of minuit's cost has a goodness of fit: "
            f"{[term.label for term in left_out]}. Bin the data to get one."
        )
    fit.warn_if_invalid("the p-value may be too small")
    rows = tuple(_judge(term, fit) for term in judged)
    robust = [term for term in judged if term.is_robust]
    fitted = fit.used_by(fit.terms) & ~fit.used_by(robust) & ~fit.at_limit
    ordinary = sum(
        r.df or 0 for r, t in zip(rows, judged, strict=True) if not t.is_robust
    )
    more_df = ordinary + int(fit.used_by(left_out).sum()) - int(fitted.sum())
    if more_df <= 0 and not robust:
        raise ValueError(
            "minuit's fit has no degrees of freedom left, so it has no goodness of fit"
        )
    reference = Reference.of_robust_terms(robust, max(more_df, 0))
    value = sum(row.value for row in rows)
    labels = tuple(term.label for term in left_out)
    result = GoodnessOfFit(value, reference.logsf(value), str(reference), rows, labels)
    worst = min(rows, key=lambda row: row.logpvalue)
    if worst.pvalue * len(rows) < _ALARMING and result.pvalue > 10 * _ALARMING:
        warn(
            f"term {worst.name} alone has p = {format_pvalue(worst.logpvalue)}, which "
            f"the other terms' degrees of freedom dilute to an overall "
            f"{format_pvalue(result.logpvalue)}. Judge the fit by the table of terms."
        )
    return result


def _has_goodness(term: Term) -> bool:
    if isinstance(term.cost, LeastSquares):
        return bool(term.cost.loss == "linear")
    kinds = MeasurementCost, NormalConstraint, BinnedCost, CountingCost
    return isinstance(term.cost, kinds)


def _judge(term: Term, fit: Fit) -> TermFit:
    cost, x = term.cost, fit.values
    if term.is_robust:
        args, df, pulls = term.args(x), cost.df, _pulls(term, x)
        value, logpvalue = cost._statistic(args), cost._logpvalue(args)
    else:
        value, df, pulls = _as_chi_square(term, fit)
        logpvalue = Reference(df).logsf(value)
    index = int(np.nan_to_num(np.abs(pulls), nan=-1).argmax())
    points = cost.ndata if isinstance(cost, BinnedCost) else (~np.isnan(pulls)).sum()
    return TermFit(
        name=term.label,
        points=int(points),
        df=df,
        value=value,
        logpvalue=logpvalue,
        largest_pull=float(pulls[index]),
        index=index,
        where=_where(term, fit, index),
    )


def _as_chi_square(term: Term, fit: Fit) -> tuple[float, float, Array]:
    """Return an ordinary term's value, degrees of freedom and pulls."""
    cost, x = term.cost, fit.values
    if isinstance(cost, CountingCost):
        value, df, pulls = cost._against_saturated(
            x[term.indices], fit.free[term.indices]
        )
        return value, float(df), pulls
    return term.value(x), float(cost.ndata), _pulls(term, x)


def _pulls(term: Term, x: Array) -> Array:
    cost, args = term.cost, term.args(x)
    if isinstance(cost, NormalConstraint):
        return constraint_errors(cost).bars.standardise(cost.value - x[term.indices])
    if isinstance(cost, MeasurementCost):
        return cost._pulls(args)
    if isinstance(cost, LeastSquares):
        pulls = np.full(len(cost.y), np.nan)
        pulls[unmasked(cost)] = term.residual_function()(x)
        return pulls
    return _binned_pulls(cost, args)


def _binned_pulls(cost: Any, args: tuple[Any, ...]) -> Array:
    """Do as iminuit's ``pulls``, which skips empty bins and fails on masks in 2D."""
    prediction = cost.prediction(args)
    expected, error = prediction if isinstance(prediction, tuple) else (prediction, 0)
    is_weighted = cost.n.ndim > expected.ndim
    counts, variances = np.moveaxis(cost.n, -1, 0) if is_weighted else (cost.n, cost.n)
    variances = np.where(variances > 0, variances, expected) + error**2
    pulls = np.full(expected.shape, np.nan)
    used = ... if cost.mask is None else cost.mask
    with np.errstate(invalid="ignore", divide="ignore"):
        pulls[used] = ((counts - expected) / np.sqrt(variances))[used]
    return pulls.ravel()


def _where(term: Term, fit: Fit, index: int) -> str:
    cost = term.cost
    if isinstance(cost, NormalConstraint):
        return fit.names[int(term.indices[index])]
    if isinstance(cost, CountingCost):
        return cost._name_of_bin(index)
    if not isinstance(cost, LeastSquares | MeasurementCost):
        return f"bin {index}"
    x = np.atleast_2d(cost.x)
    if x.shape[1] != len(cost.y) or np.isnan(x[:, index]).any():
        return f"point {index}"
    return f"point {index}, x = " + ", ".join(f"{value:.4g}" for value in x[:, index])
