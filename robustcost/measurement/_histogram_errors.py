"""The errors of a histogram: its own, or a covariance that replaces them."""

from typing import Any, NamedTuple

import numpy as np

from robustcost._checks import listed, real_array
from robustcost._typing import Array, Flags
from robustcost._warnings import warn
from robustcost.measurement._histogram import (
    are_same_bins,
    bounds_of,
    categories_of,
    in_order,
    is_histogram,
)
from robustcost.measurement._inputs import read_covariance


class BinErrors(NamedTuple):
    """Either error bars or a covariance of all bins, and which bins have an error."""

    yerror: Array | None
    covariance: Array | None
    keep: Flags


def read_bin_errors(histogram: Any, y: Array, covariance: Any) -> BinErrors:
    """Return the errors of the flattened values `y`, and report bins that are lost."""
    own, matrix = _own_errors(histogram), None
    if covariance is not None:
        given = real_array(_matrix_in_order(covariance, histogram), "covariance")
        if lacks_last := given.shape == (len(y) - 1,) * 2:
            given = np.pad(given, (0, 1))
        matrix = read_covariance(given, len(y))
        spread = np.diag(matrix)
    elif own is not None:
        spread, lacks_last = own, False
    else:
        raise ValueError(
            "histogram has no variances. Fill it with a storage that keeps them, "
            "such as Weight(), or pass covariance=."
        )
    keep = (spread != 0) & np.isfinite(spread) & np.isfinite(y)
    if not keep.any():
        raise ValueError("histogram has no bin with a value and an error")
    lost = np.flatnonzero(~keep & (np.nan_to_num(y) != 0))
    if lacks_last:
        lost = lost[lost < len(y) - 1]
        warn(
            "covariance is one bin short, so the last bin was dropped, as is usual for "
            "a normalised spectrum. If it lacks another, insert zeros for that one."
        )
    if lost.size:
        warn(f"dropped the bins {listed(lost)}: they have content but no error")
    if matrix is not None and own is not None:
        _compare_errors(matrix, np.where(keep, own, 0), y)
    return BinErrors(own if matrix is None else None, matrix, keep)


def _own_errors(histogram: Any) -> Array | None:
    """Return the flattened errors, or None if the histogram keeps none."""
    variances = histogram.variances()
    if variances is None:
        return None
    variances = real_array(variances, "the variances of histogram")
    view: Any = histogram.view() if hasattr(histogram, "view") else None
    with np.errstate(invalid="ignore", divide="ignore"):
        if hasattr(view, "sum_of_weights_squared"):
            # boost-histogram divides a weighted profile's spread by the sum of weights,
            # and not by the effective number of entries.
            variances = np.where(
                np.isnan(variances), np.nan, view.variance / histogram.counts()
            )
        errors: Array = np.sqrt(variances).ravel()
    return errors


def _matrix_in_order(covariance: Any, histogram: Any) -> Any:
    """Return a covariance that may be a 2D histogram, in the order of the bins."""
    if not is_histogram(covariance):
        return covariance
    values = real_array(covariance.values(), "covariance")
    if values.ndim != 2 or len(histogram.axes) != 1:
        return values
    (axis,) = histogram.axes
    if values.shape != (len(axis),) * 2:
        return values
    for k, side in enumerate(covariance.axes):
        values = in_order(values, k, categories_of(side), categories_of(axis))
        theirs, ours = bounds_of(side).T, bounds_of(axis).T
        counts_bins = theirs[0, 0] in (-0.5, 0, 0.5, 1) and (np.diff(theirs) == 1).all()
        if not (counts_bins or categories_of(side) or are_same_bins(theirs, ours)):
            warn(
                "covariance has other bin edges than the histogram, and was matched in "
                "the order of its bins. If that is right, pass covariance.values()."
            )
            break
    return values


def _compare_errors(covariance: Array, errors: Array, y: Array) -> None:
    """Warn of a covariance that contradicts the histogram's own errors."""
    known = (errors > 0) & (np.diag(covariance) > 0)
    if not known.any():
        return
    errors, y, covariance = errors[known], y[known], covariance[np.ix_(known, known)]
    scaled = covariance / errors / errors[:, None]
    ratios = np.sqrt(np.diag(scaled))
    if np.allclose(np.diag(covariance), 1) and not np.allclose(ratios, 1, rtol=0.1):
        warn(
            "covariance has only ones on its diagonal. If it is a correlation, "
            "multiply it by np.outer(errors, errors)."
        )
        return
    # A histogram that was never given errors reports the roots of its contents.
    if np.allclose(errors**2, np.abs(y), rtol=1e-5, atol=0) and (y % 1).any():
        return
    if np.quantile(ratios, 0.25) < 0.85 or _is_far_larger(scaled):
        warn(
            f"covariance gives errors {ratios.min():.3g} to {ratios.max():.3g} times "
            "the histogram's own, and replaces them. Check its units, the order of its "
            "bins, and whether it includes the statistical errors."
        )


def _is_far_larger(scaled: Array) -> bool:
    """Tell a wrong scale from systematic errors, which enlarge only some directions."""
    if np.median(np.diag(scaled)) <= 9 or not np.isfinite(scaled).all():
        return False
    return bool(np.quantile(np.linalg.eigvalsh(scaled), 0.25, method="lower") > 9)
