"""From a user's arguments to checked data."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from robustcost._checks import whole_number
from robustcost._typing import Array
from robustcost.measurement import _inputs
from robustcost.measurement._blocks import Errors, split_into_blocks
from robustcost.measurement._budget import Budget
from robustcost.measurement._data import Data
from robustcost.measurement._errors import Covariance, ErrorBars
from robustcost.measurement._sources import Source
from robustcost.measurement._stated import Error

_KEEP_HINT = "Leave such points out with a mask: Measurement(..., keep=mask)."


def read_data(
    x: ArrayLike,
    y: ArrayLike,
    yerror: ArrayLike | None = None,
    covariance: ArrayLike | None = None,
    errors: Mapping[str, Error] | None = None,
    unit: str = "",
) -> Data:
    """Copy arrays and check their shapes; single points may still hold anything."""
    units, names = _inputs.Units.of(x, y), _inputs.names_in(x)
    values = _inputs.read_y(y, units.y)
    positions = _inputs.read_x(x, len(values), units.x)
    stated, sources = _read_errors(values, units.y or unit, yerror, covariance, errors)
    return replace(
        Data.of(positions, values, stated),
        sources=sources,
        unit=unit or units.y,
        units=units,
        labels=names,
        categories=(names,) if names else (),
    )


def with_rank(data: Data, rank: int | None) -> Data:
    """Give a covariance its stated rank, or else what helps to judge the rank."""
    if rank is None:
        if not isinstance(data.errors, Covariance):
            return data
    elif not data.is_known:
        raise ValueError("rank applies only to a covariance that is fully known")
    elif (rank := whole_number(rank, "rank")) > len(data):
        raise ValueError(f"rank is {rank}, but there are only {len(data)} points")
    is_normalised = (
        _inputs.is_normalised(data.y, data.edges) if data.is_plain else False
    )
    errors = Covariance(data.covariance.matrix, rank=rank, is_normalised=is_normalised)
    return replace(data, errors=errors)


def _read_errors(
    y: Array,
    unit: str,
    yerror: ArrayLike | None,
    covariance: ArrayLike | None,
    errors: Mapping[str, Error] | None,
) -> tuple[Errors, Budget | None]:
    n = len(y)
    if sum(given is not None for given in (yerror, covariance, errors)) != 1:
        raise ValueError("pass either yerror or covariance or errors, and not several")
    if isinstance(yerror, Mapping | Error):
        raise TypeError("yerror must hold numbers. Pass errors={'label': Error(...)}.")
    if yerror is not None:
        bars = _inputs.read_yerror(yerror, n, unit)
        if not isinstance(yerror, tuple):
            _inputs.warn_if_covariance(bars)
        return ErrorBars(bars), None
    if covariance is not None:
        return Covariance(_inputs.read_covariance(covariance, n, unit)), None
    if not (isinstance(errors, Mapping) and errors):
        raise ValueError(
            "errors must map at least one label to an Error, such as "
            f"{{'stat': Error(0.1, correlation=0)}}; got {errors!r:.80}"
        )
    if labels := [label for label in errors if not isinstance(label, str)]:
        raise ValueError(f"the labels of errors must be text, got {labels}")
    budget = Budget(n, tuple(Source.of(*entry, n, unit) for entry in errors.items()))
    with np.errstate(invalid="ignore"):
        return ErrorBars(budget.bars(y)), budget


def checked(data: Data, rank: int | None = None) -> Data:
    """Raise for any point that cannot be used, and find the blocks of a covariance."""
    _inputs.refuse(~np.isfinite(data.y), data.rows, "y is NaN or infinite", _KEEP_HINT)
    fault = data.errors.fault
    if data.sources is not None:
        data.sources.check(data.rows)
        fault = "the total of errors is zero"
    errors = with_rank(data, rank).errors
    if isinstance(errors, Covariance) and np.isnan(errors.matrix).any():
        if rank is not None:
            raise ValueError(
                "rank needs a covariance without NaN. Make a Measurement of each "
                "block, with its own rank, and join them."
            )
        errors = split_into_blocks(errors.matrix)
        fault = errors.fault
    _inputs.refuse(errors.unusable(), data.rows, fault, _KEEP_HINT)
    errors.check()
    return replace(data, errors=errors)
