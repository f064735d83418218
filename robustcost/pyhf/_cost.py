"""A HistFactory model as an iminuit cost."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, Self

import numpy as np
from iminuit import Minuit
from iminuit.cost import Cost
from iminuit.util import describe
from numpy.typing import ArrayLike

from robustcost._checks import read_only
from robustcost._typing import Array, Flags
from robustcost.cost import SharingCost, limits_of, overlap, summands
from robustcost.errors import Noise
from robustcost.pyhf._checks import check_backend, check_model, read_data
from robustcost.pyhf._entries import Entries
from robustcost.pyhf._parameters import refuse_vectors
from robustcost.statistics import HUGE_COST
from robustcost.terms import Judgement, Term, ToyGenerator


class HistFactoryCost(SharingCost):
    """A pyhf model as an iminuit cost. Its value is pyhf's −2 ln L.

    It has pyhf's parameter names and bounds, and adds to other costs by name.
    The value has an arbitrary offset, so ``ndata`` is infinite, as for unbinned
    likelihoods; `goodness_of_fit` compares with the saturated model.

    In a sum of several, a constraint that they share counts once, as in the combined
    workspace. Constraints that contradict each other are refused.

    Parameters
    ----------
    model : pyhf.Model
        The model, on the numpy backend.
    data : array-like
        Main and auxiliary data, as from ``workspace.data(model)``.

    Examples
    --------
    >>> import pyhf
    >>> from robustcost.pyhf import HistFactoryCost
    >>> model = pyhf.simplemodels.uncorrelated_background([10], [50], [5])
    >>> cost = HistFactoryCost(model, [70, *model.config.auxdata])
    >>> print(f"{cost.minuit().migrad().values['mu']:.1f}")
    2.0
    """

    def __init__(self, model: Any, data: ArrayLike) -> None:
        check_backend()
        check_model(model, "model")
        self._model, self._data = model, read_data(data, model)
        config = model.config
        self._names: list[str] = config.par_names
        bounds = [(float(low), float(high)) for low, high in config.suggested_bounds()]
        super().__init__(dict(zip(self._names, bounds, strict=True)), 0)
        self._entries = Entries.of(model)
        # The entries of the data that an earlier term of a sum counts already.
        self._repeated = np.zeros(len(self._data), dtype=bool)

    @property
    def model(self) -> Any:
        """The pyhf model."""
        return self._model

    @property
    def data(self) -> Array:
        """The main and auxiliary data."""
        return read_only(self._data)

    @property
    def init(self) -> dict[str, float]:
        """The model's initial values, by parameter name."""
        return dict(zip(self._names, self._model.config.suggested_init(), strict=True))

    @property
    def fixed(self) -> tuple[str, ...]:
        """The names of the parameters that the model fixes."""
        flags = self._model.config.suggested_fixed()
        return tuple(n for n, flag in zip(self._names, flags, strict=True) if flag)

    def minuit(self, total: Cost | None = None, /, **values: float) -> Minuit:
        """Return a Minuit with pyhf's initial values and fixed parameters.

        Parameters
        ----------
        total : Cost, optional
            A sum that holds this cost, and perhaps other HistFactory costs. By
            default this cost alone.
        **values : float
            Initial values of the sum's other parameters, or in place of pyhf's.
        """
        cost = self if total is None else total
        terms = summands(cost)
        own = [term for term in terms if isinstance(term, HistFactoryCost)]
        if not any(term._data is self._data for term in own):
            raise ValueError("total must be a sum that holds this cost: cost + other")
        new = [name for name in describe(cost) if name not in self._names]
        refuse_vectors(new, self._model.config.par_order)
        starts: dict[str, Any] = {n: v for t in own for n, v in t.init.items()} | values
        if missing := [name for name in describe(cost) if name not in starts]:
            raise ValueError(
                f"{missing} are not in the pyhf model, so they need initial values: "
                f"minuit(total, {missing[0]}=...)"
            )
        if unknown := [name for name in values if name not in describe(cost)]:
            raise ValueError(f"{unknown} are not among the parameters {describe(cost)}")
        # By position, since a parameter may have the name of an option of Minuit.
        minuit = Minuit(cost, *(starts[name] for name in describe(cost)))
        # A sum of iminuit keeps only the limits of the first term that has any.
        for name in minuit.parameters:
            minuit.limits[name] = overlap(name, limits_of(name, terms))
        for term in own:
            for name in term.fixed:
                minuit.fixed[name] = True
        return minuit

    def __call__(self, *args: float) -> float:
        """Return −2 ln L, with all constraints even if a sum leaves some to others."""
        return super(HistFactoryCost, self._following([])).__call__(*args)

    def _evaluate(self, args: Sequence[Any]) -> float:
        check_backend()
        values = np.ravel(args)
        value = -2 * self._model.logpdf(values, self._data).item()
        if self._repeated.any():
            value += 2 * self._entries.log_constraints(
                values, self._data, self._repeated
            )
        return value if abs(value) < HUGE_COST else HUGE_COST

    def _degrees_of_freedom(self) -> float:
        return math.inf

    def _following(self, earlier: Sequence[Any]) -> Self:
        if not earlier and not self._repeated.any():
            return self
        repeated = np.zeros_like(self._repeated)
        for other in earlier:
            if isinstance(other, HistFactoryCost):
                shared = self._entries.shared_with(other._entries)
                for own, theirs in shared:
                    repeated[own] = True
                    # Toys redraw each copy, and only the first one counts.
                    if not (self._repeated[own] or other._repeated[theirs]):
                        self._check_agreement(own, other, theirs)
        if np.array_equal(repeated, self._repeated):
            return self
        follower = copy.copy(self)
        follower._repeated = repeated
        return follower

    def _check_agreement(self, own: int, other: HistFactoryCost, theirs: int) -> None:
        first = other._entries.constraint(theirs, other._data)
        second = self._entries.constraint(own, self._data)
        if not first.agrees_with(second):
            raise ValueError(
                f"two HistFactory models contradict each other in the "
                f"{self._entries.names[own]}: {first} in one, and {second} in the "
                "other. If these are different parameters, give them different names, "
                "as with workspace.rename(modifiers=...)."
            )


class HistFactoryTerm(Term, kind=HistFactoryCost):
    """Counts and constraints, against the saturated model."""

    cost: HistFactoryCost

    @property
    def fixed(self) -> tuple[str, ...]:
        return self.cost.fixed

    @property
    def deviance_residuals(self) -> Callable[[Array], Array] | None:
        is_overridden = type(self.cost).__call__ is not HistFactoryCost.__call__
        return None if self.is_called and is_overridden else self._own_pulls

    def judge(self, x: Array, free: Flags) -> Judgement:
        cost, expected = self.cost, self._expected(x)
        entries, data = cost._entries, cost._data
        # The constraint of a fixed parameter is a constant, and an empty bin is none.
        counted = entries.depend_on(free[self.indices]) & ~cost._repeated
        counted &= (expected != 0) | (data != 0) | ~entries.is_count
        pulls = np.where(counted, entries.pulls(data, expected), np.nan)
        return Judgement(
            float(np.sum(pulls[counted] ** 2)), float(counted.sum()), pulls
        )

    def where(self, index: int, names: Sequence[str]) -> str:
        return self.cost._entries.names[index]

    def toy_generator(
        self, truth: Array, correlation: ArrayLike | Noise | None
    ) -> ToyGenerator:
        self.refuse_correlation(correlation)
        return partial(self._draw_toy, self._expected(truth))

    def _expected(self, x: Array) -> Array:
        return np.asarray(self.cost.model.expected_data(x[self.indices]))

    def _own_pulls(self, x: Array) -> Array:
        cost = self.cost
        return cost._entries.pulls(cost._data, self._expected(x))[~cost._repeated]

    def _draw_toy(self, expected: Array, rng: np.random.Generator) -> HistFactoryCost:
        toy = copy.copy(self.cost)
        toy._data = toy._entries.draw(expected, rng)
        return toy
