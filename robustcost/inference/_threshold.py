"""How far the cost may rise above its minimum at a confidence level."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from robustcost._checks import real_number
from robustcost._warnings import warn
from robustcost.errors import Bound, BoundFamily, largest_trace, separated
from robustcost.fitting import Fit, Target
from robustcost.inference._reference import Reference
from robustcost.sharpening import Slopes, Tangent
from robustcost.statistics import normal_logp

_MOST_SIGMAS = 20
_ANGLES, _SPLITS = (np.arange(200) + 0.5) * math.pi / 400, 41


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
    fit: Fit, scanned: Sequence[Target], cl: float, wilks: bool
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
        n_scanned = sum(
            bool((ordinary & ~shared)[own.indices].any()) for own in scanned
        )
        more_df = int((shared & ordinary).sum()) + n_scanned
        reference = Reference.of_robust_terms(robust, more_df)
    return Threshold(reference.quantile(logp), -math.expm1(logp), str(reference))


def tight_threshold(fit: Fit, pair: Sequence[Target], cl: float) -> Threshold:
    """Return the largest quantile of any a and b that the sources allow."""
    logp, trace = read_cl(cl), min(max(_trace(fit, pair), 1), 2)
    splits = np.linspace(trace / 2, 1, _SPLITS)
    value = max(_quantile(a, trace - a, logp) for a in splits)
    name = f"a·χ²(1) + b·χ²(1) with a + b = {trace:.3g}"
    return Threshold(value, -math.expm1(logp), name)


def _trace(fit: Fit, pair: Sequence[Target]) -> float:
    """Return τ: two, less what each bound holds beyond what its sources can give."""
    terms = fit.bounded_terms
    bounds = [term.whitening for term in terms if isinstance(term.whitening, Bound)]
    slopes = Slopes.of(Tangent(fit, terms), bounds, pair)
    trace = 2.0
    for term, bound, rows in zip(terms, bounds, slopes.solve(bounds)[1], strict=True):
        budget, values = term.data.budget, term.expected_for_used(fit.values)
        known, opened = separated(budget, values)
        family = BoundFamily(known, values)
        largest = family.variance(
            rows * family.mean_bars / bound.mean_bars, family.equal_shares()
        )
        largest += sum(largest_trace(rows, source, bound, values) for source in opened)
        given = sum(piece.variance(rows) for piece in bound.pieces)
        trace -= max(given - largest, 0)
    return trace


def _quantile(a: float, b: float, logp: float) -> float:
    # Imported here because it is slow to load.
    from scipy.optimize import brentq

    # In polar coordinates, the squared radius has an exponential distribution.
    scales = 2 * (a * np.cos(_ANGLES) ** 2 + b * np.sin(_ANGLES) ** 2)

    def excess(value: float) -> float:
        return (
            float(np.logaddexp.reduce(-value / scales)) - math.log(len(scales)) - logp
        )

    return float(brentq(excess, 0, 1 - 2 * logp))
