"""Minima, crossings and outlines of a function of numbers."""

from robustcost.search._envelope import find_envelope
from robustcost.search._landscape import Landscape, Plan, explore, minimum
from robustcost.search._linearise import Linearisation, linearise
from robustcost.search._outline import encloses, find_outlines
from robustcost.search._pieces import Piece, find_pieces, finite_range, heights
from robustcost.search._problem import Doubt, NoMinimumError, Problem, Residual, Summand
from robustcost.search._quantity import QuantityScan
from robustcost.search._scan import ParameterScan, Scan

__all__ = [
    "Doubt",
    "Landscape",
    "Linearisation",
    "NoMinimumError",
    "ParameterScan",
    "Piece",
    "Plan",
    "Problem",
    "QuantityScan",
    "Residual",
    "Scan",
    "Summand",
    "encloses",
    "explore",
    "find_envelope",
    "find_outlines",
    "find_pieces",
    "finite_range",
    "heights",
    "linearise",
    "minimum",
]
