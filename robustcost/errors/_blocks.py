"""Errors that are known within groups of points, and not between them."""

from collections.abc import Sequence
from functools import cached_property
from typing import TypeAlias

import numpy as np

from robustcost._checks import listed
from robustcost._typing import Array, Flags, Indices, Sizes
from robustcost.errors._covariance import Covariance, ErrorBars

Part: TypeAlias = tuple[Indices, ErrorBars | Covariance]


class Blocks:
    """Groups of points with nothing known about correlations between the groups.

    A `Covariance` part is one block; each point of an `ErrorBars` part is its own.
    """

    fault = "the error is zero, negative or not finite"

    def __init__(self, parts: Sequence[Part]) -> None:
        self.parts = tuple(parts)
        self._n = sum(len(indices) for indices, _ in parts)
        has_block = any(isinstance(part, Covariance) for _, part in parts)
        self.description = "a covariance known in blocks" if has_block else "error bars"

    @classmethod
    def join(cls, members: Sequence["Errors"]) -> "Blocks":
        """Return the errors of several sets of points, one after the other."""
        parts: list[Part] = []
        start = 0
        for errors in members:
            n = errors.bars.values.shape[-1]
            own = (
                errors.parts if isinstance(errors, Blocks) else [(np.arange(n), errors)]
            )
            parts += [(start + indices, part) for indices, part in own]
            start += n
        return cls(parts)

    @cached_property
    def ranks(self) -> tuple[int, ...]:
        """The number of independent residuals in each block."""
        return tuple(rank for _, errors in self.parts for rank in errors.ranks)

    @cached_property
    def sizes(self) -> Sizes:
        return None if max(self.ranks) == 1 else self.ranks

    @property
    def bars(self) -> ErrorBars:
        bars = [(indices, errors.bars.values) for indices, errors in self.parts]
        asymmetric = any(values.ndim == 2 for _, values in bars)
        joined = np.empty((2, self._n) if asymmetric else self._n)
        for indices, values in bars:
            joined[..., indices] = values
        one_sided = any(errors.bars.one_sided for _, errors in self.parts)
        return ErrorBars(joined, one_sided=one_sided)

    @property
    def matrix(self) -> Array:
        """The covariance, with NaN where it is unknown; asymmetric bars averaged."""
        matrix = np.full((self._n, self._n), np.nan)
        for indices, errors in self.parts:
            if isinstance(errors, Covariance):
                matrix[np.ix_(indices, indices)] = errors.matrix
            else:
                matrix[indices, indices] = np.atleast_2d(errors.values).mean(0) ** 2
        return matrix

    def unusable(self) -> Flags:
        flags = np.zeros(self._n, dtype=bool)
        for indices, errors in self.parts:
            flags[indices] = errors.unusable()
        return flags

    def check(self) -> None:
        for _, errors in self.parts:
            errors.check()

    def undefined(self, deviations: Array) -> Flags:
        flags = np.zeros(self._n, dtype=bool)
        for indices, errors in self.parts:
            flags[indices] = errors.undefined(deviations[..., indices])
        return flags

    def select(self, indices: Indices) -> "Blocks":
        position = np.full(self._n, -1)
        position[indices] = np.arange(len(indices))
        parts = []
        for members, errors in self.parts:
            kept = np.flatnonzero(position[members] >= 0)
            if len(kept):
                parts.append((position[members[kept]], errors.select(kept)))
        return Blocks(parts)

    def scaled(self, factors: Array) -> "Blocks":
        return Blocks([(i, errors.scaled(factors[..., i])) for i, errors in self.parts])

    def two_sided(self) -> "Blocks":
        return Blocks([(i, errors.two_sided()) for i, errors in self.parts])

    def standardise(self, deviations: Array) -> Array:
        pieces = [errors.standardise(deviations[..., i]) for i, errors in self.parts]
        return np.concatenate(pieces, axis=-1)

    def pull_back(self, deviations: Array, gradient: Array) -> Array:
        result, start = np.empty(self._n), 0
        for indices, errors in self.parts:
            size = errors.rank if isinstance(errors, Covariance) else len(indices)
            piece = gradient[start : start + size]
            result[indices] = errors.pull_back(deviations[indices], piece)
            start += size
        return result


Errors: TypeAlias = ErrorBars | Covariance | Blocks


def without_assumptions(errors: Errors) -> ErrorBars | Blocks:
    """Return what a robust statistic uses: blocks if there are any, else the bars."""
    return errors if isinstance(errors, Blocks) else errors.bars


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
        "entries to NaN, until each group of points is fully known within itself. "
        "The correlation of an Error takes any pattern."
    )
