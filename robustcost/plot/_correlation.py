"""A correlation matrix, with what is not known about it."""

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from robustcost._checks import listed, real_array
from robustcost._typing import Array, Flags
from robustcost.measurement import Measurement, data_of
from robustcost.plot._axes import safe, with_room_for_labels

_MOST_POINTS, _MOST_NAMES, _MOST_NUMBERS = 3000, 40, 10
# Its lightness only rises, so it survives grey print and colour blindness.
_COLOURS = colormaps["cividis"].with_extremes(bad="white")
_DARK_BELOW, _HATCHES_VANISH_BELOW, _INK = 0.05, -0.3, "0.15"
_HATCHES = {"assumed": "..", "partly known": "///", "unknown": "///"}


def correlation(source: Measurement | ArrayLike, *, ax: Axes | None = None) -> Axes:
    """Draw a correlation matrix, with known, assumed and unknown entries apart.

    Dots mark the entries that rest on `Measurement.assume`, and lines those to which
    a source of unknown correlation adds. Where an entry is partly known, the colour
    under the lines is what the other sources contribute.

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
    if isinstance(source, Measurement):
        values, is_assumed, is_unknown = _of_measurement(source)
        names = _names(source)
    else:
        values = _of_matrix(source)
        is_assumed, is_unknown = np.zeros(values.shape, bool), np.isnan(values)
        names = None
    ax = with_room_for_labels(ax)
    image = ax.imshow(values, _COLOURS, vmin=-1, vmax=1, interpolation="nearest")
    marked = {
        "assumed": is_assumed,
        "partly known": is_unknown & ~np.isnan(values),
        "unknown": np.isnan(values),
    }
    _hatch(ax, marked, values < _HATCHES_VANISH_BELOW)
    bottom = 0.35 if is_assumed.any() or is_unknown.any() else 0
    scale = ax.inset_axes((1.04, bottom, 0.05, 1 - bottom))
    ax.figure.colorbar(image, scale, label="correlation", ticks=np.linspace(-1, 1, 5))
    if len(values) <= _MOST_NUMBERS:
        _write_numbers(ax, np.where(is_unknown, np.nan, values))
    _label_points(ax, names)
    return ax


def _of_measurement(measurement: Measurement) -> tuple[Array, Flags, Flags]:
    """Return the stated part of the correlation, and its assumed and unknown cells."""
    data = data_of(measurement)
    _check_size(len(data))
    budget = data.budget
    stated, is_assumed = np.zeros((budget.n,) * 2), np.zeros((budget.n,) * 2, bool)
    for points, source in budget.entries():
        cells, own = np.ix_(points, points), source.covariance(data.y[points])
        stated[cells] += np.nan_to_num(own)
        applies = np.diag(own) > 0
        is_assumed[cells] |= source.is_assumed & np.outer(applies, applies)
    is_unknown = np.isnan(budget.matrix(data.y))
    is_assumed &= ~is_unknown & ~np.eye(budget.n, dtype=bool)
    stated[is_unknown & (stated == 0)] = np.nan
    return _normalised(stated), is_assumed, is_unknown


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
    values = _normalised(matrix)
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


def _normalised(covariance: Array) -> Array:
    """Return the correlation; a point without an error has none with any other."""
    bars = np.sqrt(np.diag(covariance))
    bars = np.where(bars > 0, bars, 1)
    values: Array = covariance / bars / bars[:, None]
    return values


def _names(measurement: Measurement) -> list[str] | None:
    labels = measurement.labels
    if labels is None or not all(labels) or len(labels) > _MOST_NAMES:
        return None
    names = [safe(label) for label in labels]
    for point in measurement.normalisation_points:
        names.insert(point, "integral")
    return names


def _hatch(ax: Axes, marked: dict[str, Flags], is_dark: Flags) -> None:
    """Mark the cells of each kind, and explain the marks if there are any."""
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
    if len(entries) > 1:
        ax.legend(
            handles=entries,
            loc="lower left",
            bbox_to_anchor=(1.04, 0),
            borderpad=0,
            borderaxespad=0,
            handleheight=1.4,
            frameon=False,
        )


def _outline(cells: Flags) -> Path:
    """Return one rectangle for each run of marked cells in a row."""
    rows, columns = np.nonzero(np.diff(cells, axis=1, prepend=False, append=False))
    top, left, right = rows[::2], columns[::2], columns[1::2]
    corners = [[left, top], [right, top], [right, top + 1], [left, top + 1]]
    return Path.make_compound_path_from_polys(
        np.array(corners).transpose(2, 0, 1) - 0.5
    )


def _write_numbers(ax: Axes, values: Array) -> None:
    for row, column in np.argwhere(~np.isnan(values)):
        value = values[row, column]
        ax.text(
            column,
            row,
            f"{round(value, 2) + 0:.2f}".replace("-", "−"),
            color="white" if value < _DARK_BELOW else "black",
            bbox={"facecolor": _COLOURS((value + 1) / 2), "linewidth": 0, "pad": 1},
            fontsize="small" if len(values) < 8 else "x-small",
            ha="center",
            va="center",
        )


def _label_points(ax: Axes, names: list[str] | None) -> None:
    if names is None:
        ax.set(xlabel="point", ylabel="point")
        for axis in ax.xaxis, ax.yaxis:
            axis.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1))
        return
    places = range(len(names))
    ax.set_xticks(places, names, rotation=45, ha="right", rotation_mode="anchor")
    ax.set_yticks(places, names)
