"""Mapping a region by slices at fixed values of its first parameter.

Each slice is an interval of the second parameter. That follows narrow curved valleys,
which a square grid would miss, and crosses, which rays from the minimum would.
"""

import itertools

import numpy as np

from robustcost._typing import Array
from robustcost.search._crossing import find_end
from robustcost.search._minimise import try_arms
from robustcost.search._polygons import Slice, outlines
from robustcost.search._scan import Scan
from robustcost.search._walk import End

_FIRST_SLICES = 17
_HALVINGS = 5
# The outline may stray by this fraction of the tallest slice.
_TOLERANCE = 0.004
_PROBES_IF_CHEAP, _PROBES = 31, 11
_BISECTIONS = 6
# A slice exactly at a crossing would be a single point, even along a flat side.
_INSET = 5e-4


def trace(across: Scan, ends: list[End], second: int) -> list[Array]:
    """Return the outlines of the region whose first parameter has these ends."""
    low, high = (end.position for end in ends)
    insets = [_INSET * (high - low) * (end.cause != "limit") for end in ends]
    # Denser towards the ends, where the outline turns.
    fractions = (1 - np.cos(np.linspace(0, np.pi, _FIRST_SLICES))) / 2
    positions = np.interp(fractions, [0, 1], [low + insets[0], high - insets[1]])
    # However small the piece around the minimum is, it gets a slice.
    own = np.clip(across.start, positions[0], positions[-1])
    outwards = sorted({*positions, own}, key=lambda x: abs(x - across.start))
    slices = sorted((_slice_at(across, x, second) for x in outwards), key=lambda s: s.x)
    tolerance = _TOLERANCE * max(np.ptp(s.y) for s in slices if len(s.y))

    def between(left: Slice, right: Slice, halvings: int) -> list[Slice]:
        middle = _slice_at(across, (left.x + right.x) / 2, second)
        is_straight = len(left.y) == len(middle.y) == len(right.y) and np.allclose(
            middle.y, (left.y + right.y) / 2, rtol=0, atol=tolerance
        )
        if halvings == 1 or is_straight:
            return [middle]
        before = between(left, middle, halvings - 1)
        return [*before, middle, *between(middle, right, halvings - 1)]

    refined = [slices[0]._replace(x=low)]
    for left, right in itertools.pairwise(slices):
        refined += [*between(left, right, _HALVINGS), right]
    refined[-1] = refined[-1]._replace(x=high)
    return outlines(refined)


def _slice_at(across: Scan, x: float, second: int) -> Slice:
    seed = across.at(x)
    if not across.is_inside(seed):
        seed = across.improved(seed)
    if not across.is_inside(seed):
        return Slice(x, np.empty(0))
    scan = Scan(across.landscape, seed, second, across.moving)
    low, high = (find_end(scan, sign).position for sign in (-1, 1))
    is_convex = scan.is_linear(seed) and not scan.surface.may_have_arms
    return Slice(
        x, np.array([low, *([] if is_convex else _gaps(scan, low, high)), high])
    )


def _gaps(scan: Scan, low: float, high: float) -> list[float]:
    """Return where the profile crosses the threshold between its outermost ends."""

    def is_inside(y: float) -> bool:
        point = scan.at(y, enough=scan.landscape.level)
        return scan.is_inside(point) or scan.is_inside(
            try_arms(scan.surface, point, scan.moving)
        )

    nodes = np.linspace(low, high, _PROBES if scan.moving.any() else _PROBES_IF_CHEAP)
    flags = [True, *map(is_inside, nodes[1:-1]), True]
    crossings = []
    for k in np.flatnonzero(np.diff(flags)):
        below, above = nodes[k : k + 2]
        for _ in range(_BISECTIONS):
            middle = (below + above) / 2
            is_as_below = is_inside(middle) == flags[k]
            below, above = (middle, above) if is_as_below else (below, middle)
        crossings.append((below + above) / 2)
    return crossings
