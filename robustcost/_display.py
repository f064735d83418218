"""Results as tables, for terminals, notebooks and papers, and how numbers are spelled.

An error gets two digits, and its value the same last place. A position or a fixed
value has no error, and gets as many digits as tell it apart.
"""

import dataclasses
import html
import math
import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from robustcost._typing import Array

# What LaTeX would act on, and what it has only in formulas.
_IN_LATEX = {
    **{sign: f"\\{sign}" for sign in "#$%&_{}"},
    **{
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
    },
    **{"<": "$<$", ">": "$>$", "|": "$|$", "[": "{[}", "]": "{]}", "*": "{*}"},
    **{"±": r"$\pm$", "−": "$-$", "×": r"$\times$", "→": r"$\to$", "√": r"$\surd$"},
    **{"≤": r"$\le$", "≥": r"$\ge$", "ℓ": r"$\ell$", "µ": r"$\mu$"},
    **{
        sign: f"$^{{{plain}}}$"
        for sign, plain in zip("⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻", "0123456789+-", strict=True)
    },
    **{sign: f"$_{digit}$" for digit, sign in enumerate("₀₁₂₃₄₅₆₇₈₉")},
    **{
        letter: f"$\\{name.title() if letter.isupper() else name}$"
        for letter in "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ"
        for name in [unicodedata.name(letter).split()[-1].lower().replace("md", "mbd")]
    },
}
_MINUS = re.compile(r"(?<![^ (])-(?=\d|inf)")
_FEWEST_DIGITS, _MOST_DIGITS = 4, 17


class Table(NamedTuple):
    """What a result shows. Every cell is plain text, whatever it holds."""

    title: str
    header: Sequence[str] = ()
    rows: Sequence[Sequence[str]] = ()
    notes: Sequence[str] = ()

    def as_text(self) -> str:
        rows = [self.header, *self.rows] if self.header else []
        cells = [[printable(cell) for cell in row] for row in rows]
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in cells]
        return "\n".join([printable(self.title), *lines, *map(printable, self.notes)])

    def as_html(self) -> str:
        def tag(name: str, text: str) -> str:
            return f"<{name}>{html.escape(printable(text))}</{name}>"

        def line(name: str, cells: Sequence[str]) -> str:
            return f"<tr>{''.join(tag(name, cell) for cell in cells)}</tr>"

        body = line("th", self.header) + "".join(line("td", row) for row in self.rows)
        table = f"<table>{body}</table>" if self.header else ""
        notes = "".join(tag("p", note) for note in self.notes)
        # The classes keep MathJax away from labels that came from a file.
        return (
            '<div class="tex2jax_ignore mathjax_ignore">'
            f"{tag('p', self.title)}{table}{notes}</div>"
        )

    def as_latex(self) -> str:
        def text(cell: str) -> str:
            signed = _MINUS.sub("−", printable(cell))
            return "".join(_IN_LATEX.get(sign, sign) for sign in signed)

        def line(cells: Sequence[str]) -> str:
            return " & ".join(map(text, cells)) + r" \\"

        rows = [
            r"\hline",
            line(self.header),
            r"\hline",
            *map(line, self.rows),
            r"\hline",
        ]
        table = [
            rf"\begin{{tabular}}{{{'l' * len(self.header)}}}",
            *rows,
            r"\end{tabular}",
        ]
        body = ["\n".join(table)] * bool(self.header)
        return "\n\n".join([text(self.title), *body, *map(text, self.notes)])


class Tabular:
    """Base of results that print as tables; give dataclasses ``repr=False``."""

    def to_dict(self) -> dict[str, Any]:
        """Return the attributes as dicts, lists, text and numbers, ready for `json`.

        An open end stays infinite, and each ``logpvalue`` gets its ``pvalue``.
        """
        plain: dict[str, Any] = _plain(self._entries())
        return plain

    def to_latex(self) -> str:
        """Return the printed tables as plain LaTeX, in which labels stay text."""
        return "\n\n".join(table.as_latex() for table in self._tables())

    def _entries(self) -> Mapping[str, Any]:
        return _fields(self)

    def _table(self) -> Table:
        raise NotImplementedError

    def _tables(self) -> list[Table]:
        return [self._table()]

    def __repr__(self) -> str:
        return "\n\n".join(table.as_text() for table in self._tables())

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(repr(self))

    def _repr_html_(self) -> str:
        return "".join(table.as_html() for table in self._tables())


def _fields(result: Any) -> dict[str, Any]:
    names = (field.name for field in dataclasses.fields(result))
    return {name: getattr(result, name) for name in names if not name.startswith("_")}


def _plain(value: Any) -> Any:
    if isinstance(value, Tabular):
        return value.to_dict()
    if dataclasses.is_dataclass(value):
        value = _fields(value)
    elif hasattr(value, "_asdict"):
        value = value._asdict()
    if isinstance(value, Mapping):
        if isinstance(value.get("logpvalue"), float):
            value = {**value, "pvalue": math.exp(value["logpvalue"])}
        return {key: _plain(entry) for key, entry in value.items()}
    if isinstance(value, tuple | list):
        return [_plain(entry) for entry in value]
    return value.tolist() if hasattr(value, "tolist") else value


def printable(text: str) -> str:
    """Put text on one line, without control characters."""
    return "".join(c if c.isprintable() else " " for c in text)


def with_unit(name: str, unit: str) -> str:
    """Spell a quantity as a header or an axis does."""
    return f"{name} [{unit}]" if unit else name


def format_pvalue(logp: float) -> str:
    """Spell a p-value from its log, also where the value itself underflows."""
    if not -math.inf < logp < -700:
        return f"{math.exp(logp):.3g}"
    exponent, fraction = divmod(logp / math.log(10), 1)
    return f"{10**fraction:.2g}e{exponent:.0f}"


def format_level(cl: float) -> str:
    """Spell a probability in percent, with the digits that tell it from 100."""
    digits = min(4 + int(-math.log10(max(1 - cl, 1e-16)) / 1.5), 12)
    return f"{100 * cl:.{digits}g}%"


def leading_error(total: float, *parts: float) -> float:
    """Return the error whose two digits set the last place of a result and its parts.

    A negligible part must not ask for digits that the total lacks.
    """
    return max(min(parts, default=total), total / 5)


def format_beside(value: float, error: float) -> str:
    """Spell a value down to the second digit of its error."""
    if not (math.isfinite(value) and 0 < error < math.inf):
        return f"{value:.{_FEWEST_DIGITS}g}"
    last = _exponent(float(f"{error:.1e}")) - 1
    rounded = round(float(value), -last)
    if -7 <= last <= 3 or (last < 0 and abs(value) >= 1e-3):
        return f"{rounded:z.{max(-last, 0)}f}"
    return f"{rounded:.{_exponent(rounded) - last}e}" if rounded else "0"


def format_error(error: float) -> str:
    """Spell an error with two digits."""
    return format_beside(error, abs(error))


def format_result(value: float, error: float) -> str:
    """Spell a value with its error."""
    return f"{format_beside(value, error)} ± {format_error(error)}"


def format_exact(value: float) -> str:
    """Spell a number that has no error and no neighbours, such as a fixed value."""
    return f"{value:z.12g}"


def format_positions(x: Array, chosen: Iterable[int]) -> list[str]:
    """Spell some points of an x, (N,) or (D, N), so that no two look alike."""
    columns = np.atleast_2d(x)
    digits = [_digits_apart(row) for row in columns]
    return [
        ", ".join(
            f"{row[k]:z.{own}g}" for row, own in zip(columns, digits, strict=True)
        )
        for k in chosen
    ]


def _digits_apart(values: Array) -> int:
    distinct = np.unique(values[np.isfinite(values)])
    sizes = np.maximum(np.abs(distinct[1:]), np.abs(distinct[:-1]))
    # Closer neighbours differ only by the rounding of a computation.
    gaps = (gaps := np.diff(distinct) / sizes)[gaps > 1e-14]
    if not len(gaps):
        return 12
    # A whole number is shorter than the same with an exponent.
    whole = min(_exponent(sizes.max()) + 1, 7)
    return min(max(2 - _exponent(gaps.min()), whole, _FEWEST_DIGITS), _MOST_DIGITS)


def _exponent(value: float) -> int:
    return int(f"{value:.15e}".partition("e")[2])
