"""Tail probabilities in logs, and their inverses.

A ``logp`` keeps its relative accuracy near zero too, so that one number carries
both a tiny p and a tiny 1 − p. All functions take and return one-dimensional arrays.
"""

import math
from collections import Counter

import numpy as np
from scipy import special

from robustcost._typing import Array

LN2 = math.log(2)
SQRT_HALF = math.sqrt(0.5)
# Below this, p itself is about to underflow.
_DEEP_LOGP = -660.0
# Above this, 1 − p is too small to be taken from p.
_SHALLOW_LOGP = -1e-3


def log_complement(logp: Array) -> Array:
    """Return ln(1 − p)."""
    with np.errstate(divide="ignore"):
        return np.where(logp > -LN2, np.log(-np.expm1(logp)), np.log1p(-np.exp(logp)))


def normal_logp(size: Array) -> Array:
    """Return ln P(|Z| > size)."""
    x = size * SQRT_HALF
    with np.errstate(divide="ignore", over="ignore"):
        logp: Array = np.log(special.erfc(x))
        shallow, deep = logp > _SHALLOW_LOGP, logp < _DEEP_LOGP
        if deep.any():
            logp[deep] = np.log(special.erfcx(x[deep])) - x[deep] ** 2
    if shallow.any():
        logp[shallow] = np.log1p(-special.erf(x[shallow]))
    return logp


def normal_quantile(logp: Array) -> Array:
    """Invert `normal_logp`."""
    size: Array = -special.ndtri(0.5 * np.exp(logp))
    shallow, deep = logp > _SHALLOW_LOGP, logp < _DEEP_LOGP
    if shallow.any():
        size[shallow] = special.erfinv(np.abs(np.expm1(logp[shallow]))) / SQRT_HALF
    if deep.any():
        size[deep] = np.sqrt(_deep_chi2_quantile(logp[deep], 1.0))
    return size


def chi2_logp(value: Array, df: float | Array) -> Array:
    """Return ln P(χ² > value)."""
    a, x = np.broadcast_to(df / 2, value.shape), value / 2
    with np.errstate(divide="ignore"):
        logp: Array = np.log(special.gammaincc(a, x))
    shallow, deep = logp > _SHALLOW_LOGP, (logp < _DEEP_LOGP) & (x < np.inf)
    if shallow.any():
        logp[shallow] = np.log1p(-special.gammainc(a[shallow], x[shallow]))
    if deep.any():
        logp[deep] = _deep_gamma_tail(a[deep], x[deep])[0]
    return logp


def chi2_logpdf(value: Array, df: float | Array) -> Array:
    """Return the log of the chi-square density."""
    a, x = df / 2, value / 2
    logpdf: Array = special.xlogy(a - 1, x) - x - special.gammaln(a) - LN2
    return logpdf


def chi2_quantile(logp: Array, df: float) -> Array:
    """Invert `chi2_logp`."""
    if df == 1:
        return normal_quantile(logp) ** 2
    value = np.empty_like(logp)
    shallow, deep = logp > -LN2, logp < _DEEP_LOGP
    rest = ~(shallow | deep)
    value[shallow] = 2 * special.gammaincinv(df / 2, -np.expm1(logp[shallow]))
    value[rest] = 2 * special.gammainccinv(df / 2, np.exp(logp[rest]))
    if deep.any():
        value[deep] = _deep_chi2_quantile(logp[deep], df)
    return value


def any_of_logp(logp: Array, n: float | Array) -> Array:
    """Return ln(1 − (1 − p)ⁿ): at least one of n independent points is as extreme."""
    exact = log_complement(n * log_complement(logp))
    return np.where(logp < _DEEP_LOGP, logp + np.log(n), exact)


def largest_distance_logp(value: Array, sizes: tuple[int, ...]) -> Array:
    """Return ln P(max of independent χ² with these degrees of freedom > value)."""
    logp = np.full_like(value, -np.inf)
    logq = np.zeros_like(value)
    for size, count in Counter(sizes).items():
        group = any_of_logp(chi2_logp(value, size), count)
        with np.errstate(invalid="ignore"):
            logp = np.logaddexp(logp, logq + group)
        logq += log_complement(group)
    return np.where(logq < -LN2, log_complement(logq), logp)


def _deep_gamma_tail(a: float | Array, x: Array) -> tuple[Array, Array]:
    """Return ln Q(a, x) and −d ln Q / dx, for x far above a."""
    # Legendre's continued fraction. Where p underflows, each level gains two digits.
    denominator = x - a + 25
    for k in range(12, 0, -1):
        denominator = x - a + (2 * k - 1) + k * (a - k) / denominator
    logq = a * np.log(x) - x - special.gammaln(a) - np.log(denominator)
    return logq, denominator / x


def _deep_chi2_quantile(logp: Array, df: float) -> Array:
    a, target = df / 2, np.maximum(logp, -1e307)
    # ln Q is almost linear here, so Newton's method needs few steps from this bound.
    x = a - target + np.sqrt(2 * a) * np.sqrt(-target)
    for _ in range(6):
        logq, slope = _deep_gamma_tail(a, x)
        x += (logq - target) / slope
    return np.where(np.isinf(logp), np.inf, 2 * x)
