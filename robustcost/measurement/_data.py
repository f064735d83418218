"""The one immutable object behind a `Measurement` and behind every cost."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

import numpy as np

from robustcost._display import format_positions
from robustcost._typing import Array, Indices
from robustcost.errors import Blocks, BoundFamily, Budget, Covariance, ErrorBars, Errors
from robustcost.measurement._histogram import Categories
from robustcost.measurement._inputs import Units
from robustcost.measurement._views import Joined, Unchanged, View, normalisation_points

Name = TypeVar("Name", str, tuple[str, ...])
Entry = TypeVar("Entry")

# Of the bar at y.
_LEAST_BAR = 1e-6


@dataclass(frozen=True, eq=False)
class Data:
    """Points, their errors, and how a prediction is viewed; change it by `replace`."""

    x: Array
    y: Array
    # What the robust statistics use.
    errors: Errors
    view: View
    # The rows, or flattened bins, of the source that the points came from.
    rows: Indices
    source_shape: tuple[int, ...]
    # The errors one by one, where that says more than `errors` does.
    sources: Budget | None = None
    # The points that a cost's mask leaves, in order; None for all.
    mask: Indices | None = None
    edges: Array | None = None
    name: str = ""
    unit: str = ""
    x_names: tuple[str, ...] = ()
    labels: tuple[str, ...] | None = None
    # Whether x was given as names, and only counts them.
    counts_names: bool = False
    units: Units = Units()  # noqa: RUF009
    # The names of the source's bins, by which a histogram is matched to it.
    categories: Categories = ()
    # The stated group of each x; "" where a member of a join has none.
    groups: tuple[str, ...] | None = None
    # Of joined data: the number and the name of the member that each x came from.
    members: tuple[tuple[int, str], ...] | None = None

    @classmethod
    def of(cls, x: Array, y: Array, errors: Errors) -> Data:
        """Return bare points."""
        return cls(x, y, errors, Unchanged(len(y)), np.arange(len(y)), (len(y),))

    @classmethod
    def join(cls, members: Sequence[Data]) -> Data:
        """Put data in a row, with the names that all of them share."""
        y = np.concatenate([m.y for m in members])
        x = np.concatenate(_positions(members), axis=-1)
        edges = [m.edges for m in members if m.edges is not None]
        labels = [text for m in members for text in m.labels or [""] * m.view.n_in]
        is_plain = all(m.is_plain for m in members)
        has_sources = any(m.sources is not None for m in members)
        return cls(
            x,
            y,
            Blocks.join([m.errors for m in members]),
            Unchanged(len(y)) if is_plain else Joined(tuple(m.view for m in members)),
            rows=np.arange(x.shape[-1]),
            source_shape=x.shape[-1:],
            sources=Budget.join([m.budget for m in members]) if has_sources else None,
            edges=np.concatenate(edges, -1) if len(edges) == len(members) else None,
            name=_shared([m.name for m in members], ""),
            unit=_shared([m.unit for m in members], ""),
            x_names=_shared([m.x_names for m in members], ()),
            labels=tuple(labels) if any(labels) else None,
            counts_names=all(m.counts_names for m in members),
            units=Units(
                _shared([m.units.y for m in members], ""),
                _shared([m.units.x for m in members], ()),
            ),
            groups=_stated_groups(members),
            members=_origins(members),
        )

    def __len__(self) -> int:
        return len(self.y)

    @property
    def is_plain(self) -> bool:
        """Whether a prediction is compared as it is, and not as a shape."""
        return isinstance(self.view, Unchanged)

    @property
    def y_unit(self) -> str:
        """What a quantity is converted to: the unit that y came with, or its label."""
        return self.units.y or self.unit

    @property
    def used(self) -> Indices:
        """The points that count."""
        return np.arange(len(self)) if self.mask is None else self.mask

    @cached_property
    def budget(self) -> Budget:
        """The error sources of the points that count."""
        if self.sources is None:
            return Budget.of(self.pick(self.errors))
        return self.sources if self.mask is None else self.sources.select(self.mask)

    @cached_property
    def group_names(self) -> tuple[str, ...] | None:
        """The group of each x: as stated, or else the member of a join."""
        if self.members is None:
            return self.groups
        names = dict(self.members)
        counts = Counter([*names.values(), *set(self.groups or ())])
        own = {k: n if n and counts[n] == 1 else f"part {k}" for k, n in names.items()}
        stated = self.groups or [""] * len(self.members)
        return tuple(
            g or own[k] for g, (k, _) in zip(stated, self.members, strict=True)
        )

    @property
    def groups_of_points(self) -> list[str] | None:
        """The group of each point, masked or not."""
        return None if self.group_names is None else self.of_points(self.group_names)

    def names_of(self, columns: Indices) -> list[str]:
        """Return the label of each chosen x, or its position where it has none."""
        pairs = zip(columns, format_positions(self.x, columns), strict=True)
        return [(self.labels and self.labels[k]) or position for k, position in pairs]

    def of_points(self, entries: Sequence[Entry]) -> list[Entry]:
        """Extend entries for each x to all points; an integral repeats the last."""
        extended = list(entries)
        for point in normalisation_points(self.view):
            extended.insert(point, extended[point - 1])
        return extended

    def bounds(self, values: Array, budget: Budget | None = None) -> BoundFamily:
        """Return the bounds of the points that count, if these are the true values."""
        budget = self.budget if budget is None else budget
        # A true value of zero leaves a relative error none, but the point still counts.
        bars = self.errors.bars.larger[self.used]
        floor = (
            _LEAST_BAR * np.where(bars > 0, bars, 1) if budget.follows_truth else None
        )
        return BoundFamily(budget, values, self.free_directions(values), floor)

    def free_directions(self, values: Array) -> Array:
        """Return the scale of each shape, which its errors may move by any amount."""
        used = self.used
        rows = [
            np.where((used >= first) & (used < first + shape.n_in), values, 0)
            for shape, first in self.view.shapes()
            if not shape.is_propagated
        ]
        return np.array(rows).reshape(-1, len(values))

    @property
    def is_known(self) -> bool:
        """Whether there is a full `covariance`."""
        if isinstance(self.errors, Covariance):
            return True
        return self.is_plain and self.sources is not None and self.sources.is_known

    @cached_property
    def covariance(self) -> Covariance:
        """The covariance of all points, with relative sizes taken from y."""
        if isinstance(self.errors, Covariance):
            return self.errors
        if self.sources is not None and self.is_known:
            return self.sources.covariance(self.y)
        raise ValueError(
            f"a Mahalanobis distance needs a full covariance, but {self._lack()}"
        )

    def pick(self, errors: Errors) -> Errors:
        """Return the errors of the points that count, from those of all."""
        return errors if self.mask is None else errors.select(self.mask)

    def select(self, points: Indices) -> Data:
        """Return some of the points of data that are no shape."""
        return replace(
            self,
            x=self.x[..., points],
            y=self.y[points],
            errors=self.errors.select(points),
            view=Unchanged(len(points)),
            rows=self.rows[points],
            sources=self.sources and self.sources.select(points),
            edges=None if self.edges is None else self.edges[..., points],
            labels=self.labels and tuple(self.labels[i] for i in points),
            groups=self.groups and tuple(self.groups[i] for i in points),
            members=self.members and tuple(self.members[i] for i in points),
        )

    def copy(self) -> Data:
        """Return the same data in arrays of their own, which may then be lent out."""
        errors = self.errors
        if isinstance(errors, ErrorBars):
            errors = ErrorBars(errors.values.copy(), one_sided=errors.one_sided)
        return replace(self, x=self.x.copy(), y=self.y.copy(), errors=errors)

    def observe(self, prediction: Array, deviations: Array) -> Array:
        """Return y for a true prediction, and deviations of the points that count."""
        spread = np.zeros((*deviations.shape[:-1], len(self)))
        spread[..., self.used] = deviations
        return self.view.observe(prediction, spread)

    def with_observed(self, values: Array) -> Data:
        """Return other values of the points that count, with the same errors."""
        y = self.y.copy()
        y[self.used] = values
        return replace(self, y=y, view=self.view.of_values(y, restated=False))

    def remeasured(self, prediction: Array, deviations: Array) -> Data:
        """Return what an experiment would publish that `observe`s so."""
        y, errors = self.observe(prediction, deviations), self.errors
        if self.sources is not None and self.sources.follows_truth:
            before, after = map(self.sources.published_bars, (self.y, y))
            ratios = np.divide(after, before, out=np.ones_like(after), where=before > 0)
            errors = errors.scaled(ratios)
        view = self.view.of_values(y, restated=True)
        return replace(self, y=y, errors=errors, view=view)

    def _lack(self) -> str:
        if self.sources is not None and self.sources.is_itemised:
            sources = self.sources.sources
            if labels := sorted(
                {s.label for s in sources if not s.correlation.is_known}
            ):
                return (
                    f"the correlation of {labels} is unknown. Use the invariant or the "
                    "fitted statistic and `sharpen`, or state it with `assume`."
                )
            if self.sources.is_known:
                return "a shape has none. Call `assume` before you take the shape."
        is_bare = isinstance(self.errors, ErrorBars)
        return (
            f"the measurement has {'only error bars' if is_bare else 'unknown entries'}"
            ". Use the invariant or the fitted statistic, or, for points known to be "
            "independent, pass covariance=np.diag(yerror**2)."
        )


def _positions(members: Sequence[Data]) -> list[Array]:
    """Return each member's x. Where x counts names, one number stands for one name."""
    positions = [member.x for member in members]
    names: dict[float, str] = {}
    numbers: dict[str, float] = {}
    start = 0
    for k, member in enumerate(members):
        if member.counts_names and member.labels:
            positions[k] = own = member.x.copy()
            for i, name in enumerate(member.labels):
                if names.get(own[i]) != name and k > 0:
                    free = (v for v in (own[i], start + i) if v not in names)
                    own[i] = numbers.get(name, next(free, max(names, default=0) + 1))
                names[own[i]] = name
                numbers.setdefault(name, own[i])
        start += member.view.n_in
    return positions


def _stated_groups(members: Sequence[Data]) -> tuple[str, ...] | None:
    groups = tuple(g for m in members for g in m.groups or [""] * m.view.n_in)
    return groups if any(groups) else None


def _origins(members: Sequence[Data]) -> tuple[tuple[int, str], ...]:
    """Count through the members, and those of an earlier join among them."""
    origins: list[tuple[int, str]] = []
    first = 0
    for member in members:
        own = member.members or [(0, member.name)] * member.view.n_in
        origins += [(first + number, name) for number, name in own]
        first += 1 + max(number for number, _ in own)
    return tuple(origins)


def _shared(names: Sequence[Name], none: Name) -> Name:
    given = {name for name in names if any(name)}
    return given.pop() if len(given) == 1 else none
