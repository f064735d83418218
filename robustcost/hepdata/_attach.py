"""Attaching a covariance or a correlation to the rows of a measurement."""

import itertools
import math
import os
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from robustcost._checks import listed, real_array
from robustcost._typing import Array, Flags
from robustcost._warnings import warn
from robustcost.hepdata._file import FilePath, naming, read_table
from robustcost.hepdata._matrix import Key, Matrix, assemble, check_complete, identity


def covariance_of_rows(
    path: Path,
    source: FilePath | ArrayLike,
    is_correlation: bool,
    rows: list[Key],
    keep: Flags,
    bars: Array,
) -> Array:
    """Return the covariance of the kept rows."""
    own_file = source if isinstance(source, str | os.PathLike) else None
    with naming(own_file or path) as file:
        if own_file:
            table = read_table(file)
            if len(table.dependent) > 1:
                raise ValueError(
                    f"the table holds {len(table.dependent)} matrices. Pick one with "
                    "read_hepdata_matrix(path, variable), and pass the array."
                )
            matrix = assemble(table, table.dependent[0])
            values = _for_rows(file, matrix, rows, keep)
            if is_correlation and np.isnan(np.diag(values)).all():
                np.fill_diagonal(values, 1 if np.nanmax(np.abs(values)) <= 1 else 100)
            check_complete(values)
        else:
            values = _of_kept_rows(source, is_correlation, keep)
            bins = [[place[1:3] for place in row] for row in rows]
            if any(later < earlier for earlier, later in itertools.pairwise(bins)):
                warn(
                    f"{path}: the array is applied in the order of the table's rows, "
                    "which do not ascend. One from read_hepdata_matrix does ascend: "
                    "reorder it, or pass the matrix's file instead."
                )
        if is_correlation:
            values = _from_correlation(file, values, bars)
        else:
            _compare_with_bars(file, values, bars)
    return values


def _of_kept_rows(source: Any, is_correlation: bool, keep: Flags) -> Array:
    name = "correlation" if is_correlation else "covariance"
    values = real_array(source, name)
    n_rows, n_kept = len(keep), int(keep.sum())
    if values.shape not in ((n_rows, n_rows), (n_kept, n_kept)):
        raise ValueError(
            f"{name} has shape {values.shape}, but the table has {n_kept} points in "
            f"{n_rows} rows"
        )
    return values[np.ix_(keep, keep)] if len(values) == n_rows else values


def _for_rows(path: Path, matrix: Matrix, rows: list[Key], keep: Flags) -> Array:
    """Return the elements that belong to the kept rows of a measurement."""
    kept = [row for row, is_kept in zip(rows, keep, strict=True) if is_kept]
    for describe in identity, _centres:
        index = {describe(key): k for k, key in enumerate(matrix.keys)}
        found = [index.get(describe(row), -1) for row in kept]
        if -1 not in found and len(set(found)) == len(found):
            return matrix.values[np.ix_(found, found)]

    n = len(matrix.keys)
    if n not in (len(rows), len(kept)):
        raise ValueError(
            f"the matrix has {n} bins, but the measurement has {len(kept)} points in "
            f"{len(rows)} rows, and their x differ. Check that they belong together."
        )
    own = [key[0].centre for key in matrix.keys]
    x = [
        row[0].centre if row else math.nan for row in (rows if n == len(rows) else kept)
    ]
    counts_bins = own[0] in (0, 0.5, 1) and (np.diff(own) == 1).all()
    both_ascend = (np.diff(x) > 0).all() and (np.diff(own) > 0).all()
    own_place = {centre: k for k, centre in enumerate(own)}
    is_shifted = any(own_place.get(centre, k) != k for k, centre in enumerate(x))
    if not (counts_bins or (both_ascend and not is_shifted)):
        warn(
            f"{path}: the bins of the matrix are not those of the measurement, and "
            "were matched in their order. If that is wrong, reorder the result of "
            "read_hepdata_matrix and pass it instead."
        )
    return matrix.values[np.ix_(keep, keep)] if n == len(rows) else matrix.values


def _centres(key: Key) -> tuple[str, ...]:
    return tuple(place.text or f"{place.centre:.8g}" for place in key)


def _from_correlation(path: Path, correlation: Array, bars: Array) -> Array:
    """Return the covariance from error bars and a correlation, perhaps in percent."""
    diagonal = np.diag(correlation)
    if not any(np.allclose(diagonal, one, rtol=2e-3) for one in (1, 100)):
        raise ValueError(
            "a correlation has 1 or 100 on its diagonal, but this has "
            f"{listed(diagonal, 3)}. If it is a covariance, pass it as covariance=."
        )
    if not np.allclose(bars[0], bars[1], rtol=0.1, atol=0):
        warn(
            f"{path}: asymmetric errors were averaged to build the covariance. To keep "
            "them, leave out correlation= and use a robust cost."
        )
    errors = bars.mean(axis=0) / np.sqrt(diagonal)
    covariance: Array = correlation * errors * errors[:, None]
    return covariance


def _compare_with_bars(path: Path, covariance: Array, bars: Array) -> None:
    """Warn of a covariance that is not on the scale of the table's own errors."""
    diagonal, errors = np.diag(covariance), bars.mean(axis=0)
    known = (errors > 0) & (diagonal > 0)
    ratio = np.median(np.sqrt(diagonal[known]) / errors[known]) if known.any() else 1
    if np.allclose(diagonal, 1) and not (
        known.any() and np.allclose(errors, 1, rtol=0.1)
    ):
        warn(
            f"{path}: the covariance has only ones on its diagonal. If it is a "
            "correlation, pass it as correlation=."
        )
    elif not 2 / 3 < ratio < 3 / 2:
        warn(
            f"{path}: the covariance gives errors {ratio:.3g} times the table's, "
            "and replaces them. Check its units and which components it holds; "
            "read_hepdata_matrix gives an array that you can scale or add to."
        )
