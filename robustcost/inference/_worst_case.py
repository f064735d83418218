"""The largest errors that unknown correlations can give a least-squares fit."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from iminuit import Minuit

from robustcost._display import Table, Tabular
from robustcost._frozen import FrozenMapping
from robustcost._typing import Array
from robustcost._warnings import warn
from robustcost.inference._fit import Fit
from robustcost.search import linearise
from robustcost.terms import PointsTerm

_SINGULAR = 1e-8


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

    def _table(self) -> Table:
        rows = [[name, *(f"{v:.4g}" for v in entry)] for name, entry in self.items()]
        header = ["parameter", "error", "naive", "factor"]
        is_idle = all(entry.factor < 1 + 1e-9 for entry in self.values())
        notes = ["No parameter rests on several terms. Did you mean within=True?"]
        return Table("worst-case standard errors", header, rows, notes * is_idle)


def worst_case_errors(
    minuit: Minuit, *, within: bool | Sequence[int] = False
) -> WorstCaseErrors:
    """Return each free parameter's largest standard error over unknown correlations.

    This keeps the best fit of ordinary least squares. For the linearised estimator
    θ = Qz in whitened residuals, the bound is the sum of the norms of Q's blocks.
    Each parameter reaches its bound for a correlation of its own.

    Parameters
    ----------
    minuit : Minuit
        A fit of ``LeastSquares``, `MahalanobisCost` and ``NormalConstraint`` terms.
        Correlations between the terms are taken as unknown.
    within : bool or sequence of int, optional
        Take correlations between the points of a term as unknown too: for all terms,
        or for those at these positions in the sum.

    Examples
    --------
    >>> from iminuit import Minuit
    >>> from iminuit.cost import NormalConstraint
    >>> import robustcost as rc
    >>> cost = NormalConstraint("a", 1, 0.5) + NormalConstraint("a", 2, 0.5)
    >>> rc.worst_case_errors(Minuit(cost, a=1).migrad())
    worst-case standard errors
    parameter  error  naive   factor
    a          0.5    0.3536  1.414
    """
    fit = Fit.of(minuit)
    pointwise = _read_within(within, len(fit.terms))
    terms: list[PointsTerm] = []
    for term in fit.terms:
        if isinstance(term, PointsTerm) and term.residuals and not term.is_robust:
            terms.append(term)
        elif not term.is_constant:
            raise ValueError(
                f"worst_case_errors cannot treat term {term.label}. It needs sums of "
                "squares: LeastSquares with linear loss, MahalanobisCost or "
                "NormalConstraint. Use `interval` for other terms."
            )
    fit.warn_if_invalid("the model is linearised in the wrong place")
    names = np.array(fit.names)
    if fit.at_limit.any():
        warn(
            f"{names[fit.at_limit].tolist()} are at a limit, which these errors "
            "ignore. Fix them, or use a robust cost with `interval`."
        )
    found = linearise(fit.problem).jacobians
    jacobians = [j[:, fit.free] for j in found if j is not None]
    estimator = _estimator(np.vstack(jacobians), names[fit.free])
    blocks = np.split(estimator, np.cumsum([len(j) for j in jacobians])[:-1], axis=1)
    worst = np.zeros(len(estimator))
    for term, block in zip(terms, blocks, strict=True):
        if term.position in pointwise:
            worst += np.abs(_by_pulls(term, block)).sum(axis=1)
        else:
            worst += np.linalg.norm(block, axis=1)
    naive = np.linalg.norm(estimator, axis=1)
    entries = zip(worst.tolist(), naive.tolist(), (worst / naive).tolist(), strict=True)
    errors = map(WorstCaseError._make, entries)
    return WorstCaseErrors(dict(zip(names[fit.free].tolist(), errors, strict=True)))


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
    norms = np.maximum(np.linalg.norm(jacobian, axis=0), 1e-300)
    scaled = jacobian / norms
    inverse = np.linalg.pinv(scaled, _SINGULAR)
    undetermined = np.diag(inverse @ scaled) < 1 - 1e-6
    if undetermined.any():
        raise ValueError(
            f"the data do not determine {names[undetermined].tolist()}, so the errors "
            "are infinite. Fix or constrain some of these parameters."
        )
    estimator: Array = inverse / norms[:, None]
    return estimator


def _by_pulls(term: PointsTerm, block: Array) -> Array:
    """Turn weights of whitened residuals into weights of each point's pull."""
    if term.assumes_independence:
        return block
    errors = term.errors
    weights: Array = block @ errors.standardise(np.diag(errors.bars.values)).T
    return weights
