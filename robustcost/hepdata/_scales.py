"""Bringing a matrix and a table's error bars to one scale."""

from pathlib import Path

import numpy as np

from robustcost._checks import listed
from robustcost._typing import Array
from robustcost._warnings import warn


def unit_correlation(correlation: Array) -> Array:
    """Return a correlation as fractions, although it may be given in percent."""
    diagonal = np.diag(correlation)
    if not any(np.allclose(diagonal, one, rtol=2e-3) for one in (1, 100)):
        raise ValueError(
            "a correlation has 1 or 100 on its diagonal, but this has "
            f"{listed(diagonal, 3)}. If it is a covariance, pass it as covariance=."
        )
    roots = np.sqrt(diagonal)
    fractions: Array = correlation / roots / roots[:, None]
    return fractions


def covariance_from(path: Path, correlation: Array, bars: Array) -> Array:
    """Return the covariance of lower and upper errors with a correlation."""
    fractions, sizes = unit_correlation(correlation), bars.mean(axis=0)
    if not np.allclose(bars[0], bars[1], rtol=0.1, atol=0):
        warn(
            f"{path}: asymmetric errors were averaged to build the covariance. To keep "
            "them, leave out correlation= and use a robust cost."
        )
    covariance: Array = fractions * sizes * sizes[:, None]
    return covariance


def compare_with_bars(
    path: Path, covariance: Array, bars: Array, label: str = ""
) -> None:
    """Warn of a covariance that differs from the errors which it replaces.

    Those are the table's total errors, or else the component of this `label`.
    """
    diagonal = np.diag(covariance)
    known = (bars.max(axis=0) > 0) & (diagonal > 0)
    errors = np.sqrt(diagonal[known])
    # Asymmetric errors may have been made symmetric in any way.
    nearest = np.clip(errors, bars.min(axis=0)[known], bars.max(axis=0)[known])
    ratios = errors / nearest if known.any() else np.ones(1)
    ratio = np.median(ratios)
    gives = f"{path}: the covariance gives errors {ratio:.3g} times the table's"
    if np.allclose(diagonal, 1) and not (
        known.any() and np.allclose(ratios, 1, rtol=0.1)
    ):
        warn(
            f"{path}: the covariance has only ones on its diagonal. If it is a "
            "correlation, pass it as correlation=."
        )
    elif not 0.1 < ratio < 1.5 or (label and not 0.8 < ratio < 1.25):
        warn(
            f"{gives}{f' {label!r}' if label else ''}, and replaces them. Check its "
            "units and which components it holds; read_hepdata_matrix gives an array "
            "that you can scale or add to."
        )
    elif not label and (ratio < 0.95 or np.quantile(ratios, 0.25) < 0.8):
        warn(
            f"{gives} total errors, down to {ratios.min():.3g} times, and replaces "
            "them. If it holds only one component, attach it to that one and keep the "
            "others, as in covariance={'stat': ...}. Otherwise check its units."
        )
