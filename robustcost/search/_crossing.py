"""Finding the outermost end of what a profile accepts, past valleys and ridges."""

from robustcost.search._minimise import try_arms
from robustcost.search._scan import Scan
from robustcost.search._surface import Point
from robustcost.search._walk import TOLERANCE, End, Walk, miss

_PIECES = 30
# Where to look for a further piece, in multiples of the distance of a crossing.
_ACROSS_RIDGES = (1.1, 1.2, 1.35, 1.5, 1.7, 2.0, 2.4, 3.0, 4.0, 6.0, 10.0)
_ACROSS_BENDS = (1.5, 2.2, 3.3, 6.0, 15.0)


def find_end(scan: Scan, sign: int) -> End:
    """Walk from the scan's origin, which is inside, until nothing more is accepted."""
    inside, gap = scan.origin, None
    for _ in range(_PIECES):
        end, last = Walk(scan, sign, inside).to_end()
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
    return End(scan.limit(sign), "lost", gap)


def _rises_for_good(scan: Scan, point: Point) -> bool:
    """Linear models make the cost convex, but for ridges that only add to it."""
    return scan.is_linear(point) and not scan.surface.is_on_ridge(point)


def _is_well_inside(scan: Scan, point: Point) -> bool:
    return miss(scan, point) < -3 * TOLERANCE


def _in_another_valley(scan: Scan, crossing: float, last: Point) -> Point | None:
    """Return an accepted point at a crossing, if other starts find one."""
    if not scan.moving.any():
        return None
    if miss(scan, last) < -TOLERANCE:
        last = scan.at(crossing + 1e-3 * (crossing - scan.start))
    point = scan.improved(last)
    return point if _is_well_inside(scan, point) else None


def _beyond(scan: Scan, sign: int, crossing: float, on_ridge: bool) -> Point | None:
    """Return an accepted point further out, unless the profile rises high first."""
    room = abs(scan.limit(sign) - scan.start)
    distance = abs(crossing - scan.start)
    scale = max(distance, 0.5 * scan.first_step)
    for factor in _ACROSS_RIDGES if on_ridge else _ACROSS_BENDS:
        probe = min(distance + (factor - 1) * scale, room)
        point = scan.at(scan.start + sign * probe)
        if on_ridge and not scan.is_inside(point):
            point = scan.note(try_arms(scan.surface, point, scan.moving))
        if _is_well_inside(scan, point):
            return point
        bottom = scan.further_downhill(point, sign)
        if _is_well_inside(scan, bottom):
            return bottom
        is_high = scan.rise(point) > 2 * scan.landscape.threshold + 6
        if probe == room or is_high or _rises_for_good(scan, point):
            break
    return None
