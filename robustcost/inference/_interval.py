"""Confidence intervals from the profile of a cost."""

import math
from dataclasses import dataclass

import numpy as np
from iminuit import Minuit

from robustcost._display import Table, Tabular
from robustcost._typing import Array
from robustcost._warnings import warn
from robustcost.inference._fit import Fit
from robustcost.inference._naive import warn_if_narrower_than_naive
from robustcost.inference._searching import ParameterOrFunction, Search, Target, run
from robustcost.inference._threshold import Threshold, threshold_for
from robustcost.search import Landscape, ParameterScan, Piece, Scan, find_pieces

_MOST_PIECES_SHOWN = 8


@dataclass(frozen=True, repr=False)
class Interval(Tabular):
    """The result of `interval`; ``value in result`` tells whether it holds a value.

    Attributes
    ----------
    name : str
        The parameter, or the name of the function.
    lower, upper : float
        The outermost ends, as values and not as offsets. An open end is infinite.
    best : float
        The value at the minimum.
    at_lower_limit, at_upper_limit : bool
        Whether an end is no crossing but the parameter's limit, or the last value that
        the function can take.
    has_gaps : bool
        Whether values between the ends were found to lie above the threshold.
    cl : float
        The confidence level, as a probability.
    threshold : float
        How far the cost rises above its minimum at the ends, on the χ² scale.
    distribution : str
        The distribution that the threshold is a quantile of.
    pieces : tuple
        The lower and upper end of each separate piece, in ascending order. ``in``
        tests against the outermost ends, and so includes the gaps.
    """

    name: str
    lower: float
    upper: float
    best: float
    at_lower_limit: bool
    at_upper_limit: bool
    has_gaps: bool
    cl: float
    threshold: float
    distribution: str
    pieces: tuple[tuple[float, float], ...] = ()

    def __post_init__(self) -> None:
        if not self.pieces:
            object.__setattr__(self, "pieces", ((self.lower, self.upper),))

    def __contains__(self, value: float) -> bool:
        return bool(self.lower <= value <= self.upper)

    def _table(self) -> Table:
        digits = max(digits_for(self.best, high - low) for low, high in self.pieces)
        row = [
            self.name,
            f"{self.best:.{digits}g}",
            f"{self.lower:.{digits}g}" + " (limit)" * self.at_lower_limit,
            f"{self.upper:.{digits}g}" + " (limit)" * self.at_upper_limit,
        ]
        spans = [f"{a:.{digits}g} to {b:.{digits}g}" for a, b in self.pieces]
        if len(spans) > _MOST_PIECES_SHOWN:
            spans[_MOST_PIECES_SHOWN - 2 : -1] = ["..."]
        note = f"It has {len(self.pieces)} separate pieces: {', '.join(spans)}."
        notes = [note] * (len(self.pieces) > 1)
        title = describe_level("interval", self.cl, self.threshold, self.distribution)
        return Table(title, ["parameter", "best", "lower", "upper"], [row], notes)


def digits_for(value: float, width: float) -> int:
    """Return the significant digits that a value needs to show a width beside it."""
    return (
        max(4, 3 + int(math.log10(abs(value) / width))) if 0 < width < abs(value) else 4
    )


def format_level(cl: float) -> str:
    """Spell a probability in percent, with the digits that tell it from 100."""
    digits = min(4 + int(-math.log10(max(1 - cl, 1e-16)) / 1.5), 12)
    return f"{100 * cl:.{digits}g}%"


def describe_level(what: str, cl: float, threshold: float, distribution: str) -> str:
    """Return the title of a result."""
    return f"{format_level(cl)} {what}: threshold {threshold:.4g} from {distribution}"


def interval(
    minuit: Minuit,
    parameter: ParameterOrFunction,
    cl: float = 0.6827,
    *,
    wilks: bool = False,
    search: Search = "global",
) -> Interval:
    """Return a confidence interval, with the threshold that robust terms need.

    It holds the values at which the cost, minimised over the other free parameters,
    stays within a threshold of its minimum. The threshold is the chi-square quantile
    for the summed `df` of the robust terms, plus one for each free parameter of
    ordinary terms that is scanned or shared with a robust term.

    With robust terms, it covers on average wherever their statistics are conservative,
    but its width follows the scatter of the data. That of a `sharpen`ed fit does not.

    Parameters
    ----------
    minuit : Minuit
        A fit of any cost or sum. It need not be valid, and is left as it was. Its
        limits and fixed parameters are respected.
    parameter : str, int or callable
        Name or index of a free parameter, or a function that returns one number,
        such as ``lambda a, b: -a / b``. Its arguments are matched to the parameters
        by name.
    cl : float, optional
        Below 1 a probability; from 1 on a number of standard deviations.
    wilks : bool, optional
        Take the threshold of MINOS instead, which can undercover with robust terms.
    search : {"global", "local", "thorough"}, optional
        By default, parameters with two finite limits are searched from one to the
        other. "local" stays in the valley of minuit's minimum, and "thorough" takes
        16 times as many samples.

    Warns
    -----
    RobustCostWarning
        If `minuit` is not at the lowest minimum that the search finds. Also if the
        model is noisy, stops being defined before the threshold is reached, or has
        more minima than the search can resolve. Also if a robust interval comes out
        narrower than that of naive least squares.

    Examples
    --------
    >>> from iminuit import Minuit
    >>> import robustcost as rc
    >>> cost = rc.InvariantCost([1, 2, 3], [5, 5, 5], 1, lambda x, mean: mean)
    >>> result = rc.interval(Minuit(cost, mean=4).migrad(), "mean", cl=2)
    >>> print(f"{result.lower:.1f} to {result.upper:.1f}, {result.threshold:.1f}")
    3.0 to 7.0, 4.0
    >>> squared = rc.interval(Minuit(cost, mean=4).migrad(), lambda mean: mean**2, 2)
    >>> print(f"{squared.lower:.0f} to {squared.upper:.0f}")
    9 to 49
    """
    fit = Fit.of(minuit)
    return checked_interval(fit, Target.read(fit, parameter), cl, wilks, search)


def checked_interval(
    fit: Fit, target: Target, cl: float, wilks: bool, search: Search
) -> Interval:
    """Return the interval, with all its warnings."""
    threshold = threshold_for(fit, [target.what], cl, wilks)
    result = _interval_of(fit, target, threshold, search)
    check_width(result, fit, target, cl, search)
    return result


def check_width(
    result: Interval, fit: Fit, target: Target, cl: float, search: Search
) -> None:
    """Warn if the interval of a robust fit is narrower than the naive one."""

    def width(found: Interval) -> Array:
        return np.array([found.upper - found.lower])

    def measure(naive: Fit, threshold: Threshold) -> Array:
        return width(_interval_of(naive, target, threshold, search))

    label = f"interval of {target.name}"
    warn_if_narrower_than_naive(label, fit, [target.what], cl, width(result), measure)


def _interval_of(
    fit: Fit, target: Target, threshold: Threshold, search: Search
) -> Interval:
    def task(landscape: Landscape) -> tuple[Scan, list[Piece]]:
        scan = target.scan(landscape)
        return scan, find_pieces(scan)

    scan, pieces = run(f"interval of {target.name}", fit, threshold, search, task)
    return summarise(scan, pieces, threshold)


def summarise(scan: Scan, pieces: list[Piece], threshold: Threshold) -> Interval:
    """Turn what a scan accepts into a result."""
    if len(pieces) > 1 and _is_like_minos(scan):
        own = min(pieces, key=lambda piece: not piece.holds(scan.start))
        far = pieces[-1].high if own is pieces[0] else pieces[0].low
        warn(
            f"values of {scan.name} out to {far.position:.6g} are accepted too, in a "
            "separate piece. As in MINOS, it is left out. To have all pieces, give "
            f"{scan.name} finite limits."
        )
        pieces = [own]
    lower, upper = pieces[0].low, pieces[-1].high
    return Interval(
        name=scan.name,
        lower=lower.position,
        upper=upper.position,
        best=scan.start,
        at_lower_limit=lower.cause == "limit",
        at_upper_limit=upper.cause == "limit",
        has_gaps=len(pieces) > 1,
        cl=threshold.cl,
        threshold=threshold.value,
        distribution=threshold.distribution,
        pieces=tuple((low.position, high.position) for low, high in pieces),
    )


def _is_like_minos(scan: Scan) -> bool:
    """Tell an ordinary fit in which other pieces turned up only by chance."""
    is_sought = scan.is_covered or scan.landscape.minima or scan.surface.is_robust
    return isinstance(scan, ParameterScan) and not is_sought
