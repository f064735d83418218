"""Data as they are drawn: in sets with their bars, and placed on one x axis."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from robustcost._display import format_exact, format_positions, with_unit
from robustcost._typing import Array, Flags, Indices
from robustcost.errors import Source
from robustcost.measurement import Data, normalisation_points
from robustcost.plot._labels import distinct

# More members of a join than this would use the colours twice.
_MOST_MEMBERS = 10
_MOST_NAMES, _MOST_SLICES = 60, 25


@dataclass(eq=False)
class DataSet:
    """The points of one term, or of one member of a join. A masked one has NaN in y."""

    # Its places in the y and in the x of the data that it is part of.
    points: Indices
    columns: Indices
    # All variables, of shape (D, N), and the one that serves as the axis, if any.
    variables: Array
    row: int | None
    edges: Array | None
    labels: list[str] | None
    y: Array
    # Lower and upper bars: the total, and what is independent from point to point.
    total: Array
    independent: Array
    # The places of its integrals in y, and their bars as fractions.
    integrals: Indices
    integral_values: Array
    integral_bars: Array
    x_names: list[str]
    x_unit: str
    y_name: str
    y_unit: str
    # What the measurement calls itself, and what the user calls it.
    own_name: str
    name: str | None = None
    # The id of its model, if any. The model itself would keep a figure from pickling.
    model_id: int | None = None

    @property
    def is_shown(self) -> Flags:
        """Flag the points that are not masked."""
        return ~np.isnan(self.y)

    @property
    def x(self) -> Array:
        """The positions of a set that has a `row`."""
        x: Array = self.variables[self.row]
        return x

    @property
    def x_name(self) -> str:
        """What its x axis shows, if that is stated."""
        if self.row is None:
            return ", ".join(self.x_names)
        return self.x_names[self.row]

    def is_same(self, other: "DataSet") -> bool:
        """Tell whether both would put the same points in the same places."""
        return self.labels == other.labels and all(
            np.array_equal(getattr(self, key), getattr(other, key), equal_nan=True)
            for key in ("variables", "y", "total", "integral_values")
        )


def sets_of(data: Data, *, always_split: bool = False) -> list[DataSet]:
    """Return one set for each member of a join that is not told apart otherwise."""
    y, (total, independent) = np.full(len(data), np.nan), _bars(data)
    y[data.used] = data.y[data.used]
    integrals = np.array(normalisation_points(data.view), dtype=np.intp)
    points = np.delete(np.arange(len(data)), integrals)
    groups = _members(data, always_split)
    variables = np.atleast_2d(data.x)
    edges = None if data.edges is None else data.edges.reshape(len(variables), 2, -1)
    shown = [own[~np.isnan(y[points[own]])] for own, _ in groups]
    has_labels = data.labels is not None and any(
        data.labels[k] for k in np.concatenate(shown)
    )
    row, binned = (None, None) if has_labels else _x_variable(variables, edges, shown)
    x_names = [*data.x_names, *[""] * len(variables)][: len(variables)]
    if len(variables) > 1:
        x_names = [name or f"x[{k}]" for k, name in enumerate(x_names)]
    sets = []
    for own, name in groups:
        # An integral follows the last point of its shape.
        here, after = points[own], integrals[np.isin(integrals - 1, points[own])]
        sets.append(
            DataSet(
                points=here,
                columns=own,
                variables=variables[:, own],
                row=row,
                edges=None
                if edges is None or binned is None
                else edges[binned][:, own],
                labels=data.names_of(own) if has_labels else None,
                y=y[here],
                total=total[:, here],
                independent=independent[:, here],
                integrals=after,
                integral_values=y[after],
                integral_bars=total[:, after] / np.abs(y[after]),
                x_names=x_names,
                x_unit=data.units.x[row or 0] if data.units.x else "",
                y_name=with_unit(data.name, data.unit),
                y_unit=data.y_unit,
                own_name=name,
            )
        )
    return [found for found in sets if found.is_shown.any()] or sets


def _bars(data: Data) -> Array:
    bars = np.zeros((2, 2, len(data)))
    bars[..., data.used] = bars_of(data, filter(is_independent, data.budget.sources))
    return bars


def bars_of(data: Data, inner: Iterable[Source]) -> Array:
    """Return the total bars and those of some sources, each as lower and upper.

    They are those of the points that count.
    """
    bars = np.zeros((2, 2, len(data.used)))
    bars[0] = np.abs(data.errors.bars.values[..., data.used])
    bars[1] = data.budget.with_sources(inner).bars(data.y[data.used], checked=False)
    return bars


def is_independent(source: Source) -> bool:
    """Tell whether no two of its points are correlated, however that came about."""
    has_pairs = len(source.points) > 1 and not source.scope
    return source.is_independent or (has_pairs and source.correlation.is_always(0, 0))


def _members(data: Data, always_split: bool) -> list[tuple[Indices, str]]:
    names, n = dict(data.members or ()), data.view.n_in
    is_named = data.labels is not None and len(set(data.labels) - {""}) == n
    is_worthwhile = not is_named and len(names) <= _MOST_MEMBERS
    if data.members is None or not (always_split or is_worthwhile):
        return [(np.arange(n), data.name)]
    numbers = np.array([number for number, _ in data.members])
    return [(np.flatnonzero(numbers == k), name) for k, name in names.items()]


def _x_variable(
    variables: Array, edges: Array | None, groups: list[Indices]
) -> tuple[int | None, int | None]:
    """Return the variable that places the points, and the one that has its bins."""
    shown = np.concatenate(groups)
    x = variables[:, shown]
    rows = [k for k in range(len(x)) if np.isfinite(x[k]).all()]
    varying = [
        k for k in rows if any(len(set(variables[k, own])) > 1 for own in groups)
    ]
    if len(x) > 1:
        # Beside other variables, one must tell all points apart, as a mean pT does.
        rows = [
            k
            for k in varying or rows
            if len(varying) == 1
            or all(len(set(variables[k, own])) == len(own) for own in groups)
        ]
    if not rows:
        return None, None
    if edges is None:
        return rows[0], None
    low, high = edges[:, 0, shown], edges[:, 1, shown]
    binned = [k for k in rows if (low[k] < high[k]).any()]
    for mean in (k for k in rows if k not in binned):
        for k in binned:
            if ((low[k] <= x[mean]) & (x[mean] <= high[k])).all():
                return mean, k
    return rows[0], rows[0] if rows[0] in binned else None


class Axis(NamedTuple):
    """Either the real x, or slots of width one that are centred on whole numbers."""

    is_real: bool
    positions: dict[DataSet, Array]
    # The part of its slot that each point has to itself.
    widths: dict[DataSet, Array]
    name: str
    ticks: dict[float, str]
    # The borders between the slices of a table in several variables.
    borders: Sequence[float] = ()


def axis_for(sets: Sequence[DataSet]) -> Axis:
    """Return the real axis if all sets have one, or else a slot for each point."""
    if all(each.row is not None for each in sets):
        name = distinct(each.x_name for each in sets) or "x"
        return Axis(True, {each: each.x for each in sets}, {}, name, {})
    if any(each.labels is not None for each in sets):
        return _named(sets)
    return _numbered(sets)


def _named(sets: Sequence[DataSet]) -> Axis:
    """Give each name a slot, in which the sets that have it stand side by side."""
    slots: dict[tuple[str, int], list[tuple[DataSet, int]]] = {}
    for each in sets:
        seen: Counter[str] = Counter()
        for k in np.flatnonzero(each.is_shown).tolist():
            position = each.variables[:, k]
            text = (
                each.labels[k]
                if each.labels
                else ", ".join(map(format_exact, position))
            )
            seen[text] += 1
            slots.setdefault((text, seen[text]), []).append((each, k))
    positions = {each: np.full(len(each.y), np.nan) for each in sets}
    widths = {each: np.ones(len(each.y)) for each in sets}
    for slot, entries in enumerate(slots.values()):
        for place, (each, k) in enumerate(entries):
            widths[each][k] = 1 / len(entries)
            positions[each][k] = slot - 0.5 + (place + 0.5) / len(entries)
    if len(slots) > _MOST_NAMES:
        return Axis(False, positions, widths, "point", {})
    ticks = {float(slot): text for slot, (text, _) in enumerate(slots)}
    name = distinct(", ".join(each.x_names) for each in sets)
    return Axis(False, positions, widths, name, ticks)


def _numbered(sets: Sequence[DataSet]) -> Axis:
    """Put the sets in a row, and mark the slices of the variable that runs slowest."""
    positions, start = {}, 0
    for each in sets:
        positions[each] = start + np.arange(len(each.y), dtype=float)
        start += len(each.y)
    widths = {each: np.ones(len(each.y)) for each in sets}
    plain = Axis(False, positions, widths, "point", {})
    names = sets[0].x_names
    if len(names) != 2 or any(each.x_names != names for each in sets):
        return plain
    variables = np.hstack([each.variables for each in sets])
    changes = [np.flatnonzero(row[1:] != row[:-1]) + 0.5 for row in variables]
    slow = int(len(changes[1]) < len(changes[0]))
    if len(changes[slow]) >= min(_MOST_SLICES, start / 2):
        return plain
    ends = np.array([-0.5, *changes[slow], start - 0.5])
    middles = (ends[1:] + ends[:-1]) / 2
    texts = format_positions(variables[slow], middles.astype(int))
    ticks = dict(zip(middles, texts, strict=True))
    name = f"{names[slow]}, and within each slice {names[1 - slow]}"
    return Axis(False, positions, widths, name, ticks, list(changes[slow]))
