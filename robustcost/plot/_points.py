"""Data as they are drawn: in sets, each with its bars and its variable of x."""

from dataclasses import dataclass

import numpy as np

from robustcost._display import format_position, with_unit
from robustcost._typing import Array, Flags, Indices
from robustcost.measurement import Data, normalisation_points

# More members of a join than this would use the colours twice.
_MOST_MEMBERS = 10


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
    y_name: str
    # What the measurement calls itself, and what the user calls it.
    own_name: str
    name: str | None = None

    @property
    def is_shown(self) -> Flags:
        """Flag the points that are not masked."""
        return ~np.isnan(self.y)

    @property
    def x(self) -> Array:
        """The positions of a set that has a `row`."""
        x: Array = self.variables[self.row]
        return x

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
    groups = _groups(data, always_split)
    variables = np.atleast_2d(data.x)
    edges = None if data.edges is None else data.edges.reshape(len(variables), 2, -1)
    shown = [own[~np.isnan(y[points[own]])] for own, _ in groups]
    has_labels = data.labels is not None and any(
        data.labels[k] for k in np.concatenate(shown)
    )
    row, binned = (None, None) if has_labels else _axis(variables, edges, shown)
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
                labels=_labels(data, own) if has_labels else None,
                y=y[here],
                total=total[:, here],
                independent=independent[:, here],
                integrals=after,
                integral_values=y[after],
                integral_bars=total[:, after] / np.abs(y[after]),
                x_names=x_names,
                y_name=with_unit(data.name, data.unit),
                own_name=name,
            )
        )
    return [found for found in sets if found.is_shown.any()] or sets


def _bars(data: Data) -> Array:
    bars, used = np.zeros((2, 2, len(data))), data.used
    total, independent = bars
    total[:, used] = np.abs(data.errors.bars.values[..., used])
    for points, source in data.budget.entries():
        if source.common == 0:
            here = used[points]
            sizes = source.bars(data.y[here])
            independent[:, here] = np.hypot(independent[:, here], sizes)
    return bars


def _groups(data: Data, always_split: bool) -> list[tuple[Indices, str]]:
    names, n = dict(data.members or ()), data.view.n_in
    is_named = data.labels is not None and len(set(data.labels) - {""}) == n
    is_worthwhile = not is_named and len(names) <= _MOST_MEMBERS
    if data.members is None or not (always_split or is_worthwhile):
        return [(np.arange(n), data.name)]
    numbers = np.array([number for number, _ in data.members])
    return [(np.flatnonzero(numbers == k), name) for k, name in names.items()]


def _labels(data: Data, columns: Indices) -> list[str]:
    assert data.labels is not None
    variables = np.atleast_2d(data.x)
    return [data.labels[k] or format_position(variables[:, k]) for k in columns]


def _axis(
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
