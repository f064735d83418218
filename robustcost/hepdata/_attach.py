"""Placing a covariance or a correlation on the rows of a table."""

import itertools
import math
import os
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from robustcost._checks import listed, real_array
from robustcost._typing import Array, Flags, Indices
from robustcost._warnings import warn
from robustcost.hepdata._file import FilePath, naming, read_table
from robustcost.hepdata._matrix import Key, Matrix, assemble, check_complete, identity


class Placed(NamedTuple):
    """A matrix, the ascending rows that it covers, and the file to blame."""

    values: Array
    rows: Indices
    path: Path

    def of_rows(self, keep: Flags) -> Array:
        """Return the elements of the kept rows, which it must cover."""
        kept = keep[self.rows]
        return self.values[np.ix_(kept, kept)]


def place(
    path: Path,
    source: FilePath | ArrayLike,
    name: str,
    rows: list[Key],
    keep: Flags,
    is_normalised: bool,
) -> Placed:
    """Read the `source` of a "covariance" or "correlation" for the kept rows."""
    own_file = source if isinstance(source, str | os.PathLike) else None
    with naming(own_file or path) as file:
        if own_file:
            values, covered = _from_file(file, name, rows, keep)
        else:
            values, covered = _from_array(file, source, name, rows, keep, is_normalised)
    if (lacking := np.setdiff1d(np.flatnonzero(keep), covered)).size:
        is_last = lacking.tolist() == [len(keep) - 1]
        warn(
            f"{file}: the {name} leaves out the last bin, as is usual for a normalised "
            "spectrum, so that point was dropped. The measurement's take() drops it "
            "from a prediction."
            if is_last
            else f"{file}: the {name} has no bins for the rows {listed(lacking)}, so "
            "they were dropped. Check that it belongs to this table."
        )
    return Placed(values, covered, file)


def _from_file(
    path: Path, name: str, rows: list[Key], keep: Flags
) -> tuple[Array, Indices]:
    table = read_table(path)
    if len(table.dependent) > 1:
        raise ValueError(
            f"the table holds {len(table.dependent)} matrices. Pick one with "
            "read_hepdata_matrix(path, variable), and pass the array."
        )
    matrix = assemble(table, table.dependent[0])
    bins = _match(path, matrix, rows, keep)
    covered = np.flatnonzero(keep & (bins >= 0))
    values = matrix.values[np.ix_(bins[covered], bins[covered])]
    if name == "correlation" and np.isnan(np.diag(values)).all():
        np.fill_diagonal(values, 1 if np.nanmax(np.abs(values)) <= 1 else 100)
    check_complete(values, matrix.texts)
    return values, covered


def _from_array(
    path: Path,
    source: Any,
    name: str,
    rows: list[Key],
    keep: Flags,
    is_normalised: bool,
) -> tuple[Array, Indices]:
    values = real_array(source, name)
    is_square = values.ndim == 2 and values.shape[0] == values.shape[1]
    bins = _in_order(len(values), keep) if is_square else None
    # An array has no bins that could show which one it leaves out.
    if bins is None or ((bins[keep] < 0).any() and not is_normalised):
        raise ValueError(
            f"{name} has shape {values.shape}, but the table has {keep.sum()} points "
            f"in {len(keep)} rows"
        )
    edges = [[place[1:3] for place in row] for row in rows]
    if any(later < earlier for earlier, later in itertools.pairwise(edges)):
        warn(
            f"{path}: the array is applied in the order of the table's rows, "
            "which do not ascend. One from read_hepdata_matrix does ascend: "
            "reorder it, or pass the matrix's file instead."
        )
    covered = np.flatnonzero(keep & (bins >= 0))
    return values[np.ix_(bins[covered], bins[covered])], covered


def _match(path: Path, matrix: Matrix, rows: list[Key], keep: Flags) -> Indices:
    """Return the matrix's bin for each row, or −1."""
    n, own = len(matrix.keys), [key[0].centre for key in matrix.keys]
    counts_bins = own[0] in (0, 0.5, 1) and (np.diff(own) == 1).all()
    partial = None
    for describe in identity, _centres:
        index = {describe(key): k for k, key in enumerate(matrix.keys)}
        bins = np.array([index.get(describe(row), -1) for row in rows])
        found = bins[keep & (bins >= 0)]
        if len(found) == len(set(found)) == keep.sum():
            return bins
        # Numbers of bins can equal some of the x by chance.
        is_chance = counts_bins and matrix.keys[0][0].low == matrix.keys[0][0].high
        if len(found) and sorted(bins[bins >= 0]) == list(range(n)) and not is_chance:
            partial = bins
    if partial is not None:
        return partial

    in_order = _in_order(n, keep)
    if in_order is None:
        raise ValueError(
            f"the matrix has {n} bins, but the measurement has {keep.sum()} points in "
            f"{len(rows)} rows, and their x differ. Check that they belong together."
        )
    x = [
        rows[k][0].centre if rows[k] else math.nan
        for k in np.flatnonzero(in_order >= 0)
    ]
    both_ascend = (np.diff(x) > 0).all() and (np.diff(own) > 0).all()
    own_place = {centre: k for k, centre in enumerate(own)}
    is_shifted = any(own_place.get(centre, k) != k for k, centre in enumerate(x))
    if not (counts_bins or (both_ascend and not is_shifted)):
        warn(
            f"{path}: the bins of the matrix are not those of the measurement, and "
            "were matched in their order. If that is wrong, reorder the result of "
            "read_hepdata_matrix and pass it instead."
        )
    return in_order


def _in_order(n: int, keep: Flags) -> Indices | None:
    """Deal out n bins to all rows, to the kept ones, or to all but the last."""
    everything = np.ones_like(keep)
    for rows in everything, keep, np.append(everything[1:], False):
        if rows.sum() == n and (rows & keep).any():
            return np.where(rows, np.cumsum(rows) - 1, -1)
    return None


def _centres(key: Key) -> tuple[str, ...]:
    return tuple(place.text or f"{place.centre:.8g}" for place in key)
