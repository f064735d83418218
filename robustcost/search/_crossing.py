"""The next place at which a profile crosses the level.

Secant steps lead outwards until a point lies outside, and regula falsi closes in on the
crossing, in the variant of Anderson and Björck. Both use the root of the rise, which is
straight for a parabola. They interpolate all parameters and not the position, so it
does not matter how a derived quantity is scaled or bent.
"""

import math

from robustcost._typing import Array
from robustcost.search._function import Point
from robustcost.search._profile import Boundary, Profile
from robustcost.search._steps import norm

# A profile that has levelled off this many first steps away has no end.
_HORIZON = 1e6


def find_crossing(
    profile: Profile,
    origin: Point,
    sign: int,
    move: Array | None = None,
    tolerance: float = 1e-3,
) -> Boundary:
    """Follow the profile from an accepted point, first by a `move` if one is given.

    Within `tolerance` of the level, one more secant step gives the end.
    """
    search, scales = profile.search, profile.function.derivatives.scales
    tolerance = max(tolerance, min(search.noise / search.threshold, 0.1))
    if move is None:
        move = profile.tangent(origin, sign) * max(-search.excess(origin), 0.05)
    inside, horizon, gain = origin, _HORIZON * max(norm(move / scales), 1), math.inf
    lost = Boundary(profile.limits[sign > 0], "lost", origin)
    for step in range(200 + len(profile.nodes)):
        point = profile.advance(inside, move, sign)
        if isinstance(point, Boundary):
            return point
        if (excess := search.excess(point)) >= 0:
            found = _close_in(profile, origin, inside, point, tolerance) or lost
            if isinstance(found, Boundary):
                return found
            inside, move = found
            continue
        if end := _converged(profile, origin, inside, point, tolerance):
            return end
        climb = excess - search.excess(inside)
        last_gain, gain = gain, abs(profile.position(point) - profile.position(inside))
        before, reach = (norm((p.x - origin.x) / scales) for p in (inside, point))
        is_far = reach > before > horizon and math.isinf(profile.limits[sign > 0])
        # A profile that rises like a logarithm still gets there, if within 50 decades.
        if is_far and excess + 50 * climb / math.log10(reach / before) < 0:
            if gain < 0.7 * last_gain:
                # The parameters run off, but a quantity such as 1/x does not.
                return Boundary(profile.position(point), "limit", point)
            return Boundary(sign * math.inf, "endless", point)
        move = point.x - inside.x
        most = (1 + step / 2) * max(reach / (norm(move / scales) or 1), 1)
        inside, move = point, move * (min(-excess / climb, most) if climb > 0 else most)
    return lost


def _close_in(
    profile: Profile, origin: Point, inside: Point, outside: Point, tolerance: float
) -> Boundary | tuple[Point, Array] | None:
    """Return the end between two points, or a point and a move to go on with."""
    search = profile.search
    ends, weights = [inside, outside], [search.excess(inside), search.excess(outside)]
    previous, point, side, streak, left = inside, outside, 1, 0, 1.0
    for _ in range(100):
        if end := _converged(profile, origin, previous, point, tolerance):
            return end
        inside, outside = ends
        near, far = map(profile.position, ends)
        least = 1e-6 * min(abs(far - profile.position(origin)), abs(far))
        least = max(least, 2 * math.ulp(far), profile.resolution)
        if left < 1e-12 or abs(far - near) <= least:
            if outside.value < math.inf:
                return Boundary(near, "jump", inside)
            return Boundary(0.0 if near * far <= 0 else near, "undefined", inside)
        previous, share = point, 0.5
        if outside.value < math.inf and streak > 2:
            # After too long a step, the outer point may lie in a side valley.
            point = profile.at((near + far) / 2, inside)
            if search.is_well_inside(point):
                return point, point.x - inside.x
        else:
            if outside.value < math.inf:
                share = weights[0] / (weights[0] - weights[1])
            point = profile.through(inside.x + share * (outside.x - inside.x), inside)
        excess = search.excess(point)
        streak, side = (streak + 1) * (side == (excess >= 0)), int(excess >= 0)
        if streak:
            shrink = 1 - excess / weights[side] if weights[side] else 0
            weights[1 - side] *= shrink if shrink > 0.1 else 0.5
        ends[side], weights[side] = point, excess
        left *= max(share if side else 1 - share, 0.01)
    return None


def _converged(
    profile: Profile, origin: Point, previous: Point, point: Point, tolerance: float
) -> Boundary | None:
    """Return the crossing if the secant through two points leaves little to go."""
    excess, position = profile.search.excess(point), profile.position(point)
    climb = excess - profile.search.excess(previous)
    if (
        abs(excess) >= tolerance
        or (excess < 0 and position in profile.limits)
        or not climb
    ):
        return None
    found = profile.position_at(point.x - (point.x - previous.x) * excess / climb)
    # Where the profile is flat, the right height may be the wrong place.
    scale = min(abs(position - profile.position(origin)), abs(position))
    if abs(found - position) <= 3 * tolerance * scale:
        return Boundary(found, "crossing", point)
    is_final = max(abs(excess), abs(excess - climb)) < 0.03 * tolerance
    return Boundary(position, "crossing", point) if is_final else None
