"""Robust costs as a pyhf model."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from iminuit.cost import Cost
from iminuit.util import describe
from numpy.typing import ArrayLike

from robustcost._typing import Array, Indices
from robustcost._warnings import warn
from robustcost.cost._base import MeasurementCost
from robustcost.cost._other_data import data_at, snapshot, value_for
from robustcost.cost._robust import RobustCost
from robustcost.cost._sums import summands
from robustcost.measurement._sampling import Correlations, Sampler, for_each_term
from robustcost.pyhf._checks import check_backend, check_model, read_data
from robustcost.pyhf._parameters import Bounds, Config


class _Term(NamedTuple):
    cost: MeasurementCost
    parameters: Indices
    points: slice
    sampler: Sampler


class Sampling(NamedTuple):
    """What ``make_pdf`` returns: ``sample((n,))`` draws n data vectors."""

    sample: Callable[..., Array]


class RobustModel:
    """Robust costs, with or without a HistFactory model, as a pyhf model.

    ``logpdf`` is that of the HistFactory model minus half the costs. The data vector
    is ``[main, auxiliary, robust points]``; get it from `observed`. It works in
    ``pyhf.infer`` and in cabinetry's ``fit`` and ``scan``, on the numpy backend.

    Parameters
    ----------
    costs : cost, sum or sequence of costs
        `InvariantCost`, `FittedCost` or `MahalanobisCost`, with named parameters.
        They are taken as they are now; later changes to them have no effect.
    histfactory : pyhf.Model, optional
        Its parameters come first, and merge with those of the costs by name.
    poi_name : str, optional
        The parameter of interest. Required without `histfactory`.
    init : mapping, optional
        Initial values by name. Required for each new parameter.
    bounds : mapping, optional
        (lower, upper) by name, in place of the HistFactory model's. The limits of
        the costs' models apply as well.
    correlation : float, array-like or mapping, optional
        Used for toys only: the correlation between the points of each robust cost,
        as a number for all pairs or a matrix, or ``{position: correlation}``. By
        default the points are independent, which need not be the worst case.

    Warns
    -----
    RobustCostWarning
        If pyhf's asymptotic formulae do not hold for a cost, as with `df` > 1.

    Examples
    --------
    >>> import pyhf
    >>> import robustcost as rc
    >>> from robustcost.pyhf import RobustModel
    >>> search = pyhf.simplemodels.uncorrelated_background([10], [50], [5])
    >>> outside = rc.InvariantCost([1, 2], [0.1, 0.2], 0.5, lambda x, mu: mu * x)
    >>> model = RobustModel(outside, search)
    >>> data = model.observed([52, *search.config.auxdata])
    >>> print(f"{pyhf.infer.hypotest(0.5, data, model):.2f}")
    0.15
    """

    def __init__(
        self,
        costs: Cost | Sequence[Cost],
        histfactory: Any = None,
        *,
        poi_name: str | None = None,
        init: Mapping[str, float] | None = None,
        bounds: Mapping[str, Bounds] | None = None,
        correlation: Correlations = None,
    ) -> None:
        check_backend()
        terms = _read_costs(costs)
        self._histfactory, self._n_own, self._n_binned = histfactory, 0, 0
        if histfactory is not None:
            check_model(histfactory, "histfactory")
            base = histfactory.config
            self._n_own, self._n_binned = base.npars, base.nmaindata + base.nauxdata
            poi_name = base.poi_name if poi_name is None else poi_name
        elif not terms:
            raise ValueError("costs is empty, and there is no histfactory model")
        self._config = Config(terms, histfactory, init or {}, bounds or {})
        self._config.set_poi(poi_name)
        if poi_name is None:
            raise ValueError(
                "poi_name must name the parameter of interest, one of "
                f"{self._config.par_order}"
            )

        self._terms: list[_Term] = []
        self._n_data, names = self._n_binned, self._config.par_names
        takers = [isinstance(cost, RobustCost) for cost in terms]
        for cost, own in zip(terms, for_each_term(correlation, takers), strict=True):
            start, self._n_data = self._n_data, self._n_data + len(cost._used)
            indices = np.array([names.index(name) for name in describe(cost)])
            sampler = Sampler(cost._active_errors(), own)
            self._terms.append(
                _Term(cost, indices, slice(start, self._n_data), sampler)
            )
            _warn_unless_asymptotic(cost)

    @property
    def config(self) -> Any:
        """The parameters, as pyhf describes them."""
        return self._config

    def observed(self, data: ArrayLike | None = None) -> list[float]:
        """Return the data vector that pyhf's functions take with this model.

        Parameters
        ----------
        data : array-like, optional
            The HistFactory model's main and auxiliary data, if there is one.
        """
        parts = [term.cost._y[term.cost._used] for term in self._terms]
        if self._histfactory is not None:
            parts.insert(0, read_data([] if data is None else data, self._histfactory))
        elif data is not None and np.size(data):
            raise ValueError("data must be left out: there is no histfactory model")
        return list(np.concatenate(parts).tolist())

    def logpdf(self, pars: ArrayLike, data: ArrayLike) -> Array:
        """Return ln L, of shape (1,)."""
        values, observed = self._read_pars(pars), np.asarray(data, dtype=float)
        if observed.shape != (self._n_data,):
            raise ValueError(
                f"data has shape {observed.shape}, but needs {self._n_binned} values "
                f"of the HistFactory model and {self._n_data - self._n_binned} robust "
                "points. Build it with model.observed(data)."
            )
        total = 0.0
        for cost, parameters, points, _ in self._terms:
            total += value_for(cost, observed[points], values[parameters].tolist())
        if self._histfactory is None:
            return np.array([-total / 2])
        # The model's own logpdf would only repeat the checks above.
        pdf = self._histfactory.make_pdf(values[: self._n_own])
        return np.array([pdf.log_prob(observed[: self._n_binned]).item() - total / 2])

    def expected_data(self, pars: ArrayLike) -> Array:
        """Return the data vector without fluctuations: the Asimov data."""
        values = self._read_pars(pars)
        parts = [data_at(t.cost, values[t.parameters].tolist()) for t in self._terms]
        if self._histfactory is not None:
            parts.insert(0, self._histfactory.expected_data(values[: self._n_own]))
        return np.concatenate(parts)

    def make_pdf(self, pars: ArrayLike) -> Sampling:
        """Return an object whose ``sample((n,))`` draws toy data vectors.

        Like pyhf's toys, they follow ``numpy.random.seed``.
        """
        values = self._read_pars(pars).copy()

        def sample(sample_shape: tuple[int, ...] = ()) -> Array:
            shape, parts = tuple(sample_shape), []
            if self._histfactory is not None:
                pdf = self._histfactory.make_pdf(values[: self._n_own])
                parts.append(pdf.sample(shape))
            for cost, parameters, _, sampler in self._terms:
                seed = np.random.randint(2**31, size=4)  # noqa: NPY002
                deviations = sampler.draw(np.random.default_rng(seed), shape)
                parts.append(data_at(cost, values[parameters].tolist(), deviations))
            return np.concatenate(parts, axis=-1)

        return Sampling(sample)

    def _read_pars(self, pars: ArrayLike) -> Array:
        check_backend()
        values = np.asarray(pars, dtype=float)
        if values.shape != (self._config.npars,):
            raise ValueError(
                f"pars has shape {values.shape}, but the model has the parameters "
                f"{self._config.par_names}"
            )
        return values


def _read_costs(costs: Any) -> list[MeasurementCost]:
    listed = costs if isinstance(costs, Sequence) else [costs]
    terms = [term for cost in listed for term in summands(cost)]
    for position, cost in enumerate(terms):
        if not isinstance(cost, MeasurementCost):
            raise TypeError(
                f"costs[{position}] is a {type(cost).__name__}, but must be an "
                "InvariantCost, a FittedCost or, for least squares, a MahalanobisCost"
            )
        if not cost.npar:
            raise ValueError(f"costs[{position}] has no named parameters: pass name=")
    return [snapshot(cost) for cost in terms]


def _warn_unless_asymptotic(cost: MeasurementCost) -> None:
    if not isinstance(cost, RobustCost):
        return
    is_single = cost._block_sizes == (1,)
    if (cost.df is None and not is_single) or (cost.df or 1) > 1:
        warn(
            f"pyhf's asymptotic formulae do not hold for a cost with df={cost.df}: "
            "hypotest and upper_limit can exclude the truth too often. Use df=1, or "
            "HistFactoryCost with robustcost.interval, or toys with a correlation."
        )
    if not cost.smooth and not is_single:
        warn("pyhf's optimisers cannot minimise a cost with smooth=False. Drop it.")
