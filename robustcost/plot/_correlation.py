"""A correlation matrix, with what is not known about it."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path
from matplotlib.patheffects import withStroke
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from robustcost._checks import listed, real_array
from robustcost._display import format_beside
from robustcost._typing import Array, Flags
from robustcost.errors import Source
from robustcost.measurement import Measurement, data_of
from robustcost.plot._axes import fit_into_room, room_of, with_room_for_labels
from robustcost.plot._labels import (
    default_font_size,
    folded,
    safe,
    width_of,
    with_minus_signs,
)

_MOST_POINTS, _MOST_NAMES, _MOST_NUMBERS, _MOST_GROUPS = 3000, 40, 10, 60
# Its lightness only rises, so it survives grey print and colour blindness.
_COLOURS = colormaps["cividis"].with_extremes(bad="white")
_DARK_BELOW, _HATCHES_VANISH_BELOW, _INK = 0.05, -0.3, "0.15"
_HATCHES = {"assumed": "..", "range": "||", "partly known": "///", "unknown": "///"}
# In points: what the colour bar and the legend take, and the padding of the names.
_SCALE_WIDTH, _PADDING = 115, 25
_SMALLEST_FONT = 5
# In font sizes. Longer names are written once, and the columns are numbered.
_LONGEST_SLANTED = 12


class Entries(NamedTuple):
    """What is known of each entry of a correlation matrix."""

    # The middle of what is stated, or NaN if nothing is, and how far its range reaches.
    values: Array
    half_widths: Array
    is_assumed: Flags
    # Whether something of unknown correlation adds to it.
    is_unknown: Flags

    @property
    def kinds(self) -> dict[str, Flags]:
        """The cells of each kind but the known ones."""
        is_range = (self.half_widths > 0) & ~self.is_unknown
        return {
            "assumed": self.is_assumed & ~is_range & ~self.is_unknown,
            "range": is_range,
            "partly known": self.is_unknown & ~np.isnan(self.values),
            "unknown": np.isnan(self.values),
        }


def correlation(source: Measurement | ArrayLike, *, ax: Axes | None = None) -> Axes:
    """Draw a correlation matrix, and mark how well each entry is known.

    Dots mark the entries that rest on `Measurement.assume`, upright lines those that
    lie within a range, and slanted lines those to which a source of unknown correlation
    adds. The colour is the middle of what is stated. For up to ten points, each value
    or both ends of its range are written out. Heavy lines separate the groups.

    Parameters
    ----------
    source : Measurement or array-like
        Data, or a covariance or correlation matrix with NaN for unknown entries.
    ax : Axes, optional
        Where to draw.

    Examples
    --------
    >>> import robustcost as rc
    >>> first = rc.Measurement([1, 2], [5, 6], covariance=[[1, 0.5], [0.5, 1]])
    >>> second = rc.Measurement([3, 4], [7, 8], 1)
    >>> ax = rc.plot.correlation(rc.Measurement.join([first, second]))
    """
    rows, columns, groups = list[str](), list[str](), None
    if isinstance(source, Measurement):
        entries = _of_measurement(source)
        (rows, columns), groups = _names(source), data_of(source).groups_of_points
    else:
        values = _of_matrix(source)
        nowhere = np.zeros(values.shape, bool)
        entries = Entries(values, np.zeros(values.shape), nowhere, np.isnan(values))
    ax, values = with_room_for_labels(ax), entries.values
    side, font_size = _sizes(ax, rows, columns)
    image = ax.imshow(values, _COLOURS, vmin=-1, vmax=1, interpolation="nearest")
    legend_height = _hatch(ax, entries.kinds, values < _HATCHES_VANISH_BELOW, side)
    scale = ax.inset_axes((1.04, legend_height, 0.05, 1 - legend_height))
    ax.figure.colorbar(image, scale, label="correlation", ticks=np.linspace(-1, 1, 5))
    if len(values) <= _MOST_NUMBERS:
        _write_numbers(ax, entries, side / len(values))
    _label_points(ax, rows, columns, font_size)
    if groups is not None:
        _mark_groups(ax, groups, side / len(values))
    fit_into_room(ax)
    return ax


def _of_measurement(measurement: Measurement) -> Entries:
    data = data_of(measurement)
    _check_size(len(data))
    budget = data.budget
    # With each range at its middle, only the parts of a join leave anything open.
    middles = (replace(s, correlation=s.correlation.centre) for s in budget.sources)
    stated, is_unknown = budget.with_sources(middles).matrix(data.y)
    half_widths, is_assumed = np.zeros_like(stated), np.zeros_like(is_unknown)
    for source in (s for s in budget.active if not s.correlation.is_known):
        cells, own = np.ix_(source.points, source.points), source.covariance(data.y)[1]
        lower, upper = source.correlation.matrices()
        is_unknown[cells] |= (upper - lower == 2) & (own > 0)
        half_widths[cells] += np.where(upper - lower == 2, 0, own)
    for source in map(Source.gathered, budget.by_label.values()):
        is_assumed[np.ix_(source.points, source.points)] |= source.is_assumed
    np.fill_diagonal(is_assumed, False)
    stated[is_unknown & (stated == 0) & (half_widths == 0)] = np.nan
    variances = np.diag(stated)
    values, half_widths = (_normalised(own, variances) for own in (stated, half_widths))
    return Entries(values, half_widths, is_assumed, is_unknown)


def _of_matrix(source: ArrayLike) -> Array:
    matrix = real_array(source, "source")
    if matrix.ndim != 2 or len(matrix) != matrix.shape[1] or not matrix.size:
        raise ValueError(
            f"source must be a Measurement or a square matrix, got shape {matrix.shape}"
        )
    _check_size(len(matrix))
    variances = np.diag(matrix)
    if (bad := np.flatnonzero(~((variances >= 0) & np.isfinite(variances)))).size:
        raise ValueError(
            f"source needs variances on its diagonal, but has not at {listed(bad)}"
        )
    values = _normalised(matrix, variances)
    # Published matrices are rounded.
    if not np.allclose(values, values.T, rtol=0, atol=0.02, equal_nan=True):
        raise ValueError("source is not symmetric: fill in both of its triangles")
    if (np.abs(values) > 1.02).any():
        raise ValueError(
            f"source has a correlation of {np.nanmax(np.abs(values)):.3g}. Its "
            "diagonal must hold variances, or ones."
        )
    return values


def _check_size(n: int) -> None:
    if n > _MOST_POINTS:
        raise ValueError(
            f"source has {n} points, and at most {_MOST_POINTS} can be drawn. Select "
            "some of them."
        )


def _normalised(covariance: Array, variances: Array) -> Array:
    """Return the correlation; a point without an error has none with any other."""
    bars = np.sqrt(variances)
    bars = np.where(bars > 0, bars, 1)
    values: Array = covariance / bars / bars[:, None]
    return values


def _names(measurement: Measurement) -> tuple[list[str], list[str]]:
    """Return those of the rows and of the columns, if the points have any."""
    labels = measurement.labels
    if labels is None or not all(labels) or len(labels) > _MOST_NAMES:
        return [], []
    names = [safe(label) for label in labels]
    for point in measurement.normalisation_points:
        names.insert(point, "integral")
    if max(map(width_of, names)) <= _LONGEST_SLANTED:
        return names, names
    if len(names) <= 2 * _MOST_NUMBERS:
        names = [folded(name) for name in names]
    numbers = [str(k) for k in range(len(names))]
    return [f"{name} ({k})" for k, name in enumerate(names)], numbers


def _sizes(
    ax: Axes, names: Sequence[str], columns: Sequence[str]
) -> tuple[float, float]:
    """Return about how wide the matrix will be, and a font at which its names fit."""
    points, room = 72 / ax.figure.dpi, room_of(ax)
    width = points * room.width - _SCALE_WIDTH - _PADDING
    height = points * room.height - 2 * _PADDING
    # In font sizes: the names, and the matrix, on which slanted names lie 1.5 apart.
    left = max(map(width_of, names), default=1)
    below = 0.71 * max(map(width_of, columns), default=1)
    pitch = 2.4 if any("\n" in name for name in names) else 1.5
    least = max(pitch * len(names), 1.5 * left)
    fitting = min(width / (left + least), height / (below + least))
    font_size = float(np.clip(fitting, 3, default_font_size("ytick.labelsize")))
    side = min(width - font_size * left, height - font_size * below)
    if not ax.figure.figure.get_layout_engine():
        side = min(side, points * min(ax.bbox.size))
    return max(side, 50), min(font_size, max(side, 50) / (pitch * len(names) or 1))


def _hatch(ax: Axes, marked: dict[str, Flags], is_dark: Flags, side: float) -> float:
    """Mark the cells of each kind; return the share of the height that explains it."""
    entries = [Patch(facecolor=_COLOURS(0.8), edgecolor=_INK, label="known")]
    for name, cells in marked.items():
        if not cells.any():
            continue
        hatch, fill = _HATCHES[name], "white" if name == "unknown" else _COLOURS(0.8)
        entries.append(Patch(facecolor=fill, edgecolor=_INK, hatch=hatch, label=name))
        for own, ink in (cells & ~is_dark, _INK), (cells & is_dark, "white"):
            if own.any():
                patch = PathPatch(_outline(own), fill=False, hatch=hatch, gid=name)
                patch.set(edgecolor=ink, linewidth=0)
                ax.add_artist(patch)
    if len(entries) == 1:
        return 0.0
    # An entry is 1.9 font sizes high, and the colour bar keeps half of the height.
    height = 1.9 * len(entries)
    font_size = min(default_font_size("legend.fontsize"), 0.42 * side / height)
    ax.legend(
        handles=entries,
        loc="lower left",
        bbox_to_anchor=(1.04, 0),
        borderpad=0,
        borderaxespad=0,
        handleheight=1.4,
        frameon=False,
        fontsize=font_size,
    )
    return (font_size * height + 8) / side


def _outline(cells: Flags) -> Path:
    """Return one rectangle for each run of marked cells in a row."""
    rows, columns = np.nonzero(np.diff(cells, axis=1, prepend=False, append=False))
    top, left, right = rows[::2], columns[::2], columns[1::2]
    corners = [[left, top], [right, top], [right, top + 1], [left, top + 1]]
    return Path.make_compound_path_from_polys(
        np.array(corners).transpose(2, 0, 1) - 0.5
    )


def _write_numbers(ax: Axes, entries: Entries, cell: float) -> None:
    """Write each value or range; `cell` is the width of one in points."""
    font_size = 0.85 * default_font_size("font.size")
    for row, column in np.argwhere(~entries.is_unknown):
        value, half = entries.values[row, column], entries.half_widths[row, column]
        ends = [value - half, value + half] if half else [value]
        fill = _COLOURS((value + 1) / 2)
        ax.text(
            column,
            row,
            "\nto\n".join(with_minus_signs(format_beside(end, 0.1)) for end in ends),
            color="white" if value < _DARK_BELOW else "black",
            bbox={"facecolor": fill, "linewidth": 0, "pad": min(cell / 25, 2)},
            fontsize=min(font_size, cell / (4.2 if half else 3.6)),
            linespacing=0.95,
            ha="center",
            va="center",
        )


def _label_points(
    ax: Axes, rows: list[str], columns: list[str], font_size: float
) -> None:
    if not rows:
        ax.set(xlabel="point", ylabel="point")
        for axis in ax.xaxis, ax.yaxis:
            axis.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1))
        return
    places = range(len(rows))
    slant: dict[str, Any] = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"}
    ax.tick_params(labelsize=font_size)
    ax.set_xticks(places, columns, **(slant if columns == rows else {}))
    ax.set_yticks(places, rows)


def _mark_groups(ax: Axes, groups: Sequence[str], cell: float) -> None:
    """Draw a line wherever the group changes, and name the groups if they have room."""
    runs = [(safe(name), len(list(own))) for name, own in groupby(groups)]
    if not 1 < len(runs) <= _MOST_GROUPS:
        return
    edges = np.cumsum([0, *(count for _, count in runs)]) - 0.5
    width = min(1.5, cell * len(groups) / len(runs) / 12)
    # The white rim shows on dark cells.
    rim = [withStroke(linewidth=2.2 * width, foreground="white")]
    for edge in edges[1:-1]:
        for draw in ax.axhline, ax.axvline:
            draw(edge, color="k", linewidth=width, path_effects=rim, gid="group")
    fitting = min(cell * count / (width_of(name) + 1) for name, count in runs)
    if (size := min(fitting, default_font_size("xtick.labelsize"))) >= _SMALLEST_FONT:
        top = ax.secondary_xaxis("top")
        top.set_ticks((edges[1:] + edges[:-1]) / 2, [name for name, _ in runs])
        top.tick_params(length=0, labelsize=size)
