"""From a user's arguments to checked data."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from robustcost._typing import Array
from robustcost.measurement import _inputs
from robustcost.measurement._blocks import split_into_blocks
from robustcost.measurement._budget import COVARIANCE, Budget
from robustcost.measurement._data import Data
from robustcost.measurement._errors import Covariance, ErrorBars
from robustcost.measurement._labels import match_label
from robustcost.measurement._sources import (
    Error,
    Source,
    read_correlation,
)

_KEEP_HINT = "Leave such points out with a mask: Measurement(..., keep=mask)."


def read_data(
    x: ArrayLike,
    y: ArrayLike,
    yerror: ArrayLike | None = None,
    covariance: ArrayLike | None = None,
    errors: Mapping[str, Error] | None = None,
) -> Data:
    """Copy arrays and check their shapes; single points may still hold anything."""
    values = _inputs.read_y(y)
    n = len(values)
    positions = _inputs.read_x(x, n)
    if sum(given is not None for given in (yerror, covariance, errors)) != 1:
        raise ValueError("pass either yerror or covariance or errors, and not several")
    if isinstance(yerror, Mapping | Error):
        raise TypeError("yerror must hold numbers. Pass errors={'label': Error(...)}.")
    if yerror is not None:
        return Data.of(positions, values, ErrorBars(_inputs.read_yerror(yerror, n)))
    if covariance is not None:
        matrix = _inputs.read_covariance(covariance, n)
        return Data.of(positions, values, Covariance(matrix))
    if not (isinstance(errors, Mapping) and errors):
        raise ValueError(
            "errors must map at least one label to an Error, such as "
            f"{{'stat': Error(0.1, correlation=0)}}; got {errors!r:.80}"
        )
    if labels := [label for label in errors if not isinstance(label, str)]:
        raise ValueError(f"the labels of errors must be text, got {labels}")
    budget = Budget(n, tuple(Source.of(*entry, n) for entry in errors.items()))
    with np.errstate(invalid="ignore"):
        bars = ErrorBars(budget.bars(values))
    return replace(Data.of(positions, values, bars), sources=budget)


def checked(data: Data) -> Data:
    """Raise for any point that cannot be used, and find the blocks of a covariance."""
    _inputs.refuse(~np.isfinite(data.y), data.rows, "y is NaN or infinite", _KEEP_HINT)
    errors = data.errors
    fault = errors.fault
    if data.sources is not None:
        data.sources.check(data.rows)
        fault = "the total of errors is zero"
    if isinstance(errors, Covariance) and np.isnan(errors.matrix).any():
        errors = split_into_blocks(errors.matrix)
        fault = errors.fault
    _inputs.refuse(errors.unusable(), data.rows, fault, _KEEP_HINT)
    errors.check()
    return replace(data, errors=errors)


def assumed(
    data: Data,
    correlations: Mapping[str, ArrayLike | None],
    relative: str | Sequence[str],
) -> Data:
    """Return the data with the arguments of `Measurement.assume` applied."""
    if not isinstance(correlations, Mapping):
        raise TypeError(
            "correlations must map labels to correlations, such as {'stat': 0}; got "
            f"{correlations!r:.80}"
        )
    if any(shape.is_propagated for shape, _ in data.view.shapes()):
        raise ValueError(
            "the errors of this shape were propagated with their correlations. Call "
            "`assume` before you take the shape."
        )
    budget = data.budget
    stated: dict[str, float | Array | None] = {}
    for given, correlation in correlations.items():
        for label in match_label(given, budget.labels, "correlations"):
            if label in stated:
                raise ValueError(f"correlations names {label!r} twice")
            try:
                stated[label] = read_correlation(correlation)
            except ValueError as fault:
                raise ValueError(f"correlations[{given!r}]: {fault}") from None
    scaling = [
        label
        for given in ([relative] if isinstance(relative, str) else relative)
        for label in match_label(given, budget.labels, "relative")
    ]
    budget = budget.assume(stated, scaling, data.y)
    budget.check(data.rows)
    errors = data.errors.bars if COVARIANCE in stated else data.errors
    return replace(data, errors=errors, sources=budget)
