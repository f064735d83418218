"""The profile of a cost on a grid."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from iminuit import Minuit
from numpy.typing import ArrayLike

from robustcost._checks import listed, read_only, real_array
from robustcost._display import Table, Tabular
from robustcost._typing import Array
from robustcost.inference._fit import Fit
from robustcost.inference._interval import Interval, check_width, summarise
from robustcost.inference._searching import ParameterOrFunction, Search, Target, run
from robustcost.inference._threshold import threshold_for
from robustcost.search import (
    Landscape,
    Piece,
    Scan,
    find_pieces,
    finite_range,
    heights,
)

_GRID_POINTS, _POINTS_PER_PIECE = 51, 15
_MARGIN = 0.2


@dataclass(frozen=True, repr=False, eq=False)
class Profile(Tabular):
    """The result of `profile`; `plot.profile` draws it.

    Attributes
    ----------
    values : ndarray
        The values of the parameter or function.
    delta : ndarray
        The cost at each, minimised over the other parameters, minus its minimum.
        It is on the χ² scale, and infinite where the model is not defined or the
        function cannot take the value.
    interval : Interval
        Where the profile is below the threshold.
    """

    values: Array
    delta: Array
    interval: Interval

    @property
    def name(self) -> str:
        """The parameter, or the name of the function."""
        return self.interval.name

    @property
    def threshold(self) -> float:
        """The threshold of `interval`."""
        return self.interval.threshold

    def _table(self) -> Table:
        table = self.interval._table()
        grid = (
            f"Profile at {len(self.values)} values from {self.values.min():.4g} to "
            f"{self.values.max():.4g}."
        )
        return table._replace(notes=[grid, *table.notes])


def profile(
    minuit: Minuit,
    parameter: ParameterOrFunction,
    cl: float = 0.6827,
    *,
    values: ArrayLike | None = None,
    wilks: bool = False,
    search: Search = "global",
) -> Profile:
    """Return the cost along a parameter or function, minimised over all else.

    Parameters
    ----------
    minuit, parameter, cl, wilks, search
        As for `interval`.
    values : array-like, optional
        Where to evaluate. By default 51 values that reach a little beyond the
        interval, and more if it has separate pieces.

    Examples
    --------
    >>> from iminuit import Minuit
    >>> import robustcost as rc
    >>> cost = rc.InvariantCost([1, 2, 3], [5, 5, 5], 1, lambda x, mean: mean)
    >>> rc.profile(Minuit(cost, mean=4).migrad(), "mean", values=[3, 5]).delta.round()
    array([4., 0.])
    """
    fit = Fit.of(minuit)
    target, limits = Target.read(fit, parameter), (-np.inf, np.inf)
    if isinstance(target.what, int):
        limits = fit.lower[target.what], fit.upper[target.what]
    threshold = threshold_for(fit, [target.what], cl, wilks)
    given = None if values is None else _read_values(values, target.name, limits)

    def task(landscape: Landscape) -> tuple[Scan, list[Piece], Array, Array]:
        scan = target.scan(landscape)
        pieces = find_pieces(scan)
        grid = _around(scan, pieces) if given is None else given
        return scan, pieces, grid, heights(pieces, grid)

    label = f"profile of {target.name}"
    scan, pieces, grid, delta = run(label, fit, threshold, search, task)
    interval = summarise(scan, pieces, threshold)
    check_width(interval, fit, target, cl, search)
    return Profile(read_only(grid), read_only(delta), interval)


def _around(scan: Scan, pieces: list[Piece]) -> Array:
    def grid(own: list[Piece], count: int) -> Array:
        low, high = finite_range(own)
        margin = _MARGIN * (high - low)
        first = low - margin * (own[0].low.cause != "limit")
        last = high + margin * (own[-1].high.cause != "limit")
        return np.linspace(scan.within_limits(first), scan.within_limits(last), count)

    whole = grid(pieces, _GRID_POINTS)
    if len(pieces) == 1:
        return whole
    # An even grid could pass over a narrow piece or gap.
    closer = [grid([p], _POINTS_PER_PIECE) for p in pieces if p.width < np.inf]
    gaps = [(a.high.position, b.low.position) for a, b in pairwise(pieces)]
    closer += [np.linspace(low, high, _POINTS_PER_PIECE) for low, high in gaps]
    return np.unique(np.concatenate([whole, *closer]))


def _read_values(values: ArrayLike, name: str, limits: tuple[float, float]) -> Array:
    grid = np.atleast_1d(real_array(values, "values"))
    if grid.ndim != 1 or not len(grid):
        raise ValueError(
            f"values must list at least one number, got shape {grid.shape}"
        )
    bad = ~(np.isfinite(grid) & (grid >= limits[0]) & (grid <= limits[1]))
    if bad.any():
        raise ValueError(
            f"values must be finite and within the limits of {name}, {limits[0]:g} to "
            f"{limits[1]:g}; got {listed(grid[bad])}"
        )
    return grid
