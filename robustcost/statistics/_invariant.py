"""The two p-values whose minimum defines the invariant statistic.

Notation: a and b are the p-values of the most and the least extreme of n points.
"""

import math
from functools import lru_cache

import numpy as np

from robustcost._typing import Array, Flags

# Below this a, the face differs from the fitted p-value by less than rounding.
_NEGLIGIBLE_LOG_A = -100.0
_KNOTS_PER_UNIT = 1000


def invariant_logp(log_a: Array, log_b: Array, n: int, alpha: float) -> Array:
    """Return ln min(p_face, p_centre)."""
    if n == 1:
        return log_a
    logp = np.minimum(face_logp(log_a, n, alpha), centre_logp(log_a, log_b, alpha))
    return np.where(log_a == -np.inf, -np.inf, logp)


def centre_logp(log_a: Array, log_b: Array, alpha: float) -> Array:
    """Return ln p_centre, from its odds (1 − p) / p = (1 − b) / (αa + (1 − α)b)."""
    with np.errstate(divide="ignore", invalid="ignore"):
        log_mix = log_a
        if alpha < 1:
            log_mix = log_b + np.log(1 - alpha + alpha * np.exp(log_a - log_b))
        log_odds = np.log(-np.expm1(log_b)) - log_mix
    logp: Array = -np.maximum(log_odds, 0) - np.log1p(np.exp(-np.abs(log_odds)))
    return logp


def face_logp(log_a: Array, n: int, alpha: float) -> Array:
    """Return ln of the root of p = 1 − (1 − a)ⁿ + (p − a)ⁿ / (1 − α + αp)ⁿ⁻¹.

    p = 1 is always a root. It is returned only where there is no smaller one.
    """
    if alpha == 1:
        return np.zeros_like(log_a)
    a = np.exp(log_a)
    with np.errstate(divide="ignore"):
        log_d = np.log1p(-a)
    has_root = _has_root(a, log_d, n, alpha)
    logp = np.where(has_root, log_a + math.log(n), 0.0)
    solve = np.flatnonzero(has_root & (log_a > _NEGLIGIBLE_LOG_A))
    a, log_d = a[solve], log_d[solve]
    p, q = _face_root(a, log_d, n, alpha, _tabulated_share(log_d, n, alpha))
    with np.errstate(divide="ignore"):
        logp[solve] = np.where(p < 0.5, np.log(p), np.log1p(-q))
    return logp


@lru_cache(maxsize=32)
def _share_table(n: int, alpha: float) -> Array:
    """Return (1 − p_face) / (1 − p_fitted) on a grid of −ln(1 − p_fitted)."""
    log_d = -np.arange(1, _KNOTS_PER_UNIT * (math.log(n) + 2)) / (_KNOTS_PER_UNIT * n)
    log_d = log_d[_has_root(-np.expm1(log_d), log_d, n, alpha)]
    q = _face_root(-np.expm1(log_d), log_d, n, alpha, np.ones_like(log_d))[1]
    return np.concatenate([[1], q / np.exp(n * log_d), [0, 0]])


def _tabulated_share(log_d: Array, n: int, alpha: float) -> Array:
    """Return a start from which Newton's method mostly needs a single step."""
    if not len(log_d):
        return log_d
    table = _share_table(n, alpha)
    position = np.minimum(log_d * -(n * _KNOTS_PER_UNIT), len(table) - 2)
    knot = position.astype(np.intp)
    left = table[knot]
    share: Array = left + (position - knot) * (table[knot + 1] - left)
    return np.maximum(share, 1e-6)


def _has_root(a: Array, log_d: Array, n: int, alpha: float) -> Flags:
    return np.log1p((n - 1) * (1 - alpha + alpha * a)) + (n - 1) * log_d > 0


def _face_root(
    a: Array, log_d: Array, n: int, alpha: float, share: Array
) -> tuple[Array, Array]:
    """Return p_face and q = 1 − p_face, each to full relative accuracy.

    With d = 1 − a and r = (p − a) / (d·(1 − α + αp)), the equation becomes

        q / ((p − a)·(1 − rⁿ⁻¹)) = dⁿ⁻¹ / (1 − dⁿ⁻¹).

    This form has lost the root q = 0 and cancels nowhere. Its left side is convex,
    so Newton's method converges from any p above the fitted p-value. It starts where
    q is `share` times its value there.
    """
    others, others_miss = np.exp((n - 1) * log_d), -np.expm1((n - 1) * log_d)
    q_fitted, odds = others * np.exp(log_d), others / others_miss
    p, q = others_miss + others * a + (1 - share) * q_fitted, share * q_fitted
    p_found, q_found, todo = np.empty_like(a), np.empty_like(a), np.arange(len(a))
    for _ in range(200):
        width, scale, opening = p - a, 1 - alpha + alpha * p, 1 - alpha + alpha * a
        with np.errstate(divide="ignore", invalid="ignore"):
            log_r = np.log1p(-np.minimum(q * opening / ((1 - a) * scale), 1))
            rest = -np.expm1((n - 1) * log_r)
            rest_slope = (n - 1) * (1 - rest) * opening / (scale * width)
            log_slope = 1 / q + 1 / width - rest_slope / rest
            step = (1 - odds * width * rest / q) / log_slope
        step = np.fmin(np.fmax(step, q - q_fitted), q)
        p_found[todo], q_found[todo] = p, q = p + step, q - step
        # Convergence is quadratic: the next step would be below rounding.
        going = np.flatnonzero((np.abs(step) > 1e-6 * np.minimum(p, q)) & (q > 0))
        if not len(going):
            break
        todo, p, q = todo[going], p[going], q[going]
        a, odds, q_fitted = a[going], odds[going], q_fitted[going]
    return p_found, q_found
