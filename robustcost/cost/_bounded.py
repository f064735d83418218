"""Least squares with a covariance that bounds every possible one."""

from dataclasses import replace
from typing import NoReturn

import numpy as np

from robustcost._typing import Array
from robustcost._warnings import warn
from robustcost.cost._base import MeasurementCost, held_data, with_data
from robustcost.cost._evaluator import Evaluator
from robustcost.cost._iminuit import parameters_of
from robustcost.errors import Bound, Errors, without_assumptions
from robustcost.measurement import Data
from robustcost.statistics import Mahalanobis, Objective, SumOfSquares


class BoundedCost(MeasurementCost):
    """What `sharpen` puts in the place of a cost with unknown correlations.

    Its bound is made for these points and errors, so only x and y can be set.

    Attributes
    ----------
    weights : array
        How much each point carries of the result; see `Sharpened.weights`.
    """

    def __init__(self, original: MeasurementCost, bound: Bound, weights: Array) -> None:
        data = held_data(original)
        self._original, self._bound = with_data(original, data), bound
        self.weights = weights
        self._mask = original._mask
        self._admits_nan_in_x = original._admits_nan_in_x
        names = list(parameters_of(original))
        grad, verbose = original._model_grad, original.verbose
        super().__init__(data, original.model, Mahalanobis(), grad, names, verbose)

    def _hold(self, data: Data) -> None:
        if data.mask is not self._data.mask:
            self._refuse("mask")
        super()._hold(data)

    def _set_errors(self, errors: Errors) -> None:
        self._refuse("yerror")

    @property
    def _has_free_bars(self) -> bool:
        return False

    def _refuse(self, what: str) -> NoReturn:
        raise ValueError(
            f"the {what} of a sharpened cost cannot be changed. Change that of the "
            "original cost, and call sharpen again."
        )

    def _errors_in(self, data: Data) -> Errors:
        return without_assumptions(data.errors).bars

    def _used_errors(self) -> Errors:
        return self._data.pick(self._errors_in(self._data))

    def _degrees_of_freedom(self) -> float:
        return self._bound.rank

    def _make_objective(self, errors: Errors) -> Objective:
        return SumOfSquares()

    def _make_evaluator(self, data: Data, errors: Errors) -> Evaluator:
        before = held_data(self._original)
        if before.budget.follows_truth and not np.array_equal(
            data.y, before.y, equal_nan=True
        ):
            warn(
                "this sharpened cost has new values of y, but its errors keep the "
                "sizes that they had for the old ones. Call sharpen again."
            )
        # The bound has sized an integral's error by the prediction already.
        data = replace(data, view=data.view.with_fixed_errors())
        objective = self._make_objective(errors)
        return Evaluator(
            data,
            self._call,
            self._call_grad,
            errors,
            self._bound,
            self._stat,
            objective,
        )


def original_of(cost: BoundedCost) -> MeasurementCost:
    """Return the cost that was sharpened, with the present data."""
    return with_data(cost._original, held_data(cost))
