"""Walking along a profile to the next place where it crosses the threshold."""

import math
from typing import Literal, NamedTuple

from robustcost.search._scan import Scan
from robustcost.search._surface import Point

_TOLERANCE = 3e-4
_HORIZON, _DECADES = 1e6, 50
_STEPS, _NEAR_MISSES, _BISECTIONS = 200, 3, 30
_INSIDES_BEFORE_DOUBT = 4


class End(NamedTuple):
    """The last accepted position in one direction, and what ends it there."""

    position: float
    cause: Literal["crossing", "jump", "limit", "endless", "undefined", "lost"]
    # The last point on the way at which the cost is finite, and the scan that met it.
    point: Point
    scan: Scan


class Walk:
    """Steps outwards by secants, and closes in once a point lies outside.

    Places are given as their reach: the distance from the scan's start.
    """

    def __init__(self, scan: Scan, sign: int, tolerance: float = _TOLERANCE) -> None:
        self._scan, self._sign, self._limit = scan, sign, scan.limit(sign)
        noise = scan.surface.noise / scan.landscape.threshold
        self._tolerance = max(tolerance, min(noise, 0.1))
        self._inside = scan.origin
        self._outside: Point | None = None
        self._widths: list[float] = []
        self._insides_in_a_row = 0

    def to_end(self, first_reach: float = 0, hint: Point | None = None) -> End:
        """Walk from the origin; the first step may start from a `hint`."""
        scan, previous = self._scan, self._inside
        target = first_reach or scan.first_step * max(-scan.miss(previous), 0.05)
        nodes, near_misses = self._sign * (scan.nodes - scan.start), 0
        for step in range(_STEPS + len(nodes)):
            if scan.position(self._inside) == self._limit:
                return End(self._limit, "limit", self._inside, scan)
            # No step may pass over a gap that the model has room for.
            ahead = nodes[nodes > self._reach(self._inside) + 0.01 * target]
            wanted = min(target, ahead.min(initial=math.inf))
            point, hint = scan.at(self._position(wanted), hint), None
            reach, target = self._reach(point), self._secant(previous, point)
            is_at_limit = scan.position(point) == self._limit
            if abs(scan.miss(point)) < self._tolerance and not is_at_limit:
                # Where the profile is flat, the right height may be the wrong place.
                size = min(reach, abs(scan.position(point)) + 1e-3 * reach)
                is_near = abs(target - reach) < 10 * self._tolerance * size
                if is_near or (near_misses := near_misses + 1) > _NEAR_MISSES:
                    position = self._position(target if is_near else reach)
                    return End(position, "crossing", point, scan)
            if self._has_stalled(point, wanted):
                return self._straight_on(point)

            self._record(point)
            if self._outside is None:
                if self._is_endless(previous, point):
                    return End(self._limit, "endless", point, scan)
                target = min(
                    max(target, (1 + _TOLERANCE) * reach), (2 + step / 2) * reach
                )
            elif self._has_closed(self._outside):
                position, last = scan.position(self._inside), self._inside
                if near_misses:
                    return End(position, "crossing", last, scan)
                if self._outside.value < math.inf:
                    return End(position, "jump", last, scan)
                is_zero = position * scan.position(self._outside) <= 0
                return End(0.0 if is_zero else position, "undefined", last, scan)
            else:
                target = self._within_bracket(target, self._outside)
            previous = point
        return End(self._limit, "lost", self._inside, scan)

    def _reach(self, point: Point) -> float:
        return self._sign * (self._scan.position(point) - self._scan.start)

    def _position(self, reach: float) -> float:
        position = self._scan.start + self._sign * reach
        is_at_limit = abs(position - self._limit) < 1e-12 * reach
        return self._limit if is_at_limit else self._scan.within_limits(position)

    def _secant(self, previous: Point, point: Point) -> float:
        height, reach = self._scan.miss(point), self._reach(point)
        run = reach - self._reach(previous)
        slope = (height - self._scan.miss(previous)) / run if run else 0
        return reach - height / slope if slope > 0 else math.inf

    def _record(self, point: Point) -> None:
        if self._scan.miss(point) < 0:
            self._inside = point
            self._insides_in_a_row += 1
        else:
            self._outside, self._insides_in_a_row = point, 0

    def _has_stalled(self, point: Point, wanted: float) -> bool:
        """Tell whether a derived quantity is at the end of the values it can take."""
        last = self._reach(self._inside)
        asked = self._sign * (self._position(wanted) - self._scan.start) - last
        is_short = self._reach(point) - last < 1e-4 * asked
        is_inside = self._scan.miss(point) < -self._tolerance
        return self._scan.has_fallen_short and is_short and is_inside

    def _straight_on(self, stalled: Point) -> End:
        """Tell the last value of a quantity from a flat stretch, such as of exp."""
        scan, low, high, last = self._scan, 1.0, math.inf, stalled
        way = stalled.x - scan.origin.x
        for _ in range(_BISECTIONS):
            length = min(2 * low, (low + high) / 2)
            point = scan.surface.at(scan.origin.x + length * way)
            if scan.miss(point) > 0:
                high = length
            elif self._reach(point) >= self._reach(last):
                low, last = length, point
            else:
                break
            if high - low < 1e-5 * low and self._reach(last) > self._reach(stalled):
                return End(scan.position(last), "crossing", last, scan)
        return End(scan.position(last), "limit", last, scan)

    def _is_endless(self, previous: Point, point: Point) -> bool:
        """Tell whether the profile has levelled off, very far away."""
        scan, reach, before = self._scan, self._reach(point), self._reach(previous)
        is_far = reach > before > _HORIZON * scan.first_step
        if not (is_far and math.isinf(self._limit)):
            return False
        # One that rises like a logarithm still gets there.
        slope = (scan.miss(point) - scan.miss(previous)) / math.log10(reach / before)
        return scan.miss(point) + _DECADES * slope < 0

    def _has_closed(self, outside: Point) -> bool:
        """Tell whether the cost jumps here, since the bracket has next to no width."""
        low, high = self._reach(self._inside), self._reach(outside)
        size = max(abs(self._scan.position(p)) for p in (self._inside, outside))
        at_start = 1e-3 * self._scan.first_step if low == 0 else 0
        scale = max(min(high, size), 1e-9 * max(high, size), at_start)
        return high - low < 1e-6 * scale

    def _within_bracket(self, target: float, outside: Point) -> float:
        low, high = self._reach(self._inside), self._reach(outside)
        if self._insides_in_a_row == _INSIDES_BEFORE_DOUBT and self._scan.moving.any():
            # The outer point may have been reached by too long a step: try it again.
            self._outside, self._widths = None, []
            return high
        self._widths.append(high - low)
        is_slow = len(self._widths) > 4 and self._widths[-1] > self._widths[-4] / 2
        return target if low < target < high and not is_slow else (low + high) / 2
