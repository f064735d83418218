"""From the array types of other libraries to plain floats, without importing them.

What is masked or missing becomes NaN. A unit is converted or refused, never dropped.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from robustcost._typing import Array

_PLAIN = {float, int, bool, str, np.float64, np.int64}
_TIMES = ("datetime64[", "timedelta64[")


class UnitError(ValueError):
    """A unit does not fit; the message goes on from the name of the argument."""

    def __init__(self, own: str, needed: str, power: int) -> None:
        square = "the square of " if power == 2 else ""
        super().__init__(
            f"has the unit {own!r}, which cannot be converted to {square}{needed!r}"
            if needed
            else f"has the unit {own!r}, but the numbers that it goes with have none. "
            "Give y and x their units too, or pass plain numbers in the same unit."
        )


def unit_of(value: Any) -> str:
    """Return the unit of a quantity, of dates, or of the first item that has one."""
    if _is_plain(value):
        return ""
    value = _unwrapped(value)
    if _has_items(value):
        return next(filter(None, map(unit_of, value)), "")
    if (unit := _own_unit(value)) is not None:
        return unit
    dtype = str(getattr(value, "dtype", ""))
    # A time zone may follow the tick.
    return dtype.split(",")[0].rstrip("]") + "]" if dtype.startswith(_TIMES) else ""


def to_floats(value: Any, unit: str = "", power: int = 0) -> Array:
    """Return a copy in `unit`, which plain numbers are taken to have already.

    `power` is 1 for errors and 2 for variances, which a scale's offset does not move.
    """
    if _is_plain(value):
        return np.array(value, dtype=float, order="C")
    value = _unwrapped(value)
    if _has_items(value):
        return np.array([to_floats(item, unit, power) for item in value], dtype=float)
    if _own_unit(value) is not None:
        numbers = _converted(value, unit, power)
    elif own := unit_of(value):
        numbers = _counted_time(value, own, unit, power)
    else:
        numbers = _numbers(value)
    hidden = hidden_entries(value)
    return numbers if hidden is None else np.where(hidden, np.nan, numbers)


def names_of_rows(value: Any) -> list[str] | None:
    """Return the index of a pandas object, if it holds distinct names."""
    index = getattr(value, "index", None)
    if not hasattr(value, "reindex") or index is None:
        return None
    is_text = all(isinstance(name, str) for name in index)
    return list(index) if is_text and index.is_unique else None


def in_order_of(names: Sequence[str] | None, value: Any) -> Any:
    """Sort the rows and columns of a pandas object that are named like the points."""
    if type(value) in (tuple, list) and len(value) == 2:
        # Lower and upper errors.
        return type(value)(in_order_of(names, side) for side in value)
    if (own := names_of_rows(value)) is None:
        return value
    order = list(names) if names is not None and sorted(names) == sorted(own) else own
    is_matrix = sorted(map(str, getattr(value, "columns", ()))) == sorted(own)
    return value.loc[order, order] if is_matrix else value.loc[order]


def hidden_entries(value: Any) -> Any:
    """Return what a masked array or a pandas object marks as missing, or None."""
    if isinstance(value, np.ma.MaskedArray) or hasattr(value, "unmasked"):
        return np.asarray(value.mask)
    if callable(getattr(value, "isna", None)):
        return np.asarray(value.isna())
    return None


def _is_plain(value: Any) -> bool:
    """Tell the common case, which needs none of the slower questions."""
    kind = type(value)
    return kind in _PLAIN or (kind is np.ndarray and value.dtype.kind in "biuf")


def _unwrapped(value: Any) -> Any:
    """Take an array out of a container that would hide its unit or its gaps."""
    library = type(value).__module__.partition(".")[0]
    if library == "awkward":
        return value.to_numpy()
    if library == "xarray":
        return value.data
    if library == "pandas" and type(value).__name__ in ("NAType", "NaTType"):
        return np.nan
    if hasattr(getattr(value, "dtype", None), "units"):  # pint-pandas
        return getattr(value, "array", value).quantity
    if type(value) is np.ndarray and value.dtype == object:
        return value.tolist()
    return value


def _has_items(value: Any) -> bool:
    """Tell a list whose items must be read one by one."""
    return isinstance(value, list | tuple) and not set(map(type, value)) <= _PLAIN


def _own_unit(value: Any) -> str | None:
    """Return the unit of a quantity from astropy, pint or unyt."""
    if not callable(getattr(value, "to", None)):
        return None
    if hasattr(value, "magnitude"):
        return format(value.units, "D").replace("dimensionless", "")
    unit = getattr(value, "unit", getattr(value, "units", None))
    return None if unit is None else str(unit)


def _converted(value: Any, unit: str, power: int) -> Array:
    own = _own_unit(value)
    if own == unit and (power < 2 or not unit):
        return _magnitude(value)
    # The error of a magnitude is in "mag", and the magnitude itself in "mag(AB)".
    if power == 1 and unit.startswith(f"{own}("):
        return _magnitude(value)
    # Beside plain values, an error of 5% could be 0.05, 5 or a twentieth of each.
    if power and not unit:
        raise UnitError(str(own), unit, power)
    try:
        quantity = getattr(value, "quantity", value)
        if power == 2:
            quantity = quantity / type(quantity)(1.0, unit)
        numbers = _magnitude(quantity.to(unit))
        if power == 1 and hasattr(value, "magnitude"):
            numbers -= _magnitude(type(value)(0.0, value.units).to(unit))
    # Each library has errors of its own, with no common base.
    except Exception:
        raise UnitError(str(own), unit, power) from None
    return numbers


def _magnitude(quantity: Any) -> Array:
    return to_floats(
        quantity.magnitude if hasattr(quantity, "magnitude") else np.array(quantity)
    )


def _counted_time(value: Any, own: str, unit: str, power: int) -> Array:
    """Count dates and durations in the ticks of `unit`."""
    if not unit.startswith(_TIMES) or power == 2:
        raise UnitError(own, unit, power)
    times = np.array(value, dtype=own)
    tick, needed = (np.ones((), "m8" + u[u.index("[") :]) for u in (own, unit))
    return np.where(np.isnat(times), np.nan, times.astype(float) * (tick / needed))


def _numbers(value: Any) -> Array:
    if np.iscomplexobj(value):
        raise TypeError("it is complex")
    if np.any(hidden := hidden_entries(value)):
        # What is hidden need not be a number.
        value = np.where(hidden, np.nan, np.asarray(value, dtype=object))
    return np.array(value, dtype=float, order="C")
