"""Mapping a region by slices at fixed values of its first parameter.

Each slice is an interval of the second parameter. That follows narrow curved valleys,
which a square grid would miss, and crosses, which rays from the minimum would.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from robustcost._typing import Array
from robustcost.inference._crossing import End, find_end
from robustcost.inference._minimise import try_arms
from robustcost.inference._polygons import outlines
from robustcost.inference._scan import Scan

_FIRST_SLICES = 17
_HALVINGS = 5
# The outline may stray by this fraction of the tallest slice.
_TOLERANCE = 0.004
_NODES_IF_CHEAP, _NODES = 41, 15
# A slice exactly at a crossing would be a single point, even along a flat side.
_INSET = 5e-4


class Slice(NamedTuple):
    """Evenly spaced nodes between the outermost crossings; negative is inside."""

    x: float
    y: Array
    heights: Array


def trace(across: Scan, ends: list[End], second: int) -> list[Array]:
    """Return the outlines of the region whose first parameter has these ends."""
    low, high = (end.position for end in ends)
    insets = [_INSET * (high - low) * (end.cause != "limit") for end in ends]
    # Denser towards the ends, where the outline turns.
    fractions = (1 - np.cos(np.linspace(0, np.pi, _FIRST_SLICES))) / 2
    positions = np.interp(fractions, [0, 1], [low + insets[0], high - insets[1]])
    outwards = sorted(positions, key=lambda x: abs(x - across.start))
    slices = sorted((_slice_at(across, x, second) for x in outwards), key=lambda s: s.x)
    tolerance = _TOLERANCE * max(np.ptp(s.y) for s in slices)

    def between(left: Slice, right: Slice, halvings: int) -> list[Slice]:
        middle = _slice_at(across, (left.x + right.x) / 2, second)
        bend = np.abs(middle.y - (left.y + right.y) / 2).max()
        changes = np.count_nonzero((left.heights < 0) != (right.heights < 0))
        if halvings == 1 or (bend <= tolerance and changes <= 1):
            return [middle]
        before = between(left, middle, halvings - 1)
        return [*before, middle, *between(middle, right, halvings - 1)]

    refined = slices[:1]
    for left, right in itertools.pairwise(slices):
        refined += [*between(left, right, _HALVINGS), right]
    return _outlines_of(refined, low, high)


def _slice_at(across: Scan, x: float, second: int) -> Slice:
    landscape, surface = across.landscape, across.surface
    n_nodes = _NODES if across.moving.sum() > 1 else _NODES_IF_CHEAP
    seed = across.at(x)
    if not across.is_inside(seed):
        seed = across.improved(seed)
    if not across.is_inside(seed):
        return Slice(x, np.full(n_nodes, seed.x[second]), np.ones(n_nodes))
    scan = Scan(landscape, seed, second, across.moving)
    low, high = (find_end(scan, sign).position for sign in (-1, 1))
    y, heights = np.linspace(low, high, n_nodes), np.full(n_nodes, -1e-9)
    if not surface.may_have_arms and surface.is_linear(seed):
        return Slice(x, y, heights)

    # The ends may span gaps. Exact values are needed only if they do.
    for enough in landscape.level, -math.inf:
        for k in range(1, n_nodes - 1):
            point = scan.at(y[k], enough)
            if not scan.is_inside(point):
                point = try_arms(surface, point, scan.moving)
            heights[k] = min(scan.rise(point) / landscape.threshold, 100) ** 0.5 - 1.001
        if (heights < 0).all():
            break
    return Slice(x, y, heights)


def _outlines_of(slices: list[Slice], low: float, high: float) -> list[Array]:
    x = np.array([low, *(s.x for s in slices), high])
    y = np.pad([s.y for s in slices], 1, mode="edge")
    heights = np.pad([s.heights for s in slices], 1)
    places = np.stack(np.broadcast_arrays(x[:, None], y), axis=-1)
    return [_without_repeats(curve) for curve in outlines(places, heights)]


def _without_repeats(curve: Array) -> Array:
    moves = np.any(np.diff(curve, axis=0), axis=1)
    return np.compress(np.append(True, moves), curve, axis=0)
