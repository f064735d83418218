"""Whitening by a diagonal plus factors, without ever forming the whole matrix."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from robustcost._typing import Array, Indices
from robustcost.measurement import ErrorBars

# Of the largest singular value.
_ZERO = 1e-7


class Factor(NamedTuple):
    """Adds ``colour @ colour.T`` to the covariance of some points."""

    points: Indices
    colour: Array


class _Step(NamedTuple):
    """The symmetric map z → keep·z + U diag(gains) Uᵀ z on some points."""

    points: Indices | slice
    basis: Array
    gains: Array
    keep: float = 1.0

    def apply(self, z: Array) -> None:
        own = z[..., self.points]
        change = (own @ self.basis * self.gains) @ self.basis.T
        z[..., self.points] = self.keep * own + change


class Bound:
    """A covariance of z-scores; the rows of `free` have an infinite variance.

    Directions without any variance do not count, as for a singular covariance.
    """

    def __init__(
        self, bars: ErrorBars, diagonal: Array, factors: Sequence[Factor], free: Array
    ) -> None:
        self.bars, self.rank = bars, len(diagonal)
        self._steps: list[_Step] = []
        is_set = diagonal > 0
        if is_set.all():
            self._scale = 1 / np.sqrt(diagonal)
            wide = [factor for factor in factors if len(factor.points) == self.rank]
            local = [factor for factor in factors if len(factor.points) < self.rank]
        else:
            self._scale, wide, local = np.zeros(self.rank), [], list(factors)
            self._scale[is_set] = 1 / np.sqrt(diagonal[is_set])
            self.rank = int(is_set.sum())
        for cluster in _clusters(local, len(diagonal)):
            self._add_cluster(_stacked(cluster, len(diagonal)), is_set)
        if wide:
            self._add(
                slice(None), self.whiten(_stacked(wide, len(diagonal)).colour.T).T
            )
        if len(free):
            basis, _ = _singular(self.whiten(free).T)
            self._steps.append(_Step(slice(None), basis, -np.ones(basis.shape[1])))
            self.rank -= basis.shape[1]

    def whiten(self, z: Array) -> Array:
        """Return independent residuals from z-scores, with points on the last axis."""
        white = z * self._scale
        for step in self._steps:
            step.apply(white)
        return white

    def whiten_transposed(self, gradient: Array) -> Array:
        if self._steps:
            gradient = gradient.copy()
        for step in reversed(self._steps):
            step.apply(gradient)
        return gradient * self._scale

    def standardise(self, deviations: Array) -> Array:
        with np.errstate(invalid="ignore", over="ignore"):
            return self.whiten(self.bars.standardise(deviations))

    def pull_back(self, deviations: Array, gradient: Array) -> Array:
        return self.bars.pull_back(deviations, self.whiten_transposed(gradient))

    def _add(self, points: Indices | slice, whitened: Array) -> None:
        """Extend a whitening of the identity to that of I + F Fᵀ."""
        basis, sizes, _ = np.linalg.svd(whitened, full_matrices=False)
        self._steps.append(_Step(points, basis, 1 / np.hypot(1, sizes) - 1))

    def _add_cluster(self, factor: Factor, is_set: np.ndarray) -> None:
        points, colour = factor
        has_diagonal = is_set[points]
        if has_diagonal.all():
            self._add(points, colour * self._scale[points, None])
            return
        norms = np.linalg.norm(colour[~has_diagonal], axis=1)
        self._scale[points[~has_diagonal]] = 1 / np.where(norms > 0, norms, 1)
        identity = np.zeros((len(points), int(has_diagonal.sum())))
        identity[has_diagonal] = np.eye(identity.shape[1])
        whole = np.hstack([colour * self._scale[points, None], identity])
        basis, sizes = _singular(whole)
        self._steps.append(_Step(points, basis, 1 / sizes, keep=0.0))
        self.rank += len(sizes) - identity.shape[1]


def _singular(matrix: Array) -> tuple[Array, Array]:
    """Return the left singular vectors and values that are not zero."""
    basis, sizes, _ = np.linalg.svd(matrix, full_matrices=False)
    kept = sizes > _ZERO * sizes[0]
    return basis[:, kept], sizes[kept]


def _stacked(factors: Sequence[Factor], n: int) -> Factor:
    """Return the sum of several factors as one, on the ascending union of points."""
    is_used = np.zeros(n, dtype=bool)
    for factor in factors:
        is_used[factor.points] = True
    points, rows = np.flatnonzero(is_used), np.empty(n, dtype=np.intp)
    rows[points] = np.arange(len(points))
    colour = np.zeros((len(points), sum(f.colour.shape[1] for f in factors)))
    start = 0
    for own, columns in factors:
        stop = start + columns.shape[1]
        colour[rows[own], start:stop] = columns
        start = stop
    return Factor(points, colour)


def _clusters(factors: Sequence[Factor], n: int) -> list[list[Factor]]:
    """Group the factors that have points in common."""
    if not factors:
        return []
    owner = np.full(n, -1)
    clusters: dict[int, list[Factor]] = {}
    for number, factor in enumerate(factors):
        touched = set(owner[factor.points].tolist()) - {-1}
        clusters[number] = [factor, *(f for key in touched for f in clusters.pop(key))]
        for member in clusters[number]:
            owner[member.points] = number
    return list(clusters.values())
