"""Reading histograms that follow the Unified Histogram Interface (UHI)."""

from typing import Any, NamedTuple

import numpy as np

from robustcost._checks import real_array
from robustcost._typing import Array, Indices


class Bins(NamedTuple):
    """The bins of a histogram, flattened in C order."""

    x: Array
    edges: Array
    labels: list[str] | None
    x_names: list[str]


def is_histogram(candidate: Any) -> bool:
    """Tell a histogram from an array or a data frame."""
    return hasattr(candidate, "axes") and callable(getattr(candidate, "values", None))


def read_bins(histogram: Any) -> Bins:
    """Return centres and edges; an axis of categories counts its bins instead."""
    shape = np.shape(histogram.values())
    positions = np.indices(shape).reshape(len(shape), -1)
    centres, edges, texts = [], [], []
    for axis, position in zip(histogram.axes, positions, strict=True):
        bins = [axis[i] for i in range(len(axis))]
        if np.ndim(bins) == 2:
            bounds = real_array(bins, "the edges of histogram")
        else:
            named = isinstance(bins[0], str)
            middle = np.arange(len(bins)) if named else np.array(bins, dtype=float)
            bounds = np.column_stack([middle - 0.5, middle + 0.5])
            if named:
                texts.append([bins[i] for i in position])
        edges.append(bounds[position].T)
        centres.append(bounds[position].mean(axis=1))
    labels = [", ".join(parts) for parts in zip(*texts, strict=True)] or None
    names = [str(getattr(axis, "label", None) or "") for axis in histogram.axes]
    if len(shape) == 1:
        return Bins(centres[0], edges[0], labels, names)
    return Bins(np.array(centres), np.array(edges), labels, names)


def read_errors(histogram: Any) -> Array:
    """Return the flattened errors."""
    variances = histogram.variances()
    if variances is None:
        raise ValueError(
            "histogram has no variances. Fill it with a storage that keeps them, "
            "such as Weight(), or pass covariance=."
        )
    with np.errstate(invalid="ignore"):
        return np.sqrt(real_array(variances, "the variances of histogram")).ravel()


def check_edges(histogram: Any, indices: Indices, edges: Array | None) -> None:
    """Refuse a histogram whose bins at these indices are not those of the data."""
    theirs = read_bins(histogram).edges[..., indices]
    if edges is None or theirs.shape != edges.shape:
        return
    if not np.allclose(theirs, edges, rtol=1e-5, atol=1e-9 * np.abs(theirs).max()):
        raise ValueError(
            "the histogram has other bin edges than the measurement. If its bins "
            "correspond all the same, pass histogram.values()."
        )
