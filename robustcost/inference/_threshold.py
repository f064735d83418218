"""How far the cost may rise above its minimum at a confidence level."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from robustcost._checks import real_number
from robustcost._warnings import warn
from robustcost.inference._derived import Quantity
from robustcost.inference._fit import Fit
from robustcost.inference._reference import Reference
from robustcost.statistics import normal_logp

_MOST_SIGMAS = 20


class Threshold(NamedTuple):
    """A quantile, the probability that it belongs to, and its distribution."""

    value: float
    cl: float
    distribution: str


def read_cl(cl: float) -> float:
    """Return ln(1 − probability); as in iminuit, 1 and above counts sigmas."""
    level = real_number(cl, "cl")
    if not 0 < level <= _MOST_SIGMAS:
        raise ValueError(
            "cl must be a probability between 0 and 1, such as 0.95, or a number of "
            f"standard deviations from 1 to {_MOST_SIGMAS}; got {cl!r}"
        )
    return math.log1p(-level) if level < 1 else normal_logp(np.array([level])).item()


def threshold_for(
    fit: Fit, scanned: Sequence[int | Quantity], cl: float, wilks: bool
) -> Threshold:
    """Bound cost − minimum at the true parameters.

    It is at most the robust terms plus the Wilks increment of the ordinary ones, in
    those of their parameters that are scanned or shared with a robust term.
    """
    logp = read_cl(cl)
    robust = [term for term in fit.terms if term.is_robust]
    if not wilks and fit.terms[0].is_plain_function:
        warn(
            "minuit's cost is a plain function, so the Wilks threshold is used. That "
            "is wrong if it calls a robust cost: add costs with `+` instead. If it "
            "does not, pass wilks=True."
        )
    if wilks or not robust:
        reference = Reference(len(scanned))
    else:
        shared = fit.used_by(robust)
        ordinary = fit.used_by([term for term in fit.terms if not term.is_robust])
        # A quantity could take the place of any one parameter that it depends on.
        taken = [s.indices if isinstance(s, Quantity) else s for s in scanned]
        n_scanned = sum(bool((ordinary & ~shared)[own].any()) for own in taken)
        more_df = int((shared & ordinary).sum()) + n_scanned
        reference = Reference.of_robust_terms(robust, more_df)
    return Threshold(reference.quantile(logp), -math.expm1(logp), str(reference))
