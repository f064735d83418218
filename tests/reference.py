"""Independent references: mpmath, binomial errors and linear programs."""

import functools

import mpmath as mp
import numpy as np
from scipy import optimize, special, stats

mp.mp.dps = 120


def normal_p(z):
    return mp.erfc(mp.mpf(z) / mp.sqrt(2))


def fitted_p(n, largest):
    return -mp.expm1(n * mp.log1p(-normal_p(largest)))


def invariant_p(n, largest, smallest, alpha):
    """The paper's definition."""
    a, b, alpha = normal_p(largest), normal_p(smallest), mp.mpf(alpha)
    if n == 1:
        return a
    centre = (alpha * a + (1 - alpha) * b) / (1 - alpha * b + alpha * a)
    d = 1 - a
    if alpha == 1 or d == 0 or n - alpha * d * n + alpha * d <= d ** (1 - n):
        return centre
    return min(centre, face_p(n, largest, alpha))


@functools.cache
def face_p(n, largest, alpha):
    """The root of the face's equation, by bisection in ln p."""
    a, fitted = normal_p(largest), fitted_p(n, largest)
    low, high = mp.log(fitted), mp.mpf(0)
    while high - low > 1e-13 * max(1, -low):
        middle = (low + high) / 2
        p = mp.exp(middle)
        if fitted + (p - a) ** n / (1 - alpha + alpha * p) ** (n - 1) > p:
            low = middle
        else:
            high = middle
    return mp.exp(low)


def chi2_p(value, df):
    a, x = mp.mpf(float(df)) / 2, mp.mpf(float(value)) / 2
    if x < a:
        series = mp.hyp1f1(1, a + 1, x, maxterms=10**6)
        return 1 - x**a * mp.exp(-x - mp.loggamma(a + 1)) * series
    with mp.workdps(20):
        knots = [0, 1, 10, 100, 1e3, 1e4, mp.inf]
        rest = mp.quad(lambda t: mp.exp((a - 1) * mp.log1p(t / x) - t), knots)
    return x ** (a - 1) * mp.exp(-x - mp.loggamma(a)) * rest


def scatter(probability, n_toys, sigmas=3.5):
    """How far a fraction of toys may stray from its expectation."""
    return sigmas * np.sqrt(probability * (1 - probability) / n_toys)


def is_as_often(flags, rate):
    """Whether successes are compatible with a rate, also where failures are few."""
    failures = len(flags) - np.count_nonzero(flags)
    return stats.binom.sf(failures - 1, len(flags), 1 - rate) > stats.norm.sf(3.5)


def equicorrelated(rng, rho, shape):
    common = rng.normal(size=(*np.atleast_1d(shape)[:-1], 1))
    return np.sqrt(rho) * common + np.sqrt(1 - rho) * rng.normal(size=shape)


def largest_z_for(value, n, df=1):
    """The largest |z| of n points at which the fitted statistic takes a value."""
    if df is None:
        return np.sqrt(value)
    tail = -np.expm1(np.log1p(-special.gammaincc(df / 2, value / 2)) / n)
    return np.sqrt(2) * special.erfcinv(tail)


def linear_program_extremes(design, z, index, largest):
    """The θ with the lowest and highest θ[index] that keep |z − design·θ| ≤ largest."""
    direction = np.eye(design.shape[1])[index]
    matrix = np.vstack([design, -design])
    limits = np.concatenate([largest + z, largest - z])
    found = [
        optimize.linprog(s * direction, matrix, limits, bounds=(None, None))
        for s in (1, -1)
    ]
    return np.array([solution.x for solution in found])


def numerical_gradient(cost, args, step=1e-6):
    shifts = step * np.eye(len(args))
    return [(cost(*(args + s)) - cost(*(args - s))) / (2 * step) for s in shifts]
