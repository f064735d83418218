"""Making toy copies of the terms of a cost."""

import copy
from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
from iminuit.cost import (
    BinnedNLL,
    Constant,
    ExtendedBinnedNLL,
    LeastSquares,
    NormalConstraint,
)
from numpy.typing import ArrayLike

from robustcost._typing import Array
from robustcost.cost._base import MeasurementCost
from robustcost.cost._counting import CountingCost
from robustcost.inference._terms import Term, constraint_errors
from robustcost.measurement._errors import ErrorBars, Errors
from robustcost.measurement._sampling import Sampler

Correlations: TypeAlias = ArrayLike | Mapping[int, ArrayLike] | None


class Thrower:
    """Makes copies of one term, with data drawn at the true parameters."""

    def __init__(self, term: Term, truth: Array, correlation: ArrayLike | None) -> None:
        self._term, self._truth = term, truth
        errors = _errors_of(term.cost)
        self._sampler = None if errors is None else Sampler(errors, correlation)
        if errors is None and correlation is not None:
            raise ValueError(f"term {term.label} has no points to take a correlation")
        cost = term.cost
        is_binned = isinstance(cost, BinnedNLL | ExtendedBinnedNLL)
        if is_binned and np.shape(cost.prediction(term.args(truth))) == cost.n.shape:
            return
        if errors is None and not isinstance(cost, Constant | CountingCost):
            raise ValueError(
                f"cannot draw toys for term {term.label}. Of likelihoods, only "
                "HistFactoryCost and unweighted BinnedNLL and ExtendedBinnedNLL work."
            )

    def throw(self, rng: np.random.Generator) -> Any:
        """Return the term with new data."""
        term, cost = self._term, self._term.cost
        args, values = term.args(self._truth), self._truth[term.indices]
        if isinstance(cost, Constant):
            return cost
        if isinstance(cost, CountingCost):
            return cost._toy(values, rng)
        if self._sampler is None:
            toy = copy.deepcopy(cost)
            toy.n = rng.poisson(cost.prediction(args))
            return toy
        deviations = self._sampler.draw(rng)
        if isinstance(cost, MeasurementCost):
            return cost._with_observed(cost._observed_at(args, deviations))
        toy = copy.deepcopy(cost)
        if isinstance(cost, NormalConstraint):
            toy.value = values + deviations
        else:
            y, used = cost.y.copy(), _used(cost)
            off_by = term.residual_function()(self._truth) * cost.yerror[used]
            y[used] += deviations - off_by
            toy.y = y
        return toy


def throwers(
    terms: list[Term], truth: Array, correlation: Correlations
) -> list[Thrower]:
    """Give each term its correlation, and check that toys can be drawn for it."""
    by_position: Mapping[int, ArrayLike]
    if isinstance(correlation, Mapping):
        by_position = correlation
        if not set(by_position) <= set(range(len(terms))):
            raise ValueError(
                f"correlation must map positions in the sum, from 0 to "
                f"{len(terms) - 1}, to numbers or matrices; its keys are "
                f"{list(by_position)}"
            )
    elif correlation is None:
        by_position = {}
    else:
        unknown = [term for term in terms if term.is_robust] or [
            term for term in terms if isinstance(term.cost, LeastSquares)
        ]
        if not unknown:
            raise ValueError(
                "cost has no term with unknown correlations. Pass correlation=None, or "
                "{position: correlation} to override what a term states."
            )
        by_position = {term.position: correlation for term in unknown}
    return [Thrower(term, truth, by_position.get(term.position)) for term in terms]


def _used(cost: LeastSquares) -> Any:
    return slice(None) if cost.mask is None else cost.mask


def _errors_of(cost: Any) -> Errors | None:
    if isinstance(cost, MeasurementCost):
        return cost._active_errors()
    if type(cost) is LeastSquares:
        return ErrorBars(cost.yerror[_used(cost)])
    return constraint_errors(cost) if type(cost) is NormalConstraint else None
