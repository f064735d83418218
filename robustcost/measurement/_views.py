"""Ways to look at a prediction before it is compared with the data."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from robustcost._typing import Array
from robustcost.measurement._errors import Covariance, ErrorBars, Errors


@dataclass(frozen=True)
class Shape:
    """Rescales a prediction to the data's integral; its own integral may follow."""

    widths: Array
    integral: float
    with_norm: bool
    error_follows_prediction: bool

    @classmethod
    def of(cls, y: Array, widths: Array, with_norm: bool, follows: bool) -> "Shape":
        """Return the view that rescales to the integral of `y`."""
        integral = float(y @ widths)
        if abs(integral) <= 1e-12 * (np.abs(y) @ widths):
            raise ValueError("y has no shape: its integral is zero")
        return cls(widths, integral, with_norm, follows)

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
        if self.error_follows_prediction:
            scale[..., -1] = np.abs(expected[..., -1] / self.integral)
        return scale

    def pull_back(self, y: Array, prediction: Array, gradient: Array) -> Array:
        """Turn a gradient by (y − expected) / error_scale into one by prediction."""
        norm = prediction @ self.widths
        by_shape = gradient[: self.n_in] * (self.integral / norm)
        by_norm = by_shape @ prediction / norm
        if self.error_follows_prediction:
            by_norm -= gradient[-1] * abs(self.integral / norm) * y[-1] / norm
        elif self.with_norm:
            by_norm -= gradient[-1]
        result: Array = by_norm * self.widths - by_shape
        return result

    def convert(self, y: Array, errors: Errors, norm_error: float | None) -> Errors:
        """Return the errors of the shape, and of the integral if it is a point."""
        if isinstance(errors, Covariance):
            return Covariance(self._propagate(y, errors.matrix))
        if not isinstance(errors, ErrorBars):
            raise ValueError(
                "the shape's errors depend on the unknown entries of the covariance. "
                "Take the shape of each measurement first, and then join them."
            )
        if norm_error is None:
            return errors
        last = np.full((*errors.values.shape[:-1], 1), norm_error * abs(self.integral))
        values = np.concatenate([errors.values, last], axis=-1)
        return ErrorBars(values, one_sided=errors.one_sided)

    def _propagate(self, y: Array, covariance: Array) -> Array:
        jacobian = np.eye(self.n_in) - np.outer(y / self.integral, self.widths)
        if self.with_norm:
            jacobian = np.vstack([jacobian, self.widths])
        propagated = jacobian @ covariance @ jacobian.T
        return (propagated + propagated.T) / 2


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


@dataclass(frozen=True)
class Joined:
    """Applies one view to each consecutive stretch of a prediction."""

    views: tuple["View", ...]

    @property
    def n_in(self) -> int:
        return sum(view.n_in for view in self.views)

    @property
    def n_out(self) -> int:
        return sum(view.n_out for view in self.views)

    def stretches(self) -> Iterator[tuple["View", slice, slice]]:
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


View: TypeAlias = Shape | Unchanged | Joined


def normalisation_points(view: View) -> list[int]:
    """Return the indices of the points that are integrals."""
    if isinstance(view, Joined):
        return [
            points.start + index
            for part, _, points in view.stretches()
            for index in normalisation_points(part)
        ]
    return [view.n_in] if view.n_out > view.n_in else []
