"""Drawing toy data with a given correlation."""

import math
import numbers
from collections import Counter
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Protocol, TypeAlias, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from robustcost._checks import listed, real_array
from robustcost._typing import Array
from robustcost._warnings import silenced
from robustcost.errors._budget import BARS, Budget, split_by_part
from robustcost.errors._correlation import Correlation
from robustcost.errors._covariance import Covariance
from robustcost.errors._source import Source
from robustcost.errors._validity import decomposed, nearest_to

Correlations: TypeAlias = ArrayLike | Mapping[int, ArrayLike] | None
Size: TypeAlias = tuple[int, ...]

ENDS = {"lower": -1.0, "upper": 1.0}


@runtime_checkable
class Noise(Protocol):
    """Anything that draws the deviations of points from their true values."""

    def draw(self, rng: np.random.Generator, shape: Size = ()) -> Array:
        """Return deviations with the points on the last axis."""


def for_each_term(
    correlation: Correlations, is_open: list[bool]
) -> list[ArrayLike | None]:
    """Read a mapping by position, or give one correlation to each term that is open."""
    if not isinstance(correlation, Mapping):
        return [correlation if own else None for own in is_open]
    if not set(correlation) <= set(range(len(is_open))):
        raise ValueError(
            f"correlation must map positions of terms, from 0 to {len(is_open) - 1}, "
            f"to numbers or matrices; its keys are {list(correlation)}"
        )
    return [correlation.get(position) for position in range(len(is_open))]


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

    `correlation` fills in what is open: a matrix of the points, or else each entry is
    as near as its range allows to a number, to zero for None, or to an end. Between
    blocks, a number links the first whitened residuals, then the second, and so on.
    """

    def __init__(
        self, budget: Budget, truth: Array, correlation: ArrayLike | None
    ) -> None:
        budget, value = budget.with_valid_sources(truth), 0.0
        if isinstance(correlation, str) and correlation in ENDS:
            value = ENDS[correlation]
        elif correlation is not None and np.ndim(correlation) == 0:
            number = np.asarray(correlation).item()
            if not (isinstance(number, numbers.Real) and 0 <= float(number) <= 1):
                raise ValueError(
                    f"correlation must be a matrix, a number from 0 to 1, 'lower' or "
                    f"'upper'; got {correlation!r}"
                )
            value = float(number)
        elif correlation is not None:
            matrix = read_full_correlation(correlation, budget.n)
            budget = _completed(budget, truth, matrix)
        self._n, self._common = budget.n, max(value, 0)
        self._sources = [
            (
                link,
                source.points,
                source.shifts(truth),
                _filled(source.correlation, value),
            )
            for link, source in _linked(budget.active)
        ]

    def draw(self, rng: np.random.Generator, shape: Size = ()) -> Array:
        """Return deviations with the points on the last axis."""
        deviations = np.zeros((*shape, self._n))
        links: dict[Hashable, Array] = {}
        for key, points, shifts, correlation in self._sources:
            if self._common and key is not None and key not in links:
                links[key] = rng.standard_normal((*shape, 2 * self._n))
            u = self._draw(correlation, links.get(key), rng, shape)
            # A shift leads from y to the truth, so y lies the other way.
            deviations[..., points] += u * np.where(u > 0, shifts[0], shifts[-1])
        return deviations

    def _draw(
        self,
        correlation: Correlation,
        link: Array | None,
        rng: np.random.Generator,
        shape: Size,
    ) -> Array:
        def linked(count: int, shared: slice) -> Array:
            own = rng.standard_normal((*shape, count))
            if link is None:
                return own
            return (
                math.sqrt(self._common) * link[..., shared]
                + math.sqrt(1 - self._common) * own
            )

        if correlation.between == (-1, 1):
            u, singles = np.empty((*shape, correlation.n)), correlation.outside_blocks
            u[..., singles] = linked(len(singles), slice(1))
            for points, block in correlation.blocks:
                u[..., points] = self._draw(block, link, rng, shape)
            return u
        (diagonal, factors), start = decomposed(correlation), 0
        u = np.sqrt(diagonal) * rng.standard_normal((*shape, correlation.n))
        for points, colour, sign in factors:
            if sign > 0:
                stop = start + colour.shape[1]
                u[..., points] += linked(stop - start, slice(start, stop)) @ colour.T
                start = stop
        return u


def _filled(correlation: Correlation, value: float) -> Correlation:
    """Leave open only what is wholly unknown between blocks, for a link to fill."""
    if correlation.between != (-1, 1) or value < 0:
        return nearest_to(correlation, value)
    blocks = tuple((own, _filled(block, value)) for own, block in correlation.blocks)
    return replace(correlation, blocks=blocks)


def _linked(sources: Sequence[Source]) -> Iterator[tuple[Hashable, Source]]:
    """Yield a key with each source: the first of all parts share one, and so on."""
    counts: Counter[tuple[int, ...]] = Counter()
    for source in sorted(sources, key=lambda source: len(source.scope)):
        scope = source.scope
        before = sum(counts[scope[:depth]] for depth in range(1, len(scope) + 1))
        own = None if source.correlation.is_known else source
        yield (before if scope else own), source
        counts[scope] += 1


def _completed(budget: Budget, truth: Array, matrix: Covariance) -> Budget:
    """Give the matrix to each source that is not known, and to the parts as a whole."""
    own, parts = split_by_part(budget.active, 0)
    open_ones = [[source] for source in own if not source.correlation.is_known]
    open_ones += [[source for part in parts for source in part]] * bool(parts)
    completed = [source for source in own if source.correlation.is_known]
    for sources in open_ones:
        whole = sources[0]
        if len(sources) > 1:
            whole = Source.of_bars(BARS, budget.with_sources(sources).bars(truth))
        cells = np.ix_(whole.points, whole.points)
        given = matrix.matrix[cells]
        if any(source.is_stated for source in sources):
            _check_agreement(given, whole, budget.with_sources(sources), truth)
        known = Correlation(
            len(given), given, given, colour=matrix.colour[whole.points]
        )
        completed.append(replace(whole, correlation=known, part=()))
    return budget.with_sources(completed)


def _check_agreement(given: Array, whole: Source, stated: Budget, truth: Array) -> None:
    lower, upper = whole.correlation.matrices()
    if len(stated.sources) > 1:
        middle, is_open = stated.matrix(truth)
        errors = np.sqrt(np.diag(middle))
        with np.errstate(invalid="ignore", divide="ignore"):
            lower = upper = np.where(is_open, np.nan, middle / errors / errors[:, None])
    if len(clashes := np.argwhere((given < lower - 1e-3) | (given > upper + 1e-3))):
        raise ValueError(
            f"correlation contradicts the known blocks at "
            f"{listed(whole.points[clashes], 3)}. Keep to those and to any "
            "range, or pass one number."
        )
