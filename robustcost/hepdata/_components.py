"""The error components of a variable, as signed shifts of each row."""

import functools
import math
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from robustcost._typing import Array
from robustcost.errors import match_label, plain_label
from robustcost.hepdata._table import Dependent, Shift, quoted, to_number

Labels = str | Sequence[str]

_NOTHING = ("", "-", "--")
_NOT_A_NUMBER = ("nan", ".nan")
# Each label takes a number for every row, however few rows have it.
_MOST_ENTRIES = 10**7


class Component(NamedTuple):
    """What one labelled error does to each row, in the units of the values."""

    label: str
    plus: Array
    minus: Array
    # Whether every entry is a percentage, and whether none is.
    is_relative: bool
    is_absolute: bool
    # Whether `minus` is never negative, although `plus` is positive beside it.
    is_unsigned: bool

    @property
    def bars(self) -> Array:
        """The lower and the upper error."""
        low, high = np.minimum(self.plus, self.minus), np.maximum(self.plus, self.minus)
        return np.abs([np.minimum(low, 0), np.maximum(high, 0)])


def total_bars(components: Iterable[Component], n: int) -> Array:
    """Return each row's lower and upper error, added in quadrature."""
    return in_quadrature((component.bars for component in components), n)


def in_quadrature(errors: Iterable[Array], n: int) -> Array:
    """Add errors of shape (N,) or (2, N) to lower and upper ones."""
    # Unlike NumPy's, Python's hypot gives the same last digit on every machine.
    hypot = np.vectorize(math.hypot, otypes=[float])
    return functools.reduce(hypot, errors, np.zeros((2, n)))


def read_components(
    variable: Dependent,
    y: Array,
    chosen: Labels | None,
    percent: Labels,
    unsigned_minus: bool,
) -> list[Component]:
    """Return the chosen components, which are zero in rows without a value."""
    columns = _by_label(variable)
    wanted = set(columns) if chosen is None else resolve(chosen, columns, "errors")
    in_percent = resolve(percent, columns, "percent") if percent else set()
    if len(wanted) * len(y) > _MOST_ENTRIES:
        raise ValueError(
            f"{len(wanted)} different error labels in {len(y)} rows are more than the "
            f"limit of {_MOST_ENTRIES:.0e} entries. Choose some with errors=."
        )
    return [
        _component(name, columns[name], y, name in in_percent, unsigned_minus)
        for name in columns
        if name in wanted
    ]


def resolve(
    chosen: Labels, names: Mapping[str, Collection[int]], argument: str
) -> set[str]:
    """Return the names that one label, or a list of them, means."""
    labels = [chosen] if isinstance(chosen, str) else chosen
    if not (np.iterable(labels) and labels and all(isinstance(t, str) for t in labels)):
        raise ValueError(
            f"{argument} must be a label or a list of labels, got {chosen!r}"
        )
    return {
        name
        for label in labels
        for name in match_label(label.strip() or "error", names, argument)
    }


def has_errors(variable: Dependent) -> bool:
    """Tell whether any error of a variable is a number other than zero."""
    texts = (t for row in variable.errors for s in row for t in (s.plus, s.minus) if t)
    return any(abs(to_number(text.removesuffix("%"))) > 0 for text in texts)


def _by_label(variable: Dependent) -> dict[str, dict[int, Shift]]:
    """Return the entries of each label by row.

    Spellings such as "stat" and "Stat." are one label unless a row has both.
    """
    number = functools.cache("{}_{}".format)
    columns: dict[str, dict[int, Shift]] = {}
    for row, shifts in enumerate(variable.errors):
        for shift in _numbered(shifts, number):
            columns.setdefault(shift.label, {})[row] = shift
    first_spelling: dict[str, str] = {}
    for name in list(columns):
        first = first_spelling.setdefault(plain_label(name), name)
        if first != name:
            filled = {r: s for r, s in columns[name].items() if not _is_empty(s)}
            earlier = columns[first]
            if all(r not in earlier or _is_empty(earlier[r]) for r in filled):
                earlier.update(filled)
                del columns[name]
    return columns


def _is_empty(shift: Shift) -> bool:
    return not (shift.plus + (shift.minus or "")).strip("0.-%")


def _numbered(
    shifts: Sequence[Shift], number: Callable[[str, int], str]
) -> Sequence[Shift]:
    """Tell repeated labels apart as the CSV download does: sys_1, sys_2."""
    labels = {shift.label for shift in shifts}
    if len(labels) == len(shifts):
        return shifts
    totals, seen = Counter(shift.label for shift in shifts), Counter[str]()
    renamed = []
    for label, plus, minus in shifts:
        name = label
        while totals[label] > 1 and name in labels:
            seen[label] += 1
            name = number(label, seen[label])
        renamed.append(Shift(name, plus, minus))
    return renamed


def _component(
    label: str,
    shifts: dict[int, Shift],
    y: Array,
    in_percent: bool,
    unsigned_minus: bool,
) -> Component:
    sides, kinds = np.zeros((2, len(y))), set()
    both_positive = any_negative = False
    for row, shift in shifts.items():
        if not math.isfinite(y[row]):
            continue
        plus, plus_percent = _side(shift.plus, label, row)
        minus, minus_percent = -plus, plus_percent
        if shift.minus is not None:
            minus, minus_percent = _side(shift.minus, label, row)
            any_negative |= shift.minus.startswith(("-", "−"))
        both_positive |= plus > 0 and minus > 0
        if unsigned_minus and plus >= 0 and minus > 0:
            minus = -minus
        for k, size, percent in (0, plus, plus_percent), (1, minus, minus_percent):
            if size:
                kinds.add(percent or in_percent)
                sides[k, row] = size * (y[row] / 100 if percent or in_percent else 1)
    is_unsigned = both_positive and not (any_negative or unsigned_minus)
    return Component(
        label, sides[0], sides[1], kinds == {True}, kinds == {False}, is_unsigned
    )


def _side(text: str, label: str, row: int) -> tuple[float, bool]:
    """Return a shift, and whether it is in percent."""
    digits = text.removesuffix("%").strip()
    size = 0.0 if digits in _NOTHING else to_number(digits)
    if math.isnan(size) and digits.lower() not in _NOT_A_NUMBER:
        raise ValueError(
            f"the error {quoted(label)} of row {row} is {quoted(text)}, "
            "which is no number. Correct it, or choose others with errors=."
        )
    return size, text.endswith("%")
