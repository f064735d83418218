"""Contributions to an error, nested by what is known of their correlation.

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
from robustcost.bounds._bound import Factor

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
