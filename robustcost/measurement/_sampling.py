"""Drawing toy data with a given correlation."""

import math
import numbers
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Protocol, TypeAlias, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from robustcost._checks import listed, real_array
from robustcost._typing import Array, Indices
from robustcost._warnings import silenced
from robustcost.measurement._budget import BARS, Budget
from robustcost.measurement._errors import Covariance, ErrorBars
from robustcost.measurement._sources import Block, Source

Correlations: TypeAlias = ArrayLike | Mapping[int, ArrayLike] | None
Size: TypeAlias = tuple[int, ...]


@runtime_checkable
class Noise(Protocol):
    """Anything that draws the deviations of points from their true values."""

    def draw(self, rng: np.random.Generator, shape: Size = ()) -> Array:
        """Return deviations with the points on the last axis."""


def for_each_term(
    correlation: Correlations, takers: list[bool]
) -> list[ArrayLike | None]:
    """Deal out a mapping by position, or one correlation to each of the `takers`."""
    if not isinstance(correlation, Mapping):
        return [correlation if takes else None for takes in takers]
    if not set(correlation) <= set(range(len(takers))):
        raise ValueError(
            f"correlation must map positions of terms, from 0 to {len(takers) - 1}, to "
            f"numbers or matrices; its keys are {list(correlation)}"
        )
    return [correlation.get(position) for position in range(len(takers))]


def read_full_correlation(correlation: ArrayLike, n: int | None = None) -> Covariance:
    """Return a checked and factorised correlation matrix, which may be singular."""
    matrix = real_array(correlation, "correlation")
    size = n or len(np.atleast_1d(matrix))
    if matrix.shape != (size, size) or not size:
        needed = "a square matrix" if n is None else f"({n}, {n}) for {n} points"
        raise ValueError(f"correlation has shape {matrix.shape}, but needs {needed}")
    if not np.isfinite(matrix).all():
        raise ValueError("correlation holds NaN or infinity: toys need every entry")
    if (off := np.flatnonzero(np.abs(np.diag(matrix) - 1) > 1e-6)).size:
        raise ValueError(
            f"correlation must have ones on its diagonal, but has not at indices "
            f"{listed(off)}. Divide a covariance by np.outer(errors, errors)."
        )
    checked = Covariance(matrix, "correlation")
    # Small eigenvalues harm distances, but not toys.
    with silenced():
        checked.check()
    return checked


class Sampler:
    """Draws each source of a budget at the `truth`, as far as possible as it states.

    `correlation` fills in what is unknown: None for independence, a matrix of the
    points, or one number. Between blocks, that number links the first whitened
    residuals with each other, then the second, and so on.
    """

    def __init__(
        self, budget: Budget, truth: Array, correlation: ArrayLike | None
    ) -> None:
        self._truth, self._common = truth, 0.0
        if correlation is not None and np.ndim(correlation) == 0:
            number = np.asarray(correlation).item()
            if not (isinstance(number, numbers.Real) and 0 <= float(number) <= 1):
                raise ValueError(
                    f"correlation must be a matrix or a number from 0 to 1, got "
                    f"{correlation!r}"
                )
            self._common = float(number)
        elif correlation is not None:
            matrix = read_full_correlation(correlation, budget.n)
            budget = _completed(budget, truth, matrix)
        self._budget = budget

    def draw(self, rng: np.random.Generator, shape: Size = ()) -> Array:
        """Return deviations with the points on the last axis."""
        budget, truth = self._budget, self._truth
        deviations = np.zeros((*shape, budget.n))
        for source in budget.sources:
            link = None if source.is_known else self._link(rng, shape)
            deviations += self._draw_source(source, truth, link, rng, shape)
        # The first sources of all parts are linked, then the second, and so on.
        links: list[Array] = []
        for k, points, source in _ranked(budget, np.arange(budget.n), 0):
            links += [self._link(rng, shape) for _ in range(k + 1 - len(links))]
            drawn = self._draw_source(source, truth[points], links[k], rng, shape)
            deviations[..., points] += drawn
        return deviations

    def _link(self, rng: np.random.Generator, shape: Size) -> Array:
        return math.sqrt(self._common) * rng.standard_normal((*shape, self._budget.n))

    def _draw_source(
        self,
        source: Source,
        truth: Array,
        link: Array | None,
        rng: np.random.Generator,
        shape: Size,
    ) -> Array:
        def normal(size: int, linked: slice | None) -> Array:
            noise = rng.standard_normal((*shape, size))
            if link is None or linked is None:
                return noise
            return link[..., linked] + math.sqrt(1 - self._common) * noise

        n, first = len(source), slice(1)
        if (common := source.common) is not None:
            z = math.sqrt(1 - common) * normal(n, None)
            z += math.sqrt(common) * normal(1, first) * source.signs(truth)
        else:
            z, alone = np.empty((*shape, n)), np.ones(n, dtype=bool)
            for points, colour in source.blocks:
                rank = colour.shape[1]
                z[..., points] = normal(rank, slice(rank)) @ colour.T
                alone[points] = False
            z[..., alone] = normal(int(alone.sum()), first)
        return z * ErrorBars(source.bars(truth)).towards(z)


def _ranked(
    budget: Budget, points: Indices, first: int
) -> Iterator[tuple[int, Indices, Source]]:
    """Yield the sources within all parts, each with its rank there and its points."""
    for own, part in budget.parts:
        for rank, source in enumerate(part.sources, first):
            yield rank, points[own], source
        yield from _ranked(part, points[own], first + len(part.sources))


def _completed(budget: Budget, truth: Array, matrix: Covariance) -> Budget:
    """Give the matrix to each source that is not known, and to the parts as a whole."""
    sources = list(budget.sources)
    open_ones = [Budget(budget.n, (s,)) for s in sources if not s.is_known]
    if budget.parts:
        open_ones.append(replace(budget, sources=()))
    whole = (Block(np.arange(budget.n), matrix.colour),)
    completed = [source for source in sources if source.is_known]
    for own in open_ones:
        if any(source.correlation is not None for _, source in own.entries()):
            _check_agreement(matrix.matrix, own.matrix(truth))
        completed.append(Source(BARS, own.bars(truth), whole))
    return Budget(budget.n, tuple(completed))


def _check_agreement(correlation: Array, known: Array) -> None:
    errors = np.sqrt(np.diag(known))
    with np.errstate(invalid="ignore", divide="ignore"):
        clashes = np.argwhere(
            np.abs(known / errors / errors[:, None] - correlation) > 1e-3
        )
    if len(clashes):
        raise ValueError(
            f"correlation contradicts the known blocks at {listed(clashes, 3)}. Keep "
            "their entries, or pass one number for the correlation between blocks."
        )
