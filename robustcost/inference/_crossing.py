"""Finding where a profile crosses its threshold."""

import math
from typing import Literal, NamedTuple

from robustcost.inference._minimise import try_arms
from robustcost.inference._scan import Scan
from robustcost.inference._surface import Point

_TOLERANCE = 3e-4
_HORIZON = 1e6
_STEPS = 200
_PIECES = 30
# Where to look for a further piece, in multiples of the distance of a crossing.
_ACROSS_RIDGES = (1.1, 1.2, 1.35, 1.5, 1.7, 2.0, 2.4, 3.0, 4.0, 6.0, 10.0)
_ACROSS_BENDS = (1.5, 2.2, 3.3, 6.0, 15.0)


class End(NamedTuple):
    """The outermost accepted position in one direction, and what ends it there."""

    position: float
    cause: Literal["crossing", "limit", "endless", "undefined", "lost"]
    # The first crossing, if the profile comes back below the threshold after it.
    gap: float | None = None


def find_end(scan: Scan, sign: int) -> End:
    """Walk from the scan's origin, which is inside, until nothing more is accepted."""
    inside, gap = scan.origin, None
    for _ in range(_PIECES):
        end, last = _first_crossing(scan, sign, inside)
        if end.cause in ("limit", "endless", "lost"):
            return end._replace(gap=gap)
        if end.cause == "crossing" and _rises_for_good(scan, last):
            return end._replace(gap=gap)
        scan.forget_outside()
        further = _in_another_valley(scan, end.position, last)
        if further is None:
            further = _beyond(scan, sign, end.position, scan.surface.is_on_ridge(last))
            if further is None:
                return end._replace(gap=gap)
            gap = end.position if gap is None else gap
        inside = further
    return End(_limit(scan, sign), "lost", gap)


def _limit(scan: Scan, sign: int) -> float:
    return float((scan.surface.upper if sign > 0 else scan.surface.lower)[scan.index])


def _rises_for_good(scan: Scan, point: Point) -> bool:
    """Linear models make the cost convex, but for ridges that only add to it."""
    return scan.is_linear(point) and not scan.surface.is_on_ridge(point)


def _miss(scan: Scan, point: Point) -> float:
    """Return zero at the threshold, on a scale that makes a parabola straight."""
    return min(math.sqrt(scan.rise(point) / scan.landscape.threshold), 10.0) - 1


def _first_crossing(scan: Scan, sign: int, inside: Point) -> tuple[End, Point]:
    """Step outwards, then close in by secants; also return the last finite point."""
    limit = _limit(scan, sign)
    horizon = max(_HORIZON * scan.first_step, 1e3 * abs(scan.start))

    def reach(point: Point) -> float:
        return sign * (scan.position(point) - scan.start)

    outside: Point | None = None
    previous, streak, is_flat = inside, 0, False
    widths: list[float] = []
    target = reach(inside) + scan.first_step * (1 if inside is scan.origin else 0.2)
    for step in range(_STEPS):
        if scan.position(inside) == limit:
            return End(limit, "limit"), inside
        if (
            outside is None
            and is_flat
            and reach(inside) > horizon
            and math.isinf(limit)
        ):
            return End(limit, "endless"), inside
        point = scan.at(scan.within_limits(scan.start + sign * target))
        miss = _miss(scan, point)
        slope = (miss - _miss(scan, previous)) / (reach(point) - reach(previous) or 1)
        target = reach(point) - miss / slope if slope > 0 else math.inf
        if abs(miss) < _TOLERANCE and scan.position(point) != limit:
            is_close = abs(target - reach(point)) < 0.01 * reach(point)
            position = scan.start + sign * (target if is_close else reach(point))
            return End(scan.within_limits(position), "crossing"), point

        is_flat = target > 3 * reach(point) and scan.rise(point) <= 1.5 * scan.rise(
            previous
        )
        previous, streak = point, streak + 1 if miss < 0 else 0
        inside, outside = (point, outside) if miss < 0 else (inside, point)
        low = reach(inside)
        if outside is None:
            target = min(max(target, 1.001 * low), (2 + step / 2) * low)
            continue
        high = reach(outside)
        size = max(abs(scan.position(inside)), abs(scan.position(outside)))
        scale = max(
            min(high, size), 1e-9 * max(high, size), 1e-3 * scan.first_step * (low == 0)
        )
        if high - low < 1e-6 * scale:
            if outside.value == math.inf:
                return End(scan.position(inside), "undefined"), inside
            return End(scan.position(inside), "crossing"), inside
        widths.append(high - low)
        is_slow = len(widths) > 4 and widths[-1] > widths[-4] / 2
        if streak == 4 and scan.moving.any():
            # The outer point may have been reached by too long a step.
            target, streak, outside, widths = high, 0, None, []
        elif is_slow or not low < target < high:
            target = (low + high) / 2
    return End(limit, "lost"), inside


def _in_another_valley(scan: Scan, crossing: float, last: Point) -> Point | None:
    """Return an accepted point at a crossing, if other starts find one."""
    if not scan.moving.any():
        return None
    if _miss(scan, last) < -_TOLERANCE:
        last = scan.at(crossing + 1e-3 * (crossing - scan.start))
    point = scan.improved(last)
    return point if _miss(scan, point) < -3 * _TOLERANCE else None


def _beyond(scan: Scan, sign: int, crossing: float, on_ridge: bool) -> Point | None:
    """Return an accepted point further out, unless the profile rises high first."""
    room = abs(_limit(scan, sign) - scan.start)
    distance = abs(crossing - scan.start)
    scale = max(distance, 0.5 * scan.first_step)
    for factor in _ACROSS_RIDGES if on_ridge else _ACROSS_BENDS:
        probe = min(distance + (factor - 1) * scale, room)
        point = scan.at(scan.start + sign * probe)
        if on_ridge and not scan.is_inside(point):
            point = scan.note(try_arms(scan.surface, point, scan.moving))
        if _miss(scan, point) < -3 * _TOLERANCE:
            return point
        bottom = scan.further_downhill(point, sign)
        if _miss(scan, bottom) < -3 * _TOLERANCE:
            return bottom
        is_high = scan.rise(point) > 2 * scan.landscape.threshold + 6
        if probe == room or is_high or _rises_for_good(scan, point):
            break
    return None
