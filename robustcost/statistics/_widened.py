"""The tail of a chi-square to which errors of an open correlation add a mean μ.

Whatever that correlation is, the sum is at most a noncentral χ²(df, μ·max(X, 1.536))
with X ~ χ²(1). Above 1.536 the tail of χ²(1) bounds that of every positive quadratic
form with a mean of one (Székely and Bakirov, Probab. Theory Relat. Fields 126, 184).
"""

import math

import numpy as np
from scipy import special

from robustcost._typing import Array
from robustcost.statistics._tails import chi2_logp, chi2_quantile

_KNEE = 1.536
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(10)
_LOG_ROOT_2PI = math.log(2 * math.pi) / 2


def widened_logp(value: float, df: float, added: float) -> float:
    """Return ln P(sum > value).

    The sum is Y² + χ²(df − 1), with Y = Z + √(μ·max(X, 1.536)), which leaves an
    integral over Y. It is taken in logs, on panels that end wherever the integrand
    turns.
    """
    root, shift, variance = math.sqrt(value), math.sqrt(added * _KNEE), 1 + added
    decay = variance / max(root, math.sqrt(variance))
    edges = [
        np.linspace(-root, root, 61),
        shift + np.linspace(-10, 10, 21),
        *(side * (root + decay * np.geomspace(1e-2, 100, 25)) for side in (1, -1)),
        *(
            side * (root + np.geomspace(1e-2, 10, 12) / max(root, 1))
            for side in (1, -1)
        ),
    ]
    if df > 1:
        # Where the other degrees of freedom take over, near their bulk and in the tail.
        rest = chi2_quantile(special.log_ndtr(np.linspace(-8, 8, 33)), df - 1)
        rest = np.concatenate(
            [rest, rest * variance / added, value * np.geomspace(1e-9, 1, 30)]
        )
        inner = np.sqrt(value - rest[rest < value])
        edges += [inner, -inner]
    ends = np.unique(np.concatenate(edges))
    halves = np.diff(ends)[:, None] / 2
    y = (ends[:-1, None] + halves * (1 + _NODES)).ravel()
    left = np.maximum((root - y) * (root + y), 0)
    tails = chi2_logp(left, df - 1) if df > 1 else np.where(left > 0, -np.inf, 0)
    logs = _log_density(y, added) + tails + np.log(halves * _WEIGHTS).ravel()
    return min(float(np.logaddexp.reduce(logs)), 0.0)


def _log_density(y: Array, added: float) -> Array:
    """Return that of Y: one part has X at the knee, and one has it above."""
    knee, variance = math.sqrt(_KNEE), 1 + added
    at_knee = (
        math.log(math.erf(knee / math.sqrt(2))) - (y - knee * math.sqrt(added)) ** 2 / 2
    )
    beyond = (y * math.sqrt(added) / variance - knee) * math.sqrt(variance)
    above = (
        math.log(4 / variance) / 2 - y**2 / (2 * variance) + special.log_ndtr(beyond)
    )
    density: Array = np.logaddexp(at_knee, above) - _LOG_ROOT_2PI
    return density
