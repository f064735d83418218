"""What all plots start with: a result, axes to draw on, and room on them."""

import warnings
from typing import Any

import numpy as np
from matplotlib import pyplot as plt
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.layout_engine import TightLayoutEngine
from matplotlib.transforms import Bbox
from matplotlib.typing import ColorType
from mpl_toolkits.axes_grid1 import make_axes_locatable

from robustcost._typing import Array

# Marks the axes of a table, over which no other picture makes sense.
TABLE = "robustcost table"
_MARGIN_INCHES = 0.08


def check_result(result: object, kind: type, name: str = "result") -> None:
    """Raise unless it comes from the function that has the name of its kind."""
    if not isinstance(result, kind):
        raise TypeError(
            f"{name} must come from robustcost.{kind.__name__.lower()}, got "
            f"{type(result).__name__}"
        )


def given_or_current(ax: Axes | None) -> Axes:
    """Return the axes to draw on."""
    if ax is not None:
        return ax
    return new_axes() if holds_table(plt.gca()) else plt.gca()


def with_room_for_labels(ax: Axes | None, size: Array | None = None) -> Axes:
    """Return the axes to draw on, which are `new_axes` if there are none yet."""
    if ax is None and (not plt.get_fignums() or holds_table(plt.gca())):
        return new_axes(size)
    return given_or_current(ax)


def holds_table(ax: Axes) -> bool:
    """Tell whether a table was drawn there since the axes were last cleared."""
    return any(text.get_gid() == TABLE for text in ax.texts)


class _TightIfPossible(TightLayoutEngine):
    """The user did not ask for it, and so is not told if a label is too long."""

    def execute(self, fig: Figure) -> None:
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            super().execute(fig)


def new_axes(size: Array | None = None) -> Axes:
    """Open a figure of this size in inches, with a layout that shows long names."""
    figure = plt.figure(figsize=None if size is None else (size[0], size[1]))
    if not figure.get_layout_engine():
        figure.set_layout_engine(_TightIfPossible())
    return figure.add_subplot()


def default_size() -> Array:
    """Return the width and the height of a new figure, in inches."""
    return np.array(plt.rcParams["figure.figsize"], dtype=float)


def room_of(ax: Axes) -> Bbox:
    """Return the pixels that the axes and their labels may fill.

    They reach halfway to each neighbour, or else to the figure's edge.
    """
    figure = ax.figure
    cells = [_cell_of(each) for each in figure.axes]
    if (spec := ax.get_subplotspec()) is not None:
        # The other cells of its grid may be filled later.
        grid = spec.get_gridspec()
        cells += [
            grid[k].get_position(figure.figure) for k in range(grid.nrows * grid.ncols)
        ]
    own = _cell_of(ax).transformed(figure.transSubfigure).get_points()
    room = figure.bbox.get_points().copy()
    for cell in cells:
        other = cell.transformed(figure.transSubfigure).get_points()
        before, after = other[1] <= own[0], other[0] >= own[1]
        room[0] = np.where(before, np.fmax(room[0], (other[1] + own[0]) / 2), room[0])
        room[1] = np.where(after, np.fmin(room[1], (other[0] + own[1]) / 2), room[1])
    return Bbox(room).padded(-_MARGIN_INCHES * figure.dpi)


def _cell_of(ax: Axes) -> Bbox:
    """Return the position of the axes before any `fit_into_room`."""
    if (cell := ax.get_subplotspec()) is None or not ax.get_in_layout():
        return ax.get_position(original=True)
    return cell.get_position(ax.figure.figure)


def fit_into_room(ax: Axes, *, fill_width: bool = False) -> None:
    """Shrink the axes until their labels show, unless a layout sees to that."""
    figure = ax.figure
    if figure.figure.get_layout_engine() or ax not in figure.axes:
        return
    room, is_in_layout = room_of(ax).get_points(), ax.get_in_layout()

    def move_to(corners: Array) -> None:
        ax.set_position(Bbox(corners).transformed(figure.transSubfigure.inverted()))
        # Setting a position takes the axes out of any later layout.
        ax.set_in_layout(is_in_layout)

    if fill_width and is_in_layout and ax.get_subplotspec() is not None:
        move_to(np.where([True, False], room, ax.bbox.get_points()))
    # Axes of a fixed aspect move within their cell as it shrinks.
    for _ in range(1 if ax.get_aspect() == "auto" else 3):
        needed = ax.get_tightbbox(for_layout_only=True)
        assert needed is not None
        cell = ax.get_position(original=True).transformed(figure.transSubfigure)
        excess = room - needed.get_points()
        is_outside = excess * [[1], [-1]] > 0
        corners = np.where(is_outside, ax.bbox.get_points() + excess, cell.get_points())
        is_hopeless = min(corners[1] - corners[0]) < 0.2 * min(cell.size)
        if is_hopeless or not is_outside.any():
            break
        move_to(corners)


class SideAxes:
    """Attaches further axes to the sides of given ones, which stay current."""

    def __init__(self, ax: Axes) -> None:
        self._ax, self._divider = ax, make_axes_locatable(ax)

    def add(self, side: str, size: str, pad: float, *, share_x: bool = False) -> Axes:
        sharing = {"sharex": self._ax} if share_x else {}
        added: Axes = self._divider.append_axes(side, size=size, pad=pad, **sharing)
        if (cell := self._ax.get_subplotspec()) is not None:
            # A constrained layout makes room only for the labels of axes in its grid.
            added.set_subplotspec(cell)
        self._ax.figure.sca(self._ax)
        return added


def next_colour(ax: Axes) -> ColorType:
    """Take a colour from the cycle of these axes."""
    (line,) = ax.plot([], [])
    line.remove()
    return line.get_color()


def shade(ax: Axes, x: Array, ends: Array, best: Array, **style: Any) -> None:
    """Fill between two rows of ends, and let only the finite ones set the view."""
    is_finite = np.isfinite(ends)
    far = 1e3 * np.abs([*ends[is_finite], *best]).max() or 1
    lower, upper = np.clip(ends, -far, far)
    corners = np.transpose([[*x, *x[::-1]], [*lower, *upper[::-1]]])
    ax.add_collection(PolyCollection([corners], linewidth=0, **style), autolim=False)
    ax.update_datalim(np.transpose([np.tile(x, (2, 1))[is_finite], ends[is_finite]]))
    ax.autoscale_view()
