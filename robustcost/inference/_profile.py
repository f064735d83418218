"""The profile of a cost on a grid."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np
from iminuit import Minuit
from numpy.typing import ArrayLike

from robustcost._checks import listed, read_only, real_array
from robustcost._display import Table, Tabular, format_beside
from robustcost._typing import Array
from robustcost.fitting import Fit, OneTarget, Search, effort_of, read_target
from robustcost.inference._interval import (
    Interval,
    check_width,
    one_of,
    summarise,
    tested_at_each_value,
)
from robustcost.inference._threshold import threshold_for
from robustcost.search import Accepted, find_profile
from robustcost.sharpening import tuning_of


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
        low, high = (
            format_beside(end(self.values), self.interval._error) for end in (min, max)
        )
        grid = f"Profile at {len(self.values)} values from {low} to {high}."
        return table._replace(notes=[grid, *table.notes])


def profile(
    minuit: Minuit,
    parameter: OneTarget | None = None,
    cl: float = 0.6827,
    *,
    target: OneTarget | None = None,
    values: ArrayLike | None = None,
    wilks: bool = False,
    search: Search = "global",
) -> Profile:
    """Return the cost along a parameter or function, minimised over all else.

    Parameters
    ----------
    minuit, parameter, target, cl, wilks, search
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
    fit, effort = Fit.of(minuit, search), effort_of(search)
    scanned = read_target(fit, one_of(parameter, target, "parameter"))
    threshold, limits = threshold_for(fit, [scanned], cl, wilks), scanned.limits(fit)
    given = None if values is None else _read_values(values, scanned.name, limits)
    scan = partial(
        find_profile, fit.problem_for_scans, scanned.scanned, threshold.value, effort
    )
    curve = scan(given)
    accepted, at_value = tested_at_each_value(
        fit, tuning_of(minuit), scanned, curve, threshold, effort
    )
    rises = curve.rises
    if at_value is not None:
        if given is None:
            curve = scan(
                np.clip(_stretched(curve.positions, curve.accepted, accepted), *limits)
            )
        rises = at_value.rises(curve, at_value.minima(curve.accepted, effort))
    interval = summarise(scanned.name, accepted, threshold)
    check_width(interval, fit, scanned, cl, search)
    return Profile(read_only(curve.positions), read_only(rises), interval)


def _stretched(positions: Array, before: Accepted, after: Accepted) -> Array:
    """Scale each side of a grid as the end on that side has moved."""
    old, new = (
        np.array([own.pieces[0][0].position, own.pieces[-1][1].position]) - own.best
        for own in (before, after)
    )
    with np.errstate(invalid="ignore", divide="ignore"):
        factors = np.nan_to_num(new / old, nan=1, posinf=5)
    offsets = positions - before.best
    moved: Array = before.best + offsets * np.where(offsets < 0, *factors)
    return moved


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
