"""From error components and matrices to the errors of a measurement."""

import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from robustcost._typing import Array, Flags
from robustcost._warnings import silenced
from robustcost.errors import (
    Budget,
    Correlation,
    Covariance,
    ErrorBars,
    Errors,
    Points,
    Proportional,
    Size,
    Source,
    correlated,
    match_label,
)
from robustcost.hepdata._ambiguities import bars_counted_once
from robustcost.hepdata._attach import Placed
from robustcost.hepdata._components import Component, in_quadrature
from robustcost.hepdata._file import FilePath, naming
from robustcost.hepdata._matrix import (
    compare_with_bars,
    covariance_from,
    unit_correlation,
)

Matrix: TypeAlias = FilePath | ArrayLike
# Places a "covariance" or a "correlation" on the rows of the table.
Placer: TypeAlias = Callable[[Matrix, str], Placed]


class Reading(NamedTuple):
    """The errors of the kept rows, and the file to blame if they are no errors."""

    errors: Errors
    sources: Budget | None
    keep: Flags
    path: Path


def with_one_matrix(
    components: list[Component], bars: Array, role: str, placed: Placed
) -> Reading:
    """Let a covariance replace all components, or a correlation cover their total."""
    n = bars.shape[-1]
    keep = np.isin(np.arange(n), placed.rows)
    matrix = placed.values
    with naming(placed.path) as file:
        if role == "correlation":
            matrix = covariance_from(file, matrix, bars[:, keep])
        else:
            compare_with_bars(file, matrix, bars_counted_once(components, n)[:, keep])
    return Reading(Covariance(matrix), None, keep, file)


def with_sources(
    path: Path,
    components: list[Component],
    y: Array,
    keep: Flags,
    given: Mapping[str, Mapping[str, Matrix]],
    place: Placer,
) -> Reading:
    """Make each component a source, and attach what is `given` by role and label."""
    with naming(path):
        wishes = _by_component(components, given)
    attached: dict[str, tuple[str, Any]] = {}
    for label, (role, wish) in wishes.items():
        if role == "correlation" and _is_for_all_pairs(wish):
            attached[label] = role, wish
        else:
            attached[label] = role, place(wish, role)
    for _, matrix in attached.values():
        if isinstance(matrix, Placed):
            keep = keep & np.isin(np.arange(len(y)), matrix.rows)
    kept = {
        c.label: c._replace(plus=c.plus[keep], minus=c.minus[keep]) for c in components
    }
    sources = {label: _source(component, y[keep]) for label, component in kept.items()}
    points = Points(y[keep], np.arange(keep.sum()))
    for label, (role, matrix) in attached.items():
        if not isinstance(matrix, Placed):
            with naming(path):
                sources[label] = correlated(sources[label], matrix, points)
            continue
        with naming(matrix.path) as file:
            values = matrix.of_rows(keep)
            if role == "covariance":
                bars = kept[label].bars if label in kept else np.zeros((2, len(values)))
                compare_with_bars(file, values, bars, label)
                sources[label] = _source_of_covariance(label, values)
            else:
                source = _source(kept[label], points.y, is_of_values=True)
                sources[label] = correlated(source, unit_correlation(values), points)
    budget = Budget(len(points.y), tuple(sources.values()))
    # Absolute sizes keep the bars exact, which fractions of y would not.
    replaced = {label for label, (role, _) in attached.items() if role == "covariance"}
    parts = (
        budget.with_sources([sources[k]]).bars(points.y)
        if k in replaced
        else kept[k].bars
        for k in sources
    )
    total = ErrorBars(_fewest_rows(in_quadrature(parts, budget.n)), one_sided=True)
    blamed = [own.path for _, own in attached.values() if isinstance(own, Placed)]
    return Reading(total, budget, keep, blamed[0] if len(blamed) == 1 else path)


def _is_for_all_pairs(correlation: Any) -> bool:
    """Tell a number or a range from a matrix and from the name of its file."""
    ends = correlation if isinstance(correlation, tuple) else [correlation]
    return all(
        np.ndim(end) == 0 and not isinstance(end, str | os.PathLike) for end in ends
    )


def _by_component(
    components: list[Component], given: Mapping[str, Mapping[str, Matrix]]
) -> dict[str, tuple[str, Matrix]]:
    """Return the role and the matrix of each component that has one."""
    names = {c.label: np.flatnonzero(c.bars.any(axis=0)) for c in components}
    found: dict[str, tuple[str, Matrix]] = {}
    for role, matrices in given.items():
        for key, matrix in matrices.items():
            # Covariances make the sources of a table that has no errors.
            is_new = role == "covariance" and not names and isinstance(key, str)
            labels = [key] if is_new else match_label(key, names, role)
            if role == "covariance" and len(labels) > 1:
                raise ValueError(f"covariance names {key!r}; choose one of {labels}")
            for label in labels:
                if label in found:
                    raise ValueError(f"{label!r} was given more than one matrix")
                found[label] = role, matrix
    return found


def _source(component: Component, y: Array, is_of_values: bool = False) -> Source:
    """Keep the direction of each shift, unless a matrix correlates the values."""
    shifts = np.array([-component.minus, component.plus])
    shifts = np.atleast_2d(_fewest_rows(component.bars if is_of_values else shifts))
    points = np.flatnonzero(shifts.any(axis=0))
    shifts, is_signed = shifts[:, points], is_of_values or bool((shifts < 0).any())
    size = Size(points, shifts, is_signed=is_signed)
    if component.is_relative:
        size = Size(points, shifts / y[points], Proportional())
    return Source(component.label, (size,), Correlation(len(points)))


def _source_of_covariance(label: str, matrix: Array) -> Source:
    # A zero eigenvalue is no news while other sources may fill it in.
    with silenced():
        colour = Covariance(matrix).colour
    source = Source.of_covariance(label, matrix, colour)
    is_diagonal = len(matrix) > 1 and not np.triu(matrix, 1).any()
    return source.as_independent() if is_diagonal else source


def _fewest_rows(bars: Array) -> Array:
    return bars[1] if np.array_equal(*bars) else bars
