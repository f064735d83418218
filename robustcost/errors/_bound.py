"""Whitening by a diagonal plus factors, without ever forming the whole matrix."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from robustcost._typing import Array, Flags, Indices
from robustcost.errors._covariance import ErrorBars
from robustcost.errors._inequalities import Piece
from robustcost.errors._source import Source

# Of the largest singular value.
_ZERO = 1e-7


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
        self, bars: ErrorBars, mean_bars: Array, pieces: Sequence[Piece], free: Array
    ) -> None:
        self.bars, self.mean_bars, self.pieces = bars, mean_bars, pieces
        n = len(mean_bars)
        self.diagonal = np.zeros(n)
        for piece in pieces:
            if piece.is_diagonal:
                self.diagonal += np.bincount(
                    piece.points, piece.scale * piece.colour**2, n
                )
        is_set = self.diagonal > 0
        self.rank, self._steps = int(is_set.sum()), list[_Step]()
        self._scale = np.divide(1, np.sqrt(self.diagonal), np.zeros(n), where=is_set)

        factors = [piece for piece in pieces if not piece.is_diagonal]
        added = [piece for piece in factors if piece.scale > 0]
        # A factor of most points comes last, or it would tie all others into one.
        most = n / 2 if is_set.all() else n
        for cluster in _clusters([p for p in added if len(p.points) <= most], n):
            self._add_cluster(cluster, is_set)
        if wide := [piece for piece in added if len(piece.points) > most]:
            self._add(slice(None), self._whitened(wide))
        if subtracted := [piece for piece in factors if piece.scale < 0]:
            self._subtract(self._whitened(subtracted))
        if len(free):
            basis, _ = _singular(self.whiten(free).T)
            self._steps.append(_Step(slice(None), basis, -np.ones(basis.shape[1])))
            self.rank -= basis.shape[1]

    def whiten(self, z: Array) -> Array:
        """Return independent residuals from z-scores, with points on the last axis."""
        white: Array = z * self._scale
        for step in self._steps:
            step.apply(white)
        return white

    def whiten_transposed(self, gradient: Array) -> Array:
        if self._steps:
            gradient = gradient.copy()
        for step in reversed(self._steps):
            step.apply(gradient)
        weights: Array = gradient * self._scale
        return weights

    def standardise(self, deviations: Array) -> Array:
        with np.errstate(invalid="ignore", over="ignore"):
            return self.whiten(self.bars.standardise(deviations))

    def pull_back(self, deviations: Array, gradient: Array) -> Array:
        return self.bars.pull_back(deviations, self.whiten_transposed(gradient))

    def largest_part(self, source: Source, values: Array) -> Array:
        """Return a source's sizes in units of the bars, on their larger side."""
        parts: Array = (source.bars(values) / self.bars.values[..., source.points]).max(
            axis=0
        )
        return parts

    def _whitened(self, factors: Sequence[Piece]) -> Array:
        return self.whiten(_stacked(factors, np.arange(len(self._scale))).T).T

    def _add(self, points: Indices | slice, whitened: Array) -> None:
        """Extend a whitening of the identity to that of I + F Fᵀ."""
        basis, sizes, _ = np.linalg.svd(whitened, full_matrices=False)
        self._steps.append(_Step(points, basis, 1 / np.hypot(1, sizes) - 1))

    def _subtract(self, whitened: Array) -> None:
        """Extend it to that of I − F Fᵀ, in the directions where anything is left."""
        basis, sizes, _ = np.linalg.svd(whitened, full_matrices=False)
        left = np.where(sizes < 1 - _ZERO, 1 - sizes**2, 1)
        self._steps.append(_Step(slice(None), basis, 1 / np.sqrt(left) - 1))

    def _add_cluster(self, factors: Sequence[Piece], is_set: Flags) -> None:
        points = np.sort(np.concatenate([factor.points for factor in factors]))
        points = points[np.append(True, np.diff(points) > 0)]
        colour, has_diagonal = _stacked(factors, points), is_set[points]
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


def _stacked(factors: Sequence[Piece], points: Indices) -> Array:
    """Return the columns of several factors, with rows for these ascending points."""
    colour = np.zeros((len(points), sum(f.colour.shape[1] for f in factors)))
    is_all, start = points[-1] + 1 == len(points), 0
    for factor in factors:
        rows = factor.points if is_all else np.searchsorted(points, factor.points)
        stop = start + factor.colour.shape[1]
        colour[rows, start:stop] = np.sqrt(np.abs(factor.scale)) * factor.colour
        start = stop
    return colour


def _clusters(factors: Sequence[Piece], n: int) -> list[list[Piece]]:
    """Group the factors that have points in common."""
    if not factors:
        return []
    owner = np.full(n, -1)
    clusters: dict[int, list[Piece]] = {}
    for number, factor in enumerate(factors):
        owners = owner[factor.points]
        touched = set(owners[owners >= 0].tolist())
        clusters[number] = [factor, *(f for key in touched for f in clusters.pop(key))]
        for member in clusters[number]:
            owner[member.points] = number
    return list(clusters.values())
