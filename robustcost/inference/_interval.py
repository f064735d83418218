"""Confidence intervals from the profile of a cost."""

import math
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from iminuit import Minuit

from robustcost._display import Table, Tabular, format_beside, format_level
from robustcost._typing import Array
from robustcost._warnings import warn
from robustcost.fitting import (
    Fit,
    OneTarget,
    Search,
    Target,
    effort_of,
    read_target,
    warn_of,
)
from robustcost.inference._naive import warn_if_narrower_than_naive
from robustcost.inference._threshold import Threshold, threshold_for
from robustcost.search import Accepted, Curve, find_interval, find_profile
from robustcost.sharpening import AtValue, Tuning, tuning_of

Given = TypeVar("Given")

# Up to 1.5σ, an error that follows the value covers as if it were fixed.
_HARMLESS_RISE = 2.25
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

    @property
    def _error(self) -> float:
        """The smallest distance that its digits have to show."""
        halves = [(high - low) / 2 for low, high in self.pieces]
        # A limit may lie as close to the best value as rounding allows.
        below = [] if self.at_lower_limit else [self.best - self.lower]
        above = [] if self.at_upper_limit else [self.upper - self.best]
        return min((d for d in halves + below + above if d > 0), default=math.inf)

    def _spelled_pieces(self) -> list[list[str]]:
        pieces = [
            [format_beside(end, self._error) for end in own] for own in self.pieces
        ]
        pieces[0][0] += " (limit)" * self.at_lower_limit
        pieces[-1][1] += " (limit)" * self.at_upper_limit
        return pieces

    def _table(self) -> Table:
        pieces = self._spelled_pieces()
        row = [
            self.name,
            format_beside(self.best, self._error),
            pieces[0][0],
            pieces[-1][1],
        ]
        spans = [" to ".join(piece) for piece in pieces]
        if len(spans) > _MOST_PIECES_SHOWN:
            spans[_MOST_PIECES_SHOWN - 2 : -1] = ["..."]
        note = f"It has {len(pieces)} separate pieces: {', '.join(spans)}."
        title = describe_level("interval", self.cl, self.threshold, self.distribution)
        return Table(
            title,
            ["parameter", "best", "lower", "upper"],
            [row],
            [note] * (len(pieces) > 1),
        )


def describe_level(what: str, cl: float, threshold: float, distribution: str) -> str:
    """Return the title of a result."""
    return f"{format_level(cl)} {what}: threshold {threshold:.4g} from {distribution}"


def interval(
    minuit: Minuit,
    parameter: OneTarget | None = None,
    cl: float = 0.6827,
    *,
    target: OneTarget | None = None,
    wilks: bool = False,
    search: Search = "global",
) -> Interval:
    """Return a confidence interval, with the threshold that robust terms need.

    It holds the values at which the cost, minimised over the other free parameters,
    stays within a threshold of its minimum. The threshold is the chi-square quantile
    for the summed `df` of the robust terms, plus one for each free parameter of
    ordinary terms that is scanned or shared with a robust term.

    With robust terms, it covers on average wherever their statistics are conservative,
    but its width follows the scatter of the data. The one to quote is that of a
    `sharpen`ed fit, which holds the values that `hypotest` accepts.

    Parameters
    ----------
    minuit : Minuit
        Of any cost or sum. It need not be fitted, and is left as it was. Its limits
        and fixed parameters are respected.
    parameter, target : str, int or callable, optional
        Name or index of a free parameter, or a function that returns one number,
        such as ``lambda a, b: -a / b``. Its arguments are matched to the parameters
        by name. Give it by either keyword, or not at all if there is one parameter.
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
    fit = Fit.of(minuit, search)
    scanned = read_target(fit, one_of(parameter, target, "parameter"))
    return checked_interval(fit, tuning_of(minuit), scanned, cl, wilks, search)


def one_of(own: Given | None, target: Given | None, name: str) -> Given | None:
    """Return an argument that may also be given as `target`."""
    if own is not None and target is not None:
        raise TypeError(f"{name} and target are the same argument: pass only one")
    return target if own is None else own


def checked_interval(
    fit: Fit,
    tuning: Tuning | None,
    target: Target,
    cl: float,
    wilks: bool,
    search: Search,
) -> Interval:
    """Return the interval, with all its warnings."""
    threshold, effort = threshold_for(fit, [target], cl, wilks), effort_of(search)
    curve = find_profile(
        fit.problem_for_scans, target.scanned, threshold.value, effort, np.empty(0)
    )
    accepted, _ = tested_at_each_value(fit, tuning, target, curve, threshold, effort)
    result = summarise(target.name, accepted, threshold)
    check_width(result, fit, target, cl, search)
    return result


def tested_at_each_value(
    fit: Fit,
    tuning: Tuning | None,
    target: Target,
    curve: Curve,
    threshold: Threshold,
    effort: int,
) -> tuple[Accepted, AtValue | None]:
    """Correct what a sharpened fit accepts, if its errors depend on the true value."""
    warn_if_undecided(tuning, threshold.value)
    if tuning is None and any(t.data.budget.follows_truth for t in fit.bounded_terms):
        warn(
            "this Minuit holds a sharpened cost whose errors follow the true value, "
            "but keep the sizes of its best fit here. Pass it to sharpen first."
        )
    at_value = AtValue.if_needed(fit.at(curve.best), tuning, target)
    if at_value is None:
        return curve.accepted, None
    minima = at_value.minima(curve.accepted, effort)
    return at_value.corrected(curve.accepted, threshold.value, minima), at_value


def warn_if_undecided(tuning: Tuning | None, rise: float) -> None:
    """Warn of a result far enough out to depend on whether bars are percentages."""
    if tuning is not None and tuning.undecided and rise > _HARMLESS_RISE:
        warn(
            f"the points cannot show whether {list(tuning.undecided)} are percentages "
            "of the measured y. If they are, this result excludes high values too "
            "often: declare them relative. If not, confirm that with Error(lambda "
            "true: sizes)."
        )


def check_width(
    result: Interval, fit: Fit, target: Target, cl: float, search: Search
) -> None:
    """Warn if the interval of a robust fit is narrower than the naive one."""

    def width(found: Interval) -> Array:
        return np.array([found.upper - found.lower])

    def measure(naive: Fit, threshold: Threshold) -> Array:
        found = find_interval(
            naive.problem_for_scans, target.scanned, threshold.value, effort_of(search)
        )
        return width(summarise(target.name, found, threshold))

    label = f"interval of {target.name}"
    warn_if_narrower_than_naive(label, fit, [target], cl, width(result), measure)


def summarise(name: str, accepted: Accepted, threshold: Threshold) -> Interval:
    """Turn what a scan accepts into a result."""
    warn_of(accepted.caveats)
    pieces = accepted.pieces
    lower, upper = pieces[0][0], pieces[-1][1]
    return Interval(
        name=name,
        lower=lower.position,
        upper=upper.position,
        best=accepted.best,
        at_lower_limit=lower.is_limit,
        at_upper_limit=upper.is_limit,
        has_gaps=len(pieces) > 1,
        cl=threshold.cl,
        threshold=threshold.value,
        distribution=threshold.distribution,
        pieces=tuple((low.position, high.position) for low, high in pieces),
    )
