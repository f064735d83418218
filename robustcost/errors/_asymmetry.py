"""What asymmetric sources do to one estimate, whose weights are those of each y."""

import math
from collections.abc import Iterator

import numpy as np

from robustcost._typing import Array, Flags, Indices
from robustcost.errors._budget import Budget
from robustcost.errors._source import Source

# The mean of |u|, for a standard normal u.
_MEAN_SIZE = math.sqrt(2 / math.pi)


def sides_towards(
    source: Source, values: Array, weights: Array, is_tied: Flags
) -> Array:
    """Return for each point of a source the part of its size that raises an estimate.

    Only points that are tied to others need it; the z-scores of the rest have sides.
    """
    if not source.is_lopsided or not len(source.points):
        return np.ones(len(source.points))
    units, (below, above) = _effects(source, values, weights)
    largest = np.maximum(np.abs(below), np.abs(above))
    parts = np.maximum(np.maximum(above, -below), 0) / np.where(largest > 0, largest, 1)
    reduced = source.correlation.merged[1]
    if reduced.n > 1 and any(
        own.between not in ((0, 0), (-1, 1)) for own in reduced.walk()
    ):
        # Different factors would undo the cancellations that a correlation brings.
        parts[:] = parts.max()
    return np.where(is_tied[source.points] & (largest[units] > 0), parts[units], 1)


def lopsided_offset(budget: Budget, values: Array, weights: Array) -> Array:
    """Return how far estimates of unit error lie off the middle of their intervals.

    One asymmetric shift is right on each side, but the means of many add up.
    """

    def offsets(row: Array) -> Iterator[float]:
        for source in budget.active:
            if source.is_lopsided and source.correlation.merged[1].is_always(0, 0) | (
                source.correlation.merged[1].n == 1
            ):
                below, above = _effects(source, values, row)[1]
                share = np.minimum(np.maximum(np.abs(below), np.abs(above)), 1)
                yield _MEAN_SIZE * float((above - below) / 2 @ (1 - share))

    return np.array([sum(offsets(row)) for row in weights])


def _effects(source: Source, values: Array, weights: Array) -> tuple[Indices, Array]:
    """Return each point's unit, and each unit's effect per u, for u < 0 and u > 0."""
    units, shifts = source.correlation.merged[0], source.shifts(values)
    own = weights[source.points] * shifts[[0, -1]]
    return units, np.array([np.bincount(units, row) for row in own])
