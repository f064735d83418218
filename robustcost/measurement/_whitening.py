"""Factorisation of a covariance, which may be singular."""

import numpy as np

from robustcost._checks import listed
from robustcost._typing import Array
from robustcost._warnings import warn

# Tolerances on the scale of correlations, so that units play no part.
_ROUNDING = 1e-6
_ZERO_EIGENVALUE = 1e-12
_FRAGILE_EIGENVALUE = 1e-8


def factorise(covariance: Array, name: str = "covariance") -> tuple[Array, Array]:
    """Return ``whiten`` (rank, N) and ``colour`` (N, rank) of a finite matrix.

    ``whiten @ residuals`` has unit covariance, and ``colour @ colour.T`` is the
    matrix. Directions without variance are left out.
    """
    variances = np.diag(covariance)
    if (variances < 0).any():
        raise ValueError(
            f"{name} is not positive semi-definite: its diagonal is negative at "
            f"indices {listed(np.flatnonzero(variances < 0))}"
        )
    if not variances.any():
        raise ValueError(f"{name} has only zeros on its diagonal")
    errors = np.sqrt(variances)
    scales = np.where(errors > 0, errors, errors[errors > 0].min())
    correlation = covariance / scales / scales[:, None]
    _check_symmetry(covariance, correlation, name)
    values, vectors = np.linalg.eigh((correlation + correlation.T) / 2)
    if values[0] < -_ROUNDING * values[-1]:
        raise ValueError(
            f"{name} is not positive semi-definite: scaled to unit diagonal, it has "
            f"the eigenvalue {values[0]:.3g}. If it was rounded for print, use more "
            "digits or set its negative eigenvalues to zero."
        )
    # A negative eigenvalue shows how large rounding errors are in this matrix.
    keep = values > max(_ZERO_EIGENVALUE * values[-1], -10 * values[0])
    values, vectors = values[keep], vectors[:, keep]
    if values[0] < _FRAGILE_EIGENVALUE * values[-1]:
        warn(
            f"{name} is nearly singular: scaled to unit diagonal, it has the "
            f"eigenvalue {values[0]:.3g}. If that is a rounded zero, distances come "
            "out far too large; set it to zero."
        )
    roots = np.sqrt(values)
    return (vectors / roots).T / scales, errors[:, None] * vectors * roots


def _check_symmetry(covariance: Array, correlation: Array, name: str) -> None:
    asymmetry = np.abs(correlation - correlation.T)
    i, j = np.unravel_index(asymmetry.argmax(), asymmetry.shape)
    if asymmetry[i, j] > _ROUNDING:
        raise ValueError(
            f"{name} is not symmetric: entry ({i}, {j}) is {covariance[i, j]:.7g}, "
            f"but ({j}, {i}) is {covariance[j, i]:.7g}"
        )
