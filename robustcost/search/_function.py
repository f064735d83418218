"""The function that is searched: a sum of known objectives of a vector of outputs.

Only the outputs need finite differences. The chain rule gives the gradient, and the
Gauss–Newton matrix stands in for the Hessian. Other outputs or other objectives give
the simpler functions that a search also uses: the tangent, and least squares.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol, Self

import numpy as np

from robustcost._typing import Array, Flags
from robustcost.search._derivatives import Derivatives
from robustcost.search._differences import FLAT, Slopes
from robustcost.search._problem import Caveat, Problem
from robustcost.search._steps import NOTABLE_NOISE, column_norms
from robustcost.statistics import HUGE_COST, Objective


class Point(NamedTuple):
    """The parameters, the function's value there, and the outputs."""

    x: Array
    value: float
    y: Array


def lowest(*points: Point) -> Point:
    """Return the point with the lowest value."""
    return min(points, key=lambda point: point.value)


class Vector(Protocol):
    """A vector function of the parameters, and its derivatives."""

    @property
    def is_linear(self) -> bool: ...

    def __call__(self, x: Array) -> Array: ...

    def slopes(self, x: Array, y: Array, moving: Flags) -> Slopes: ...


@dataclass(frozen=True)
class _Tangent:
    point: Point
    known: Slopes
    is_linear = True

    def __call__(self, x: Array) -> Array:
        return self.point.y + self.known.jacobian @ (x - self.point.x)

    def slopes(self, x: Array, y: Array, moving: Flags) -> Slopes:
        return self.known


@dataclass(frozen=True)
class Squares:
    """The objective Σ((z − centre) / width)²."""

    width: float
    centre: float = 0

    def value(self, z: Array) -> float:
        pulls = (z - self.centre) / self.width
        return float(pulls @ pulls)

    def value_and_gradient(self, z: Array) -> tuple[float, Array]:
        return self.value(z), 2 * (z - self.centre) / self.width / self.width


class _Identity:
    def value(self, z: Array) -> float:
        return z.item()

    def value_and_gradient(self, z: Array) -> tuple[float, Array]:
        return z.item(), np.ones(1)


class Part(NamedTuple):
    """An objective of some of the outputs."""

    rows: slice
    objective: Objective
    # That of the squares which rise about as fast; infinite if there are none.
    width: float = math.inf
    is_robust: bool = False
    # The sizes of blocks, if the objective falls where any one of them vanishes.
    blocks: tuple[int, ...] = ()


@dataclass(frozen=True)
class Function:
    """Value, gradient and curvature, on the scale of a chi-square."""

    problem: Problem
    # The real summands, which know their scales and noise, and what is used for them.
    derivatives: Derivatives
    vector: Vector
    parts: tuple[Part, ...]

    @classmethod
    def of(cls, derivatives: Derivatives) -> Self:
        problem, parts = derivatives.problem, []
        for summand, rows in zip(
            problem.summands, derivatives.outputs.rows, strict=True
        ):
            if (own := summand.residual) is None:
                parts.append(Part(rows, _Identity()))
            elif own.robust_df is None:
                parts.append(Part(rows, own.objective, 1))
            else:
                width = math.sqrt((rows.stop - rows.start) / own.robust_df)
                parts.append(Part(rows, own.objective, width, True, own.ridge_blocks))
        return cls(problem, derivatives, derivatives, tuple(parts))

    @property
    def is_robust(self) -> bool:
        return any(part.is_robust for part in self.parts)

    @property
    def has_tangent(self) -> bool:
        """Whether every summand that varies has residuals."""
        return not self.derivatives.roots

    def tangent(self, point: Point, moving: Flags) -> Self:
        """Return the function of the linear models that touch these at a point."""
        slopes = self.vector.slopes(point.x, point.y, moving)
        return replace(self, vector=_Tangent(point, slopes))

    def least_squares(self) -> Self:
        """Return the function with plain squares in place of robust objectives."""
        parts = tuple(
            Part(part.rows, Squares(part.width), part.width) if part.is_robust else part
            for part in self.parts
        )
        return replace(self, parts=parts)

    def at(self, x: Array) -> Point:
        """Evaluate at the nearest place within the limits; infinity if undefined."""
        x = np.minimum(np.maximum(x, self.problem.lower), self.problem.upper)
        return self.point(x, self.vector(x))

    def point(self, x: Array, y: Array) -> Point:
        """Evaluate where the outputs are known."""
        value = sum(part.objective.value(y[part.rows].copy()) for part in self.parts)
        if not value < HUGE_COST:
            value, self.derivatives.has_been_undefined = math.inf, True
        return Point(x, value, y)

    def jacobian(self, point: Point, moving: Flags) -> Array:
        """Return that of the outputs; only the `moving` columns can be trusted."""
        return self.vector.slopes(point.x, point.y, moving).jacobian

    def gradient(self, point: Point, moving: Flags) -> Array:
        jacobian, total = self.jacobian(point, moving), np.zeros(len(point.x))
        for rows, objective, *_ in self.parts:
            total += objective.value_and_gradient(point.y[rows])[1] @ jacobian[rows]
        return total

    def root(self, point: Point, moving: Flags, is_damped: bool = True) -> Array:
        """Return R, such that RᵀR is about half the Hessian of what is moving."""
        jacobian, problem = self.jacobian(point, moving), self.problem
        rows = [jacobian[part.rows] / part.width for part in self.parts]
        root = np.concatenate([*rows, *self.derivatives.roots.values()])[:, moving]
        root[~np.isfinite(root)] = 0
        if not is_damped:
            return root
        # A parameter whose effect has faded, like the place of a vanishing peak, would
        # run off. This damping keeps its steps to a few of its first scales.
        norms, distance = column_norms(root), np.abs(point.x - problem.values)
        width = max((part.width for part in self.parts if part.is_robust), default=1)
        least = 0.3 / width / (self.derivatives.scales + distance)[moving]
        damping = np.where(norms, np.sqrt(norms * least) * (norms < least), least)
        # No parameter is less certain than its limits allow.
        limits = np.maximum(0.35 / (problem.upper - problem.lower)[moving], 1e-150)
        return np.concatenate([root, np.diag(np.maximum(damping, limits))])

    def scales(self, point: Point, moving: Flags) -> Array:
        """Return each moving parameter's standard deviation while the others stay."""
        scales = np.zeros(len(moving))
        scales[moving] = 1 / column_norms(self.root(point, moving))
        return scales

    def axes(self, point: Point, moving: Flags) -> Array:
        """Return the principal axes as columns, each one standard deviation long."""
        root = self.root(point, moving)
        norms = column_norms(root)
        _, singular, directions = np.linalg.svd(root / norms, full_matrices=False)
        # A flat axis gets a length at which rounding does no harm.
        lengths = np.where(singular < FLAT, 1e3, 1 / singular)
        axes = np.zeros((len(moving), len(norms)))
        axes[moving] = directions.T * lengths / norms[:, None]
        return axes

    def has_flat_direction(self, point: Point, moving: Flags) -> bool:
        root = self.root(point, moving, is_damped=False)
        norms = column_norms(root)
        return not norms.all() or np.linalg.matrix_rank(root / norms, FLAT) < len(norms)

    def noise_caveats(self, point: Point) -> list[Caveat]:
        """Tell if a model, or the last digit of a parameter, is coarse."""
        digits = (np.spacing(np.abs(point.x)) / self.derivatives.scales)[
            self.problem.free
        ]
        noise = float(digits.max(initial=self.derivatives.noise))
        return [Caveat("noisy", value=noise / 2)] * (noise > NOTABLE_NOISE)

    def edge_caveats(self, point: Point, moving: Flags, reach: float) -> list[Caveat]:
        """Tell where the function ends, within `reach` standard deviations."""
        caveats: list[Caveat] = []
        if self.vector.is_linear or not moving.any():
            return caveats
        moves = np.diag(reach * self.scales(point, moving))
        for j in np.flatnonzero(moving).tolist():
            for beyond in point.x - moves[j], point.x + moves[j]:
                is_allowed = self.problem.lower[j] < beyond[j] < self.problem.upper[j]
                if is_allowed and self.at(beyond).value == math.inf:
                    edge = self._edge(point.x, beyond, j)
                    caveats.append(Caveat("undefined", self.problem.names[j], edge))
        return caveats

    def _edge(self, inside: Array, beyond: Array, j: int) -> float:
        for _ in range(20):
            middle = (inside + beyond) / 2
            is_defined = self.at(middle).value < math.inf
            inside, beyond = (middle, beyond) if is_defined else (inside, middle)
        return 0.0 if inside[j] * beyond[j] <= 0 else float(inside[j])
