"""Covariance and correlation tables."""

import math
from typing import NamedTuple

import numpy as np

from robustcost._checks import listed
from robustcost._typing import Array
from robustcost.hepdata._positions import Place, places
from robustcost.hepdata._table import (
    TRUNCATED_HINT,
    Dependent,
    RawTable,
    quoted,
    to_number,
)

Key = tuple[Place, ...]


class Matrix(NamedTuple):
    """Elements by ascending key, or in the file's order for keys that are text."""

    keys: list[Key]
    values: Array
    # The cells that hold something other than a number.
    texts: list[str]


def assemble(table: RawTable, variable: Dependent) -> Matrix:
    """Place the elements by their keys, and mirror a triangle; NaN where absent."""
    columns = [places(x) for x in table.independent]
    half, odd = divmod(len(columns), 2)
    if odd or not half:
        raise ValueError(
            f"a matrix needs two independent variables, but this table has "
            f"{len(columns)}. Name the table of the covariance or correlation."
        )
    rows, cols = (list(zip(*c, strict=True)) for c in (columns[:half], columns[half:]))
    keys = list({identity(key): key for key in rows + cols}.values())
    if not any(math.isnan(place.low) for key in keys for place in key):
        keys.sort(key=lambda key: [(place.low, place.high) for place in key])
    n, index = len(keys), {identity(key): k for k, key in enumerate(keys)}
    i, j = (np.array([index[identity(key)] for key in side]) for side in (rows, cols))
    if len(np.unique(np.minimum(i, j) * n + np.maximum(i, j))) < n * (n - 1) // 2:
        raise ValueError(
            f"{len(rows)} rows do not fill a triangle of {n} bins, so this is not a "
            "matrix, or a truncated one. Name the covariance or correlation table."
        )
    elements = np.array([to_number(text) for text in variable.values])
    values = np.full((n, n), np.nan)
    values[i, j] = elements
    if (
        clashes := np.flatnonzero((values[i, j] != elements) & ~np.isnan(elements))
    ).size:
        raise ValueError(
            f"the rows {listed(clashes)} repeat the bins of others with other values"
        )
    values = np.where(np.isnan(values), values.T, values)
    # Some tables pad their other triangle with zeros.
    if not (np.triu(values, 1).any() and np.tril(values, -1).any()):
        values = values + values.T - np.diag(np.diag(values))
    unread = np.flatnonzero(~np.isfinite(elements)).tolist()
    return Matrix(keys, values, list(dict.fromkeys(variable.values[k] for k in unread)))


def identity(key: Key) -> tuple[str | tuple[float, float], ...]:
    """Return what makes two keys the same bin."""
    return tuple(place.text or (place.low, place.high) for place in key)


def check_complete(values: Array, texts: list[str]) -> None:
    """Refuse gaps, which would otherwise pass for unknown correlations."""
    if (gaps := np.argwhere(~np.isfinite(values))).size:
        cause = (
            f"Cells such as {', '.join(map(quoted, texts[:3]))} are no finite numbers."
            if texts
            else TRUNCATED_HINT
        )
        raise ValueError(f"the matrix lacks the elements {listed(gaps, 4)}. {cause}")
