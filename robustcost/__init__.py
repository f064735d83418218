"""Fits that cover when the correlations between data points are unknown.

The statistics are those of L. Koch, Phys. Rev. D 103, 113008 (arXiv:2102.06172).
"""

import importlib
from typing import TYPE_CHECKING, Any

from robustcost._warnings import RobustCostWarning
from robustcost.cost import FittedCost, InvariantCost, MahalanobisCost
from robustcost.measurement import Comparison, Error, Measurement, compare
from robustcost.statistics import (
    Fitted,
    Invariant,
    Mahalanobis,
    Naive,
    Statistic,
    z_from_pvalues,
)

if TYPE_CHECKING:
    from robustcost.hepdata import read_hepdata, read_hepdata_matrix
    from robustcost.inference import (
        Assumption,
        Band,
        Estimate,
        GoodnessOfFit,
        Interval,
        Profile,
        Region,
        Report,
        Sharpened,
        TermFit,
        WorstCaseError,
        WorstCaseErrors,
        band,
        goodness_of_fit,
        interval,
        profile,
        region,
        report,
        sharpen,
        worst_case_errors,
    )

__version__ = "0.2.0"

__all__ = [
    "Assumption",
    "Band",
    "Comparison",
    "Error",
    "Estimate",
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
    "Report",
    "RobustCostWarning",
    "Sharpened",
    "Statistic",
    "TermFit",
    "WorstCaseError",
    "WorstCaseErrors",
    "band",
    "compare",
    "goodness_of_fit",
    "interval",
    "profile",
    "read_hepdata",
    "read_hepdata_matrix",
    "region",
    "report",
    "sharpen",
    "worst_case_errors",
    "z_from_pvalues",
]

_MODULES = ("distributions", "plot", "pyhf", "toys")


def __getattr__(name: str) -> Any:
    """Load what a plain fit does not need on first use, to keep the import quick."""
    if name in _MODULES:
        return importlib.import_module(f"{__name__}.{name}")
    if name in __all__:
        home = "hepdata" if name.startswith("read_hepdata") else "inference"
        return getattr(importlib.import_module(f"{__name__}.{home}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
