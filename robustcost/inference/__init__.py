"""Intervals, profiles, regions and goodness of fit of a fitted Minuit."""

from robustcost.inference._goodness import GoodnessOfFit, TermFit, goodness_of_fit
from robustcost.inference._interval import Interval, interval
from robustcost.inference._profile import Profile, profile
from robustcost.inference._region import Region, region
from robustcost.inference._worst_case import (
    WorstCaseError,
    WorstCaseErrors,
    worst_case_errors,
)

__all__ = [
    "GoodnessOfFit",
    "Interval",
    "Profile",
    "Region",
    "TermFit",
    "WorstCaseError",
    "WorstCaseErrors",
    "goodness_of_fit",
    "interval",
    "profile",
    "region",
    "worst_case_errors",
]
