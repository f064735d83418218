"""Reading the arrays that describe data points."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from robustcost._arrays import unit_of
from robustcost._checks import listed, real_array
from robustcost._typing import Array, Flags, Indices
from robustcost._warnings import warn
from robustcost.measurement._histogram import is_histogram


class Units(NamedTuple):
    """The units that y and each variable of x came with; all else is put in these."""

    y: str = ""
    x: tuple[str, ...] = ()

    @classmethod
    def of(cls, x: Any, y: Any) -> "Units":
        """Return those of quantities or dates; plain numbers have none."""
        each = tuple(map(unit_of, x)) if _has_rows(x) else (unit_of(x),)
        return cls(unit_of(y), each if any(each) else ())


def read_y(y: ArrayLike, unit: str = "") -> Array:
    """Return the values as a one-dimensional copy."""
    values = np.atleast_1d(real_array(y, "y", unit))
    if values.ndim != 1:
        raise ValueError(f"y must be one-dimensional, got shape {values.shape}")
    if not len(values):
        raise ValueError("y has no points")
    return values


def read_x(x: ArrayLike, n: int, units: tuple[str, ...] = ()) -> Array:
    """Return positions of shape (N,), or (D, N) for several variables."""
    names = names_in(x)
    values = read_positions(x if names is None else np.arange(len(names)), "x", units)
    values = np.atleast_1d(values)
    if values.ndim > 2 or values.shape[-1] != n or not values.size:
        raise ValueError(
            f"x has shape {values.shape}, but y has {n} points: x needs shape "
            f"({n},), or (D, {n}) for D variables"
        )
    return values[0] if values.shape == (1, n) else values


def names_in(x: Any) -> tuple[str, ...] | None:
    """Return the names that stand in place of positions, if x is such a list."""
    is_text = getattr(getattr(x, "dtype", None), "kind", "O") in "OSUT"
    is_flat = np.iterable(x) and getattr(x, "ndim", 1) == 1
    if not (is_text and is_flat and all(isinstance(t, str | bytes) for t in x)):
        return None
    items = [x] if isinstance(x, str) else x
    texts = [t.decode() if isinstance(t, bytes) else str(t) for t in items]
    words = [text for text in texts if not _is_number(text)]
    if not words:
        return None
    # Counting "1,5" or "7 TeV" as 0, 1, 2 would mislead a model that uses x.
    if len(words) < len(texts) or not any(
        w.lstrip("$\\ ")[:1].isalpha() for w in words
    ):
        raise ValueError(
            f"x mixes numbers with text such as {words[0]!r}. Pass numbers as x, and "
            "the text as labels= of a Measurement."
        )
    return tuple(texts)


def read_names(given: Any, n: int, argument: str) -> tuple[str, ...]:
    """Return a name for each point."""
    if isinstance(given, str) or not np.iterable(given) or len(own := list(given)) != n:
        raise ValueError(
            f"{argument} needs a name for each of the {n} points, got {given!r:.80}"
        )
    is_missing = [name is None or str(name) in ("", "nan", "<NA>") for name in own]
    refuse(
        np.array(is_missing),
        np.arange(n),
        f"{argument} has no name",
        "Give each point one.",
    )
    return tuple(map(str, own))


def read_each(values: ArrayLike, n: int, name: str, unit: str = "") -> Array:
    """Return one number for each point; a single number serves all."""
    array = real_array(values, name, unit)
    if array.shape not in ((), (n,)):
        raise ValueError(f"{name} has shape {array.shape}, but there are {n} points")
    return np.array(np.broadcast_to(array, n))


def read_yerror(yerror: ArrayLike, n: int, unit: str = "") -> Array:
    """Return errors of shape (N,), or (2, N) as lower and upper."""
    values = real_array(yerror, "yerror", unit, power=1)
    if values.shape in ((), (1,), (n,)):
        return np.array(np.broadcast_to(values, n))
    if values.shape in ((2, 1), (2, n)):
        return np.array(np.broadcast_to(values, (2, n)), order="C")
    raise ValueError(
        f"yerror has shape {values.shape}, but y has {n} points: yerror needs to be "
        f"a number, or of shape ({n},), or (2, {n}) for lower and upper errors"
        + (". Pass a matrix as covariance=." if values.shape == (n, n) else "")
    )


def warn_if_covariance(bars: Array) -> None:
    """Warn of lower and upper errors of two points that are also a covariance."""
    if bars.shape != (2, 2) or not (bars > 0).all():
        return
    scaled = bars / np.sqrt(np.diag(bars)) / np.sqrt(np.diag(bars))[:, None]
    if np.isclose(scaled[0, 1], scaled[1, 0], atol=0) and scaled[0, 1] < 1 - 1e-9:
        warn(
            "yerror was read as the lower and the upper errors of two points, but it "
            "could be their covariance. Pass that as covariance= of a Measurement, or "
            "confirm the errors by passing a tuple (lower, upper)."
        )


def read_covariance(covariance: Any, n: int, unit: str = "") -> Array:
    """Return a square matrix, from an array or a 2D histogram."""
    if is_histogram(covariance):
        covariance = covariance.values()
    given = real_array(covariance, "covariance", unit, power=2)
    matrix = np.atleast_2d(given)
    if matrix.shape != (n, n):
        raise ValueError(
            f"covariance has shape {given.shape}, but {n} points need ({n}, {n})"
            + (
                ". If it leaves out the last bin of a normalised spectrum, leave out "
                "the last point too."
                if given.shape == (n - 1, n - 1)
                else ""
            )
        )
    return matrix


def read_edges(edges: ArrayLike, x: Array, units: tuple[str, ...] = ()) -> Array:
    """Return low and high edges, of shape (2, N) or (D, 2, N)."""
    values = read_positions(edges, "edges", units)
    n = x.shape[-1]
    if x.ndim == 1 and values.shape == (n + 1,):
        return np.array([values[:-1], values[1:]])
    needed = (*x.shape[:-1], 2, n)
    if values.shape != needed:
        contiguous = f", or ({n + 1},) for adjacent bins" if x.ndim == 1 else ""
        raise ValueError(
            f"edges has shape {values.shape}, but needs {needed} as low and "
            f"high{contiguous}"
        )
    return values


def is_normalised(y: Array, edges: Array | None) -> bool:
    """Tell whether the values, as fractions or as a density, add up to 1 or 100%."""
    with np.errstate(invalid="ignore", over="ignore"):
        sums = [np.nansum(y)] + (
            [] if edges is None else [np.nansum(y * _sizes(edges))]
        )
    return any(abs(total / one - 1) < 0.01 for total in sums for one in (1, 100))


def read_widths(widths: ArrayLike | None, edges: Array | None, n: int) -> Array:
    """Return each point's weight in an integral; by default the size of its bin."""
    if widths is not None:
        # Only ratios matter, so widths may be in any one unit.
        values = read_each(widths, n, "widths", unit_of(widths))
        fault = "widths is not positive and finite"
    elif edges is not None:
        values = _sizes(edges)
        fault = "the bin has no positive, finite size"
    else:
        return np.ones(n)
    bad = ~(np.isfinite(values) & (values > 0))
    refuse(bad, np.arange(n), fault, "Pass widths=, or select the other points.")
    return values


def refuse(bad: Flags, indices: Indices, fault: str, remedy: str) -> None:
    """Raise an error that names the `indices` of any bad points."""
    if bad.any():
        raise ValueError(f"{fault} at indices {listed(indices[bad])}. {remedy}")


def _sizes(edges: Array) -> Array:
    widths = np.diff(edges.reshape(-1, *edges.shape[-2:]), axis=1)
    sizes: Array = widths[:, 0].prod(axis=0)
    return sizes


def _has_rows(x: Any) -> bool:
    """Tell a list of several variables from a list of numbers."""
    return isinstance(x, list | tuple) and len(x) > 0 and np.iterable(x[0])


def read_positions(values: Any, name: str, units: tuple[str, ...]) -> Array:
    """Return numbers, with each variable in its own unit."""
    if len(units) > 1 and _has_rows(values) and len(values) == len(units):
        values = [real_array(v, name, u) for v, u in zip(values, units, strict=True)]
    return real_array(values, name, units[0] if len(set(units)) == 1 else "")


def _is_number(text: str) -> bool:
    try:
        float(text)
    except ValueError:
        return False
    return True


def by_label(points: Any, labels: Sequence[str] | None) -> Any:
    """Return the indices of the points with these labels; leave any other selection."""
    names = [points] if isinstance(points, str) else points
    is_listed = isinstance(names, list | tuple | np.ndarray) and np.ndim(names) == 1
    if not (labels and is_listed and all(isinstance(name, str) for name in names)):
        return points
    if missing := [str(name) for name in names if name not in labels]:
        raise ValueError(f"points names {missing}, but the labels are {list(labels)}")
    return [k for name in names for k, label in enumerate(labels) if label == name]
