"""Upper bounds on a covariance, nested by what is known of the correlations.

Two inequalities hold for any positive shares ω:

- Cauchy–Schwarz. If the correlation between some contributions is unknown and their
  shares add up to one, their sum has at most the covariance Σ V / ω.
- Gershgorin. If a correlation lies within C ± H, it is at most C + diag(Hω / ω).

Each bound below yields its `pieces` for given shares, and can `claim` the shares that
suit some estimates. Their `weights` have a row for each, scaled to an error of one.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple, TypeAlias

import numpy as np

from robustcost._typing import Array, Indices
from robustcost.errors._correlation import Correlation

# Spread evenly, so that no point is dropped and all parameters stay determined.
_RESERVE = 0.004
# Beside an error of one, a smaller variance is rounding.
_NEGLIGIBLE = 1e-14
# Of two bounds, one that gives 1% more variance gets e⁻¹ of the other's share.
_PREFERENCE, _LEAST_SHARE = 100, 1e-4


class Piece(NamedTuple):
    """Adds `scale` times L Lᵀ to a covariance; a vector `colour` is a diagonal L."""

    label: str
    points: Indices
    colour: Array
    scale: float | Array = 1.0

    @property
    def is_diagonal(self) -> bool:
        return self.colour.ndim == 1

    def variances(self, weights: Array) -> Array:
        """Return what each point of a diagonal adds to the estimates."""
        own = weights[:, self.points]
        variances: Array = np.einsum("ij,ij->j", own, own) * self.colour**2
        return variances * self.scale

    def variance(self, weights: Array) -> float:
        if self.is_diagonal:
            return float(self.variances(weights).sum())
        return float(
            self.scale * np.square(weights[:, self.points] @ self.colour).sum()
        )

    def times(self, factor: float | Array) -> Piece:
        return Piece(self.label, self.points, self.colour, self.scale * factor)


class Independent(NamedTuple):
    """A sum of contributions that are independent of each other."""

    known: tuple[Piece, ...] = ()
    bounded: tuple[Node, ...] = ()

    def pieces(self, shares: Array, scale: float) -> Iterator[Piece]:
        for piece in self.known:
            yield piece.times(scale)
        for node in self.bounded:
            yield from node.pieces(shares, scale)

    def claim(self, weights: Array, focus: float, shares: Array) -> float:
        """Fill in new shares, and return ln of a size.

        With a focus of 1, that size is the largest error that the estimates can get.
        """
        known = sum(piece.variance(weights) for piece in self.known)
        logs = [2 * node.claim(weights, focus, shares) for node in self.bounded]
        # At a low focus, the sizes themselves would overflow.
        top = max([0.0, *logs])
        total = known * math.exp(-top) + sum(math.exp(log - top) for log in logs)
        return (top + math.log(max(total, 0) + _NEGLIGIBLE)) / 2

    def excess(self, weights: Array, shares: Array) -> float:
        """Return the variance if each unit filled its share as the fullest does."""
        known = sum(piece.variance(weights) for piece in self.known)
        return known + sum(node.excess(weights, shares) for node in self.bounded)


class Unknown(NamedTuple):
    """Units, which are points or groups, with an unknown correlation between them."""

    singles: tuple[Piece, ...]
    groups: tuple[Independent, ...]
    # Their place in the vector of all shares.
    slots: slice

    def pieces(self, shares: Array, scale: float) -> Iterator[Piece]:
        return self.scaled_pieces(shares, scale / shares[self.slots])

    def scaled_pieces(self, shares: Array, scales: Array) -> Iterator[Piece]:
        start = 0
        for piece in self.singles:
            yield piece.times(scales[start : (start := start + len(piece.points))])
        for group, scale in zip(self.groups, scales[start:], strict=True):
            yield from group.pieces(shares, scale)

    def sizes(self, weights: Array, focus: float, shares: Array) -> Array:
        """Return each unit's size in the estimates, to the power of the focus."""
        singles = [
            (p.variances(weights) + _NEGLIGIBLE) ** (focus / 2) for p in self.singles
        ]
        groups = [
            math.exp(focus * g.claim(weights, focus, shares)) for g in self.groups
        ]
        return np.concatenate([*singles, groups])

    def claim(self, weights: Array, focus: float, shares: Array) -> float:
        sizes = self.sizes(weights, focus, shares)
        total = sizes.sum()
        shares[self.slots] = sizes * ((1 - _RESERVE) / total) + _RESERVE / len(sizes)
        return math.log(total) / focus

    def excess(self, weights: Array, shares: Array) -> float:
        singles = [piece.variances(weights) for piece in self.singles]
        own = np.concatenate(
            [*singles, [g.excess(weights, shares) for g in self.groups]]
        )
        return float((own / shares[self.slots] ** 2).max())


class Range(NamedTuple):
    """Units whose correlation lies in a range: its `centre`, and what may be added."""

    units: Unknown
    correlation: Correlation
    # Each unit's place in that correlation.
    order: Indices
    centre: tuple[Piece, ...]
    # What the pieces of the centre leave of each unit's variance.
    diagonal: Array

    def coupled(self, shares: Array) -> Array:
        """Return Hω, with the diagonal as part of H."""
        own = np.empty_like(shares)
        own[self.order] = shares
        return (self.correlation.half_widths_times(own) + self.diagonal * own)[
            self.order
        ]

    def pieces(self, shares: Array, scale: float) -> Iterator[Piece]:
        own = shares[self.units.slots]
        for piece in self.centre:
            yield piece.times(scale)
        yield from self.units.scaled_pieces(shares, scale * self.coupled(own) / own)

    def claim(self, weights: Array, focus: float, shares: Array) -> float:
        log = 2 * self.units.claim(weights, focus, shares)
        own, top = shares[self.units.slots], max(log, 0.0)
        own = (own - _RESERVE / len(own)) / (1 - _RESERVE)
        centre = sum(piece.variance(weights) for piece in self.centre)
        coupling = float(own @ self.coupled(own))
        total = centre * math.exp(-top) + coupling * math.exp(log - top)
        return (top + math.log(max(total, 0) + _NEGLIGIBLE)) / 2

    def excess(self, weights: Array, shares: Array) -> float:
        own = shares[self.units.slots]
        centre = sum(piece.variance(weights) for piece in self.centre)
        return centre + float(own @ self.coupled(own)) * self.units.excess(
            weights, shares
        )


class Tighter(NamedTuple):
    """Two bounds of the same errors. Any mixture holds, and the tighter gets most."""

    options: tuple[Node, Node]
    slots: slice

    def pieces(self, shares: Array, scale: float) -> Iterator[Piece]:
        for option, share in zip(self.options, shares[self.slots], strict=True):
            yield from option.pieces(shares, scale * share)

    def claim(self, weights: Array, focus: float, shares: Array) -> float:
        logs = [option.claim(weights, focus, shares) for option in self.options]
        variances = _NEGLIGIBLE + np.abs(
            [
                sum(p.variance(weights) for p in o.pieces(shares, 1))
                for o in self.options
            ]
        )
        own = (variances.min() / variances) ** _PREFERENCE + _LEAST_SHARE
        shares[self.slots] = own / own.sum()
        return logs[variances.argmin()]

    def excess(self, weights: Array, shares: Array) -> float:
        return self.options[shares[self.slots].argmax()].excess(weights, shares)


Node: TypeAlias = Independent | Unknown | Range | Tighter
