"""Published numbers, ready to be compared with predictions."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from robustcost._checks import (
    listed,
    positive_number,
    read_only,
    real_array,
    selected_indices,
)
from robustcost._display import Table, Tabular
from robustcost._typing import Array, Indices
from robustcost._warnings import warn
from robustcost.measurement import _histogram, _inputs
from robustcost.measurement._blocks import split_into_blocks
from robustcost.measurement._errors import (
    Blocks,
    Covariance,
    ErrorBars,
    Errors,
    fully_known,
    without_assumptions,
)
from robustcost.measurement._residuals import Residuals
from robustcost.measurement._summary import table_of
from robustcost.measurement._views import (
    Joined,
    Shape,
    Unchanged,
    View,
    normalisation_points,
)
from robustcost.statistics import Mahalanobis, Statistic, check_statistic

_KEEP_HINT = "Leave such points out with a mask: Measurement(..., keep=mask)."


class Measurement(Tabular):
    """Data points with their errors: where a prediction becomes z-scores.

    A measurement copies its input and never changes; methods return new ones.

    Parameters
    ----------
    x : array-like
        Positions, of shape (N,), or (D, N) for D variables. NaN stands for a
        position that is not a number.
    y : array-like
        Measured values, of shape (N,).
    yerror : array-like, optional
        Error bars: a number, (N,), or (2, N) as lower and upper. Each point uses
        the bar that points towards the prediction.
    covariance : array-like, optional
        Covariance of shape (N, N), instead of `yerror`. It may be singular. NaN
        marks unknown entries, which split the points into blocks.
    edges : array-like, optional
        Low and high bin edges, of shape (2, N) or (D, 2, N), or the N + 1 edges of
        adjacent bins.
    keep : array-like, optional
        Booleans or indices of the points to use. The others may hold anything.
    name, unit : str, optional
        What `y` is, for tables and plots.
    x_names : sequence of str, optional
        What each variable of `x` is.
    labels : sequence of str, optional
        Text for each point, where a number does not describe its position.

    Notes
    -----
    `Mahalanobis` uses a full covariance. `Naive`, `Fitted` and `Invariant` use
    only its diagonal; if it has unknown entries, they use each block's distance.

    Examples
    --------
    >>> import robustcost as rc
    >>> data = rc.Measurement([1, 2, 3], [1.2, 2.2, 3.2], 0.1)
    >>> print(f"{data.pvalue([1, 2, 3], rc.Invariant()):.4f}")
    0.0455
    """

    def __init__(
        self,
        x: ArrayLike,
        y: ArrayLike,
        yerror: ArrayLike | None = None,
        *,
        covariance: ArrayLike | None = None,
        edges: ArrayLike | None = None,
        keep: ArrayLike | None = None,
        name: str = "",
        unit: str = "",
        x_names: Sequence[str] = (),
        labels: Sequence[str] | None = None,
    ) -> None:
        self._y = _inputs.read_y(y)
        n = len(self._y)
        self._x = _inputs.read_x(x, n)
        self._errors = _read_errors(yerror, covariance, n)
        self._edges = None if edges is None else _inputs.read_edges(edges, self._x)
        self._name, self._unit = str(name), str(unit)
        self._x_names = (x_names,) if isinstance(x_names, str) else tuple(x_names)
        self._labels = None if labels is None else tuple(map(str, labels))
        if self._labels is not None and len(self._labels) != n:
            raise ValueError(f"labels has {len(self._labels)} entries for {n} points")
        self._view: View = Unchanged(n)
        self._source_shape: tuple[int, ...] = (n,)
        self._indices = np.arange(n)
        if keep is not None:
            self._restrict(selected_indices(keep, n, "keep"))
        self._validate()

    @classmethod
    def from_histogram(
        cls, histogram: Any, *, covariance: ArrayLike | None = None
    ) -> Self:
        """Make a measurement from the non-empty bins of a histogram.

        Bins are flattened in C order, without underflow and overflow. A bin is
        empty if it has no error. `take` drops the same bins from a prediction.

        Parameters
        ----------
        histogram : UHI histogram
            From uproot, hist or boost-histogram, of any dimension.
        covariance : array-like, optional
            Covariance of all the flattened bins, instead of their variances.

        Examples
        --------
        >>> import hist
        >>> import robustcost as rc
        >>> counts = hist.Hist.new.Reg(3, 0, 3).Double().fill([0.5, 0.5, 2.5])
        >>> data = rc.Measurement.from_histogram(counts)
        >>> data.x, data.take([10, 20, 30])
        (array([0.5, 2.5]), array([10., 30.]))
        """
        if not _histogram.is_histogram(histogram):
            raise TypeError(
                "histogram must have values(), variances() and axes, as those of "
                f"uproot, hist and boost-histogram do; got {type(histogram).__name__}"
            )
        values = real_array(histogram.values(), "histogram")
        y, yerror = values.ravel(), None
        if covariance is None:
            spread = yerror = _histogram.read_errors(histogram)
        else:
            spread = np.diag(_inputs.read_covariance(covariance, len(y)))
        keep = (spread != 0) & np.isfinite(spread) & np.isfinite(y)
        if not keep.any():
            raise ValueError("histogram has no bin with a value and an error")
        if (lost := np.flatnonzero(~keep & (np.nan_to_num(y) != 0))).size:
            warn(f"dropped the bins {listed(lost)}: they have content but no error")
        bins = _histogram.read_bins(histogram)
        measurement = cls(
            bins.x,
            y,
            yerror,
            covariance=covariance,
            edges=bins.edges,
            keep=keep,
            x_names=bins.x_names,
            labels=bins.labels,
        )
        measurement._source_shape = values.shape
        return measurement

    @classmethod
    def join(cls, measurements: Sequence[Measurement]) -> Self:
        """Put measurements in a row, with unknown correlation between them.

        One with a covariance becomes a block. Each point of one with only error
        bars is a block of its own. A prediction lists the parts in the same order.

        Examples
        --------
        >>> import robustcost as rc
        >>> first = rc.Measurement([1, 2], [5, 6], covariance=[[1, 0.5], [0.5, 1]])
        >>> rc.Measurement.join([first, rc.Measurement([3], [7], 2)]).covariance
        array([[1. , 0.5, nan],
               [0.5, 1. , nan],
               [nan, nan, 4. ]])
        """
        if isinstance(measurements, Measurement):
            raise TypeError("measurements must be a list: join([first, second])")
        members = list(measurements)
        if not members or not all(isinstance(m, Measurement) for m in members):
            raise ValueError("measurements must list at least one Measurement")
        if len({m._x.shape[:-1] for m in members}) > 1:
            shapes = [m._x.shape for m in members]
            raise ValueError(
                f"measurements need the same number of variables in x, got {shapes}"
            )
        x = np.concatenate([m._x for m in members], axis=-1)
        edges = [m._edges for m in members if m._edges is not None]
        labels = [text for m in members for text in m._labels or [""] * m._view.n_in]
        joined = cls(
            x,
            np.zeros(x.shape[-1]),
            1.0,
            edges=np.concatenate(edges, -1) if len(edges) == len(members) else None,
            labels=labels if any(labels) else None,
        )
        joined._y = np.concatenate([m._y for m in members])
        joined._errors = Blocks.join([m._errors for m in members])
        if any(m._is_shape for m in members):
            joined._view = Joined(tuple(m._view for m in members))
        return joined

    def __len__(self) -> int:
        return len(self._y)

    @property
    def x(self) -> Array:
        """Where a model is evaluated; a normalisation point has no entry."""
        return read_only(self._x)

    @property
    def y(self) -> Array:
        """The measured values."""
        return read_only(self._y)

    @property
    def yerror(self) -> Array:
        """The error bars: (N,), or (2, N) as lower and upper."""
        return read_only(self._errors.bars.values)

    @property
    def covariance(self) -> Array | None:
        """The covariance, NaN where unknown; None if there are only error bars."""
        errors = self._errors
        return None if isinstance(errors, ErrorBars) else read_only(errors.matrix)

    @property
    def edges(self) -> Array | None:
        """Low and high bin edges, (2, N) or (D, 2, N), if known."""
        return None if self._edges is None else read_only(self._edges)

    @property
    def name(self) -> str:
        """What `y` is."""
        return self._name

    @property
    def unit(self) -> str:
        """The unit of `y`, where it is known apart from the name."""
        return self._unit

    @property
    def x_names(self) -> tuple[str, ...]:
        """What each variable of `x` is."""
        return self._x_names

    @property
    def labels(self) -> tuple[str, ...] | None:
        """Text for each position, if there is any."""
        return self._labels

    @property
    def dropped(self) -> Indices:
        """The rows, or flattened bins, of the source that were left out."""
        everything = np.arange(np.prod(self._source_shape))
        return np.setdiff1d(everything, self._indices)

    @property
    def normalisation_points(self) -> tuple[int, ...]:
        """The indices of the points that `shape_and_norm` added."""
        return tuple(normalisation_points(self._view))

    def select(self, points: ArrayLike | slice) -> Self:
        """Return some of the points, chosen by booleans, indices or a slice.

        Examples
        --------
        >>> import robustcost as rc
        >>> data = rc.Measurement([1, 2, 3], [4, 5, 6], 0.1)
        >>> data.select(data.x > 1).y
        array([5., 6.])
        """
        self._refuse_shape("select")
        selected = copy.copy(self)
        selected._restrict(selected_indices(points, len(self), "points"))
        return selected

    def take(self, values: Any) -> Array:
        """Return the entries that belong to the points, from one for each source bin.

        Parameters
        ----------
        values : array-like or UHI histogram
            Laid out like the histogram, table or arrays that the measurement came
            from, before points were dropped or selected.

        Examples
        --------
        >>> import robustcost as rc
        >>> rc.Measurement([1, 2, 3], [4, 5, 6], 0.1).select([0, 2]).take([7, 8, 9])
        array([7., 9.])
        """
        if _histogram.is_histogram(values):
            if np.shape(values.values()) == self._source_shape:
                _histogram.check_edges(values, self._indices, self._edges)
            values = values.values()
        array = real_array(values, "values")
        if array.shape not in (self._source_shape, (np.prod(self._source_shape),)):
            raise ValueError(
                f"values has shape {array.shape}, but the source of this measurement "
                f"has {self._source_shape}"
            )
        return array.ravel()[self._indices]

    def shape_only(self, widths: ArrayLike | None = None) -> Self:
        """Return a measurement that rescales predictions to the data's integral.

        Error bars are taken as shape errors. A covariance is propagated to the
        shape, and loses one rank.

        Parameters
        ----------
        widths : array-like, optional
            The weight of each point in the integral. By default the size of its
            bin, or 1 without edges. Pass 1 if `y` holds counts, not a density.

        Examples
        --------
        >>> import robustcost as rc
        >>> rc.Measurement([1, 2], [1, 3], 0.1).shape_only().expected([10, 10])
        array([2., 2.])
        """
        return self._as_shape(widths, with_norm=False)

    def shape_and_norm(
        self,
        widths: ArrayLike | None = None,
        norm_error: float | None = None,
        relative_to: Literal["data", "prediction"] = "data",
    ) -> Self:
        """Return `shape_only` with the integral as one more point, at the end.

        Parameters
        ----------
        widths : array-like, optional
            As for `shape_only`.
        norm_error : float, optional
            Relative error of the integral: 0.1 for 10%. Required with error bars.
            A covariance already holds it.
        relative_to : {"data", "prediction"}, optional
            Whose integral `norm_error` multiplies.

        Examples
        --------
        >>> import robustcost as rc
        >>> data = rc.Measurement([1, 2], [1, 3], 0.1).shape_and_norm(norm_error=0.1)
        >>> data.pulls([1.25, 3.75]).round(2)
        array([ 0. ,  0. , -2.5])
        """
        if relative_to not in ("data", "prediction"):
            raise ValueError(
                f"relative_to must be 'data' or 'prediction', got {relative_to!r}"
            )
        follows = relative_to == "prediction"
        if isinstance(self._errors, ErrorBars):
            if norm_error is None:
                raise ValueError(
                    "norm_error is required: error bars are taken as shape errors "
                    "and say nothing about the normalisation. Pass 0.1 for 10%."
                )
            norm_error = positive_number(norm_error, "norm_error")
            if norm_error > 1:
                warn(
                    f"norm_error={norm_error:g} is {norm_error:.0%}. Pass 0.1 for 10%."
                )
        elif norm_error is not None or follows:
            raise ValueError(
                "norm_error and relative_to apply only to error bars. The covariance "
                "already holds the normalisation error; add any further one to it."
            )
        return self._as_shape(widths, True, norm_error, follows)

    def expected(self, prediction: Any) -> Array:
        """Return a prediction as it is compared with `y`: rescaled for a shape.

        Here and below, `prediction` has one value for each `x` on its last axis,
        or is a histogram with the bins of the source.
        """
        return self._view.expected(self._read_prediction(prediction))

    def pulls(self, prediction: Any) -> Array:
        """Return each point's z-score: (data − prediction) / error bar."""
        return self._compare(prediction, self._errors.bars)

    def statistic(self, prediction: Any, stat: Statistic) -> Any:
        """Return the value of `stat` for a prediction."""
        errors = self._errors_for(stat)
        return stat(self._compare(prediction, errors), blocks=errors.sizes)

    def logpvalue(self, prediction: Any, stat: Statistic) -> Any:
        """Return ln p of `stat` for a prediction that was not fitted to the data."""
        errors = self._errors_for(stat)
        return stat.logpvalue(self._compare(prediction, errors), blocks=errors.sizes)

    def pvalue(self, prediction: Any, stat: Statistic) -> Any:
        """Return the p-value of `stat` for a prediction."""
        return np.exp(self.logpvalue(prediction, stat))

    @property
    def _is_shape(self) -> bool:
        return not isinstance(self._view, Unchanged)

    def _refuse_shape(self, action: str) -> None:
        if self._is_shape:
            raise ValueError(
                f"cannot {action}: this measurement is already a shape. Start from "
                "the one that shape_only or shape_and_norm was called on."
            )

    def _restrict(self, indices: Indices) -> None:
        self._x, self._y = self._x[..., indices], self._y[indices]
        self._errors = self._errors.select(indices)
        self._view = Unchanged(len(indices))
        self._indices = self._indices[indices]
        if self._edges is not None:
            self._edges = self._edges[..., indices]
        if self._labels is not None:
            self._labels = tuple(self._labels[i] for i in indices)

    def _replace_errors(self, covariance: Array) -> None:
        """Take a covariance of only the kept points, while still being built."""
        self._errors = Covariance(covariance)
        self._validate()

    def _validate(self) -> None:
        indices = self._indices
        _inputs.refuse(
            ~np.isfinite(self._y), indices, "y is NaN or infinite", _KEEP_HINT
        )
        if isinstance(self._errors, Covariance) and np.isnan(self._errors.matrix).any():
            self._errors = split_into_blocks(self._errors.matrix)
        _inputs.refuse(self._errors.unusable(), indices, self._errors.fault, _KEEP_HINT)
        self._errors.check()

    def _as_shape(
        self,
        widths: ArrayLike | None,
        with_norm: bool,
        norm_error: float | None = None,
        error_follows_prediction: bool = False,
    ) -> Self:
        self._refuse_shape("take the shape")
        if len(self) < 2:
            raise ValueError("a shape needs at least two points")
        weights = _inputs.read_widths(widths, self._edges, len(self))
        view = Shape.of(self._y, weights, with_norm, error_follows_prediction)
        shape = copy.copy(self)
        shape._view = view
        shape._y = np.append(self._y, view.integral) if with_norm else self._y
        shape._errors = view.convert(self._y, self._errors, norm_error)
        return shape

    def _errors_for(self, stat: Statistic) -> Errors:
        check_statistic(stat, "stat")
        if isinstance(stat, Mahalanobis):
            return fully_known(self._errors)
        return without_assumptions(self._errors)

    def _read_prediction(self, prediction: Any) -> Array:
        if _histogram.is_histogram(prediction):
            prediction = self.take(prediction)
        values = np.atleast_1d(real_array(prediction, "prediction"))
        if values.shape[-1] != self._view.n_in:
            raise ValueError(
                f"prediction has shape {values.shape}, but needs {self._view.n_in} "
                "values on its last axis. measurement.take(prediction) drops the "
                "bins that the measurement dropped."
            )
        bad = np.any(~np.isfinite(values).reshape(-1, values.shape[-1]), axis=0)
        fault = "prediction is NaN or infinite"
        _inputs.refuse(bad, np.arange(len(bad)), fault, "Select the other points.")
        return values

    def _compare(self, prediction: Any, errors: Errors) -> Array:
        residuals = Residuals(self._y, errors, self._view)
        deviations = residuals.deviations(self._read_prediction(prediction))
        if not np.isfinite(deviations).all():
            raise ValueError("prediction has no shape: its integral is zero")
        fault = "the error bar that points towards the prediction is zero"
        bad = errors.undefined(deviations)
        _inputs.refuse(bad, np.arange(len(bad)), fault, "Select the other points.")
        return errors.standardise(deviations)

    def _table(self) -> Table:
        return table_of(self)


def _read_errors(
    yerror: ArrayLike | ErrorBars | None, covariance: ArrayLike | None, n: int
) -> Errors:
    if covariance is not None and yerror is None:
        return Covariance(_inputs.read_covariance(covariance, n))
    if yerror is None or covariance is not None:
        raise ValueError("pass either yerror or covariance, and not both")
    # File readers pass ErrorBars, to admit the one-sided errors of real tables.
    if isinstance(yerror, ErrorBars):
        return yerror
    return ErrorBars(_inputs.read_yerror(yerror, n))
