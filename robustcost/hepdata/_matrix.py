"""Covariance and correlation tables, and their scale beside a table's error bars."""

import math
from pathlib import Path
from typing import NamedTuple

import numpy as np

from robustcost._checks import listed
from robustcost._typing import Array
from robustcost._warnings import warn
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


def unit_correlation(correlation: Array) -> Array:
    """Return a correlation as fractions, although it may be given in percent."""
    diagonal = np.diag(correlation)
    if not any(np.allclose(diagonal, one, rtol=2e-3) for one in (1, 100)):
        raise ValueError(
            "a correlation has 1 or 100 on its diagonal, but this has "
            f"{listed(diagonal, 3)}. If it is a covariance, pass it as covariance=."
        )
    roots = np.sqrt(diagonal)
    fractions: Array = correlation / roots / roots[:, None]
    return fractions


def covariance_from(path: Path, correlation: Array, bars: Array) -> Array:
    """Return the covariance of lower and upper errors with a correlation."""
    fractions, sizes = unit_correlation(correlation), bars.mean(axis=0)
    if not np.allclose(bars[0], bars[1], rtol=0.1, atol=0):
        warn(
            f"{path}: asymmetric errors were averaged to build the covariance. To keep "
            "them, leave out correlation= and use a robust cost."
        )
    covariance: Array = fractions * sizes * sizes[:, None]
    return covariance


def compare_with_bars(
    path: Path, covariance: Array, bars: Array, label: str = ""
) -> None:
    """Warn of a covariance that differs from the errors which it replaces.

    Those are the table's total errors, or else the component of this `label`.
    """
    diagonal = np.diag(covariance)
    known = (bars.max(axis=0) > 0) & (diagonal > 0)
    errors = np.sqrt(diagonal[known])
    # Asymmetric errors may have been made symmetric in any way.
    nearest = np.clip(errors, bars.min(axis=0)[known], bars.max(axis=0)[known])
    ratios = errors / nearest if known.any() else np.ones(1)
    ratio = np.median(ratios)
    gives = f"{path}: the covariance gives errors {ratio:.3g} times the table's"
    if np.allclose(diagonal, 1) and not (
        known.any() and np.allclose(ratios, 1, rtol=0.1)
    ):
        warn(
            f"{path}: the covariance has only ones on its diagonal. If it is a "
            "correlation, pass it as correlation=."
        )
    elif not 0.1 < ratio < 1.5 or (label and not 0.8 < ratio < 1.25):
        warn(
            f"{gives}{f' {label!r}' if label else ''}, and replaces them. Check its "
            "units and which components it holds; read_hepdata_matrix gives an array "
            "that you can scale or add to."
        )
    elif not label and (ratio < 0.95 or np.quantile(ratios, 0.25) < 0.8):
        warn(
            f"{gives} total errors, down to {ratios.min():.3g} times, and replaces "
            "them. If it holds only one component, attach it to that one and keep the "
            "others, as in covariance={'stat': ...}. Otherwise check its units."
        )
