"""Reading histograms that follow the Unified Histogram Interface (UHI)."""

from typing import Any, NamedTuple

import numpy as np

from robustcost._checks import listed, real_array
from robustcost._typing import Array, Indices

_AS_ARRAY = "If its bins correspond all the same, pass histogram.values()."

# For each axis, the names of its bins if they are categories.
Categories = tuple[tuple[str, ...] | None, ...]


class Bins(NamedTuple):
    """The bins of a histogram, flattened in C order."""

    x: Array
    edges: Array
    labels: list[str] | None
    x_names: list[str]
    categories: Categories


def is_histogram(candidate: Any) -> bool:
    """Tell a histogram from an array or a data frame."""
    return hasattr(candidate, "axes") and callable(getattr(candidate, "values", None))


def read_bins(histogram: Any) -> Bins:
    """Return centres and edges; an axis of named categories counts its bins instead."""
    shape = np.shape(histogram.values())
    positions = np.indices(shape).reshape(len(shape), -1)
    centres, edges, texts = [], [], []
    for axis, position in zip(histogram.axes, positions, strict=True):
        bounds = bounds_of(axis)[position]
        edges.append(bounds.T)
        centres.append(bounds.mean(axis=1))
        if isinstance(axis[0], str):
            texts.append([axis[int(i)] for i in position])
    labels = [", ".join(parts) for parts in zip(*texts, strict=True)] or None
    names = [str(getattr(axis, "label", None) or "") for axis in histogram.axes]
    categories = tuple(map(categories_of, histogram.axes))
    if len(shape) == 1:
        return Bins(centres[0], edges[0], labels, names, categories)
    return Bins(np.array(centres), np.array(edges), labels, names, categories)


def values_in_bins(
    histogram: Any, indices: Indices, edges: Array | None, categories: Categories
) -> Array:
    """Return a histogram's values with categories in the data's order.

    It has the shape of the data's source, and the data keep the flattened `indices`.
    """
    values = real_array(histogram.values(), "the histogram")
    bins = read_bins(histogram)
    theirs = bins.edges.reshape(-1, 2, values.size)[..., indices]
    for k, names in enumerate(bins.categories):
        ours = categories[k] if categories else None
        values = in_order(values, k, names, ours)
        if (names and ours) or edges is None or edges.size != theirs.size:
            continue
        own = edges.reshape(theirs.shape)[k]
        # The integer k is the bin around k, or the one from k to k + 1.
        shifts = 0, 0.5 * (bool(names) - bool(ours))
        if not any(are_same_bins(theirs[k] + shift, own) for shift in shifts):
            raise ValueError(
                f"the histogram has other bin edges than the measurement. {_AS_ARRAY}"
            )
    return values


def bounds_of(axis: Any) -> Array:
    """Return the low and high edge of each bin, of shape (N, 2)."""
    bins = [axis[i] for i in range(len(axis))]
    if np.ndim(bins) == 2:
        return real_array(bins, "the edges of histogram")
    named = isinstance(bins[0], str)
    middle = np.arange(len(bins)) if named else np.array(bins, dtype=float)
    return np.column_stack([middle - 0.5, middle + 0.5])


def categories_of(axis: Any) -> tuple[str, ...] | None:
    if np.ndim(axis[0]):
        return None
    return tuple(str(axis[i]) for i in range(len(axis)))


def in_order(
    values: Array, k: int, theirs: tuple[str, ...] | None, ours: tuple[str, ...] | None
) -> Array:
    """Sort the categories of axis `k` by name, if both sides have names."""
    if not (theirs and ours) or theirs == ours:
        return values
    if sorted(theirs) != sorted(ours) or len(set(ours)) < len(ours):
        raise ValueError(
            f"the histogram has the categories {listed(theirs)}, but the measurement "
            f"has {listed(ours)}. {_AS_ARRAY}"
        )
    place = {name: i for i, name in enumerate(theirs)}
    return values.take([place[name] for name in ours], axis=k)


def are_same_bins(theirs: Array, ours: Array) -> bool:
    """Compare low and high edges, (2, N), by the width of each bin."""
    with np.errstate(invalid="ignore"):
        widths = np.abs(ours[1] - ours[0])
        finite = np.isfinite(widths) & (widths > 0)
        widths[~finite] = widths[finite].min() if finite.any() else np.inf
        # Edges are printed with few digits, but never so few that a bin moves by much.
        allowed = np.clip(1e-5 * np.abs(ours), 1e-6 * widths, 0.01 * widths)
        if not finite.any():
            allowed = 1e-5 * np.abs(ours)
        distance = np.abs(theirs - ours)
        return bool(
            ((theirs == ours) | (np.isfinite(distance) & (distance <= allowed))).all()
        )
