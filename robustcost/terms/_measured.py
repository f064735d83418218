"""The terms of our own costs."""

from functools import cached_property
from typing import Any

from robustcost._typing import Array, Flags
from robustcost.cost import (
    Evaluator,
    InvariantCost,
    MeasurementCost,
    RobustCost,
    evaluator_of,
    held_data,
    with_data,
)
from robustcost.measurement import Data, Errors
from robustcost.statistics import Objective
from robustcost.terms._points import PointsTerm
from robustcost.terms._term import Function, Judgement


class MeasuredTerm(PointsTerm, kind=MeasurementCost):
    """A cost that holds a measurement; by itself, one with a known covariance."""

    @cached_property
    def evaluator(self) -> Evaluator:
        return evaluator_of(self.cost)

    @cached_property
    def data(self) -> Data:
        return held_data(self.cost)

    @property
    def errors(self) -> Errors:
        return self.evaluator.errors

    @property
    def residuals(self) -> Function | None:
        return None if self.is_called else self._residuals

    @property
    def objective(self) -> Objective:
        return self.evaluator.objective

    def prediction(self, x: Array) -> Array:
        return self.evaluator.full_prediction(self.args(x))

    def deviations(self, x: Array) -> Array:
        return self.evaluator.deviations(self.args(x))

    def pulls(self, x: Array) -> Array:
        return self.evaluator.pulls(self.args(x))

    def judge(self, x: Array, free: Flags) -> Judgement | None:
        self.evaluator.warn_of_misses(self.args(x))
        return super().judge(x, free)

    def with_data(self, data: Data) -> Any:
        return with_data(self.cost, data)

    def _residuals(self, x: Array) -> Array:
        return self.evaluator.residuals(self.args(x))


class RobustTerm(MeasuredTerm, kind=RobustCost):
    """One of the paper's statistics."""

    is_robust = True
    doubts_correlation = True

    @property
    def df(self) -> float | None:
        df: float | None = self.cost.df
        return df

    @cached_property
    def block_sizes(self) -> tuple[int, ...]:
        return self.errors.ranks

    @property
    def has_kinks(self) -> bool:
        return not self.cost.smooth

    def judge(self, x: Array, free: Flags) -> Judgement:
        ready, args = self.evaluator, self.args(x)
        ready.warn_of_misses(args)
        value, logpvalue = ready.statistic(args), ready.logpvalue(args)
        return Judgement(value, self.df, self.pulls(x), logpvalue)


class InvariantTerm(RobustTerm, kind=InvariantCost):
    """The invariant statistic, which looks at the smallest residual too."""

    @property
    def arms(self) -> tuple[int, ...]:
        return self.block_sizes
