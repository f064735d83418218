"""The pointwise confidence band of a curve."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from iminuit import Minuit
from numpy.typing import ArrayLike

from robustcost._checks import listed, read_only, real_array
from robustcost._display import Table, Tabular, format_beside, format_positions
from robustcost._typing import Array
from robustcost.fitting import Fit, Search, Target, bind, effort_of, warn_of
from robustcost.inference._interval import describe_level
from robustcost.inference._threshold import threshold_for
from robustcost.measurement import Units, read_positions
from robustcost.search import Derived, find_band
from robustcost.terms import PointsTerm, predicted

_MOST_ROWS = 11


@dataclass(frozen=True, repr=False, eq=False)
class Band(Tabular):
    """The result of `band`; `plot.band` draws it.

    Attributes
    ----------
    x : ndarray
        Where the curve was evaluated.
    best : ndarray
        The curve at the minimum.
    lower, upper : ndarray
        The ends of the interval at each x. An open end is infinite.
    cl, threshold, distribution
        As in `Interval`.
    """

    x: Array
    best: Array
    lower: Array
    upper: Array
    cl: float
    threshold: float
    distribution: str

    def _table(self) -> Table:
        count = len(self.best)
        shown = np.linspace(0, count - 1, min(count, _MOST_ROWS)).round().astype(int)
        table = np.transpose([self.best, self.lower, self.upper])[shown]
        rows = [
            [place, *(format_beside(value, (own[2] - own[1]) / 2) for value in own)]
            for place, own in zip(format_positions(self.x, shown), table, strict=True)
        ]
        what = "pointwise band"
        title = describe_level(what, self.cl, self.threshold, self.distribution)
        notes = [f"{len(rows)} of {count} points are shown."] * (len(rows) < count)
        return Table(title, ["x", "best", "lower", "upper"], rows, notes)


def band(
    minuit: Minuit,
    model: Callable[..., ArrayLike],
    x: ArrayLike,
    cl: float = 0.6827,
    *,
    wilks: bool = False,
    search: Search = "global",
) -> Band:
    """Return the confidence interval of a curve at each of several x.

    Each is the `interval` of the curve's value there. So each covers on its own, and
    the whole curve need not stay within the band that often.

    Parameters
    ----------
    minuit, cl, wilks, search
        As for `interval`.
    model : callable
        ``model(x, ...)``, whose further arguments are matched to the parameters by
        name. A model of the fit is called exactly as its cost calls it.
    x : array-like
        Of shape (N,), or (D, N) for a model of D variables. It may reach beyond the
        data. Units and dates are converted to those of the data.

    Examples
    --------
    >>> from iminuit import Minuit
    >>> import robustcost as rc
    >>> def line(x, a, b):
    ...     return a + b * x
    >>> cost = rc.FittedCost([-1, 1], [0, 0], 1, line)
    >>> minuit = Minuit(cost, a=1, b=0).migrad()
    >>> rc.band(minuit, line, [0, 1, 3], cl=2).upper.round(1)
    array([2.2, 2.3, 6.7])
    """
    fit = Fit.of(minuit, search)
    name, indices, call = bind(fit, model, n_leading=1)
    units = _units_of(fit, model)
    places = _read_x(x, units.x)

    def curve(values: Array) -> Array:
        return predicted(lambda own: call(values, own), places, (), units.y)

    with np.errstate(all="ignore"):
        _check_curve(call(fit.values, places.copy()), places, name, units.y)
    return band_of(fit, Target(name, indices, curve), places, cl, wilks, search)


def _units_of(fit: Fit, model: object) -> Units:
    """Return those of the data that have this model, or else those that all share."""
    terms = [t for t in fit.terms if isinstance(t, PointsTerm) and t.model is not None]
    own = [term.data for term in [t for t in terms if t.model == model] or terms]
    y, x = {data.y_unit for data in own}, {data.units.x for data in own}
    return Units(y.pop() if len(y) == 1 else "", x.pop() if len(x) == 1 else ())


def band_of(
    fit: Fit,
    quantity: Target,
    places: Array,
    cl: float,
    wilks: bool = False,
    search: Search = "global",
) -> Band:
    """Return the band of a quantity that has a finite value for each place."""
    threshold = threshold_for(fit, [quantity], cl, wilks)
    # Each point starts from the one before, which should be its neighbour.
    order = np.lexsort(np.atleast_2d(places)[::-1])

    def curve(values: Array) -> Array:
        assert quantity.function is not None
        found = np.asarray(quantity.function(values), dtype=float)
        return np.broadcast_to(found, order.shape)[order]

    problem, effort = fit.problem_for_scans, effort_of(search)
    derived = Derived(quantity.name, curve, quantity.indices)
    rows, caveats = find_band(problem, derived, threshold.value, effort)
    warn_of(caveats)
    best, lower, upper = map(read_only, rows[:, np.argsort(order)])
    return Band(
        x=read_only(places),
        best=best,
        lower=lower,
        upper=upper,
        cl=threshold.cl,
        threshold=threshold.value,
        distribution=threshold.distribution,
    )


def _read_x(x: ArrayLike, units: tuple[str, ...]) -> Array:
    places = np.atleast_1d(read_positions(x, "x", units))
    if places.ndim > 2 or not places.size:
        raise ValueError(f"x must have shape (N,) or (D, N), got {places.shape}")
    if not np.isfinite(places).all():
        raise ValueError(
            f"x must be finite, got {listed(places[~np.isfinite(places)])}"
        )
    return places


def _check_curve(curve: Any, places: Array, name: str, unit: str) -> None:
    values, count = real_array(curve, f"what {name} gives", unit), places.shape[-1]
    if values.shape not in ((), (count,)):
        raise ValueError(
            f"{name} must return one value for each of the {count} x, got shape "
            f"{values.shape}"
        )
    bad = np.broadcast_to(~np.isfinite(values), count)
    if bad.any():
        raise ValueError(
            f"{name} is not finite at x = {listed(places.T[bad])} for minuit's values. "
            "Leave these x out."
        )
