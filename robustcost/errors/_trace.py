"""The most that open correlations can add to the mean of a sum of squares.

If some rows G turn deviations into the numbers that are squared, a source of sizes T
and correlation R adds tr(G T R T Gᵀ). The goodness of fit and tight regions both rest
on a bound of that trace.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from robustcost._typing import Array, Indices
from robustcost.errors._bound import Bound
from robustcost.errors._budget import BARS, Budget, split_by_part
from robustcost.errors._correlation import Correlation
from robustcost.errors._source import Source

# Up to here, a matrix of all pairs of points takes little time and memory.
_MOST_FOR_PAIRS = 2000


def largest_trace(rows: Array, source: Source, bound: Bound, values: Array) -> float:
    """Bound the trace for a source, where `rows` act on the z-scores of a `bound`.

    For any positive d, it is at most Σd times the largest eigenvalue of G T diag(1/d) T
    Gᵀ. The shares of the bound are one good choice. It is also bounded entry by entry.
    """
    sizes, diagonal = bound.largest_part(source, values), bound.diagonal[source.points]
    shares = np.divide(sizes**2, diagonal, np.zeros(len(sizes)), where=diagonal > 0)
    rows = rows[:, source.points] * np.copysign(sizes, source.mean_shifts(values))
    # The two sides of an asymmetric source need not cancel as their signs suggest.
    correlation = Correlation(len(sizes)) if source.is_lopsided else source.correlation
    squares = np.square(rows).sum(axis=0)
    bounds = []
    for d in np.ones(len(squares)), shares, squares, squares**0.4:
        if (d[squares > 0] > 0).all():
            scaled = rows / np.sqrt(np.where(d > 0, d, 1))
            gram = scaled @ scaled.T if len(rows) < correlation.n else scaled.T @ scaled
            bounds.append(d.sum() * np.linalg.eigvalsh(gram)[-1])
    if correlation.n <= _MOST_FOR_PAIRS:
        products, (lower, upper) = rows.T @ rows, correlation.matrices()
        bounds.append(np.maximum(lower * products, upper * products).sum())
    return max(float(min(bounds)), 0)


def separated(budget: Budget, values: Array) -> tuple[Budget, list[Source]]:
    """Return known and open sources, all independent, whose sum bounds the budget.

    Known blocks with an unknown correlation between them count as known, each enlarged
    by the number of blocks. That is their bound with equal shares.
    """
    sources = [replace(s, part=()) for s in _of_part(budget, values, budget.active, 0)]
    known = budget.with_sources(s for s in sources if s.correlation.is_known)
    return known, [s for s in sources if not s.correlation.is_known]


def _of_part(
    budget: Budget, values: Array, sources: Sequence[Source], depth: int
) -> Iterator[Source]:
    own, parts = split_by_part(sources, depth)
    for source in own:
        yield from _of_source(source, budget.n)
    ties = [
        len(parts) == 1 or any(_has_known_pairs(s.correlation) for s in p)
        for p in parts
    ]
    units = [
        list(_of_part(budget, values, p, depth + 1))
        for p, tie in zip(parts, ties, strict=True)
        if tie
    ]
    if rest := [
        s for part, tie in zip(parts, ties, strict=True) if not tie for s in part
    ]:
        bars = np.atleast_2d(budget.with_sources(rest).bars(values)).max(axis=0)
        units.append(
            [_of_points(Source.of_bars(BARS, bars), np.flatnonzero(bars), budget.n)]
        )
    yield from _with_equal_shares(units)


def _of_source(source: Source, n: int) -> Iterator[Source]:
    correlation = source.correlation
    is_unknown = correlation.between == (-1, 1) and _has_known_pairs(correlation)
    if correlation.is_known or not (is_unknown or correlation.between == (0, 0)):
        yield source
        return
    members = [correlation.outside_blocks, *(own for own, _ in correlation.blocks)]
    blocks = [
        list(_of_source(_of_points(source, own, n), n)) for own in members if len(own)
    ]
    if is_unknown:
        yield from _with_equal_shares(blocks)
    else:
        yield from (own for block in blocks for own in block)


def _of_points(source: Source, own: Indices, n: int) -> Source:
    place = np.full(n, -1)
    place[source.points[own]] = source.points[own]
    return source.select(place)


def _with_equal_shares(units: list[list[Source]]) -> Iterator[Source]:
    return (source.scaled(math.sqrt(len(units))) for own in units for source in own)


def _has_known_pairs(correlation: Correlation) -> bool:
    return any(own.n > 1 and own.is_known for own in correlation.walk())
