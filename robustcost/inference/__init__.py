"""Tests, intervals, regions and bands."""

from robustcost.inference._agreement import (
    DISAGREEMENT,
    NoTestError,
    states_correlations,
    strictest_logpvalue,
    warn_if_rejected,
)
from robustcost.inference._band import Band, band, band_of
from robustcost.inference._goodness import (
    GoodnessOfFit,
    TermFit,
    goodness_of,
    goodness_of_fit,
    goodness_with_sources,
)
from robustcost.inference._hypotest import HypothesisTest, hypotest
from robustcost.inference._interval import Interval, checked_interval, interval, one_of
from robustcost.inference._naive import naive_fit
from robustcost.inference._profile import Profile, profile
from robustcost.inference._region import Region, region
from robustcost.inference._sharpen import (
    checked_sharpening,
    sharpen,
    sharpened,
    warn_of_other_minima,
)
from robustcost.inference._threshold import read_cl, threshold_for
from robustcost.inference._worst_case import (
    WorstCaseError,
    WorstCaseErrors,
    worst_case_errors,
)

__all__ = [
    "DISAGREEMENT",
    "Band",
    "GoodnessOfFit",
    "HypothesisTest",
    "Interval",
    "NoTestError",
    "Profile",
    "Region",
    "TermFit",
    "WorstCaseError",
    "WorstCaseErrors",
    "band",
    "band_of",
    "checked_interval",
    "checked_sharpening",
    "goodness_of",
    "goodness_of_fit",
    "goodness_with_sources",
    "hypotest",
    "interval",
    "naive_fit",
    "one_of",
    "profile",
    "read_cl",
    "region",
    "sharpen",
    "sharpened",
    "states_correlations",
    "strictest_logpvalue",
    "threshold_for",
    "warn_if_rejected",
    "warn_of_other_minima",
    "worst_case_errors",
]
