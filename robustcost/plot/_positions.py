"""Where the points of several data sets lie on one axis, and what that axis says."""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from robustcost._display import format_position
from robustcost._typing import Array
from robustcost.plot._points import DataSet

_MOST_NAMES, _MOST_SLICES = 60, 25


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
        name = distinct(each.x_names[each.row or 0] for each in sets) or "x"
        return Axis(True, {each: each.x for each in sets}, {}, name, {})
    if any(each.labels is not None for each in sets):
        return _named(sets)
    return _numbered(sets)


def distinct(names: Iterable[str]) -> str:
    """Return the label of an axis that several quantities may share."""
    return "; ".join(dict.fromkeys(filter(None, names)))


def _named(sets: Sequence[DataSet]) -> Axis:
    """Give each name a slot, in which the sets that have it stand side by side."""
    slots: dict[tuple[str, int], list[tuple[DataSet, int]]] = {}
    for each in sets:
        seen: Counter[str] = Counter()
        for k in np.flatnonzero(each.is_shown).tolist():
            position = each.variables[:, k]
            text = each.labels[k] if each.labels else format_position(position)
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
    ticks = {place: f"{variables[slow, int(place)]:.4g}" for place in middles}
    name = f"{names[slow]}, and within each slice {names[1 - slow]}"
    return Axis(False, positions, widths, name, ticks, list(changes[slow]))
