"""From z-scores to a statistic and its p-value."""

from robustcost.statistics._objectives import (
    HUGE_COST,
    HUGE_RESIDUAL,
    Literal,
    Objective,
    SumOfSquares,
)
from robustcost.statistics._points import (
    block_scores,
    squared_distances,
    z_from_pvalues,
)
from robustcost.statistics._smoothing import Smoothed
from robustcost.statistics._statistics import (
    Fitted,
    Invariant,
    Mahalanobis,
    Naive,
    Statistic,
    check_statistic,
)
from robustcost.statistics._tails import (
    SQRT_HALF,
    any_of_logp,
    chi2_logp,
    chi2_logpdf,
    chi2_quantile,
    largest_distance_logp,
    log_complement,
    normal_logp,
    normal_quantile,
)
from robustcost.statistics._widened import widened_logp

__all__ = [
    "HUGE_COST",
    "HUGE_RESIDUAL",
    "SQRT_HALF",
    "Fitted",
    "Invariant",
    "Literal",
    "Mahalanobis",
    "Naive",
    "Objective",
    "Smoothed",
    "Statistic",
    "SumOfSquares",
    "any_of_logp",
    "block_scores",
    "check_statistic",
    "chi2_logp",
    "chi2_logpdf",
    "chi2_quantile",
    "largest_distance_logp",
    "log_complement",
    "normal_logp",
    "normal_quantile",
    "squared_distances",
    "widened_logp",
    "z_from_pvalues",
]
