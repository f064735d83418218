"""Robust costs as a pyhf model."""

from __future__ import annotations

import copy
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from iminuit.cost import Cost
from iminuit.util import describe
from numpy.typing import ArrayLike

from robustcost._checks import real_array
from robustcost._typing import Array
from robustcost._warnings import warn
from robustcost.cost import summands
from robustcost.errors import Correlations, for_each_term
from robustcost.fitting import Fit, read_target
from robustcost.inference import checked_sharpening
from robustcost.pyhf._checks import (
    check_backend,
    check_model,
    check_test_statistic,
    read_data,
)
from robustcost.pyhf._cost import HistFactoryCost
from robustcost.pyhf._parameters import Bounds, Config
from robustcost.sharpening import Focus
from robustcost.terms import MeasuredTerm, Term


class _Part(NamedTuple):
    """One cost, its stretch of the data vector, and the correlation of its toys."""

    term: MeasuredTerm
    points: slice
    correlation: ArrayLike | None


class Sampling(NamedTuple):
    """What ``make_pdf`` returns: ``sample((n,))`` draws n data vectors."""

    sample: Callable[..., Array]


class RobustModel:
    """Robust costs, with or without a HistFactory model, as a pyhf model.

    ``logpdf`` is that of the HistFactory model minus half the costs. The data vector
    is ``[main, auxiliary, robust points]``; get it from `observed`. It works in
    ``pyhf.infer`` and in cabinetry's ``fit`` and ``scan``, on the numpy backend.
    Other backends, and single precision, are refused: the costs are NumPy code, which
    jax and the like cannot differentiate.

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
        costs = _read_costs(costs)
        self._histfactory, self._n_own, self._n_binned = histfactory, 0, 0
        if histfactory is not None:
            check_model(histfactory, "histfactory")
            base = histfactory.config
            self._n_own, self._n_binned = base.npars, base.nmaindata + base.nauxdata
            poi_name = base.poi_name if poi_name is None else poi_name
        elif not costs:
            raise ValueError("costs is empty, and there is no histfactory model")
        self._config = Config(costs, histfactory, init or {}, bounds or {})
        self._config.set_poi(poi_name)
        if poi_name is None:
            raise ValueError(
                "poi_name must name the parameter of interest, one of "
                f"{self._config.par_order}"
            )

        names = self._config.par_names
        terms = [_term_of(cost, position, names) for position, cost in enumerate(costs)]
        is_open = [term.allows_correlation for term in terms]
        self._parts: list[_Part] = []
        self._n_data = self._n_binned
        for term, own in zip(terms, for_each_term(correlation, is_open), strict=True):
            start, self._n_data = self._n_data, self._n_data + len(term.data.used)
            self._parts.append(_Part(term, slice(start, self._n_data), own))
            # A wrong correlation should fail now, and not among the toys.
            term.sampler_at(term.data.y[term.data.used], own)
            _warn_unless_asymptotic(term)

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
        parts = [term.data.y[term.data.used] for term, _, _ in self._parts]
        if self._histfactory is not None:
            parts.insert(0, read_data([] if data is None else data, self._histfactory))
        elif data is not None and np.size(data):
            raise ValueError("data must be left out: there is no histfactory model")
        return list(np.concatenate(parts).tolist())

    def sharpened(
        self, data: ArrayLike, focus: float | None = None, *, at: float | None = None
    ) -> RobustModel:
        """Return the model with its costs sharpened for the parameter of interest.

        pyhf's asymptotic limits and their expected band then allow for every hidden
        correlation, with any `df`. As for `robustcost.sharpen`, that is proven for
        linear models with errors of given sizes. The data vector stays the same.

        Parameters
        ----------
        data : array-like
            The observed data, from `observed`. The bound is tuned for these, and then
            stays as it is for Asimov data and toys.
        focus : float, optional
            As for `robustcost.sharpen`, whose warnings apply too.
        at : float, optional
            The value of the parameter of interest that you are going to test. Errors
            that follow the true value are then sized for it, as CLs needs them.

        Examples
        --------
        >>> import pyhf
        >>> import robustcost as rc
        >>> from robustcost.pyhf import RobustModel
        >>> cost = rc.InvariantCost([1, 2], [0, 0], 1, lambda x, mu: mu)
        >>> setup = {"poi_name": "mu", "init": {"mu": 1}, "bounds": {"mu": (0, 9)}}
        >>> model = RobustModel(cost, **setup)
        >>> data = model.observed()
        >>> print(f"{pyhf.infer.hypotest(1.96, data, model.sharpened(data)):.3f}")
        0.050
        """
        if self._config.poi_index is None:
            raise ValueError("the model has no parameter of interest to sharpen for")
        fit = self._fit(self._read_observed(real_array(data, "data")))
        target = read_target(fit, self._config.poi_index)
        bounded = checked_sharpening(fit, [target], Focus.read(focus), 1, at)
        if at is None and bounded.following_sources:
            warn(
                f"the errors {list(bounded.following_sources)} are large and follow "
                "the true value, but were sized at the best fit, so a limit can be too "
                "low. Test each value mu with model.sharpened(data, at=mu)."
            )
        sharp = copy.copy(self)
        sharp._config = copy.copy(self._config)
        sharp._parts = [
            part._replace(term=term)
            for part, term in zip(self._parts, bounded.fit.terms, strict=False)
            if isinstance(term, MeasuredTerm)
        ]
        return sharp

    def logpdf(self, pars: ArrayLike, data: ArrayLike) -> Array:
        """Return ln L, of shape (1,)."""
        values, observed = self._read_pars(pars), self._read_observed(data)
        total = 0.0
        for term, points, _ in self._parts:
            args = values[term.indices].tolist()
            total += term.evaluator.value_for(observed[points], args)
        if self._histfactory is None:
            return np.array([-total / 2])
        # The model's own logpdf would only repeat the checks above.
        pdf = self._histfactory.make_pdf(values[: self._n_own])
        return np.array([pdf.log_prob(observed[: self._n_binned]).item() - total / 2])

    def expected_data(self, pars: ArrayLike, include_auxdata: bool = True) -> Array:
        """Return the data vector without fluctuations: the Asimov data.

        Without `include_auxdata` it lacks the auxiliary data, as in pyhf. The robust
        points are measurements, and stay.
        """
        check_test_statistic()
        values = self._read_pars(pars)
        parts = [term.true_values(values) for term, _, _ in self._parts]
        if self._histfactory is not None:
            parts.insert(
                0,
                self._histfactory.expected_data(
                    values[: self._n_own], include_auxdata=include_auxdata
                ),
            )
        return np.concatenate(parts)

    def make_pdf(self, pars: ArrayLike) -> Sampling:
        """Return an object whose ``sample((n,))`` draws toy data vectors.

        Like pyhf's toys, they follow ``numpy.random.seed``.
        """
        values = self._read_pars(pars).copy()
        samplers = [term.sampler(values, own) for term, _, own in self._parts]

        def sample(sample_shape: tuple[int, ...] = ()) -> Array:
            shape, parts = tuple(sample_shape), []
            if self._histfactory is not None:
                pdf = self._histfactory.make_pdf(values[: self._n_own])
                parts.append(pdf.sample(shape))
            for (term, _, _), sampler in zip(self._parts, samplers, strict=True):
                seed = np.random.randint(2**31, size=4)  # noqa: NPY002
                deviations = sampler.draw(np.random.default_rng(seed), shape)
                parts.append(term.observed(values, deviations))
            return np.concatenate(parts, axis=-1)

        return Sampling(sample)

    def _fit(self, observed: Array) -> Fit:
        """Return the unsharpened model of these data, at its initial values."""
        config, terms = self._config, list[Term]()
        for term, points, _ in self._parts:
            data = term.data.with_observed(observed[points])
            terms.append(replace(term, cost=term.with_data(data)).original)
        if self._histfactory is not None:
            cost = HistFactoryCost(self._histfactory, observed[: self._n_binned])
            own = np.arange(self._n_own)
            terms.append(Term.kind_of(cost)(cost, len(terms), own, False, 1.0))
        values = np.array(config.suggested_init(), dtype=float)
        lower, upper = np.array(config.suggested_bounds(), dtype=float).T
        free = ~np.array(config.suggested_fixed()) & (lower < upper)
        free[config.poi_index] = True
        steps = np.minimum(0.1 * (np.abs(values) + 1), (upper - lower) / 10)
        names = tuple(config.par_names)
        return Fit(terms, names, values, steps, lower, upper, free, is_valid=False)

    def _read_observed(self, data: ArrayLike) -> Array:
        observed = np.asarray(data, dtype=float)
        if observed.shape != (self._n_data,):
            raise ValueError(
                f"data has shape {observed.shape}, but needs {self._n_binned} values "
                f"of the HistFactory model and {self._n_data - self._n_binned} robust "
                "points. Build it with model.observed(data)."
            )
        return observed

    def _read_pars(self, pars: ArrayLike) -> Array:
        check_backend()
        values = np.asarray(pars, dtype=float)
        if values.shape != (self._config.npars,):
            raise ValueError(
                f"pars has shape {values.shape}, but the model has the parameters "
                f"{self._config.par_names}"
            )
        return values


def _read_costs(costs: Any) -> list[Any]:
    listed = costs if isinstance(costs, Sequence) else [costs]
    terms = [term for cost in listed for term in summands(cost)]
    for position, cost in enumerate(terms):
        if not issubclass(Term.kind_of(cost), MeasuredTerm):
            raise TypeError(
                f"costs[{position}] is a {type(cost).__name__}, but must be an "
                "InvariantCost, a FittedCost or, for least squares, a MahalanobisCost"
            )
        if not cost.npar:
            raise ValueError(f"costs[{position}] has no named parameters: pass name=")
    return terms


def _term_of(cost: Any, position: int, names: list[str]) -> MeasuredTerm:
    """Return the term of a checked copy, which changes to the cost leave alone."""
    indices = np.array([names.index(name) for name in describe(cost)])
    term = Term.kind_of(cost)(cost, position, indices, False, 1.0)
    assert isinstance(term, MeasuredTerm)
    term = replace(term, cost=term.with_data(term.data))
    _ = term.evaluator
    return term


def _warn_unless_asymptotic(term: Term) -> None:
    is_single = term.block_sizes == (1,)
    if term.is_robust and ((term.df is None and not is_single) or (term.df or 1) > 1):
        warn(
            f"pyhf's asymptotic formulae do not hold for a cost with df={term.df}: "
            "hypotest and upper_limit can exclude the truth too often. They hold for "
            "any df in model.sharpened(data). Or use df=1, or HistFactoryCost with "
            "robustcost.interval."
        )
    if term.has_kinks and not is_single:
        warn("pyhf's optimisers cannot minimise a cost with smooth=False. Drop it.")
