"""iminuit's sums of squares."""

import copy
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from iminuit.cost import LeastSquares, NormalConstraint

from robustcost._typing import Array, Flags, Model
from robustcost.cost import (
    computes_as,
    least_squares_jacobian,
    least_squares_prediction,
    least_squares_residuals,
)
from robustcost.errors import Covariance, ErrorBars
from robustcost.measurement import Data
from robustcost.terms._points import PointsTerm
from robustcost.terms._term import Function, Judgement


class LeastSquaresTerm(PointsTerm, kind=LeastSquares):
    """Points that are taken as independent."""

    assumes_independence = True

    @cached_property
    def data(self) -> Data:
        cost = self.cost
        data = Data.of(cost.x.copy(), cost.y.copy(), ErrorBars(cost.yerror.copy()))
        return data if cost.mask is None else replace(data, mask=data.used[cost.mask])

    @property
    def residuals(self) -> Function | None:
        is_plain = self.cost.loss == "linear" and computes_as(self.cost, LeastSquares)
        return self._residuals if is_plain and not self.is_called else None

    @property
    def jacobian(self) -> Function | None:
        return self._jacobian if self.cost.has_grad and not self.one_array else None

    def _jacobian(self, x: Array) -> Array:
        return self.by_all(least_squares_jacobian(self.cost, self.args(x)), x)

    @property
    def model(self) -> Model:
        model: Model = self.cost.model
        return model

    def prediction(self, x: Array) -> Array:
        prediction = self.data.y.copy()
        prediction[self.data.used] = least_squares_prediction(self.cost, self.args(x))
        return prediction

    def judge(self, x: Array, free: Flags) -> Judgement | None:
        return super().judge(x, free) if self.cost.loss == "linear" else None

    def with_data(self, data: Data) -> Any:
        toy = copy.deepcopy(self.cost)
        toy.y = data.y
        return toy

    def _residuals(self, x: Array) -> Array:
        return least_squares_residuals(self.cost, self.args(x))


class ConstraintTerm(PointsTerm, kind=NormalConstraint):
    """A direct measurement of each of its parameters."""

    @cached_property
    def data(self) -> Data:
        values, matrix = self.cost.value.copy(), self.cost.covariance
        errors = Covariance(matrix.copy() if matrix.ndim == 2 else np.diag(matrix))
        return Data.of(np.arange(len(values), dtype=float), values, errors)

    @property
    def residuals(self) -> Function | None:
        is_plain = computes_as(self.cost, NormalConstraint)
        return self._residuals if is_plain and not self.is_called else None

    def prediction(self, x: Array) -> Array:
        return x[self.indices]

    def where(self, index: int, names: Sequence[str]) -> str:
        return names[int(self.indices[index])]

    def with_data(self, data: Data) -> Any:
        toy = copy.deepcopy(self.cost)
        toy.value = data.y
        return toy

    def _residuals(self, x: Array) -> Array:
        return self.errors.standardise(self.data.y - x[self.indices])
