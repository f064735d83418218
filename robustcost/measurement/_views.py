"""Ways to look at a prediction before it is compared with the data."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from robustcost._typing import Array


@dataclass(frozen=True)
class Shape:
    """Rescales a prediction to the data's integral; its own integral may follow."""

    widths: Array
    integral: float
    with_norm: bool
    # If the error of the integral follows the prediction: where it has the stated size.
    stated_at: float | None
    # Whether the errors were propagated, so that they cannot move the integral.
    is_propagated: bool

    @property
    def n_in(self) -> int:
        return len(self.widths)

    @property
    def n_out(self) -> int:
        return self.n_in + self.with_norm

    def expected(self, prediction: Array) -> Array:
        """Return what the prediction says about each point."""
        with np.errstate(all="ignore"):
            norm = (prediction @ self.widths)[..., None]
            shape: Array = prediction * (self.integral / norm)
        return np.concatenate([shape, norm], axis=-1) if self.with_norm else shape

    def error_scale(self, expected: Array) -> Array:
        """Return the factor on each point's stated error."""
        scale = np.ones_like(expected)
        if self.stated_at is not None:
            scale[..., -1] = np.abs(expected[..., -1] / self.stated_at)
        return scale

    def pull_back(self, y: Array, prediction: Array, gradient: Array) -> Array:
        """Turn a gradient by (y − expected) / error_scale into one by prediction."""
        norm = prediction @ self.widths
        by_shape = gradient[: self.n_in] * (self.integral / norm)
        by_norm = by_shape @ prediction / norm
        if self.stated_at is not None:
            by_norm -= gradient[-1] * abs(self.stated_at / norm) * y[-1] / norm
        elif self.with_norm:
            by_norm -= gradient[-1]
        result: Array = by_norm * self.widths - by_shape
        return result

    def observe(self, prediction: Array, deviations: Array) -> Array:
        """Return values that miss a true prediction by `deviations`."""
        if not self.with_norm:
            return self.expected(prediction) + deviations
        true_norm = prediction @ self.widths
        norm = true_norm + deviations[..., -1:]
        shape = prediction * (norm / true_norm) + deviations[..., :-1]
        shape *= norm / (shape @ self.widths)[..., None]
        return np.concatenate([shape, norm], axis=-1)

    def of_values(self, y: Array, restated: bool) -> Shape:
        """Return the view of other values, whose errors may have been `restated`."""
        integral = float(y[: self.n_in] @ self.widths)
        moves = restated and self.stated_at is not None
        stated_at = integral if moves else self.stated_at
        return replace(self, integral=integral, stated_at=stated_at)

    def with_fixed_errors(self) -> Shape:
        """Return the view in which no error follows the prediction."""
        return replace(self, stated_at=None)

    def shapes(self) -> Iterator[tuple[Shape, int]]:
        """Yield each shape in this view, with the index of its first point."""
        yield self, 0


@dataclass(frozen=True)
class Unchanged:
    """Leaves a prediction as it is."""

    n_in: int

    @property
    def n_out(self) -> int:
        return self.n_in

    def expected(self, prediction: Array) -> Array:
        return prediction

    def error_scale(self, expected: Array) -> Array:
        return np.ones_like(expected)

    def pull_back(self, y: Array, prediction: Array, gradient: Array) -> Array:
        return -gradient

    def observe(self, prediction: Array, deviations: Array) -> Array:
        return prediction + deviations

    def of_values(self, y: Array, restated: bool) -> Unchanged:
        return self

    def with_fixed_errors(self) -> Unchanged:
        return self

    def shapes(self) -> Iterator[tuple[Shape, int]]:
        yield from ()


@dataclass(frozen=True)
class Joined:
    """Applies one view to each consecutive stretch of a prediction."""

    views: tuple[View, ...]

    @property
    def n_in(self) -> int:
        return sum(view.n_in for view in self.views)

    @property
    def n_out(self) -> int:
        return sum(view.n_out for view in self.views)

    def stretches(self) -> Iterator[tuple[View, slice, slice]]:
        """Yield each view with its part of the prediction and of the points."""
        i = o = 0
        for view in self.views:
            yield view, slice(i, i + view.n_in), slice(o, o + view.n_out)
            i, o = i + view.n_in, o + view.n_out

    def expected(self, prediction: Array) -> Array:
        parts = [view.expected(prediction[..., i]) for view, i, _ in self.stretches()]
        return np.concatenate(parts, axis=-1)

    def error_scale(self, expected: Array) -> Array:
        parts = [view.error_scale(expected[..., o]) for view, _, o in self.stretches()]
        return np.concatenate(parts, axis=-1)

    def pull_back(self, y: Array, prediction: Array, gradient: Array) -> Array:
        parts = [
            view.pull_back(y[o], prediction[i], gradient[o])
            for view, i, o in self.stretches()
        ]
        return np.concatenate(parts)

    def observe(self, prediction: Array, deviations: Array) -> Array:
        parts = [
            view.observe(prediction[i], deviations[..., o])
            for view, i, o in self.stretches()
        ]
        return np.concatenate(parts, axis=-1)

    def of_values(self, y: Array, restated: bool) -> Joined:
        return Joined(
            tuple(v.of_values(y[o], restated) for v, _, o in self.stretches())
        )

    def with_fixed_errors(self) -> Joined:
        return Joined(tuple(view.with_fixed_errors() for view in self.views))

    def shapes(self) -> Iterator[tuple[Shape, int]]:
        for view, _, points in self.stretches():
            yield from ((shape, points.start + first) for shape, first in view.shapes())


View: TypeAlias = Shape | Unchanged | Joined


def normalisation_points(view: View) -> list[int]:
    """Return the indices of the points that are integrals."""
    return [first + shape.n_in for shape, first in view.shapes() if shape.with_norm]
