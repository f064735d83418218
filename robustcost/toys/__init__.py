"""Toy studies of whether a statistic, or a whole fit, covers for a correlation."""

from robustcost.toys._coverage import Coverage, MethodCoverage, coverage
from robustcost.toys._matrices import banded_correlations, equal_correlations
from robustcost.toys._significance import Significance, significance
from robustcost.toys._significance import curves_of as curves_of

__all__ = [
    "Coverage",
    "MethodCoverage",
    "Significance",
    "banded_correlations",
    "coverage",
    "equal_correlations",
    "significance",
]
