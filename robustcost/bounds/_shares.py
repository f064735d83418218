"""Finding the shares that make the bound narrow for a target, in a linear model."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from robustcost._typing import Array
from robustcost.bounds._bound import Bound
from robustcost.bounds._tree import Tree

# Rounds end when no share grows by more. With a focus of 1, that is also the most by
# which the error can exceed its limit. Below, there is no optimum to be exact about.
_GROWTH_AT_LIMIT, _GROWTH, _GROWTH_TO_JUDGE = 1.004, 1.01, 1.05
# A round shrinks deviations by a factor from 0 to the focus, so it may overshoot.
_STRIDE = 1.7
_NEAR_LIMIT = 1.25
_MOST_ROUNDS = 3000
_SINGULAR = 1e-8


class Estimator(NamedTuple):
    """Generalised least squares with one bound for each tree."""

    shares: list[Array]
    bounds: list[Bound]
    # By tree: the weight of each z-score, in a row for each target of unit error.
    weights: list[Array]
    # Of the parameters; NaN for one that is not determined.
    covariance: Array
    focus: float
    has_changed: bool


def tune(
    trees: Sequence[Tree],
    jacobians: Sequence[Array],
    others: Array,
    targets: Array,
    focuses: Sequence[float],
    start: Sequence[Array],
) -> Estimator:
    """Set each share to a power of what it contributes, until none grows any more.

    `jacobians` are those of each tree's z-scores, `others` that of the whitened
    residuals of all other terms, and each row of `targets` is a gradient. Of the
    `focuses`, the first is taken whose error is provably near the limit, or the last.
    """
    # Rounds are taken in a basis that is orthonormal at equal shares.
    equal = [tree.bound(tree.equal_shares()) for tree in trees]
    whitened = [bound.whiten(j.T) for bound, j in zip(equal, jacobians, strict=True)]
    basis, is_determined = _orthonormal([*whitened, others.T])
    del whitened
    slopes = [basis.T @ jacobian.T for jacobian in jacobians]
    fixed = (others @ basis).T @ (others @ basis)
    aims = _independent_rows(targets @ basis).T

    shares, rounds, (focus, *higher) = list(start), 0, focuses
    while True:
        bounds = [tree.bound(own) for tree, own in zip(trees, shares, strict=True)]
        white = [bound.whiten(j) for bound, j in zip(bounds, slopes, strict=True)]
        covariance = np.linalg.inv(sum((w @ w.T for w in white), fixed))
        responses = _of_unit_error(covariance, aims)
        weights = [
            bound.whiten_transposed(responses @ w)
            for bound, w in zip(bounds, white, strict=True)
        ]
        new = [t.shares_for(w, focus) for t, w in zip(trees, weights, strict=True)]
        pairs = zip(new, shares, strict=True)
        growth = max(((a / b).max(initial=1) for a, b in pairs), default=1)
        is_judged = higher and growth < _GROWTH_TO_JUDGE
        if is_judged and _excess(trees, weights, shares) > _NEAR_LIMIT:
            focus, *higher = higher
            new = [t.shares_for(w, focus) for t, w in zip(trees, weights, strict=True)]
        elif growth < (_GROWTH if focus < 0.95 else _GROWTH_AT_LIMIT):
            break
        if rounds == _MOST_ROUNDS:
            break
        steps = zip(trees, shares, new, strict=True)
        shares = [t.normalised(old * (to / old) ** _STRIDE) for t, old, to in steps]
        rounds += 1
    covariance = _of_parameters(covariance, basis, is_determined)
    return Estimator(shares, bounds, weights, covariance, focus, rounds > 0)


def covariance_of(jacobian: Array) -> Array:
    """Invert JᵀJ without forming it; NaN for a parameter that is not determined."""
    basis, is_determined = _orthonormal([jacobian.T])
    return _of_parameters(np.eye(basis.shape[1]), basis, is_determined)


def _of_parameters(covariance: np.ndarray, basis: Array, is_known: np.ndarray) -> Array:
    return np.where(np.outer(is_known, is_known), basis @ covariance @ basis.T, np.nan)


def _excess(trees: Sequence[Tree], weights: list[Array], shares: list[Array]) -> float:
    """Return the most by which other shares could shrink the error, by duality."""
    n_targets = len(weights[0]) if weights else 0
    variance = float(n_targets)
    for tree, own, held in zip(trees, weights, shares, strict=True):
        variance += tree.root.excess(own, held) - tree.variance(own, held)
    return math.sqrt(variance / n_targets) if n_targets else 1.0


def _orthonormal(slopes: Sequence[Array]) -> tuple[Array, np.ndarray]:
    """Return a basis of the determined directions, and which parameters lie in it."""
    triangle = np.vstack([np.linalg.qr(part.T, mode="r") for part in slopes])
    norms = np.linalg.norm(triangle, axis=0)
    norms[norms == 0] = 1
    _, sizes, directions = np.linalg.svd(triangle / norms, full_matrices=False)
    kept = sizes > _SINGULAR * sizes.max(initial=0)
    is_determined = np.square(directions[kept]).sum(axis=0) > 1 - 1e-6
    basis: Array = (directions[kept] / norms).T / sizes[kept]
    return basis, is_determined


def _independent_rows(rows: Array) -> Array:
    norms = np.linalg.norm(rows, axis=1)
    units: Array = rows[norms > 0] / norms[norms > 0, None]
    if len(units) < 2:
        return units
    _, sizes, directions = np.linalg.svd(units, full_matrices=False)
    independent: Array = directions[sizes > _SINGULAR * sizes[0]]
    return independent


def _of_unit_error(covariance: np.ndarray, aims: Array) -> Array:
    """Return ΛᵀC for uncorrelated combinations Λ of the aims, each of error one."""
    responses = aims.T @ covariance
    if len(responses) == 1:
        scaled: Array = responses / np.sqrt(responses @ aims)
        return scaled
    return np.linalg.solve(np.linalg.cholesky(responses @ aims), responses)
