"""How coarsely numbers were rounded, read from the numbers themselves."""

import numpy as np

from robustcost._typing import Array

# Numbers as short as 0.9 are meant exactly, and are no rounded 0.94.
_FEWEST_DIGITS = 2
_MOST_DIGITS = 12
_SINGLE, _DOUBLE = 2.0**-24, 2.0**-47


def rounding_errors(values: Array) -> Array:
    """Return the most that printing can have changed each of these finite numbers.

    All are taken to share one format: a number of significant digits, or of decimals.
    """
    sizes = np.abs(values)
    is_set = sizes > 1e-290
    if not is_set.any():
        return np.zeros_like(sizes)
    with np.errstate(over="ignore", under="ignore"):
        is_single = np.array_equal(sizes.astype(np.float32), sizes)
    storage = _SINGLE if is_single else _DOUBLE
    shown = sizes[is_set]
    decades = 10 ** np.floor(np.log10(shown * (1 + 2 * storage)))
    # A largest number such as 1 or 100 says nothing about the digits of the others.
    largest = 10 ** np.floor(np.log10(shown.max() * (1 - 2 * storage)))
    errors = np.full(sizes.shape, largest * _last_place(shown / largest, storage) / 2)
    significant = decades * _last_place(shown / decades, storage) / 2
    errors[is_set] = np.maximum(errors[is_set], significant + storage * shown)
    return errors


def _last_place(mantissas: Array, storage: float) -> float:
    """Return the largest power of ten that all are multiples of, or else zero."""
    for decimals in range(_FEWEST_DIGITS - 1, _MOST_DIGITS):
        # A few numbers rule out most places, and spare a pass over all.
        for some in mantissas[:50], mantissas:
            steps = some * 10.0**decimals
            if (np.abs(steps - np.rint(steps)) > 2 * storage * steps).any():
                break
        else:
            return 10.0**-decimals
    return 0.0
