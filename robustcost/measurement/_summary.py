"""How a measurement prints."""

import numpy as np

from robustcost._checks import listed
from robustcost._display import Table, format_beside, format_error, with_unit
from robustcost._typing import Array, Indices
from robustcost.errors import Source
from robustcost.measurement._data import Data
from robustcost.measurement._views import normalisation_points

_ROWS_SHOWN = 12
_SOURCES_SHOWN = 20


def table_of(data: Data, dropped: Indices) -> Table:
    """Return the first few points, and what else there is to know."""
    names = iter(data.names_of(np.arange(min(data.x.shape[-1], _ROWS_SHOWN))))
    norms, bars = (
        normalisation_points(data.view),
        np.atleast_2d(data.errors.bars.values),
    )
    error = "±{}" if len(bars) == 1 else "−{} +{}"
    rows = []
    for i in range(min(len(data), _ROWS_SHOWN)):
        where = "integral" if i in norms else next(names)
        least = min(bars[bars[:, i] > 0, i], default=0)
        sides = (format_beside(side, least) for side in bars[:, i])
        rows.append([where, format_beside(data.y[i], least), error.format(*sides)])
    notes = [f"and {len(data) - len(rows)} more"] if len(data) > len(rows) else []
    description = data.errors.description
    if data.sources is not None and data.sources.is_itemised:
        count = len(data.sources.labels)
        description = f"{count} error source{'s' * (count > 1)}"
        lines = describe_sources(data)
        notes += ["{}: {}, {}".format(*line) for line in lines[:_SOURCES_SHOWN]]
        if len(lines) > _SOURCES_SHOWN:
            notes.append(f"and {len(lines) - _SOURCES_SHOWN} more sources")
    if data.groups is not None and data.group_names:
        notes.append(f"Groups: {listed(list(dict.fromkeys(data.group_names)))}")
    if not data.is_plain:
        notes.append("Predictions are rescaled to the data's integral.")
    if len(dropped):
        notes.append(f"Left out of the source: {listed(dropped)}")
    x_name = ", ".join(filter(None, data.x_names)) or "x"
    y_name = with_unit(data.name or "y", data.unit)
    title = f"Measurement of {len(data)} points with {description}"
    return Table(title, [x_name, y_name, "error"], rows, notes)


def describe_sources(data: Data) -> list[tuple[str, str, str]]:
    """Return each label with the range of its sizes and what is known of it."""
    budget, y, groups = data.budget, data.y[data.used], data.groups_of_points
    alike: dict[tuple[str, bool, str], list[Source]] = {}
    for source in budget.sources:
        words = source.correlation.in_words()
        if source.scope and source.is_stated and budget.has_open_parts:
            own = [groups[k] for k in data.used[source.points]] if groups else []
            shared = list(dict.fromkeys(own))
            words += (
                f" across {', '.join(shared)}" if shared[1:] else " within its part"
            )
        alike.setdefault((source.label, source.is_relative, words), []).append(source)
    return [
        (label, _sizes_in_words(sources, y), words)
        for (label, _, words), sources in alike.items()
    ]


def _sizes_in_words(sources: list[Source], y: Array) -> str:
    is_relative = sources[0].is_relative
    at = np.full(len(y), 100.0) if is_relative else y
    sizes = np.concatenate(
        [source.bars(at, checked=False).ravel() for source in sources]
    )
    sizes = sizes[sizes > 0] if (sizes > 0).any() else np.zeros(1)
    ends = (
        f"{float(format_error(end)):g}" + "%" * is_relative
        for end in (sizes.min(), sizes.max())
    )
    follows = not is_relative and any(source.follows_truth for source in sources)
    return " to ".join(dict.fromkeys(ends)) + " at y" * follows
