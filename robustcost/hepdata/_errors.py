"""From error components and matrices to the errors of a measurement."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from robustcost._typing import Array, Flags
from robustcost._warnings import silenced
from robustcost.hepdata._attach import Placed
from robustcost.hepdata._components import Component, in_quadrature
from robustcost.hepdata._doubts import bars_counted_once
from robustcost.hepdata._file import FilePath, naming
from robustcost.hepdata._scales import (
    compare_with_bars,
    covariance_from,
    unit_correlation,
)
from robustcost.measurement import (
    Budget,
    Covariance,
    Error,
    ErrorBars,
    Errors,
    Source,
    match_label,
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
    attached: dict[str, tuple[str, Placed | float]] = {}
    for label, (role, wish) in wishes.items():
        if role == "correlation" and isinstance(wish, int | float):
            attached[label] = role, float(wish)
        else:
            attached[label] = role, place(wish, role)
    for _, matrix in attached.values():
        if isinstance(matrix, Placed):
            keep = keep & np.isin(np.arange(len(y)), matrix.rows)
    kept = {
        c.label: c._replace(plus=c.plus[keep], minus=c.minus[keep]) for c in components
    }
    sources = {label: _source(component, y[keep]) for label, component in kept.items()}
    for label, (role, matrix) in attached.items():
        if not isinstance(matrix, Placed):
            with naming(path):
                stated = Error(1, matrix).correlation
            sources[label] = sources[label].correlated(stated)
            continue
        with naming(matrix.path) as file:
            values = matrix.of_rows(keep)
            if role == "covariance":
                bars = kept[label].bars if label in kept else np.zeros((2, len(values)))
                compare_with_bars(file, values, bars, label)
                sources[label] = _source_of_covariance(label, values)
            else:
                sources[label] = sources[label].correlated(unit_correlation(values))
                _ = sources[label].blocks
    budget = Budget(int(keep.sum()), tuple(sources.values()))
    # Absolute sizes keep the bars exact, which fractions of y would not.
    replaced = {label for label, (role, _) in attached.items() if role == "covariance"}
    parts = (sources[k].size if k in replaced else kept[k].bars for k in sources)
    total = in_quadrature(parts, budget.n)
    return Reading(ErrorBars(_fewest_rows(total), one_sided=True), budget, keep, path)


def _by_component(
    components: list[Component], given: Mapping[str, Mapping[str, Matrix]]
) -> dict[str, tuple[str, Matrix]]:
    """Return the role and the matrix of each component that has one."""
    names = [component.label for component in components]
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


def _source(component: Component, y: Array) -> Source:
    """Keep the direction of each shift, which counts once the correlation is 1."""
    size = _fewest_rows(component.bars) * np.where(
        component.plus < component.minus, -1, 1
    )
    if component.is_relative:
        size = size / np.where(y == 0, 1, y)
    return Source(component.label, size, None, component.is_relative)


def _source_of_covariance(label: str, matrix: Array) -> Source:
    # A zero eigenvalue is no news while other sources may fill it in.
    with silenced():
        colour = Covariance(matrix).colour
    return replace(Source.of_colour(label, colour), size=np.sqrt(np.diag(matrix)))


def _fewest_rows(bars: Array) -> Array:
    return bars[1] if np.array_equal(*bars) else bars
