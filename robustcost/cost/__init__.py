"""Cost functions for iminuit."""

from robustcost.cost._base import (
    MeasurementCost,
    evaluator_of,
    held_data,
    with_data,
)
from robustcost.cost._bounded import BoundedCost, original_of
from robustcost.cost._evaluator import Evaluator
from robustcost.cost._iminuit import (
    CostAdapter,
    Range,
    computes_as,
    effective_counts,
    function_of,
    is_compiled,
    least_squares_jacobian,
    least_squares_prediction,
    least_squares_residuals,
    overwrite_errors,
    own_values,
    parameters_of,
    quiet_value,
    takes_one_array,
    uses_gradient,
)
from robustcost.cost._mahalanobis import MahalanobisCost
from robustcost.cost._model import needs_array, predicted
from robustcost.cost._robust import FittedCost, InvariantCost, RobustCost, with_one_df
from robustcost.cost._sums import SharingCost, limits_of, merged, overlap, summands

__all__ = [
    "BoundedCost",
    "CostAdapter",
    "Evaluator",
    "FittedCost",
    "InvariantCost",
    "MahalanobisCost",
    "MeasurementCost",
    "Range",
    "RobustCost",
    "SharingCost",
    "computes_as",
    "effective_counts",
    "evaluator_of",
    "function_of",
    "held_data",
    "is_compiled",
    "least_squares_jacobian",
    "least_squares_prediction",
    "least_squares_residuals",
    "limits_of",
    "merged",
    "needs_array",
    "original_of",
    "overlap",
    "overwrite_errors",
    "own_values",
    "parameters_of",
    "predicted",
    "quiet_value",
    "summands",
    "takes_one_array",
    "uses_gradient",
    "with_data",
    "with_one_df",
]
