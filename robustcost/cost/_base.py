"""What all three costs share with ``iminuit.cost.LeastSquares``."""

from __future__ import annotations

import abc
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from robustcost._checks import read_only, real_array, selected_indices
from robustcost._typing import Array, Indices, Model
from robustcost._warnings import warn
from robustcost.cost._iminuit import CostAdapter, own_values
from robustcost.cost._model import (
    checked_jacobian,
    checked_prediction,
    model_parameters,
)
from robustcost.cost._visualize import Drawn, draw_cost
from robustcost.measurement import Measurement, _inputs
from robustcost.measurement._errors import ErrorBars, Errors
from robustcost.measurement._residuals import Residuals
from robustcost.measurement._views import Unchanged, View, normalisation_points
from robustcost.statistics import Objective, Statistic

_MASK_HINT = "Leave such points out with a mask: cost.mask = np.isfinite(y) & ..."


class Prepared(NamedTuple):
    """The points that count, checked and ready for evaluation."""

    x: Array
    n_outputs: int
    residuals: Residuals
    objective: Objective


class MeasurementCost(CostAdapter):
    """Compares a model with data points through one statistic.

    Faults of single points are raised at the first evaluation, not at construction,
    since a mask can be set only in between.
    """

    _used_errors: Errors | None
    _prepared: Prepared | None

    def __init__(
        self,
        x: ArrayLike,
        y: Array,
        errors: Errors,
        model: Model,
        stat: Statistic,
        grad: Model | None,
        name: Sequence[str] | None,
        verbose: int,
    ) -> None:
        super().__init__(model_parameters(model, name), verbose)
        if grad is not None and not callable(grad):
            raise TypeError(f"grad must be a function like the model, got {grad!r}")
        self._model, self._model_grad, self._stat = model, grad, stat
        self._x, self._y = _inputs.read_x(x, len(y)), y
        self._view: View = Unchanged(len(y))
        self._source: Measurement | None = None
        self._mask: Array | None = None
        self._used: Indices = np.arange(len(y))
        self._set_errors(errors)
        if not np.isfinite(y).any():
            self._prepare()

    @abc.abstractmethod
    def _make_objective(self, errors: Errors) -> Objective: ...

    # The getters hand out the cost's own arrays. They drop what was prepared, so
    # that edits in place, such as ``cost.y[0] = 1``, take effect and are checked.

    @property
    def x(self) -> Array:
        """Get or set the positions: (N,), or (D, N) for D variables."""
        self._prepared = None
        return self._x

    @x.setter
    def x(self, value: ArrayLike) -> None:
        self._x = _inputs.read_x(value, self._view.n_in)
        self._prepared = None

    @property
    def y(self) -> Array:
        """Get or set the measured values."""
        self._prepared = None
        return self._y if self._is_plain else read_only(self._y)

    @y.setter
    def y(self, value: ArrayLike) -> None:
        self._refuse_unless(self._is_plain, "y")
        self._y = _inputs.read_each(value, len(self._y), "y")
        self._prepared = None

    @property
    def yerror(self) -> Array:
        """Get or set the error bars: (N,), or (2, N) as lower and upper."""
        if not isinstance(self._errors, ErrorBars):
            return read_only(self._errors.bars.values)
        self._used_errors = self._prepared = None
        return self._errors.values

    @yerror.setter
    def yerror(self, value: ArrayLike) -> None:
        self._refuse_unless(isinstance(self._errors, ErrorBars), "yerror")
        self._set_errors(ErrorBars(_inputs.read_yerror(value, len(self._y))))

    @property
    def data(self) -> Array:
        """Get or set a table with one row per point: x, y and yerror."""
        self._refuse_unless(self._view.n_in == len(self._y), "data")
        return read_only(np.vstack([self._x, self._y, self.yerror]).T)

    @data.setter
    def data(self, value: ArrayLike) -> None:
        table, needed = real_array(value, "data"), self.data.shape
        if table.shape != needed:
            raise ValueError(f"data has shape {table.shape}, but needs {needed}")
        self._refuse_unless(self._is_plain, "data")
        d = len(np.atleast_2d(self._x))
        self.yerror = table.T[d + 1 :].reshape(self.yerror.shape)
        self.x, self.y = table.T[:d], table.T[d]

    @property
    def mask(self) -> Any:
        """Get or set the points that count: booleans, indices, or None for all."""
        return None if self._mask is None else read_only(self._mask)

    @mask.setter
    def mask(self, value: ArrayLike | None) -> None:
        everything = slice(None) if value is None else value
        self._used = np.sort(selected_indices(everything, len(self._y), "mask"))
        self._mask = None if value is None else np.array(value)
        self._used_errors = self._prepared = None
        if self._is_plain:
            return
        if len({*self._used.tolist(), *normalisation_points(self._view)}) < len(
            self._y
        ):
            warn(
                "masked points still count in the integral that a shape is rescaled "
                "to. To leave them out of it, select points before taking the shape."
            )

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
        output = self._model(self._x, *self._packed(args))
        return np.array(
            self._view.expected(checked_prediction(output, self._view.n_in))
        )

    def pulls(self, args: Sequence[float]) -> Array:
        """Return (y − prediction) / error bar for each point, and NaN if masked."""
        return self._pulls(self._packed(args))

    def statistic(self, args: Sequence[float]) -> float:
        """Return the exact statistic; infinity where the model is not finite."""
        return self._statistic(self._packed(args))

    def pvalue(self, args: Sequence[float]) -> float:
        """Return the exact statistic's p-value, with nothing taken off for a fit."""
        return math.exp(self._logpvalue(self._packed(args)))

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
            return checked_prediction(self._model(x, *packed), len(x))

        positions = self._x if self._view.n_in == len(self._y) else None
        return draw_cost(
            (positions, self._y, self.yerror),
            self._used,
            self.prediction(args),
            curve if self._is_plain else None,
            model_points,
        )

    def _evaluate(self, args: Sequence[Any]) -> float:
        x, n, residuals, objective = self._ready()
        return objective.value(residuals(checked_prediction(self._model(x, *args), n)))

    def _gradient(self, args: Sequence[Any]) -> Array:
        if self._model_grad is None:
            raise ValueError("no gradient is available: pass grad= to the cost")
        x, n, residuals, objective = self._ready()
        prediction = self._predict(args)
        n_parameters = sum(map(np.size, args))
        jacobian = checked_jacobian(self._model_grad(x, *args), n_parameters, n)
        _, by_residuals = objective.value_and_gradient(residuals(prediction))
        if not by_residuals.any():
            return np.zeros(n_parameters)
        return jacobian @ residuals.pull_back(prediction, by_residuals)

    def _is_differentiable(self) -> bool:
        return self._model_grad is not None

    @property
    def _is_plain(self) -> bool:
        return isinstance(self._view, Unchanged)

    def _refuse_unless(self, possible: bool, what: str) -> None:
        if not possible:
            raise ValueError(
                f"{what} is tied to the covariance or the shape that this cost was "
                "built from. Change that instead, or build a new cost."
            )

    def _packed(self, args: Sequence[Any]) -> tuple[Any, ...]:
        """Return the arguments of the model, which may take one array."""
        values = tuple(own_values(self, args)) if np.iterable(args) else (args,)
        if self.npar == 1 and len(values) > 1:
            return (np.array(values),)
        if self.npar and len(values) != self.npar:
            raise ValueError(
                f"args has {len(values)} values, but the cost has {self.npar} "
                "parameters. For a term of a sum, pass minuit.values."
            )
        return values

    def _predict(self, args: Sequence[Any]) -> Array:
        prepared = self._ready()
        return checked_prediction(self._model(prepared.x, *args), prepared.n_outputs)

    def _residuals(self, args: Sequence[Any]) -> Array:
        return self._ready().residuals(self._predict(args))

    def _pulls(self, args: Sequence[Any]) -> Array:
        residuals = self._ready().residuals
        deviations = residuals.deviations(self._predict(args))
        pulls = np.full(len(self._y), np.nan)
        with np.errstate(divide="ignore", invalid="ignore"):
            pulls[self._used] = residuals.errors.bars.standardise(deviations)
        return pulls

    def _statistic(self, args: Sequence[Any]) -> float:
        z = self._residuals(args)
        if not np.isfinite(z).all():
            return math.inf
        return float(self._stat(z, blocks=self._active_errors().sizes))

    def _logpvalue(self, args: Sequence[Any]) -> float:
        z = self._residuals(args)
        if not np.isfinite(z).all():
            return -math.inf
        return float(self._stat.logpvalue(z, blocks=self._active_errors().sizes))

    def _set_errors(self, errors: Errors) -> None:
        bad = errors.unusable()
        if bad.all():
            _inputs.refuse(
                bad, np.arange(len(bad)), errors.fault, "No point is usable."
            )
        if not bad.any() and self._mask is None:
            errors.check()
        self._errors = errors
        self._used_errors = self._prepared = None

    @classmethod
    def _from_parts(
        cls,
        measurement: Measurement,
        errors: Errors,
        model: Model,
        options: dict[str, Any],
    ) -> Self:
        # The constructor reads the options. Its arrays cannot express blocks or a
        # shape, so it gets one stand-in point.
        constructor: Callable[..., Self] = cls
        cost = constructor(0.0, 0.0, 1.0, model, **options)
        cost._x, cost._y = np.array(measurement.x), np.array(measurement.y)
        cost._view, cost._used = measurement._view, np.arange(len(measurement))
        cost._source = measurement
        cost._set_errors(errors)
        return cost

    def _active_errors(self) -> Errors:
        if self._used_errors is None:
            errors = self._errors
            if len(self._used) < len(self._y):
                errors = errors.select(self._used)
            _inputs.refuse(errors.unusable(), self._used, errors.fault, _MASK_HINT)
            self._used_errors = errors
        return self._used_errors

    def _ready(self) -> Prepared:
        return self._prepared or self._prepare()

    def _prepare(self) -> Prepared:
        used, x, y = self._used, self._x, self._y
        _inputs.refuse(~np.isfinite(y[used]), used, "y is NaN or infinite", _MASK_HINT)
        # A measurement has NaN for text, which a model of fixed templates can ignore.
        if self._source is None:
            bad = np.any(np.isnan(np.atleast_2d(x)[:, used]), axis=0)
            _inputs.refuse(bad, used, "x is NaN", _MASK_HINT)
        errors = self._active_errors()
        if len(used) == len(y):
            residuals = Residuals(y, errors, self._view)
        elif self._is_plain:
            x = x[..., used]
            residuals = Residuals(y[used], errors, Unchanged(len(used)))
        else:
            # The integral of a shape runs over all bins, masked or not.
            residuals = Residuals(y, errors, self._view, used)
        self._prepared = Prepared(
            x, x.shape[-1], residuals, self._make_objective(errors)
        )
        return self._prepared


def as_measurement(measurement: object) -> Measurement:
    """Check the argument of ``from_measurement``."""
    if not isinstance(measurement, Measurement):
        raise TypeError(
            f"measurement must be a Measurement, got {type(measurement).__name__}"
        )
    return measurement
