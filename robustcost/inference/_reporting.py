"""Everything that a note needs to say about a fit."""

import math
from dataclasses import replace

import numpy as np
from iminuit import Minuit

from robustcost._display import format_pvalue
from robustcost._typing import Array
from robustcost._warnings import collected, warn
from robustcost.inference import _aiming
from robustcost.inference._agreement import DISAGREEMENT, contradiction
from robustcost.inference._aiming import Aim
from robustcost.inference._bounding import Bounded, CannotSharpenError, bound_terms
from robustcost.inference._doubts import warn_of
from robustcost.inference._fit import Fit
from robustcost.inference._goodness import GoodnessOfFit, goodness_of, warn_if_diluted
from robustcost.inference._interval import checked_interval
from robustcost.inference._naive import linear_spread, naive_twin
from robustcost.inference._original import fitted, unsharpened
from robustcost.inference._report import Assumption, Estimate, Report
from robustcost.inference._searching import Search, Target, lowest_minimum
from robustcost.inference._threshold import threshold_for

_NOTABLE_GAIN = 0.01


def report(
    minuit: Minuit,
    cl: float = 0.6827,
    *,
    parameters: _aiming.Target = None,
    search: Search = "global",
) -> Report:
    """Return the results of a fit as tables for a note, and say which to quote.

    Each parameter gets the naive error of least squares, the interval of a fit that
    is sharpened for it, and the paper's interval. The goodness of fit follows, then
    what was assumed about each error source. Warnings go into the report, and are not
    raised.

    Parameters
    ----------
    minuit : Minuit
        Of a cost or a sum. It need not be fitted, and is left as it was. A sharpened
        fit stands for its original.
    cl : float, optional
        Below 1 a probability; from 1 on a number of standard deviations.
    parameters : str, callable or sequence of them, optional
        The parameters to report, or functions of them. By default all that are free.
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
    fit = unsharpened(minuit)
    aim, notes = Aim(fit, parameters, "parameters"), _general_notes(fit)
    with collected() as messages:
        level = threshold_for(naive_twin(fit), [0], cl, wilks=True)
        fit = _at_lowest_minimum(fitted(fit), search)
        aim.check_finite(fit.values)
        centres, errors = _naive_results(fit, aim)
        estimates: dict[str, Estimate] = {}
        for single, centre, error in zip(aim.each(), centres, errors, strict=True):
            sharpened = None
            if (bounded := _bounded(fit, single)) is not None:
                notes += bounded.all_notes
                sharpened = checked_interval(
                    bounded.fit, _target(single), cl, False, search
                )
            paper = checked_interval(fit, _target(single), cl, False, search)
            estimates[_unused(single.names[0], estimates)] = Estimate(
                float(centre), float(error * math.sqrt(level.value)), sharpened, paper
            )
        goodness = _goodness(fit)
        agrees = goodness is None or goodness.logpvalue >= DISAGREEMENT
        if agrees and bounded is not None and (message := contradiction(fit, bounded)):
            agrees = False
            warn(message)
    return Report(
        cl=level.cl,
        parameters=estimates,
        advice=_advice(fit, bounded is not None, agrees),
        goodness_of_fit=goodness,
        assumptions=tuple(
            Assumption(term.label, *row)
            for term in fit.terms
            for row in term.assumptions
        ),
        notes=tuple(dict.fromkeys(notes)),
        warnings=tuple(dict.fromkeys(messages)),
    )


def _at_lowest_minimum(fit: Fit, search: Search) -> Fit:
    """Keep the user's values if they will do, to agree with `goodness_of_fit`."""
    values, doubts = lowest_minimum(fit, search)
    warn_of(doubts)
    lowest = replace(fit, values=values)
    return lowest if lowest.value < fit.value - _NOTABLE_GAIN else fit


def _target(single: Aim) -> Target:
    return Target(single.names[0], single.entries[0])


def _unused(name: str, taken: dict[str, Estimate]) -> str:
    """Tell apart functions without a name of their own."""
    return _unused(f"{name}'", taken) if name in taken else name


def _naive_results(fit: Fit, aim: Aim) -> tuple[list[float], Array]:
    naive = fitted(replace(naive_twin(fit), is_valid=False))
    x = naive.values
    centres = [
        x[entry] if isinstance(entry, int) else entry(x) for entry in aim.entries
    ]
    return centres, np.sqrt(np.diag(linear_spread(naive, aim.entries)))


def _bounded(fit: Fit, single: Aim) -> Bounded | None:
    try:
        return bound_terms(fit, single, None)
    except CannotSharpenError as fault:
        warn(str(fault))
        return None


def _goodness(fit: Fit) -> GoodnessOfFit | None:
    if isinstance(result := goodness_of(fit), str):
        return None
    warn_if_diluted(result)
    if result.logpvalue < DISAGREEMENT:
        warn(
            f"the data do not agree with the model, at p = "
            f"{format_pvalue(result.logpvalue)}. No interval grows with the "
            "disagreement. Look at the largest pull, the model and the errors."
        )
    return result


def _general_notes(fit: Fit) -> list[str]:
    notes = []
    if sum(not term.is_constant for term in fit.terms) > 1:
        notes.append("The terms are independent of each other.")
    if not fit.free.all():
        entries = zip(fit.names, fit.values, fit.free, strict=True)
        fixed = [f"{name} = {value:.6g}" for name, value, free in entries if not free]
        notes.append(f"Fixed: {', '.join(fixed)}.")
    return notes


def _advice(fit: Fit, is_sharpened: bool, agrees: bool) -> str:
    if not is_sharpened:
        advice = "This cost cannot be sharpened, so quote the paper's interval."
    elif any(term.doubts_correlation for term in fit.terms):
        advice = "Quote the sharpened interval, and never the narrower of the two."
    else:
        advice = "Quote the sharpened interval. It takes every correlation as known."
    if not agrees:
        advice += " But first resolve why the data disagree with the model."
    return advice
