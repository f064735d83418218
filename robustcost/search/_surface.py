"""The whole cost as a function of one parameter vector."""

import copy
from typing import Any, NamedTuple, Self

import numpy as np

from robustcost._progress import Progress
from robustcost._typing import Array, Flags
from robustcost.search._problem import Problem
from robustcost.search._summands import OfResiduals, Opaque

# Combinations of parameters that are constrained less than this count as this.
_WEAKEST_DIRECTION = 1e-7


class Point(NamedTuple):
    """Parameter values, the cost there, and each term's state."""

    x: Array
    value: float
    states: tuple[Any, ...]


class Surface:
    """Value, gradient and shape of a cost, on the scale of a chi-square."""

    def __init__(self, problem: Problem, progress: Progress) -> None:
        self.lower, self.upper = problem.lower.copy(), problem.upper.copy()
        self._steps = problem.steps
        known = [s.residual for s in problem.summands if s.residual is not None]
        self.is_robust = any(r.robust_df is not None for r in known)
        self.has_kinks = any(r.has_kinks for r in known)
        self._summands: list[OfResiduals | Opaque] = [
            Opaque(s, problem, progress)
            if s.residual is None
            else OfResiduals(s.residual, s.columns, problem, progress)
            for s in problem.summands
        ]

    def as_least_squares(self) -> Self:
        """Return a stand-in without the ripples of the robust terms."""
        twin = copy.copy(self)
        twin.is_robust = twin.has_kinks = False
        twin._summands = [
            part.as_least_squares() if isinstance(part, OfResiduals) else part
            for part in self._summands
        ]
        return twin

    def at(self, x: Array) -> Point:
        """Evaluate at the nearest place within the limits; infinity if undefined."""
        x = np.minimum(np.maximum(x, self.lower), self.upper)
        values, states = zip(*(s.evaluate(x) for s in self._summands), strict=True)
        return Point(x, sum(values), states)

    def _with_states(self, point: Point) -> list[tuple[OfResiduals | Opaque, Any]]:
        return list(zip(self._summands, point.states, strict=True))

    def gradient(self, point: Point, moving: Flags) -> Array:
        total = np.zeros(len(point.x))
        for part, state in self._with_states(point):
            total += part.gradient(point.x, state, moving)
        return total

    def _root(self, point: Point) -> Array:
        roots = [part.root(point.x, state) for part, state in self._with_states(point)]
        return np.nan_to_num(np.vstack(roots), posinf=0, neginf=0)

    def scales(self, point: Point) -> Array:
        """Return how far each parameter can move while the others stay."""
        return self._scales(self._root(point))

    def _scales(self, root: Array) -> Array:
        norms = np.linalg.norm(root, axis=0)
        return np.where(norms > 1e-150, 1 / norms, self._steps)

    def basis(self, point: Point, moving: Flags) -> Array:
        """Return C, such that CCᵀ is roughly the inverse Hessian of what moves."""
        root, n = self._root(point), int(moving.sum())
        scales = self._scales(root)[moving]
        padded = np.vstack([root[:, moving] * scales, _WEAKEST_DIRECTION * np.eye(n)])
        _, singular, directions = np.linalg.svd(padded, full_matrices=False)
        basis = np.zeros((len(moving), n))
        basis[moving] = scales[:, None] * directions.T / singular
        return basis

    def is_linear(self, point: Point) -> bool:
        """Tell whether every term behaves as if its model were linear."""
        return all(s.is_linear(point.x, state) for s, state in self._with_states(point))

    @property
    def may_have_arms(self) -> bool:
        return any(isinstance(s, OfResiduals) and s.has_arms for s in self._summands)

    def _ridges(self, point: Point) -> list[tuple[OfResiduals, Array]]:
        return [
            (part, z)
            for part, z in self._with_states(point)
            if isinstance(part, OfResiduals) and part.is_on_ridge(z)
        ]

    def is_on_ridge(self, point: Point) -> bool:
        return bool(self._ridges(point))

    def starts_in_arms(self, point: Point, moving: Flags) -> list[Array]:
        """Return places near a ridge of an invariant term where it is lower."""
        return [
            point.x + move
            for part, z in self._ridges(point)
            for move in part.moves_into_arms(point.x, z, self.basis(point, moving))
        ]
