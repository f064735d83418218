"""The bars, curves and rings of a picture of data."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.lines import Line2D
from matplotlib.typing import ColorType

from robustcost._typing import Array, Indices
from robustcost.inference import Band
from robustcost.plot._axes import legend_entry, shade
from robustcost.plot._models import Curve, Model
from robustcost.plot._points import DataSet
from robustcost.plot._positions import Axis


def draw_data(ax: Axes, data: DataSet, axis: Axis, name: str, **style: Any) -> None:
    """Draw the total bars, with ticks across them where the independent errors end."""
    x, size, widths = axis.positions[data], style["markersize"], None
    if axis.is_real and data.edges is not None:
        widths = np.abs(data.edges - x)
        widths[~np.isfinite(widths)] = 0
    line = {"linestyle": "", "elinewidth": size / 4, "zorder": 3}
    label = legend_entry(name)
    ax.errorbar(x, data.y, data.total, widths, capsize=0, label=label, **line, **style)
    # A legend keeps clear of lines, but does not see error bars.
    tips = data.y + data.total * [[-1], [1]]
    path = np.vstack([tips, np.full(len(x), np.nan)]).T.ravel()
    ax.add_artist(Line2D(np.repeat(x, 3), path, linestyle=""))
    if (has_inner := data.independent.any(axis=0)).any():
        ends = data.y + data.independent * [[-1], [1]]
        ticks = np.tile(x[has_inner], 2), ends[:, has_inner].ravel()
        ax.plot(*ticks, "_", ms=1.6 * size, mew=size / 4, c=style["color"], zorder=3)


def draw_curve(ax: Axes, model: Model, curve: Curve, axis: Axis, **style: Any) -> None:
    """Draw a model as a smooth line if it has one, and else at the points."""
    if curve.x is not None and curve.y is not None and axis.is_real:
        expected = [model.matches[data].expected for data in curve.sets]
        heights = np.concatenate([*expected, *(data.y for data in curve.sets)])
        _draw_line(ax, curve.x, curve.y, heights, style)
        return
    for data in curve.sets:
        x, order, gaps = _outline(data, axis)
        y = model.matches[data].expected[data.is_shown][order]
        if gaps is None:
            style |= {"linestyle": "", "marker": "_", "ms": 12, "mew": 1.5}
            ax.plot(x, y, **style)
        else:
            ax.plot(np.insert(x, gaps, np.nan), np.insert(y, gaps, np.nan), **style)
        style["label"] = None


def draw_bands(ax: Axes, curve: Curve, axis: Axis, colour: ColorType) -> None:
    """Shade the bands of a curve. One along the real x has no place among slots."""
    if curve.x is None or axis.is_real:
        for rank, band in enumerate(curve.bands):
            _draw_band(ax, band, curve, axis, to_rgba(colour, 0.22 / (1 + rank / 2)))


def _draw_band(ax: Axes, band: Band, curve: Curve, axis: Axis, fill: ColorType) -> None:
    ends = np.array([band.lower, band.upper])
    if curve.x is not None:
        shade(ax, band.x, ends, band.best, facecolor=fill)
        return
    x, order, gaps = _outline(curve.sets[0], axis)
    if gaps is None:
        x, order = np.repeat(x, 2), np.repeat(order, 2)
        x += np.resize([-1, 1], len(x)) * 0.01 * (np.ptp(x) or 1)
        gaps = np.arange(2, len(x), 2)
    for own, points in zip(np.split(x, gaps), np.split(order, gaps), strict=True):
        shade(ax, own, ends[:, points], band.best, facecolor=fill)


def _draw_line(
    ax: Axes, x: Array, y: Array, heights: Array, style: dict[str, Any]
) -> None:
    """Draw a curve whose poles between the points do not set the view."""
    ax.add_artist(Line2D(x, y, **style))
    heights = heights[np.isfinite(heights)]
    low, high = heights.min(), heights.max()
    floor = low / 2 if low > 0 else low - (high - low)
    is_near = (y >= floor) & (y <= high + (high - low))
    ax.update_datalim(np.transpose([x, y])[is_near])


def _outline(data: DataSet, axis: Axis) -> tuple[Array, Indices, Indices | None]:
    """Return the corners of a line through values at the shown points.

    Each has an x and a point. Last come the corners that follow a gap, or
    None if the points have neither a width nor an order.
    """
    x = axis.positions[data][data.is_shown]
    order = np.argsort(x, kind="stable")
    if not axis.is_real:
        edges = x + axis.widths[data][data.is_shown] * np.array([[-0.5], [0.5]])
    elif data.edges is not None and _are_bins(data.edges[:, data.is_shown]):
        edges = data.edges[:, data.is_shown]
    elif len(data.variables) == 1 and len(set(x)) == len(x) > 1:
        return x[order], order, order[:0]
    else:
        return x[order], order, None
    corners = edges[:, order].T.ravel()
    is_gap = np.abs(corners[1:-1:2] - corners[2::2]) > 1e-6 * np.diff(edges.T).min()
    return corners, np.repeat(order, 2), 2 * np.flatnonzero(is_gap) + 2


def _are_bins(edges: Array) -> bool:
    return bool(np.isfinite(edges).all() and (edges[0] < edges[1]).all())


def draw_rings(
    ax: Axes, model: Model, axis: Axis, size: float, colour: ColorType
) -> None:
    """Ring the heaviest points of a sharpened fit."""
    least, total = model.carriers()
    rings = [
        np.array([axis.positions[data], data.y])[:, match.weights >= least]
        for data, match in model.matches.items()
        if match.weights is not None
    ]
    if total and model.has_rings:
        label = f"{total:.0%} of the weight"
        ax.plot(*np.hstack(rings), "o", ms=3 * size, mfc="none", c=colour, label=label)


def draw_integrals(
    ax: Axes,
    colours: Mapping[DataSet, ColorType],
    ratios: Sequence[tuple[DataSet, Array, ColorType]],
) -> None:
    """Draw the predicted integrals over the measured ones."""
    places, count = {}, 0
    for data in colours:
        places[data] = count + np.arange(len(data.integrals))
        count += len(data.integrals)
    for data, values, colour in ratios:
        ax.plot(places[data], values, "_", ms=16, mew=2, color=colour)
    for data, own in places.items():
        if len(own):
            ones, bars = np.ones(len(own)), data.integral_bars
            ax.errorbar(own, ones, bars, fmt="o", ms=4, color=colours[data])
    ax.set(xticks=[], xlim=(-0.5, max(count, 1) - 0.5), ylabel="integral / data")
    ax.yaxis.tick_right()
    ax.yaxis.set_label_position("right")
