"""A model against checked data, ready to be evaluated many times."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from robustcost._typing import Array, Model
from robustcost.cost._model import checked_jacobian, predicted
from robustcost.errors import Errors, warn_of_misses
from robustcost.measurement import Data, Residuals, Unchanged, Whitening
from robustcost.statistics import Objective, Statistic


class Evaluator:
    """Answers for the points that count; `errors` and `whitening` cover only those.

    `args` are the model's arguments after x, as it takes them.
    """

    def __init__(
        self,
        data: Data,
        model: Model,
        grad: Model | None,
        errors: Errors,
        whitening: Whitening,
        stat: Statistic,
        objective: Objective,
    ) -> None:
        self.data, self.model, self.errors = data, model, errors
        self._grad, self.stat, self.objective = grad, stat, objective
        self.x, used = data.x, data.mask
        if used is not None and data.is_plain:
            self.x = data.x[..., used]
            self.compare = Residuals(data.y[used], whitening, Unchanged(len(used)))
        else:
            # The integral of a shape runs over all bins, masked or not.
            self.compare = Residuals(data.y, whitening, data.view, used)
        self._n, self._unit = self.x.shape[-1], data.y_unit

    def predict(self, args: Sequence[Any]) -> Array:
        """Return the model's output at `x`, before any rescaling."""
        return predicted(self.model, self.x, args, self._unit)

    def value(self, args: Sequence[Any]) -> float:
        prediction = predicted(self.model, self.x, args, self._unit)
        return self.objective.value(self.compare(prediction))

    def value_for(self, observed: Array, args: Sequence[Any]) -> float:
        """Return the value that other data would give."""
        return self.objective.value(self.compare.against(observed)(self.predict(args)))

    def deviations(self, args: Sequence[Any]) -> Array:
        return self.compare.deviations(self.predict(args))

    def residuals(self, args: Sequence[Any]) -> Array:
        return self.compare(self.predict(args))

    def model_jacobian(self, args: Sequence[Any]) -> Array:
        """Return the model's derivatives, with a row for each parameter."""
        if self._grad is None:
            raise ValueError("no gradient is available: pass grad= to the cost")
        output = self._grad(self.x.copy(), *args)
        return checked_jacobian(output, sum(map(np.size, args)), self._n, self._unit)

    def jacobian(self, args: Sequence[Any]) -> Array:
        """Return those of the residuals, which are nearly linear in the prediction."""
        rows, prediction = self.model_jacobian(args), self.predict(args)
        reach = np.abs(rows).max(axis=1, keepdims=True)
        # Short enough for the bend of a shape, and long enough for rounding.
        size = max(
            1e-7 * np.abs(prediction).max(), 1e-7 * np.median(self.errors.bars.values)
        )
        steps = size / np.where(reach > 0, reach, 1)
        slopes: Array = (
            self.compare(prediction + steps * rows) - self.compare(prediction)
        ) / steps
        return slopes

    def full_prediction(self, args: Sequence[Any]) -> Array:
        """Return `predict` for all points; a masked one that it skips gets its y."""
        prediction = self.predict(args)
        if self._n == self.data.view.n_in:
            return prediction
        full = self.data.y.copy()
        full[self.data.used] = prediction
        return full

    def pulls(self, args: Sequence[Any]) -> Array:
        """Return one for each point, and NaN if it is masked."""
        pulls = np.full(len(self.data), np.nan)
        with np.errstate(divide="ignore", invalid="ignore"):
            pulls[self.data.used] = self.errors.bars.standardise(self.deviations(args))
        return pulls

    def warn_of_misses(self, args: Sequence[Any]) -> None:
        """Warn if the model misses where a singular covariance does not count it."""
        if sum(self.errors.ranks) < len(self.data.used):
            warn_of_misses(
                self.errors, self.data.y[self.data.used], self.deviations(args)
            )

    def statistic(self, args: Sequence[Any]) -> float:
        z = self.residuals(args)
        if not np.isfinite(z).all():
            return math.inf
        return float(self.stat(z, blocks=self.errors.sizes))

    def logpvalue(self, args: Sequence[Any]) -> float:
        z = self.residuals(args)
        if not np.isfinite(z).all():
            return -math.inf
        return float(self.stat.logpvalue(z, blocks=self.errors.sizes))
