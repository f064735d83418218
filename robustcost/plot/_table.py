"""A table with a picture as its middle column: names, horizontal bars, numbers."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

import numpy as np
from matplotlib import pyplot as plt
from matplotlib.axes import Axes
from matplotlib.container import Container
from matplotlib.ticker import MaxNLocator
from matplotlib.typing import ColorType
from numpy.typing import ArrayLike

from robustcost._display import format_beside
from robustcost._typing import Array
from robustcost.plot._axes import (
    TABLE,
    default_size,
    fit_into_room,
    holds_table,
    new_axes,
    room_of,
)
from robustcost.plot._labels import default_font_size, folded, safe, width_of

# In units of the font size: the height of a row at best and at least, and a column gap.
_PITCH, _LEAST_PITCH, _GAP = 1.6, 1.25, 0.9
# In points: the width of the picture in a new figure, and the height of its x axis.
_PICTURE_WIDTH, _AXIS_HEIGHT = 220, 50
_MOST_TEXT_SHARE = 0.64
# A bar that is so many times the typical one may run off the axes.
_LONGEST_BAR = 8


@dataclass(eq=False)
class Row:
    """A name, and the text of each column of numbers."""

    name: str = ""
    cells: Sequence[str] = ()
    # Of the name and the cells, as keywords of matplotlib's text.
    style: dict[str, Any] = field(default_factory=dict)
    height: float = 1.0
    has_rule_above: bool = False


BOLD = {"fontweight": "bold"}


class Layout(NamedTuple):
    """The names as they are written, and the sizes of the rows and columns."""

    names: list[str]
    # In rows of one line, from the top of the first to the bottom of the last.
    edges: Array
    # In font sizes: those of the names and of each column of numbers, with their gaps.
    widths: Array

    @classmethod
    def of(cls, rows: Sequence[Row], spell: Callable[[str], str]) -> Self:
        names, heights = [spell(row.name) for row in rows], []
        widths = np.zeros(1 + max(len(row.cells) for row in rows))
        for row, name in zip(rows, names, strict=True):
            heights.append(max(row.height, 1 + name.count("\n")))
            for k, text in enumerate([name, *row.cells]):
                # Small letters are snapped to whole pixels, which may widen them.
                width = 1.04 * width_of(text, row.style.get("fontweight"))
                widths[k] = max(widths[k], width + _GAP)
        return cls(names, np.cumsum([0, *heights]), widths)

    def font_size(self, width: float, height: float) -> float:
        """Return the largest at which it fits into this many points."""
        return min(
            default_font_size("ytick.labelsize"),
            float(_MOST_TEXT_SHARE * width / self.widths.sum()),
            float(height / (_LEAST_PITCH * self.edges[-1])),
        )


class Table:
    """Writes the rows from the top, in the largest font at which all of them fit."""

    def __init__(self, ax: Axes | None, rows: Sequence[Row]) -> None:
        layout = Layout.of(rows, folded)
        self.ax = ax = _empty_axes(ax, layout)
        width, height = _space(ax)
        if any("\n" in name for name in layout.names):
            # Where height is scarce, long names are better left in one line.
            choices = layout, Layout.of(rows, safe)
            layout = max(choices, key=lambda own: own.font_size(width, height))
        names, edges, widths = layout
        self.font_size = layout.font_size(width, height)
        self._extents = {row: edges[k : k + 2] for k, row in enumerate(rows)}
        self._picture_width = width - self.font_size * widths.sum()

        ax.set_ylim(edges[-1] + 0.2, -0.1)
        ax.tick_params("y", which="both", left=False, right=False)
        ax.tick_params("y", labelsize=self.font_size, pad=self.font_size / 5)
        ax.set_yticks([self.y(row) for row in rows], names)
        offsets = self.font_size * (np.cumsum(widths) - widths[0] + _GAP)
        for row, label in zip(rows, ax.get_yticklabels(), strict=True):
            label.set(va="center", **row.style)
            self._write_cells(row, offsets)
            if row.has_rule_above:
                ax.axhline(self._extents[row][0], color="0.6", linewidth=0.6)

    def _write_cells(self, row: Row, offsets: Array) -> None:
        for text, offset in zip(row.cells, offsets, strict=False):
            self.ax.annotate(
                text,
                (1, self.y(row)),
                (offset, 0),
                self.ax.get_yaxis_transform(),
                "offset points",
                fontsize=self.font_size,
                va="center",
                annotation_clip=False,
                gid=TABLE,
                **row.style,
            )

    def y(self, row: Row) -> float:
        """Return the middle of a row."""
        return float(self._extents[row].mean())

    def span(self, rows: Sequence[Row]) -> tuple[float, float]:
        """Return the top of the first row and the bottom of the last."""
        return self._extents[rows[0]][0], self._extents[rows[-1]][1]

    def draw_bars(
        self, ax: Axes, y: ArrayLike, values: ArrayLike, bars: ArrayLike, **style: Any
    ) -> Container:
        """Draw values with their bars, (N,) or (2, N), as heavy as the text is."""
        size = self.font_size
        common = {"marker": "o", "ms": 0.45 * size, "linestyle": "", "zorder": 3}
        lines = {"elinewidth": 0.11 * size, "capsize": 0}
        options: dict[str, Any] = common | lines | style
        return ax.errorbar(values, y, xerr=bars, **options)

    def draw_band(
        self,
        ax: Axes,
        rows: Sequence[Row],
        value: float,
        error: float,
        colour: ColorType,
    ) -> None:
        """Shade a result behind these rows."""
        y, ends = self.span(rows), (value - error, value + error)
        ax.fill_betweenx(y, *ends, color=colour, alpha=0.18, linewidth=0)
        ax.plot([value, value], y, color=colour, linewidth=0.8, linestyle="--")

    def draw_legend(self, handles: Mapping[str, Any]) -> None:
        """Explain the marks in the first row, which must be free of them."""
        needed = sum(3.2 + width_of(label) for label in handles)
        self.ax.legend(
            list(handles.values()),
            list(handles),
            loc="center",
            bbox_to_anchor=(0.5, self.y(next(iter(self._extents)))),
            bbox_transform=self.ax.get_yaxis_transform(),
            ncols=len(handles),
            fontsize=min(0.9 * self.font_size, 0.9 * self._picture_width / needed),
            frameon=False,
            handlelength=1.6,
            handletextpad=0.5,
            columnspacing=1.1,
            borderpad=0,
        )

    def set_x_axis(self, ax: Axes, ends: tuple[float, float], label: str) -> None:
        """Show this range, with as many ticks as have room for all their digits."""
        low, high = ends
        ax.set_xlim(low, high)
        ax.set_xlabel(safe(label))
        size = ax.get_xticklabels()[0].get_fontproperties().get_size()
        digits = max(len(format_beside(end, 3 * (high - low))) for end in ends)
        count = self._picture_width / (size * (0.64 * digits + 1.5))
        locator = MaxNLocator(int(np.clip(count, 2, 8)), steps=[1, 2, 5, 10])
        ax.xaxis.set_major_locator(locator)
        ax.ticklabel_format(axis="x", useOffset=False)

    def finish(self) -> Axes:
        """Return the axes, with all text inside the figure."""
        fit_into_room(self.ax, fill_width=True)
        return self.ax


def view_of(values: ArrayLike, bars: Array) -> tuple[float, float]:
    """Return a range that shows all values, and all bars but extremely long ones."""
    shown = np.minimum(bars, _LONGEST_BAR * np.median(bars) or np.inf)
    ends = np.asarray(values) + shown * np.array([[-1], [1]])
    margin = 0.06 * np.ptp(ends)
    return float(ends.min() - margin), float(ends.max() + margin)


def _empty_axes(ax: Axes | None, layout: Layout) -> Axes:
    """Return the axes for a table, which replaces any earlier one."""
    if ax is not None:
        if holds_table(ax):
            ax.clear()
        return ax
    if plt.get_fignums() and not (plt.gca().has_data() or plt.gca().texts):
        return plt.gca()
    font_size = default_font_size("ytick.labelsize")
    text = font_size * layout.widths.sum()
    width = max(text + _PICTURE_WIDTH, text / (_MOST_TEXT_SHARE - 0.03))
    height = font_size * _PITCH * layout.edges[-1] + _AXIS_HEIGHT + 15
    return new_axes(np.fmax([width / 72, height / 72], [default_size()[0], 2]))


def _space(ax: Axes) -> tuple[float, float]:
    """Return the width of the whole table and the height of its rows, in points."""
    points, room = 72 / ax.figure.dpi, room_of(ax)
    width, height = points * room.width, points * ax.bbox.height
    if ax.get_subplotspec() is None or not ax.get_in_layout():
        # Axes that were placed by hand do not grow, and keep most of their width.
        return min(width, points * ax.bbox.width / _MOST_TEXT_SHARE), height
    if ax.figure.figure.get_layout_engine():
        return width, max(height, points * room.height - _AXIS_HEIGHT)
    return width, min(height, points * room.height - 0.8 * _AXIS_HEIGHT)
