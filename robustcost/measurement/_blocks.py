"""Finding the blocks of a covariance that has NaN for unknown entries."""

import numpy as np

from robustcost._checks import listed
from robustcost._typing import Array, Flags
from robustcost.measurement._errors import Blocks, Covariance, ErrorBars, Part


def split_into_blocks(matrix: Array) -> Blocks:
    """Group the points whose covariances are known, in any order of the points."""
    known = ~np.isnan(matrix)
    _check_pattern(known)
    first_partner = known.argmax(axis=1)
    alone = known.sum(axis=1) == 1
    parts: list[Part] = []
    for first in np.unique(first_partner[~alone]):
        members = np.flatnonzero(first_partner == first)
        name = f"the covariance block of points {listed(members)}"
        parts.append((members, Covariance(matrix[np.ix_(members, members)], name)))
    if alone.any():
        with np.errstate(invalid="ignore"):
            bars = ErrorBars(np.sqrt(np.diag(matrix)[alone]))
        parts.append((np.flatnonzero(alone), bars))
    return Blocks(parts)


def _check_pattern(known: Flags) -> None:
    if not np.diag(known).all():
        raise ValueError(
            "covariance has NaN on its diagonal, at indices "
            f"{listed(np.flatnonzero(~np.diag(known)))}. Every point needs a "
            "variance; leave these points out with keep=."
        )
    if (known != known.T).any():
        i, j = np.argwhere(known & ~known.T)[0]
        raise ValueError(
            f"covariance is not symmetric: entry ({i}, {j}) is known, but "
            f"({j}, {i}) is NaN"
        )
    first_partner = known.argmax(axis=1)
    mixed = known & (first_partner != first_partner[:, None])
    differs = known != known[first_partner]
    if mixed.any():
        i, j = np.argwhere(mixed)[0]
    elif differs.any():
        i = np.argwhere(differs)[0, 0]
        j = first_partner[i]
    else:
        return
    k = np.flatnonzero(known[i] != known[j])[0]
    i, j = (i, j) if known[j, k] else (j, i)
    raise ValueError(
        f"the NaN entries of covariance do not leave blocks: ({i}, {j}) and "
        f"({j}, {k}) are known, but ({i}, {k}) is not. Fill it in, or set more "
        "entries to NaN, until each group of points is fully known within itself."
    )
