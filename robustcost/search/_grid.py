"""Marching squares on a fine grid over the unit square, from few evaluations.

The grid is halved again and again. New nodes are interpolated, and evaluated only in
cells that the level 1 may pass through, until the interpolation is seen to be right.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from robustcost._typing import Array, Flags

# Stands for an undefined value.
_HIGHEST = 1e8
# Numbers of cells along the shorter side, and in all.
_FEWEST_CELLS, _MOST_CELLS = 128, 2048**2
# The change of the root from node to node at which a straight outline is good enough.
_SMOOTH = 0.3
# A value below this is near the level, and an error above it a surprise.
_NEARLY = 4
_AROUND = np.argwhere(np.ones((3, 3))) - 1


def adaptive_grid(
    evaluate: Callable[[Array], Array],
    shape: list[int],
    inside: Array,
    tolerance: float,
    budget: int,
) -> tuple[Array, bool]:
    """Return the root of the function, and whether the budget of nodes sufficed.

    It starts from `shape` cells, and refines until the places `inside` are below 1.
    """
    values = np.zeros(np.add(shape, 1))
    is_exact = np.zeros(values.shape, dtype=bool)
    is_settled = np.zeros(shape, dtype=bool)

    def fill(wanted: Flags) -> Array:
        """Evaluate nodes, and return how far off they were."""
        errors, last = np.zeros(values.shape), np.array(values.shape) - 1
        nodes = np.argwhere(wanted & ~is_exact)
        for _ in range(last.sum()):
            found = np.minimum(evaluate(nodes / last), _HIGHEST)
            errors[*nodes.T] = np.abs(found - values[*nodes.T])
            values[*nodes.T], is_exact[*nodes.T] = found, True
            # A valley that the coarser grid has missed is followed to its end.
            missed = nodes[(found < _NEARLY) & (errors[*nodes.T] > _NEARLY)]
            nodes = (missed[:, None] + _AROUND).reshape(-1, 2).clip(0, last)
            nodes = np.unique(nodes[~is_exact[*nodes.T]], axis=0)
            if not len(nodes):
                break
        return errors

    fill(~is_exact)
    while True:
        roots = np.sqrt(np.maximum(values, 0))
        low, high = _over(np.minimum, roots, 2), _over(np.maximum, roots, 2)
        # The neighbours' slopes betray a valley that runs between the nodes.
        change = np.where(high**2 < _HIGHEST, high - low, 0)
        reach = _over(np.maximum, np.pad(change, 1), 3) / 2
        is_near = (low - reach < 1) & (high + reach > 1)
        is_open = is_near & ~is_settled
        cells = np.minimum(inside * low.shape, np.array(low.shape) - 1).astype(int)
        is_open[*cells.T] |= low[*cells.T] > 1
        is_fine = min(low.shape) >= _FEWEST_CELLS and not any(reach[is_near] > _SMOOTH)
        is_spent = is_exact.sum() + 3 * is_open.sum() > budget
        if 4 * low.size > _MOST_CELLS or (is_fine and not is_open.any()) or is_spent:
            return roots, not is_spent
        if is_fine and min(low.shape) >= 4 * _FEWEST_CELLS:
            # What is left are corners, which move no outline by more than a cell.
            return roots, True

        values = _halved(_halved(values).T).T
        is_exact, coarse = np.zeros(values.shape, dtype=bool), is_exact
        is_exact[::2, ::2] = coarse
        wanted = _over(np.logical_or, np.pad(_doubled(is_open), 1), 2)
        errors = _over(np.maximum, fill(wanted), 3)[::2, ::2]
        is_settled = _doubled(
            np.where(is_open, errors < tolerance, is_settled & (errors < _NEARLY))
        )


def contours(roots: Array, inside: Array, is_noisy: bool) -> list[Array]:
    """Return where a grid crosses 1, without specks that hold no place `inside`."""
    # Imported here because few programs need it.
    import contourpy

    def is_large(curve: Array) -> bool:
        # Noise scatters specks along the true outline.
        return len(curve) > 12 and np.ptp(curve, axis=0).prod() > 0.01 * is_noisy

    x, y = [np.linspace(0, 1, n) for n in roots.shape]
    generator = contourpy.contour_generator(x, y, roots.T, fill_type="OuterOffset")
    outlines = []
    for corners, offsets in zip(*generator.filled(-1, 1), strict=True):
        curves = np.split(corners, offsets[1:-1])
        if is_large(curves[0]) or encloses(curves, *inside.T).any():
            outlines += [curves[0], *filter(is_large, curves[1:])]
    return outlines


def encloses(curves: list[Array] | tuple[Array, ...], x: Array, y: Array) -> Flags:
    """Flag the places from which a ray crosses an odd number of sides."""
    order = np.argsort(x, axis=None)
    xs, ys, odd = x.ravel()[order], y.ravel()[order], np.zeros(x.size, dtype=bool)
    for curve in curves:
        stops = np.searchsorted(xs, curve[:, 0])
        for k in np.flatnonzero(np.diff(stops)):
            (x0, y0), (x1, y1) = curve[k : k + 2]
            above = slice(*sorted(stops[k : k + 2]))
            odd[above] ^= ys[above] < y0 + (xs[above] - x0) / (x1 - x0) * (y1 - y0)
    return odd[np.argsort(order)].reshape(x.shape)


def _over(combine: np.ufunc, nodes: NDArray[Any], size: int) -> NDArray[Any]:
    """Combine the entries of every square window."""
    for axis in 0, 1:
        windows = sliding_window_view(nodes, size, axis=axis)
        nodes = combine.reduce(np.moveaxis(windows, -1, 0))
    return np.asarray(nodes)


def _doubled(cells: Flags) -> Flags:
    return cells.repeat(2, axis=0).repeat(2, axis=1)


def _halved(values: Array) -> Array:
    """Put a row between each two: cubic, but linear next to an undefined place."""
    first = 3 * values[0] - 3 * values[1] + values[2]
    last = 3 * values[-1] - 3 * values[-2] + values[-3]
    padded = np.vstack([first, values, last])
    inner, outer = values[:-1] + values[1:], padded[:-3] + padded[3:]
    is_wall = (inner + np.abs(outer)) > _HIGHEST / 2
    finer = np.empty((2 * len(values) - 1, values.shape[1]))
    finer[::2] = values
    finer[1::2] = np.where(is_wall, inner / 2, (9 * inner - outer) / 16)
    return finer
