"""Least squares with a known covariance."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Self

from numpy.typing import ArrayLike

from robustcost._checks import read_only
from robustcost._typing import Array, Model
from robustcost.cost._base import MeasurementCost, as_measurement
from robustcost.measurement import Measurement, _inputs
from robustcost.measurement._errors import Covariance, Errors, fully_known
from robustcost.statistics import Mahalanobis, Objective, SumOfSquares


class MahalanobisCost(MeasurementCost):
    """Least squares with a known covariance. The value is the exact squared distance.

    The covariance is factorised once. It may be singular: ``ndata`` is its rank,
    and deviations in directions without variance do not count.

    Parameters
    ----------
    x, y, model, grad, name, verbose
        As for `InvariantCost`.
    covariance : array-like
        Symmetric and positive semi-definite, of shape (N, N), in any units.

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
        grad: Model | None = None,
        name: Sequence[str] | None = None,
        verbose: int = 0,
    ) -> None:
        values = _inputs.read_y(y)
        errors = Covariance(_inputs.read_covariance(covariance, len(values)))
        super().__init__(x, values, errors, model, Mahalanobis(), grad, name, verbose)

    @classmethod
    def from_measurement(
        cls, measurement: Measurement, model: Model, **options: Any
    ) -> Self:
        """Build the cost from a `Measurement` with a fully known covariance.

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
        errors = fully_known(as_measurement(measurement)._errors)
        return cls._from_parts(measurement, errors, model, options)

    @property
    def covariance(self) -> Array:
        """Get or set the covariance."""
        return read_only(fully_known(self._errors).matrix)

    @covariance.setter
    def covariance(self, value: ArrayLike) -> None:
        self._set_errors(Covariance(_inputs.read_covariance(value, len(self._y))))

    def _degrees_of_freedom(self) -> float:
        return fully_known(self._active_errors()).rank

    def _make_objective(self, errors: Errors) -> Objective:
        return SumOfSquares()
