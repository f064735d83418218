"""A Minuit as plain state: its terms, its targets, its minima and its derivatives."""

from robustcost.fitting._caveats import warn_of
from robustcost.fitting._fit import Fit, Search, effort_of
from robustcost.fitting._linear import (
    covariance_of,
    determined_basis,
    linear_covariance,
    linear_spread,
    slopes_of,
)
from robustcost.fitting._targets import (
    OneTarget,
    Target,
    Targets,
    bind,
    gradients,
    read_target,
    read_targets,
)

__all__ = [
    "Fit",
    "OneTarget",
    "Search",
    "Target",
    "Targets",
    "bind",
    "covariance_of",
    "determined_basis",
    "effort_of",
    "gradients",
    "linear_covariance",
    "linear_spread",
    "read_target",
    "read_targets",
    "slopes_of",
    "warn_of",
]
