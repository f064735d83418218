"""Making toy copies of the terms of a cost."""

import copy
from collections.abc import Mapping
from typing import Any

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
from robustcost.cost._other_data import data_at, with_data
from robustcost.inference._terms import Term, constraint_errors, unmasked
from robustcost.measurement._errors import ErrorBars, Errors
from robustcost.measurement._sampling import Correlations, Sampler, for_each_term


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
            return with_data(cost, data_at(cost, args, deviations))
        toy = copy.deepcopy(cost)
        if isinstance(cost, NormalConstraint):
            toy.value = values + deviations
        else:
            y, used = cost.y.copy(), unmasked(cost)
            off_by = term.residual_function()(self._truth) * cost.yerror[used]
            y[used] += deviations - off_by
            toy.y = y
        return toy


def throwers(
    terms: list[Term], truth: Array, correlation: Correlations
) -> list[Thrower]:
    """Give each term its correlation, and check that toys can be drawn for it."""
    takers = [term.is_robust for term in terms]
    if not any(takers):
        takers = [isinstance(term.cost, LeastSquares) for term in terms]
    if not any(takers) and not isinstance(correlation, Mapping | None):
        raise ValueError(
            "cost has no term with unknown correlations. Pass correlation=None, or "
            "{position: correlation} to override what a term states."
        )
    pairs = zip(terms, for_each_term(correlation, takers), strict=True)
    return [Thrower(term, truth, own) for term, own in pairs]


def _errors_of(cost: Any) -> Errors | None:
    if isinstance(cost, MeasurementCost):
        return cost._active_errors()
    if type(cost) is LeastSquares:
        return ErrorBars(cost.yerror[unmasked(cost)])
    return constraint_errors(cost) if type(cost) is NormalConstraint else None
