"""Error sources as users write them, and the way to and from the one form."""

from __future__ import annotations

import copy
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from robustcost._arrays import in_order_of, unit_of
from robustcost._checks import listed, read_only, real_array
from robustcost._typing import Array, Indices
from robustcost._warnings import warn
from robustcost.errors._budget import Budget
from robustcost.errors._correlation import Correlation, Entries
from robustcost.errors._sizes import Size, SizeFunction, shifts_of, signed_bars_of
from robustcost.errors._source import Source

Stated: TypeAlias = ArrayLike | tuple[ArrayLike | None, ArrayLike | None] | None
Read: TypeAlias = Entries | tuple[Entries, Entries] | None

_CHOICES = (
    "None if it is unknown, a number from -1 to 1 for all pairs, a matrix with NaN "
    "where it is unknown, or a range (lower, upper) of those"
)
# Published matrices are rounded, and each triangle may be rounded its own way.
_ROUNDING = 0.0101


class Error:
    """One source of error of a `Measurement`, independent of its other sources.

    It moves each point by its size times a standard normal number, and `correlation`
    is that between those numbers.

    Parameters
    ----------
    size : float, array-like or callable
        A number, (N,), or (2, N) as lower and upper. A point of negative size moves
        against the others. A function gets the true values of all N points and returns
        such sizes: the error bars take it at y, and `sharpen` at the prediction.
    correlation : float, array-like or tuple, optional
        A number for all pairs, a matrix with NaN where it is unknown, or a range
        ``(lower, upper)`` of numbers or matrices. By default it is unknown.
    relative : bool, optional
        Whether `size` is a fraction of the true value, with its sign: 0.02 for 2%.

    Examples
    --------
    >>> import numpy as np
    >>> import robustcost as rc
    >>> errors = {
    ...     "stat": rc.Error(np.sqrt, correlation=0),
    ...     "scale": rc.Error(0.25, correlation=(0.5, 1), relative=True),
    ... }
    >>> rc.Measurement([1, 2], [9, 16], errors=errors).yerror.round(2)
    array([3.75, 5.66])
    """

    def __init__(
        self,
        size: ArrayLike | Callable[[Array], ArrayLike],
        correlation: Stated = None,
        *,
        relative: bool = False,
    ) -> None:
        if not isinstance(relative, bool | np.bool_):
            raise ValueError(f"relative must be True or False, got {relative!r}")
        self._relative = bool(relative)
        # Units and labels can be matched only once those of y are known.
        self._size: Any = size if callable(size) else copy.deepcopy(size)
        self._correlation = copy.deepcopy(correlation)
        if callable(size) and relative:
            raise ValueError(
                "a size function returns absolute sizes: drop relative=True"
            )
        if not callable(size) and (shape := self.size.shape)[:-1] not in ((), (2,)):
            raise ValueError(
                f"size has shape {shape}, but needs to be a number, (N,), or (2, N) "
                "for lower and upper errors"
            )
        read_correlation(correlation)

    @property
    def size(self) -> Any:
        """The size or its function; a fraction if the source is relative."""
        if callable(self._size):
            return self._size
        unit = "" if self._relative else unit_of(self._size)
        return read_only(real_array(self._size, "size", unit))

    @property
    def correlation(self) -> Read:
        """The correlation: a number, a matrix, a range, or None if it is unknown."""
        stated = read_correlation(self._correlation)
        return read_only(stated) if isinstance(stated, np.ndarray) else stated

    @property
    def relative(self) -> bool:
        """Whether `size` is a fraction of the true value."""
        return self._relative

    def __repr__(self) -> str:
        def shown(end: Any) -> str:
            return f"<{end.shape} matrix>" if isinstance(end, np.ndarray) else str(end)

        size, stated = self.size, self.correlation
        if not callable(size):
            size = np.array2string(size, precision=3, threshold=6, separator=", ")
        correlation = shown(stated)
        if isinstance(stated, tuple):
            correlation = f"({shown(stated[0])}, {shown(stated[1])})"
        return f"Error({size}, correlation={correlation}, relative={self.relative})"

    def _sources(self, label: str, points: Points) -> list[Source]:
        size = self._read_size(label, points)
        source = Source(label, (size,), Correlation(len(size.points)))
        return [correlated(source, self._correlation, points)]

    def _read_size(self, label: str, points: Points) -> Size:
        y, kept = points.y, np.sort(points.kept)
        if callable(self._size):
            function = SizeFunction(self._size, y.copy(), kept, points.unit)
            return Size(kept, np.ones((1, len(kept))), function)
        given = in_order_of(points.names, self._size)
        sizes = real_array(
            given,
            "size",
            "" if self._relative else points.unit,
            power=int(not self._relative),
        )
        _check_shape(label, sizes.shape, len(y))
        bars = np.atleast_2d(np.broadcast_to(sizes, (*sizes.shape[:-1], len(y))))
        own = kept[(bars[:, kept] != 0).any(axis=0)]
        bars = bars[:, own]
        if (is_mixed := bars[0] * bars[-1] < 0).any():
            warn(
                f"the lower and upper sizes of errors[{label!r}] differ in sign at "
                f"indices {listed(own[is_mixed])}. They were taken as the lengths of "
                "the bars, with the direction of the upper one. Give both the same "
                "sign."
            )
        if self._relative:
            return Size.of_fractions(own, bars, y[own])
        shifts = shifts_of(bars)
        return Size(own, shifts, is_signed=bool((shifts < 0).any()))


class _HeldError(Error):
    """A source of a measurement, which passes on to another one without any loss."""

    def __init__(self, pieces: Sequence[Source], y: Array) -> None:
        self._pieces, self._y = tuple(pieces), y
        self._whole = Source.gathered(pieces)
        self._relative = self._whole.is_relative

    @property
    def size(self) -> Array:
        y, points = self._y, self._whole.points
        # Values of ±1 turn fractions into shifts, with the bars on their own sides.
        at = np.where(y < 0, -1.0, 1.0) if self._relative else y
        own = signed_bars_of(self._whole.shifts(at))
        size = np.zeros((len(own), len(y)))
        size[:, points] = own * at[points] if self._relative else own
        return read_only(size if len(size) == 2 else size[0])

    @property
    def correlation(self) -> Read:
        source, own = self._whole, self._whole.correlation
        if own.between is not None and not (own.blocks or source.is_matrix):
            low, high = own.between
            return low if low == high else None if high - low == 2 else (low, high)
        lower, upper = np.eye(len(self._y)), np.eye(len(self._y))
        cells = np.ix_(source.points, source.points)
        lower[cells], upper[cells] = own.matrices()
        is_unknown = upper - lower == 2
        if ((lower == upper) | is_unknown).all():
            return read_only(np.where(is_unknown, np.nan, lower))
        return read_only(lower), read_only(upper)

    def _sources(self, label: str, points: Points) -> list[Source]:
        _check_shape(label, self._y.shape, len(points.y), may_repeat=False)
        return [replace(piece, label=label) for piece in self._pieces]


class Points(NamedTuple):
    """What a source is matched to: the values, and which of them will be kept."""

    y: Array
    kept: Indices
    unit: str = ""
    names: Sequence[str] | None = None


def errors_of(budget: Budget, y: Array) -> dict[str, Error]:
    """Return the sources as users see them."""
    return {label: _HeldError(own, y) for label, own in budget.by_label.items()}


def read_budget(errors: Any, points: Points) -> Budget:
    """Read a mapping or a data frame of sources; a bare size is an `Error` too."""
    if hasattr(errors, "columns"):
        if len(set(errors.columns)) < len(errors.columns):
            raise ValueError(f"errors has a column twice: {list(errors.columns)}")
        errors = {label: errors[label] for label in errors.columns}
    if not (isinstance(errors, Mapping) and errors):
        raise ValueError(
            "errors must map at least one label to an Error, such as "
            f"{{'stat': Error(0.1, correlation=0)}}; got {errors!r:.80}"
        )
    if labels := [label for label in errors if not isinstance(label, str)]:
        raise ValueError(f"the labels of errors must be text, got {labels}")
    sources = []
    for label, error in errors.items():
        try:
            stated = error if isinstance(error, Error) else Error(error)
            sources += stated._sources(label, points)
        except ValueError as fault:
            is_named = repr(label) in str(fault)
            raise ValueError(
                f"errors[{label!r}]: " * (not is_named) + str(fault)
            ) from None
    return Budget(len(points.y), tuple(sources))


def read_correlation(stated: Any, names: Sequence[str] | None = None) -> Read:
    """Return None, a number, a square matrix or a pair of those, as yet unchecked."""
    fault = ValueError(f"correlation must be {_CHOICES}; got {stated!r:.80}")

    def read(end: Any, unknown: float = np.nan) -> Entries:
        if end is None:
            return unknown
        if isinstance(end, str | bool | np.bool_):
            raise fault
        values = real_array(in_order_of(names, end), "correlation")
        if values.ndim == 0 and -1 <= values <= 1:
            return float(values)
        if values.ndim != 2 or values.shape[0] != values.shape[1]:
            raise fault
        return values

    is_listed = isinstance(stated, tuple | list) or getattr(stated, "ndim", 0) in (1, 3)
    if not (is_listed and len(stated) == 2 and all(np.ndim(e) != 1 for e in stated)):
        return None if stated is None else read(stated)
    lower, upper = (read(*pair) for pair in zip(stated, (-1.0, 1.0), strict=True))
    # Only a tuple is surely meant as a range, whose fault can wait for its label.
    if (
        not isinstance(stated, tuple)
        and np.ndim(stated[0]) == 0
        and np.any(lower > upper)
    ):
        raise fault
    return lower, upper


def range_for(source: Source, stated: Any, points: Points) -> tuple[Entries, Entries]:
    """Return the checked ends of a stated correlation, for the points of a source."""
    read = read_correlation(stated, points.names)
    if read is None:
        return -1.0, 1.0
    given = read if isinstance(read, tuple) else (read, read)
    if isinstance(given[0], float) and isinstance(given[1], float):
        if given[0] > given[1]:
            raise ValueError(
                f"the range of {source.label!r} is empty for all pairs: its lower end "
                f"{given[0]:g} lies above its upper end {given[1]:g}"
            )
        return given
    lower, upper = (
        _own_entries(source, end, len(points.y), unknown, not isinstance(read, tuple))
        for end, unknown in zip(given, (-1.0, 1.0), strict=True)
    )
    if len(empty := np.argwhere(np.triu(lower > upper))):
        i, j = empty[0]
        raise ValueError(
            f"the range of {source.label!r} is empty at the entries "
            f"{listed(source.points[empty], 5)}: the lower end {lower[i, j]:g} lies "
            f"above the upper end {upper[i, j]:g}"
        )
    return lower, upper


def correlated(source: Source, stated: Any, points: Points) -> Source:
    """Return the source with a correlation that a user states for all its pairs."""
    lower, upper = range_for(source, stated, points)
    n, is_matrix = len(source.points), isinstance(lower, np.ndarray)
    if not is_matrix:
        correlation = Correlation(n, lower, upper)
    elif n > 1 or isinstance(read_correlation(stated), tuple):
        correlation = Correlation.of_matrices(np.asarray(lower), np.asarray(upper))
    else:
        # A lone point has no pairs, but the rest of the matrix shows what was meant.
        is_identity = len(points.y) > 1 and np.array_equal(
            stated, np.eye(len(points.y))
        )
        correlation = Correlation(n, float(not is_identity), float(not is_identity))
    return replace(
        source,
        correlation=correlation,
        is_independent=correlation.is_always(0, 0),
        is_matrix=is_matrix,
    )


def _own_entries(
    source: Source, end: Entries, n: int, unknown: float, needs_diagonal: bool
) -> Array:
    name, points = f"the correlation of {source.label!r}", source.points
    if np.shape(end) not in ((), (n, n)):
        raise ValueError(
            f"{name} has shape {np.shape(end)}, but {n} points need ({n}, {n}). It "
            f"must be {_CHOICES}."
        )
    matrix = np.broadcast_to(end, (n, n))[np.ix_(points, points)]
    if needs_diagonal and (is_off := ~(np.abs(np.diag(matrix) - 1) < 2e-3)).any():
        raise ValueError(
            "correlation must have ones on its diagonal, but has not at indices "
            f"{listed(points[is_off])}. Divide a covariance by np.outer(errors, "
            "errors)."
        )
    np.fill_diagonal(matrix, 1)
    faults = {
        "is not positive semi-definite: it lies outside -1 to 1": np.abs(matrix)
        > 1 + _ROUNDING,
        "is not symmetric": ~np.isclose(matrix, matrix.T, 0, _ROUNDING, equal_nan=True),
    }
    for fault, is_bad in faults.items():
        if is_bad.any():
            raise ValueError(
                f"{name} {fault} at the entries "
                f"{listed(points[np.argwhere(is_bad)], 4)}"
            )
    # Entries that were computed differ in their last digits, which would hide blocks.
    entries: Array = np.clip((matrix + matrix.T) / 2, -1, 1).round(14)
    return np.nan_to_num(entries, nan=unknown)


def _check_shape(
    label: str, shape: tuple[int, ...], n: int, may_repeat: bool = True
) -> None:
    if shape not in ((n,), (2, n), *[(), (1,), (2, 1)] * may_repeat):
        raise ValueError(
            f"the size of errors[{label!r}] has shape {shape}, but y has {n} points: "
            f"it needs to be a number, ({n},), or (2, {n}) for lower and upper errors"
        )
