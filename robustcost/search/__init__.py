"""Minima, crossings and outlines of a function of numbers."""

from robustcost.search._crossing import find_end
from robustcost.search._differences import Curvature, Jacobian
from robustcost.search._polygons import encloses
from robustcost.search._problem import NoMinimumError, Problem, Residual, Summand
from robustcost.search._scan import Landscape, Scan, explore
from robustcost.search._slices import trace
from robustcost.search._walk import End

__all__ = [
    "Curvature",
    "End",
    "Jacobian",
    "Landscape",
    "NoMinimumError",
    "Problem",
    "Residual",
    "Scan",
    "Summand",
    "encloses",
    "explore",
    "find_end",
    "trace",
]
