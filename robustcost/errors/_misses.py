"""Predictions that miss the data where a singular covariance allows no deviation."""

import numpy as np

from robustcost._typing import Array
from robustcost._warnings import is_silenced, warn
from robustcost.errors._blocks import Blocks, Errors
from robustcost.errors._covariance import Covariance
from robustcost.errors._precision import rounding_errors

# In error bars: less than this is no miss, however exact the numbers are.
_NEGLIGIBLE = 0.02


def warn_of_misses(errors: Errors, y: Array, deviations: Array) -> None:
    """Warn if `deviations` are beyond rounding in a direction that is not counted."""
    if is_silenced():
        return
    if isinstance(errors, Blocks):
        for points, part in errors.parts:
            warn_of_misses(part, y[points], deviations[..., points])
    elif isinstance(errors, Covariance) and (miss := _miss(errors, y, deviations)):
        warn(
            f"the prediction misses the data by {miss:.3g} error bars in a direction "
            "in which the covariance has no variance, and the result does not count "
            "that. For a normalised spectrum, normalise the prediction too, or use "
            "shape_only(). Otherwise the data exclude it."
        )


def _miss(covariance: Covariance, y: Array, deviations: Array) -> float:
    """Return the largest miss that rounding cannot explain, or zero."""
    whiten, _, null, noise, _ = covariance.factors
    if not (len(null) and deviations.size and np.isfinite(deviations).all()):
        return 0.0
    bars = covariance.bars.values
    rounding = np.maximum(rounding_errors(y), rounding_errors(y - deviations))
    # Nobody rounds a value by more than its error.
    rounding = np.minimum(rounding, np.where(bars > 0, bars, np.inf))
    from_values = 2 * np.linalg.norm(rounding @ np.abs(null).T, axis=-1)
    # A rounded matrix hides a small variance, and has its directions slightly wrong.
    distance = np.linalg.norm(deviations @ whiten.T, axis=-1)
    from_matrix = np.sqrt(noise) * (4 * np.sqrt(len(null)) + distance / 4)
    misses = np.linalg.norm(deviations @ null.T, axis=-1)
    is_clear = misses > _NEGLIGIBLE + from_values + from_matrix
    return float(np.max(misses * is_clear))
