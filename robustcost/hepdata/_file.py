"""From bytes on disk to a table, whichever format and encoding they have."""

import codecs
import math
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TypeAlias

from robustcost._warnings import warn
from robustcost.hepdata import _csv, _documents, _trees
from robustcost.hepdata._table import (
    DOWNLOAD_HINT,
    MOST_BYTES,
    TRUNCATED_HINT,
    RawTable,
    quoted,
    to_number,
)

FilePath: TypeAlias = str | os.PathLike[str]

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_ARCHIVES = (b"PK\x03\x04", b"\x1f\x8b", b"BZh9", b"\xfd7zXZ", b"7z\xbc\xaf")
_YAML_KEY = re.compile(r"dependent_variables[\"']? *:")


@contextmanager
def naming(path: FilePath) -> Iterator[Path]:
    """Put the file's name before each error in the block."""
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must name a file, got {type(path).__name__}")
    try:
        yield Path(path).expanduser()
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def read_table(path: Path) -> RawTable:
    """Parse a file by its content, and check that it is whole."""
    text, suffix = _decode(path, _read_bytes(path)), path.suffix.lower()
    start = text.lstrip()[:20].lower()
    if not start:
        raise ValueError(f"the file is empty. {DOWNLOAD_HINT}")
    if start.startswith(("<!doctype", "<html", "<?xml")):
        raise ValueError(f"this is a web page or XML, not a table. {DOWNLOAD_HINT}")
    if suffix == ".json" and not start.startswith("#:"):
        table = _documents.table_in([_trees.parse_json(text)])
    elif start.startswith(("#: table_doi", "#: name")) or suffix == ".csv":
        table = _csv.parse(text)
    elif suffix in (".yaml", ".yml") or start[0] in "{[" or _YAML_KEY.search(text):
        table = _documents.table_in(_trees.parse_yaml(text))
    else:
        table = _csv.parse(text)
    _check_lengths(table)
    _check_ending(path, table, text)
    return table


def _read_bytes(path: Path) -> bytes:
    if path.is_dir():
        raise ValueError("this is a folder. Name the file of one table in it.")
    with path.open("rb") as file:
        size = path.stat().st_size
        # A pipe has no size, so it is read up to the limit.
        content = b"" if size > MOST_BYTES else file.read((size or MOST_BYTES) + 1)
    if max(size, len(content)) > MOST_BYTES:
        raise ValueError(
            f"the file is larger than the limit of {MOST_BYTES >> 20} MiB. "
            + DOWNLOAD_HINT
        )
    if content.startswith(_ARCHIVES) or content[257:262] == b"ustar":
        raise ValueError(
            "this is an archive or a workbook. Unpack it and name the file of one "
            "table, or save the sheet as CSV."
        )
    return content


def _decode(path: Path, content: bytes) -> str:
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    if encoding is None:
        zeros = [content[start:200:2].count(0) for start in (0, 1)]
        is_wide = min(zeros) == 0 and max(zeros) > min(len(content), 200) / 4
        encoding = ("utf-16-be" if zeros[0] else "utf-16-le") if is_wide else "utf-8"
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding != "utf-8":
            raise ValueError(f"{error}. {TRUNCATED_HINT}") from None
        text = content.decode("cp1252", errors="replace")
        if "\0" not in text:
            warn(
                f"{path}: the file is not UTF-8 and was read as Windows-1252. That can "
                "garble names, but not numbers; save it as UTF-8."
            )
    if "\0" in text:
        raise ValueError(f"this is a binary file, not a table. {DOWNLOAD_HINT}")
    lines = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    lines = lines.lstrip("\ufeff").rstrip("\x1a")
    # A table copied from a web page brings its code fence and no-break spaces along.
    if lines.startswith("```") and lines.rstrip().endswith("\n```"):
        lines = "\n" + lines.rstrip().removesuffix("```").partition("\n")[2]
    return lines.replace(":\xa0", ": ")


def _check_lengths(table: RawTable) -> None:
    if not any(variable.values for variable in table.dependent):
        raise ValueError(
            f"the table has no dependent variable with rows. {DOWNLOAD_HINT}"
        )
    lengths = {len(x.positions): x.name for x in table.independent}
    lengths |= {len(y.values): y.name for y in table.dependent}
    if len(lengths) > 1:
        few, many = min(lengths), max(lengths)
        raise ValueError(
            f"{quoted(lengths[few])} has {few} rows, but {quoted(lengths[many])} has "
            f"{many}. {TRUNCATED_HINT}"
        )


def _check_ending(path: Path, table: RawTable, text: str) -> None:
    """Look for a cut inside the last row, which leaves the lengths as they were."""
    is_open = text[-1] not in "\n}]'\""
    fault = None
    if table.last is not None and len(table.last.errors) > 1:
        *earlier, last = table.last.errors
        pairs = zip(table.last.values, earlier, strict=False)
        counts = [len(row) for value, row in pairs if math.isfinite(to_number(value))]
        # A missing point or a limit has no errors to lose.
        has_value = math.isfinite(to_number(table.last.values[-1]))
        if (
            has_value
            and len(last) < min(counts, default=0)
            and text.rstrip()[-1] != "]"
        ):
            fault = "has fewer error components than all others"
        elif is_open and last and last[-1].minus is not None:
            whole, cut = "-" + last[-1].plus, last[-1].minus
            if whole != cut and whole.startswith(cut):
                fault = f"ends in the incomplete number {cut!r}"
    elif table.last is None and table.independent and text.rstrip()[-1] not in "}]":
        *others, final = table.independent[-1].positions
        if others and not final.value and all(position.value for position in others):
            fault = "has no central x, unlike all others"
    if fault and is_open:
        raise ValueError(f"the last row {fault}. {TRUNCATED_HINT}")
    if fault:
        warn(f"{path}: the last row {fault}. Check that the file is not truncated.")
    elif is_open and text[-1] in "0123456789.+-":
        warn(
            f"{path}: the file ends in a number without a line break, which downloads "
            "never do. Check that it is not truncated."
        )
