"""Errors of which either nothing or everything is known: bars, or a covariance.

Each turns deviations (data minus prediction, points on the last axis) into
standardised residuals, and carries a gradient back the other way.
"""

from functools import cached_property

import numpy as np

from robustcost._typing import Array, Flags, Indices, Sizes
from robustcost.errors._whitening import Factors, factorise


class ErrorBars:
    """Errors of shape (N,), or (2, N) as lower and upper; correlations are unknown.

    ``one_sided`` admits a bar of zero on one side, as published tables have them.
    """

    sizes: Sizes = None
    description = "error bars"
    fault = "yerror is zero, negative or not finite"

    def __init__(self, values: Array, *, one_sided: bool = False) -> None:
        self.values = values
        self.one_sided = one_sided

    @property
    def bars(self) -> "ErrorBars":
        return self

    @property
    def ranks(self) -> tuple[int, ...]:
        """The number of independent residuals in each block; here a point is one."""
        return (1,) * int(self.values.shape[-1])

    @property
    def larger(self) -> Array:
        """The longer of each point's two bars."""
        larger: Array = np.atleast_2d(self.values).max(axis=0)
        return larger

    def unusable(self) -> Flags:
        sides = np.atleast_2d(self.values)
        deciding = sides.max(axis=0) if self.one_sided else sides.min(axis=0)
        flags: Flags = ~((deciding > 0) & (sides.min(0) >= 0) & (sides.max(0) < np.inf))
        return flags

    def check(self) -> None:
        """Raise for a fault that is not one point's; bars can have none."""

    def undefined(self, deviations: Array) -> Flags:
        """Flag the points whose deviation meets an error of zero."""
        zero = self.towards(deviations) == 0
        flags: Flags = zero.reshape(-1, zero.shape[-1]).any(axis=0)
        return flags

    def select(self, indices: Indices) -> "ErrorBars":
        return ErrorBars(self.values[..., indices], one_sided=self.one_sided)

    def scaled(self, factors: Array) -> "ErrorBars":
        """Return the errors times a factor for each point, or for each of its sides."""
        return ErrorBars(self.values * factors, one_sided=self.one_sided)

    def two_sided(self) -> "ErrorBars":
        """Return the errors as a fit needs them, in which a bar of zero is a fault."""
        return ErrorBars(self.values)

    def towards(self, deviations: Array) -> Array:
        """Return the bar of each point that points towards the prediction."""
        if self.values.ndim == 1:
            return self.values
        chosen: Array = np.where(deviations > 0, self.values[0], self.values[1])
        return chosen

    def standardise(self, deviations: Array) -> Array:
        """Return z-scores, overwriting `deviations`."""
        deviations /= self.towards(deviations)
        return deviations

    def pull_back(self, deviations: Array, gradient: Array) -> Array:
        return gradient / self.towards(deviations)


class Covariance:
    """A fully known covariance, factorised once, when first needed.

    The arguments are those of `factorise`.
    """

    sizes: Sizes = None
    description = "a covariance"
    fault = "covariance is not finite"

    def __init__(
        self,
        matrix: Array,
        name: str = "covariance",
        rank: int | None = None,
        whole: Factors | None = None,
        is_normalised: bool = False,
    ) -> None:
        self.matrix = matrix
        self._name, self._rank, self._whole = name, rank, whole
        self._is_normalised = is_normalised
        self._selected: tuple[Indices, Covariance] | None = None

    @cached_property
    def factors(self) -> Factors:
        return factorise(
            self.matrix, self._name, self._rank, self._whole, self._is_normalised
        )

    @property
    def rank(self) -> int:
        return len(self.factors.whiten)

    @property
    def repaired(self) -> Array:
        """The matrix, with what rounding has left of its zero eigenvalues taken out."""
        is_full = self.rank == len(self.matrix)
        return self.matrix if is_full else self.colour @ self.colour.T

    @property
    def ranks(self) -> tuple[int, ...]:
        return (self.rank,)

    @property
    def colour(self) -> Array:
        """The matrix L of shape (N, rank) with L Lᵀ equal to the covariance."""
        return self.factors.colour

    @property
    def bars(self) -> ErrorBars:
        return ErrorBars(np.sqrt(np.abs(np.diag(self.matrix))))

    def unusable(self) -> Flags:
        broken = ~np.isfinite(self.matrix)
        own = np.diag(broken)
        flags: Flags = own | broken[:, ~own].any(axis=1) | broken[~own].any(axis=0)
        return flags

    def check(self) -> None:
        _ = self.factors

    def undefined(self, deviations: Array) -> Flags:
        return np.zeros(len(self.matrix), dtype=bool)

    def select(self, indices: Indices) -> "Covariance":
        # A masked cost asks again for each toy, and should not factorise again.
        last = self._selected
        if last is None or not np.array_equal(last[0], indices):
            part = self._derived(self.matrix[np.ix_(indices, indices)])
            last = self._selected = indices, part
        return last[1]

    def scaled(self, factors: Array) -> "Covariance":
        each = np.atleast_2d(factors).mean(axis=0)
        if (each == 1).all():
            return self
        return self._derived(self.matrix * each * each[:, None])

    def _derived(self, matrix: Array) -> "Covariance":
        """Hand the judgement of the rank on to a part, or to a rescaled copy."""
        if "factors" in vars(self):
            return Covariance(matrix, self._name, whole=self.factors)
        rank = self._rank and min(self._rank, len(matrix))
        return Covariance(matrix, self._name, rank, self._whole)

    def two_sided(self) -> "Covariance":
        return self

    def standardise(self, deviations: Array) -> Array:
        with np.errstate(invalid="ignore", over="ignore"):
            return deviations @ self.factors.whiten.T

    def pull_back(self, deviations: Array, gradient: Array) -> Array:
        return gradient @ self.factors.whiten
