"""Results as tables, for terminals and notebooks."""

import html
import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple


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


def format_position(position: Iterable[float], digits: int = 6) -> str:
    """Spell the variables of a point that has no label."""
    return ", ".join(f"{value:.{digits}g}" for value in position)


def format_beside(value: float, error: float) -> str:
    """Spell a value down to the third digit of its error."""
    if not (math.isfinite(value) and 0 < error < math.inf):
        return f"{value:.4g}"
    last = math.floor(math.log10(error)) - 2
    if -7 <= last <= 2 and abs(value) < 1e7:
        return f"{value:z.{max(-last, 0)}f}"
    if abs(value) < 10.0**last:
        return "0"
    return f"{value:.{math.floor(math.log10(abs(value))) - last}e}"


class Tabular:
    """Base of results that print as tables; give dataclasses ``repr=False``."""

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
