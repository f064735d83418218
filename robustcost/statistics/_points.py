"""Blocks and non-Gaussian points as equivalent z-scores."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from robustcost._checks import listed, real_array
from robustcost._typing import Array
from robustcost.statistics._tails import chi2_logp, normal_quantile


def z_from_pvalues(pvalues: ArrayLike, *, log: bool = False) -> Array:
    """Return the absolute z-scores that have the given two-sided p-values.

    This is the way in for points that are not Gaussian: every statistic depends on
    a point only through its p-value.

    Parameters
    ----------
    pvalues : array-like
        One p-value per point, in [0, 1].
    log : bool, optional
        Whether `pvalues` holds ln p, for values too small for a float.

    Examples
    --------
    >>> import robustcost as rc
    >>> z = rc.z_from_pvalues([0.01, 0.5])
    >>> print(f"{rc.Fitted().pvalue(z):.4f}")
    0.0199
    """
    values = real_array(pvalues, "pvalues")
    flat = values.ravel()
    valid = flat <= 0 if log else (flat >= 0) & (flat <= 1)
    if not valid.all():
        allowed = "be at most 0 with log=True" if log else "lie in [0, 1]"
        raise ValueError(f"pvalues must {allowed}, got {listed(flat[~valid])}")
    with np.errstate(divide="ignore"):
        return normal_quantile(flat if log else np.log(flat)).reshape(values.shape)


def squared_distances(z: Array, sizes: tuple[int, ...]) -> Array:
    """Return the sum of z² in each consecutive block on the last axis."""
    return np.add.reduceat(z * z, np.cumsum((0, *sizes[:-1])), axis=-1)


def block_scores(distances: Array, sizes: tuple[int, ...]) -> Array:
    """Return the absolute z-score with the p-value of each squared distance."""
    df = np.broadcast_to(np.array(sizes, dtype=float), distances.shape)
    scores = normal_quantile(chi2_logp(distances.ravel(), df.ravel()))
    return np.where(df == 1, np.sqrt(distances), scores.reshape(distances.shape))
