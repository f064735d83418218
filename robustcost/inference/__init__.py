"""Intervals, profiles, regions and goodness of fit of a fitted Minuit."""

from robustcost.inference._aiming import Aim, least_favourable
from robustcost.inference._band import Band, band, band_of
from robustcost.inference._derived import Quantity
from robustcost.inference._fit import Fit
from robustcost.inference._goodness import GoodnessOfFit, TermFit, goodness_of_fit
from robustcost.inference._interval import Interval, interval
from robustcost.inference._profile import Profile, profile
from robustcost.inference._region import Region, region
from robustcost.inference._report import Assumption, Estimate, Report
from robustcost.inference._reporting import report
from robustcost.inference._sharpen import sharpen, sharpen_fit
from robustcost.inference._sharpened import Sharpened
from robustcost.inference._threshold import read_cl
from robustcost.inference._worst_case import (
    WorstCaseError,
    WorstCaseErrors,
    worst_case_errors,
)

__all__ = [
    "Aim",
    "Assumption",
    "Band",
    "Estimate",
    "Fit",
    "GoodnessOfFit",
    "Interval",
    "Profile",
    "Quantity",
    "Region",
    "Report",
    "Sharpened",
    "TermFit",
    "WorstCaseError",
    "WorstCaseErrors",
    "band",
    "band_of",
    "goodness_of_fit",
    "interval",
    "least_favourable",
    "profile",
    "read_cl",
    "region",
    "report",
    "sharpen",
    "sharpen_fit",
    "worst_case_errors",
]
