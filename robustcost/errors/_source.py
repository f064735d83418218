"""The one form of an error source that all else reads."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from robustcost._checks import listed
from robustcost._typing import Array, Indices
from robustcost.errors._correlation import Correlation
from robustcost.errors._sizes import Size, bars_of, signed_bars_of


class UndefinedSizeError(ValueError):
    """A size function has no value for these true values."""


@dataclass(frozen=True, eq=False)
class Source:
    """Signed sizes and a range of correlations, for the points that it moves at all."""

    label: str
    sizes: tuple[Size, ...]
    # Of the `points`, in their order.
    correlation: Correlation
    # The way down to its part of a join. Two sources are independent of each other if
    # one's part holds the other's, and have an unknown correlation otherwise.
    part: tuple[int, ...] = ()
    # Whether it was stated to be independent, which holds towards other parts too.
    is_independent: bool = False
    # For showing it again: whether it came from `assume`, and as a matrix.
    is_assumed: bool = False
    is_matrix: bool = False

    @classmethod
    def of_bars(cls, label: str, bars: Array) -> Source:
        """Return bars, (N,) or (2, N), of which nothing else is known."""
        n = bars.shape[-1]
        return cls(label, (Size(np.arange(n), np.atleast_2d(bars)),), Correlation(n))

    @classmethod
    def of_covariance(
        cls, label: str, matrix: Array, colour: Array | None = None
    ) -> Source:
        """Return that of a matrix, whose factor may be at hand already."""
        points = np.flatnonzero(np.diag(matrix) > 0)
        sizes = np.sqrt(np.diag(matrix))[points]
        unit = matrix[np.ix_(points, points)] / sizes / sizes[:, None]
        np.fill_diagonal(unit, 1)
        colour = None if colour is None else colour[points] / sizes[:, None]
        correlation = Correlation(len(points), unit, unit, colour=colour)
        size = Size(points, sizes[None], is_signed=True)
        return cls(label, (size,), correlation, is_matrix=True)

    @classmethod
    def gathered(cls, pieces: Sequence[Source]) -> Source:
        """Return as one source those of one label in several parts."""
        if len(pieces) == 1:
            return pieces[0]
        ordered = sorted(pieces, key=lambda piece: piece.is_independent)
        tied = [piece for piece in ordered if not piece.is_independent]
        ends = np.cumsum([0, *(len(piece.points) for piece in tied)])
        blocks = [
            (np.arange(*ends[k : k + 2]), p.correlation) for k, p in enumerate(tied)
        ]
        among_tied = Correlation.nested(int(ends[-1]), -1.0, 1.0, blocks)
        n = sum(len(piece.points) for piece in pieces)
        return cls(
            pieces[0].label,
            tuple(size for piece in ordered for size in piece.sizes),
            Correlation.nested(n, 0.0, 0.0, [(np.arange(ends[-1]), among_tied)]),
            is_independent=not tied,
            is_assumed=any(piece.is_assumed for piece in pieces),
            is_matrix=any(piece.is_matrix for piece in pieces),
        )

    @cached_property
    def points(self) -> Indices:
        """The points that it moves."""
        return np.concatenate([size.points for size in self.sizes])

    @property
    def scope(self) -> tuple[int, ...]:
        """The part of a join towards whose outside its correlation is unknown."""
        return () if self.is_independent else self.part

    @property
    def follows_truth(self) -> bool:
        """Whether any size depends on the true values."""
        return any(size.scaling is not None for size in self.sizes)

    @property
    def is_relative(self) -> bool:
        return all(size.is_relative for size in self.sizes)

    @cached_property
    def is_lopsided(self) -> bool:
        """Whether its two sides may differ, for any true values."""
        return any(size.is_lopsided for size in self.sizes)

    @property
    def is_stated(self) -> bool:
        """Whether anything is said of its correlation."""
        return not self.correlation.is_always(-1, 1)

    def shifts(self, values: Array, *, checked: bool = True) -> Array:
        """Return one or two rows for its `points`, given the true values of all."""
        try:
            pieces = [size.at(values) for size in self.sizes]
        except ValueError as fault:
            raise ValueError(f"errors[{self.label!r}]: {fault}") from None
        shifts = pieces[0]
        if len(pieces) > 1:
            rows = max(map(len, pieces))
            shifts = np.hstack([np.broadcast_to(p, (rows, p.shape[1])) for p in pieces])
        if checked and self.follows_truth and not np.isfinite(shifts).all():
            bad = self.points[~np.isfinite(shifts).all(axis=0)]
            raise UndefinedSizeError(
                f"the size of errors[{self.label!r}] is NaN or infinite for the true "
                f"values {listed(values[bad], 3)}. Let its function return a size for "
                "any value that a fit may try, as np.sqrt(np.maximum(true, 0)) does."
            )
        return shifts

    def bars(self, values: Array, *, checked: bool = True) -> Array:
        """Return its bars as one row, or as a lower and an upper one."""
        return bars_of(self.shifts(values, checked=checked))

    def mean_shifts(self, values: Array) -> Array:
        """Return the symmetric sizes that a covariance takes."""
        shifts: Array = signed_bars_of(self.shifts(values)).mean(axis=0)
        return shifts

    def covariance(self, values: Array) -> tuple[Array, Array]:
        """Return the middle and the half-width of each entry, for its `points`."""
        sizes, (lower, upper) = self.mean_shifts(values), self.correlation.matrices()
        products = np.outer(sizes, sizes) / 2
        return products * (lower + upper), np.abs(products) * (upper - lower)

    def select(self, place: Indices) -> Source:
        """Move each point to its `place`, and drop those whose place is −1."""
        kept = np.flatnonzero(place[self.points] >= 0)
        sizes = tuple(size.select(place) for size in self.sizes)
        return replace(self, sizes=sizes, correlation=self.correlation.select(kept))

    def as_relative(self, y: Array) -> Source:
        """Return it with the same bars at y, as fractions of the true value."""
        try:
            return replace(
                self, sizes=tuple(size.as_relative(y) for size in self.sizes)
            )
        except ValueError as fault:
            raise ValueError(f"{self.label!r} cannot be relative: {fault}") from None

    def as_independent(self) -> Source:
        """Return it with the same sizes, and no correlation with anything."""
        uncorrelated = Correlation(len(self.points), 0.0, 0.0)
        return replace(self, correlation=uncorrelated, is_independent=True)

    def scaled(self, factors: Array | float) -> Source:
        """Multiply its sizes by one factor, or by one for each of its `points`."""
        ends = np.cumsum([len(size.points) for size in self.sizes])
        each = np.split(np.broadcast_to(factors, ends[-1]), ends[:-1])
        pairs = zip(self.sizes, each, strict=True)
        return replace(self, sizes=tuple(replace(s, base=s.base * f) for s, f in pairs))
