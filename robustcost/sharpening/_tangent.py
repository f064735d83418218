"""A fit whose terms get ever new bounds, while their derivatives stay."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import TypeAlias

import numpy as np

from robustcost._typing import Array
from robustcost.errors import Bound
from robustcost.fitting import Fit, Target, determined_basis, slopes_of
from robustcost.search import Summand, held_minimum, linearise
from robustcost.statistics import SumOfSquares
from robustcost.terms import MeasuredTerm, PointsTerm

Held: TypeAlias = tuple[Target, float] | None

# A step may miss the gain that it predicts by so much, in a fit that is linear.
_LINEAR = 1e-6


class Tangent:
    """The derivatives of a fit at its values, apart for the `terms` that get bounds.

    Attributes
    ----------
    jacobians : list of array
        Those of each such term's deviations, by the free parameters.
    others : array
        That of the whitened residuals of all other terms.
    """

    def __init__(self, fit: Fit, terms: Sequence[PointsTerm]) -> None:
        self.fit, self.terms = fit, terms
        bars = [_larger_bars(term) for term in terms]
        summands = list(fit.problem.summands)
        for term, own in zip(terms, bars, strict=True):
            z, columns = partial(_z_scores, term, own), summands[term.position].columns
            summands[term.position] = Summand.of_squares(z, columns)
        found = linearise(replace(fit.problem, summands=tuple(summands)))
        slopes = dict(enumerate(slopes_of(found, fit.free)))
        self.slopes, self.caveats = list(slopes.values()), found.caveats
        pairs = zip(terms, bars, strict=True)
        self.jacobians = [slopes.pop(t.position) * own[:, None] for t, own in pairs]
        self.others = np.vstack([np.zeros((0, fit.free.sum())), *slopes.values()])
        self._other_residuals = [fit.terms[position].residuals for position in slopes]
        self.is_linear = all(found.is_linear[term.position] for term in terms)
        self.is_least_squares = all(found.is_linear) and all(self._other_residuals)

    def moved_to(self, x: Array) -> Tangent:
        """Return that at other parameters."""
        if not (self.is_least_squares or np.array_equal(x, self.fit.values)):
            return Tangent(self.fit.at(x), self.terms)
        moved = copy.copy(self)
        moved.fit = self.fit.at(x)
        return moved

    def whitened(self, bounds: Sequence[Bound]) -> list[Array]:
        """Return the Jacobians of all whitened residuals, those of the others last."""
        pairs = zip(bounds, self.jacobians, strict=True)
        return [*(b.whiten(j.T / b.mean_bars).T for b, j in pairs), self.others]

    def minimum(
        self, bounds: Sequence[Bound], start: Array, held: Held = None
    ) -> Array:
        """Return the nearest minimum with these bounds, and perhaps a target held."""
        if (solved := self.solved(bounds, start, held)) is not None:
            return solved
        bounded = with_bounds(self.fit.at(start), self.terms, bounds)
        if held is None:
            return bounded.at_minimum().values
        return held_minimum(bounded.problem, held[0].scanned, held[1])

    def solved(
        self, bounds: Sequence[Bound], start: Array, held: Held = None
    ) -> Array | None:
        """Return the minimum of linear least squares, if that is what this is."""
        x, free = start.copy(), self.fit.free.copy()
        if held is not None:
            if held[0].function is not None:
                return None
            x[held[0].indices], free[held[0].indices] = held[1], False
        if not free.any():
            return x
        if not self.is_least_squares:
            return None
        parts = [j[:, free[self.fit.free]] for j in self.whitened(bounds)]
        basis, is_determined = determined_basis(parts)
        before = self._residuals(bounds, x)
        along = before @ np.vstack(parts) @ basis
        x[free] -= basis @ along
        if not (is_determined.all() and self.fit.is_within_limits(x)):
            return None
        after = self._residuals(bounds, x)
        miss = abs(before @ before - along @ along - after @ after)
        if not miss < _LINEAR * (1 + along @ along):
            return None
        # From afar, rounding leaves something for a second step.
        return (
            x
            if miss < _LINEAR and along @ along < 1e4
            else self.solved(bounds, x, held)
        )

    def value(self, bounds: Sequence[Bound], x: Array) -> float:
        """Return the cost with these bounds."""
        own = {
            t.position: b.standardise(t.deviations(x))
            for t, b in zip(self.terms, bounds, strict=True)
        }
        others = (term.value(x) for term in self.fit.terms if term.position not in own)
        return sum(map(SumOfSquares().value, own.values())) + sum(others)

    def _residuals(self, bounds: Sequence[Bound], x: Array) -> Array:
        pairs = zip(self.terms, bounds, strict=True)
        with np.errstate(all="ignore"):
            own = [bound.standardise(term.deviations(x)) for term, bound in pairs]
            return np.concatenate(own + [f(x) for f in self._other_residuals if f])


def with_bounds(
    fit: Fit,
    terms: Sequence[PointsTerm],
    bounds: Sequence[Bound],
    weights: Sequence[Array] = (),
) -> Fit:
    """Return the fit in which these terms are least squares with their bounds."""
    sizes = [np.linalg.norm(rows, axis=0) for rows in weights]
    total = sum(own.sum() for own in sizes) or 1
    replaced = list(fit.terms)
    for k, (term, bound) in enumerate(zip(terms, bounds, strict=True)):
        assert isinstance(term, MeasuredTerm)
        carried = np.zeros(len(term.data))
        carried[term.data.used] = sizes[k] / total if sizes else 0
        replaced[term.position] = term.bounded(bound, carried)
    return replace(fit, terms=replaced)


def _larger_bars(term: PointsTerm) -> Array:
    bars = term.errors.bars.larger
    return np.where(bars > 0, bars, 1)


def _z_scores(term: PointsTerm, bars: Array, x: Array) -> Array:
    return term.deviations(x) / bars
