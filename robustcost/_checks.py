"""Checks of user input, with messages that name the argument and the cause."""

import math
import numbers
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from robustcost._arrays import UnitError, hidden_entries, to_floats
from robustcost._typing import Array, Indices


def real_array(value: ArrayLike, name: str, unit: str = "", power: int = 0) -> Array:
    """Return a float64 copy in `unit`, with NaN where an entry is masked or missing.

    `power` is 1 for errors, and 2 for a covariance, which has the unit's square.
    """
    try:
        return to_floats(value, unit, power)
    except UnitError as error:
        raise ValueError(f"{name} {error}") from None
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must hold real numbers: {error}") from None


def real_number(value: Any, name: str) -> float:
    """Return a scalar as a float."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise ValueError(f"{name} must be a number, got {value!r}")
    return float(value)


def positive_number(value: Any, name: str) -> float:
    """Return a positive, finite scalar as a float."""
    number = real_number(value, name)
    if not 0 < number < math.inf:
        raise ValueError(f"{name} must be positive and finite, got {value!r}")
    return number


def whole_number(value: Any, name: str, minimum: int = 1) -> int:
    """Return a count as an int; a float such as 1e6 is accepted."""
    number = real_number(value, name)
    if not (number.is_integer() and number >= minimum):
        raise ValueError(
            f"{name} must be a whole number of at least {minimum}, got {value!r}"
        )
    return int(number)


def selected_indices(selection: Any, size: int, name: str) -> Indices:
    """Return the indices that a boolean mask, an index array or a slice keeps."""
    everything = np.arange(size)
    if isinstance(selection, slice):
        indices = everything[selection]
    else:
        key = np.atleast_1d(without_gaps(selection))
        if key.ndim > 1 or (key.size and key.dtype.kind not in "biu"):
            raise ValueError(
                f"{name} must be a one-dimensional array of booleans or indices, "
                f"got {key.dtype} of shape {key.shape}"
            )
        try:
            indices = everything[key] if key.size else everything[:0]
        except IndexError as error:
            raise ValueError(f"{name} does not fit {size} points: {error}") from None
    if not len(indices):
        raise ValueError(f"{name} leaves no points")
    if np.bincount(indices).max() > 1:
        raise ValueError(
            f"{name} names a point more than once; pass booleans to switch "
            "points on and off"
        )
    return indices


def without_gaps(selection: Any) -> Any:
    """Let an entry that is itself masked select nothing."""
    hidden = hidden_entries(selection)
    if not np.any(hidden):
        return np.asarray(selection)
    entries = np.asarray(selection, dtype=object)
    shown = np.array(entries[~hidden].tolist())
    return (
        np.where(hidden, False, entries).astype(bool) if shown.dtype == bool else shown
    )


def listed(items: ArrayLike, most: int = 10) -> str:
    """Spell out the first few items for a message."""
    values = np.asarray(items)
    more = f" and {len(values) - most} more" if len(values) > most else ""
    return f"{values[:most].tolist()}{more}"


def read_only(array: Array) -> Array:
    """Return a view that cannot be written to."""
    view = array.view()
    view.flags.writeable = False
    return view
