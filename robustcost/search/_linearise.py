"""The derivatives of each summand at one point."""

import dataclasses
from typing import NamedTuple

import numpy as np

from robustcost._progress import Progress
from robustcost._typing import Array
from robustcost.search._problem import Doubt, Problem
from robustcost.search._summands import Opaque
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
    if x is not None:
        problem = dataclasses.replace(problem, values=x)
    x, free = problem.values, problem.free
    jacobians: list[Array | None] = []
    roots: list[Array | None] = []
    with Progress("derivatives") as progress, np.errstate(all="ignore"):
        surface = Surface(problem, progress)
        point = surface.at(x)
        for part, state in zip(surface.parts, point.states, strict=True):
            if isinstance(part, Opaque):
                jacobians.append(None)
                roots.append(part.root(x, state, free) / np.sqrt(2))
            else:
                jacobians.append(part.jacobian.at(x, state, free))
                roots.append(None)
        doubts = (*surface.noise_doubts(point), *surface.edges(point, free, reach=1))
    return Linearisation(tuple(jacobians), tuple(roots), doubts)
