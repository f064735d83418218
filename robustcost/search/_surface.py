"""The whole cost as a function of one parameter vector."""

import copy
import math
from typing import Any, NamedTuple, Self

import numpy as np

from robustcost._progress import Progress
from robustcost._typing import Array, Flags
from robustcost.search._problem import Doubt, Problem
from robustcost.search._summands import OfResiduals, Opaque

# A combination of parameters is flat if it is constrained this much less than each of
# them alone, and is then taken to be `_LENGTH_IF_FLAT` times as uncertain.
_FLAT, _LENGTH_IF_FLAT = 1e-13, 1e3
# Noise in the cost that moves an end by about a hundredth of a standard deviation.
_NOISE_WORTH_A_DOUBT = 0.02


class Point(NamedTuple):
    """Parameter values, the cost there, and each term's state."""

    x: Array
    value: float
    states: tuple[Any, ...]


class Surface:
    """Value, gradient and shape of a cost, on the scale of a chi-square."""

    is_tangent = False

    def __init__(self, problem: Problem, progress: Progress) -> None:
        self.problem, self.progress = problem, progress
        self.lower, self.upper = problem.lower.copy(), problem.upper.copy()
        known = [s.residual for s in problem.summands if s.residual is not None]
        self.is_robust = any(r.robust_df is not None for r in known)
        self.has_kinks = any(r.has_kinks for r in known)
        self.parts: list[OfResiduals | Opaque] = [
            Opaque(s, problem, progress)
            if s.residual is None
            else OfResiduals(s.residual, s.columns, problem, progress)
            for s in problem.summands
        ]
        self.noise = math.hypot(*(part.noise for part in self.parts))
        # The last such place, in a list that stand-ins share.
        self._undefined_at: list[Array] = []

    def with_parts(self, parts: list[OfResiduals | Opaque]) -> Self:
        twin = copy.copy(self)
        twin.parts = parts
        return twin

    def as_least_squares(self) -> Self:
        """Return a stand-in without the ripples of the robust terms."""
        twin = self.with_parts(
            [p if isinstance(p, Opaque) else p.as_least_squares() for p in self.parts]
        )
        twin.is_robust = twin.has_kinks = False
        return twin

    def as_predicted(self) -> Self:
        """Return a stand-in that calls no model which has been linear so far."""
        return self.with_parts(
            [p if isinstance(p, Opaque) else p.as_predicted() for p in self.parts]
        )

    def frozen_at(self, point: Point, moving: Flags) -> Self:
        """Return a stand-in in which each model is replaced by its tangent."""
        twin = self.with_parts(
            [
                p if isinstance(p, Opaque) else p.frozen_at(point.x, state, moving)
                for p, state in self._with_states(point)
            ]
        )
        twin.is_tangent = True
        return twin

    @property
    def has_residuals(self) -> bool:
        """Whether every term that varies is a known function of residuals."""
        return all(isinstance(p, OfResiduals) or p.is_linear for p in self.parts)

    def at(self, x: Array) -> Point:
        """Evaluate at the nearest place within the limits; infinity if undefined."""
        x = np.minimum(np.maximum(x, self.lower), self.upper)
        values, states = zip(*(part.evaluate(x) for part in self.parts), strict=True)
        if (value := sum(values)) == math.inf:
            self._undefined_at[:] = [x]
        return Point(x, value, states)

    def rated(self, point: Point) -> Point:
        """Return a point of a stand-in with the value that it has here."""
        value = sum(part.value(state) for part, state in self._with_states(point))
        return point._replace(value=value)

    def _with_states(self, point: Point) -> list[tuple[OfResiduals | Opaque, Any]]:
        return list(zip(self.parts, point.states, strict=True))

    def gradient(self, point: Point, moving: Flags) -> Array:
        total = np.zeros(len(point.x))
        for part, state in self._with_states(point):
            total += part.gradient(point.x, state, moving)
        return total

    def _scaled_root(self, point: Point, moving: Flags) -> tuple[Array, Array]:
        roots = [p.root(point.x, s, moving) for p, s in self._with_states(point)]
        # No parameter is less certain than its limits allow.
        limits = np.diag(0.5 / (self.upper - self.lower))[moving]
        root = np.vstack([*roots, limits])[:, moving]
        root[~np.isfinite(root)] = 0
        norms = np.sqrt(np.einsum("ij,ij->j", root, root))
        scales = np.where(norms > 1e-150, 1 / norms, self.problem.steps[moving])
        return root * scales, scales

    def scales(self, point: Point, moving: Flags) -> Array:
        """Return how far each moving parameter can go while the others stay."""
        scales = np.zeros(len(moving))
        scales[moving] = self._scaled_root(point, moving)[1]
        return scales

    def basis(self, point: Point, moving: Flags, weakest: float = 0) -> Array:
        """Return C, such that CCᵀ is roughly the inverse Hessian of what moves."""
        root, scales = self._scaled_root(point, moving)
        _, singular, directions = np.linalg.svd(root, full_matrices=False)
        singular[singular < _FLAT] = 1 / _LENGTH_IF_FLAT
        basis = np.zeros((len(moving), len(scales)))
        basis[moving] = scales[:, None] * directions.T / np.maximum(singular, weakest)
        return basis

    def has_flat_direction(self, point: Point, moving: Flags) -> bool:
        root = self._scaled_root(point, moving)[0]
        terms = root[: -root.shape[1]]
        return bool(np.linalg.matrix_rank(terms, _FLAT) < root.shape[1])

    @property
    def n_linear(self) -> int:
        """How many models have been linear wherever they were called."""
        return sum(part.is_linear for part in self.parts)

    @property
    def is_linear(self) -> bool:
        return self.n_linear == len(self.parts)

    def _ridges(self, point: Point) -> list[tuple[OfResiduals, Array]]:
        return [
            (part, z)
            for part, z in self._with_states(point)
            if isinstance(part, OfResiduals) and part.is_on_ridge(z)
        ]

    def is_on_ridge(self, point: Point) -> bool:
        return point.value < math.inf and bool(self._ridges(point))

    def starts_in_arms(self, point: Point, moving: Flags) -> list[Array]:
        """Return places near a ridge of an invariant term where it is lower."""
        return [
            point.x + move
            for part, z in self._ridges(point)
            for move in part.moves_into_arms(point.x, z, self.basis(point, moving))
        ]

    def doubts(self, point: Point, moving: Flags) -> list[Doubt]:
        """Return any edge of the model that a local minimum may be stuck on."""
        return self.edges(point, moving, 0.01) if self._undefined_at else []

    def noise_doubts(self, point: Point) -> list[Doubt]:
        """Return a doubt if the model, or the last digit of a parameter, is coarse."""
        noise, free = self.noise, self.problem.free
        if free.any():
            digits = np.spacing(np.abs(point.x[free])) / self.scales(point, free)[free]
            noise = max(noise, float(digits.max()))
        return [Doubt("noisy", value=noise / 2)] * (noise > _NOISE_WORTH_A_DOUBT)

    def edges(self, point: Point, moving: Flags, reach: float) -> list[Doubt]:
        """Return where the model ends, within `reach` standard deviations."""
        doubts: list[Doubt] = []
        if self.is_linear or not moving.any():
            return doubts
        steps = np.diag(reach * self.scales(point, moving))
        for j in np.flatnonzero(moving).tolist():
            for beyond in point.x - steps[j], point.x + steps[j]:
                is_allowed = self.lower[j] < beyond[j] < self.upper[j]
                if is_allowed and self.at(beyond).value == math.inf:
                    edge = self._edge(point.x, beyond, j)
                    doubts.append(Doubt("undefined", self.problem.names[j], edge))
        return doubts

    def _edge(self, inside: Array, beyond: Array, j: int) -> float:
        for _ in range(20):
            middle = (inside + beyond) / 2
            is_defined = self.at(middle).value < math.inf
            inside, beyond = (middle, beyond) if is_defined else (inside, middle)
        return 0.0 if inside[j] * beyond[j] <= 0 else float(inside[j])
