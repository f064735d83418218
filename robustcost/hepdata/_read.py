"""The public readers."""

from __future__ import annotations

import numbers
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import compress
from pathlib import Path

import numpy as np

from robustcost._checks import listed
from robustcost._display import with_unit
from robustcost._typing import Array, Flags
from robustcost._warnings import warn
from robustcost.errors import ErrorBars
from robustcost.hepdata import _matrix
from robustcost.hepdata._ambiguities import warn_of_ambiguities
from robustcost.hepdata._attach import place
from robustcost.hepdata._components import has_errors, read_components, total_bars
from robustcost.hepdata._errors import Matrix, with_one_matrix, with_sources
from robustcost.hepdata._file import FilePath, naming, read_table
from robustcost.hepdata._positions import layout, places
from robustcost.hepdata._table import Dependent, RawTable, quoted, to_number
from robustcost.measurement import Measurement, data_of, is_normalised, measurement_of

_VARIABLES_LISTED = 20
_UNIT = re.compile(r" \[[^\[]*\]$")


def read_hepdata(
    path: FilePath,
    variable: int | str = 0,
    errors: str | Sequence[str] | None = None,
    *,
    covariance: Matrix | Mapping[str, Matrix] | None = None,
    correlation: Matrix | Mapping[str, Matrix] | None = None,
    rank: int | None = None,
    percent: str | Sequence[str] = (),
    unsigned_minus: bool = False,
) -> Measurement:
    r"""Read one table in HEPData's YAML, JSON or CSV format.

    Each error component becomes a source of unknown correlation in ``errors``, which
    `Measurement.assume` can say more about; percentages become relative sources. The
    error bars are their sum in quadrature, separately upwards and downwards. Rows
    without a number or without an error are dropped with a warning, and listed in
    ``dropped``. Where x is text or an open bin, it is NaN and ``labels`` has the text.
    Scale factors in headers are not applied.

    Parameters
    ----------
    path : path-like
        The table's file. YAML needs pyyaml.
    variable : int or str, optional
        Index or name of the dependent variable.
    errors : str or sequence of str, optional
        Labels of the error components to add; by default all. Labels match
        regardless of case and a trailing dot. One without a label is "error". A
        repeated "sys" can also be chosen as "sys_1", "sys_2".
    covariance : path-like, array-like or mapping, optional
        A covariance table, or its matrix, which replaces the errors. One that is given
        by label, as ``{"stat": path}``, replaces that component alone.
    correlation : path-like, array-like or mapping, optional
        A correlation table, or its matrix, which is applied to the total errors, or by
        label to one component.
    rank : int, optional
        The rank of the resulting covariance, as for `Measurement`.
    percent : str or sequence of str, optional
        Labels of components whose numbers are percentages without a percent sign.
    unsigned_minus : bool, optional
        Read a positive ``minus`` as a magnitude, unless its ``plus`` is negative.

    Notes
    -----
    A file may have 256 MiB and 32 levels of nesting. YAML aliases may expand it to
    8 MiB plus 24 times its length.

    Examples
    --------
    >>> from pathlib import Path
    >>> from tempfile import TemporaryDirectory
    >>> import robustcost as rc
    >>> with TemporaryDirectory() as folder:
    ...     path = Path(folder, "table.csv")
    ...     _ = path.write_text("PT,SIG,stat +,stat -\n1,20,10%,-10%\n2,8,1,-1\n")
    ...     rc.read_hepdata(path).yerror
    array([2., 1.])
    """
    given = {"covariance": covariance, "correlation": correlation}
    by_label = {role: m for role, m in given.items() if isinstance(m, Mapping)}
    whole = {r: m for r, m in given.items() if not isinstance(m, Mapping | None)}
    if whole and len(whole) + len(by_label) > 1:
        raise ValueError(
            "pass either covariance or correlation, and not both, unless each maps "
            "labels to matrices"
        )
    with naming(path) as file:
        table = read_table(file)
        chosen = _choose(table, variable)
        y = np.array([to_number(text) for text in chosen.values])
        components = read_components(chosen, y, errors, percent, unsigned_minus)
        bars = total_bars(components, len(y))
        has_error = ~ErrorBars(bars, one_sided=True).unusable()
        if "covariance" in whole or (by_label.get("covariance") and not bars.any()):
            has_error[:] = True
        else:
            warn_of_ambiguities(file, components, errors is not None)
        keep = _usable_rows(file, table, chosen, np.isfinite(y), has_error)
    columns = [places(x) for x in table.independent]
    x, edges, labels = layout(columns, len(y))
    rows = list(zip(*columns, strict=True)) or [()] * len(y)
    placer = partial(
        place, file, rows=rows, keep=keep, is_normalised=is_normalised(y, edges)
    )
    if whole:
        ((role, matrix),) = whole.items()
        reading = with_one_matrix(components, bars, role, placer(matrix, role))
    else:
        reading = with_sources(file, components, y, keep, by_label, placer)
    with naming(reading.path):
        points = Measurement(
            x,
            y,
            1.0,
            edges=edges,
            keep=reading.keep,
            name=chosen.name,
            unit=chosen.unit,
            x_names=[column.name for column in table.independent],
            labels=labels if any(compress(labels, reading.keep)) else None,
        )
        data = replace(data_of(points), errors=reading.errors, sources=reading.sources)
        return measurement_of(data, rank)


def read_hepdata_matrix(path: FilePath, variable: int | str = 0) -> Array:
    r"""Read a covariance or correlation table as a square array.

    Elements are placed by their bins, in ascending order, and a triangle is mirrored.
    Use this to scale or add matrices before they go to `read_hepdata`.

    Parameters
    ----------
    path, variable
        As for `read_hepdata`.

    Examples
    --------
    >>> from pathlib import Path
    >>> from tempfile import TemporaryDirectory
    >>> import robustcost as rc
    >>> with TemporaryDirectory() as folder:
    ...     path = Path(folder, "matrix.csv")
    ...     _ = path.write_text("#: name: C\nPT,PT,COV\n1,1,4\n1,2,1\n2,2,9\n")
    ...     rc.read_hepdata_matrix(path)
    array([[4., 1.],
           [1., 9.]])
    """
    with naming(path) as file:
        table = read_table(file)
        matrix = _matrix.assemble(table, _choose(table, variable))
        _matrix.check_complete(matrix.values, matrix.texts)
        return matrix.values


def _choose(table: RawTable, variable: int | str) -> Dependent:
    options = table.dependent
    problem = "matches none"
    if isinstance(variable, str):
        found = [
            y
            for y in options
            if variable.strip()
            in (y.name, with_unit(y.name, y.unit), _UNIT.sub("", y.name))
        ]
        if len(found) == 1:
            return found[0]
        problem = "matches several" if found else problem
    elif isinstance(variable, numbers.Integral) and -len(options) <= variable < len(
        options
    ):
        return options[variable]
    raise ValueError(
        f"variable={variable!r} {problem} of the {len(options)} dependent variables. "
        f"Pass an index:{_menu(list(enumerate(options)))}"
    )


def _menu(options: list[tuple[int, Dependent]]) -> str:
    return "".join(
        f"\n  {k}: {quoted(y.name)} {quoted(y.qualifiers) if y.qualifiers else ''}"
        for k, y in options[:_VARIABLES_LISTED]
    )


def _usable_rows(
    path: Path, table: RawTable, chosen: Dependent, has_value: Flags, has_error: Flags
) -> Flags:
    name = quoted(chosen.name)
    if not has_value.any():
        raise ValueError(
            f"no value of {name} is a number; the first is {quoted(chosen.values[0])}. "
            + _advice(table, chosen)
        )
    keep = has_value & has_error
    if not keep.any():
        raise ValueError(
            f"{name} has no errors, so it cannot be fitted. {_advice(table, chosen)}"
        )
    reasons = []
    if (rows := np.flatnonzero(~has_value)).size:
        example = quoted(chosen.values[rows[0]])
        reasons.append(
            f"{listed(rows)}, which are missing or limits (such as {example})"
        )
    if (rows := np.flatnonzero(has_value & ~keep)).size:
        reasons.append(f"{listed(rows)}, which have no error")
    if reasons:
        warn(
            f"{path}: dropped the rows {', and '.join(reasons)}. The measurement's "
            "take() drops them from a prediction."
        )
    return keep


def _advice(table: RawTable, chosen: Dependent) -> str:
    """Say what to read instead of a variable that has no usable row."""
    others = [
        (k, y)
        for k, y in enumerate(table.dependent)
        if y is not chosen and has_errors(y)
    ]
    if others:
        return f"These have errors; pass an index as variable=:{_menu(others)}"
    if has_errors(chosen):
        return "Choose other errors=, or another table."
    return (
        "No other variable has errors. Pass covariance=, or, if this table is itself a "
        "matrix, pass it as covariance= or correlation= of its measurement."
    )
