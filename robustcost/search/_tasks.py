"""What the package offers: plain numbers go in, and plain numbers come out.

`effort` multiplies the samples within finite limits; 0 stays with the nearest minimum.
"""

import math
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple, TypeAlias

import numpy as np

from robustcost._progress import Progress
from robustcost._typing import Array
from robustcost.search._band import find_envelope
from robustcost.search._derivatives import Derivatives
from robustcost.search._derived import DerivedProfile, Quantity
from robustcost.search._differences import Outputs
from robustcost.search._function import Function
from robustcost.search._interval import (
    Piece,
    ends_of,
    find_pieces,
    finite_range,
    heights,
)
from robustcost.search._minimum import Search, run
from robustcost.search._problem import Caveat, Derived, Problem
from robustcost.search._profile import ParameterProfile, Profile
from robustcost.search._region import find_outlines

Caveats: TypeAlias = tuple[Caveat, ...]


class Linearisation(NamedTuple):
    """For each summand one of two matrices, with a column for every parameter."""

    # The derivatives of the residuals, where a summand has any.
    jacobians: tuple[Array | None, ...]
    # For the others R, such that RᵀR is half the Hessian.
    roots: tuple[Array | None, ...]
    # Whether the residuals of each are linear in the parameters.
    is_linear: tuple[bool, ...]
    caveats: Caveats


class Minima(NamedTuple):
    """The parameters at each accepted minimum, the lowest first."""

    points: tuple[Array, ...]
    caveats: Caveats


class End(NamedTuple):
    """The last accepted value in one direction, and the parameters on the way to it."""

    position: float
    is_limit: bool
    x: Array


class Accepted(NamedTuple):
    """The stretches of a profile that lie below the threshold, in ascending order."""

    best: float
    pieces: tuple[tuple[End, End], ...]
    caveats: Caveats


class Curve(NamedTuple):
    """A profile above its minimum; infinite where a position cannot be reached."""

    positions: Array
    rises: Array
    # The parameters at the minimum, and a row of them for each position.
    best: Array
    points: Array
    accepted: Accepted


class Outlines(NamedTuple):
    """Closed curves with the inside on their left, and the range of each parameter."""

    best: Array
    curves: list[Array]
    ranges: list[tuple[float, float]]
    caveats: Caveats


def linearise(problem: Problem, x: Array | None = None) -> Linearisation:
    """Differentiate at `x`, or at the problem's values. Fixed columns are zero."""
    problem = problem if x is None else replace(problem, values=x)
    with Progress("derivatives") as progress, np.errstate(all="ignore"):
        outputs = Outputs(problem, progress)
        derivatives = Derivatives(outputs)
        function = Function.of(derivatives)
        point = function.point(problem.values, outputs.start)
        jacobian = function.jacobian(point, problem.free)
        caveats = function.noise_caveats(point)
        caveats += function.edge_caveats(point, problem.free, reach=1)
    jacobians: list[Array | None] = []
    roots: list[Array | None] = []
    for k, summand in enumerate(problem.summands):
        root = derivatives.roots.get(k, np.zeros((0, len(point.x))))
        jacobians.append(jacobian[outputs.rows[k]] if summand.residual else None)
        roots.append(None if summand.residual else root)
    is_linear = tuple(derivatives.linear)
    return Linearisation(tuple(jacobians), tuple(roots), is_linear, tuple(caveats))


def find_minima(problem: Problem, threshold: float, effort: int) -> Minima:
    """Return the lowest minimum, and the others within the threshold of it."""

    def task(search: Search) -> tuple[Array, ...]:
        return tuple(point.x for point in (search.best, *search.minima))

    return Minima(*run("minimum", problem, threshold, effort, task))


def held_minimum(problem: Problem, target: int | Derived, position: float) -> Array:
    """Return the nearest minimum with the target at a position, if it gets there."""
    if isinstance(target, int):
        values, free = problem.values.copy(), problem.free.copy()
        values[target], free[target] = position, False
        return find_minima(replace(problem, values=values, free=free), 1, 0).points[0]

    def task(search: Search) -> Array:
        profile = _profile(search, target)
        return profile.lowest(position, profile.seeds()[0]).x

    return run("minimum", problem, 1, 0, task)[0]


def find_interval(
    problem: Problem, target: int | Derived, threshold: float, effort: int
) -> Accepted:
    """Return what the profile of a parameter or of one derived number accepts."""
    return find_profile(problem, target, threshold, effort, np.empty(0)).accepted


def find_profile(
    problem: Problem,
    target: int | Derived,
    threshold: float,
    effort: int,
    positions: Array | None = None,
) -> Curve:
    """Return the profile at some positions, or else around what it accepts."""

    def task(search: Search) -> Curve:
        profile = _profile(search, target)
        pieces = find_pieces(profile)
        grid = _around(profile, pieces) if positions is None else positions
        rises, points = heights(profile, pieces, grid)
        return Curve(grid, rises, search.best.x, points, _accepted(profile, pieces))

    name = problem.names[target] if isinstance(target, int) else target.name
    label = "profile" if positions is None or len(positions) else "interval"
    curve, caveats = run(f"{label} of {name}", problem, threshold, effort, task)
    return curve._replace(accepted=curve.accepted._replace(caveats=caveats))


def find_region(
    problem: Problem, pair: tuple[int, int], threshold: float, effort: int
) -> Outlines:
    """Return the outlines of what the profile in two parameters accepts."""

    def task(search: Search) -> Outlines:
        # In a fixed order, so that swapping the two only mirrors the result.
        profiles = [ParameterProfile(search, index) for index in sorted(pair)]
        pieces = [find_pieces(profile) for profile in profiles]
        turn = 1 if pair[0] < pair[1] else -1
        curves = [curve[::turn, ::turn] for curve in find_outlines(profiles, pieces)]
        reach = [(own[0].low.position, own[-1].high.position) for own in pieces[::turn]]
        return Outlines(search.best.x, curves, reach, ())

    outlines, caveats = run("region", problem, threshold, effort, task)
    return outlines._replace(caveats=caveats)


def find_band(
    problem: Problem, curve: Derived, threshold: float, effort: int
) -> tuple[Array, Caveats]:
    """Return rows of the best, lowest and highest value of each entry of a curve.

    Entries that follow each other should be neighbours.
    """

    def task(search: Search) -> Array:
        quantity = Quantity(search, curve)
        return np.vstack([quantity.centre, find_envelope(search, quantity)])

    return run("band", problem, threshold, effort, task)


def _profile(search: Search, target: int | Derived) -> Profile:
    if isinstance(target, int):
        return ParameterProfile(search, target)
    quantity = Quantity(search, target)
    return DerivedProfile(search, quantity, 0, quantity.function)


def _accepted(profile: Profile, pieces: list[Piece]) -> Accepted:
    search, best = profile.search, profile.position(profile.seeds()[0])
    is_sought = profile.is_covered or search.minima or search.function.is_robust
    if len(pieces) > 1 and isinstance(profile, ParameterProfile) and not is_sought:
        own = min(pieces, key=lambda piece: not piece.holds(best))
        far = pieces[-1].high if own is pieces[0] else pieces[0].low
        search.caveats.append(Caveat("left out", profile.name, far.position))
        pieces = [own]
    ends = [End(e.position, e.cause == "limit", e.point.x) for e in ends_of(pieces)]
    return Accepted(best, tuple(zip(ends[::2], ends[1::2], strict=True)), ())


def _around(profile: Profile, pieces: list[Piece]) -> Array:
    """Return positions that show the pieces, with a margin of a fifth."""

    def grid(own: list[Piece], count: int) -> Array:
        low, high = finite_range(profile, own)
        first = low - (high - low) / 5 * (own[0].low.cause != "limit")
        last = high + (high - low) / 5 * (own[-1].high.cause != "limit")
        return np.linspace(profile.clip(first), profile.clip(last), count)

    whole = grid(pieces, 51)
    if len(pieces) == 1:
        return whole
    # An even grid could pass over a narrow piece or gap.
    closer = [grid([piece], 15) for piece in pieces if piece.width < math.inf]
    closer += [np.linspace(a.high[0], b.low[0], 15) for a, b in pairwise(pieces)]
    return np.unique(np.concatenate([whole, *closer]))
