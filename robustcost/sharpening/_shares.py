"""Finding the shares that make the bound narrow for a target, in a linear model."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from robustcost._checks import real_number
from robustcost._typing import Array
from robustcost.errors import Bound, BoundFamily, Budget
from robustcost.fitting import Target, determined_basis, gradients
from robustcost.sharpening._tangent import Tangent

# Rounds end when no share grows by more. With a focus of 1, that is also the most by
# which the error can exceed its limit. Below, there is no optimum to be exact about.
_GROWTH_AT_LIMIT, _GROWTH, _GROWTH_TO_JUDGE = 1.004, 1.01, 1.05
# A round shrinks deviations by a factor from 0 to the focus, so it may overshoot.
_STRIDE = 1.7
_MOST_ROUNDS = 3000
_SINGULAR = 1e-8


class Focus(NamedTuple):
    """Of `steps`, the first whose error is provably within `tolerance` of the limit.

    If none is, the `further` ones are tried, and the last of them stands for the limit.
    """

    steps: tuple[float, ...]
    further: tuple[float, ...] = ()
    tolerance: float = 1.25
    # Whether the user chose it, so that nothing may change it.
    is_chosen: bool = False

    @classmethod
    def read(cls, focus: float | None) -> Focus:
        """Check the argument."""
        if focus is None:
            return DEFAULT_FOCUS
        if not 0 <= real_number(focus, "focus") <= 1:
            raise ValueError(f"focus must be a number from 0 to 1, got {focus!r}")
        return cls((focus,), is_chosen=True)


DEFAULT_FOCUS = Focus((0.8, 0.85, 0.9), (0.95, 0.98))


class Slopes(NamedTuple):
    """A fit's derivatives at one point, along directions of about unit error."""

    # A row for each parameter, free or not.
    basis: Array
    # For each bounded term, with a row for each direction.
    jacobians: list[Array]
    # JᵀJ of all other terms.
    others: Array
    # A column for each independent target.
    aims: Array

    @classmethod
    def of(
        cls, tangent: Tangent, bounds: Sequence[Bound], targets: Sequence[Target]
    ) -> Slopes:
        fit, (own, _) = tangent.fit, determined_basis(tangent.whitened(bounds))
        basis = np.zeros((len(fit.free), own.shape[1]))
        basis[fit.free], others = own, tangent.others @ own
        aims = _independent_rows(gradients(fit, targets, tangent.slopes) @ own).T
        return cls(
            basis, [own.T @ j.T for j in tangent.jacobians], others.T @ others, aims
        )

    def solve(self, bounds: Sequence[Bound]) -> tuple[Array, list[Array]]:
        """Return the covariance, and each term's weights for aims of unit error."""
        pairs = zip(bounds, self.jacobians, strict=True)
        white = [bound.whiten(j / bound.mean_bars) for bound, j in pairs]
        covariance: Any = np.linalg.inv(sum((w @ w.T for w in white), self.others))
        responses = self.aims.T @ covariance
        if len(responses) == 1:
            responses = responses / np.sqrt(responses @ self.aims)
        else:
            responses = np.linalg.solve(
                np.linalg.cholesky(responses @ self.aims), responses
            )
        whitened = zip(bounds, white, strict=True)
        return covariance, [b.whiten_transposed(responses @ w) for b, w in whitened]

    def error(self, bounds: Sequence[Bound]) -> float:
        """Return the geometric mean of the aims' errors, in a unit of their own."""
        covariance = self.aims.T @ self.solve(bounds)[0] @ self.aims
        return float(
            np.exp(np.linalg.slogdet(covariance)[1] / max(2 * len(covariance), 1))
        )


class Estimator(NamedTuple):
    """Generalised least squares with one bound for each term."""

    shares: list[Array]
    bounds: list[Bound]
    # By term: the weight of each z-score, in a row for each target at each point.
    weights: list[Array]
    focus: float
    # The most by which other shares could shrink the error, if that was worked out.
    excess: float = 1.0


class Tuning(NamedTuple):
    """All that it takes to tune a sharpened fit again for other sizes."""

    # Of each bounded term, with any sizes that the safeguard lets follow the truth.
    budgets: list[Budget]
    # At the best fit with equal shares, and then wherever else that fit accepts.
    slopes: list[Slopes]
    shares: list[Array]
    focus: float
    asked: Focus
    # The labels of large sources of which the data cannot tell if they follow y.
    undecided: tuple[str, ...]


def tune(
    families: Sequence[BoundFamily],
    slopes: Sequence[Slopes],
    focus: Focus,
    start: Sequence[Array] | None = None,
) -> Estimator:
    """Set each share to a power of what it contributes, until none grows any more."""
    shares = list(start or [family.equal_shares() for family in families])
    (power, *higher), excess = focus.steps, 1.0
    for _ in range(_MOST_ROUNDS):
        bounds = [
            family.bound(own) for family, own in zip(families, shares, strict=True)
        ]
        each = [own.solve(bounds)[1] for own in slopes]
        weights = [
            np.vstack(rows) / math.sqrt(len(each)) for rows in zip(*each, strict=True)
        ]
        found = Estimator(shares, bounds, weights, power, excess)
        new = _shares_for(families, weights, power)
        growth = max(
            ((a / b).max(initial=1) for a, b in zip(new, shares, strict=True)),
            default=1,
        )
        if focus.further and growth < _GROWTH_TO_JUDGE:
            excess = _excess(families, weights, shares, len(slopes))
            if higher and excess > focus.tolerance:
                power, *higher = higher
                new, growth = _shares_for(families, weights, power), math.inf
        if growth < (_GROWTH if power < 0.95 else _GROWTH_AT_LIMIT):
            return found._replace(excess=excess)
        steps = zip(families, shares, new, strict=True)
        shares = [f.normalised(old * (to / old) ** _STRIDE) for f, old, to in steps]
    return found


def _shares_for(
    families: Sequence[BoundFamily], weights: list[Array], focus: float
) -> list[Array]:
    # The sizes of groups are roots of the order 1 / focus.
    pairs = zip(families, weights, strict=True)
    return [family.shares_for(own, max(focus, 1e-3)) for family, own in pairs]


def _excess(
    families: Sequence[BoundFamily],
    weights: list[Array],
    shares: list[Array],
    n_points: int,
) -> float:
    """Return the most by which other shares could shrink the error, by duality."""
    if not (weights and (given := len(weights[0]) / n_points)):
        return 1.0
    variance = given
    for family, own, held in zip(families, weights, shares, strict=True):
        variance += family.root.excess(own, held) - family.variance(own, held)
    return math.sqrt(max(variance / given, 1))


def _independent_rows(rows: Array) -> Array:
    norms = np.linalg.norm(rows, axis=1)
    units: Array = rows[norms > 0] / norms[norms > 0, None]
    if len(units) < 2:
        return units
    _, sizes, directions = np.linalg.svd(units, full_matrices=False)
    independent: Array = directions[sizes > _SINGULAR * sizes[0]]
    return independent
