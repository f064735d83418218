"""The derivatives of each summand at one point."""

import dataclasses
from typing import NamedTuple

import numpy as np

from robustcost._progress import Progress
from robustcost._typing import Array
from robustcost.search._differences import Curvature, Jacobian
from robustcost.search._minimise import minimise_widely
from robustcost.search._problem import Doubt, Problem
from robustcost.search._surface import Surface


class Linearisation(NamedTuple):
    """For each summand one of two matrices, with a column for every parameter."""

    # The derivatives of the residuals, where a summand has any.
    jacobians: tuple[Array | None, ...]
    # For the others R, such that RᵀR is half the Hessian.
    roots: tuple[Array | None, ...]
    doubts: tuple[Doubt, ...]


def linearise(problem: Problem, x: Array | None = None) -> Linearisation:
    """Differentiate at `x`, or at the problem's values. Fixed columns are zero."""
    x = problem.values if x is None else x
    jacobians: list[Array | None] = []
    roots: list[Array | None] = []
    with np.errstate(all="ignore"):
        for summand in problem.summands:
            if summand.residual is None:
                curvature = Curvature(summand.value, problem, summand.columns, x)
                jacobians.append(None)
                roots.append(curvature.root / np.sqrt(2))
            else:
                function = summand.residual.function
                jacobian = Jacobian(function, problem, summand.columns)
                jacobians.append(jacobian.at(x, function(x)))
                roots.append(None)
    return Linearisation(tuple(jacobians), tuple(roots), ())


def minimum(problem: Problem, *, local: bool = False) -> Array:
    """Return the parameters at the lowest minimum, or at the nearest if `local`."""
    with np.errstate(all="ignore"):
        for _ in range(2):
            surface = Surface(problem, Progress("minimum"))
            best = minimise_widely(surface, surface.at(problem.values), problem.free)
            problem = dataclasses.replace(problem, values=best.x)
    return best.x
