"""Telling the zero eigenvalues of a rounded covariance from the small ones.

Everything here is scaled to a unit diagonal, so that units play no part.
"""

from typing import NamedTuple

import numpy as np

from robustcost._typing import Array
from robustcost.errors._precision import rounding_errors

# Fractions of the largest eigenvalue: what arithmetic in double precision leaves of
# a zero, and what an earlier step in single precision can.
_ZERO = 1e-12
_SINGLE_PRECISION = 1e-6
_FRAGILE = 1e-8
# No matrix of any use is so coarse that a larger eigenvalue is a rounded zero.
NEVER_ZERO = 0.2
# How far below the next eigenvalue a group must lie to stand apart.
_GAP = 30
# Larger eigenvalues are meant as they are, unless they are negative or fix a sum.
_SMALL = 0.01
# Up to here, an eigenvalue that fixes a sum is suspect whatever the digits say.
_NEARLY_FIXED_SUM = 3e-3


class Verdict(NamedTuple):
    """How many of the lowest eigenvalues are zero, and how sure that is."""

    zeros: int
    # The size that a zero can have in this matrix.
    noise: float
    # Whether more than exact zeros were found, and how many more there may be.
    is_rounded: bool = False
    doubtful: int = 0


def scaled_rounding(covariance: Array, scales: Array) -> Array:
    """Return each entry's rounding error, printed as a covariance or a correlation."""
    products = np.outer(scales, scales)
    correlation = covariance / products
    as_correlation = rounding_errors(correlation)
    np.fill_diagonal(as_correlation, 0)
    if np.allclose(np.diag(covariance), 1, rtol=1e-12, atol=0):
        return as_correlation
    errors: Array = np.maximum(rounding_errors(covariance) / products, as_correlation)
    # Where a variance has a single digit, zeros beside it do not make it a guess.
    return np.minimum(errors, 0.05)


def judge(
    covariance: Array, scales: Array, values: Array, vectors: Array, is_normalised: bool
) -> Verdict:
    """Count the zeros among ascending eigenvalues; a negative one may remain.

    `is_normalised` says that the data add up to one, so that a zero is expected.
    """
    if values[0] > NEVER_ZERO:
        return Verdict(0, 0.0)
    exact = _ZERO * values[-1]
    # A negative eigenvalue shows how large the errors are, whatever the digits say.
    if -_SINGLE_PRECISION * values[-1] <= values[0] < 0:
        exact = max(exact, -10 * values[0])
    certain = int((np.abs(values) <= exact).sum()) if values[0] >= -exact else 0
    if values[certain] > NEVER_ZERO:
        return Verdict(certain, exact)

    low = slice(certain, int((values <= NEVER_ZERO).sum()))
    rounding = scaled_rounding(covariance, scales)
    count, noise, is_near_zero = _within_rounding(
        values[low], vectors[:, low], rounding
    )
    suspects, lowest = certain + count, values[certain]
    # Several zeros scatter around zero, unlike small errors beside a large common one.
    if count == 1 or is_near_zero:
        stands_apart = noise < _SMALL and values[suspects] > _GAP * noise
        if lowest < 0 or stands_apart or _fixes_a_sum(vectors[:, certain:suspects]):
            return Verdict(suspects, noise, is_rounded=True)
        if is_near_zero and lowest < _SMALL:
            return Verdict(certain, exact, doubtful=count)

    # Sums and products of rounded matrices no longer show their digits.
    is_fixed_sum = (
        len(values) > certain + 1
        and abs(lowest)
        < min(_SMALL if is_normalised else _NEARLY_FIXED_SUM, values[certain + 1] / 10)
        and _fixes_a_sum(vectors[:, certain : certain + 1])
    )
    if is_fixed_sum and (lowest < 0 or is_normalised):
        return Verdict(certain + 1, 2 * abs(lowest), is_rounded=True)
    is_doubtful = is_fixed_sum or 0 < lowest < _FRAGILE * values[-1]
    return Verdict(certain, exact, doubtful=int(is_doubtful))


def stated(values: Array, rank: int, noise: float, name: str) -> Verdict:
    """Take all but the `rank` largest of the ascending eigenvalues for zeros."""
    positive = int((values > _ZERO * values[-1]).sum())
    if values[0] < -NEVER_ZERO:
        return Verdict(0, 0.0)
    if rank > positive:
        raise ValueError(
            f"rank is {rank}, but {name} has only {positive} positive eigenvalues"
        )
    zeros = len(values) - rank
    return Verdict(
        zeros, float(np.abs(values[:zeros]).max(initial=noise)) if zeros else 0
    )


def inherited(values: Array, noise: float, cut: float) -> Verdict:
    """Judge a part of a matrix as the whole, whose eigenvalues its own interlace."""
    return Verdict(int((values <= max(cut, 0) + _ZERO * values[-1]).sum()), noise)


def _fixes_a_sum(vectors: Array) -> bool:
    """Tell whether these directions hold a sum with positive weights: an integral."""
    weights = vectors @ vectors.sum(axis=0)
    against = np.minimum(weights, 0)
    size = weights @ weights
    return bool(len(weights) > 2 and size > 1 and against @ against < 0.01 * size)


def _within_rounding(
    values: Array, vectors: Array, rounding: Array
) -> tuple[int, float, bool]:
    """Return how many of the lowest eigenvalues rounding explains, and up to where.

    The last item tells whether the lowest is of the size that is typical of a zero.
    """
    # To first order an eigenvalue moves by vᵀEv, with E uniform within ±rounding.
    variances = rounding**2 / 3 * (2 - np.eye(len(rounding)))
    spread = np.sqrt(((variances @ vectors**2) * vectors**2).sum(axis=0))
    most = 0.99 * ((rounding @ np.abs(vectors)) * np.abs(vectors)).sum(axis=0)
    # Several zeros repel each other, and fill a range that grows as their root.
    negative = int((values < 0).sum())
    reach = np.minimum(most, spread * (3.5 + 2 * np.sqrt(max(negative - 1, 0))))
    is_within = values < np.maximum(reach, -values[0])
    count = len(values) if is_within.all() else int(is_within.argmin())
    if not count or (values < -np.minimum(most, 2 * reach)).any():
        return 0, 0.0, False
    noise = max(reach[:count].max(), -values[0])
    return count, float(noise), bool(values[0] < 1.5 * spread[0])
