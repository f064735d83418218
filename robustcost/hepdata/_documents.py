"""Finding the table in a YAML file or a JSON download."""

from typing import Any

from robustcost._display import with_unit
from robustcost.hepdata._table import (
    DOWNLOAD_HINT,
    TRUNCATED_HINT,
    Dependent,
    Independent,
    Position,
    RawTable,
    Shift,
    quoted,
)

_NULLS = ("", "~", "null", "Null", "NULL")


def table_in(documents: list[Any]) -> RawTable:
    """Return the one table, or say what else the documents are."""
    mappings = [document for document in documents if isinstance(document, dict)]
    tables = [m for m in mappings if "dependent_variables" in m]
    keys = {key for mapping in mappings for key in mapping}
    if len(tables) > 1:
        raise ValueError(f"the file holds {len(tables)} tables. {DOWNLOAD_HINT}")
    if tables:
        return _uploaded(tables[0])
    if {"headers", "values"} <= keys:
        return _downloaded(next(m for m in mappings if "headers" in m))
    if "independent_variables" in keys:
        raise ValueError(f"the table has no dependent_variables. {TRUNCATED_HINT}")
    if keys & {"data_tables", "record", "hasPart"}:
        raise ValueError(
            f"this describes a whole record, and holds no numbers. {DOWNLOAD_HINT}"
        )
    if keys & {"data_file", "comment", "additional_resources"}:
        files = [_text(m.get("data_file")) for m in mappings if "data_file" in m]
        example = f", such as {quoted(files[0])}" if files else ""
        raise ValueError(
            "this is a submission file, which only lists the tables. Name the data "
            f"file of one of them{example}."
        )
    raise ValueError(f"this is not a HEPData table. {DOWNLOAD_HINT}")


def _uploaded(table: dict[str, Any]) -> RawTable:
    if table.get("independent_variables", "") == "":
        raise ValueError(f"the table has no independent_variables. {TRUNCATED_HINT}")
    independent = [
        Independent(with_unit(*_header(x)), list(map(_position, _rows(x, "values"))))
        for x in _rows(table, "independent_variables")
    ]
    dependent = []
    for y in _rows(table, "dependent_variables"):
        qualifiers = [
            f"{_text(entry.get('name'))} = {_text(entry.get('value'))}"
            for entry in _rows(y, "qualifiers")
        ]
        dependent.append(_dependent(*_header(y), qualifiers, _rows(y, "values")))
    ends_in_y = dependent and list(table)[-1] == "dependent_variables"
    return RawTable(independent, dependent, dependent[-1] if ends_in_y else None)


def _downloaded(table: dict[str, Any]) -> RawTable:
    rows, headers = _rows(table, "values"), _rows(table, "headers")
    n_x = _count(table.get("x_count"), len(headers))
    x_cells = [_rows(row, "x") for row in rows]
    columns: dict[int, list[dict[str, Any]]] = {}
    for row in rows:
        for place, cell in enumerate(_rows(row, "y")):
            columns.setdefault(_count(cell.get("group", str(place))), []).append(cell)
    if any(len(cells) != n_x for cells in x_cells):
        raise ValueError(f"not every row has {n_x} x cells. {TRUNCATED_HINT}")
    independent = [
        Independent(_text(header.get("name")), [_position(c[k]) for c in x_cells])
        for k, header in enumerate(headers[:n_x])
    ]
    # A table without x is downloaded with an empty one.
    independent = [x for x in independent if x.name or any(map(any, x.positions))]
    names: list[str] = []
    for header in headers[n_x:]:
        span = _count(header.get("colspan", "1"), len(columns) - len(names))
        names += [_text(header.get("name"))] * span
    if sorted(columns) != list(range(len(names))):
        raise ValueError(f"the headers do not match the y cells. {TRUNCATED_HINT}")
    notes: dict[int, list[str]] = {}
    by_name = table.get("qualifiers")
    for name in by_name if isinstance(by_name, dict) else ():
        for entry in _rows(table["qualifiers"], name):
            text = f"{name} = {_text(entry.get('value'))}"
            notes.setdefault(_count(entry.get("group", "0")), []).append(text)
    dependent = [
        _dependent(name, "", notes.get(k, []), columns[k])
        for k, name in enumerate(names)
    ]
    return RawTable(independent, dependent, None)


def _dependent(
    name: str, unit: str, qualifiers: list[str], cells: list[dict[str, Any]]
) -> Dependent:
    if not all("value" in cell for cell in cells):
        raise ValueError(f"a row of {quoted(name)} has no value. {TRUNCATED_HINT}")
    values = [_text(cell["value"]) for cell in cells]
    errors = [
        [_shift(e) for e in _rows(cell, "errors") if not e.get("hide")]
        if "errors" in cell
        else ()
        for cell in cells
    ]
    return Dependent(name, unit, "; ".join(qualifiers), values, errors)


def _shift(entry: dict[str, Any]) -> Shift:
    label, sides = _text(entry.get("label")) or "error", entry.get("asymerror")
    if "symerror" in entry and sides is None:
        return Shift(label, _text(entry["symerror"]), None)
    if "symerror" in entry or not (
        isinstance(sides, dict) and {"plus", "minus"} <= set(sides)
    ):
        raise ValueError(
            f"an error {quoted(label)} needs either symerror, or asymerror with plus "
            f"and minus. {TRUNCATED_HINT}"
        )
    return Shift(label, _text(sides["plus"]), _text(sides["minus"]))


def _position(cell: dict[str, Any]) -> Position:
    position = Position(*(_text(cell.get(key)) for key in Position._fields))
    if not position.value and bool(position.low) != bool(position.high):
        raise ValueError(f"a bin has only one edge. {TRUNCATED_HINT}")
    return position


def _header(variable: dict[str, Any]) -> tuple[str, str]:
    header = variable.get("header")
    if not isinstance(header, dict):
        return _text(header), ""
    return _text(header.get("name")), _text(header.get("units"))


def _rows(parent: dict[str, Any], key: str) -> list[dict[str, Any]]:
    rows = parent.get(key)
    if rows is None or rows in _NULLS:
        return []
    if not (isinstance(rows, list) and all(isinstance(row, dict) for row in rows)):
        raise ValueError(f"{quoted(key)} is not a list of mappings. {TRUNCATED_HINT}")
    return rows


def _text(scalar: Any) -> str:
    if isinstance(scalar, list | dict):
        raise ValueError(
            f"a list or mapping stands where a name or number belongs. {DOWNLOAD_HINT}"
        )
    return "" if scalar is None or scalar in _NULLS else str(scalar).strip()


def _count(scalar: Any, most: int = 10**9) -> int:
    text = _text(scalar).removesuffix(".0")
    if not (text.isdecimal() and len(text) < 10 and int(text) <= most):
        raise ValueError(
            f"x_count, colspan or group is {quoted(text)}, which does not fit the "
            f"table. {TRUNCATED_HINT}"
        )
    return int(text)
