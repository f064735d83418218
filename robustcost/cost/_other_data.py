"""A cost with other data than it was given, for toys and for pyhf's data vector.

Data here are the values of the points that count, so masked ones have no entry.
"""

import copy
from collections.abc import Sequence
from typing import Any

from robustcost._typing import Array
from robustcost.cost._base import MeasurementCost


def data_at(
    cost: MeasurementCost, args: Sequence[Any], deviations: Array | float = 0.0
) -> Array:
    """Return data that deviate from the model by so much."""
    return cost._ready().residuals.observed_at(cost._predict(args), deviations)


def value_for(cost: MeasurementCost, data: Array, args: Sequence[Any]) -> float:
    """Return the value that the cost would have for these data."""
    _, _, residuals, objective = cost._ready()
    return objective.value(residuals.against(data)(cost._predict(args)))


def with_data(cost: MeasurementCost, data: Array) -> MeasurementCost:
    """Return a copy that holds these data, and shares the rest."""
    twin = copy.copy(cost)
    twin._y = cost._y.copy()
    twin._y[cost._used] = data
    twin._prepared = None
    return twin


def snapshot(cost: MeasurementCost) -> MeasurementCost:
    """Return a checked copy that later changes to the cost leave alone."""
    twin = with_data(cost, cost._y[cost._used])
    twin._x, twin._errors = cost._x.copy(), copy.deepcopy(cost._errors)
    twin._used_errors = None
    twin._ready()
    return twin
