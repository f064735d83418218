"""Every use of iminuit's internals; test_iminuit_contract.py guards them."""

import abc
import sys
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
from iminuit import Minuit
from iminuit.cost import BinnedCost, Cost, CostSum, LeastSquares
from iminuit.util import ValueView, describe

from robustcost._typing import Array

Range: TypeAlias = tuple[float, float]
Parameters: TypeAlias = dict[str, Range | None]


class CostAdapter(Cost):
    """A cost that iminuit's sums accept.

    It must never get a ``hessian`` method: with a fixed parameter that is not the
    last, Minuit reads the wrong block of it and reports wrong errors as valid.
    """

    @abc.abstractmethod
    def _evaluate(self, args: Sequence[Any]) -> float: ...

    def _gradient(self, args: Sequence[Any]) -> Array:
        raise ValueError("this cost has no analytic gradient")

    def _is_differentiable(self) -> bool:
        return False

    @abc.abstractmethod
    def _degrees_of_freedom(self) -> float: ...

    def _value(self, args: Sequence[float]) -> float:
        return self._evaluate(args)

    def _grad(self, args: Sequence[float]) -> Array:
        return self._gradient(args)

    def _has_grad(self) -> bool:
        return self._is_differentiable()

    def _ndata(self) -> float:
        return self._degrees_of_freedom()


def parameters_of(cost: Cost) -> Parameters:
    """Return limits by name. For a cost without any, `describe` would guess names."""
    return describe(cost, annotations=True) if cost.npar else {}


def terms_being_summed() -> list[Any] | None:
    """Return the list of a sum, if its constructor is what called the caller.

    iminuit has no hook for joining a sum, so only the stack can tell; see SharingCost.
    """
    frame = sys._getframe(2)
    # The constructor asks from within a generator.
    for caller in frame, frame.f_back:
        if caller is not None and caller.f_code is CostSum.__init__.__code__:
            terms: list[Any] = caller.f_locals["self"]._items
            return terms
    return None


def overwrite_errors(minuit: Minuit, covariance: Array) -> None:
    """Replace HESSE's result, without making Minuit forget its minimum."""
    for index in np.flatnonzero(np.diag(covariance) > 0):
        minuit.errors._set(int(index), float(np.sqrt(covariance[index, index])))
    if minuit.covariance is not None:
        minuit.covariance[...] = covariance


def function_of(minuit: Minuit) -> Callable[..., float]:
    """Return the object that a Minuit minimises."""
    function: Callable[..., float] = minuit.fcn._fcn
    return function


def takes_one_array(minuit: Minuit) -> bool:
    """Tell whether a Minuit passes its parameters as one array."""
    return bool(minuit.fcn._array_call)


def uses_gradient(minuit: Minuit) -> bool:
    """Tell whether a Minuit has a gradient, and it is not switched off."""
    return minuit.fcn._grad is not None


def is_compiled(minuit: Minuit) -> bool:
    """Tell whether a Minuit calls its function through a C pointer."""
    return all(hasattr(function_of(minuit), name) for name in ("address", "ctypes"))


def computes_as(cost: Cost, kind: Any) -> bool:
    """Tell whether a subclass has left the value of its parent alone."""
    return type(cost)._value is kind._value


def effective_counts(cost: BinnedCost, expected: Array) -> tuple[Array, Array]:
    """Return counts and expectation of unmasked bins, rescaled if they are weighted."""
    counts, scaled = cost._transformed(expected)
    return np.ravel(counts), np.ravel(scaled)


def own_values(cost: Cost, values: Any) -> Any:
    """Pick a cost's own parameters from a mapping, or from the values of a sum."""
    if not isinstance(values, ValueView | Mapping):
        return values
    names = list(parameters_of(cost))
    if isinstance(values, ValueView):
        minuit = values._minuit
        function = function_of(minuit)
        if takes_one_array(minuit) and len(values) == 1:
            return (np.array(values),)
        if function is cost or takes_one_array(minuit):
            return tuple(values)
        # Minuit may have renamed the parameters, but keeps the order of the sum.
        known = (
            describe(function) if isinstance(function, CostSum) else minuit.parameters
        )
        if not names or not set(names) <= set(known):
            return tuple(values)
        values = dict(zip(known, values, strict=True))
    if not set(names) <= set(values):
        raise ValueError(
            f"the values are for {list(values)}, but the cost needs {names}"
        )
    return tuple(values[name] for name in names)


def quiet_value(cost: Cost, args: Sequence[Any]) -> float:
    """Evaluate a cost as a sum does: without its verbose output."""
    return float(cost._value(args))


def least_squares_prediction(cost: LeastSquares, args: Sequence[Any]) -> Array:
    """Return the model at the unmasked points, calling it on only those."""
    return np.asarray(cost._pred(args))


def least_squares_jacobian(cost: LeastSquares, args: Sequence[Any]) -> Array:
    """Return the derivatives of those z-scores, with a row for each parameter."""
    return np.asarray(-cost._pred_grad(args) / cost._masked.T[-1])


def least_squares_residuals(cost: LeastSquares, args: Sequence[Any]) -> Array:
    """Return the z-scores of the unmasked points."""
    y, yerror = cost._masked.T[-2:]
    return np.asarray((y - cost._pred(args)) / yerror)
