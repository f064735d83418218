"""What all terms share that compare a prediction with points and Gaussian errors."""

import abc
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from robustcost._display import format_positions
from robustcost._typing import Array, Flags
from robustcost.cost import predicted
from robustcost.errors import Budget, ErrorBars, Errors, Noise, Sampler
from robustcost.measurement import Data, Whitening, describe_sources
from robustcost.measurement import normalisation_points as integrals_of
from robustcost.terms._term import Judgement, Term, ToyGenerator


class PointsTerm(Term, abc.ABC):
    """A kind gives its data, errors and prediction; the rest follows from those."""

    @property
    @abc.abstractmethod
    def data(self) -> Data:
        """The points, masked or not."""

    @property
    def errors(self) -> Errors:
        """The errors that the cost uses, of the points that count."""
        return self.data.pick(self.data.errors)

    @property
    def whitening(self) -> Whitening:
        """What turns their deviations into the residuals."""
        return self.errors

    @property
    def assumptions(self) -> list[tuple[str, str, str]]:
        budget = self.data.budget
        rows = describe_sources(self.data)
        if self.assumes_independence:
            return [(label, sizes, "independent") for label, sizes, _ in rows]
        if budget.has_open_parts:
            rows.append(("between the parts", "", "unknown correlation"))
        return rows

    @abc.abstractmethod
    def prediction(self, x: Array) -> Array:
        """Return the model at each x, before any rescaling; anything if masked."""

    @abc.abstractmethod
    def with_data(self, data: Data) -> Any:
        """Return a copy of the cost that holds other values of the same points."""

    def curve(self, positions: Array, x: Array) -> Array:
        """Return the `model` at other positions, before any rescaling."""
        assert self.model is not None
        return predicted(self.model, positions, self.args(x), self.data.y_unit)

    def expected(self, x: Array) -> Array:
        """Return the prediction as it is compared with y."""
        return self.data.view.expected(self.prediction(x))

    def expected_for_used(self, x: Array) -> Array:
        """Return that of the points that count, at which their errors are sized."""
        return self.expected(x)[self.data.used]

    def true_values(self, x: Array) -> Array:
        """Return what the points that count would be without their errors."""
        return self.observed(x, np.zeros(len(self.data.used)))

    def observed(self, x: Array, deviations: Array) -> Array:
        """Return values of the points that count, which miss the truth by so much."""
        return self.data.observe(self.prediction(x), deviations)[..., self.data.used]

    def deviations(self, x: Array) -> Array:
        """Return y minus its expectation, for the points that count."""
        return (self.data.y - self.expected(x))[self.data.used]

    def pulls(self, x: Array) -> Array:
        """Return each point's z-score, and NaN if it does not count."""
        pulls, bars = np.full(len(self.data), np.nan), self.errors.bars
        with np.errstate(divide="ignore", invalid="ignore"):
            own = bars.standardise(self.deviations(x))
        is_weightless = np.isinf(np.atleast_2d(bars.values)).all(axis=0)
        pulls[self.data.used] = np.where(is_weightless, np.nan, own)
        return pulls

    def effects(self, weights: Array) -> Array:
        """Return how far each point that counts moves an estimate, within its bar."""
        bars = self.errors.bars.larger
        effects: Array = np.abs(weights[self.data.used])
        return effects * np.where(np.isinf(bars), 0, bars)

    def judge(self, x: Array, free: Flags) -> Judgement | None:
        pulls = self.pulls(x)
        is_pointwise = isinstance(self.errors, ErrorBars)
        df = (~np.isnan(pulls)).sum() if is_pointwise else sum(self.errors.ranks)
        return Judgement(self.value(x), float(df), pulls)

    def where(self, index: int, names: Sequence[str]) -> str:
        data, integrals = self.data, integrals_of(self.data.view)
        if index in integrals:
            return f"point {index}, the integral"
        place = index - sum(other < index for other in integrals)
        if data.labels is not None and data.labels[place]:
            return f"point {index}, {data.labels[place]}"
        if np.isnan(data.x[..., place]).any():
            return f"point {index}"
        return f"point {index}, x = {format_positions(data.x, [place])[0]}"

    def name_of(self, index: int, names: Sequence[str]) -> str:
        where = self.where(index, names)
        return where.removeprefix(f"point {index}, ") if self.data.labels else where

    def sampler(self, truth: Array, correlation: ArrayLike | None) -> Sampler:
        """Return what draws the deviations from the model at the true parameters."""
        return self.sampler_at(self.true_values(truth), correlation)

    def sampler_at(self, values: Array, correlation: ArrayLike | None) -> Sampler:
        """Return it for true values. A correlation overrides a bare covariance."""
        budget = self.data.budget
        keeps_sources = self.allows_correlation and budget.is_itemised
        if correlation is not None and budget.is_known and not keeps_sources:
            budget = Budget.of(ErrorBars(budget.bars(values)))
        return Sampler(budget, values, correlation)

    def toy_generator(
        self, truth: Array, correlation: ArrayLike | Noise | None
    ) -> ToyGenerator:
        if not isinstance(correlation, Noise):
            correlation = self.sampler(truth, correlation)
        return partial(self._draw_toy, self.prediction(truth), correlation)

    def _draw_toy(
        self, prediction: Array, noise: Noise, rng: np.random.Generator
    ) -> Any:
        return self.with_data(self.data.remeasured(prediction, noise.draw(rng)))
