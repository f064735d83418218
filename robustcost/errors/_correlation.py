"""What is known of a correlation matrix: a lower and an upper end for each entry.

The entries are nested in blocks, so that N points need an N × N matrix only if no
simpler structure describes them.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np

from robustcost._typing import Array, Flags, Indices

Entries: TypeAlias = float | Array
Block: TypeAlias = tuple[Indices, "Correlation"]


@dataclass(frozen=True, eq=False)
class Correlation:
    """The range of each pair of n points; by default nothing is known.

    `lower` and `upper` are matrices, or else numbers for all pairs that do not lie
    within one of the `blocks`.
    """

    n: int
    lower: Entries = -1.0
    upper: Entries = 1.0
    blocks: tuple[Block, ...] = ()
    # Of a known matrix whose rank has been judged already: L, such that it is L Lᵀ.
    colour: Array | None = None

    @classmethod
    def nested(
        cls, n: int, lower: float, upper: float, blocks: Iterable[Block]
    ) -> Correlation:
        """Return the simplest form of these blocks, whose points ascend."""
        kept: list[Block] = []
        for points, block in blocks:
            if len(points) == n:
                return block
            if block.between == (lower, upper):
                kept += [(points[own], inner) for own, inner in block.blocks]
            elif len(points) > 1:
                kept.append((points, block))
        return cls(n, lower, upper, tuple(kept))

    @classmethod
    def of_matrices(cls, lower: Array, upper: Array) -> Correlation:
        """Find the blocks in symmetric matrices, whose diagonals do not count."""
        n = len(lower)
        if n < 2:
            return cls(n)
        # The range between blocks stands in every row, so a few rows offer it.
        ranges = [{*zip(lower[k], upper[k], strict=True)} for k in (0, n // 2, n - 1)]
        for low, high in sorted(set.intersection(*ranges)):
            number = connected_sets((lower != low) | (upper != high))
            if number.max() > 0:
                blocks = (
                    (own, cls.of_matrices(lower[cells], upper[cells]))
                    for own in members_of(number)
                    for cells in [np.ix_(own, own)]
                )
                return cls.nested(n, float(low), float(high), blocks)
        return cls(n, _unit_diagonal(lower), _unit_diagonal(upper))

    @property
    def between(self) -> tuple[float, float] | None:
        """The range of the pairs outside the blocks; None for matrices."""
        if isinstance(self.lower, np.ndarray):
            return None
        return self.lower, float(self.upper)

    def is_always(self, lower: float, upper: float) -> bool:
        """Tell whether all pairs have this range."""
        return not self.blocks and self.between == (lower, upper)

    @cached_property
    def is_known(self) -> bool:
        """Whether every entry is one number."""
        own = self.n < 2 or np.array_equal(self.lower, self.upper)
        return own and all(block.is_known for _, block in self.blocks)

    @cached_property
    def outside_blocks(self) -> Indices:
        """The points that are in no block."""
        is_outside = np.ones(self.n, dtype=bool)
        for points, _ in self.blocks:
            is_outside[points] = False
        return np.flatnonzero(is_outside)

    def walk(self) -> Iterator[Correlation]:
        """Yield itself, and all blocks however deep they lie."""
        yield self
        for _, block in self.blocks:
            yield from block.walk()

    def matrices(self) -> tuple[Array, Array]:
        """Return the lower and the upper end of every entry."""
        lower, upper = (np.full((self.n,) * 2, end) for end in (self.lower, self.upper))
        for points, block in self.blocks:
            cells = np.ix_(points, points)
            lower[cells], upper[cells] = block.matrices()
        return _unit_diagonal(lower), _unit_diagonal(upper)

    def select(self, points: Indices) -> Correlation:
        """Return that of some points, which ascend."""
        if len(points) == self.n:
            return self
        if self.between is None:
            cells = np.ix_(points, points)
            lower, upper = np.asarray(self.lower)[cells], np.asarray(self.upper)[cells]
            if self.colour is None:
                return Correlation.of_matrices(lower, upper)
            return Correlation(len(points), lower, upper, colour=self.colour[points])
        place = places_of(points, self.n)
        blocks = (
            (place[own[kept]], block.select(kept))
            for own, block in self.blocks
            for kept in [np.flatnonzero(place[own] >= 0)]
            if len(kept)
        )
        return Correlation.nested(len(points), *self.between, blocks)

    def with_between(
        self, groups: Indices, lower: Entries, upper: Entries
    ) -> Correlation:
        """Return it with another range for the pairs from different groups."""
        if isinstance(lower, float) and isinstance(upper, float):
            blocks = ((own, self.select(own)) for own in members_of(groups))
            return Correlation.nested(self.n, lower, upper, blocks)
        is_within, (low, high) = groups == groups[:, None], self.matrices()
        return Correlation.of_matrices(
            np.where(is_within, low, lower), np.where(is_within, high, upper)
        )

    def chosen(self, choose: Callable[[Entries, Entries], Entries]) -> Correlation:
        """Return the matrix that takes one value from each range. It may be invalid."""
        if self.is_known:
            return self
        value = choose(self.lower, self.upper)
        if self.between is None:
            return Correlation.of_matrices(np.asarray(value), np.asarray(value))
        blocks = ((points, block.chosen(choose)) for points, block in self.blocks)
        return Correlation.nested(self.n, float(value), float(value), blocks)

    @cached_property
    def centre(self) -> Correlation:
        """The middle of each range."""
        return self.chosen(lambda lower, upper: (lower + upper) / 2)

    def half_widths_times(self, vector: Array) -> Array:
        """Multiply by the matrix of the ranges' half-widths, whose diagonal is zero."""
        half = (self.upper - self.lower) / 2
        if isinstance(half, np.ndarray):
            return half @ vector
        product: Array = half * (vector.sum() - vector)
        for points, block in self.blocks:
            own = vector[points]
            product[points] += block.half_widths_times(own) - half * (own.sum() - own)
        return product

    @cached_property
    def merged(self) -> tuple[Indices, Correlation]:
        """Each point's unit, and the units' correlation; within a unit it is 1."""
        if self.is_always(1, 1):
            return np.zeros(self.n, dtype=np.intp), Correlation(1, 1.0, 1.0)
        if self.between is None:
            return self._merged_matrices()
        units, count, blocks = np.empty(self.n, np.intp), len(self.outside_blocks), []
        units[self.outside_blocks] = np.arange(count)
        for points, block in self.blocks:
            own, reduced = block.merged
            units[points] = count + own
            blocks.append((count + np.arange(reduced.n), reduced))
            count += reduced.n
        return units, Correlation.nested(count, *self.between, blocks)

    def _merged_matrices(self) -> tuple[Indices, Correlation]:
        lower, upper = self.matrices()
        units = connected_sets(lower == 1)
        # Known entries need no shares, and may contradict each other.
        if self.is_known or units.max() + 1 == self.n:
            return np.arange(self.n), self
        count, cells = int(units.max()) + 1, (units[:, None], units)
        low, high = np.full((count, count), -1.0), np.ones((count, count))
        np.maximum.at(low, cells, lower)
        np.minimum.at(high, cells, upper)
        return units, Correlation(count, low, high)

    def in_words(self) -> str:
        """Say what is known."""
        if self.between is None:
            lower, upper = self.matrices()
            if self.is_known:
                return "known correlation"
            is_ranged = ((lower < upper) & (upper - lower < 2)).any()
            return "a range for each pair" if is_ranged else "partly known correlation"
        own = _range_in_words(*self.between)
        if not self.blocks:
            return own
        inner = {block.in_words() for _, block in self.blocks}
        within = inner.pop() if len(inner) == 1 else "stated correlations"
        return f"{within} within groups, {own} between them"


def _range_in_words(lower: float, upper: float) -> str:
    if lower < upper:
        is_unknown = upper - lower == 2
        return (
            "unknown correlation"
            if is_unknown
            else f"correlation {lower:g} to {upper:g}"
        )
    named = {0.0: "independent", 1.0: "fully correlated"}
    return named.get(lower, f"correlation {lower:g}")


def _unit_diagonal(matrix: Array) -> Array:
    return np.where(np.eye(len(matrix), dtype=bool), 1.0, matrix)


def places_of(points: Indices, n: int) -> Indices:
    """Return where each of n points stands among the chosen `points`, or −1."""
    place = np.full(n, -1)
    place[points] = np.arange(len(points))
    return place


def members_of(numbers: Indices) -> list[Indices]:
    """Return the ascending indices at which each distinct number stands."""
    order = np.argsort(numbers, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(numbers[order])) + 1)


def connected_sets(is_linked: Flags) -> Indices:
    """Give one number to all points that a chain of links connects."""
    # Imported here because it is slow to load, and only matrices need it.
    from scipy.sparse.csgraph import connected_components

    return connected_components(is_linked, directed=False)[1].astype(np.intp)
