"""Sharpening for the test of one value, where the errors depend on the truth.

The fit with equal shares holds the target at that value, and gives the sizes. The
shares are tuned for those, and both stay while the χ² difference is taken. Sizes that
followed the parameters within the cost would bias the fit instead.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from robustcost._typing import Array, Flags
from robustcost._warnings import warn
from robustcost.errors import (
    Bound,
    BoundFamily,
    Budget,
    UndefinedSizeError,
    sides_towards,
    tied_points,
)
from robustcost.fitting import Fit, Target, gradients
from robustcost.search import Accepted, Curve, End, find_minima
from robustcost.sharpening._procedure import guarded_bounds
from robustcost.sharpening._shares import Estimator, Focus, Tuning, tune
from robustcost.sharpening._sizing import resized
from robustcost.sharpening._tangent import Tangent
from robustcost.terms import PointsTerm

# As fractions of an end's distance from the best fit.
_TOLERANCE = 5e-4
# An end that lies this many times further out than for fixed sizes is open.
_HORIZON = 1e6
_MOST_STEPS = 60
# Another minimum that lies no higher may become the lowest with other sizes.
_NEARBY_RISE = 4
# The weights decide the sides of asymmetric sources, and then change with them.
_ROUNDS_FOR_SIDES = 3


class AtValue:
    """The test of each value of one target of a sharpened fit."""

    def __init__(self, fit: Fit, tuning: Tuning, target: Target) -> None:
        originals = [term.original for term in fit.bounded_terms]
        terms = [term for term in originals if isinstance(term, PointsTerm)]
        self.tangent, self._tuning, self._target = Tangent(fit, terms), tuning, target

    @classmethod
    def if_needed(
        cls, fit: Fit, tuning: Tuning | None, target: Target
    ) -> AtValue | None:
        """Return None if the errors are the same for all values."""
        if tuning is None:
            return None
        for term, budget in zip(fit.bounded_terms, tuning.budgets, strict=True):
            lopsided = [source for source in budget.active if source.is_lopsided]
            if budget.follows_truth or (lopsided and _tied(term, budget).any()):
                return cls(fit, tuning, target)
        return None

    def minima(self, accepted: Accepted, effort: int) -> Sequence[Array]:
        """Return the best fit, and the minima of any further pieces."""
        fit = self.tangent.fit
        if len(accepted.pieces) == 1:
            return [fit.values]
        return find_minima(fit.problem_for_scans, _NEARBY_RISE, effort).points

    def bounds(
        self, value: float, start: Array
    ) -> tuple[list[Bound], Estimator, Array]:
        """Return the bounds for a value, and the fit near `start` that sized them."""
        tangent, tuning = self.tangent, self._tuning
        x, families = resized(tangent, tuning.budgets, start, (self._target, value))
        found = tune(families, tuning.slopes, Focus((tuning.focus,)), tuning.shares)
        if any(s.is_lopsided for family in families for s in family.budget.active):
            sign = math.copysign(1, value - self._target(tangent.fit.values))
            families, found = self._with_sides(families, found, sign)
        return guarded_bounds(tangent.terms, families, found), found, x

    def rise(self, value: float, start: Array, minima: Sequence[Array]) -> float:
        """Return the χ² difference between the fit at a value and the free one."""
        tangent, (bounds, _, sized_at) = self.tangent, self.bounds(value, start)
        # Another valley predicts other sizes, so these must not be used to judge it.
        held = tangent.minimum(bounds, sized_at, (self._target, value))
        lowest = min(tangent.value(bounds, tangent.minimum(bounds, x)) for x in minima)
        return max(tangent.value(bounds, held) - lowest, 0)

    def rises(self, curve: Curve, minima: Sequence[Array]) -> Array:
        """Return them along a profile; infinity where it or a size is not defined."""
        entries = zip(curve.positions, curve.points, curve.rises, strict=True)
        roots = [
            self._root(v, x, minima) if rise < math.inf else math.inf
            for v, x, rise in entries
        ]
        return np.nan_to_num(np.square(roots), nan=np.inf, posinf=np.inf)

    def corrected(
        self, accepted: Accepted, threshold: float, minima: Sequence[Array]
    ) -> Accepted:
        """Move the ends from where the best fit's bound has them to where this does."""
        pieces: list[tuple[End, End]] = []
        for low, high in accepted.pieces:
            inside, root = accepted.best, 0.0
            if not low.position <= inside <= high.position:
                own = [
                    x
                    for x in minima
                    if low.position <= self._target(x) <= high.position
                ]
                start = own[0] if own else (low.x + high.x) / 2
                inside = self._target(start)
                root = self._root(inside, start, minima)
                if not root < math.sqrt(threshold):
                    continue
            low, high = (
                self._crossing(end, sign, inside, root, math.sqrt(threshold), minima)
                for end, sign in ((low, -1), (high, 1))
            )
            while pieces and low.position <= pieces[-1][1].position:
                before = pieces.pop()
                low, high = (
                    min(before[0], low, key=_position),
                    max(before[1], high, key=_position),
                )
            pieces.append((low, high))
        return accepted._replace(pieces=tuple(pieces))

    def _root(self, value: float, start: Array, minima: Sequence[Array]) -> float:
        """Return that of the `rise`; NaN where a size is not defined."""
        start = start.copy()
        if self._target.function is None:
            start[self._target.indices] = value
        try:
            return math.sqrt(self.rise(value, start, minima))
        except UndefinedSizeError:
            return math.nan

    def _crossing(
        self,
        end: End,
        sign: int,
        inside: float,
        root: float,
        wanted: float,
        minima: Sequence[Array],
    ) -> End:
        """Solve distance = significance × error, with an error linear in the distance.

        That is exact for a normalisation error, and a bracket makes up for the rest.
        """
        limit = self._target.limits(self.tangent.fit)[sign > 0]
        first, room, wanted = (
            abs(end.position - inside),
            abs(limit - inside),
            wanted - root,
        )
        if not 0 < first < math.inf:
            return end
        if end.is_limit:
            limit, room = end.position, first
        near, far, distance, last = 0.0, math.inf, first, (0.0, first / wanted)
        for _ in range(_MOST_STEPS):
            found = self._root(inside + sign * distance, end.x, minima) - root
            near, far = (distance, far) if found < wanted else (near, distance)
            if near == room or near > _HORIZON * first:
                return End(limit, math.isfinite(limit), end.x)
            guess = math.inf
            if found > 0 and distance != last[0]:
                error = distance / found
                slope = (error - last[1]) / (distance - last[0])
                if wanted * slope < 1:
                    guess = wanted * (error - slope * distance) / (1 - wanted * slope)
                last = distance, error
            if abs(guess - distance) < _TOLERANCE * distance:
                return End(inside + sign * min(guess, room), False, end.x)
            if far - near < 1e-2 * _TOLERANCE * near:
                break
            halfway = 10 * near if far == math.inf else (near + far) / 2
            distance = min(
                guess if near < guess < min(far, 10 * distance) else halfway, room
            )
        if math.isnan(self._root(inside + sign * far, end.x, minima)):
            warn(
                "the size of an error is not defined beyond "
                f"{self._target.name}={inside + sign * near:.6g}, so the interval "
                "stops there. Let its function return a size for any value, as "
                "np.sqrt(np.maximum(true, 0)) does."
            )
        return End(inside + sign * near, False, end.x)

    def _with_sides(
        self, families: list[BoundFamily], found: Estimator, sign: float
    ) -> tuple[list[BoundFamily], Estimator]:
        """Shrink each asymmetric source to the side that moves the target this way."""
        tangent, tuning, fit = self.tangent, self._tuning, self.tangent.fit
        # The weights are those of the deviations, which fall as the prediction rises.
        aim = (
            -sign
            * gradients(fit, [self._target], tangent.slopes)
            @ tuning.slopes[0].basis[fit.free]
        )
        if not aim.any():
            return families, found
        slopes, sided = tuning.slopes[0]._replace(aims=aim.T), list(families)
        parts = [[np.zeros(len(s.points)) for s in f.budget.sources] for f in families]
        for _ in range(_ROUNDS_FOR_SIDES):
            weights = slopes.solve(found.bounds)[1]
            for k, (term, family) in enumerate(
                zip(tangent.terms, families, strict=True)
            ):
                budget, own = family.budget, weights[k][0] / sided[k].mean_bars
                is_tied = _tied(term, budget)
                for source, part in zip(budget.sources, parts[k], strict=True):
                    np.maximum(
                        part,
                        sides_towards(source, family.values, own, is_tied),
                        out=part,
                    )
                sources = (
                    s.scaled(np.maximum(p, 1e-3))
                    for s, p in zip(budget.sources, parts[k], strict=True)
                )
                sided[k] = term.data.bounds(family.values, budget.with_sources(sources))
            found = tune(sided, tuning.slopes, Focus((tuning.focus,)), found.shares)
        return sided, found


def _tied(term: PointsTerm, budget: Budget) -> Flags:
    return tied_points(budget, term.data.free_directions(np.ones(budget.n)))


def _position(end: End) -> float:
    return end.position
