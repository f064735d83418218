"""The picture behind ``Minuit.visualize``."""

from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np

from robustcost._extras import needs
from robustcost._typing import Array, Indices

Drawn: TypeAlias = tuple[tuple[Array, Array, Array], tuple[Array, Array]]

_CURVE_POINTS = 500


def draw_cost(
    points: tuple[Array | None, Array, Array],
    used: Indices,
    expected: Array,
    curve: Callable[[Array], Array] | None,
    model_points: int | Sequence[float],
) -> Drawn:
    """Draw the used points and the model; by index if x is not one number."""
    with needs("matplotlib", extra="plot"):
        from matplotlib import pyplot as plt

    x, y, yerror = points
    if x is None or x.ndim > 1 or not np.isfinite(x[used]).all():
        x, curve = np.arange(len(y), dtype=float), None
    x, y, yerror, expected = x[used], y[used], yerror[..., used], expected[used]
    plt.errorbar(x, y, yerror, fmt="ok")

    order = np.argsort(x)
    model = x[order], expected[order]
    if curve is not None:
        grid = _grid(x, model_points)
        try:
            model = grid, curve(grid)
        except (ValueError, IndexError, KeyError):
            # A template has values only for the data's own bins.
            if np.any(model_points):
                raise
    plt.plot(*model)
    return (x, y, yerror), model


def _grid(x: Array, model_points: int | Sequence[float]) -> Array:
    if not isinstance(model_points, int | np.integer):
        return np.array(model_points, dtype=float)
    size = int(model_points) or _CURVE_POINTS + (len(x) == _CURVE_POINTS)
    low, high = x.min(), x.max()
    crowded_at_low_end = low > 0 and np.median(x) - low < 0.1 * (high - low)
    return (np.geomspace if crowded_at_low_end else np.linspace)(low, high, size)
