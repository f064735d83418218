"""Everything that a note needs to say about a fit."""

import math
from contextlib import suppress
from dataclasses import astuple, dataclass, field, replace

import numpy as np
from iminuit import Minuit

from robustcost._display import (
    Table,
    Tabular,
    format_beside,
    format_exact,
    format_level,
    format_result,
)
from robustcost._typing import Array
from robustcost._warnings import collected, warn
from robustcost.fitting import (
    Fit,
    Search,
    Target,
    Targets,
    effort_of,
    linear_spread,
    read_targets,
    warn_of,
)
from robustcost.inference import (
    DISAGREEMENT,
    GoodnessOfFit,
    Interval,
    NoTestError,
    checked_interval,
    goodness_of,
    goodness_with_sources,
    naive_fit,
    one_of,
    states_correlations,
    threshold_for,
    warn_if_rejected,
)
from robustcost.reporting._breakdown import Breakdown, breakdown_of
from robustcost.search import find_minima
from robustcost.sharpening import CannotSharpenError, focus_of, sharpen_fit, unsharpened

_NOTABLE_GAIN = 0.01
_MOST_PIECES_SHOWN = 3


@dataclass(frozen=True)
class Estimate:
    """The three results for one parameter; a row of `Report`.

    Attributes
    ----------
    naive_value, naive_error : float
        The result of least squares that takes each point's total bar, and unknown
        correlations for zero. The error is that of the linearised model, scaled to
        the confidence level. It is NaN if the data leave the parameter open.
    sharpened : Interval or None
        From a fit that is sharpened for this parameter alone. It is None if the cost
        cannot be sharpened.
    paper : Interval
        From the cost as it was given, which is what `interval` returns.
    """

    naive_value: float
    naive_error: float
    sharpened: Interval | None
    paper: Interval


@dataclass(frozen=True)
class Assumption:
    """What was assumed about one error source; a row of `Report`.

    Attributes
    ----------
    term : str
        The term's position in the sum, and its class.
    source : str
        The source's label.
    size : str
        The range of its sizes, in percent if it is relative.
    correlation : str
        What was taken as its correlation, in words.
    """

    term: str
    source: str
    size: str
    correlation: str


@dataclass(frozen=True, repr=False)
class Report(Tabular):
    """The result of `report`. It prints as text, and as HTML in a notebook.

    Attributes
    ----------
    cl : float
        The confidence level, as a probability.
    parameters : dict of Estimate
        The results by name.
    advice : str
        Which interval to quote.
    goodness_of_fit : GoodnessOfFit or None
        That of the cost as it was given, if it has one.
    assumptions : tuple of Assumption
        The error sources of all terms.
    notes : tuple of str
        What else was assumed, or was done to the errors.
    warnings : tuple of str
        The warnings that came up on the way.
    goodness_with_sources : GoodnessOfFit or None
        The test that uses the stated correlations, if any were stated.
    breakdowns : dict of Breakdown
        That of each sharpened error, at one standard deviation, by name.
    """

    cl: float
    parameters: dict[str, Estimate]
    advice: str
    goodness_of_fit: GoodnessOfFit | None
    assumptions: tuple[Assumption, ...]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    goodness_with_sources: GoodnessOfFit | None = None
    breakdowns: dict[str, Breakdown] = field(default_factory=dict)

    def _tables(self) -> list[Table]:
        rows = [_row(name, found) for name, found in self.parameters.items()]
        header = ["parameter", "sharpened", "its interval", "naive", "unsharpened"]
        title = f"results at {format_level(self.cl)}"
        tables = [Table(title, header, rows, [self.advice])]
        if any(len(own.sources) > 1 for own in self.breakdowns.values()):
            tables.append(_breakdown_table(self.breakdowns))
        if self.goodness_of_fit is None:
            tables.append(Table("The fit has no goodness of fit."))
        else:
            tables.append(self.goodness_of_fit._table())
        if self.goodness_with_sources is not None:
            tables.append(self.goodness_with_sources._table())
        sources = [astuple(row) for row in self.assumptions]
        if sources or self.notes:
            header = ["term", "source", "size", "correlation"] * bool(sources)
            tables.append(
                Table("assumed about the errors", header, sources, self.notes)
            )
        if self.warnings:
            tables.append(Table("warnings", notes=[f"- {w}" for w in self.warnings]))
        return tables


def _row(name: str, found: Estimate) -> list[str]:
    sharp, error = found.sharpened, found.naive_error
    return [
        name,
        "none" if sharp is None else _with_errors(sharp),
        "none" if sharp is None else _ends(sharp),
        format_result(found.naive_value, error)
        if math.isfinite(error)
        else "not determined",
        _ends(found.paper),
    ]


def _breakdown_table(breakdowns: dict[str, Breakdown]) -> Table:
    columns = breakdowns.values()
    rows = [
        [label, *(format_beside(own.sources[label], own.error) for own in columns)]
        for label in next(iter(columns)).sources
    ]
    rows.append(["total", *(format_beside(own.error, own.error) for own in columns)])
    notes = [own._headline for own in columns if own.stat is not None]
    return Table("standard errors by source", ["source", *breakdowns], rows, notes)


def _with_errors(found: Interval) -> str:
    """Spell a value with its errors, unless they would misstate the interval."""
    below, above = found.best - found.lower, found.upper - found.best
    best, *errors = (format_beside(v, found._error) for v in (found.best, below, above))
    is_cut = found.at_lower_limit or found.at_upper_limit or math.inf in (below, above)
    if is_cut or found.has_gaps:
        return best
    if math.isclose(below, above, rel_tol=0.01):
        return f"{best} ± {format_beside((below + above) / 2, found._error)}"
    return "{} −{} +{}".format(best, *errors)


def _ends(found: Interval) -> str:
    pieces = found._spelled_pieces()
    if len(pieces) > _MOST_PIECES_SHOWN:
        return f"{pieces[0][0]} to {pieces[-1][1]} in {len(pieces)} pieces"
    return ", ".join(" to ".join(piece) for piece in pieces)


def report(
    minuit: Minuit,
    cl: float = 0.6827,
    *,
    target: Targets = None,
    parameters: Targets = None,
    search: Search = "global",
) -> Report:
    """Return the results of a fit as tables for a note, and say which to quote.

    Each parameter gets the interval of a fit that is sharpened for it, and the
    breakdown of its error. Naive least squares and the unsharpened interval stand
    beside it. Both goodness-of-fit tests follow, and what was assumed about each error
    source. Warnings go into the report, and are not raised.

    Parameters
    ----------
    minuit : Minuit
        Of a cost or a sum. It need not be fitted, and is left as it was. A sharpened
        fit stands for its original, and keeps its focus.
    cl : float, optional
        Below 1 a probability; from 1 on a number of standard deviations.
    target, parameters : str, callable or sequence of them, optional
        The parameters to report, or functions of them, by either keyword. By default
        all that are free.
    search : {"global", "local", "thorough"}, optional
        As for `interval`.

    Examples
    --------
    >>> from iminuit import Minuit
    >>> import robustcost as rc
    >>> cost = rc.InvariantCost(["A", "B"], [4.5, 5.5], 1, lambda x, mean: mean)
    >>> result = rc.report(Minuit(cost, mean=0))
    >>> mean = result.parameters["mean"]
    >>> print(f"{mean.sharpened.upper:.1f}, but naively ± {mean.naive_error:.1f}")
    6.0, but naively ± 0.7
    >>> print(result.advice[:28])
    Quote the sharpened interval
    """
    fit, focus, effort = unsharpened(minuit), focus_of(minuit), effort_of(search)
    argument = "parameters" if target is None else "target"
    targets = read_targets(fit, one_of(parameters, target, "parameters"), argument)
    estimates, breakdowns, notes = dict[str, Estimate](), {}, _general_notes(fit)
    with collected() as messages:
        level = threshold_for(naive_fit(fit), targets[:1], cl, wilks=True)
        fit, even = _at_lowest_minimum(fit, effort), None
        for own in targets:
            own.check_finite(fit.values, "the best fit")
        for own, *naive in zip(
            targets, *_naive_results(fit, targets, level.value), strict=True
        ):
            name, sharpened = _unused(own.name, estimates), None
            try:
                found = sharpen_fit(fit, [own], focus, effort)
            except CannotSharpenError as fault:
                warn(str(fault))
            else:
                sharpened = checked_interval(
                    found.fit, found.tuning, own, cl, False, search
                )
                if (lines := breakdown_of(found, own)) is not None:
                    breakdowns[name] = lines
                notes, even = notes + list(found.notes), found.even
            paper = checked_interval(fit, None, own, cl, False, search)
            estimates[name] = Estimate(naive[0], naive[1], sharpened, paper)
        tests = _both_tests(fit, even, effort)
        logs = [0.0 if test is None else test.logpvalue for test in tests]
        warn_if_rejected(*logs)
    return Report(
        cl=level.cl,
        parameters=estimates,
        advice=_advice(fit, even is not None, min(logs) >= DISAGREEMENT),
        goodness_of_fit=tests[0],
        assumptions=tuple(
            Assumption(term.label, *row)
            for term in fit.terms
            for row in term.assumptions
        ),
        notes=tuple(dict.fromkeys(notes)),
        warnings=tuple(dict.fromkeys(messages)),
        goodness_with_sources=tests[1],
        breakdowns=breakdowns,
    )


def _at_lowest_minimum(fit: Fit, effort: int) -> Fit:
    """Keep the user's values if they will do, to agree with `goodness_of_fit`."""
    points, caveats = find_minima(fit.problem_for_scans, 1, effort)
    warn_of(caveat for caveat in caveats if fit.is_valid or caveat.kind != "lower")
    lowest = replace(fit, values=points[0], is_valid=True)
    return fit if fit.is_valid and fit.value < lowest.value + _NOTABLE_GAIN else lowest


def _unused(name: str, taken: dict[str, Estimate]) -> str:
    """Tell apart functions without a name of their own."""
    return _unused(f"{name}'", taken) if name in taken else name


def _naive_results(
    fit: Fit, targets: list[Target], threshold: float
) -> tuple[list[float], list[float]]:
    naive = naive_fit(fit).at_minimum()
    errors = np.sqrt(threshold * np.diag(linear_spread(naive, targets)))
    return [target(naive.values) for target in targets], errors.tolist()


def _both_tests(
    fit: Fit, even: Array | None, effort: int
) -> list[GoodnessOfFit | None]:
    tests: list[GoodnessOfFit | None] = [None, None]
    with suppress(NoTestError):
        tests[0] = goodness_of(fit, effort)
    if even is not None and states_correlations(fit):
        with suppress(NoTestError):
            tests[1] = goodness_with_sources(fit, effort, even)
    return tests


def _general_notes(fit: Fit) -> list[str]:
    notes = []
    if fit.is_sum:
        notes.append("The terms are independent of each other.")
    if not fit.free.all():
        entries = zip(fit.names, fit.values, fit.free, strict=True)
        fixed = [
            f"{name} = {format_exact(value)}"
            for name, value, free in entries
            if not free
        ]
        notes.append(f"Fixed: {', '.join(fixed)}.")
    return notes


def _advice(fit: Fit, is_sharpened: bool, agrees: bool) -> str:
    if not is_sharpened:
        advice = "This cost cannot be sharpened, so quote the unsharpened interval."
    elif any(term.allows_correlation for term in fit.terms):
        advice = "Quote the sharpened interval. The other two are only for comparison."
    else:
        advice = "Quote the sharpened interval. It takes every correlation as known."
    if not agrees:
        advice += " But first resolve why the data disagree with the model."
    return advice
