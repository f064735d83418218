"""The one place where data and a prediction become z-scores."""

from typing import Protocol

import numpy as np

from robustcost._typing import Array, Indices
from robustcost.measurement._views import Unchanged, View


class Whitening(Protocol):
    """Errors of any kind, as far as residuals need them."""

    def standardise(self, deviations: Array) -> Array:
        """Return independent residuals of unit variance; may overwrite the input."""

    def pull_back(self, deviations: Array, gradient: Array) -> Array:
        """Turn a gradient by those residuals into one by the deviations."""


class Residuals:
    """Maps a prediction to standardised residuals, and a gradient back.

    `used` picks the points that count, after the view; `errors` covers only those.
    """

    def __init__(
        self, y: Array, errors: Whitening, view: View, used: Indices | None = None
    ) -> None:
        self.y = y
        self.errors = errors
        self.view = view
        self.used = used
        self._plain = isinstance(view, Unchanged) and used is None

    def __call__(self, prediction: Array) -> Array:
        """Return a fresh array of residuals, with the points on the last axis."""
        return self.errors.standardise(self.deviations(prediction))

    def deviations(self, prediction: Array) -> Array:
        """Return data minus expectation, on the scale of the stated errors."""
        if self._plain:
            return self.y - prediction
        expected = self.view.expected(prediction)
        with np.errstate(all="ignore"):
            return self.pick((self.y - expected) / self.view.error_scale(expected))

    def pick(self, values: Array) -> Array:
        """Return the entries of the points that count."""
        return values if self.used is None else values[..., self.used]

    def pull_back(self, prediction: Array, gradient: Array) -> Array:
        """Turn a gradient by the residuals into one by the prediction."""
        gradient = self.errors.pull_back(self.deviations(prediction), gradient)
        return self.view.pull_back(self.y, prediction, self._spread(gradient))

    def against(self, observed: Array) -> "Residuals":
        """Return the same comparison for other values of the points that count."""
        if self.used is None:
            view = self.view.of_values(observed, restated=False)
            return Residuals(observed, self.errors, view)
        return Residuals(self._spread(observed), self.errors, self.view, self.used)

    def _spread(self, values: Array) -> Array:
        if self.used is None:
            return values
        full = np.zeros(len(self.y))
        full[self.used] = values
        return full
