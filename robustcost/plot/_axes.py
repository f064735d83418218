"""Axes and text, as all plots treat them."""

from matplotlib import pyplot as plt
from matplotlib.axes import Axes
from matplotlib.mathtext import MathTextParser
from mpl_toolkits.axes_grid1 import make_axes_locatable

from robustcost._display import printable

_LONGEST_TEXT = 200


def given_or_current(ax: Axes | None) -> Axes:
    """Return the axes to draw on."""
    return plt.gca() if ax is None else ax


class Panels:
    """Attaches further axes to the sides of given ones, which stay current."""

    def __init__(self, ax: Axes) -> None:
        self._ax, self._divider = ax, make_axes_locatable(ax)

    def add(self, side: str, size: str, pad: float, *, share_x: bool = False) -> Axes:
        sharing = {"sharex": self._ax} if share_x else {}
        panel: Axes = self._divider.append_axes(side, size=size, pad=pad, **sharing)
        self._ax.figure.sca(self._ax)
        return panel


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


def legend_entry(text: object) -> str:
    """Return a safe label, which a leading underscore does not hide."""
    label = safe(str(text))
    return " " + label if label.startswith("_") else label
