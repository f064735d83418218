"""HEPData's CSV download, also after a trip through a spreadsheet."""

import csv
import itertools
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from robustcost.hepdata._table import (
    DOWNLOAD_HINT,
    TRUNCATED_HINT,
    Dependent,
    Independent,
    Position,
    RawTable,
    Shift,
    to_number,
)

_END_OF_METADATA = re.compile(r"^[ \"']{0,3}#: ?data_file:.*", re.MULTILINE)
_COMMENT = re.compile(r"\s*+[\"']?#:")
_BLANK = re.compile(r"[\s,;]*+(?:\"\"[\s,;]*+)*+|sep=.")
_COMMA = re.compile(r"[+−-]?[0-9]*+,[0-9]++(?:[eE][+-]?[0-9]++)?\s?%?")
_POINT = re.compile(r"[+−-]?[0-9]*+\.[0-9]++(?:[eE][+-]?[0-9]++)?\s?%?")
_GROUPED = re.compile(r"[+−-]?[1-9][0-9]{0,2}(?:[.,'\s][0-9]{3})++(?:[.,][0-9]++)?")
_REMEDY = "Save the file with decimal points and without thousands separators."


@dataclass
class _Block:
    qualifiers: list[str]
    header: list[str]
    rows: list[list[str]] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)


def parse(text: str) -> RawTable:
    """Return the table, with one dependent variable for each block."""
    # The description is raw text, so nothing before its end can be parsed.
    end = _END_OF_METADATA.search(text)
    start = end.end() if end else 0
    lines = list(enumerate(text[start:].split("\n"), text.count("\n", 0, start) + 1))
    lines = _without_title(lines)
    content = (line for _, line in lines if _has_cells(line))
    sample = list(itertools.islice(content, 2))
    if len(sample) < 2:
        hint = TRUNCATED_HINT if _COMMENT.match(text) else DOWNLOAD_HINT
        raise ValueError(f"the file has no header with rows below it. {hint}")
    quote = "'" if re.match(r"'.*'(?:[,;\t]|$)", sample[0][:2000]) else '"'
    try:
        delimiter = _delimiter(sample, quote)
        blocks = _blocks(iter(lines), delimiter, quote)
    except csv.Error as error:
        raise ValueError(f"this is not valid CSV: {error}. {TRUNCATED_HINT}") from None
    variables = [_variables(block, delimiter) for block in blocks]
    dependent = [y for _, own in variables for y in own]
    if "#:" not in text and not any(any(y.errors) for y in dependent):
        raise ValueError(
            "this is not a HEPData table: it has no '#:' lines and no error columns "
            "'LABEL +' and 'LABEL -'. Read a plain table with numpy.loadtxt or "
            "pandas.read_csv, and pass its columns to Measurement."
        )
    independent = variables[0][0]
    for own, _ in variables:
        pairs = zip(own, independent, strict=False)
        if any(a.positions != b.positions[: len(a.positions)] for a, b in pairs):
            raise ValueError(f"the blocks differ in their x columns. {TRUNCATED_HINT}")
    return RawTable(independent, dependent, dependent[-1])


def _has_cells(line: str) -> bool:
    return not (_COMMENT.match(line) or _BLANK.fullmatch(line))


def _without_title(lines: list[tuple[int, str]]) -> list[tuple[int, str]]:
    """Drop the notes and single cells that people write above the first header."""
    content = (k for k, (_, line) in enumerate(lines) if _has_cells(line))
    title = set()
    for k in itertools.islice(content, 20):
        cells = re.split("[,;\t]", lines[k][1].rstrip(",;\t "))
        if len(cells) > 1 and not cells[0].startswith("# "):
            is_header = math.isnan(to_number(cells[-1].strip('"%')))
            return [x for i, x in enumerate(lines) if not (is_header and i in title)]
        title.add(k)
    return lines


def _delimiter(sample: list[str], quote: str) -> str:
    for delimiter in "\t;":
        rows = [
            next(csv.reader([s], delimiter=delimiter, quotechar=quote)) for s in sample
        ]
        if min(map(len, rows)) > 1:
            return delimiter
    return ","


def _blocks(
    lines: Iterator[tuple[int, str]], delimiter: str, quote: str
) -> list[_Block]:
    blocks: list[_Block] = []
    qualifiers: list[str] = []
    after_gap = True
    for number, line in lines:
        if not _has_cells(line):
            after_gap = True
            note = line.strip(f"#:{delimiter}{quote} ")
            if _COMMENT.match(line) and not note.startswith(("keyword", "data_lic")):
                qualifiers.append(re.sub(f"{delimiter}+", " ", note))
            continue
        # A quoted name may go on in the next lines.
        record = itertools.chain([line + "\n"], (rest + "\n" for _, rest in lines))
        reader = csv.reader(
            record, delimiter=delimiter, quotechar=quote, skipinitialspace=True
        )
        cells = [cell.strip() for cell in next(reader)]
        if not blocks or (after_gap and (qualifiers or _is_header(cells, blocks[-1]))):
            blocks.append(_Block(qualifiers, cells))
            qualifiers = []
        else:
            blocks[-1].rows.append(cells)
            blocks[-1].lines.append(number)
        after_gap = False
    if qualifiers:
        raise ValueError(f"the last block has no header. {TRUNCATED_HINT}")
    return blocks


def _is_header(cells: list[str], previous: _Block) -> bool:
    """Tell a new block from a stray empty line."""
    last = cells[_filled(cells) - 1].rstrip("%").replace(",", ".")
    is_data = last == "-" or not math.isnan(to_number(last))
    return cells[0] == previous.header[0] or not is_data


def _filled(cells: list[str]) -> int:
    return max((k + 1 for k, cell in enumerate(cells) if cell), default=0)


def _variables(
    block: _Block, delimiter: str
) -> tuple[list[Independent], list[Dependent]]:
    header = block.header
    width = max(map(_filled, [header, *block.rows]))
    for line, row in zip(block.lines, block.rows, strict=True):
        if len(row) < min(width, len(header)) or _filled(row) > len(header):
            raise ValueError(
                f"line {line} has {len(row)} cells, but the header has {len(header)}. "
                "The file is truncated, or has decimal commas between commas; "
                "download it again."
            )
    if not block.rows:
        raise ValueError(f"a block has a header but no rows. {TRUNCATED_HINT}")
    groups = _groups(header[:width])
    has_errors = [len(g) > 1 and header[g[1]].endswith("+") for g in groups]
    n_x = has_errors.index(True) if any(has_errors) else len(groups) - 1
    columns = [[row[k] for row in block.rows] for k in range(width)]
    columns = with_decimal_points(columns, groups[n_x][0], block.lines, delimiter)
    independent = [
        Independent(header[g[0]], list(map(Position, *(columns[k] for k in g))))
        for g in groups[:n_x]
    ]
    dependent, notes = [], "; ".join(block.qualifiers)
    for first, *sides in groups[n_x:]:
        labels = [header[k][:-1].strip() or "error" for k in sides[::2]]
        errors = [
            [
                Shift(label, columns[k][row], columns[k + 1][row])
                for label, k in zip(labels, sides[::2], strict=True)
            ]
            for row in range(len(block.rows))
        ]
        dependent.append(Dependent(header[first], "", notes, columns[first], errors))
    return independent, dependent


def _groups(header: list[str]) -> list[range]:
    """Return the columns of each variable: its own, then its edges or its errors."""

    def is_pair(k: int, first: str, second: str) -> bool:
        a, b = (f" {name}" for name in (*header[k : k + 2], "", "")[:2])
        is_marked = a.upper().endswith(first) and b.upper().endswith(second)
        return is_marked and a[: -len(first)] == b[: -len(second)]

    groups, start = [], 0
    while start < len(header):
        if f" {header[start]}".endswith((" +", " -")):
            raise ValueError(
                f"column {start + 1} is half of an error pair 'LABEL +', 'LABEL -'. "
                + TRUNCATED_HINT
            )
        stop = start + 1
        if is_pair(stop, " LOW", " HIGH"):
            stop += 2
        else:
            while is_pair(stop, " +", " -"):
                stop += 2
        groups.append(range(start, stop))
        start = stop
    return groups


def with_decimal_points(
    columns: list[list[str]], first_y: int, lines: list[int], delimiter: str
) -> list[list[str]]:
    """Turn decimal commas into points, and refuse numbers that could mean two things.

    Only the columns from `first_y` on are sure to hold numbers.
    """
    commas, points = [], []
    for index, column in enumerate(columns):
        if index < first_y and delimiter == ",":
            continue
        for line, cell in zip(lines, column, strict=True):
            if _POINT.fullmatch(cell):
                points.append((line, cell))
            elif _COMMA.fullmatch(cell):
                commas.append((line, cell))
            elif _GROUPED.fullmatch(cell):
                raise ValueError(
                    f"{cell!r} in line {line} has a thousands separator. {_REMEDY}"
                )
    if not commas:
        return columns
    line, cell = commas[0]
    if points:
        raise ValueError(
            f"{cell!r} in line {line} has a comma, but {points[0][1]!r} in line "
            f"{points[0][0]} has a point. {_REMEDY}"
        )
    if delimiter != ";" and all(_GROUPED.fullmatch(text) for _, text in commas):
        raise ValueError(
            f"the comma of {cell!r} in line {line} may mark decimals or thousands. "
            + _REMEDY
        )
    return [
        [text.replace(",", ".") if _COMMA.fullmatch(text) else text for text in column]
        for column in columns
    ]
