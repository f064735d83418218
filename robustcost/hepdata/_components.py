"""Choosing error components, and adding them in quadrature."""

import functools
import math
import re
from collections import Counter
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from robustcost._typing import Array
from robustcost._warnings import warn
from robustcost.hepdata._table import Dependent, Shift, quoted, to_number

_NOTHING = ("", "-", "--")
_NOT_A_NUMBER = ("nan", ".nan")
_TOTAL = re.compile(
    r"total|(?<![a-z])tot(?:err|unc|sys|stat|(?![a-z]))|stat\W*(?:\+|and)\W*sys",
    re.IGNORECASE,
)
_NUMBERED = re.compile(r"_[0-9]+$")


def error_bars(
    path: Path,
    variable: Dependent,
    y: Array,
    chosen: str | Sequence[str] | None,
    unsigned_minus: bool,
) -> Array:
    """Return each row's lower and upper error, and zero where it has no value."""
    number = functools.cache("{}_{}".format)
    rows = [_numbered(shifts, number) for shifts in variable.errors]
    names = list(dict.fromkeys(shift.label for row in rows for shift in row))
    wanted = set(names) if chosen is None else _resolve(chosen, names)
    with_value: list[int] = np.flatnonzero(np.isfinite(y)).tolist()
    read = [
        (row, shift.label, *_sides(shift, row))
        for row in with_value
        for shift in rows[row]
        if shift.label in wanted
    ]
    present = {name for _, name, plus, minus in read if plus[0] or minus[0]}
    unsigned = {name for _, name, plus, minus in read if plus[0] > 0 and minus[0] > 0}
    for row in with_value:
        unsigned -= {
            s.label for s in rows[row] if (s.minus or "").startswith(("-", "−"))
        }
    if unsigned and not unsigned_minus:
        warn(
            f"{path}: 'minus' of {_listed([n for n in names if n in unsigned])} is "
            "never negative, so it adds nothing to the lower error. If it is "
            "meant as a magnitude, pass unsigned_minus=True."
        )
    if chosen is None:
        _warn_of_totals(path, [name for name in names if name in present])

    lower, upper = [0.0] * len(y), [0.0] * len(y)
    for row, _, *sides in read:
        plus, minus = (
            size * (y[row] / 100 if percent else 1) for size, percent in sides
        )
        if unsigned_minus and sides[0][0] >= 0 and sides[1][0] > 0:
            minus = -minus
        is_nan = math.isnan(plus + minus)
        lower[row] = math.nan if is_nan else math.hypot(lower[row], min(plus, minus, 0))
        upper[row] = math.hypot(upper[row], max(plus, minus, 0))
    return np.array([lower, upper])


def _numbered(
    shifts: Sequence[Shift], number: Callable[[str, int], str]
) -> Sequence[Shift]:
    """Tell repeated labels apart as the CSV download does: sys_1, sys_2."""
    if len({shift.label for shift in shifts}) == len(shifts):
        return shifts
    totals, seen = Counter(shift.label for shift in shifts), Counter[str]()
    renamed = []
    for label, plus, minus in shifts:
        seen[label] += 1
        name = number(label, seen[label]) if totals[label] > 1 else label
        renamed.append(Shift(name, plus, minus))
    return renamed


def _resolve(chosen: str | Sequence[str], names: list[str]) -> set[str]:
    labels = [chosen] if isinstance(chosen, str) else chosen
    if not (np.iterable(labels) and labels and all(isinstance(t, str) for t in labels)):
        raise ValueError(f"errors must be a label or a list of labels, got {chosen!r}")
    wanted: set[str] = set()
    for label in labels:
        key = label.strip() or "error"
        repeats = f"{key}_1" in names
        found = [
            n for n in names if n == key or (repeats and _NUMBERED.sub("", n) == key)
        ]
        if not found:
            raise ValueError(
                f"errors names the unknown label {label!r}. "
                f"Choose from {_listed(names)}."
            )
        wanted.update(found)
    return wanted


def _sides(shift: Shift, row: int) -> tuple[tuple[float, bool], tuple[float, bool]]:
    """Return plus and minus, each with whether it is in percent."""

    def read(text: str) -> tuple[float, bool]:
        digits = text.removesuffix("%").strip()
        size = 0.0 if digits in _NOTHING else to_number(digits)
        if math.isnan(size) and digits.lower() not in _NOT_A_NUMBER:
            raise ValueError(
                f"the error {quoted(shift.label)} of row {row} is {quoted(text)}, "
                "which is no number. Correct it, or choose others with errors=."
            )
        return size, text.endswith("%")

    plus = read(shift.plus)
    return plus, (-plus[0], plus[1]) if shift.minus is None else read(shift.minus)


def _warn_of_totals(path: Path, names: list[str]) -> None:
    totals = [name for name in names if _TOTAL.search(name)]
    statistical = sum("stat" in name.lower() for name in names)
    for total in totals:
        has_stat, has_sys = "stat" in total.lower(), "sys" in total.lower()
        # A total of one kind can hold only components of that kind.
        of_its_kind = statistical if has_stat else len(names) - statistical
        if (of_its_kind if has_stat != has_sys else len(names)) > 1:
            warn(
                f"{path}: {quoted(total)} stands beside other errors, and all of "
                f"{_listed(names)} were added. If it holds some of them, they count "
                "twice: choose components with errors=[...]."
            )
            return


def _listed(names: list[str], most: int = 30) -> str:
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return f"[{', '.join(map(quoted, names[:most]))}]{more}"
