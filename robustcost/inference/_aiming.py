"""Bounds for the terms of a fit, aimed at a target."""

from __future__ import annotations

import copy
import numbers
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from robustcost._typing import Array
from robustcost.bounds import Estimator, LeastFavourable, Tree, tune
from robustcost.inference._derived import Quantity, gradients, read_quantity
from robustcost.inference._fit import Fit
from robustcost.search import Doubt, Residual, linearise, minimum
from robustcost.statistics import SumOfSquares
from robustcost.terms import PointsTerm

One: TypeAlias = str | int | Callable[..., Any]
Target: TypeAlias = One | Sequence[One] | None

# A step may miss the gain that it predicts by so much.
_LINEAR = 1e-6


class Aim:
    """Parameters or derived quantities; by default all free parameters."""

    def __init__(self, fit: Fit, target: Target, argument: str = "target") -> None:
        if not fit.free.any():
            raise ValueError("minuit has no free parameter")
        if target is None:
            target = np.flatnonzero(fit.free).tolist()
        is_one = isinstance(target, str | numbers.Integral) or callable(target)
        entries: Any = [target] if is_one else target
        if not np.iterable(entries) or not (entries := list(entries)):
            raise ValueError(
                f"{argument} must be a parameter's name, a function of the parameters, "
                f"a list of those, or None for all; got {target!r}"
            )
        self.entries: list[int | Quantity] = [
            read_quantity(fit, e, fit.is_valid) if callable(e) else fit.index_of(e)
            for e in entries
        ]
        self.names = tuple(
            fit.names[e] if isinstance(e, int) else e.name for e in self.entries
        )

    def check_finite(self, best: Array) -> None:
        """Refuse a quantity without a value there; at the start it needs none."""
        for entry in self.entries:
            if isinstance(entry, Quantity):
                entry.check_finite(best, "the best fit")

    def each(self) -> Iterator[Aim]:
        """Yield the aims at one entry after the other."""
        for entry, name in zip(self.entries, self.names, strict=True):
            single = copy.copy(self)
            single.entries, single.names = [entry], (name,)
            yield single


class Linearised:
    """A fit at its values, in which the chosen `terms` have the errors of `trees`."""

    def __init__(
        self, fit: Fit, terms: Sequence[PointsTerm], trees: Sequence[Tree]
    ) -> None:
        self._fit, self._terms, self._trees = fit, terms, trees
        problem = fit.problem
        summands = list(problem.summands)
        for term, tree in zip(terms, trees, strict=True):
            z = partial(_z_scores, term, tree)
            summands[term.position] = replace(
                summands[term.position],
                value=partial(_squared, z),
                residual=Residual(z, SumOfSquares()),
            )
        found = linearise(replace(problem, summands=tuple(summands)))
        self.doubts: tuple[Doubt, ...] = found.doubts
        slopes = {
            position: matrix[:, fit.free]
            for matrices in (found.jacobians, found.roots)
            for position, matrix in enumerate(matrices)
            if matrix is not None
        }
        self._jacobians = [slopes.pop(term.position) for term in terms]
        self._others = np.vstack([np.zeros((0, fit.free.sum())), *slopes.values()])

    def tuned(
        self, aim: Aim, focuses: Sequence[float], start: Sequence[Array]
    ) -> Estimator:
        """Return the estimator whose shares suit the aim."""
        # A fraction of the error that a parameter would have if the others were fixed.
        rows = [*self._jacobians, self._others]
        curvatures = sum(np.square(part).sum(axis=0) for part in rows)
        steps = 1e-4 * self._fit.steps
        with np.errstate(divide="ignore"):
            own = np.where(curvatures > 0, 1e-2 / np.sqrt(curvatures), np.inf)
        size = np.abs(self._fit.values[self._fit.free])
        own = np.clip(own, 1e-9 * size, np.where(size > 0, 1e-4 * size, np.inf))
        steps[self._fit.free] = np.where(np.isfinite(own), own, steps[self._fit.free])
        aims = gradients(self._fit, aim.entries, steps)
        return tune(self._trees, self._jacobians, self._others, aims, focuses, start)

    def minimum(self, bounded: Fit, found: Estimator) -> Array:
        """Minimise in one step if the fit is as linear as it seems, or else search."""
        x, free, chosen = (
            bounded.values,
            bounded.free,
            {t.position for t in self._terms},
        )
        others = [t.residuals for t in bounded.terms if t.position not in chosen]
        if all(others) and np.isfinite(found.covariance).all():
            residuals = np.concatenate([[], *(own(x) for own in others if own)])
            slope = residuals @ self._others
            parts = self._terms, self._trees, self._jacobians, found.bounds
            for term, tree, jacobian, bound in zip(*parts, strict=True):
                white = bound.whiten(_z_scores(term, tree, x))
                slope += bound.whiten_transposed(white) @ jacobian
            moved, step = x.copy(), found.covariance @ slope
            moved[free] -= step
            if ((bounded.lower <= moved) & (moved <= bounded.upper)).all():
                with np.errstate(all="ignore"):
                    gain = bounded.value - replace(bounded, values=moved).value
                if abs(gain - step @ slope) < _LINEAR:
                    return moved
        return minimum(bounded.problem, local=True)


def least_favourable(
    fit: Fit, terms: Sequence[PointsTerm], index: int
) -> list[LeastFavourable]:
    """Return for each of the terms the noise that is worst for one parameter."""
    trees = [Tree(t.data, t.data.budget, t.true_values(fit.values)) for t in terms]
    start = [tree.equal_shares() for tree in trees]
    found = Linearised(fit, terms, trees).tuned(Aim(fit, index), [1], start)
    if not all(len(weights) for weights in found.weights):
        raise ValueError(
            f"the cost does not depend on {fit.names[index]!r} at the true values, so "
            "no correlation is the worst for it. Leave it out of `parameters`."
        )
    entries = zip(trees, found.shares, found.weights, strict=True)
    return [LeastFavourable(*entry) for entry in entries]


def _z_scores(term: PointsTerm, tree: Tree, x: Array) -> Array:
    return term.deviations(x) / tree.mean_bars


def _squared(function: Callable[[Array], Array], x: Array) -> float:
    return SumOfSquares().value(function(x))
