"""Undoing error bars that follow the measured y.

A percentage of the measured value is smallest where a point fluctuated low. Shares
prefer small bars, so they would pick just those points.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from robustcost._typing import Array, Indices
from robustcost.measurement import Budget, Source

_SMALLEST_POWER = 0.1
# Points that scatter less than this fraction change their bars by nothing that counts.
_SMALLEST_SCATTER = 0.005
# Smaller parts of a joined measurement are judged together.
_FEWEST_ALONE = 5


class Following(NamedTuple):
    """The fit of one source's sizes to y^power, at a given prediction."""

    label: str
    points: Indices
    power: float
    error: float
    # The scatter of ln y about the prediction, and that of ln size beyond the fit.
    scatter: float
    rest: float

    @property
    def is_seen(self) -> bool:
        return self.power > max(_SMALLEST_POWER, 2 * self.error)

    def may_mislead(self, focus: float) -> bool:
        """Tell whether what is left of the effect can decide which points count."""
        if self.is_seen:
            return True
        # Weights go as the bars to the power −(2 − focus) / (1 − focus).
        resolution = max(self.rest, (1 - focus) / (2 - focus), 1e-3)
        return min(self.power + 2 * self.error, 1) * self.scatter > 0.3 * resolution


def find_following(budget: Budget, y: Array, prediction: Array) -> list[Following]:
    """Regress ln size on ln(y / prediction) and ln prediction, for each source."""
    found = (
        _regress(label, points, sizes, y[points], prediction[points])
        for label, points, sizes in _absolute_sizes(budget)
    )
    return [entry for entry in found if entry is not None]


def sized_at(
    budget: Budget, y: Array, prediction: Array, following: list[Following]
) -> Budget:
    """Return the budget with sizes that follow the prediction instead of y."""
    powers: dict[str, Array] = {}
    for entry in following:
        if entry.is_seen:
            own = powers.setdefault(entry.label, np.zeros(len(y)))
            own[entry.points] = min(entry.power, 1)
    if not powers:
        return budget
    ratios = np.divide(prediction, y, out=np.ones_like(y), where=prediction * y > 0)

    def resized(points: Indices, source: Source) -> Source:
        if source.relative or source.label not in powers:
            return source
        factors = ratios[points] ** powers[source.label][points]
        return replace(source, size=source.size * factors)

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


def _regress(
    label: str, points: Indices, sizes: Array, y: Array, prediction: Array
) -> Following | None:
    is_usable = y * prediction > 0
    if not ((y > 0).all() or (y < 0).all()) or is_usable.sum() < 3:
        return None
    levels = np.log(np.abs(prediction[is_usable]))
    columns = np.log([y[is_usable] / prediction[is_usable], sizes[is_usable]])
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
    error = rest / float(np.linalg.norm(offsets))
    return Following(label, points, power, error, scatter, rest)
