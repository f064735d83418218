"""Minima, crossings and outlines of a function of numbers."""

from robustcost.search._grid import encloses
from robustcost.search._problem import (
    Caveat,
    Derived,
    NoMinimumError,
    Problem,
    Residual,
    Summand,
)
from robustcost.search._tasks import (
    Accepted,
    Curve,
    End,
    Linearisation,
    find_band,
    find_interval,
    find_minima,
    find_profile,
    find_region,
    held_minimum,
    linearise,
)

__all__ = [
    "Accepted",
    "Caveat",
    "Curve",
    "Derived",
    "End",
    "Linearisation",
    "NoMinimumError",
    "Problem",
    "Residual",
    "Summand",
    "encloses",
    "find_band",
    "find_interval",
    "find_minima",
    "find_profile",
    "find_region",
    "held_minimum",
    "linearise",
]
