"""Confidence regions in two parameters."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from iminuit import Minuit
from numpy.typing import ArrayLike

from robustcost._checks import read_only, real_array
from robustcost._display import Table, Tabular
from robustcost._progress import Progress
from robustcost._typing import Array
from robustcost._warnings import warn
from robustcost.inference._fit import Fit
from robustcost.inference._interval import both_ends, describe_level, finite_range
from robustcost.inference._threshold import threshold_for
from robustcost.search import Landscape, encloses, explore, trace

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
            [name, *(f"{value:.4g}" for value in (best, *ends))]
            for name, best, ends in zip(self.names, self.best, self.ranges, strict=True)
        ]
        title = describe_level("region", self.cl, self.threshold, self.distribution)
        return Table(title, ["parameter", "best", "lowest", "highest"], rows)


def region(
    minuit: Minuit,
    first: str | int,
    second: str | int,
    cl: float = 0.6827,
    *,
    wilks: bool = False,
) -> Region:
    """Return a confidence region that covers whatever the hidden correlations are.

    It may be curved, cross-shaped or in several pieces. The threshold is chosen as
    for `interval`.

    Parameters
    ----------
    minuit, cl, wilks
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
    names = fit.names[i], fit.names[j]
    threshold = threshold_for(fit, [i, j], cl, wilks)

    def task(landscape: Landscape) -> Region:
        surface = landscape.surface
        surface.lower[:], surface.upper[:] = fit.lower, fit.upper
        scans = [both_ends(landscape, index) for index in (i, j)]
        x_range, y_range = ((low.position, high.position) for _, (low, high) in scans)
        for (scan, ends), reach in zip(scans, (x_range, y_range), strict=True):
            if math.isinf(reach[1] - reach[0]):
                surface.lower[scan.index], surface.upper[scan.index] = finite_range(
                    scan, ends
                )
        is_cut_off = np.isinf([x_range, y_range]).any()
        curves = trace(*(both_ends(landscape, i) if is_cut_off else scans[0]), j)
        return Region(
            names=names,
            best=(scans[0][0].start, scans[1][0].start),
            outlines=tuple(map(read_only, curves)),
            ranges=(x_range, y_range),
            cl=threshold.cl,
            threshold=threshold.value,
            distribution=threshold.distribution,
        )

    progress = Progress(f"region of {names[0]} and {names[1]}")
    result = explore(fit.problem, threshold.value, progress, task)
    if np.isinf(result.ranges).any():
        warn(
            f"the region of {names[0]} and {names[1]} has no end, so its outline is "
            "cut off. Set minuit.limits to choose where."
        )
    return result
