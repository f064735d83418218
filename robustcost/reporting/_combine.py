"""The average of several measurements, without a model or start values."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from iminuit import Minuit

from robustcost._typing import Array, Indices
from robustcost._warnings import warn
from robustcost.cost import InvariantCost
from robustcost.fitting import Targets
from robustcost.inference import sharpened
from robustcost.measurement import Data, Measurement, data_of, read_names, with_points
from robustcost.sharpening import Focus, Sharpened

# The best input is an estimate too, so within 1% of the limit is within 1% of that.
_FOCUS = Focus((0.97,), (0.99, 1), tolerance=1.003)


class Observables:
    """The model in which each point measures one parameter."""

    def __init__(self, parameters: Indices) -> None:
        self._measured = parameters

    def __call__(self, x: Array, *values: float) -> Array:
        expected: Array = np.take(values, self._measured[np.rint(x).astype(int)])
        return expected


def combine(
    data: Measurement,
    observables: Sequence[str] | None = None,
    *,
    target: Targets = None,
    focus: float | None = None,
) -> Sharpened:
    """Return the combination of measurements, with an error for any open correlation.

    Where all correlations are known it is the best linear unbiased estimate (BLUE),
    iterated for relative sources. `report`, `breakdown`, `stability` and `plot.forest`
    take the result.

    Parameters
    ----------
    data : Measurement
        The results with their error sources. Its x only names them.
    observables : sequence of str, optional
        What each point measures. The fit has a parameter for each distinct name, and by
        default the single one "mean".
    target : str, callable or sequence of them, optional
        As for `sharpen`. With several observables and open correlations, the errors are
        smallest for one at a time, which is how `report` gives them.
    focus : float, optional
        As for `sharpen`. The default is 0.97, raised as far as it takes to come within
        1% of the limit, so that with symmetric sources no input is more than 1% better.

    Examples
    --------
    >>> import robustcost as rc
    >>> errors = {"stat": rc.Error([0.3, 0.4], 0), "scale": rc.Error(0.5, (0, 0.5))}
    >>> fit = rc.combine(rc.Measurement(["A", "B"], [10.2, 9.7], errors=errors))
    >>> print(f"{fit.values['mean']:.2f} ± {fit.errors['mean']:.2f}")
    9.98 ± 0.50
    """
    own = data_of(data, "data")
    if not own.is_plain:
        raise ValueError(
            "data is a shape, whose points cannot be averaged. Fit a model."
        )
    n = len(own)
    measured = (
        ("mean",) * n
        if observables is None
        else read_names(observables, n, "observables")
    )
    names = list(dict.fromkeys(measured))
    parameters = np.array([names.index(name) for name in measured])
    _warn_if_singular(own, np.eye(len(names))[parameters])
    # Positions only name the points here, so x is free to count them.
    counted = replace(
        own,
        x=np.arange(n, dtype=float),
        edges=None,
        x_names=(),
        labels=tuple(own.names_of(np.arange(n))),
        units=own.units._replace(x=()),
    )
    cost = InvariantCost.from_measurement(
        with_points(data, counted), Observables(parameters), name=names
    )
    starts = [np.median(own.y[parameters == k]) for k in range(len(names))]
    minuit = Minuit(cost, *starts)
    minuit.errors[:] = float(np.median(own.errors.bars.values))
    return sharpened(
        minuit, target, _FOCUS if focus is None else Focus.read(focus), effort=0
    )


def _warn_if_singular(data: Data, design: Array) -> None:
    if not data.is_known or data.covariance.rank == len(data):
        return
    colour = data.covariance.colour
    if not np.allclose(colour @ np.linalg.lstsq(colour, design)[0], design, atol=1e-6):
        warn(
            "the covariance is singular, so that some inputs would fix the result "
            "exactly. That does not count, and the error may exceed that of the best "
            "input. State the independent errors too."
        )
