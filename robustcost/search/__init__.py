"""Minima, crossings and outlines of a function of numbers."""

from robustcost.search._crossing import find_end
from robustcost.search._differences import Curvature, Jacobian
from robustcost.search._linearise import Linearisation, linearise, minimum
from robustcost.search._polygons import encloses
from robustcost.search._problem import Doubt, NoMinimumError, Problem, Residual, Summand
from robustcost.search._scan import Landscape, Scan, explore
from robustcost.search._slices import trace
from robustcost.search._walk import End

__all__ = [
    "Curvature",
    "Doubt",
    "End",
    "Jacobian",
    "Landscape",
    "Linearisation",
    "NoMinimumError",
    "Problem",
    "Residual",
    "Scan",
    "Summand",
    "encloses",
    "explore",
    "find_end",
    "linearise",
    "minimum",
    "trace",
]
