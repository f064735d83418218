"""All bounds on the covariance of a budget, one for each choice of the shares."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from robustcost._typing import Array, Flags, Indices
from robustcost.errors._bound import Bound
from robustcost.errors._budget import Budget, split_by_part
from robustcost.errors._correlation import Correlation, members_of, places_of
from robustcost.errors._covariance import ErrorBars
from robustcost.errors._inequalities import (
    Independent,
    Node,
    Piece,
    Range,
    Tighter,
    Unknown,
)
from robustcost.errors._sizes import bars_of
from robustcost.errors._source import Source
from robustcost.errors._validity import by_blocks, decomposed

# The part of a bar that is added as independent where a covariance is singular.
FILLING = 0.1


class _Shifts(NamedTuple):
    """Those of one source for some of its points, in units of the total bars."""

    label: str
    points: Indices
    # For a point whose z-score is bounded: its part of the bar, on the larger side.
    larger: Array
    # An asymmetric shift is u·mean + |u|·lopsided.
    mean: Array
    lopsided: Array | None

    def select(self, kept: Indices) -> _Shifts:
        lopsided = None if self.lopsided is None else self.lopsided[kept]
        return _Shifts(
            self.label, self.points[kept], self.larger[kept], self.mean[kept], lopsided
        )


class BoundFamily:
    """The errors in units of each point's total bar, with sizes taken at `values`.

    Each row of `free` is a direction of infinite variance, as the scale of a shape is.
    A point to which these values leave no error gets that of `floor`.
    """

    def __init__(
        self,
        budget: Budget,
        values: Array,
        free: Array | None = None,
        floor: Array | None = None,
    ) -> None:
        self.budget, self.values, self.n = budget, values, budget.n
        free = np.zeros((0, self.n)) if free is None else free
        total = budget.bars(values)
        is_bare = np.atleast_2d(total).max(axis=0) == 0
        self.stated_bars = ErrorBars(
            np.where(total > 0, total, 1 if floor is None else floor)
        )
        self.bars = self.stated_bars
        if total.ndim == 2:
            # A bar that depends on the side would bend the known directions.
            sides = self.stated_bars.values
            self.bars = ErrorBars(
                np.where(tied_points(budget, free), total.max(axis=0), sides)
            )
            self.bars.values[:, is_bare] = sides[:, is_bare]
        self.mean_bars: Array = np.atleast_2d(self.bars.values).mean(axis=0)
        self._free, self._counts = free / self.mean_bars, list[int]()
        self.has_range, self._parts = False, self._of_independent_sources()
        self.root = self._of_part(budget.active, 0)
        if floor is not None and is_bare.any():
            self._add_independent(np.flatnonzero(is_bare), 1)
        if self.has_range and self.equal_bound.rank < self.n - len(free):
            # Directions without variance would not count, and so widen the error.
            self._add_independent(np.arange(self.n), FILLING)
            del self.equal_bound

    def _add_independent(self, points: Indices, size: float) -> None:
        added = Piece("", points, np.full(len(points), size))
        self.root = self.root._replace(known=(*self.root.known, added))

    def equal_shares(self) -> Array:
        return np.repeat(1 / np.array(self._counts, dtype=float), self._counts)

    def normalised(self, shares: Array) -> Array:
        """Scale positive numbers so that those of each `Unknown` node sum to one."""
        totals: Any = shares.sum()
        if len(self._counts) > 1:
            starts = np.cumsum([0, *self._counts[:-1]])
            totals = np.repeat(np.add.reduceat(shares, starts), self._counts)
        scaled: Array = shares / totals
        return scaled

    def bound(self, shares: Array, scale: float = 1.0) -> Bound:
        """Return the bounding covariance for these shares, times `scale`."""
        return Bound(
            self.bars, self.mean_bars, list(self.root.pieces(shares, scale)), self._free
        )

    @cached_property
    def equal_bound(self) -> Bound:
        """The bound with equal shares, which favours no point."""
        return self.bound(self.equal_shares())

    def shares_for(self, weights: Array, focus: float) -> Array:
        """Return the shares that suit estimates with these weights, one in each row."""
        shares = np.empty(sum(self._counts))
        self.root.claim(weights, focus, shares)
        return shares

    def variance(self, weights: Array, shares: Array) -> float:
        """Return the summed variance of estimates under the bound."""
        return sum(piece.variance(weights) for piece in self.root.pieces(shares, 1.0))

    def worst_variance(self, weights: Array) -> float:
        """Return the most that the sources allow for an estimate with these weights."""
        scale = float(np.linalg.norm(weights))
        scratch = np.empty(sum(self._counts))
        log = self.root.claim(weights[None] / (scale or 1), 1, scratch)
        return scale**2 * float(np.exp(2 * log))

    def _of_part(self, sources: Sequence[Source], depth: int) -> Independent:
        own, parts = split_by_part(sources, depth)
        nodes = [self._of_source(source) for source in own]
        if len(parts) == 1:
            nodes.append(self._of_part(parts[0], depth + 1))
        elif parts:
            # A part that has only bars is no unit itself, but each of its points is.
            is_bare = [len(part) == 1 and not part[0].is_stated for part in parts]
            pairs = list(zip(parts, is_bare, strict=True))
            singles = [_singles(self._shifts(part[0])) for part, bare in pairs if bare]
            groups = [
                self._of_part(part, depth + 1) for part, bare in pairs if not bare
            ]
            nodes.append(Independent(bounded=(self._unknown(singles, groups),)))
        return _added(nodes)

    def _of_independent_sources(self) -> dict[int, Array]:
        """Return their parts of asymmetric bars, which all count on one side."""
        sources = [
            source
            for source in self.budget.active
            if not source.part
            and (source.correlation.is_always(0, 0) or source.correlation.n == 1)
        ]
        if self.bars.values.ndim == 1 or len(sources) < 2:
            return {}
        total, means = np.zeros((2, self.n)), np.zeros(self.n)
        bars = [source.bars(self.values) for source in sources]
        for source, own in zip(sources, bars, strict=True):
            total[:, source.points] += own**2
            means[source.points] += own.mean(axis=0) ** 2
        largest = (total / self.bars.values**2).max(axis=0)
        factors = np.sqrt(largest / np.where(means > 0, means, 1))
        return {
            id(source): own.mean(axis=0) * factors[source.points]
            for source, own in zip(sources, bars, strict=True)
        }

    def _shifts(self, source: Source) -> _Shifts:
        shifts, points = source.shifts(self.values), source.points
        larger = (bars_of(shifts) / self.bars.values[..., points]).max(axis=0)
        larger = self._parts.get(id(source), larger)
        sides = shifts / self.mean_bars[points]
        lopsided = (sides[-1] - sides[0]) / 2 if source.is_lopsided else None
        return _Shifts(source.label, points, larger, sides.mean(axis=0), lopsided)

    def _of_source(self, source: Source) -> Independent:
        return self._of_correlation(source.correlation, self._shifts(source))

    def _of_correlation(self, correlation: Correlation, shifts: _Shifts) -> Independent:
        """Pick the inequality by the range between the blocks."""
        if correlation.between == (0, 0) or correlation.n == 1:
            singles, blocks = self._singles_and_blocks(correlation, shifts)
            self.has_range |= not correlation.is_known
            return _added([Independent((singles,)), *blocks])
        if correlation.between == (-1, 1):
            return Independent(bounded=(self._of_unknown(correlation, shifts),))
        if shifts.lopsided is not None:
            # How u and |u| go together is open, and so is how |u| goes between units.
            mean = self._of_correlation(correlation, shifts._replace(lopsided=None))
            singles, groups = _units(correlation, shifts, shifts.lopsided)
            return Independent(bounded=(self._unknown([singles], [mean, *groups]),))
        if correlation.is_known:
            diagonal, factors = decomposed(correlation)
            pieces = [
                Piece(
                    shifts.label, shifts.points[i], shifts.mean[i, None] * colour, sign
                )
                for i, colour, sign in factors
            ]
            if diagonal.any():
                pieces.append(
                    Piece(shifts.label, shifts.points, shifts.mean * np.sqrt(diagonal))
                )
            return Independent(tuple(pieces))
        self.has_range = True
        node: Node = self._of_range(correlation, shifts)
        if not _is_nested(correlation.merged[1]):
            options = node, self._of_unknown(correlation, shifts)
            node = Tighter(options, self._slots(2))
        return Independent(bounded=(node,))

    def _singles_and_blocks(
        self, correlation: Correlation, shifts: _Shifts
    ) -> tuple[Piece, list[Independent]]:
        singles = (
            shifts.select(correlation.outside_blocks) if correlation.blocks else shifts
        )
        return _singles(singles), [
            self._of_correlation(block, shifts.select(points))
            for points, block in correlation.blocks
        ]

    def _of_unknown(self, correlation: Correlation, shifts: _Shifts) -> Unknown:
        """Make units of the blocks. An invalid one counts as its positive part."""
        singles, blocks = self._singles_and_blocks(correlation, shifts)
        groups = [
            block._replace(known=tuple(p for p in block.known if np.all(p.scale > 0)))
            for block in blocks
        ]
        return self._unknown([singles], groups)

    def _of_range(self, correlation: Correlation, shifts: _Shifts) -> Range:
        units, reduced = correlation.merged
        diagonal, factors = by_blocks(reduced.centre)
        centre = []
        for members, colour, sign in factors:
            row = places_of(members, reduced.n)
            own = np.flatnonzero(row[units] >= 0)
            expanded = shifts.mean[own, None] * colour[row[units[own]]]
            centre.append(Piece(shifts.label, shifts.points[own], expanded, sign))
        singles, groups = _units(correlation, shifts, shifts.mean)
        is_single = np.bincount(units) == 1
        order = np.append(units[is_single[units]], np.flatnonzero(~is_single))
        unknown = self._unknown([singles], groups)
        return Range(unknown, reduced, order, tuple(centre), diagonal)

    def _unknown(
        self, singles: Iterable[Piece], groups: Sequence[Independent]
    ) -> Unknown:
        merged = _merged_by_label(singles)
        count = sum(len(piece.points) for piece in merged) + len(groups)
        return Unknown(merged, tuple(groups), self._slots(count))

    def _slots(self, count: int) -> slice:
        start = sum(self._counts)
        self._counts.append(count)
        return slice(start, start + count)


def tied_points(budget: Budget, free: Array) -> Flags:
    """Flag the points that a stated correlation, or a shape, ties to others."""
    is_tied: Flags = (free != 0).any(axis=0)

    def mark(correlation: Correlation, points: Indices) -> None:
        if correlation.n > 1 and correlation.between not in ((0, 0), (-1, 1)):
            is_tied[points] = True
        for own, block in correlation.blocks:
            mark(block, points[own])

    for source in budget.sources:
        mark(source.correlation, source.points)
    return is_tied


def _singles(shifts: _Shifts) -> Piece:
    return Piece(shifts.label, shifts.points, shifts.larger)


def _units(
    correlation: Correlation, shifts: _Shifts, sizes: Array
) -> tuple[Piece, list[Independent]]:
    """Return the points that are units by themselves, and each larger unit."""
    units, label, points = correlation.merged[0], shifts.label, shifts.points
    is_single = (np.bincount(units) == 1)[units]
    others = np.flatnonzero(~is_single)
    groups = [
        Independent((Piece(label, points[others[own]], sizes[others[own], None]),))
        for own in members_of(units[others])
        if len(own)
    ]
    return Piece(label, points[is_single], sizes[is_single]), groups


def _is_nested(correlation: Correlation) -> bool:
    """Tell whether no block is better known, or less correlated, than its surroundings.

    Gershgorin's bound is then at least as tight as one that makes units of the blocks.
    """
    if correlation.between is None:
        return True
    lower, upper = correlation.between
    return all(
        block.between is not None
        and block.between[1] >= upper
        and block.between[1] - block.between[0] >= upper - lower
        for _, block in correlation.blocks
    )


def _added(nodes: Sequence[Independent]) -> Independent:
    known = [piece for node in nodes for piece in node.known]
    diagonals = _merged_by_label(piece for piece in known if piece.is_diagonal)
    return Independent(
        (*diagonals, *(piece for piece in known if not piece.is_diagonal)),
        tuple(inner for node in nodes for inner in node.bounded),
    )


def _merged_by_label(diagonals: Iterable[Piece]) -> tuple[Piece, ...]:
    """Spare a join of many parts a step for each."""
    by_label: dict[str, list[Piece]] = {}
    for piece in diagonals:
        if len(piece.points):
            by_label.setdefault(piece.label, []).append(piece)
    return tuple(
        own[0]
        if len(own) == 1
        else Piece(
            label,
            np.concatenate([piece.points for piece in own]),
            np.concatenate([piece.colour for piece in own]),
        )
        for label, own in by_label.items()
    )
