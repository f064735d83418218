"""Drawing from the correlation that is least favourable to a target."""

import math
from dataclasses import dataclass

import numpy as np

from robustcost._typing import Array
from robustcost.bounds._groups import Group, Rivals
from robustcost.bounds._tree import Tree


@dataclass(frozen=True)
class LeastFavourable:
    """Noise for the `shares` and the single row of `weights` of a focus of 1.

    Rivals follow one common normal number. The correlation v of each with that is its
    part of the error over its share: ±1 where it counts, and less where it does not.
    Single points thus have the correlation matrix v vᵀ + diag(1 − v²).
    """

    tree: Tree
    shares: Array
    weights: Array

    def draw(self, rng: np.random.Generator, shape: tuple[int, ...] = ()) -> Array:
        """Return deviations with the points on the last axis."""
        tree = self.tree
        z = np.zeros((math.prod(shape), tree.n))
        self._add_group(z, tree.root, rng.standard_normal(len(z)), 0.0, rng)
        # Sources that are lopsided in different ways add up to more than the bar.
        z = (z / self._spread(tree.root)).reshape(*shape, tree.n)
        return z * tree.stated_bars.towards(z)

    def _add_group(
        self, z: Array, group: Group, leader: Array, v: float, rng: np.random.Generator
    ) -> None:
        """Add a group whose effect on the estimate has correlation v with `leader`."""
        w, scratch = self.weights[0], np.empty_like(self.shares)
        own = np.zeros(0) if group.independent is None else group.independent
        effects = [w[group.points] * own if len(own) else own]
        effects += [w[points] @ colour for points, colour in group.factors]
        for rivals in group.rivalries:
            effects.append(rivals.sizes(self.weights, 1, scratch).sum(keepdims=True))
        direction = np.concatenate(effects)
        direction /= np.linalg.norm(direction) or 1
        noise = rng.standard_normal((len(z), len(direction)))
        along = noise @ direction
        noise += np.outer(v * leader + (math.sqrt(1 - v * v) - 1) * along, direction)

        first, *rest = np.split(
            noise, np.cumsum([len(e) for e in effects])[:-1], axis=1
        )
        if len(own):
            z[:, group.points] += first * own
        for (points, colour), drawn in zip(group.factors, rest, strict=False):
            z[:, points] += drawn @ colour.T
        leaders = rest[len(group.factors) :]
        for rivals, drawn in zip(group.rivalries, leaders, strict=True):
            self._add_rivals(z, rivals, drawn[:, 0], rng)

    def _add_rivals(
        self, z: Array, rivals: Rivals, leader: Array, rng: np.random.Generator
    ) -> None:
        sizes = rivals.sizes(self.weights, 1, np.empty_like(self.shares))
        follow = np.minimum(sizes / sizes.sum() / self.shares[rivals.slots], 1)
        n = len(rivals.points)
        v = follow[:n] * np.sign(self.weights[0, rivals.points])
        own = np.sqrt(1 - v * v) * rng.standard_normal((len(z), n))
        z[:, rivals.points] += (np.outer(leader, v) + own) * np.sqrt(rivals.variances)
        for group, correlation in zip(rivals.groups, follow[n:], strict=True):
            self._add_group(z, group, leader, float(correlation), rng)

    def _spread(self, root: Group) -> Array:
        variances = np.zeros(self.tree.n)
        for points, colour in root.collect(np.ones_like(self.shares), 1.0, variances):
            variances[points] += np.square(colour).sum(axis=1)
        return np.sqrt(np.where(variances > 0, variances, 1))
