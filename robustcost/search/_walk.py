"""Walking along a profile to the next place where it crosses the threshold."""

import math
from typing import Literal, NamedTuple

from robustcost.search._scan import Scan
from robustcost.search._surface import Point

TOLERANCE = 3e-4
_HORIZON = 1e6
_STEPS = 200
_INSIDES_BEFORE_DOUBT = 4


class End(NamedTuple):
    """The outermost accepted position in one direction, and what ends it there."""

    position: float
    cause: Literal["crossing", "limit", "endless", "undefined", "lost"]
    # The first crossing, if the profile comes back below the threshold after it.
    gap: float | None = None


def miss(scan: Scan, point: Point) -> float:
    """Return zero at the threshold, on a scale that makes a parabola straight."""
    return min(math.sqrt(scan.rise(point) / scan.landscape.threshold), 10.0) - 1


class Walk:
    """Steps outwards by secants, and closes in once a point lies outside.

    Places are given as their reach: the distance from the scan's start.
    """

    def __init__(self, scan: Scan, sign: int, inside: Point) -> None:
        self._scan, self._sign, self._limit = scan, sign, scan.limit(sign)
        self._inside = inside
        self._outside: Point | None = None
        self._widths: list[float] = []
        self._insides_in_a_row = 0

    def to_end(self) -> tuple[End, Point]:
        """Return the end, and the last point before it at which the cost is finite."""
        scan, previous = self._scan, self._inside
        first_step = scan.first_step * (1 if previous is scan.origin else 0.2)
        target = self._reach(previous) + first_step
        for step in range(_STEPS):
            if scan.position(self._inside) == self._limit:
                return End(self._limit, "limit"), self._inside
            point = scan.at(self._position(target))
            reach, target = self._reach(point), self._secant(previous, point)
            if (
                abs(miss(scan, point)) < TOLERANCE
                and scan.position(point) != self._limit
            ):
                refined = target if abs(target - reach) < 0.01 * reach else reach
                return End(self._position(refined), "crossing"), point

            self._record(point)
            if self._outside is None:
                if self._is_endless(previous, point, target):
                    return End(self._limit, "endless"), point
                target = min(max(target, 1.001 * reach), (2 + step / 2) * reach)
            elif self._has_closed(self._outside):
                position = scan.position(self._inside)
                is_defined = self._outside.value < math.inf
                return End(
                    position, "crossing" if is_defined else "undefined"
                ), self._inside
            else:
                target = self._within_bracket(target, self._outside)
            previous = point
        return End(self._limit, "lost"), self._inside

    def _reach(self, point: Point) -> float:
        return self._sign * (self._scan.position(point) - self._scan.start)

    def _position(self, reach: float) -> float:
        return self._scan.within_limits(self._scan.start + self._sign * reach)

    def _secant(self, previous: Point, point: Point) -> float:
        height, reach = miss(self._scan, point), self._reach(point)
        run = reach - self._reach(previous)
        slope = (height - miss(self._scan, previous)) / run if run else 0
        return reach - height / slope if slope > 0 else math.inf

    def _record(self, point: Point) -> None:
        if miss(self._scan, point) < 0:
            self._inside = point
            self._insides_in_a_row += 1
        else:
            self._outside, self._insides_in_a_row = point, 0

    def _is_endless(self, previous: Point, point: Point, target: float) -> bool:
        """Tell whether the profile has levelled off, very far away."""
        scan, reach = self._scan, self._reach(point)
        is_far = reach > max(_HORIZON * scan.first_step, 1e3 * abs(scan.start))
        is_level = target > 3 * reach and scan.rise(point) <= 1.5 * scan.rise(previous)
        return is_far and is_level and math.isinf(self._limit)

    def _has_closed(self, outside: Point) -> bool:
        """Tell whether the cost jumps here, since the bracket has next to no width."""
        low, high = self._reach(self._inside), self._reach(outside)
        size = max(abs(self._scan.position(p)) for p in (self._inside, outside))
        at_start = 1e-3 * self._scan.first_step if low == 0 else 0
        return high - low < 1e-6 * max(
            min(high, size), 1e-9 * max(high, size), at_start
        )

    def _within_bracket(self, target: float, outside: Point) -> float:
        low, high = self._reach(self._inside), self._reach(outside)
        if self._insides_in_a_row == _INSIDES_BEFORE_DOUBT and self._scan.moving.any():
            # The outer point may have been reached by too long a step: try it again.
            self._outside, self._widths = None, []
            return high
        self._widths.append(high - low)
        is_slow = len(self._widths) > 4 and self._widths[-1] > self._widths[-4] / 2
        return target if low < target < high and not is_slow else (low + high) / 2
