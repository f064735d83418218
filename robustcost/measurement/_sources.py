"""A source of error as a measurement holds it."""

from __future__ import annotations

import math
import numbers
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from robustcost._checks import listed, real_array
from robustcost._typing import Array, Indices
from robustcost._warnings import silenced
from robustcost.measurement._blocks import split_into_blocks
from robustcost.measurement._errors import Covariance
from robustcost.measurement._stated import CHOICES, Error


class Block(NamedTuple):
    """Points whose correlation matrix is ``colour @ colour.T``."""

    points: Indices
    colour: Array


@dataclass(frozen=True, eq=False)
class Source:
    """An `Error` as a measurement holds it: labelled, and with a size for each point.

    The sizes keep their signs whatever the correlation, in case it is later assumed
    to be 1. Points that are in none of the `Block` entries stand alone.
    """

    label: str
    size: Array
    correlation: float | Array | tuple[Block, ...] | None = None
    relative: bool = False
    # Whether the correlation came from `Measurement.assume`.
    is_assumed: bool = False

    @classmethod
    def of(cls, label: str, error: Error | ArrayLike, n: int, unit: str = "") -> Source:
        """Fit a user's error to `n` points; a bare size has an unknown correlation."""
        try:
            error = error if isinstance(error, Error) else Error(error)
            size = error.size
            if error._quantity is not None:
                size = real_array(error._quantity, "size", unit, power=1)
        except ValueError as fault:
            raise ValueError(f"errors[{label!r}]: {fault}") from None
        if error.size.shape not in ((), (1,), (n,), (2, 1), (2, n)):
            raise ValueError(
                f"the size of errors[{label!r}] has shape {error.size.shape}, but y "
                f"has {n} points: it needs to be a number, ({n},), or (2, {n}) for "
                "lower and upper errors"
            )
        size = np.array(np.broadcast_to(size, (*size.shape[:-1], n)))
        return cls(label, size, None, error.relative).correlated(error.correlation)

    @classmethod
    def of_colour(cls, label: str, colour: Array) -> Source:
        """Return the source whose covariance is ``colour @ colour.T``."""
        size = np.linalg.norm(colour, axis=1)
        unit = colour / np.where(size > 0, size, 1)[:, None]
        return cls(label, size, (Block(np.arange(len(size)), unit),))

    def __len__(self) -> int:
        return int(self.size.shape[-1])

    def correlated(self, correlation: float | Array | None) -> Source:
        """Return the same sizes with another correlation."""
        n = len(self)
        if isinstance(correlation, np.ndarray) and len(correlation) != n:
            raise ValueError(
                f"the correlation of {self.label!r} has shape {correlation.shape}, but "
                f"{n} points need ({n}, {n}). It must be {CHOICES}."
            )
        return replace(self, correlation=correlation)

    def select(self, points: Indices) -> Source:
        """Return the source of some of the points."""
        stated = self.correlation
        if isinstance(stated, np.ndarray):
            stated = stated[np.ix_(points, points)]
        elif isinstance(stated, tuple):
            stated = tuple(
                Block(places, block.colour[kept])
                for block in stated
                for kept, places in [among(block.points, points, len(self))]
                if len(kept)
            )
        return replace(self, size=self.size[..., points], correlation=stated)

    @property
    def common(self) -> float | None:
        """The correlation of all pairs, if it is one number that is not negative."""
        stated = self.correlation
        return (
            float(stated) if isinstance(stated, numbers.Real) and stated >= 0 else None
        )

    @cached_property
    def blocks(self) -> tuple[Block, ...]:
        """The checked and factorised correlation, unless it is `common`."""
        stated = self.correlation
        if stated is None or self.common is not None:
            return ()
        if isinstance(stated, tuple):
            return stated
        if not isinstance(stated, np.ndarray):
            stated = np.where(np.eye(len(self), dtype=bool), 1, stated)
        try:
            return _factorised(stated)
        except ValueError as fault:
            text = str(fault).replace("covariance", "correlation")
            raise ValueError(f"errors[{self.label!r}]: {text}") from None

    @property
    def is_known(self) -> bool:
        """Whether the correlation of every pair is known."""
        spans_all = any(len(block.points) == len(self) for block in self.blocks)
        return self.common is not None or spans_all

    @property
    def knowledge(self) -> str:
        """What is known of the correlation, in words."""
        if self.correlation is None:
            return "unknown correlation"
        if isinstance(self.correlation, numbers.Real):
            named = {0.0: "independent", 1.0: "fully correlated"}
            number = float(self.correlation)
            return named.get(number, f"correlation {number:g}")
        return "known correlation" if self.is_known else "correlation known in blocks"

    def bars(self, values: Array) -> Array:
        """Return the absolute sizes, (N,) or (2, N), if these are the true values."""
        return np.abs(self.size * values if self.relative else self.size)

    def signs(self, values: Array) -> Array:
        """Return the direction in which each point moves; it counts only if ρ = 1."""
        if self.common != 1:
            return np.ones(len(self))
        direction = np.atleast_2d(self.size).sum(axis=0)
        return np.where(direction * (values if self.relative else 1) < 0, -1.0, 1.0)

    def colour(self, values: Array) -> Array:
        """Return L such that L Lᵀ is the covariance, with asymmetric sizes averaged."""
        unit = np.empty((len(self), self._width()))
        if (common := self.common) is None:
            unit[self.blocks[0].points] = self.blocks[0].colour
        else:
            unit[:, 0] = math.sqrt(common)
            unit[:, 1:] = math.sqrt(1 - common) * np.eye(len(self), self._width() - 1)
        colour: Array = self._signed_sizes(values)[:, None] * unit
        return colour

    def matrix(self) -> Array:
        """Return the correlation of each pair, with NaN where it is unknown."""
        if isinstance(self.correlation, np.ndarray):
            return self.correlation
        matrix = np.full((len(self),) * 2, np.nan)
        if isinstance(self.correlation, numbers.Real):
            matrix[:] = self.correlation
        else:
            for points, colour in self.blocks:
                matrix[np.ix_(points, points)] = colour @ colour.T
        np.fill_diagonal(matrix, 1)
        return matrix

    def covariance(self, values: Array) -> Array:
        """Return the covariance, NaN where it is unknown; asymmetric sizes averaged."""
        sizes = self._signed_sizes(values)
        products = np.outer(sizes, sizes)
        return np.where(products == 0, 0, self.matrix() * products)

    def as_error(self) -> Error:
        """Return the source as users see it."""
        stated = (
            self.matrix() if isinstance(self.correlation, tuple) else self.correlation
        )
        size = self.size if self.common == 1 else np.abs(self.size)
        return Error(size, stated, relative=self.relative)

    def _signed_sizes(self, values: Array) -> Array:
        sizes: Array = np.atleast_2d(self.bars(values)).mean(axis=0)
        return sizes * self.signs(values)

    def _width(self) -> int:
        if self.common is None:
            return int(self.blocks[0].colour.shape[1])
        return 1 if self.common == 1 else 1 + len(self)


def among(members: Indices, points: Indices, n: int) -> tuple[Indices, Indices]:
    """Return which `members` are among the selected `points`, and their new places."""
    place = np.full(n, -1)
    place[points] = np.arange(len(points))
    kept = np.flatnonzero(place[members] >= 0)
    return kept, place[members[kept]]


def _factorised(matrix: Array) -> tuple[Block, ...]:
    if (off := np.flatnonzero(~(np.abs(np.diag(matrix) - 1) < 2e-3))).size:
        raise ValueError(
            f"correlation must have ones on its diagonal, but has not at indices "
            f"{listed(off)}. Divide a covariance by np.outer(errors, errors)."
        )
    if np.isinf(matrix).any():
        raise ValueError("correlation holds infinity")
    # Small eigenvalues harm a distance, but the other sources fill them in.
    with silenced():
        return tuple(
            Block(points, errors.colour)
            for points, errors in split_into_blocks(matrix).parts
            if isinstance(errors, Covariance)
        )
