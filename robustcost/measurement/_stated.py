"""A source of error as users state it: its size, and what they know of it."""

from __future__ import annotations

import copy

import numpy as np
from numpy.typing import ArrayLike

from robustcost._arrays import unit_of
from robustcost._checks import read_only, real_array
from robustcost._typing import Array

CHOICES = (
    "None if it is unknown, a number from -1 to 1 for all pairs, or a matrix with NaN "
    "between its blocks"
)


class Error:
    """One source of error of a `Measurement`, independent of its other sources.

    Parameters
    ----------
    size : float or array-like
        A number, (N,), or (2, N) as lower and upper. Where the correlation is 1, a
        negative size says that the point moves against the others.
    correlation : float or array-like, optional
        The correlation between the points: a number for all pairs, a matrix, or a
        matrix with NaN between its blocks. By default it is unknown.
    relative : bool, optional
        Whether `size` is a fraction of the true value: 0.02 for 2%.

    Examples
    --------
    >>> import robustcost as rc
    >>> stat = rc.Error([3, 6], correlation=0)
    >>> lumi = rc.Error(0.04, correlation=1, relative=True)
    >>> data = rc.Measurement([1, 2], [100, 200], errors={"stat": stat, "lumi": lumi})
    >>> data.yerror
    array([ 5., 10.])
    """

    def __init__(
        self,
        size: ArrayLike,
        correlation: ArrayLike | None = None,
        *,
        relative: bool = False,
    ) -> None:
        # A size with a unit is converted once the unit of y is known.
        unit = "" if relative is True else unit_of(size)
        values = real_array(size, "size", unit)
        self._quantity = copy.deepcopy(size) if unit else None
        if values.ndim > 2 or (values.ndim == 2 and len(values) != 2):
            raise ValueError(
                f"size has shape {values.shape}, but needs to be a number, (N,), or "
                "(2, N) for lower and upper errors"
            )
        if not isinstance(relative, bool | np.bool_):
            raise ValueError(f"relative must be True or False, got {relative!r}")
        self._size, self._relative = values, bool(relative)
        self._correlation = read_correlation(correlation)
        is_one = isinstance(self._correlation, float) and self._correlation == 1
        if (values < 0).any() and not is_one:
            raise ValueError(
                "size is negative, which has a meaning only with correlation=1. For "
                "lower and upper errors, give both as positive numbers."
            )

    @property
    def size(self) -> Array:
        """The size, as a fraction if the source is relative."""
        return read_only(self._size)

    @property
    def correlation(self) -> float | Array | None:
        """The correlation: a number, a matrix, or None if it is unknown."""
        stated = self._correlation
        return read_only(stated) if isinstance(stated, np.ndarray) else stated

    @property
    def relative(self) -> bool:
        """Whether `size` is a fraction of the true value."""
        return self._relative

    def __repr__(self) -> str:
        size = np.array2string(self._size, precision=3, threshold=6, separator=", ")
        stated = self._correlation
        shown = f"<{stated.shape} matrix>" if isinstance(stated, np.ndarray) else stated
        return f"Error({size}, correlation={shown}, relative={self._relative})"


def read_correlation(correlation: ArrayLike | None) -> float | Array | None:
    """Return None, a float, or a square matrix whose entries are not checked yet."""
    if correlation is None:
        return None
    fault = ValueError(f"correlation must be {CHOICES}; got {correlation!r:.80}")
    if isinstance(correlation, str | bool | np.bool_):
        raise fault
    values = real_array(correlation, "correlation")
    if values.ndim == 0 and -1 <= values <= 1:
        return float(values)
    if values.ndim != 2 or values.shape[0] != values.shape[1]:
        raise fault
    return values
