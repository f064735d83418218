"""The terms of a cost, and what kind each of them is."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from iminuit.cost import Cost, CostSum, LeastSquares, NormalConstraint
from iminuit.util import describe

from robustcost._typing import Array, Indices
from robustcost.cost._base import MeasurementCost
from robustcost.cost._iminuit import least_squares_residuals, quiet_value
from robustcost.cost._robust import InvariantCost, RobustCost
from robustcost.cost._sums import parameters_of
from robustcost.measurement._errors import Covariance
from robustcost.search import Residual
from robustcost.statistics import SumOfSquares


@dataclass(frozen=True)
class Term:
    """One summand, as a function of the vector of all parameters."""

    cost: Any
    position: int
    indices: Indices
    one_array: bool
    errordef: float
    # A sum skips ``__call__``, but Minuit calls a lone cost, and so any override.
    is_called: bool = False

    @property
    def label(self) -> str:
        return f"{self.position}: {type(self.cost).__name__}"

    @property
    def is_robust(self) -> bool:
        return isinstance(self.cost, RobustCost)

    @property
    def has_residuals(self) -> bool:
        """Whether the value is a known function of standardised residuals."""
        if self.is_called:
            return False
        # A subclass of iminuit's costs may compute anything.
        if type(self.cost) is LeastSquares:
            return bool(self.cost.loss == "linear")
        is_constraint = type(self.cost) is NormalConstraint
        return is_constraint or isinstance(self.cost, MeasurementCost)

    @property
    def residual(self) -> Residual | None:
        if not self.has_residuals:
            return None
        cost, function = self.cost, self.residual_function()
        if not self.is_robust:
            return Residual(function, SumOfSquares())
        arms = cost._block_sizes if isinstance(cost, InvariantCost) else ()
        objective = cost._ready().objective
        return Residual(function, objective, cost.df or 4, arms, not cost.smooth)

    def args(self, x: Array) -> tuple[Any, ...]:
        """Return the arguments as the cost gets them from Minuit."""
        values = x[self.indices]
        return (values,) if self.one_array else tuple(values)

    def value(self, x: Array) -> float:
        """Return the value on the scale of a chi-square."""
        if self.is_called:
            return float(self.cost(*self.args(x))) / self.errordef
        return quiet_value(self.cost, self.args(x)) / self.errordef

    def residual_function(self) -> Callable[[Array], Array]:
        """Return the map from parameters to residuals, if `has_residuals`."""
        cost = self.cost
        if isinstance(cost, MeasurementCost):
            return lambda x: cost._residuals(self.args(x))
        if isinstance(cost, LeastSquares):
            return lambda x: least_squares_residuals(cost, self.args(x))
        errors = constraint_errors(cost)
        return lambda x: errors.standardise(cost.value - x[self.indices])


def unmasked(cost: LeastSquares | MeasurementCost) -> Indices:
    """Return the indices of the points that count."""
    everything = np.arange(len(cost.y))
    return everything if cost.mask is None else everything[cost.mask]


def constraint_errors(constraint: NormalConstraint) -> Covariance:
    """Return the covariance of a constraint, which may store only the diagonal."""
    matrix = constraint.covariance
    return Covariance(matrix if matrix.ndim == 2 else np.diag(matrix))


def split_into_terms(
    function: Any, n_parameters: int, one_array: bool, errordef: float
) -> list[Term]:
    """Match parameters by position, since Minuit may know them by other names."""
    everything = np.arange(n_parameters)
    if not isinstance(function, CostSum):
        is_called = type(function).__call__ is not Cost.__call__
        errordef = function.errordef if isinstance(function, Cost) else errordef
        return [Term(function, 0, everything, one_array, errordef, is_called)]
    names = describe(function)
    terms = []
    for position, cost in enumerate(function):
        own = parameters_of(cost)
        indices = np.array([names.index(name) for name in own], dtype=np.intp)
        if one_array and own:
            indices = everything
        terms.append(Term(cost, position, indices, one_array, cost.errordef))
    return terms
