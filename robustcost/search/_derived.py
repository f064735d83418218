"""The profile of a function of the parameters.

The quantity is held by the method of multipliers (Hestenes, 1969): a penalty pulls it
towards a target, and the target is moved until the quantity comes to rest where it
should. However weak the penalty is, each of its minima lies on the profile.

Unlike a parameter, a quantity can turn back, at its extreme value or at a pole. So each
step is checked for that, and a turn is located by a search along the line. It can also
have several extremes on the level, so a rough scan of the error ellipsoid gives a
second start.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from itertools import islice, product

import numpy as np

from robustcost._typing import Array, Flags
from robustcost.search._differences import OUT_OF_DOMAIN, Slopes
from robustcost.search._function import Function, Part, Point, Squares, lowest
from robustcost.search._minimise import minimise, newton_step
from robustcost.search._minimum import Search
from robustcost.search._problem import Caveat, Derived
from robustcost.search._profile import Boundary, Minimiser, Profile
from robustcost.search._steps import (
    NOTABLE_NOISE,
    SHORTEST_STEP,
    along_line,
    column_norms,
    irregular,
    noise_of,
    norm,
    shortest_step,
    step_for,
    within_limits,
)

# Enough to tell extremes apart that differ by a few percent, in up to three parameters.
_N_DIRECTIONS = 100


class Quantity:
    """The outputs of the summands, followed by the entries of a derived quantity."""

    is_linear = False

    def __init__(self, search: Search, derived: Derived) -> None:
        function, best = search.function, search.best
        self.name, self._derived = derived.name, derived
        self._summands, self._level = function.derivatives, search.level
        self.centre = np.array(derived.function(best.x), dtype=float)
        self.first_row, self._last = len(best.y), dict[bytes, Slopes]()
        self.function = replace(function, vector=self)
        self.best = Point(best.x, best.value, np.append(best.y, self.centre))
        self.minima = [self.function.at(point.x) for point in search.minima]
        axes = function.axes(best, function.problem.free).T
        self._axes = math.sqrt(search.threshold) * axes
        self.probes, self.widths = self._probe(self._axes)
        self.noise, self._step = self._measure_noise(search, axes)

    def __call__(self, x: Array) -> Array:
        return np.concatenate([self._summands(x), self.entries(x)])

    def entries(self, x: Array) -> Array:
        x = np.clip(x, self._summands.problem.lower, self._summands.problem.upper)
        self._summands.outputs.progress.advance()
        try:
            return np.array(self._derived.function(x), dtype=float)
        except OUT_OF_DOMAIN:
            return np.full(len(self.centre), np.nan)

    def slopes(self, x: Array, y: Array, moving: Flags) -> Slopes:
        """Take differences along the same directions as for the summands."""
        if (key := x.tobytes()) in self._last:
            return self._last[key]
        problem, n = self._summands.problem, self.first_row
        own = self._summands.slopes(x, y[:n], problem.free)
        rows = np.zeros((len(self.centre), len(x)))
        for j, direction in zip(own.columns, own.directions, strict=True):
            length = max(self._step, shortest_step(x[j] / direction[j]))
            for sign in (1, -1) if j in self._derived.columns else ():
                move = within_limits(problem, x, sign * length * direction)
                slope = (self.entries(x + move) - y[n:] - rows @ move) / move[j]
                if np.isfinite(slope).all() or sign < 0:
                    rows[:, j] = np.where(np.isfinite(slope), slope, 0)
                    break
        self._last = {key: own._replace(jacobian=np.concatenate([own.jacobian, rows]))}
        return self._last[key]

    @cached_property
    def scan(self) -> tuple[Array, Array]:
        """Moves onto the error ellipsoid, and the entries there, a row for each."""
        # Only the directions that change the quantity count.
        basis = np.linalg.qr(self._axes[:, self._derived.columns]).Q.T
        rays = np.random.default_rng(0).normal(size=(_N_DIRECTIONS, len(basis)))
        moves = (rays / column_norms(rays.T)[:, None]) @ basis @ self._axes
        return moves, np.array([self.entries(self.best.x + move) for move in moves])

    def outermost(self, entry: int, sign: int) -> Point:
        """Return an accepted point towards where the scan takes an entry farthest."""
        moves, values = self.scan
        move = moves[np.fmax(sign * values[:, entry], -np.inf).argmax()]
        shares = np.geomspace(0.97, 0.15, 9)
        line = (self.function.at(self.best.x + share * move) for share in shares)
        return next((point for point in line if point.value < self._level), self.best)

    def _probe(self, axes: Array) -> tuple[list[Point], Array]:
        """Return points around the minimum, and how far each entry moves there."""
        # Two diagonals too, since a product of zeros changes along no axis.
        weights = irregular(len(axes))
        diagonals = np.array([weights, abs(weights)]) / norm(weights)
        rays = np.vstack([axes, diagonals @ axes])
        probes = [self.function.at(self.best.x + 0.9 * ray) for ray in (*rays, *-rays)]
        changes = np.abs([point.y[self.first_row :] - self.centre for point in probes])
        changes[~np.isfinite(changes) | (changes == 0)] = np.nan
        # The smaller of each pair, since the other may lie next to a pole.
        smaller = np.nan_to_num(np.fmin(*np.split(changes, 2))) / 0.9
        widths = np.maximum(np.hypot.reduce(smaller[:-2]), smaller.max(axis=0))
        self._varies = widths > 1e-15 * np.abs(self.centre)
        sizes = np.abs(self.centre) + (self.centre == 0)
        return probes, np.where(self._varies, widths, sizes)

    def _measure_noise(self, search: Search, axes: Array) -> tuple[Array, float]:
        """Return that of each entry, and the step that suits it."""
        if not self._varies.any():
            return np.zeros(len(self.centre)), SHORTEST_STEP
        problem, n = self._summands.problem, self.first_row
        # A quantity that is read off a grid stands still over short strides, both at
        # the minimum and where it has changed.
        starts = self.best, max(self.probes, key=lambda p: sum(p.y[n:] != self.centre))
        for stride, start in product((SHORTEST_STEP, 1e-3, 0.01, 0.1), starts):
            values = along_line(self.entries, problem, start.x, stride * axes)
            if np.diff(values, axis=0)[:, self._varies].all(axis=0).mean() > 0.5:
                break
        else:
            search.caveats.append(Caveat("noisy", value=stride))
        noise = noise_of(values)
        # The last digits are no floor, since they shrink with the quantity.
        noise[noise < 1e-12 * np.abs(values).max(axis=0)] = 0
        typical = float(np.median((noise / self.widths)[self._varies]))
        if typical > NOTABLE_NOISE:
            search.caveats.append(Caveat("noisy", value=typical))
        return noise, max(step_for(typical), stride)


class DerivedProfile(Profile):
    """Holds one entry of a quantity, on its own function or on a tangent of that."""

    def __init__(
        self, search: Search, quantity: Quantity, entry: int, function: Function
    ) -> None:
        self.search, self._quantity, self._plain = search, quantity, function
        self.name, self.moving = quantity.name, function.problem.free
        self._entry, self._row = entry, quantity.first_row + entry
        self._centre = float(quantity.centre[entry])
        self.width = float(quantity.widths[entry])
        # A penalty without force still tells where the entry is not defined.
        self.function = self._penalised(0, math.inf)
        # Rounding to a grid has a noise of 0.29 of its spacing, and this errs low.
        self.resolution = 6 * float(quantity.noise[entry])

    def position(self, point: Point) -> float:
        return float(point.y[self._row])

    def position_at(self, x: Array) -> float:
        if self.function.vector.is_linear:
            return self.position(self.function.at(x))
        return float(self._quantity.entries(x)[self._entry])

    def seeds(self) -> list[Point]:
        others = (*self._quantity.minima, *self._quantity.probes)
        finite = (point for point in others if math.isfinite(self.position(point)))
        return [self._quantity.best, *filter(self.search.is_well_inside, finite)]

    def tangent(self, point: Point, sign: int) -> Array:
        axes = self.function.axes(point, self.moving)
        slopes = self.function.jacobian(point, self.moving)[self._row]
        downhill = -sign * slopes / (np.abs(slopes @ axes).max() or 1)
        whitened, move = newton_step(self.function.problem, point.x, downhill, axes)
        return move * math.sqrt(self.search.threshold) / (norm(whitened) or 1)

    def through(self, x: Array, near: Point) -> Point:
        start = self.function.at(x)
        if start.value == math.inf:
            return start
        # Far from the level, any point of the profile nearby will do.
        slack = min(abs(self.search.excess(start)), 1)
        return self.at(self.position(start), start, slack)

    def advance(self, point: Point, move: Array, sign: int) -> Point | Boundary:
        def gain(share: float) -> float:
            there = self.position_at(point.x + share * move)
            return sign * (there - self.position(point))

        shares = (1,) if self.function.vector.is_linear else (0.5, 0.99, 1)
        gains = [0, *map(gain, shares)]
        is_steady = gains[-1] > 0 and (np.diff(gains) >= -self.resolution).all()
        if is_steady or math.isnan(gains[-1]):
            return self.through(point.x + move, point)
        share, is_pole = _highest(gain) if move.any() else (0, False)
        top = self.function.at(point.x + share * move)
        if share and self.search.excess(top) >= 0:
            return self.through(point.x + share / 2 * move, point)
        past = (self.function.at(top.x + 0.3**k * (1 - share) * move) for k in range(8))
        seeds = tuple(islice(filter(self.search.is_well_inside, past), 1))
        if is_pole:
            return Boundary(sign * math.inf, "endless", point, seeds)
        # The turn may be one of this line only.
        scale = abs(self.position(top) - self._centre) or self.width
        found = self.at(self.position(top) + 0.1 * sign * scale, top)
        if sign * (self.position(found) - self.position(top)) > 1e-5 * scale:
            return found
        return Boundary(self.position(top), "limit", top, seeds)

    def at(self, position: float, near: Point, slack: float = 0) -> Point:
        point, left = near, abs(position - self.position(near))
        width, reach = self._penalty_width(position, near), position - self._centre
        # The penalty must pull against the slope of the profile: guess a parabola's.
        pull = self.search.rise(near) * width / reach if abs(reach) > 3 * width else 0
        shift = width * min(max(pull, -1), 1)
        for _ in range(12):
            penalised = self._penalised(position + shift, width)
            point = minimise(penalised, penalised.point(point.x, point.y), self.moving)
            miss = position - self.position(point)
            before, left = left, abs(miss)
            is_stuck = left > width and abs(left - before) < 1e-3 * before
            if left < (slack / 3 + 0.003) * width + self.resolution / 2 or is_stuck:
                break
            factor = 0.3 if left > 0.1 * before > 0 else 1
            width, shift = factor * width, factor**2 * (shift + miss)
        point = self.function.point(point.x, point.y)
        # A tangent may well lie below the real minimum.
        return point if self.function.vector.is_linear else self.search.checked(point)

    def improved(self, point: Point, position: float, minimiser: Minimiser) -> Point:
        if point.value == math.inf:
            return point
        penalised = self._penalised(position, self._penalty_width(position, point))
        own = minimise(penalised, penalised.point(point.x, point.y), self.moving)
        found = minimiser(penalised, own, self.moving)
        if not self.function.vector.is_linear:
            sign = 1 if position > self._centre else -1
            rival = self._quantity.outermost(self._entry, sign)
            start = penalised.point(rival.x, rival.y)
            found = lowest(found, minimise(penalised, start, self.moving))
        if found.value > own.value - self.search.precision:
            return point
        return self.at(position, self.function.point(found.x, found.y))

    def _penalised(self, target: float, width: float) -> Function:
        penalty = Part(slice(self._row, self._row + 1), Squares(width, target), width)
        return replace(self._plain, parts=(*self._plain.parts, penalty))

    def _penalty_width(self, position: float, point: Point) -> float:
        """Return a tenth of what the quantity changes over a standard deviation."""
        slopes = self.function.jacobian(point, self.moving)[self._row]
        changes = [math.hypot(*(slopes @ self.function.axes(point, self.moving)))]
        here, way = self.position(point), self._quantity.best.x - point.x
        sigmas = math.sqrt(min(self.search.rise(point), 100))
        if not self.function.vector.is_linear and sigmas > 0.1:
            # Far from linear, it can slip towards the minimum with far less change.
            changes.append(abs(self._centre - here) / sigmas)
            changes.append(abs(self.position_at(point.x + way / 5) - here) * 5 / sigmas)
        change = min((c for c in changes if 0 < c < math.inf), default=self.width)
        least = max(0.03 * abs(position - here), 2 * self.resolution, 1e-12 * abs(here))
        return max(0.1 * change, least)


def _highest(function: Callable[[float], float]) -> tuple[float, bool]:
    """Return where from 0 to 1 a function is highest, and whether that is a pole."""
    low, high, tops = 0.0, 1.0, []
    for _ in range(16):
        shares = np.linspace(low, high, 9)
        values = np.fmax([function(share) for share in shares], -np.inf)
        k = int(values.argmax())
        low, high = shares[max(k - 1, 0)], shares[min(k + 1, 8)]
        tops.append(values[k])
        if not values[k] > 0 and len(tops) > 4:
            break
    # At a pole, closing in keeps gaining.
    is_pole = tops[-1] == np.inf or tops[-1] > 1.5 * tops[len(tops) // 2] > 0
    return float(shares[k]), bool(is_pole)
