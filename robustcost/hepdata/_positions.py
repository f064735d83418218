"""Where the rows of a table lie."""

import functools
import math
import re
from typing import NamedTuple

import numpy as np

from robustcost._typing import Array
from robustcost.hepdata._table import NUMBER, Independent, Position, to_number

_RANGE = re.compile(rf"({NUMBER})\s*+(?:-|–|TO)\s*+({NUMBER})", re.IGNORECASE)


class Place(NamedTuple):
    """A cell in numbers; without a finite centre it has NaN there, and a text."""

    centre: float
    low: float
    high: float
    text: str


def places(variable: Independent) -> list[Place]:
    """Read each cell; the few distinct ones of a matrix are parsed only once."""
    return list(map(functools.cache(_place), variable.positions))


def _place(position: Position) -> Place:
    value, low, high = map(to_number, position)
    if math.isnan(low) or math.isnan(high):
        span = _RANGE.fullmatch(position.value)
        low, high = map(float, span.groups()) if span else (value, value)
    centre = value if math.isfinite(value) else (low + high) / 2
    if math.isfinite(centre):
        return Place(centre, low, high, "")
    is_bin = low != high and not math.isnan(low)
    text = f"{low:g} to {high:g}" if is_bin else position.value or "-"
    return Place(math.nan, low, high, text)


def layout(columns: list[list[Place]], n: int) -> tuple[Array, Array | None, list[str]]:
    """Return x, the edges if any row is a bin, and a label for each row without x."""
    if not columns:
        return np.arange(n, dtype=float), None, [""] * n
    numbers = np.array([[place[:3] for place in column] for column in columns])
    x, edges = numbers[..., 0], numbers[..., 1:].transpose(0, 2, 1)
    labels = [
        ", ".join(place.text or f"{place.centre:g}" for place in row)
        if any(place.text for place in row)
        else ""
        for row in zip(*columns, strict=True)
    ]
    is_binned = (edges[:, 0] < edges[:, 1]).any()
    if len(columns) == 1:
        x, edges = x[0], edges[0]
    return x, edges if is_binned else None, labels
