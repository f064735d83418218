"""The terms of our own costs."""

from functools import cached_property
from typing import Any

from robustcost._typing import Array, Flags, Model
from robustcost.cost import (
    BoundedCost,
    CostAdapter,
    Evaluator,
    InvariantCost,
    MeasurementCost,
    RobustCost,
    computes_as,
    evaluator_of,
    held_data,
    original_of,
    predicted,
    with_data,
    with_one_df,
)
from robustcost.errors import Bound, Errors
from robustcost.measurement import Data, Whitening
from robustcost.statistics import Objective, SumOfSquares
from robustcost.terms._points import PointsTerm
from robustcost.terms._term import Function, Judgement, Term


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
    def whitening(self) -> Whitening:
        return self.evaluator.compare.errors

    @property
    def residuals(self) -> Function | None:
        is_plain = computes_as(self.cost, CostAdapter) and not self.is_called
        return self._residuals if is_plain else None

    @property
    def jacobian(self) -> Function | None:
        return self._jacobian if self.cost.has_grad else None

    def _jacobian(self, x: Array) -> Array:
        return self.by_all(self.evaluator.jacobian(self.args(x)), x)

    @property
    def objective(self) -> Objective:
        return self.evaluator.objective

    @property
    def model(self) -> Model:
        model: Model = self.cost.model
        return model

    def curve(self, positions: Array, x: Array) -> Array:
        return predicted(
            self.evaluator.model, positions, self.args(x), self.data.y_unit
        )

    def prediction(self, x: Array) -> Array:
        return self.evaluator.full_prediction(self.args(x))

    def pulls(self, x: Array) -> Array:
        return self.evaluator.pulls(self.args(x))

    def judge(self, x: Array, free: Flags) -> Judgement | None:
        self.evaluator.warn_of_misses(self.args(x))
        return super().judge(x, free)

    def with_data(self, data: Data) -> Any:
        return with_data(self.cost, data)

    @property
    def needs_bound(self) -> bool:
        sources = self.data.sources
        return self.allows_correlation or (
            sources is not None and sources.follows_truth
        )

    def bounded(self, bound: Bound, weights: Array) -> Term:
        """Return the term that is least squares with a bounding covariance."""
        return self._in_place(BoundedTerm, BoundedCost(self.cost, bound, weights))

    def _in_place(self, kind: type[Term], cost: Any) -> Term:
        return kind(cost, self.position, self.indices, self.one_array, 1.0)

    def _residuals(self, x: Array) -> Array:
        return self.evaluator.residuals(self.args(x))


class RobustTerm(MeasuredTerm, kind=RobustCost):
    """One of the robust statistics."""

    is_robust = True
    allows_correlation = True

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

    @property
    def ignores_correlations(self) -> bool:
        return self.data.budget.is_stated

    def with_one_df(self) -> Term:
        return self if self.df else self._in_place(RobustTerm, with_one_df(self.cost))

    @property
    def naive(self) -> Term:
        return self._in_place(NaiveTerm, self.cost)

    def judge(self, x: Array, free: Flags) -> Judgement:
        ready, args = self.evaluator, self.args(x)
        ready.warn_of_misses(args)
        value, logpvalue = ready.statistic(args), ready.logpvalue(args)
        return Judgement(value, self.df, self.pulls(x), logpvalue)


class InvariantTerm(RobustTerm, kind=InvariantCost):
    """The invariant statistic, which looks at the smallest residual too."""

    @property
    def ridge_blocks(self) -> tuple[int, ...]:
        return self.block_sizes


class NaiveTerm(MeasuredTerm):
    """Least squares of a robust cost's residuals."""

    @property
    def objective(self) -> Objective:
        return SumOfSquares()

    def value(self, x: Array) -> float:
        return self.objective.value(self._residuals(x))


class BoundedTerm(MeasuredTerm, kind=BoundedCost):
    """A sharpened term, to which Wilks' theorem applies."""

    allows_correlation = True

    @property
    def label(self) -> str:
        return self.original.label

    @cached_property
    def original(self) -> Term:
        cost = original_of(self.cost)
        return self._in_place(Term.kind_of(cost), cost)

    def judge(self, x: Array, free: Flags) -> Judgement:
        return Judgement(self.value(x), self.cost.ndata, self.pulls(x))

    @property
    def weights(self) -> Array:
        weights: Array = self.cost.weights
        return weights
