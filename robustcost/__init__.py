"""Fits that cover when the correlations between data points are unknown.

The statistics are those of L. Koch, Phys. Rev. D 103, 113008 (arXiv:2102.06172).
"""

import importlib
from types import ModuleType

from robustcost._warnings import RobustCostWarning
from robustcost.cost import FittedCost, InvariantCost, MahalanobisCost
from robustcost.hepdata import read_hepdata, read_hepdata_matrix
from robustcost.inference import (
    GoodnessOfFit,
    Interval,
    Profile,
    Region,
    TermFit,
    WorstCaseError,
    WorstCaseErrors,
    goodness_of_fit,
    interval,
    profile,
    region,
    worst_case_errors,
)
from robustcost.measurement import Comparison, Measurement, compare
from robustcost.statistics import (
    Fitted,
    Invariant,
    Mahalanobis,
    Naive,
    Statistic,
    z_from_pvalues,
)

__version__ = "0.1.0"

__all__ = [
    "Comparison",
    "Fitted",
    "FittedCost",
    "GoodnessOfFit",
    "Interval",
    "Invariant",
    "InvariantCost",
    "Mahalanobis",
    "MahalanobisCost",
    "Measurement",
    "Naive",
    "Profile",
    "Region",
    "RobustCostWarning",
    "Statistic",
    "TermFit",
    "WorstCaseError",
    "WorstCaseErrors",
    "compare",
    "goodness_of_fit",
    "interval",
    "profile",
    "read_hepdata",
    "read_hepdata_matrix",
    "region",
    "worst_case_errors",
    "z_from_pvalues",
]

# These import slow or optional packages, so they load on first use.
_LAZY_MODULES = ("distributions", "plot", "pyhf", "toys")


def __getattr__(name: str) -> ModuleType:
    if name in _LAZY_MODULES:
        return importlib.import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
