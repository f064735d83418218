"""Results as tables, for terminals and notebooks."""

import html
import math
from collections.abc import Sequence
from typing import Any, NamedTuple


class Table(NamedTuple):
    """What a result shows. Every cell is plain text, whatever it holds."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    notes: Sequence[str] = ()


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


class Tabular:
    """Base of results that print as a table; give dataclasses ``repr=False``."""

    def _table(self) -> Table:
        raise NotImplementedError

    def __repr__(self) -> str:
        table = self._table()
        cells = [[printable(c) for c in row] for row in (table.header, *table.rows)]
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in cells]
        notes = map(printable, table.notes)
        return "\n".join([printable(table.title), *lines, *notes])

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(repr(self))

    def _repr_html_(self) -> str:
        def tag(name: str, text: str) -> str:
            return f"<{name}>{html.escape(printable(text))}</{name}>"

        def line(name: str, cells: Sequence[str]) -> str:
            return f"<tr>{''.join(tag(name, cell) for cell in cells)}</tr>"

        table = self._table()
        body = line("th", table.header) + "".join(line("td", r) for r in table.rows)
        notes = "".join(tag("p", note) for note in table.notes)
        # The classes keep MathJax away from labels that came from a file.
        return (
            '<div class="tex2jax_ignore mathjax_ignore">'
            f"{tag('p', table.title)}<table>{body}</table>{notes}</div>"
        )
