"""Fits that cover when the correlations between data points are unknown.

The statistics are those of L. Koch, Phys. Rev. D 103, 113008 (arXiv:2102.06172).
"""

import importlib
from typing import TYPE_CHECKING, Any

from robustcost._warnings import RobustCostWarning
from robustcost.cost import FittedCost, InvariantCost, MahalanobisCost
from robustcost.errors import Error
from robustcost.measurement import Comparison, Measurement, compare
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
        Band,
        GoodnessOfFit,
        HypothesisTest,
        Interval,
        Profile,
        Region,
        TermFit,
        WorstCaseError,
        WorstCaseErrors,
        band,
        goodness_of_fit,
        hypotest,
        interval,
        profile,
        region,
        sharpen,
        worst_case_errors,
    )
    from robustcost.reporting import (
        Assumption,
        Breakdown,
        Estimate,
        Report,
        Stability,
        Variation,
        breakdown,
        combine,
        report,
        stability,
    )
    from robustcost.sharpening import Sharpened

__version__ = "0.3.0"

__all__ = [
    "Assumption",
    "Band",
    "Breakdown",
    "Comparison",
    "Error",
    "Estimate",
    "Fitted",
    "FittedCost",
    "GoodnessOfFit",
    "HypothesisTest",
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
    "Stability",
    "Statistic",
    "TermFit",
    "Variation",
    "WorstCaseError",
    "WorstCaseErrors",
    "band",
    "breakdown",
    "combine",
    "compare",
    "goodness_of_fit",
    "hypotest",
    "interval",
    "profile",
    "read_hepdata",
    "read_hepdata_matrix",
    "region",
    "report",
    "sharpen",
    "stability",
    "worst_case_errors",
    "z_from_pvalues",
]

_MODULES = ("distributions", "plot", "pyhf", "toys")
_HOMES = ("sharpening", "inference", "reporting")


def __getattr__(name: str) -> Any:
    """Load what a plain fit does not need on first use, to keep the import quick."""
    if name in _MODULES:
        return importlib.import_module(f"{__name__}.{name}")
    if name in __all__:
        homes = ["hepdata"] if name.startswith("read_hepdata") else _HOMES
        for home in (importlib.import_module(f"{__name__}.{own}") for own in homes):
            if name in home.__all__:
                return getattr(home, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
