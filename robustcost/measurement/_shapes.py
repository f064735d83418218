"""Turning data into their shape, with or without the integral as one more point."""

from dataclasses import replace

import numpy as np

from robustcost._typing import Array
from robustcost.measurement._budget import NORMALISATION, Budget
from robustcost.measurement._data import Data
from robustcost.measurement._errors import Covariance, ErrorBars
from robustcost.measurement._sources import Source
from robustcost.measurement._views import Shape


def as_shape(
    data: Data,
    widths: Array,
    with_norm: bool,
    norm_error: float | None = None,
    error_follows_prediction: bool = False,
) -> Data:
    """Propagate a known covariance to the shape; bars stand for shape errors."""
    integral = float(data.y @ widths)
    if abs(integral) <= 1e-12 * (np.abs(data.y) @ widths):
        raise ValueError("y has no shape: its integral is zero")
    stated_at = integral if error_follows_prediction else None
    view = Shape(widths, integral, with_norm, stated_at, data.is_known)
    y = np.append(data.y, integral) if with_norm else data.y
    shape = replace(data, y=y, view=view)
    if data.is_known:
        return _propagated(data, shape, view)
    if not isinstance(data.errors, ErrorBars):
        raise ValueError(
            "the shape's errors depend on the unknown entries of the covariance. "
            "Take the shape of each measurement first, and then join them."
        )
    if norm_error is None:
        return shape
    bars, n = data.errors.values, len(data)
    last = np.full((*bars.shape[:-1], 1), norm_error * abs(integral))
    errors = ErrorBars(
        np.concatenate([bars, last], -1), one_sided=data.errors.one_sided
    )
    norm = Budget(1, (Source(NORMALISATION, np.array([norm_error]), None, True),))
    parts = (np.arange(n), data.budget), (np.array([n]), norm)
    return replace(shape, errors=errors, sources=Budget(n + 1, parts=parts))


def _propagated(data: Data, shape: Data, view: Shape) -> Data:
    jacobian = np.eye(len(data)) - np.outer(data.y / view.integral, view.widths)
    if view.with_norm:
        _check_integral_varies(data.covariance, view.widths)
        jacobian = np.vstack([jacobian, view.widths])
    matrix = jacobian @ data.covariance.repaired @ jacobian.T
    shape = replace(shape, errors=Covariance((matrix + matrix.T) / 2))
    if data.sources is None:
        return shape
    sources = tuple(
        replace(
            Source.of_colour(source.label, jacobian[:, i] @ source.colour(data.y[i])),
            is_assumed=source.is_assumed,
        )
        for i, source in data.sources.entries()
    )
    return replace(shape, sources=Budget(len(shape), sources))


def _check_integral_varies(covariance: Covariance, widths: Array) -> None:
    variance = np.sum((widths @ covariance.colour) ** 2)
    if_independent = np.sum((widths * covariance.bars.values) ** 2)
    if variance <= covariance.factors.noise * if_independent and covariance.rank < len(
        widths
    ):
        raise ValueError(
            "the covariance gives the integral no error, so the data are normalised "
            "already. Use shape_only()."
        )
