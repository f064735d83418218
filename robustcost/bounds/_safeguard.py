"""Undoing error bars that follow the measured y.

A percentage of the measured value is smallest where a point fluctuated low. Shares
prefer small bars, so they would pick just those points.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special

from robustcost._typing import Array, Flags, Indices
from robustcost.measurement import Budget, Source

_SMALLEST_POWER = 0.1
# Points that scatter less than this fraction change their bars by nothing that counts.
_SMALLEST_SCATTER = 0.005
# Smaller parts of a joined measurement are judged together.
_FEWEST_ALONE = 5
# Only points of like precision are judged: within this factor of a typical one.
_ALIKE = 3
_LARGEST_FRACTION = 0.7
_TWO_SIGMA = 0.9772


class Following(NamedTuple):
    """The fit of one source's sizes to y^power, at a given prediction."""

    label: str
    # All that it applies to, and which of them were judged.
    points: Indices
    judged: Flags
    power: float
    # Two standard errors of the power, by Student's distribution.
    margin: float
    # The scatter of ln y about the prediction, and that of ln size beyond the fit.
    scatter: float
    rest: float
    # A typical size over the prediction.
    fraction: float

    @property
    def is_seen(self) -> bool:
        return self.power > max(_SMALLEST_POWER, self.margin)

    @property
    def is_undecided(self) -> bool:
        """Whether the sizes are neither seen to follow y nor seen not to."""
        # A common shift downwards takes large bars furthest, which turns the sign.
        return not self.is_seen and abs(self.power) + self.margin > _SMALLEST_POWER

    def may_mislead(self, focus: float) -> bool:
        """Tell whether what is left of the effect can decide which points count."""
        if self.is_seen:
            return True
        # Weights go as the bars to the power −(2 − focus) / (1 − focus).
        resolution = max(self.rest, (1 - focus) / (2 - focus), 1e-3)
        return min(self.power + self.margin, 1) * self.scatter > 0.3 * resolution


def find_following(budget: Budget, y: Array, prediction: Array) -> list[Following]:
    """Regress ln size on ln(y / prediction) and ln prediction, for each source."""
    found = []
    for label, points, sizes in _absolute_sizes(budget):
        own = y[points], prediction[points]
        fits = [
            _regress(label, points, some, sizes, *own) for some in _alike(sizes, *own)
        ]
        if usable := [fit for fit in fits if fit is not None]:
            found.append(max(usable, key=lambda fit: fit.is_seen))
    return found


def sized_at(
    budget: Budget, y: Array, prediction: Array, following: list[Following]
) -> Budget:
    """Return the budget with sizes that follow the prediction instead of y."""
    ratios = np.divide(prediction, y, out=np.ones_like(y), where=prediction * y > 0)
    factors: dict[str, Array] = {}
    for entry in following:
        if entry.is_seen:
            own = ratios[entry.points] ** min(entry.power, 1)
            # The bar of a point that was not judged may grow, but never shrink.
            own = np.where(entry.judged, own, np.maximum(own, 1))
            factors.setdefault(entry.label, np.ones(len(y)))[entry.points] = own
    if not factors:
        return budget

    def resized(points: Indices, source: Source) -> Source:
        if source.relative or source.label not in factors:
            return source
        return replace(source, size=source.size * factors[source.label][points])

    return budget.changed(resized)


def _absolute_sizes(budget: Budget) -> Iterator[tuple[str, Indices, Array]]:
    small: dict[str, list[tuple[Indices, Array]]] = {}
    for points, source in budget.entries():
        sizes = np.atleast_2d(np.abs(source.size)).mean(axis=0)
        applies = sizes > 0
        if source.relative:
            continue
        if applies.sum() >= _FEWEST_ALONE:
            yield source.label, points[applies], sizes[applies]
        else:
            small.setdefault(source.label, []).append((points[applies], sizes[applies]))
    for label, entries in small.items():
        all_points, all_sizes = zip(*entries, strict=True)
        yield label, np.concatenate(all_points), np.concatenate(all_sizes)


def _alike(sizes: Array, y: Array, prediction: Array) -> list[Flags]:
    """Pick the points around the median precision, and those around the best."""
    is_usable = (y * prediction > 0) & (sizes < _LARGEST_FRACTION * np.abs(prediction))
    if is_usable.sum() < 3:
        return []
    logs = np.log(sizes / np.where(is_usable, np.abs(prediction), 1))
    ordered = np.sort(logs[is_usable])
    usual, best = (
        is_usable & (np.abs(logs - ordered[len(ordered) // k]) < np.log(_ALIKE))
        for k in (2, 10)
    )
    return [usual] if (best <= usual).all() else [usual, best]


def _regress(
    label: str,
    points: Indices,
    judged: Flags,
    sizes: Array,
    y: Array,
    prediction: Array,
) -> Following | None:
    if judged.sum() < 3:
        return None
    levels = np.log(np.abs(prediction[judged]))
    columns = np.log([y[judged] / prediction[judged], sizes[judged]])
    columns -= columns.mean(axis=1, keepdims=True)
    levels -= levels.mean()
    spare = len(levels) - 2
    if (spread := levels @ levels) > 1e-20:
        columns -= np.outer(columns @ levels / spread, levels)
        spare -= 1
    offsets, logs = columns
    scatter = float(np.sqrt(np.mean(offsets**2)))
    if spare < 1 or scatter < _SMALLEST_SCATTER:
        return None
    power = float(offsets @ logs / (offsets @ offsets))
    rest = float(np.sqrt(np.square(logs - power * offsets).sum() / spare))
    margin = special.stdtrit(spare, _TWO_SIGMA) * rest / np.linalg.norm(offsets)
    part = float(np.median(sizes[judged] / np.abs(prediction[judged])))
    return Following(label, points, judged, power, float(margin), scatter, rest, part)
