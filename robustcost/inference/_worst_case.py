"""The largest errors that unknown correlations can give a least-squares fit."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from iminuit import Minuit

from robustcost._display import Table, Tabular, format_beside, format_error
from robustcost._frozen import FrozenMapping
from robustcost._typing import Array
from robustcost._warnings import warn
from robustcost.errors import nearest_to
from robustcost.fitting import (
    Fit,
    Search,
    determined_basis,
    effort_of,
    warn_of,
)
from robustcost.inference._naive import naive_fit
from robustcost.search import find_minima, linearise
from robustcost.terms import PointsTerm, Term


class WorstCaseError(NamedTuple):
    """One parameter's standard error.

    Attributes
    ----------
    error : float
        The largest that any of the unknown correlations gives.
    naive : float
        That without such correlations.
    factor : float
        Their ratio.
    """

    error: float
    naive: float
    factor: float


class WorstCaseErrors(Tabular, FrozenMapping[WorstCaseError]):
    """The result of `worst_case_errors`: a `WorstCaseError` by parameter name."""

    def __init__(
        self, errors: Mapping[str, WorstCaseError], notes: Sequence[str] = ()
    ) -> None:
        super().__init__(errors)
        self._notes = tuple(notes)

    def _entries(self) -> Mapping[str, WorstCaseError]:
        return dict(self)

    def _table(self) -> Table:
        rows = [
            [name, format_error(error), format_error(naive), f"{factor:.2f}"]
            for name, (error, naive, factor) in self.items()
        ]
        header = ["parameter", "error", "naive", "factor"]
        return Table("worst-case standard errors", header, rows, self._notes)


def worst_case_errors(
    minuit: Minuit, *, within: bool | Sequence[int] = False, search: Search = "global"
) -> WorstCaseErrors:
    """Return each free parameter's largest standard error over unknown correlations.

    This keeps the best fit of ordinary least squares. For the linearised estimator
    θ = Qz in whitened residuals, the bound is the sum of the norms of Q's blocks.
    Each parameter reaches its bound for a correlation of its own.

    Error sources keep the correlation that they state, and those of correlation 0
    are independent between the terms too.

    Parameters
    ----------
    minuit : Minuit
        A fit of ``LeastSquares``, `MahalanobisCost` and ``NormalConstraint`` terms.
        Correlations between the terms are taken as unknown. A sharpened fit serves
        too. A robust term with error sources stands for least squares with its total
        bars; the result then names the best fit of that.
    within : bool or sequence of int, optional
        Take correlations between the points of a term as unknown too: for all terms,
        or for those at these positions in the sum. It leaves error sources alone.
    search : {"global", "local", "thorough"}, optional
        As for `interval`. The errors belong to the lowest minimum that it finds.

    Examples
    --------
    >>> from iminuit import Minuit
    >>> from iminuit.cost import NormalConstraint
    >>> import robustcost as rc
    >>> cost = NormalConstraint("a", 1, 0.5) + NormalConstraint("a", 2, 0.5)
    >>> rc.worst_case_errors(Minuit(cost, a=1).migrad())
    worst-case standard errors
    parameter  error  naive  factor
    a          0.50   0.35   1.41
    """
    fit = Fit.of(minuit, search)
    pointwise = _read_within(within, len(fit.terms))
    for term in fit.terms:
        _check_term(term)
    fit.warn_if_invalid("these errors may belong to other values than its own")
    names, notes = np.array(fit.names), []
    if is_stand_in := any(term.is_robust for term in fit.terms):
        fit = naive_fit(fit)
    points, caveats = find_minima(fit.problem_for_scans, 1, effort_of(search))
    fit = fit.at(points[0])
    if is_stand_in:
        caveats = tuple(caveat for caveat in caveats if caveat.kind != "lower")
    if fit.at_limit.any():
        warn(
            f"{names[fit.at_limit].tolist()} are at a limit, which these errors "
            "ignore. Fix them, or use a robust cost with `interval`."
        )
    found = linearise(fit.problem)
    warn_of([*caveats, *found.caveats])
    terms = [term for term in fit.terms if isinstance(term, PointsTerm)]
    jacobians = [j[:, fit.free] for j in found.jacobians if j is not None]
    estimator = _estimator(np.vstack(jacobians), names[fit.free])
    blocks = np.split(estimator, np.cumsum([len(j) for j in jacobians])[:-1], axis=1)
    parts = np.array(
        [
            _variances(term, block, fit.values, term.position in pointwise)
            for term, block in zip(terms, blocks, strict=True)
        ]
    )
    independent, rest, uncorrelated = parts.transpose(2, 0, 1)
    worst = np.sqrt(independent.sum(axis=0) + np.sqrt(rest).sum(axis=0) ** 2)
    naive = np.sqrt(uncorrelated.sum(axis=0))
    if is_stand_in:
        best = zip(fit.free_names, fit.values[fit.free], naive, strict=True)
        place = ", ".join(f"{name} = {format_beside(*own)}" for name, *own in best)
        notes.append(f"These belong to the best fit of least squares: {place}.")
    if (worst < (1 + 1e-9) * naive).all() and not any(map(_has_sources, terms)):
        notes.append("No parameter rests on several terms. Did you mean within=True?")
    entries = zip(worst.tolist(), naive.tolist(), (worst / naive).tolist(), strict=True)
    errors = map(WorstCaseError._make, entries)
    return WorstCaseErrors(
        dict(zip(names[fit.free].tolist(), errors, strict=True)), notes
    )


def _check_term(term: Term) -> None:
    if isinstance(term, PointsTerm) and term.residuals is not None:
        if not term.is_robust or (_has_sources(term) and term.data.is_plain):
            return
    elif term.is_constant:
        return
    raise ValueError(
        f"worst_case_errors cannot treat term {term.label}. It needs sums of squares: "
        "LeastSquares with linear loss, MahalanobisCost or NormalConstraint. Use "
        "`sharpen` or `interval` for other terms."
    )


def _has_sources(term: PointsTerm) -> bool:
    return term.data.sources is not None and term.data.sources.is_itemised


def _read_within(within: bool | Sequence[int], n_terms: int) -> set[int]:
    positions = range(n_terms)
    if isinstance(within, bool | np.bool_):
        return set(positions if within else ())
    if not np.iterable(within) or not all(entry in positions for entry in within):
        raise ValueError(
            f"within must be True, False or a list of positions from 0 to "
            f"{n_terms - 1} in the sum, got {within!r}"
        )
    return set(within)


def _estimator(jacobian: Array, names: Array) -> Array:
    """Return Q, the pseudo-inverse of the Jacobian."""
    if not len(names):
        raise ValueError("minuit has no free parameter")
    basis, is_determined = determined_basis([jacobian])
    undetermined = ~is_determined
    if undetermined.any():
        raise ValueError(
            f"the data do not determine {names[undetermined].tolist()}, so the errors "
            "are infinite. Fix or constrain some of these parameters."
        )
    estimator: Array = basis @ (jacobian @ basis).T
    return estimator


def _variances(term: PointsTerm, block: Array, x: Array, pointwise: bool) -> Array:
    """Return a row for each parameter, from its weights of the term's residuals.

    It holds the variance from errors that are independent of everything, the most
    that the others can give, and the variance without unknown correlations.
    """
    own = np.square(block).sum(axis=1)
    uses_sources = term.allows_correlation or _has_sources(term)
    if not (uses_sources or pointwise):
        return np.column_stack([0 * own, own, own])
    deviations = term.deviations(x)
    weights = np.array([term.whitening.pull_back(deviations, row) for row in block])
    if not uses_sources:
        bars = term.errors.bars.towards(deviations)
        worst = np.abs(weights * np.where(weights == 0, 0, bars)).sum(axis=1) ** 2
        return np.column_stack([0 * own, worst, own])
    data = term.data
    sized_by = data.y if term.weights is None else term.expected(x)
    budget, values = data.budget, sized_by[data.used]
    independent = [source for source in budget.sources if source.is_independent]
    uncorrelated = [
        replace(source, correlation=nearest_to(source.correlation, 0), part=())
        for source in budget.active
    ]
    columns = []
    for sources in independent, budget.sources, uncorrelated:
        family = data.bounds(values, budget.with_sources(sources))
        rows = weights * family.bars.towards(deviations)
        columns.append(np.array([family.worst_variance(row) for row in rows]))
    alone, worst, naive = columns
    return np.column_stack([alone, np.maximum(worst - alone, 0), naive])
