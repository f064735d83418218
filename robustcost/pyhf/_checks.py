"""Checks of what comes from pyhf."""

import inspect
from typing import Any

import numpy as np
import pyhf
from pyhf.infer.calculators import AsymptoticCalculator

from robustcost._checks import listed, real_array
from robustcost._typing import Array
from robustcost._warnings import warn


def check_backend() -> None:
    """Refuse backends that differentiate automatically or round to single precision."""
    backend = pyhf.get_backend()[0]
    if backend.name != "numpy" or backend.precision != "64b":
        raise ValueError(
            f"pyhf's backend is {backend.name} with precision {backend.precision}, but "
            'robustcost supports only numpy with 64b: call pyhf.set_backend("numpy").'
        )


def check_model(model: Any, name: str) -> None:
    """Refuse anything but an unbatched HistFactory model."""
    if not isinstance(model, pyhf.Model):
        raise TypeError(
            f"{name} must be a pyhf.Model, such as workspace.model(); got "
            f"{type(model).__name__}"
        )
    if model.batch_size:
        raise ValueError(f"{name} is batched; build it without batch_size")


def check_test_statistic() -> None:
    """Warn if pyhf is applying the formulae for a bound at zero where there is none.

    A model is not told the test statistic, so this looks for the calling calculator.
    """
    frame = inspect.currentframe()
    while frame is not None:
        if frame.f_code is AsymptoticCalculator.teststatistic.__code__:
            calculator = frame.f_locals["self"]
            lowest, _ = calculator.par_bounds[calculator.pdf.config.poi_index]
            if calculator.test_stat == "qtilde" and lowest < 0:
                warn(
                    "pyhf's default test statistic needs the parameter of interest to "
                    f"be bounded at 0, but its lower bound is {lowest:g}, so CLs is "
                    "wrong if the best fit is negative. Give the model "
                    f"bounds={{{calculator.pdf.config.poi_name!r}: (0, None)}}, or "
                    "pass test_stat='q'."
                )
            return
        frame = frame.f_back


def read_data(data: Any, model: Any) -> Array:
    """Return a copy of a HistFactory model's main and auxiliary data."""
    values, config = real_array(data, "data"), model.config
    if values.shape != (config.nmaindata + config.nauxdata,):
        raise ValueError(
            f"data has shape {values.shape}, but the model needs {config.nmaindata} "
            f"main and {config.nauxdata} auxiliary values. Pass workspace.data(model), "
            "or the observations + model.config.auxdata."
        )
    bad = ~np.isfinite(values)
    bad[: config.nmaindata] |= values[: config.nmaindata] < 0
    if bad.any():
        raise ValueError(
            f"data is NaN, infinite or a negative count at indices "
            f"{listed(np.flatnonzero(bad))}"
        )
    return values
