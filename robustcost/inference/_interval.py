"""Confidence intervals from the profile of a cost."""

import math
from dataclasses import dataclass

from iminuit import Minuit

from robustcost._display import Table, Tabular
from robustcost._progress import Progress
from robustcost._warnings import warn
from robustcost.inference._fit import Fit
from robustcost.inference._threshold import Threshold, threshold_for
from robustcost.search import End, Landscape, Scan, explore, find_end


@dataclass(frozen=True, repr=False)
class Interval(Tabular):
    """The result of `interval`; ``value in result`` tells whether it holds a value.

    Attributes
    ----------
    name : str
        The parameter.
    lower, upper : float
        The ends, as values of the parameter. One that does not exist is infinite.
    best : float
        The parameter's value at the minimum.
    at_lower_limit, at_upper_limit : bool
        Whether an end is the parameter's limit, and not a crossing.
    has_gaps : bool
        Whether values between the ends were found to lie above the threshold.
    cl : float
        The confidence level, as a probability.
    threshold : float
        How far the cost rises above its minimum at the ends, on the χ² scale.
    distribution : str
        The distribution that the threshold is a quantile of.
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

    def __contains__(self, value: float) -> bool:
        return bool(self.lower <= value <= self.upper)

    def _table(self) -> Table:
        digits, width = 4, self.upper - self.lower
        if 0 < width < abs(self.best):
            digits = max(4, 3 + int(math.log10(abs(self.best) / width)))
        row = [
            self.name,
            f"{self.best:.{digits}g}",
            f"{self.lower:.{digits}g}" + " (limit)" * self.at_lower_limit,
            f"{self.upper:.{digits}g}" + " (limit)" * self.at_upper_limit,
        ]
        notes = ["The interval spans separate pieces; see `profile`."] * self.has_gaps
        title = describe_level("interval", self.cl, self.threshold, self.distribution)
        return Table(title, ["parameter", "best", "lower", "upper"], [row], notes)


def describe_level(what: str, cl: float, threshold: float, distribution: str) -> str:
    """Return the title of a result."""
    digits = min(4 + int(-math.log10(max(1 - cl, 1e-16)) / 1.5), 12)
    return (
        f"{100 * cl:.{digits}g}% {what}: threshold {threshold:.4g} from {distribution}"
    )


def interval(
    minuit: Minuit, parameter: str | int, cl: float = 0.6827, *, wilks: bool = False
) -> Interval:
    """Return a confidence interval that covers whatever the hidden correlations are.

    It holds the values at which the cost, minimised over the other free parameters,
    stays within a threshold of its minimum. The threshold is the chi-square quantile
    for the summed `df` of the robust terms, plus one for each free parameter of
    ordinary terms that is scanned or shared with a robust term.

    Parameters
    ----------
    minuit : Minuit
        A fit of any cost or sum. It need not be valid, and is left as it was. Its
        limits and fixed parameters are respected.
    parameter : str or int
        Name or index of a free parameter.
    cl : float, optional
        Below 1 a probability; from 1 on a number of standard deviations.
    wilks : bool, optional
        Take the threshold of MINOS instead, which can undercover with robust terms.

    Warns
    -----
    RobustCostWarning
        If `minuit` is not at the lowest minimum that the scan finds, or if the model
        stops being defined before the threshold is reached.

    Examples
    --------
    >>> from iminuit import Minuit
    >>> import robustcost as rc
    >>> cost = rc.InvariantCost([1, 2, 3], [5, 5, 5], 1, lambda x, mean: mean)
    >>> result = rc.interval(Minuit(cost, mean=4).migrad(), "mean", cl=2)
    >>> print(f"{result.lower:.1f} to {result.upper:.1f}, {result.threshold:.1f}")
    3.0 to 7.0, 4.0
    """
    fit = Fit.of(minuit)
    index = fit.index_of(parameter)
    threshold = threshold_for(fit, [index], cl, wilks)
    progress = Progress(f"interval of {fit.names[index]}")
    scan, ends = explore(
        fit.problem, threshold.value, progress, lambda at: both_ends(at, index)
    )
    return summarise(fit.names[index], scan, ends, threshold)


def both_ends(landscape: Landscape, index: int) -> tuple[Scan, list[End]]:
    """Scan one parameter down and up from the minimum."""
    scan = Scan(landscape, landscape.best, index, landscape.free)
    return scan, [find_end(scan, sign) for sign in (-1, 1)]


def summarise(name: str, scan: Scan, ends: list[End], threshold: Threshold) -> Interval:
    """Turn the ends into a result, and warn of what is unusual about them."""
    for side, end in enumerate(ends):
        if end.gap is not None and not scan.surface.is_robust:
            warn(
                f"values of {name} out to {end.position:.6g} are accepted too, in a "
                "separate piece. As in MINOS, it is left out; see `profile`."
            )
            ends[side] = End(end.gap, "crossing")
        elif end.cause == "lost":
            warn(
                f"the scan of {name} did not settle, so the interval runs on to "
                f"{end.position:g}, which may be too wide. Set minuit.limits."
            )
        elif end.cause == "undefined":
            warn(
                f"the cost is not defined beyond {name}={end.position:.6g}, where it "
                "is still below the threshold. If that is the edge of the model, set "
                "it in minuit.limits."
            )
    lower, upper = ends
    return Interval(
        name=name,
        lower=lower.position,
        upper=upper.position,
        best=scan.start,
        at_lower_limit=lower.cause != "crossing" and math.isfinite(lower.position),
        at_upper_limit=upper.cause != "crossing" and math.isfinite(upper.position),
        has_gaps=any(end.gap is not None for end in ends),
        cl=threshold.cl,
        threshold=threshold.value,
        distribution=threshold.distribution,
    )


def finite_range(scan: Scan, ends: list[End]) -> tuple[float, float]:
    """Return the ends, with a few typical widths in place of an infinite one."""
    reaches = [abs(end.position - scan.start) for end in ends]
    typical = max([r for r in reaches if r < math.inf] + [scan.first_step])
    low, high = (reach if reach < math.inf else 5 * typical for reach in reaches)
    return scan.start - low, scan.start + high
