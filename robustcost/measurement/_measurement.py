"""Published numbers, ready to be compared with predictions."""

from __future__ import annotations

import copy
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from robustcost._arrays import in_order_of, names_of_rows
from robustcost._checks import (
    positive_number,
    read_only,
    real_array,
    selected_indices,
)
from robustcost._display import Table, Tabular
from robustcost._frozen import FrozenMapping
from robustcost._typing import Array, Indices
from robustcost._warnings import warn
from robustcost.errors import (
    Error,
    ErrorBars,
    Errors,
    Stated,
    errors_of,
    warn_of_misses,
    without_assumptions,
)
from robustcost.measurement import _histogram, _inputs
from robustcost.measurement._building import (
    assumed,
    checked,
    read_data,
    warn_of_mixed_units,
)
from robustcost.measurement._data import Data
from robustcost.measurement._histogram_errors import read_bin_errors
from robustcost.measurement._residuals import Residuals
from robustcost.measurement._shapes import as_shape
from robustcost.measurement._summary import table_of
from robustcost.measurement._views import normalisation_points
from robustcost.statistics import Mahalanobis, Statistic, check_statistic


class Measurement(Tabular):
    """Data points with their errors: where a prediction becomes z-scores.

    A measurement copies its input and never changes; methods return new ones.

    Parameters
    ----------
    x : array-like
        Positions, of shape (N,), or (D, N) for D variables. NaN stands for a
        position that is not a number. Names, such as those of experiments, become
        `labels`, and x counts them.
    y : array-like
        Measured values, of shape (N,). If they have a unit from astropy or pint,
        errors and predictions are converted to it.
    yerror : array-like, optional
        Error bars: a number, (N,), or (2, N) as lower and upper. Each point uses
        the bar that points towards the prediction.
    covariance : array-like, optional
        Covariance of shape (N, N), instead of `yerror`. It may be singular. NaN
        marks unknown entries, which split the points into blocks.
    rank : int, optional
        The rank of the covariance of the kept points. By default, eigenvalues count
        as zero if the rounding of the matrix's numbers explains them.
    errors : mapping or DataFrame, optional
        An `Error` for each source by its label, instead of `yerror`, or a column of
        sizes for each. The error bars are their sum in quadrature.
    groups : sequence of str, optional
        The experiment, or other group, of each point; see `assume`.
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
    Of `errors` they use only the total bars; `sharpen` uses all that is stated.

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
        rank: int | None = None,
        errors: Mapping[str, Error] | None = None,
        groups: Sequence[str] | None = None,
        edges: ArrayLike | None = None,
        keep: ArrayLike | None = None,
        name: str = "",
        unit: str = "",
        x_names: Sequence[str] = (),
        labels: Sequence[str] | None = None,
    ) -> None:
        labels = None if labels is None else tuple(map(str, labels))
        data = read_data(x, y, yerror, covariance, errors, str(unit), keep, labels)
        if labels is not None and len(labels) != len(data):
            raise ValueError(f"labels has {len(labels)} entries for {len(data)} points")
        data = replace(
            data,
            edges=None
            if edges is None
            else _inputs.read_edges(edges, data.x, data.units.x),
            name=str(name),
            x_names=(x_names,) if isinstance(x_names, str) else tuple(x_names),
            labels=data.labels if labels is None else labels,
            groups=None
            if groups is None
            else _inputs.read_names(
                in_order_of(names_of_rows(y) or labels or data.labels, groups),
                len(data),
                "groups",
            ),
        )
        if keep is not None:
            data = data.select(selected_indices(keep, len(data), "keep"))
        self._data = checked(data, rank)

    @classmethod
    def from_histogram(
        cls, histogram: Any, *, covariance: Any = None, rank: int | None = None
    ) -> Self:
        """Make a measurement from the non-empty bins of a histogram.

        Bins are flattened in C order, without underflow and overflow. A bin is
        empty if it has no error. `take` drops the same bins from a prediction.

        Parameters
        ----------
        histogram : UHI histogram
            From uproot, hist or boost-histogram, of any dimension.
        covariance : array-like or UHI histogram, optional
            Covariance of all the flattened bins, instead of their variances. It may
            leave out the last bin.
        rank : int, optional
            As for `Measurement`.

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
        y = values.ravel()
        yerror, covariance, keep = read_bin_errors(histogram, y, covariance)
        bins = _histogram.read_bins(histogram)
        measurement = cls(
            bins.x,
            y,
            yerror,
            covariance=covariance,
            rank=rank,
            edges=bins.edges,
            keep=keep,
            x_names=bins.x_names,
            labels=bins.labels,
        )
        return measurement._with(
            replace(
                measurement._data, source_shape=values.shape, categories=bins.categories
            )
        )

    @classmethod
    def join(cls, measurements: Sequence[Measurement]) -> Self:
        """Put measurements in a row, with unknown correlation between them.

        One with a covariance becomes a block. Each point of one with only error
        bars is a block of its own. Error sources of correlation 0 stay independent of
        everything. A prediction lists the parts in the same order.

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
        if len({m.x.shape[:-1] for m in members}) > 1:
            shapes = [m.x.shape for m in members]
            raise ValueError(
                f"measurements need the same number of variables in x, got {shapes}"
            )
        warn_of_mixed_units([m._data for m in members])
        joined = object.__new__(cls)
        joined._data = Data.join([m._data for m in members])
        return joined

    def __len__(self) -> int:
        return len(self._data)

    @property
    def x(self) -> Array:
        """Where a model is evaluated; a normalisation point has no entry."""
        return read_only(self._data.x)

    @property
    def y(self) -> Array:
        """The measured values."""
        return read_only(self._data.y)

    @property
    def yerror(self) -> Array:
        """The error bars: (N,), or (2, N) as lower and upper."""
        return read_only(self._data.errors.bars.values)

    @property
    def errors(self) -> Mapping[str, Error]:
        """The sources by label. Bare bars are "error", and a matrix "covariance".

        Passed to another measurement, they keep all that is known or left open.
        """
        return FrozenMapping(errors_of(self._data.budget, self._data.y))

    @property
    def groups(self) -> tuple[str, ...] | None:
        """The group of each position. A join makes one of each part that has none."""
        return self._data.group_names

    @property
    def covariance(self) -> Array | None:
        """The covariance, NaN where unknown; None if there are only error bars.

        Error sources give one if all their correlations are known.
        """
        data = self._data
        errors = data.covariance if data.is_known else data.errors
        return None if isinstance(errors, ErrorBars) else read_only(errors.matrix)

    @property
    def edges(self) -> Array | None:
        """Low and high bin edges, (2, N) or (D, 2, N), if known."""
        return None if self._data.edges is None else read_only(self._data.edges)

    @property
    def name(self) -> str:
        """What `y` is."""
        return self._data.name

    @property
    def unit(self) -> str:
        """The unit of `y`, where it is known apart from the name."""
        return self._data.unit

    @property
    def x_names(self) -> tuple[str, ...]:
        """What each variable of `x` is."""
        return self._data.x_names

    @property
    def labels(self) -> tuple[str, ...] | None:
        """Text for each position, if there is any."""
        return self._data.labels

    @property
    def dropped(self) -> Indices:
        """The rows, or flattened bins, of the source that were left out."""
        everything = np.arange(np.prod(self._data.source_shape))
        return np.setdiff1d(everything, self._data.rows)

    @property
    def normalisation_points(self) -> tuple[int, ...]:
        """The indices of the points that `shape_and_norm` added."""
        return tuple(normalisation_points(self._data.view))

    def assume(
        self,
        correlations: Mapping[str, Stated] | None = None,
        *,
        between: Mapping[str, Stated] | Stated = None,
        relative: str | Sequence[str] = (),
    ) -> Self:
        """Return a measurement in which more is stated about the error sources.

        Labels match regardless of case and a trailing dot.

        Parameters
        ----------
        correlations : mapping, optional
            The correlation of each source by its label, as for `Error`. It holds for
            all pairs of points, also across the parts of a joined measurement.
        between : mapping, float or tuple, optional
            The same, but only for pairs from different `groups`. Each label that it
            names becomes one source across the groups, independent of all others. A
            number or a range alone holds for every source that is not independent.
        relative : str or sequence of str, optional
            The labels of the sources that are a fraction of the true value.

        Examples
        --------
        >>> import robustcost as rc
        >>> errors = {"Stat.": rc.Error(3), "lumi": rc.Error([4, 8])}
        >>> data = rc.Measurement([1, 2], [100, 200], errors=errors)
        >>> data.assume({"stat": 0, "lumi": 1}, relative=["lumi"]).errors["lumi"]
        Error([0.04, 0.04], correlation=1.0, relative=True)
        >>> both = rc.Measurement.join([data, data]).assume(
        ...     {"stat": 0, "lumi": 1}, between={"lumi": (0, 0.5)}
        ... )
        >>> print(str(both).splitlines()[-1])
        lumi: 4 to 8, fully correlated within groups, correlation 0 to 0.5 between them
        """
        return self._with(assumed(self._data, correlations or {}, between, relative))

    def select(self, points: ArrayLike | slice) -> Self:
        """Return some of the points, chosen by booleans, indices, a slice or labels.

        Examples
        --------
        >>> import robustcost as rc
        >>> data = rc.Measurement([1, 2, 3], [4, 5, 6], 0.1)
        >>> data.select(data.x > 1).y
        array([5., 6.])
        """
        self._refuse_shape("select")
        chosen = _inputs.by_label(points, self._data.labels)
        indices = selected_indices(chosen, len(self), "points")
        return self._with(self._data.select(indices))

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
        data = self._data
        if _histogram.is_histogram(values):
            if np.shape(values.values()) == data.source_shape:
                values = _histogram.values_in_bins(
                    values, data.rows, data.edges, data.categories
                )
            else:
                values = values.values()
        array = real_array(values, "values", data.y_unit)
        if array.shape not in (data.source_shape, (np.prod(data.source_shape),)):
            raise ValueError(
                f"values has shape {array.shape}, but the source of this measurement "
                f"has {data.source_shape}"
            )
        return array.ravel()[data.rows]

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
        if isinstance(self._data.errors, ErrorBars) and not self._data.is_known:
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
        return self._data.view.expected(self._read_prediction(prediction))

    def pulls(self, prediction: Any) -> Array:
        """Return each point's z-score: (data − prediction) / error bar."""
        return self._compare(prediction, self._data.errors.bars)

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

    def _with(self, data: Data) -> Self:
        changed = copy.copy(self)
        changed._data = data
        return changed

    def _refuse_shape(self, action: str) -> None:
        if not self._data.is_plain:
            raise ValueError(
                f"cannot {action}: this measurement is already a shape. Start from "
                "the one that shape_only or shape_and_norm was called on."
            )

    def _as_shape(
        self,
        widths: ArrayLike | None,
        with_norm: bool,
        norm_error: float | None = None,
        follows: bool = False,
    ) -> Self:
        self._refuse_shape("take the shape")
        if len(self) < 2:
            raise ValueError("a shape needs at least two points")
        weights = _inputs.read_widths(widths, self.edges, len(self))
        return self._with(as_shape(self._data, weights, with_norm, norm_error, follows))

    def _errors_for(self, stat: Statistic) -> Errors:
        check_statistic(stat, "stat")
        if isinstance(stat, Mahalanobis):
            return self._data.covariance
        return without_assumptions(self._data.errors)

    def _read_prediction(self, prediction: Any) -> Array:
        if _histogram.is_histogram(prediction):
            prediction = self.take(prediction)
        values = np.atleast_1d(real_array(prediction, "prediction", self._data.y_unit))
        if values.shape[-1] != (n := self._data.view.n_in):
            raise ValueError(
                f"prediction has shape {values.shape}, but needs {n} "
                "values on its last axis. measurement.take(prediction) drops the "
                "bins that the measurement dropped."
            )
        bad = np.any(~np.isfinite(values).reshape(-1, values.shape[-1]), axis=0)
        fault = "prediction is NaN or infinite"
        _inputs.refuse(bad, np.arange(len(bad)), fault, "Select the other points.")
        return values

    def _compare(self, prediction: Any, errors: Errors) -> Array:
        residuals = Residuals(self._data.y, errors, self._data.view)
        deviations = residuals.deviations(self._read_prediction(prediction))
        if not np.isfinite(deviations).all():
            raise ValueError("prediction has no shape: its integral is zero")
        fault = "the error bar that points towards the prediction is zero"
        bad = errors.undefined(deviations)
        _inputs.refuse(bad, np.arange(len(bad)), fault, "Select the other points.")
        warn_of_misses(errors, self._data.y, deviations)
        return errors.standardise(deviations)

    def _entries(self) -> Mapping[str, Any]:
        names = (
            "x",
            "y",
            "yerror",
            "edges",
            "labels",
            "groups",
            "name",
            "unit",
            "x_names",
        )
        return {name: getattr(self, name) for name in names}

    def _table(self) -> Table:
        return table_of(self._data, self.dropped)


def data_of(measurement: object, argument: str = "measurement") -> Data:
    """Return what an argument holds."""
    if not isinstance(measurement, Measurement):
        raise TypeError(
            f"{argument} must be a Measurement, got {type(measurement).__name__}"
        )
    return measurement._data


def with_points(measurement: Measurement, data: Data) -> Measurement:
    """Return a measurement of the same kind with data that need no checks."""
    return measurement._with(data)


def measurement_of(data: Data, rank: int | None = None) -> Measurement:
    """Check data that a reader has put together, and give them their public face."""
    measurement = object.__new__(Measurement)
    measurement._data = checked(data, rank)
    return measurement
