"""Finding sizes that follow the measured y, although they were stated as fixed.

Such a size is smallest where a point fluctuated to one side. Shares prefer small
sizes, so they would pick just those points.

Percentages, counts, counts less a background and efficiencies all have a variance
G(y) = a + b·y + c·y². The test regresses ln size on ½ ln G(y)/G(prediction), with the
quadratic that describes the sizes. Points of unequal precision share none, so G = y²
is tried too, and G = y(1 − y) for values that may be high efficiencies.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.polynomial.polynomial import polyder, polyval, polyvander
from scipy import special

from robustcost._typing import Array, Flags, Indices
from robustcost.errors import Budget, Size, Source, bars_of, common_fraction

_SQUARE, _BINOMIAL = np.array([0.0, 0, 1]), np.array([0.0, 1, -1])
_SMALLEST_POWER = 0.1
# For all sources together: two standard deviations, on one side.
_FALSE_ALARMS = 0.0228
# A source with fewer points is judged together with all others of its label.
_FEWEST_ALONE = 5
# Only points of like precision are judged: within this factor of a typical one.
_ALIKE = 3
_LARGEST_FRACTION = 0.7
# A common shift of unequal fixed sizes also makes them a function of y, but a steep
# one. So a fitted G must explain this much of their scatter, with at most this slope.
_EXPLAINED, _STEEPEST = 0.8, 0.5
# Weights go as about the sixth power of the sizes. So a size that changes by less
# within a bar moves a result by less than a tenth of its error, through the shares.
_NOTABLE_CHANGE = 0.1 / 6


class _Sample(NamedTuple):
    """The points of one or more fixed sizes with one label."""

    label: str
    members: list[Size]
    sizes: Array
    y: Array
    prediction: Array
    total_bars: Array


class Following(NamedTuple):
    """The fit of some sizes to G(y)^(power / 2)."""

    sample: _Sample
    variance: Array
    judged: Flags
    power: float
    # The power that a false alarm would rarely reach.
    margin: float
    # The scatter of the regressor, and that of ln size beyond the fit.
    scatter: float
    rest: float

    @property
    def is_seen(self) -> bool:
        return self.power > max(_SMALLEST_POWER, self.margin)

    @property
    def is_undecided(self) -> bool:
        """Whether the sizes may be percentages of y, but are not seen to be."""
        # A common shift downwards takes large percentages furthest. That turns the
        # sign of the power, or makes them look like the bars of efficiencies.
        if self.is_seen:
            return bool(self.variance[2] < 0)
        return abs(self.power) + self.margin > _SMALLEST_POWER

    @property
    def is_notable(self) -> bool:
        """Whether the sizes would change much if y moved by its bar."""
        y, bars = self.sample.y[self.judged], self.sample.total_bars[self.judged]
        slopes = polyval(y, polyder(self.variance)) / polyval(y, self.variance) / 2
        return (
            min(self.power, 1) * float(np.median(np.abs(slopes) * bars))
            > _NOTABLE_CHANGE
        )

    @property
    def fraction(self) -> float:
        """A typical size over the prediction."""
        sizes, prediction = self.sample.sizes, self.sample.prediction
        return float(np.median(sizes[self.judged] / np.abs(prediction[self.judged])))

    def may_mislead(self, focus: float) -> bool:
        """Tell whether what is left of the effect can decide which points count."""
        if self.is_seen:
            return True
        # Weights go as the bars to the power −(2 − focus) / (1 − focus).
        resolution = max(self.rest, (1 - focus) / (2 - focus), 1e-3)
        return min(self.power + self.margin, 1) * self.scatter > 0.3 * resolution

    def in_words(self) -> str:
        is_power = self.variance is _SQUARE
        how = (
            f"to the power {min(self.power, 1):.2f}"
            if is_power
            else "as those of counts or efficiencies do"
        )
        return (
            f"The sizes of {self.sample.label!r} follow the measured y, {how}. They "
            "were scaled to the prediction. Better declare them relative, or as a "
            "function of the true value."
        )


@dataclass(frozen=True, eq=False)
class _Rescaling:
    """Takes sizes from y to the true values."""

    variance: Array
    power: float
    y: Array
    judged: Flags

    def __call__(self, values: Array) -> Array:
        new, old = polyval(values, self.variance), polyval(self.y, self.variance)
        ratios = np.divide(np.maximum(new, 0), old, np.ones_like(old), where=old > 0)
        factors = ratios ** (self.power / 2)
        # The size of a point that was not judged may grow, but never shrink.
        return np.where(self.judged, factors, np.maximum(factors, 1))

    def select(self, kept: Indices) -> _Rescaling:
        return replace(self, y=self.y[kept], judged=self.judged[kept])


def find_following(
    budgets: Sequence[Budget], observed: Sequence[Array], predictions: Sequence[Array]
) -> list[Following]:
    """Test each fixed size of the terms of a sum."""
    samples = list(_samples(budgets, observed, predictions))
    level = _FALSE_ALARMS / max(len(samples), 1)
    found = []
    for sample in samples:
        fits = [_regress(sample, _SQUARE, own, level) for own in _alike(sample)]
        fits.append(_as_efficiencies(sample, level))
        usable = [fit for fit in fits if fit is not None]
        if quadratic := _with_quadratic(sample, level):
            # The plainer description stands, unless the other is clearly better.
            usable = [f for f in usable if f.rest < 2 * quadratic.rest + 1e-6] + [
                quadratic
            ]
        if usable:
            found.append(max(usable, key=lambda fit: fit.is_seen))
    return found


def following_truth(budget: Budget, seen: Sequence[Following]) -> Budget:
    """Return the budget in which the sizes that follow y follow the truth instead."""
    changed: dict[Size, Size] = {}
    for entry in seen:
        start = 0
        for size in entry.sample.members:
            own = slice(start, start := start + len(size.points))
            y, power = entry.sample.y[own], min(entry.power, 1)
            scaling = _Rescaling(entry.variance, power, y, entry.judged[own])
            changed[size] = replace(size, scaling=scaling)
    if not any(size in changed for source in budget.sources for size in source.sizes):
        return budget
    return budget.with_sources(
        replace(source, sizes=tuple(changed.get(size, size) for size in source.sizes))
        for source in budget.sources
    )


def is_rescaled(budget: Budget) -> bool:
    """Tell whether `following_truth` has changed any size."""
    sizes = (size for source in budget.sources for size in source.sizes)
    return any(isinstance(size.scaling, _Rescaling) for size in sizes)


def rounded_percentages(budget: Budget, y: Array) -> list[Source]:
    """Return the correlated fixed sources that are one fraction of y, but rounded."""

    def is_one(source: Source) -> bool:
        sizes, own = source.bars(y).mean(axis=0), np.abs(y[source.points])
        if len(own) < _FEWEST_ALONE or not own.all() or sizes.max() < 2 * sizes.min():
            return False
        is_rounded = np.ptp(np.log(sizes / own)) > 1e-6
        return bool(is_rounded and common_fraction(sizes, own) is not None)

    return [
        source
        for source in budget.active
        if source.correlation.merged[1].n < len(source.points)
        and not source.follows_truth
        and is_one(source)
    ]


def _samples(
    budgets: Sequence[Budget], observed: Sequence[Array], predictions: Sequence[Array]
) -> Iterator[_Sample]:
    pooled: dict[tuple[str, Size | None], list[tuple[Size, Array]]] = {}
    for budget, y, prediction in zip(budgets, observed, predictions, strict=True):
        total = np.atleast_2d(budget.bars(y, checked=False)).mean(axis=0)
        for source in budget.active:
            for size in (size for size in source.sizes if size.scaling is None):
                own = (column[size.points] for column in (y, prediction, total))
                table = np.array([bars_of(size.base).mean(axis=0), *own])
                key = source.label, size if len(size.points) >= _FEWEST_ALONE else None
                pooled.setdefault(key, []).append((size, table))
    for (label, _), entries in pooled.items():
        table = np.hstack([own for _, own in entries])
        if table.shape[1] >= 3 and np.ptp(table[0]) > 1e-9 * table[0].max():
            yield _Sample(label, [size for size, _ in entries], *table)


def _alike(sample: _Sample) -> list[Flags]:
    """Pick the points around the median precision, and those around the best."""
    sizes, level = sample.sizes, np.abs(sample.prediction)
    is_usable = (sample.y * sample.prediction > 0) & (sizes < _LARGEST_FRACTION * level)
    is_usable &= sizes > 0
    if is_usable.sum() < 3:
        return []
    logs = np.log(np.where(is_usable, sizes, 1) / np.where(is_usable, level, 1))
    ordered = np.sort(logs[is_usable])
    usual, best = (
        is_usable & (np.abs(logs - ordered[len(ordered) // k]) < np.log(_ALIKE))
        for k in (2, 10)
    )
    return [usual] if (best <= usual).all() else [usual, best]


def _as_efficiencies(sample: _Sample, level: float) -> Following | None:
    """Return the fit with a binomial variance, if its power may be one."""
    y, prediction = sample.y, sample.prediction
    if y.min() < 0 or y.max() > 1 or np.median(prediction) < 0.5:
        return None
    judged = (y * (1 - y) * sample.sizes > 0) & (prediction * (1 - prediction) > 0)
    found = _regress(sample, _BINOMIAL, judged, level)
    return found if found and found.is_seen and found.power < 1 + found.margin else None


def _with_quadratic(sample: _Sample, level: float) -> Following | None:
    """Return the fit with the quadratic that describes the sizes, if one does."""
    sizes, y = sample.sizes, sample.y
    if len(y) < _FEWEST_ALONE + 1 or not sizes.all():
        return None
    design = polyvander(y, 2) / np.square(sizes)[:, None]
    norms = np.linalg.norm(design, axis=0) + 1e-300
    variance = np.linalg.lstsq(design / norms, np.ones(len(y)))[0] / norms
    judged = (polyval(y, variance) > 0) & (polyval(sample.prediction, variance) > 0)
    slopes = np.abs(polyval(y, polyder(variance))) / sizes / 2
    found = _regress(sample, variance, judged, level, n_fitted=2)
    if found is None or not found.is_seen or np.median(slopes) > _STEEPEST:
        return None
    explained = (found.power * found.scatter) ** 2
    return found if explained > _EXPLAINED * (explained + found.rest**2) else None


def _regress(
    sample: _Sample, variance: Array, judged: Flags, level: float, n_fitted: int = 0
) -> Following | None:
    """Allow also for sizes that follow the prediction, as honest ones may."""
    if judged.sum() < 3:
        return None
    at_y, levels = (
        np.log(polyval(np.array([sample.y, sample.prediction])[:, judged], variance))
        / 2
    )
    columns = np.array([at_y - levels, np.log(sample.sizes[judged])])
    columns -= columns.mean(axis=1, keepdims=True)
    levels -= levels.mean()
    spare = len(levels) - 2 - n_fitted
    if (spread := levels @ levels) > 1e-20:
        columns -= np.outer(columns @ levels / spread, levels)
        spare -= 1
    offsets, logs = columns
    scatter = float(np.sqrt(np.mean(offsets**2)))
    if spare < 1 or scatter < 1e-5:
        return None
    power = float(offsets @ logs / (offsets @ offsets))
    rest = float(np.sqrt(np.square(logs - power * offsets).sum() / spare))
    margin = special.stdtrit(spare, 1 - level) * rest / np.linalg.norm(offsets)
    return Following(sample, variance, judged, power, float(margin), scatter, rest)
