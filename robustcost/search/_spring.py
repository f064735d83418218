"""A term that holds a function of the parameters near a value.

A spring pulls the function towards a value. Wherever the cost and the spring together
are lowest, no other point with the same value of the function has a lower cost. So
that point lies on the profile, however soft the spring is.
"""

import copy
import dataclasses
import math
from collections.abc import Callable
from typing import Self

import numpy as np

from robustcost._typing import Array, Flags, Indices
from robustcost.search._problem import Residual
from robustcost.search._summands import OUT_OF_DOMAIN, OfResiduals
from robustcost.search._surface import Surface
from robustcost.statistics import SumOfSquares


class Spring(OfResiduals):
    """Pulls one entry of the residuals to a target. Until it is set, it is slack."""

    entry, target, give = 0, 0.0, math.inf

    def __init__(
        self,
        function: Callable[[Array], Array],
        columns: Indices,
        surface: Surface,
        x: Array,
        frame: Array,
    ) -> None:
        """Start at `x`, where the columns of `frame` are the cost's own directions."""
        # With the cost's metric appended, differences follow its weak directions.
        metric = np.linalg.inv(np.linalg.qr(frame[columns].T, mode="r")).T

        def residuals(moved: Array) -> Array:
            return np.concatenate([function(moved), metric @ (moved - x)[columns]])

        problem = dataclasses.replace(surface.problem, values=x)
        residual = Residual(residuals, SumOfSquares())
        super().__init__(residual, columns, problem, surface.progress)
        # Beside the metric, a change in the function's slope could go unnoticed.
        self.jacobian.tolerance = 0

    def set(self, entry: int, target: float, give: float) -> Self:
        twin = copy.copy(self)
        twin.entry, twin.target, twin.give = entry, target, give
        return twin

    def as_least_squares(self) -> Self:
        return self

    def value(self, z: Array) -> float:
        stretch = float(z[self.entry] - self.target) / self.give
        return stretch * stretch if abs(stretch) < 1e50 else math.inf

    def gradient(self, x: Array, z: Array, moving: Flags) -> Array:
        stretch = (z[self.entry] - self.target) / self.give
        gradient: Array = math.sqrt(2) * stretch * self.root(x, z, moving)[0]
        return gradient

    def root(self, x: Array, z: Array, moving: Flags) -> Array:
        if self.give == math.inf:
            return np.zeros((1, len(x)))
        return self.jacobian.at(x, z, moving)[[self.entry]] * math.sqrt(2) / self.give


def spread_of(
    function: Callable[[Array], Array], probes: Array, centre: Array
) -> Array:
    """Return how far each entry moves between pairs of opposite probes."""

    def change(x: Array) -> Array:
        try:
            return np.abs(function(x) - centre)
        except OUT_OF_DOMAIN:
            return np.full(len(centre), np.nan)

    changes = np.array([[change(x) for x in side] for side in probes])
    # The smaller of each pair, since the other may lie next to a pole.
    changes[~np.isfinite(changes) | (changes == 0)] = np.nan
    spread = np.sqrt(np.nansum(np.fmin(*changes) ** 2, axis=0))
    is_noticed = spread > 1e-15 * np.abs(centre)
    return np.where(is_noticed, spread, np.where(centre == 0, 1, np.abs(centre)))
