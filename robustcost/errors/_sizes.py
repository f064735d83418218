"""How far a source moves each point, which may depend on the true value.

A source moves the truth away from y by t·u, for a standard normal u. The signed t has
one row, or for an asymmetric source two: one for u < 0, and one for u > 0.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np

from robustcost._checks import listed, real_array
from robustcost._typing import Array, Indices
from robustcost.errors._precision import rounding_errors


class Scaling(Protocol):
    """A factor on the sizes of some points, as a function of their true values."""

    def __call__(self, values: Array) -> Array: ...

    def select(self, kept: Indices) -> Scaling:
        """Return that of some of the points."""


class Proportional:
    """The scaling of a relative source."""

    def __call__(self, values: Array) -> Array:
        return values

    def select(self, kept: Indices) -> Proportional:
        return self


@dataclass(frozen=True, eq=False)
class SizeFunction:
    """A user's function. It always gets all the points that it was stated for."""

    function: Callable[[Array], Any]
    # The measured values of those, and which of them are left.
    y: Array
    rows: Indices
    unit: str

    def __call__(self, values: Array) -> Array:
        true, n = self.y.copy(), len(self.y)
        true[self.rows] = values
        with np.errstate(all="ignore"):
            sizes = real_array(self.function(true), "its size", self.unit, power=1)
        if sizes.shape not in ((), (n,), (2, n)):
            raise ValueError(
                f"its function returned the shape {sizes.shape}, but {n} points need a "
                f"number, ({n},), or (2, {n}) for lower and upper errors"
            )
        rows = np.atleast_2d(np.broadcast_to(sizes, (*sizes.shape[:-1], n)))
        return shifts_of(rows[:, self.rows])

    def select(self, kept: Indices) -> SizeFunction:
        return replace(self, rows=self.rows[kept])


@dataclass(frozen=True, eq=False)
class Size:
    """The shifts of some points: `base`, times the `scaling` if there is one."""

    points: Indices
    base: Array
    scaling: Scaling | None = None
    # Whether the signs are meant. Mere magnitudes take that of y if made relative.
    is_signed: bool = False

    @classmethod
    def of_fractions(cls, points: Indices, fractions: Array, y: Array) -> Size:
        """Return a relative size; two rows are the lower and the upper bar at y."""
        signs = np.where(y < 0, -1.0, 1.0)
        return cls(points, shifts_of(fractions * signs) * signs, Proportional())

    @property
    def is_relative(self) -> bool:
        return isinstance(self.scaling, Proportional)

    @property
    def is_lopsided(self) -> bool:
        if isinstance(self.scaling, SizeFunction):
            return len(self.scaling(self.scaling.y[self.scaling.rows])) == 2
        return bool((self.base[0] != self.base[-1]).any())

    def at(self, values: Array) -> Array:
        """Return the shifts, given the true values of all points of the measurement."""
        if self.scaling is None:
            return self.base
        return self.base * self.scaling(values[self.points])

    def select(self, place: Indices) -> Size:
        """Move each point to its `place`, and drop those whose place is −1."""
        kept = np.flatnonzero(place[self.points] >= 0)
        scaling = self.scaling and self.scaling.select(kept)
        points, base = place[self.points[kept]], self.base[:, kept]
        return Size(points, base, scaling, self.is_signed)

    def as_relative(self, y: Array) -> Size:
        """Return the same bars as fractions of y, which is given for all points."""
        if self.is_relative:
            return self
        own, shifts = y[self.points], self.at(y)
        if (own == 0).any():
            raise ValueError(
                f"y is zero at indices {listed(self.points[own == 0])}, but its size "
                "is not. Give the fraction with Error(..., relative=True)."
            )
        if not self.is_signed:
            shifts = np.where(own < 0, -shifts[::-1], shifts)
        fractions = shifts / own
        for row, sizes in zip(fractions, shifts, strict=True):
            if (common := common_fraction(sizes, own)) is not None:
                row[:] = np.copysign(common, row)
        return Size(self.points, fractions, Proportional())


def common_fraction(sizes: Array, y: Array) -> float | None:
    """Return the one fraction of y that the sizes are within their digits, if any.

    With a correlation of 1, a fit would take their rounding for real differences, and
    measure the normalisation by them.
    """
    sizes, y = np.abs(sizes), np.abs(y)
    if not len(y):
        return None
    of_sizes, of_y = rounding_errors(sizes), np.minimum(rounding_errors(y), y / 2)
    lowest = ((sizes - of_sizes) / (y + of_y)).max()
    highest = ((sizes + of_sizes) / (y - of_y)).min()
    if lowest > highest:
        return None
    return float(np.clip(np.median(sizes / y), lowest, highest))


def shifts_of(signed_bars: Array) -> Array:
    """Turn lower and upper bars, signed by each point's direction, into shifts."""
    if len(signed_bars) == 1:
        return signed_bars
    lower, upper = signed_bars
    bars = np.abs(signed_bars)
    return np.where(np.where(upper == 0, lower, upper) < 0, -bars[::-1], bars)


def bars_of(shifts: Array) -> Array:
    """Return how far shifts reach down and up; one row if they are symmetric."""
    if len(shifts) == 1:
        return np.abs(shifts)
    return np.maximum(np.maximum(shifts, -shifts[::-1]), 0)


def signed_bars_of(shifts: Array) -> Array:
    """Invert `shifts_of`, as far as bars can tell the shifts."""
    return np.where(shifts.sum(axis=0) < 0, -1, 1) * bars_of(shifts) + 0.0
