"""Unsmoothed ways to turn residuals into the value of a cost."""

from typing import Protocol

import numpy as np

from robustcost._typing import Array, Sizes
from robustcost.statistics._points import block_scores, squared_distances
from robustcost.statistics._statistics import Fitted, Invariant

# A NaN or larger residual gives HUGE_COST: above every other value, yet a number
# that Minuit can back away from.
HUGE_RESIDUAL = 1e50
HUGE_COST = 1e120


class Objective(Protocol):
    """A function of the standardised residuals."""

    def value(self, z: Array) -> float:
        """Return the cost. This may overwrite `z`."""

    def value_and_gradient(self, z: Array) -> tuple[float, Array]:
        """Return the cost and its derivatives by the residuals."""


class SumOfSquares:
    """Least squares."""

    def value(self, z: Array) -> float:
        return float(z.dot(z)) if np.abs(z).max() < HUGE_RESIDUAL else HUGE_COST

    def value_and_gradient(self, z: Array) -> tuple[float, Array]:
        value = self.value(z)
        return value, 2 * z if value < HUGE_COST else np.zeros_like(z)


class Literal:
    """A robust statistic exactly as it is defined, with its kinks and its floor."""

    def __init__(self, stat: Fitted | Invariant, sizes: Sizes) -> None:
        self._stat, self._sizes = stat, sizes

    def value(self, z: Array) -> float:
        if not np.abs(z).max() < HUGE_RESIDUAL:
            return HUGE_COST
        return float(self._stat(z, blocks=self._sizes))

    def value_and_gradient(self, z: Array) -> tuple[float, Array]:
        """Only the most and the least extreme point or block have any effect."""
        if not np.abs(z).max() < HUGE_RESIDUAL:
            return HUGE_COST, np.zeros_like(z)
        sizes = self._sizes or (1,) * len(z)
        scores = distances = squared_distances(z, sizes)
        if self._sizes is not None and self._stat.df is not None:
            scores = block_scores(distances, sizes)
        member = np.repeat(np.arange(len(sizes)), sizes)
        chosen = [i for i in {scores.argmax(), scores.argmin()} if distances[i] > 0]
        directions = np.where(member == np.array(chosen)[:, None], z, 0.0)
        # Stretching the largest and shrinking the smallest keeps them in their roles.
        steps = np.where(scores[chosen] == scores.max(), 1e-7, -1e-7)
        shifted = z + steps[:, None] * directions
        value, *others = self._stat(np.vstack([z, shifted]), blocks=self._sizes)
        slopes = (np.array(others) - value) / (steps * distances[chosen])
        return float(value), slopes @ directions
