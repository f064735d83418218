"""From z-scores to a statistic and its p-value."""

from robustcost.statistics._points import z_from_pvalues
from robustcost.statistics._statistics import (
    Fitted,
    Invariant,
    Mahalanobis,
    Naive,
    Statistic,
)

__all__ = ["Fitted", "Invariant", "Mahalanobis", "Naive", "Statistic", "z_from_pvalues"]
