"""Reading and setting the data of a cost, as for ``iminuit.cost.LeastSquares``."""

from __future__ import annotations

import abc
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from robustcost._checks import read_only, real_array, selected_indices, without_gaps
from robustcost._typing import Array
from robustcost._warnings import warn
from robustcost.errors import ErrorBars, Errors
from robustcost.measurement import (
    Data,
    names_in,
    normalisation_points,
    read_each,
    read_x,
    read_yerror,
)


class DataHolder(abc.ABC):
    """Every change swaps the one data object, which a `Measurement` may share.

    Edits in place, such as ``cost.y[0] = 1``, work too. For those a getter swaps in a
    private copy and lends out its array.
    """

    _data: Data
    _mask: Array | None = None
    # The data from before any array was lent out.
    _unedited: Data | None = None

    @abc.abstractmethod
    def _hold(self, data: Data) -> None:
        """Take these data, and drop whatever was derived from the old ones."""

    @abc.abstractmethod
    def _errors_in(self, data: Data) -> Errors:
        """Return the errors that this cost uses, of all points."""

    @abc.abstractmethod
    def _set_errors(self, errors: Errors) -> None: ...

    @property
    def x(self) -> Array:
        """Get or set the positions: (N,), or (D, N) for D variables."""
        return self._lend().x

    @x.setter
    def x(self, value: ArrayLike) -> None:
        data = self._data
        x = read_x(value, data.view.n_in, data.units.x)
        self._hold(replace(data, x=x, labels=names_in(value) or data.labels))

    @property
    def y(self) -> Array:
        """Get or set the measured values."""
        return self._lend().y if self._data.is_plain else read_only(self._data.y)

    @y.setter
    def y(self, value: ArrayLike) -> None:
        self._refuse_unless(self._data.is_plain, "y")
        data = self._data
        self._hold(replace(data, y=read_each(value, len(data), "y", data.y_unit)))

    @property
    def yerror(self) -> Array:
        """Get or set the error bars: (N,), or (2, N) as lower and upper.

        Other bars replace any error sources or covariance of a measurement.
        """
        if not self._has_free_bars:
            return read_only(self._bars)
        return self._lend().errors.bars.values

    @yerror.setter
    def yerror(self, value: ArrayLike) -> None:
        self._refuse_unless(self._has_free_bars, "yerror")
        bars = read_yerror(value, len(self._data), self._data.y_unit)
        if not np.array_equal(bars, self._bars):
            self._set_errors(ErrorBars(bars))

    @property
    def data(self) -> Array:
        """Get or set a table with one row per point: x, y and yerror."""
        data = self._data
        self._refuse_unless(data.view.n_in == len(data), "data")
        return read_only(np.vstack([data.x, data.y, self._bars]).T)

    @data.setter
    def data(self, value: ArrayLike) -> None:
        table, needed = real_array(value, "data"), self.data.shape
        if table.shape != needed:
            raise ValueError(f"data has shape {table.shape}, but needs {needed}")
        self._refuse_unless(self._data.is_plain, "data")
        d = len(np.atleast_2d(self._data.x))
        self.yerror = table.T[d + 1 :].reshape(self._bars.shape)
        self.x, self.y = table.T[:d], table.T[d]

    @property
    def mask(self) -> Any:
        """Get or set the points that count: booleans, indices, or None for all."""
        return None if self._mask is None else read_only(self._mask)

    @mask.setter
    def mask(self, value: ArrayLike | None) -> None:
        data, n = self._data, len(self._data)
        everything = slice(None) if value is None else value
        used = np.sort(selected_indices(everything, n, "mask"))
        self._hold(replace(data, mask=used if len(used) < n else None))
        self._mask = None if value is None else np.array(without_gaps(value))
        in_integral = np.union1d(used, normalisation_points(data.view))
        if not data.is_plain and len(in_integral) < n:
            warn(
                "masked points still count in the integral that a shape is rescaled "
                "to. To leave them out of it, select points before taking the shape."
            )

    @property
    def _bars(self) -> Array:
        return self._errors_in(self._data).bars.values

    @property
    def _has_free_bars(self) -> bool:
        return isinstance(self._errors_in(self._data), ErrorBars)

    def _lend(self) -> Data:
        data = self._data
        if self._unedited is None:
            self._unedited, data = data, data.copy()
            if self._has_free_bars:
                data = replace(data, errors=data.errors.bars)
        self._hold(data)
        return data

    def _current(self) -> Data:
        """Return data that no edit can reach, with their sources if they still hold."""
        data, before = self._data, self._unedited
        if before is None:
            return data
        bars = data.errors.bars.values, before.errors.bars.values
        if np.array_equal(*bars, equal_nan=True):
            return replace(data, errors=before.errors).copy()
        return replace(data, sources=None).copy()

    def _refuse_unless(self, possible: bool, what: str) -> None:
        if not possible:
            raise ValueError(
                f"{what} is tied to the covariance or the shape that this cost was "
                "built from. Change that instead, or build a new cost."
            )
