"""Turning data into their shape, with or without the integral as one more point."""

from dataclasses import replace

import numpy as np

from robustcost._typing import Array
from robustcost.errors import (
    NORMALISATION,
    Budget,
    Covariance,
    Error,
    ErrorBars,
    Points,
    Source,
    read_budget,
)
from robustcost.measurement._data import Data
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
    stated = {NORMALISATION: Error(norm_error, relative=True)}
    norm = read_budget(stated, Points(y[n:], np.arange(1)))
    parts = (np.arange(n), data.budget), (np.array([n]), norm)
    return replace(shape, errors=errors, sources=Budget.of_parts(n + 1, parts))


def _propagated(data: Data, shape: Data, view: Shape) -> Data:
    jacobian = np.eye(len(data)) - np.outer(data.y / view.integral, view.widths)
    if view.with_norm:
        _check_integral_varies(data.covariance, view.widths)
        jacobian = np.vstack([jacobian, view.widths])
    matrix = jacobian @ data.covariance.repaired @ jacobian.T
    shape = replace(shape, errors=Covariance((matrix + matrix.T) / 2))
    if data.sources is None:
        return shape
    sources = []
    for source in data.sources.active:
        own = jacobian[:, source.points]
        matrix = own @ source.covariance(data.y)[0] @ own.T
        # What the shape takes out of a source altogether leaves only rounding.
        before = np.square(own * source.mean_shifts(data.y)).sum(axis=1)
        is_left = np.diag(matrix) > 1e-12 * before
        matrix = (matrix + matrix.T) / 2 * np.outer(is_left, is_left)
        propagated = Source.of_covariance(source.label, matrix)
        sources.append(replace(propagated, is_assumed=source.is_assumed))
    return replace(shape, sources=Budget(len(shape), tuple(sources)))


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
