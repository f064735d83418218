"""A budget in numbers, in units of each point's total bar.

Contributions whose correlation is unknown are rivals. For any shares ω > 0 of theirs
that sum to one, the sum of their covariances, each over its ω, is at least the true
covariance. That is the Cauchy–Schwarz inequality, and it holds on every level.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from robustcost._typing import Array, Indices
from robustcost.bounds._bound import Bound, Factor
from robustcost.measurement import Budget, Data, ErrorBars, Source

# Spread evenly, so that no point is dropped and all parameters stay determined.
_RESERVE = 0.004
# Weights are scaled to an error of one, and below this they are rounding.
_NEGLIGIBLE_VARIANCE = 1e-14


@dataclass(frozen=True)
class Group:
    """Contributions that are independent of each other."""

    points: Indices
    # For each of the points, or None.
    independent: Array | None
    factors: tuple[Factor, ...]
    rivalries: tuple[Rivals, ...]

    def known_variances(self, weights: Array) -> tuple[float, float]:
        """Return what the independent errors and the factors give an estimate."""
        own = 0.0
        if self.independent is not None:
            own = float(np.square(weights[:, self.points] * self.independent).sum())
        others = sum(np.square(weights[:, i] @ f).sum() for i, f in self.factors)
        return own, float(others)

    def claim(self, weights: Array, focus: float, shares: Array) -> float:
        """Fill in new shares, and return ln of the group's size.

        With a focus of 1, that size is the largest error that the group can cause.
        """
        known = math.log(sum(self.known_variances(weights)) + _NEGLIGIBLE_VARIANCE)
        logs = [2 * rivals.claim(weights, focus, shares) for rivals in self.rivalries]
        top = max([known, *logs])
        return (top + math.log(sum(math.exp(v - top) for v in [known, *logs]))) / 2

    def excess(self, weights: Array, shares: Array) -> float:
        """Return the variance if each rival filled its share as the fullest does."""
        total = sum(self.known_variances(weights))
        for rivals in self.rivalries:
            own = rivals.point_variances(weights).tolist()
            own += [group.excess(weights, shares) for group in rivals.groups]
            total += float((np.array(own) / shares[rivals.slots] ** 2).max())
        return total

    def collect(self, shares: Array, scale: float, total: Array) -> Iterator[Factor]:
        """Add the bound's diagonal to `total`, and yield the rest as factors."""
        if self.independent is not None:
            total[self.points] += scale * self.independent**2
        for points, colour in self.factors:
            yield Factor(points, math.sqrt(scale) * colour)
        for rivals in self.rivalries:
            own, n = shares[rivals.slots], len(rivals.points)
            total[rivals.points] += scale * rivals.variances / own[:n]
            for group, share in zip(rivals.groups, own[n:], strict=True):
                yield from group.collect(shares, scale / share, total)


class Rivals(NamedTuple):
    """Single points and whole groups, with unknown correlation between them all."""

    points: Indices
    variances: Array
    groups: tuple[Group, ...]
    # Their place in the vector of all shares.
    slots: slice

    def point_variances(self, weights: Array) -> Array:
        own = weights[:, self.points]
        variances: Array = np.einsum("ij,ij->j", own, own) * self.variances
        return variances

    def sizes(self, weights: Array, focus: float, shares: Array) -> Array:
        """Return each rival's size in an estimate, to the power of the focus."""
        variances = self.point_variances(weights) + _NEGLIGIBLE_VARIANCE
        sizes: Array = variances ** (focus / 2)
        if not self.groups:
            return sizes
        logs = [group.claim(weights, focus, shares) for group in self.groups]
        return np.concatenate([sizes, np.exp(focus * np.array(logs))])

    def claim(self, weights: Array, focus: float, shares: Array) -> float:
        sizes = self.sizes(weights, focus, shares)
        total = sizes.sum()
        shares[self.slots] = sizes * ((1 - _RESERVE) / total) + _RESERVE / len(sizes)
        return math.log(total) / focus


class Tree:
    """The errors of the points that count, with relative sizes taken at `values`."""

    def __init__(self, data: Data, budget: Budget, values: Array) -> None:
        total = budget.bars(values)
        self.n = budget.n
        self.bars = ErrorBars(np.where(total > 0, total, 1))
        self.mean_bars: Array = np.atleast_2d(self.bars.values).mean(axis=0)
        self._values, self._sizes = values, list[int]()
        self.root = self._group(budget, np.arange(self.n))
        self._free = _free_directions(data, values / self.mean_bars)

    def equal_shares(self) -> Array:
        return np.repeat(1 / np.array(self._sizes, dtype=float), self._sizes)

    def normalised(self, shares: Array) -> Array:
        """Scale positive numbers so that those of each set of rivals sum to one."""
        if len(self._sizes) < 2:
            return shares / float(shares.sum())
        totals = np.add.reduceat(shares, np.cumsum([0, *self._sizes[:-1]]))
        return shares / np.repeat(totals, self._sizes)

    def bound(self, shares: Array) -> Bound:
        """Return the bounding covariance for these shares."""
        diagonal = np.zeros(self.n)
        factors = list(self.root.collect(shares, 1.0, diagonal))
        return Bound(self.bars, diagonal, factors, self._free)

    def shares_for(self, weights: Array, focus: float) -> Array:
        """Return the shares that suit estimates with these weights, one in each row."""
        shares = np.empty(sum(self._sizes))
        self.root.claim(weights, focus, shares)
        return shares

    def variance(self, weights: Array, shares: Array) -> float:
        """Return the summed variance of estimates under the bound."""
        diagonal = np.zeros(self.n)
        factors = self.root.collect(shares, 1.0, diagonal)
        total = sum(np.square(weights[:, points] @ c).sum() for points, c in factors)
        return float(total + (np.square(weights) @ diagonal).sum())

    def worst_variances(self, weights: Array) -> tuple[float, float]:
        """Return an estimate's variance from independent errors, and the most else."""
        scale = float(np.linalg.norm(weights)) or 1.0
        unit, scratch = weights[None] / scale, np.empty(sum(self._sizes))
        independent, known = self.root.known_variances(unit)
        unknown = sum(r.sizes(unit, 1, scratch).sum() ** 2 for r in self.root.rivalries)
        return scale**2 * independent, scale**2 * float(known + unknown)

    def _group(self, budget: Budget, points: Indices) -> Group:
        independent, factors, rivalries = np.zeros(len(points)), [], []
        for source in budget.sources:
            sizes = self._fractions(source, points)
            if (common := source.common) is not None:
                independent += (1 - common) * sizes**2
                if common:
                    signed = sizes * source.signs(self._values[points])
                    factors.append(Factor(points, math.sqrt(common) * signed[:, None]))
                continue
            blocks = [Factor(points[i], sizes[i, None] * c) for i, c in source.blocks]
            if source.is_known:
                factors += blocks
                continue
            alone = sizes > 0
            for block in source.blocks:
                alone[block.points] = False
            groups = [Group(block.points, None, (block,), ()) for block in blocks]
            rivalries.append(self._rivals(points[alone], sizes[alone] ** 2, groups))
        if budget.parts:
            rivalries.append(self._between(budget, points))
        own = np.sqrt(independent) if independent.any() else None
        return Group(points, own, tuple(factors), tuple(filter(None, rivalries)))

    def _between(self, budget: Budget, points: Indices) -> Rivals | None:
        """Make rivals of the parts, and of each point of a part that has only bars."""
        singles, variances, groups = [points[:0]], [np.zeros(0)], []
        for own, part in _leaves(budget, points):
            if len(part.sources) == 1 and part.sources[0].correlation is None:
                sizes = self._fractions(part.sources[0], own)
                if not part.parts:
                    singles.append(own[sizes > 0])
                    variances.append(sizes[sizes > 0] ** 2)
                    continue
            groups.append(self._group(part, own))
        return self._rivals(np.concatenate(singles), np.concatenate(variances), groups)

    def _rivals(
        self, points: Indices, variances: Array, groups: list[Group]
    ) -> Rivals | None:
        start, size = sum(self._sizes), len(points) + len(groups)
        if not size:
            return None
        self._sizes.append(size)
        return Rivals(points, variances, tuple(groups), slice(start, start + size))

    def _fractions(self, source: Source, points: Indices) -> Array:
        """Return a source's part of each total bar, on the side where it is larger."""
        sides = source.bars(self._values[points]) / self.bars.values[..., points]
        fractions: Array = np.atleast_2d(sides).max(axis=0)
        return fractions


def _leaves(budget: Budget, points: Indices) -> Iterator[tuple[Indices, Budget]]:
    """Yield the parts, but in place of a bare join the parts of that."""
    for own, part in budget.parts:
        if part.sources:
            yield points[own], part
        else:
            yield from _leaves(part, points[own])


def _free_directions(data: Data, values: Array) -> Array:
    """Return the scale of each shape, which its errors may move by any amount."""
    columns = [
        np.where((data.used >= first) & (data.used < first + shape.n_in), values, 0)
        for shape, first in data.view.shapes()
        if not shape.is_propagated
    ]
    return np.array(columns).reshape(-1, len(values))
