"""How a measurement prints."""

import numpy as np

from robustcost._checks import listed
from robustcost._display import Table, format_position, with_unit
from robustcost._typing import Array, Indices
from robustcost.measurement._budget import Budget
from robustcost.measurement._data import Data
from robustcost.measurement._views import normalisation_points

_ROWS_SHOWN = 12
_SOURCES_SHOWN = 20


def table_of(data: Data, dropped: Indices) -> Table:
    """Return the first few points, and what else there is to know."""
    positions = iter(range(data.x.shape[-1]))
    norms, bars = (
        normalisation_points(data.view),
        np.atleast_2d(data.errors.bars.values),
    )
    error = "±{:.3g}" if len(bars) == 1 else "−{:.3g} +{:.3g}"
    rows = []
    for i in range(min(len(data), _ROWS_SHOWN)):
        where = "integral" if i in norms else _position(data, next(positions))
        rows.append([where, f"{data.y[i]:.6g}", error.format(*bars[:, i])])
    notes = [f"and {len(data) - len(rows)} more"] if len(data) > len(rows) else []
    description = data.errors.description
    if data.sources is not None and data.sources.is_itemised:
        count = len(data.sources.labels)
        description = f"{count} error source{'s' * (count > 1)}"
        lines = describe_sources(data.sources)
        notes += ["{}: {}, {}".format(*line) for line in lines[:_SOURCES_SHOWN]]
        if len(lines) > _SOURCES_SHOWN:
            notes.append(f"and {len(lines) - _SOURCES_SHOWN} more sources")
    if not data.is_plain:
        notes.append("Predictions are rescaled to the data's integral.")
    if len(dropped):
        notes.append(f"Left out of the source: {listed(dropped)}")
    x_name = ", ".join(filter(None, data.x_names)) or "x"
    y_name = with_unit(data.name or "y", data.unit)
    title = f"Measurement of {len(data)} points with {description}"
    return Table(title, [x_name, y_name, "error"], rows, notes)


def describe_sources(budget: Budget) -> list[tuple[str, str, str]]:
    """Return each label with the range of its sizes and what is known of it."""
    sizes: dict[tuple[str, bool, str], list[Array]] = {}
    for _, source in budget.entries():
        is_in_part = source not in budget.sources and len(budget.parts) > 1
        where = " within its part" * (is_in_part and source.correlation is not None)
        key = source.label, source.relative, source.knowledge + where
        sizes.setdefault(key, []).append(np.abs(source.size).ravel())
    return [
        (label, _range(np.concatenate(found), relative), knowledge)
        for (label, relative, knowledge), found in sizes.items()
    ]


def _range(sizes: Array, relative: bool) -> str:
    sizes = sizes[sizes > 0] if sizes.any() else sizes
    spelling = "{:.3g}%" if relative else "{:.3g}"
    ends = (100 if relative else 1) * np.array([sizes.min(), sizes.max()])
    return " to ".join(dict.fromkeys(map(spelling.format, ends)))


def _position(data: Data, index: int) -> str:
    if data.labels is not None and data.labels[index]:
        return data.labels[index]
    return format_position(np.atleast_2d(data.x)[:, index])
