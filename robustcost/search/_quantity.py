"""The profile of a function of the parameters."""

import copy
import math
from collections.abc import Callable
from typing import Self

import numpy as np

from robustcost._typing import Array, Flags, Indices
from robustcost.search._check import challenge, frame_at
from robustcost.search._landscape import Landscape
from robustcost.search._minimise import lowest, minimise, try_arms
from robustcost.search._scan import Scan
from robustcost.search._spring import Spring, spread_of
from robustcost.search._surface import Point, Surface

# The length over which the spring rises by 1, in standard deviations.
_GIVE = 0.1
_TIGHTENINGS, _SHORTENINGS = 10, 6


class QuantityScan(Scan):
    """Scans one entry of a vector function. All entries share their derivatives."""

    limits = -math.inf, math.inf

    def __init__(
        self,
        landscape: Landscape,
        function: Callable[[Array], Array],
        indices: Indices,
        name: str,
    ) -> None:
        super().__init__(landscape)
        self.name, self.moving, self._entry = name, landscape.free, 0
        surface, best = self.surface, landscape.best

        def rise(move: Array) -> float:
            return surface.at(best.x + move).value - best.value

        frame = frame_at(surface, best, self.moving, rise)
        moves = math.sqrt(landscape.threshold) * np.array([frame.T, -frame.T])
        self._probes = np.clip(best.x + moves, surface.lower, surface.upper)
        self._centre = function(best.x)
        self._unit = spread_of(function, self._probes, self._centre)
        self._unit /= math.sqrt(landscape.threshold)

        def scaled(x: Array) -> Array:
            return (function(x) - self._centre) / self._unit

        spring = Spring(scaled, indices[self.moving[indices]], surface, best.x, frame)
        self.surface = surface.with_parts([*surface.parts, spring])
        self._begin(self.surface.at(best.x))

    def of_entry(self, entry: int) -> Self:
        """Return the scan of another entry."""
        twin = copy.copy(self)
        twin._entry = entry
        return twin.starting_at(self.origin)

    def on(self, stand_in: Surface) -> Self:
        """Return the same scan on a stand-in of its surface."""
        twin = copy.copy(self)
        twin.surface = stand_in
        return twin.starting_at(self.origin)

    def values(self, point: Point) -> Array:
        """Return all entries of the function."""
        values: Array = self._centre + self._unit * point.states[-1][: len(self._unit)]
        return values

    def position(self, point: Point) -> float:
        k = self._entry
        return float(self._centre[k] + self._unit[k] * point.states[-1][k])

    def seeds(self) -> list[Point]:
        places = [point.x for point in self.landscape.minima]
        if not self.surface.is_linear:
            best = self.landscape.best.x
            places += list(best + 0.9 * (self._probes.reshape(-1, len(best)) - best))
        return [p for p in map(self.surface.at, places) if self.miss(p) < -0.01]

    def _aim(self) -> None:
        self._slope = 0.0
        # Where the function is stationary, its derivatives give no scale.
        unit, centre = self._unit[self._entry], self._centre[self._entry]
        self.first_step = unit * math.sqrt(self.landscape.threshold)
        # From far out, as beyond a pole, the way back is taken in halves.
        far = self.start - centre
        self.first_step = max(self.first_step, 0.1 * abs(far))
        halvings = int(math.log2(1 + abs(far) / unit))
        self.nodes = centre + far * 0.5 ** np.arange(1, halvings + 1)

    def _spread_at(self, point: Point) -> float:
        """Return the standard deviation that the derivatives at a point give."""
        row = self._pulled(0, 1).parts[-1].root(point.x, point.states[-1], self.moving)
        return float(np.linalg.norm(row @ self.surface.basis(point, self.moving)))

    def _pulled(self, target: float, give: float) -> Surface:
        *parts, spring = self.surface.parts
        assert isinstance(spring, Spring)
        centre, unit = self._centre[self._entry], self._unit[self._entry]
        spring = spring.set(self._entry, (target - centre) / unit, give / unit)
        return self.surface.with_parts([*parts, spring])

    def _give(self, position: float, near: Point) -> float:
        distance = abs(position - self.position(near))
        unit = self._unit[self._entry]
        # Towards a pole, the spread outgrows the function itself.
        scale = max(abs(position - self._centre[self._entry]), unit)
        spread = self._spread_at(near)
        return float(max(_GIVE * min(spread, scale), 0.03 * distance, 1e-12 * scale))

    def at(self, position: float, hint: Point | None = None) -> Point:
        if hint is not None:
            return self._land(position, hint, math.inf)
        guess, nearest = self._guess(position)
        point = self._land(position, nearest, 0.1, guess)
        for _ in range(_SHORTENINGS):
            if self.miss(point) > 0 or not self._passes_a_pole(nearest, point):
                break
            # The values in between were skipped, and may hold a gap.
            self._known.pop()
            way, longest = position - self.position(nearest), self._spread_at(nearest)
            step = min(abs(way) / 2, longest or math.inf)
            position = self.position(nearest) + math.copysign(step, way)
            point = self._land(position, nearest, 0.1)
        return point

    def _passes_a_pole(self, one: Point, other: Point) -> bool:
        if self.surface.parts[-1].is_linear:
            return False
        low, high = sorted(map(self.position, (one, other)))
        middle = self.position(self.surface.at((one.x + other.x) / 2))
        return abs(middle - (low + high) / 2) > 0.501 * (high - low)

    def _land(
        self, position: float, near: Point, tolerance: float, guess: Array | None = None
    ) -> Point:
        """Tighten the spring until a fraction `tolerance` of the way is left."""
        distance = abs(position - self.position(near))
        distance = max(distance, 1e-9 * self._unit[self._entry])
        # A soft spring cannot resolve a short way.
        give = min(self._give(position, near), (3 + 30 * tolerance) * distance)
        reach = self.position(near) - self._centre[self._entry]
        slope = 2 * self.landscape.rise(near) / reach if abs(reach) > give else 0
        point, left, is_challenged = near, distance, False
        for attempt in range(_TIGHTENINGS):
            # The spring must be stretched to hold against the slope of the profile.
            target = position + slope * give**2 / 2
            pulled = self._pulled(target, give)
            start = pulled.rated(point)
            if guess is not None and not np.array_equal(guess, point.x):
                start, guess = lowest(start, pulled.at(guess)), None
            point = minimise(pulled, start, self.moving)
            is_stuck = abs(position - self.position(point)) > max(0.9 * left, give)
            if is_stuck and not is_challenged:
                point = challenge(pulled, point, self.moving, 1e-3)
                is_challenged = True
            slope = 2 * (target - self.position(point)) / give**2
            before, left = left, abs(position - self.position(point))
            # The first slope is a guess, which may be far off in another valley.
            is_futile = attempt > 0 and left > 0.999 * before and give < left
            if left <= tolerance * distance or is_futile:
                break
            give *= 0.3 if left > 0.1 * before else 1
        self._slope, self.has_fallen_short = slope, left > 0.9 * distance
        return self.note(self.surface.rated(point))

    def slope(self, point: Point) -> float:
        return self._slope

    def exactly_at(self, position: float) -> Point:
        point = self._lowered(self.at(position), position, self.landscape.lowest_at)
        for _ in range(3):
            left = abs(self.position(point) - position)
            if left < 1e-4 * self._give(position, point):
                return point
            point = self._land(position, point, 1e-3)
        is_reached = abs(self.position(point) - position) < 1e-3 * self.first_step
        return point if is_reached else point._replace(value=math.inf)

    def improved(self, point: Point) -> Point:
        return self._lowered(point, self.position(point), self.landscape.lowest_at)

    def across_ridges(self, point: Point) -> Point:
        return self._lowered(point, self.position(point), try_arms)

    def _lowered(
        self,
        point: Point,
        position: float,
        search: Callable[[Surface, Point, Flags], Point],
    ) -> Point:
        """Search with the spring at a position, and return to it if that finds more."""
        pulled = self._pulled(position, self._give(position, point))
        own = minimise(pulled, pulled.rated(point), self.moving)
        found = search(pulled, own, self.moving)
        if found.value > own.value - self.landscape.precision:
            return point
        return self._land(position, self.surface.rated(found), 0.01)
