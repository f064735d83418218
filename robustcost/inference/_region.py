"""Confidence regions in two parameters."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from iminuit import Minuit
from numpy.typing import ArrayLike

from robustcost._checks import read_only, real_array
from robustcost._display import Table, Tabular
from robustcost._typing import Array
from robustcost._warnings import warn
from robustcost.inference._fit import Fit
from robustcost.inference._interval import describe_level, digits_for
from robustcost.inference._naive import warn_if_narrower_than_naive
from robustcost.inference._searching import Search, run
from robustcost.inference._threshold import Threshold, threshold_for
from robustcost.search import (
    Landscape,
    ParameterScan,
    encloses,
    find_outlines,
    find_pieces,
)

Range = tuple[float, float]


@dataclass(frozen=True, repr=False, eq=False)
class Region(Tabular):
    """The result of `region`; `plot.region` draws it.

    Attributes
    ----------
    names : tuple of str
        The two parameters.
    best : tuple of float
        Their values at the minimum.
    outlines : tuple of ndarray
        Closed curves of shape (M, 2): one for each piece, and one for each hole.
    ranges : tuple
        The lowest and highest value of each parameter. Where that is infinite, the
        outlines are cut off.
    cl, threshold, distribution
        As in `Interval`.
    """

    names: tuple[str, str]
    best: tuple[float, float]
    outlines: tuple[Array, ...]
    ranges: tuple[Range, Range]
    cl: float
    threshold: float
    distribution: str

    def contains(self, first: ArrayLike, second: ArrayLike) -> Any:
        """Tell whether the outlines enclose these values of the two parameters.

        Arrays give an array. Beyond where an endless region was cut off, the
        answer is not known and this raises an error.
        """
        place = np.stack(
            np.broadcast_arrays(
                real_array(first, "first"), real_array(second, "second")
            ),
            axis=-1,
        )
        corners = np.vstack(self.outlines)
        low, high = corners.min(axis=0), corners.max(axis=0)
        reach_low, reach_high = np.transpose(self.ranges)
        is_off_map = ((place < low) | (place > high)).any(axis=-1)
        is_in_reach = ((place >= reach_low) & (place <= reach_high)).all(axis=-1)
        if np.isinf(self.ranges).any() and (is_off_map & is_in_reach).any():
            raise ValueError(
                "this region has no end, and was not traced as far as these values. "
                "Set minuit.limits to a range that holds them, and call region again."
            )
        # A point on a limit lies exactly on the outline, and belongs to the region.
        margin = 1e-9 * (high - low)
        nudged = np.clip(place, low + margin, high - margin)
        inside = encloses(self.outlines, nudged[..., 0], nudged[..., 1]) & ~is_off_map
        return inside if inside.ndim else bool(inside)

    def __contains__(self, point: tuple[float, float]) -> bool:
        return bool(self.contains(*point))

    def _table(self) -> Table:
        rows = [
            [
                name,
                *(f"{v:.{digits_for(best, high - low)}g}" for v in (best, low, high)),
            ]
            for name, best, (low, high) in zip(
                self.names, self.best, self.ranges, strict=True
            )
        ]
        title = describe_level("region", self.cl, self.threshold, self.distribution)
        n_pieces = sum(area > 0 for area in _areas(self))
        notes = [f"It has {n_pieces} separate pieces."] * int(n_pieces > 1)
        return Table(title, ["parameter", "best", "lowest", "highest"], rows, notes)


def region(
    minuit: Minuit,
    first: str | int,
    second: str | int,
    cl: float = 0.6827,
    *,
    wilks: bool = False,
    search: Search = "global",
) -> Region:
    """Return a confidence region of two parameters.

    It may be curved, cross-shaped or in several pieces. Its threshold, its coverage
    and its warnings are as for `interval`.

    Parameters
    ----------
    minuit, cl, wilks, search
        As for `interval`.
    first, second : str or int
        Two free parameters. The cost is minimised over any others.

    Examples
    --------
    >>> from iminuit import Minuit
    >>> import robustcost as rc
    >>> cost = rc.InvariantCost([-1, 1], [0, 0], 1, lambda x, a, b: a + b * x)
    >>> result = rc.region(Minuit(cost, a=1, b=0).migrad(), "a", "b")
    >>> result.contains(0.5, 0.5), result.contains(2, 0)
    (True, False)
    """
    fit = Fit.of(minuit)
    i, j = fit.index_of(first), fit.index_of(second)
    if i == j:
        raise ValueError(f"first and second are both {fit.names[i]!r}")
    result = _region_of(fit, i, j, threshold_for(fit, [i, j], cl, wilks), search)
    label = f"region of {fit.names[i]} and {fit.names[j]}"
    if np.isinf(result.ranges).any():
        warn(
            f"the {label} has no end, so its outline is cut off. Set minuit.limits to "
            "choose where."
        )

    def measure(naive: Fit, threshold: Threshold) -> Array:
        return _sizes(_region_of(naive, i, j, threshold, search))

    warn_if_narrower_than_naive(label, fit, [i, j], cl, _sizes(result), measure)
    return result


def _areas(result: Region) -> list[float]:
    """Return that of each outline. Holes run clockwise, and so have a negative one."""
    centred = [(curve - curve[0]).T for curve in result.outlines]
    return [float(x[:-1] @ y[1:] - x[1:] @ y[:-1]) / 2 for x, y in centred]


def _sizes(result: Region) -> Array:
    widths = np.diff(result.ranges).ravel()
    area = abs(sum(_areas(result))) if np.isfinite(widths).all() else np.inf
    return np.append(widths, np.sqrt(area))


def _region_of(
    fit: Fit, i: int, j: int, threshold: Threshold, search: Search
) -> Region:
    names = fit.names[i], fit.names[j]

    def task(landscape: Landscape) -> Region:
        # In a fixed order, so that swapping the two only mirrors the result.
        scans = [ParameterScan(landscape, index) for index in sorted((i, j))]
        pieces = [find_pieces(scan) for scan in scans]
        turn = 1 if i < j else -1
        curves = [curve[::turn, ::turn] for curve in find_outlines(scans, pieces)]
        reach = [(own[0].low.position, own[-1].high.position) for own in pieces[::turn]]
        return Region(
            names=names,
            best=(float(landscape.best.x[i]), float(landscape.best.x[j])),
            outlines=tuple(map(read_only, curves)),
            ranges=(reach[0], reach[1]),
            cl=threshold.cl,
            threshold=threshold.value,
            distribution=threshold.distribution,
        )

    return run(f"region of {names[0]} and {names[1]}", fit, threshold, search, task)
