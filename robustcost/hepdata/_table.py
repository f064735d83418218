"""What the three formats have in common: a table whose cells are still text."""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

MOST_BYTES = 256 * 2**20
MOST_LEVELS = 32
DOWNLOAD_HINT = "Download a single table from HEPData as YAML, JSON or CSV."
TRUNCATED_HINT = "The file looks truncated or edited; download it again."

NUMBER = r"[+-]?(?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:[eE][+-]?[0-9]++)?"
_NUMBER = re.compile(NUMBER)
_INFINITY = re.compile(r"([+-]?)\.?inf(?:inity)?", re.IGNORECASE)


class Position(NamedTuple):
    """A cell of an independent variable; what is absent is empty."""

    value: str
    low: str = ""
    high: str = ""


class Shift(NamedTuple):
    """One error component of one row; a symmetric one has no `minus`."""

    label: str
    plus: str
    minus: str | None


class Independent(NamedTuple):
    """A variable that says where the points are."""

    name: str
    positions: Sequence[Position]


class Dependent(NamedTuple):
    """A variable that was measured."""

    name: str
    unit: str
    qualifiers: str
    values: Sequence[str]
    errors: Sequence[Sequence[Shift]]


class RawTable(NamedTuple):
    """All variables of a file; `last` is the dependent one that the file ends in."""

    independent: list[Independent]
    dependent: list[Dependent]
    last: Dependent | None


def to_number(text: str) -> float:
    """Return NaN for anything but a number, however YAML spells it."""
    text = text.strip().replace("−", "-")
    if _NUMBER.fullmatch(text):
        return float(text)
    infinite = _INFINITY.fullmatch(text)
    return float(infinite[1] + "inf") if infinite else math.nan


def quoted(text: str) -> str:
    """Quote a piece of a file for a message."""
    return repr(text if len(text) <= 80 else text[:77] + "...")
