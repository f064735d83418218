"""Least squares with a known covariance."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from robustcost._checks import read_only
from robustcost._typing import Array, Model
from robustcost._warnings import warn
from robustcost.cost._base import MeasurementCost
from robustcost.errors import Covariance, Errors
from robustcost.measurement import (
    Data,
    Measurement,
    data_of,
    read_covariance,
    read_data,
    with_rank,
)
from robustcost.statistics import Mahalanobis, Objective, SumOfSquares

_TOLERATED_SIGMAS = 0.5


class MahalanobisCost(MeasurementCost):
    """Least squares with a known covariance. The value is the exact squared distance.

    The covariance is factorised once. It may be singular: ``ndata`` is its rank,
    and deviations in directions without variance do not count. `pvalue` and
    `goodness_of_fit` warn if those are larger than rounding explains.

    Parameters
    ----------
    x, y, model, grad, name, verbose
        As for `InvariantCost`.
    covariance : array-like
        Symmetric and positive semi-definite, of shape (N, N), in any units.
    rank : int, optional
        As for `Measurement`.

    Examples
    --------
    >>> import robustcost as rc
    >>> covariance = [[1, 0.6], [0.6, 1]]
    >>> cost = rc.MahalanobisCost([1, 2], [2, 3], covariance, lambda x, a: a * x)
    >>> print(f"{cost(1):.2f}")
    1.25
    """

    def __init__(
        self,
        x: ArrayLike,
        y: ArrayLike,
        covariance: ArrayLike,
        model: Model,
        *,
        rank: int | None = None,
        grad: Model | None = None,
        name: Sequence[str] | None = None,
        verbose: int = 0,
    ) -> None:
        data = with_rank(read_data(x, y, covariance=covariance), rank)
        self._rank = rank
        super().__init__(data, model, Mahalanobis(), grad, name, verbose)

    @classmethod
    def from_measurement(
        cls, measurement: Measurement, model: Model, **options: Any
    ) -> Self:
        """Build the cost from a `Measurement` with a fully known covariance.

        That may be the sum of error sources whose correlations are all known. Relative
        ones take their size from y, which pulls a fit towards zero. Where that matters
        there is a warning, and `sharpen` gives the fit without the bias.

        Parameters
        ----------
        measurement, model, **options
            As for `InvariantCost.from_measurement`.

        Examples
        --------
        >>> import robustcost as rc
        >>> data = rc.Measurement([1, 2], [2, 3], covariance=[[1, 0.6], [0.6, 1]])
        >>> shape = data.shape_only()
        >>> rc.MahalanobisCost.from_measurement(shape, lambda x, a: x**a).ndata
        1
        """
        data = data_of(measurement)
        if (rank := options.pop("rank", None)) is not None:
            data = with_rank(data, rank)
        cost = cls._from_data(data, data.covariance.repaired, model, options)
        cost._rank = rank
        warn_if_biased(cost._data)
        return cost

    @property
    def covariance(self) -> Array:
        """Get or set the covariance. A new one replaces any error sources.

        It has the `rank` that was passed to the cost, if any.
        """
        return read_only(self._data.covariance.matrix)

    @covariance.setter
    def covariance(self, value: ArrayLike) -> None:
        data = self._data
        errors = Covariance(read_covariance(value, len(data), data.y_unit))
        self._set_errors(with_rank(replace(data, errors=errors), self._rank).errors)

    def _errors_in(self, data: Data) -> Errors:
        return data.covariance

    def _stated(self, data: Data) -> Array:
        return data.covariance.matrix

    def _degrees_of_freedom(self) -> float:
        return sum(self._used_errors().ranks)

    def _make_objective(self, errors: Errors) -> Objective:
        return SumOfSquares()


def warn_if_biased(data: Data) -> None:
    """Estimate Peelle's puzzle to second order, for a fit of the overall scale."""
    if data.sources is None or not data.sources.follows_truth:
        return
    y, covariance = data.y, data.covariance
    sources = data.sources.with_sources(
        s for s in data.sources.sources if s.follows_truth
    )
    relative = sources.matrix(y)[0]
    whitened = covariance.standardise(y)
    if not (information := whitened @ whitened):
        return
    weights = covariance.pull_back(y, whitened) / information
    inverse = np.divide(1, y, out=np.zeros_like(y), where=y != 0)
    bias = weights @ (np.diag(relative) * inverse + relative @ (inverse - 2 * weights))
    if (sigmas := abs(bias) * np.sqrt(information)) > _TOLERATED_SIGMAS:
        warn(
            "relative errors take their size from y here, which pulls the fit towards "
            f"zero by about {sigmas:.1f} standard deviations (Peelle's puzzle). "
            "robustcost.sharpen(minuit) sizes them by the prediction instead."
        )
