"""A fit in its linear approximation."""

from collections.abc import Sequence

import numpy as np

from robustcost._typing import Array, Flags
from robustcost.fitting._fit import Fit
from robustcost.fitting._targets import Target, gradients
from robustcost.search import Linearisation, linearise

# Beside the strongest direction; `linearise` makes a flat one dependent to rounding.
_FLAT = 1e-13


def slopes_of(found: Linearisation, free: Flags) -> list[Array]:
    """Return a matrix J for each term, such that JᵀJ is half its Hessian."""
    pairs = zip(found.jacobians, found.roots, strict=True)
    return [own[:, free] for pair in pairs for own in pair if own is not None]


def determined_basis(jacobians: Sequence[Array]) -> tuple[Array, Flags]:
    """Return directions of unit error, as columns, and which parameters lie in them."""
    triangle = np.vstack([np.linalg.qr(part, mode="r") for part in jacobians])
    norms = np.linalg.norm(triangle, axis=0)
    norms[norms == 0] = 1
    _, sizes, directions = np.linalg.svd(triangle / norms, full_matrices=False)
    kept = sizes > _FLAT * sizes.max(initial=0)
    is_determined = np.square(directions[kept]).sum(axis=0) > 1 - 1e-6
    basis: Array = (directions[kept] / norms).T / sizes[kept]
    return basis, is_determined


def covariance_of(basis: Array, is_determined: Flags) -> Array:
    """Return that of the parameters; NaN for one that is not determined."""
    return np.where(np.outer(is_determined, is_determined), basis @ basis.T, np.nan)


def linear_covariance(fit: Fit) -> Array:
    """Return that of the free parameters of an ordinary fit, at its values."""
    return covariance_of(*determined_basis(slopes_of(linearise(fit.problem), fit.free)))


def linear_spread(fit: Fit, targets: Sequence[Target]) -> Array:
    """Return the covariance of targets; NaN for one that is not determined."""
    slopes = slopes_of(linearise(fit.problem), fit.free)
    basis, is_determined = determined_basis(slopes)
    rows = gradients(fit, targets, slopes)
    spread: Array = (rows @ basis) @ (rows @ basis).T
    # A function of undetermined parameters, such as their product, may be determined.
    norms = np.sqrt(sum(np.square(part).sum(axis=0) for part in slopes))
    units = np.where(norms > 0, norms, 1)
    scaled, span = rows / units, np.linalg.qr(basis * units[:, None])[0]
    outside = np.linalg.norm(scaled - scaled @ span @ span.T, axis=1)
    is_open = (outside > 1e-3 * np.linalg.norm(scaled, axis=1)) & ~is_determined.all()
    spread[is_open, :] = spread[:, is_open] = np.nan
    return spread
