"""A HistFactory model as an iminuit cost."""

from __future__ import annotations

import copy
import math
from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from iminuit import Minuit
from iminuit.cost import Cost
from iminuit.util import describe
from numpy.typing import ArrayLike
from scipy import special

from robustcost._checks import read_only
from robustcost._typing import Array, Flags
from robustcost.cost._counting import CountingCost
from robustcost.cost._sums import summands
from robustcost.pyhf._checks import check_backend, check_model, read_data
from robustcost.pyhf._parameters import limits_of, overlap, refuse_vectors
from robustcost.statistics import HUGE_COST


class HistFactoryCost(CountingCost):
    """A pyhf model as an iminuit cost. Its value is pyhf's −2 ln L.

    It has pyhf's parameter names and bounds, and adds to other costs by name.
    The value has an arbitrary offset, so ``ndata`` is infinite, as for unbinned
    likelihoods; `goodness_of_fit` compares with the saturated model.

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
        # For each entry of the data: its name, its Gaussian width or NaN for a count,
        # and the parameter that it constrains.
        self._bins = [
            f"{channel}[{i}]"
            for channel in config.channels
            for i in range(config.channel_nbins[channel])
        ]
        widths = [math.nan] * len(self._bins)
        self._constrained: list[int] = []
        for name in config.auxdata_order:
            constraint = config.param_set(name)
            self._constrained += range(config.npars)[config.par_slice(name)]
            is_gaussian = constraint.pdf_type == "normal"
            no_widths = [math.nan] * constraint.n_parameters
            widths += list(constraint.width()) if is_gaussian else no_widths
        self._widths = np.array(widths)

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
        if not any(term is self for term in own):
            raise ValueError("total must be a sum that holds this cost: cost + other")
        new = [name for name in describe(cost) if name not in self._names]
        refuse_vectors(new, self._model.config.par_order)
        starts: dict[str, Any] = {n: v for t in own for n, v in t.init.items()} | values
        if missing := [name for name in describe(cost) if name not in starts]:
            raise ValueError(
                f"{missing} are not in the pyhf model, so they need initial values: "
                f"minuit(total, {missing[0]}=...)"
            )
        minuit = Minuit(cost, **starts)
        # A sum of iminuit keeps only the limits of the first term that has any.
        for name in minuit.parameters:
            minuit.limits[name] = overlap(name, limits_of(name, terms))
        for term in own:
            for name in term.fixed:
                minuit.fixed[name] = True
        return minuit

    def _evaluate(self, args: Sequence[Any]) -> float:
        check_backend()
        value = -2 * self._model.logpdf(np.ravel(args), self._data).item()
        return value if abs(value) < HUGE_COST else HUGE_COST

    def _degrees_of_freedom(self) -> float:
        return math.inf

    def _against_saturated(
        self, values: Array, free: Flags
    ) -> tuple[float, int, Array]:
        data, expected = self._data, self._model.expected_data(values)
        with np.errstate(invalid="ignore"):
            of_counts = 2 * special.kl_div(data, expected)
        of_gaussians = ((data - expected) / self._widths) ** 2
        deviances = np.where(np.isnan(self._widths), of_counts, of_gaussians)
        pulls = np.sign(data - expected) * np.sqrt(np.maximum(deviances, 0))
        # The constraint of a fixed parameter is a constant, and an empty bin is none.
        counted = np.append(np.ones(len(self._bins), bool), free[self._constrained])
        counted &= (expected != 0) | (data != 0) | ~np.isnan(self._widths)
        total = float(deviances[counted].sum())
        return total, int(counted.sum()), np.where(counted, pulls, np.nan)

    def _name_of_bin(self, index: int) -> str:
        constraints = [f"constraint of {self._names[i]}" for i in self._constrained]
        return [*self._bins, *constraints][index]

    def _toy(self, values: Array, rng: np.random.Generator) -> Self:
        expected, is_count = self._model.expected_data(values), np.isnan(self._widths)
        toy = copy.copy(self)
        toy._data = expected + self._widths * rng.standard_normal(len(expected))
        toy._data[is_count] = rng.poisson(expected[is_count])
        return toy
