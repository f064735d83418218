"""The pointwise confidence band of a curve."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from iminuit import Minuit
from numpy.typing import ArrayLike

from robustcost._checks import listed, read_only, real_array
from robustcost._display import Table, Tabular
from robustcost._typing import Array
from robustcost.inference._derived import Quantity, bind
from robustcost.inference._fit import Fit
from robustcost.inference._interval import describe_level, digits_for
from robustcost.inference._searching import Search, run
from robustcost.inference._threshold import threshold_for
from robustcost.search import Landscape, QuantityScan, find_envelope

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
        rows = []
        for k in np.linspace(0, count - 1, min(count, _MOST_ROWS)).round().astype(int):
            values = [float(row[k]) for row in (self.best, self.lower, self.upper)]
            digits = digits_for(values[0], values[2] - values[1])
            place = ", ".join(f"{v:.7g}" for v in np.atleast_1d(self.x[..., k]))
            rows.append([place, *(f"{value:.{digits}g}" for value in values)])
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
        name. It need not be the model of the fit.
    x : array-like
        Of shape (N,), or (D, N) for a model of D variables. It may reach beyond the
        data.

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
    fit = Fit.of(minuit)
    places = _read_x(x)
    quantity = bind(fit, model, places.copy())
    with np.errstate(all="ignore"):
        _check_curve(quantity.evaluate(fit.values), places, quantity.name)
    return band_of(fit, quantity, places, cl, wilks, search)


def band_of(
    fit: Fit,
    quantity: Quantity,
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
        found = np.asarray(quantity.evaluate(values), dtype=float)
        return np.broadcast_to(found, order.shape)[order]

    def task(landscape: Landscape) -> Array:
        scan = QuantityScan(landscape, curve, quantity.indices, quantity.name)
        return np.vstack([scan.values(scan.origin), find_envelope(scan)])

    rows = run(f"band of {quantity.name}", fit, threshold, search, task)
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


def _read_x(x: ArrayLike) -> Array:
    places = np.atleast_1d(real_array(x, "x"))
    if places.ndim > 2 or not places.size:
        raise ValueError(f"x must have shape (N,) or (D, N), got {places.shape}")
    if not np.isfinite(places).all():
        raise ValueError(
            f"x must be finite, got {listed(places[~np.isfinite(places)])}"
        )
    return places


def _check_curve(curve: Any, places: Array, name: str) -> None:
    values, count = real_array(curve, f"what {name} gives"), places.shape[-1]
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
