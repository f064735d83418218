"""Confidence regions in two parameters."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from iminuit import Minuit
from numpy.typing import ArrayLike

from robustcost._checks import read_only, real_array
from robustcost._display import Table, Tabular, format_beside
from robustcost._typing import Array
from robustcost._warnings import warn
from robustcost.fitting import Fit, Search, effort_of, read_target, warn_of
from robustcost.inference._interval import describe_level
from robustcost.inference._naive import warn_if_narrower_than_naive
from robustcost.inference._sharpen import checked_sharpening
from robustcost.inference._threshold import Threshold, threshold_for, tight_threshold
from robustcost.search import encloses, find_region
from robustcost.sharpening import DEFAULT_FOCUS, unsharpened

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
                *(format_beside(v, (high - low) / 2) for v in (best, low, high)),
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
    first: str | int | None = None,
    second: str | int | None = None,
    cl: float = 0.6827,
    *,
    target: tuple[str | int, str | int] | None = None,
    tight: bool = False,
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
    target : pair of str, optional
        The same as one argument.
    tight : bool, optional
        Lower the threshold of a sharpened fit as far as still covers, which halves the
        area for bare error bars. Any other fit is sharpened for the two first.

    Examples
    --------
    >>> from iminuit import Minuit
    >>> import robustcost as rc
    >>> cost = rc.InvariantCost([-1, 1], [0, 0], 1, lambda x, a, b: a + b * x)
    >>> result = rc.region(Minuit(cost, a=1, b=0).migrad(), "a", "b")
    >>> result.contains(0.5, 0.5), result.contains(2, 0)
    (True, False)
    """
    pair = (first, second) if target is None else target
    if (
        (target is not None and (first, second) != (None, None))
        or isinstance(pair, str)
        or len(pair) != 2
        or None in pair
    ):
        raise TypeError(
            "name two parameters: as first and second, or as target=(first, second)"
        )
    fit = Fit.at_values(minuit) if tight else Fit.of(minuit, search)
    i, j = (fit.index_of(own) for own in pair if own is not None)
    if i == j:
        raise ValueError(f"first and second are both {fit.names[i]!r}")
    both = [read_target(fit, i), read_target(fit, j)]
    if tight and (not fit.is_sharpened or any(term.is_robust for term in fit.terms)):
        found = checked_sharpening(
            unsharpened(minuit), both, DEFAULT_FOCUS, effort_of(search)
        )
        fit = found.fit
        if found.following_sources:
            warn(
                f"{list(found.following_sources)} follow the true value, but a region "
                "has their sizes at the best fit, and falls short beyond 68%. Make a "
                "large normalisation error a parameter with a NormalConstraint."
            )
    threshold = (
        tight_threshold(fit, both, cl) if tight else threshold_for(fit, both, cl, wilks)
    )
    result = _region_of(fit, i, j, threshold, search)
    label = f"region of {fit.names[i]} and {fit.names[j]}"
    if np.isinf(result.ranges).any():
        warn(
            f"the {label} has no end, so its outline is cut off. Set minuit.limits to "
            "choose where."
        )

    def measure(naive: Fit, threshold: Threshold) -> Array:
        return _sizes(_region_of(naive, i, j, threshold, search))

    warn_if_narrower_than_naive(label, fit, both, cl, _sizes(result), measure)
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
    problem, effort = fit.problem_for_scans, effort_of(search)
    found = find_region(problem, (i, j), threshold.value, effort)
    warn_of(found.caveats)
    return Region(
        names=(fit.names[i], fit.names[j]),
        best=(float(found.best[i]), float(found.best[j])),
        outlines=tuple(map(read_only, found.curves)),
        ranges=(found.ranges[0], found.ranges[1]),
        cl=threshold.cl,
        threshold=threshold.value,
        distribution=threshold.distribution,
    )
