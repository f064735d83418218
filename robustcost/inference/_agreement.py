"""Whether the data agree with the model, which a sharpened error takes for granted."""

import math
from dataclasses import replace

from robustcost._display import format_pvalue
from robustcost._warnings import silenced, warn
from robustcost.inference._bounding import Bounded
from robustcost.inference._fit import Fit
from robustcost.inference._goodness import goodness_of
from robustcost.inference._original import fitted

# The ln p below which a sharpened error is in doubt. The second test adds few alarms.
DISAGREEMENT, _CONTRADICTION = math.log(0.01), math.log(0.001)


def warn_of_disagreement(fit: Fit, bounded: Bounded) -> None:
    """Warn if the paper's statistics, or else the stated correlations, reject a fit."""
    if (logp := _agreement(fit, bounded.even)) < DISAGREEMENT:
        warn(
            f"the data do not agree with the model, at p = {format_pvalue(logp)}. The "
            "sharpened error holds only if the model and the errors are right, and "
            "does not grow with the disagreement. goodness_of_fit shows where it lies."
        )
    elif message := contradiction(fit, bounded):
        warn(message)


def contradiction(fit: Fit, bounded: Bounded) -> str:
    """Return a warning if the data rule out the stated correlations, or else "".

    A bound can only lower a chi-square, so its p-value is conservative.
    """
    if not any(term.original.ignores_correlations for term in fit.terms):
        return ""
    if (logp := _logpvalue(bounded.even)) >= _CONTRADICTION:
        return ""
    return (
        "with the correlations that were stated, the data do not agree with the model, "
        f"at p < {format_pvalue(logp)}. goodness_of_fit cannot see this in the total "
        "bars, but the sharpened error rests on those correlations. Check the model, "
        "or state less."
    )


def _agreement(fit: Fit, even: Fit) -> float:
    """Return ln p of the original fit, or less than that if it is good already."""
    start = replace(fit, values=fit.values if fit.is_valid else even.values)
    # The robust fit is the slow one, and is needed only to confirm a bad p-value.
    if (logp := _logpvalue(start)) >= DISAGREEMENT:
        return logp
    lowest = fitted(replace(start, steps=even.steps, is_valid=False))
    return max(logp, _logpvalue(replace(fit, values=lowest.values)))


def _logpvalue(fit: Fit) -> float:
    with silenced():
        result = goodness_of(fit)
    return 0.0 if isinstance(result, str) else result.logpvalue
