"""What all three costs share with ``iminuit.cost.LeastSquares``."""

from __future__ import annotations

import abc
import copy
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, Self, TypeVar

import numpy as np

from robustcost._signature import Signature
from robustcost._typing import Array, Model
from robustcost._warnings import silenced
from robustcost.cost._evaluator import Evaluator
from robustcost.cost._holder import DataHolder
from robustcost.cost._iminuit import CostAdapter, own_values
from robustcost.cost._model import (
    model_parameters,
    needs_array,
    predicted,
)
from robustcost.cost._visualize import Drawn, draw_cost
from robustcost.errors import Errors
from robustcost.measurement import Data, normalisation_points, refuse
from robustcost.statistics import Objective, Statistic

_MASK_HINT = "Leave such points out with a mask: cost.mask = np.isfinite(y) & ..."


class MeasurementCost(DataHolder, CostAdapter):
    """Compares a model with data points through one statistic.

    Faults of single points are raised at the first evaluation, not at construction,
    since a mask can be set only in between.
    """

    _evaluator: Evaluator | None = None
    # A measurement has NaN for text, which a model of fixed templates can ignore.
    _admits_nan_in_x = False

    def __init__(
        self,
        data: Data,
        model: Model,
        stat: Statistic,
        grad: Model | None,
        name: Sequence[str] | None,
        verbose: int,
    ) -> None:
        if not callable(model):
            raise TypeError(f"model must be a function model(x, ...), got {model!r}")
        signature = Signature(model, n_leading=1)
        super().__init__(model_parameters(signature, name), verbose)
        if grad is not None and not callable(grad):
            raise TypeError(f"grad must be a function like the model, got {grad!r}")
        self._model, self._model_grad, self._stat = model, grad, stat
        self._call = signature.taking(signature.positional)
        self._call_grad = grad
        if grad is not None and self._call is not model:
            self._call_grad = Signature(grad, n_leading=1).taking(signature.positional)
        self._data = data
        self._check_errors(data)
        if not np.isfinite(data.y).any():
            self._prepare()

    @abc.abstractmethod
    def _make_objective(self, errors: Errors) -> Objective: ...

    @property
    def model(self) -> Model:
        """The model function."""
        return self._model

    def _refuse_loss(self, value: object) -> None:
        raise AttributeError("only iminuit's LeastSquares has a loss to choose")

    loss = property(fset=_refuse_loss)

    def prediction(self, args: Sequence[float]) -> Array:
        """Return the prediction for all points, masked or not.

        Parameters
        ----------
        args : sequence or mapping of float
            Parameter values, here and in the other methods. From a mapping, or from
            the ``minuit.values`` of a sum, the cost picks its own by name.
        """
        data = self._data
        output = predicted(self._call, data.x, self._packed(args), data.y_unit)
        return np.array(data.view.expected(output))

    def pulls(self, args: Sequence[float]) -> Array:
        """Return (y − prediction) / error bar for each point, and NaN if masked."""
        return self._ready().pulls(self._packed(args))

    def statistic(self, args: Sequence[float]) -> float:
        """Return the exact statistic; infinity where the model is not finite."""
        ready, packed = self._ready(), self._packed(args)
        ready.warn_of_misses(packed)
        return ready.statistic(packed)

    def pvalue(self, args: Sequence[float]) -> float:
        """Return the exact statistic's p-value, with nothing taken off for a fit."""
        ready, packed = self._ready(), self._packed(args)
        ready.warn_of_misses(packed)
        return math.exp(ready.logpvalue(packed))

    def visualize(
        self, args: Sequence[float], model_points: int | Sequence[float] = 0
    ) -> Drawn:
        """Draw the data and the model on the current matplotlib axes.

        Parameters
        ----------
        args : sequence of float
            Parameter values.
        model_points : int or array-like, optional
            How many points the curve has, or where they lie. By default the curve
            is dense if the model can be evaluated between the data points.

        Returns
        -------
        (x, y, yerror), (x_model, y_model)
        """
        packed = self._packed(args)

        def curve(x: Array) -> Array:
            return predicted(self._call, x, packed, self._data.y_unit)

        data = self._data
        positions = data.x if data.view.n_in == len(data) else None
        return draw_cost(
            (positions, data.y, self._bars),
            data.used,
            self.prediction(args),
            curve if data.is_plain else None,
            model_points,
        )

    def _evaluate(self, args: Sequence[Any]) -> float:
        return (self._evaluator or self._prepare()).value(args)

    def _gradient(self, args: Sequence[Any]) -> Array:
        ready = self._ready()
        prediction, jacobian = ready.predict(args), ready.model_jacobian(args)
        _, by_residuals = ready.objective.value_and_gradient(ready.compare(prediction))
        if not by_residuals.any():
            return np.zeros(len(jacobian))
        return jacobian @ ready.compare.pull_back(prediction, by_residuals)

    def _is_differentiable(self) -> bool:
        return self._model_grad is not None

    def _packed(self, args: Sequence[Any]) -> tuple[Any, ...]:
        """Return the arguments of the model, which may take one array."""
        values = tuple(own_values(self, args)) if np.iterable(args) else (args,)
        if self.npar == 1 and values and np.ndim(values[0]) == 0:
            x = self._data.x
            if len(values) > 1 or needs_array(
                lambda p: self._call(x.copy(), p), values[0]
            ):
                return (np.array(values),)
        if self.npar and len(values) != self.npar:
            raise ValueError(
                f"args has {len(values)} values, but the cost has {self.npar} "
                "parameters. For a term of a sum, pass minuit.values."
            )
        return values

    @classmethod
    def _from_data(
        cls, data: Data, errors: Array, model: Model, options: dict[str, Any]
    ) -> Self:
        """Run the constructor, which may be a subclass's, and keep what it changes."""
        norms = np.array(normalisation_points(data.view), dtype=np.intp)
        x = np.insert(data.x, norms - np.arange(len(norms)), np.nan, axis=-1)
        constructor: Callable[..., Self] = cls
        # The measurement has given its warnings already.
        with silenced():
            cost = constructor(x, data.y.copy(), errors.copy(), model, **options)
        built = cost._current()
        if _differ(built.x, x) or _differ(built.y, data.y):
            if not data.is_plain:
                raise ValueError(
                    f"{cls.__name__} changes x or y, which it cannot do to a shape. "
                    "Change the measurement before you take its shape."
                )
            is_aligned = len(built) == len(data)
            data = replace(data, x=built.x, y=built.y) if is_aligned else built
        if _differ(cost._stated(built), errors):
            data = cost._with_errors(data, built.errors)
        cost._unedited, cost._admits_nan_in_x = None, True
        cost._hold(data if built.mask is None else replace(data, mask=built.mask))
        return cost

    def _stated(self, data: Data) -> Array:
        """Return the errors in the form that the constructor takes."""
        return data.errors.bars.values

    def _with_errors(self, data: Data, errors: Errors) -> Data:
        return replace(data, errors=errors, sources=None)

    def _hold(self, data: Data) -> None:
        self._data, self._evaluator = data, None

    def _set_errors(self, errors: Errors) -> None:
        data = self._with_errors(self._data, errors)
        self._check_errors(data)
        if self._unedited is not None:
            self._unedited = data.copy()
        self._hold(data)

    def _check_errors(self, data: Data) -> None:
        errors = self._errors_in(data)
        if (bad := errors.unusable()).all():
            refuse(bad, np.arange(len(bad)), errors.fault, "No point is usable.")
        if not bad.any() and data.mask is None:
            errors.check()

    def _ready(self) -> Evaluator:
        return self._evaluator or self._prepare()

    def _prepare(self) -> Evaluator:
        data, used = self._data, self._data.used
        refuse(~np.isfinite(data.y[used]), used, "y is NaN or infinite", _MASK_HINT)
        if not self._admits_nan_in_x:
            bad = np.any(np.isnan(np.atleast_2d(data.x)[:, used]), axis=0)
            refuse(bad, used, "x is NaN", _MASK_HINT)
        self._evaluator = self._make_evaluator(data, self._used_errors())
        return self._evaluator

    def _make_evaluator(self, data: Data, errors: Errors) -> Evaluator:
        objective = self._make_objective(errors)
        return Evaluator(
            data, self._call, self._call_grad, errors, errors, self._stat, objective
        )

    def _used_errors(self) -> Errors:
        data = self._data
        errors = data.pick(self._errors_in(data)).two_sided()
        refuse(errors.unusable(), data.used, errors.fault, _MASK_HINT)
        return errors


Ours = TypeVar("Ours", bound=MeasurementCost)


def evaluator_of(cost: MeasurementCost) -> Evaluator:
    """Check the cost as it is now, and return what evaluates it."""
    return cost._ready()


def held_data(cost: MeasurementCost) -> Data:
    """Return the data of a cost, which later changes to the cost leave alone."""
    return cost._current()


def with_data(cost: Ours, data: Data) -> Ours:
    """Return a cost that holds other values of the same points."""
    changed = copy.copy(cost)
    changed._unedited = None
    changed._hold(data)
    return changed


def _differ(first: Array, second: Array) -> bool:
    return not np.array_equal(first, second, equal_nan=True)
