"""Reading the arrays that describe data points."""

import numpy as np
from numpy.typing import ArrayLike

from robustcost._checks import listed, real_array
from robustcost._typing import Array, Flags, Indices


def read_y(y: ArrayLike) -> Array:
    """Return the values as a one-dimensional copy."""
    values = np.atleast_1d(real_array(y, "y"))
    if values.ndim != 1:
        raise ValueError(f"y must be one-dimensional, got shape {values.shape}")
    if not len(values):
        raise ValueError("y has no points")
    return values


def read_x(x: ArrayLike, n: int) -> Array:
    """Return positions of shape (N,), or (D, N) for several variables."""
    values = np.atleast_1d(real_array(x, "x"))
    if values.ndim > 2 or values.shape[-1] != n or not values.size:
        raise ValueError(
            f"x has shape {values.shape}, but y has {n} points: x needs shape "
            f"({n},), or (D, {n}) for D variables"
        )
    return values[0] if values.shape == (1, n) else values


def read_each(values: ArrayLike, n: int, name: str) -> Array:
    """Return one number for each point; a single number serves all."""
    array = real_array(values, name)
    if array.shape not in ((), (n,)):
        raise ValueError(f"{name} has shape {array.shape}, but there are {n} points")
    return np.array(np.broadcast_to(array, n))


def read_yerror(yerror: ArrayLike, n: int) -> Array:
    """Return errors of shape (N,), or (2, N) as lower and upper."""
    values = real_array(yerror, "yerror")
    if values.shape in ((), (1,), (n,)):
        return np.array(np.broadcast_to(values, n))
    if values.shape in ((2, 1), (2, n)):
        return np.array(np.broadcast_to(values, (2, n)), order="C")
    raise ValueError(
        f"yerror has shape {values.shape}, but y has {n} points: yerror needs to be "
        f"a number, or of shape ({n},), or (2, {n}) for lower and upper errors"
    )


def read_covariance(covariance: ArrayLike, n: int, name: str = "covariance") -> Array:
    """Return a square matrix."""
    given = real_array(covariance, name)
    matrix = np.atleast_2d(given)
    if matrix.shape != (n, n):
        raise ValueError(
            f"{name} has shape {given.shape}, but {n} points need ({n}, {n})"
        )
    return matrix


def read_edges(edges: ArrayLike, x: Array) -> Array:
    """Return low and high edges, of shape (2, N) or (D, 2, N)."""
    values = real_array(edges, "edges")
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


def read_widths(widths: ArrayLike | None, edges: Array | None, n: int) -> Array:
    """Return each point's weight in an integral; by default the size of its bin."""
    if widths is not None:
        values, fault = (
            read_each(widths, n, "widths"),
            "widths is not positive and finite",
        )
    elif edges is not None:
        values = np.diff(edges.reshape(-1, 2, n), axis=1)[:, 0].prod(axis=0)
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
