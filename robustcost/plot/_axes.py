"""Axes and text, as all plots treat them."""

import re
import warnings
from typing import Any

import numpy as np
from matplotlib import pyplot as plt
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.layout_engine import TightLayoutEngine
from matplotlib.mathtext import MathTextParser
from matplotlib.typing import ColorType
from mpl_toolkits.axes_grid1 import make_axes_locatable

from robustcost._display import printable
from robustcost._typing import Array

_LONGEST_TEXT, _LONGEST_LINE = 200, 36
_DOLLAR = re.compile(r"(?<!\\)\$")


def given_or_current(ax: Axes | None) -> Axes:
    """Return the axes to draw on."""
    return plt.gca() if ax is None else ax


class _TightIfPossible(TightLayoutEngine):
    """The user did not ask for it, and so is not told if a label is too long."""

    def execute(self, fig: Figure) -> None:
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            super().execute(fig)


def with_room_for_labels(ax: Axes | None) -> Axes:
    """Return the axes to draw on; a new figure gets a layout that shows long names."""
    if ax is None and not plt.get_fignums() and not plt.figure().get_layout_engine():
        plt.gcf().set_layout_engine(_TightIfPossible())
    return given_or_current(ax)


class Panels:
    """Attaches further axes to the sides of given ones, which stay current."""

    def __init__(self, ax: Axes) -> None:
        self._ax, self._divider = ax, make_axes_locatable(ax)

    def add(self, side: str, size: str, pad: float, *, share_x: bool = False) -> Axes:
        sharing = {"sharex": self._ax} if share_x else {}
        panel: Axes = self._divider.append_axes(side, size=size, pad=pad, **sharing)
        if (cell := self._ax.get_subplotspec()) is not None:
            # A constrained layout makes room only for the labels of axes in its grid.
            panel.set_subplotspec(cell)
        self._ax.figure.sca(self._ax)
        return panel


def next_colour(ax: Axes) -> ColorType:
    """Take a colour from the cycle of these axes."""
    (line,) = ax.plot([], [])
    line.remove()
    return line.get_color()


def level_entry(label: str | None, cl: float) -> str:
    """Return the legend's text for a result at a confidence level."""
    level = f"{100 * cl:.3g}%" if cl < 0.999 else f"1 − {1 - cl:.1e}"
    return level if label is None else f"{legend_entry(label)}, {level}"


def shade(ax: Axes, x: Array, ends: Array, best: Array, **style: Any) -> None:
    """Fill between two rows of ends, and let only the finite ones set the view."""
    is_finite = np.isfinite(ends)
    far = 1e3 * np.abs([*ends[is_finite], *best]).max() or 1
    lower, upper = np.clip(ends, -far, far)
    corners = np.transpose([[*x, *x[::-1]], [*lower, *upper[::-1]]])
    ax.add_collection(PolyCollection([corners], linewidth=0, **style), autolim=False)
    ax.update_datalim(np.transpose([np.tile(x, (2, 1))[is_finite], ends[is_finite]]))
    ax.autoscale_view()


def safe(text: str) -> str:
    """Return a label that renders: as mathematics if it can, or else literally."""
    text = printable(text[:_LONGEST_TEXT])
    try:
        if text.count("{") < 20:
            MathTextParser("path").parse(text)
            return text
    except (ValueError, RecursionError):
        pass
    return text.replace(r"\$", "$").replace("$", r"\$")


def folded(text: str) -> str:
    """Return a safe label, in two lines if it is long. Formulas stay whole."""
    text = safe(text)
    spaces = [
        match.start()
        for match in re.finditer(" ", text)
        if len(_DOLLAR.findall(text, 0, match.start())) % 2 == 0
    ]
    if len(re.sub(r"\\[a-zA-Z]+|[${}^_]", "", text)) <= _LONGEST_LINE or not spaces:
        return text
    cut = min(spaces, key=lambda place: abs(2 * place - len(text)))
    return f"{text[:cut]}\n{text[cut + 1 :]}"


def legend_entry(text: object) -> str:
    """Return a safe label, which a leading underscore does not hide."""
    label = safe(str(text))
    return " " + label if label.startswith("_") else label
