"""Valid correlation matrices: their factors, and whether a range holds one."""

import math
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from robustcost._typing import Array, Indices
from robustcost._warnings import silenced
from robustcost.errors._correlation import Correlation
from robustcost.errors._covariance import Covariance

# Smaller eigenvalues of a correlation are what arithmetic leaves of a zero.
_ZERO = 1e-9
# What rounding the entries to two decimals can take from a variance of one.
_ROUNDING = 0.01
_BISECTIONS = 30


class Factor(NamedTuple):
    """Adds ``sign * colour @ colour.T`` to the matrix of some points."""

    points: Indices
    colour: Array
    sign: float = 1.0


class Decomposition(NamedTuple):
    """A matrix as a diagonal plus factors."""

    diagonal: Array
    factors: tuple[Factor, ...]

    @property
    def is_positive(self) -> bool:
        return all(factor.sign > 0 for factor in self.factors)


# Sizes change with every prediction, but a correlation need be factorised only once.
_DECOMPOSED: WeakKeyDictionary[Correlation, Decomposition] = WeakKeyDictionary()


def by_blocks(known: Correlation, around: float = 0.0) -> Decomposition:
    """Write each block as what it adds to the correlation `around` it."""
    points = np.arange(known.n)
    if known.between is None:
        matrix = np.asarray(known.lower) - around
        return Decomposition(np.zeros(known.n), _signed_factors(matrix))
    own, factors = known.between[0], []
    diagonal = np.full(known.n, 1 - own)
    if own != around:
        colour = np.full((known.n, 1), math.sqrt(abs(own - around)))
        factors.append(Factor(points, colour, math.copysign(1, own - around)))
    for members, block in known.blocks:
        diagonal[members], inner = by_blocks(block, own)
        factors += [f._replace(points=members[f.points]) for f in inner]
    return Decomposition(diagonal, tuple(factors))


def decomposed(known: Correlation) -> Decomposition:
    """Return factors that are all positive, unless the matrix is invalid."""
    if known not in _DECOMPOSED:
        _DECOMPOSED[known] = _decompose(known)
    return _DECOMPOSED[known]


def _decompose(known: Correlation) -> Decomposition:
    if known.n < 2:
        return Decomposition(
            np.zeros(known.n), (Factor(np.arange(known.n), np.ones((known.n, 1))),)
        )
    if known.between is not None and (found := by_blocks(known)).is_positive:
        return found
    units, reduced = known.merged
    colour = known.colour
    if colour is None:
        matrix = reduced.matrices()[0]
        try:
            # Small eigenvalues harm a distance, but the other sources fill them in.
            with silenced():
                colour = Covariance(matrix).colour
        except ValueError:
            factors = (
                Factor(np.arange(known.n), f.colour[units], f.sign)
                for f in _signed_factors(matrix)
            )
            return Decomposition(np.zeros(known.n), tuple(factors))
    return Decomposition(
        np.zeros(known.n), (Factor(np.arange(known.n), colour[units]),)
    )


def _signed_factors(matrix: Array) -> tuple[Factor, ...]:
    values, vectors = np.linalg.eigh(matrix)
    colour = vectors * np.sqrt(np.abs(values))
    return tuple(
        Factor(np.arange(len(matrix)), colour[:, kept], sign)
        for sign in (1.0, -1.0)
        for kept in [sign * values > _ZERO]
        if kept.any()
    )


class Conflict(NamedTuple):
    """Points whose entries fit no valid matrix, and whether all of those are known."""

    points: Indices
    is_known: bool


def conflicts(correlation: Correlation) -> list[Conflict]:
    """Return the innermost sets of points for which plainly no valid matrix exists."""
    found = [
        inner._replace(points=points[inner.points])
        for points, block in correlation.blocks
        for inner in conflicts(block)
    ]
    if found or correlation.n < 2:
        return found
    everything = np.arange(correlation.n)
    if correlation.between is not None and not _blocks_allow(correlation):
        return [Conflict(everything, correlation.is_known)]
    if correlation.is_known:
        return (
            [] if decomposed(correlation).is_positive else [Conflict(everything, True)]
        )
    if correlation.between is None and len(points := _negative_sum(correlation)):
        return [Conflict(points, False)]
    return []


def _blocks_allow(correlation: Correlation) -> bool:
    """Tell whether the sums over the blocks can be correlated as the range demands."""
    assert correlation.between is not None
    lower, upper = correlation.between
    # A correlation of ρ between the points of two blocks is ρ g g′ between their sums.
    gains = np.array(
        [1.0] * len(correlation.outside_blocks)
        + [
            block.n / math.sqrt(max(_largest_sum(block), _ZERO))
            for _, block in correlation.blocks
        ]
    )
    weakest = max(lower, -upper, 0)
    of_all = len(gains) + min(upper, 0) * (gains.sum() ** 2 - gains @ gains)
    return bool(weakest * np.sort(gains)[-2:].prod() < 1 + _ZERO and of_all > -_ZERO)


def _largest_sum(correlation: Correlation) -> float:
    """Return the sum of the upper ends of all entries."""
    if correlation.between is None:
        return float(np.sum(correlation.upper))
    upper = correlation.between[1]
    total = correlation.n * (1 + upper * (correlation.n - 1))
    for _, block in correlation.blocks:
        total += _largest_sum(block) - block.n * (1 + upper * (block.n - 1))
    return total


def _negative_sum(correlation: Correlation) -> Indices:
    """Return points with a weighted sum whose variance can only be negative."""
    units, reduced = correlation.merged
    lower, upper = np.asarray(reduced.lower), np.asarray(reduced.upper)
    if (is_empty := lower > upper + _ROUNDING).any():
        return np.flatnonzero(is_empty.any(axis=0)[units])
    weights = np.linalg.eigh(lower + upper)[1][:, 0]
    products = np.outer(weights, weights)
    largest = np.maximum(lower * products, upper * products).sum()
    return np.flatnonzero((largest < -_ROUNDING) & (np.abs(weights[units]) > 1e-3))


def nearest_valid(allowed: Correlation, wanted: Correlation) -> Correlation:
    """Go from a valid matrix of the range towards a wanted one, while it stays valid.

    Where known entries make all of them invalid, it gets no worse than it must.
    """
    if allowed.is_known or by_blocks(wanted).is_positive:
        return wanted

    def lowest(matrix: Array) -> float:
        return min(float(np.linalg.eigvalsh(matrix)[0]), 0) + _ZERO

    lower, upper = allowed.matrices()
    starts = np.clip(0, lower, upper), (lower + upper) / 2, upper, lower
    start, goal = max(starts, key=lowest), wanted.matrices()[0]
    floor, low, high = lowest(start) - 2 * _ZERO, 0.0, 1.0
    if lowest(goal) > floor:
        return wanted
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        is_valid = lowest(start + middle * (goal - start)) > floor + _ZERO / 2
        low, high = (middle, high) if is_valid else (low, middle)
    matrix = start + low * (goal - start)
    return Correlation.of_matrices(matrix, matrix)


def nearest_to(allowed: Correlation, value: float) -> Correlation:
    """Return a valid matrix of the range with its entries as near a value as may be."""
    wanted = allowed.chosen(lambda lower, upper: np.clip(value, lower, upper))
    return nearest_valid(allowed, wanted)
