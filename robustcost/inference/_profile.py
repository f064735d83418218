"""The profile of a cost on a grid."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from iminuit import Minuit
from numpy.typing import ArrayLike

from robustcost._checks import listed, read_only, real_array
from robustcost._display import Table, Tabular
from robustcost._progress import Progress
from robustcost._typing import Array
from robustcost.inference._fit import Fit
from robustcost.inference._interval import Interval, both_ends, finite_range, summarise
from robustcost.inference._threshold import threshold_for
from robustcost.search import End, Landscape, Scan, explore

_GRID_POINTS = 51
_MARGIN = 0.2


@dataclass(frozen=True, repr=False, eq=False)
class Profile(Tabular):
    """The result of `profile`; `plot.profile` draws it.

    Attributes
    ----------
    values : ndarray
        The values of the parameter.
    delta : ndarray
        The cost at each, minimised over the other parameters, minus its minimum.
        It is on the χ² scale, and infinite where the model is not defined.
    interval : Interval
        Where the profile is below the threshold.
    """

    values: Array
    delta: Array
    interval: Interval

    @property
    def name(self) -> str:
        """The parameter."""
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
    parameter: str | int,
    cl: float = 0.6827,
    *,
    values: ArrayLike | None = None,
    wilks: bool = False,
) -> Profile:
    """Return the cost along one parameter, minimised over the others.

    Parameters
    ----------
    minuit, parameter, cl, wilks
        As for `interval`.
    values : array-like, optional
        Where to evaluate. By default 51 values that reach a little beyond the
        interval.

    Examples
    --------
    >>> from iminuit import Minuit
    >>> import robustcost as rc
    >>> cost = rc.InvariantCost([1, 2, 3], [5, 5, 5], 1, lambda x, mean: mean)
    >>> rc.profile(Minuit(cost, mean=4).migrad(), "mean", values=[3, 5]).delta.round()
    array([4., 0.])
    """
    fit = Fit.of(minuit)
    index = fit.index_of(parameter)
    name, limits = fit.names[index], (fit.lower[index], fit.upper[index])
    threshold = threshold_for(fit, [index], cl, wilks)
    given = None if values is None else _read_values(values, name, limits)

    def task(landscape: Landscape) -> tuple[Scan, list[End], Array, Array]:
        scan, ends = both_ends(landscape, index)
        grid = _around(scan, ends) if given is None else given
        delta = np.empty(len(grid))
        for k in np.argsort(np.abs(grid - scan.start)):
            delta[k] = scan.rise(scan.improved(scan.at(grid[k])))
        return scan, ends, grid, delta

    progress = Progress(f"profile of {name}")
    scan, ends, grid, delta = explore(fit.problem, threshold.value, progress, task)
    interval = summarise(name, scan, ends, threshold)
    return Profile(read_only(grid), read_only(delta), interval)


def _around(scan: Scan, ends: list[End]) -> Array:
    low, high = finite_range(scan, ends)
    margin = _MARGIN * (high - low)
    first, last = map(scan.within_limits, (low - margin, high + margin))
    return np.linspace(first, last, _GRID_POINTS)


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
