"""The two families of correlation matrices in arXiv:2102.06172."""

import numpy as np

from robustcost._checks import real_number, whole_number
from robustcost._typing import Array
from robustcost.errors import read_full_correlation


def equal_correlations(n: int, rho: float) -> Array:
    """Return the matrix in which all pairs of `n` points have the correlation `rho`.

    Examples
    --------
    >>> from robustcost import toys
    >>> toys.equal_correlations(2, 0.9)
    array([[1. , 0.9],
           [0.9, 1. ]])
    """
    return _by_distance(np.full(whole_number(n, "n") - 1, real_number(rho, "rho")), rho)


def banded_correlations(n: int, rho: float) -> Array:
    """Return the matrix whose correlations fall linearly with the distance.

    Neighbours have `rho`, and the first and the last of the `n` points −`rho` / 2.

    Examples
    --------
    >>> from robustcost import toys
    >>> toys.banded_correlations(5, 0.6)[0].round(2)
    array([ 1. ,  0.6,  0.3,  0. , -0.3])
    """
    bands = np.linspace(1, -0.5, whole_number(n, "n") - 1) * real_number(rho, "rho")
    return _by_distance(bands, rho)


def _by_distance(bands: Array, rho: float) -> Array:
    index = np.arange(len(bands) + 1)
    matrix = np.append(1.0, bands)[np.abs(index - index[:, None])]
    try:
        return read_full_correlation(matrix).matrix
    except ValueError:
        raise ValueError(
            f"rho={rho!r} gives no valid correlation matrix of {len(matrix)} points: "
            "it is not positive semi-definite. Take a value nearer to zero."
        ) from None
