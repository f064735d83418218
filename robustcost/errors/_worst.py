"""Drawing from the correlation that is least favourable to a target."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from robustcost._typing import Array
from robustcost.errors._correlation import Correlation
from robustcost.errors._family import BoundFamily
from robustcost.errors._inequalities import (
    Independent,
    Node,
    Piece,
    Range,
    Tighter,
    Unknown,
)
from robustcost.errors._validity import decomposed, nearest_valid


@dataclass(frozen=True)
class LeastFavourable:
    """Noise for the `shares` and the single row of `weights` of a focus of 1.

    Units of an unknown correlation follow one common normal number. The correlation v
    of each with that is its part of the error over its share: ±1 where it counts, and
    less where it does not. Single points thus have the correlation matrix v vᵀ + diag(1
    − v²), and the entries of a range C ± H are C + H v vᵀ, as far as that is a valid
    matrix.
    """

    family: BoundFamily
    shares: Array
    weights: Array

    def draw(self, rng: np.random.Generator, shape: tuple[int, ...] = ()) -> Array:
        """Return deviations with the points on the last axis."""
        z = np.zeros((math.prod(shape), self.family.n))
        self._add_group(z, self._root, rng.standard_normal(len(z)), 0.0, rng)
        # Sources that are lopsided in different ways add up to more than the bar.
        z = (z / self._spread).reshape(*shape, self.family.n)
        return z * self.family.stated_bars.towards(z)

    @cached_property
    def _root(self) -> Independent:
        return self._without_ranges(self.family.root)

    @cached_property
    def _spread(self) -> Array:
        variances = np.zeros(self.family.n)
        for piece in self._root.pieces(np.ones_like(self.shares), 1.0):
            squares = np.square(piece.colour).reshape(len(piece.points), -1)
            variances[piece.points] += squares.sum(axis=1)
        return np.sqrt(np.where(variances > 0, variances, 1))

    def _without_ranges(self, node: Node) -> Independent:
        """Return a sum of known pieces and of `Unknown` nodes."""
        if isinstance(node, Range):
            return Independent(self._worst_of(node))
        if isinstance(node, Tighter):
            return self._without_ranges(node.options[0])
        if isinstance(node, Unknown):
            groups = tuple(map(self._without_ranges, node.groups))
            return Independent(bounded=(node._replace(groups=groups),))
        inner = [self._without_ranges(own) for own in node.bounded]
        known = [*node.known, *(piece for own in inner for piece in own.known)]
        return Independent(
            tuple(piece for piece in known if np.all(piece.scale > 0)),
            tuple(unknown for own in inner for unknown in own.bounded),
        )

    def _worst_of(self, node: Range) -> tuple[Piece, ...]:
        # A column for each unit, in the order of the correlation.
        colour = np.zeros((self.family.n, node.correlation.n))
        columns = iter(node.order)
        for piece in node.units.singles:
            colour[piece.points, [next(columns) for _ in piece.points]] = piece.colour
        for group in node.units.groups:
            colour[group.known[0].points, next(columns)] = group.known[0].colour[:, 0]
        v = np.sign(self.weights[0] @ colour)
        v[node.order] *= self._following(node.units)
        lower, upper = node.correlation.matrices()
        matrix = (lower + upper + (upper - lower) * np.outer(v, v)) / 2
        worst = nearest_valid(node.correlation, Correlation.of_matrices(matrix, matrix))
        diagonal, factors = decomposed(worst)
        columns_of = [colour * np.sqrt(diagonal)] * bool(diagonal.any())
        columns_of += [colour[:, i] @ own for i, own, sign in factors if sign > 0]
        return tuple(Piece("", np.arange(self.family.n), own) for own in columns_of)

    def _following(self, unknown: Unknown) -> Array:
        sizes = unknown.sizes(self.weights, 1, np.empty_like(self.shares))
        v: Array = np.minimum(sizes / sizes.sum() / self.shares[unknown.slots], 1)
        return v

    def _add_group(
        self,
        z: Array,
        group: Independent,
        leader: Array,
        v: float,
        rng: np.random.Generator,
    ) -> None:
        """Add a group whose effect on the estimate has correlation v with `leader`."""
        w, scratch = self.weights[0], np.empty_like(self.shares)
        unknowns = [node for node in group.bounded if isinstance(node, Unknown)]
        effects = [
            w[p.points] * p.colour if p.is_diagonal else w[p.points] @ p.colour
            for p in group.known
        ]
        effects += [
            r.sizes(self.weights, 1, scratch).sum(keepdims=True) for r in unknowns
        ]
        direction = np.concatenate([[], *effects])
        direction /= np.linalg.norm(direction) or 1
        noise = rng.standard_normal((len(z), len(direction)))
        along = noise @ direction
        noise += np.outer(v * leader + (math.sqrt(1 - v * v) - 1) * along, direction)

        drawn = np.split(noise, np.cumsum([len(e) for e in effects])[:-1], axis=1)
        for p, own in zip(group.known, drawn, strict=False):
            z[:, p.points] += own * p.colour if p.is_diagonal else own @ p.colour.T
        for unknown, own in zip(unknowns, drawn[len(group.known) :], strict=False):
            self._add_unknown(z, unknown, own[:, 0], rng)

    def _add_unknown(
        self, z: Array, unknown: Unknown, leader: Array, rng: np.random.Generator
    ) -> None:
        following, start = self._following(unknown), 0
        for _, points, sizes, _ in unknown.singles:
            signs = np.sign(self.weights[0, points] * sizes)
            v = signs * following[start : (start := start + len(points))]
            own = np.sqrt(1 - v * v) * rng.standard_normal((len(z), len(points)))
            z[:, points] += (np.outer(leader, v) + own) * sizes
        for group, correlation in zip(unknown.groups, following[start:], strict=True):
            self._add_group(z, group, leader, float(correlation), rng)
