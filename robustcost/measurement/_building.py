"""From a user's arguments to checked data."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from robustcost._arrays import in_order_of, names_of_rows
from robustcost._checks import selected_indices, whole_number
from robustcost._warnings import warn
from robustcost.errors import (
    COVARIANCE,
    Blocks,
    Budget,
    Covariance,
    Error,
    ErrorBars,
    Errors,
    Points,
    read_budget,
    split_into_blocks,
    with_between,
    with_correlations,
    with_relative,
)
from robustcost.measurement import _inputs
from robustcost.measurement._data import Data

_KEEP_HINT = "Leave such points out with a mask: Measurement(..., keep=mask)."
_PREFIXED = re.compile(r"\b(?:[afpnuµμmkgt]|mu)?(b|ev)\b")


def read_data(
    x: ArrayLike,
    y: ArrayLike,
    yerror: ArrayLike | None = None,
    covariance: ArrayLike | None = None,
    errors: Any = None,
    unit: str = "",
    keep: ArrayLike | None = None,
    labels: Sequence[str] | None = None,
) -> Data:
    """Copy arrays and check their shapes; single points may still hold anything."""
    units, names = _inputs.Units.of(x, y), _inputs.names_in(x)
    values = _inputs.read_y(y, units.y)
    positions = _inputs.read_x(x, len(values), units.x)
    kept = selected_indices(slice(None) if keep is None else keep, len(values), "keep")
    row_names = names_of_rows(y) or labels or names
    points = Points(values, kept, units.y or unit, row_names)
    stated, sources = _read_errors(points, yerror, covariance, errors)
    return replace(
        Data.of(positions, values, stated),
        sources=sources,
        unit=unit or units.y,
        units=units,
        labels=names,
        counts_names=names is not None,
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
    points: Points, yerror: ArrayLike | None, covariance: ArrayLike | None, errors: Any
) -> tuple[Errors, Budget | None]:
    n, unit = len(points.y), points.unit
    if sum(given is not None for given in (yerror, covariance, errors)) != 1:
        raise ValueError("pass either yerror or covariance or errors, and not several")
    if isinstance(yerror, Mapping | Error):
        raise TypeError("yerror must hold numbers. Pass errors={'label': Error(...)}.")
    if yerror is not None:
        bars = _inputs.read_yerror(in_order_of(points.names, yerror), n, unit)
        if not isinstance(yerror, tuple):
            _inputs.warn_if_covariance(bars)
        return ErrorBars(bars), None
    if covariance is not None:
        matrix = _inputs.read_covariance(in_order_of(points.names, covariance), n, unit)
        return Covariance(matrix), None
    budget = read_budget(errors, points)
    with np.errstate(invalid="ignore"):
        return ErrorBars(budget.published_bars(points.y)), budget


def checked(data: Data, rank: int | None = None) -> Data:
    """Raise for any point that cannot be used, and find the blocks of a covariance."""
    _inputs.refuse(~np.isfinite(data.y), data.rows, "y is NaN or infinite", _KEEP_HINT)
    fault = data.errors.fault
    if data.sources is not None:
        data.sources.check(data.y, data.rows)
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


def assumed(
    data: Data, correlations: Any, between: Any, relative: str | Sequence[str]
) -> Data:
    """Return the data with the arguments of `Measurement.assume` applied."""
    if any(shape.is_propagated for shape, _ in data.view.shapes()):
        raise ValueError(
            "the errors of this shape were propagated with their correlations. Call "
            "`assume` before you take the shape."
        )
    points = Points(data.y, data.used, names=data.labels)
    budget = with_relative(data.budget, relative, points)
    budget = with_correlations(budget, correlations, points)
    if between is not None:
        if (groups := data.groups_of_points) is None:
            raise ValueError(
                "between needs groups: pass groups= to the Measurement, or join several"
            )
        numbers = np.unique(groups, return_inverse=True)[1]
        budget = with_between(budget, between, numbers, points)
    before = {source.correlation for source in data.budget.sources}
    changed = {s.label: None for s in budget.sources if s.correlation not in before}
    budget.check(data.y, np.array(data.of_points(data.rows.tolist())), changed)
    # A covariance that was summed from the sources is out of date.
    is_summed = isinstance(data.errors, Covariance) and data.budget.is_itemised
    is_replaced = COVARIANCE in changed and (
        between is None or not isinstance(data.errors, Blocks)
    )
    errors = data.errors.bars if is_replaced or is_summed else data.errors
    return replace(data, errors=errors, sources=budget)


def warn_of_mixed_units(members: Sequence[Data]) -> None:
    """Warn of units that differ, since no member is converted."""
    # Parts may well measure different things, but pb beside fb is a slip.
    labels = {member.y_unit.lower() for member in members}
    is_slip = len({_PREFIXED.sub(r"\1", label) for label in labels}) < len(labels)
    units: dict[str, set[object]] = {
        "x": {member.units.x for member in members if member.units.x},
        "y": {u for m in members if (u := m.y_unit if is_slip else m.units.y)},
    }
    for kind, found in units.items():
        if len(found) > 1:
            warn(
                f"the measurements have different units of {kind}, and each keeps its "
                f"own: {sorted(found, key=str)}. Convert them if they share a model."
            )
