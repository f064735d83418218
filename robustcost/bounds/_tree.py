"""A budget in numbers, in units of each point's total bar."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from robustcost._typing import Array, Flags, Indices
from robustcost.bounds._bound import Bound, Factor
from robustcost.bounds._groups import Group, Rivals
from robustcost.measurement import Budget, Data, ErrorBars, Source


class Tree:
    """The errors of the points that count, with relative sizes taken at `values`."""

    def __init__(self, data: Data, budget: Budget, values: Array) -> None:
        total = budget.bars(values)
        self.n = budget.n
        self.stated_bars = ErrorBars(np.where(total > 0, total, 1))
        self.bars = self.stated_bars
        if total.ndim == 2:
            # A bar that depends on the side would bend the known directions.
            sides = self.stated_bars.values
            is_tied = _tied_points(data, budget)
            self.bars = ErrorBars(np.where(is_tied, sides.max(axis=0), sides))
        self.mean_bars: Array = np.atleast_2d(self.bars.values).mean(axis=0)
        self._values, self._sizes = values, list[int]()
        self.root = self._group(budget, np.arange(self.n))
        self._free = _free_directions(data, values / self.mean_bars)

    def equal_shares(self) -> Array:
        return np.repeat(1 / np.array(self._sizes, dtype=float), self._sizes)

    def normalised(self, shares: Array) -> Array:
        """Scale positive numbers so that those of each set of rivals sum to one."""
        totals: Any = shares.sum()
        if len(self._sizes) > 1:
            starts = np.cumsum([0, *self._sizes[:-1]])
            totals = np.repeat(np.add.reduceat(shares, starts), self._sizes)
        scaled: Array = shares / totals
        return scaled

    def bound(self, shares: Array, scale: float = 1.0) -> Bound:
        """Return the bounding covariance for these shares, times `scale`."""
        diagonal = np.zeros(self.n)
        factors = list(self.root.collect(shares, scale, diagonal))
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

    def worst_if(self, stated: Tree, weights: Array) -> float:
        """Return the most that `variance` could be if the sizes were as `stated`."""
        rows = weights * stated.mean_bars / self.mean_bars
        return sum(sum(stated.worst_variances(row)) for row in rows)

    def worst_variances(self, weights: Array) -> tuple[float, float]:
        """Return an estimate's variance from independent errors, and the most else."""
        scale = float(np.linalg.norm(weights)) or 1.0
        unit, scratch = weights[None] / scale, np.empty(sum(self._sizes))
        independent, known = self.root.known_variances(unit)
        unknown = sum(r.sizes(unit, 1, scratch).sum() ** 2 for r in self.root.rivalries)
        return scale**2 * independent, scale**2 * float(known + unknown)

    def _group(self, budget: Budget, points: Indices) -> Group:
        independent, factors, rivalries = np.zeros(len(points)), list[Factor](), []
        for source in budget.sources:
            sizes = self._fractions(source, points)
            if source.common == 0:
                independent += sizes**2
                continue
            means, lopsided = self._halves(source, points)
            groups = self._known_groups(source, points, means)
            if source.is_known and not lopsided.any():
                own = groups[0].independent
                independent += 0 if own is None else own**2
                factors += groups[0].factors
                continue
            # A shift is z·mean + |z|·lopsided, and how those two go together is open.
            if source.common == 1:
                whole = Factor(points, lopsided[:, None])
                groups, sizes = [*groups, Group(points, None, (whole,), ())], 0 * sizes
            elif source.is_known:
                sizes = np.abs(lopsided)
            for block in () if source.is_known else source.blocks:
                sizes[block.points] = np.abs(lopsided[block.points])
            alone = sizes > 0
            rivalries.append(self._rivals(points[alone], sizes[alone] ** 2, groups))
        if budget.parts:
            rivalries.append(self._between(budget, points))
        own = np.sqrt(independent) if independent.any() else None
        return Group(points, own, tuple(factors), tuple(filter(None, rivalries)))

    def _known_groups(
        self, source: Source, points: Indices, sizes: Array
    ) -> list[Group]:
        """Return each set of points within which the correlation is known."""
        if (common := source.common) is None:
            blocks = (Factor(points[i], sizes[i, None] * c) for i, c in source.blocks)
            return [Group(block.points, None, (block,), ()) for block in blocks]
        signed = math.sqrt(common) * sizes * source.signs(self._values[points])
        rest = math.sqrt(1 - common) * sizes if common < 1 else None
        return [Group(points, rest, (Factor(points, signed[:, None]),), ())]

    def _halves(self, source: Source, points: Indices) -> tuple[Array, Array]:
        """Return the mean of a source's two sides, and half their difference."""
        sides = (
            np.atleast_2d(source.bars(self._values[points])) / self.mean_bars[points]
        )
        return sides.mean(axis=0), (sides[0] - sides[-1]) / 2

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


def _tied_points(data: Data, budget: Budget) -> Flags:
    """Flag the points that a known correlation, or a shape, ties to others."""
    is_tied: Flags = _free_directions(data, np.ones(budget.n)).sum(axis=0) > 0
    for points, source in budget.entries():
        applies = np.abs(np.atleast_2d(source.size)).max(axis=0) > 0
        if source.common:
            is_tied[points[applies]] = True
        for block in source.blocks:
            is_tied[points[block.points[applies[block.points]]]] = True
    return is_tied


def _free_directions(data: Data, values: Array) -> Array:
    """Return the scale of each shape, which its errors may move by any amount."""
    columns = [
        np.where((data.used >= first) & (data.used < first + shape.n_in), values, 0)
        for shape, first in data.view.shapes()
        if not shape.is_propagated
    ]
    return np.array(columns).reshape(-1, len(values))
