"""The outlines of what a profile in two parameters accepts."""

import itertools
import math

import numpy as np

from robustcost._typing import Array, Flags
from robustcost.search._charts import Chart, Rectangle, strips
from robustcost.search._pieces import Piece, finite_range
from robustcost.search._plane import Plane
from robustcost.search._problem import Doubt
from robustcost.search._raster import raster
from robustcost.search._scan import ParameterScan
from robustcost.search._surface import Point

_PADDING = 0.04
_TOLERANCE, _SPECK = 0.02, 0.01
_MOST_EMPTY_BOXES = 36
_TESTS, _ATTEMPTS = 12, 4
# The first raster, and the most nodes, with and without a minimisation at each.
_CELLS, _CELLS_IF_CHEAP = 8, 32
_BUDGET, _BUDGET_IF_CHEAP = 20_000, 200_000


def find_outlines(scans: list[ParameterScan], pieces: list[list[Piece]]) -> list[Array]:
    """Return closed curves with the inside on their left, so holes run clockwise.

    The pieces of both parameters mark out boxes, and each is mapped on its own.
    """
    landscape, pair = scans[0].landscape, [scan.index for scan in scans]
    ends = [end for own in pieces for piece in own for end in piece]
    inside = [landscape.best, *landscape.minima, *(end.scan.origin for end in ends)]
    on_edge = [end.point for end in ends]
    sides = list(itertools.product(*map(_spans, scans, pieces)))
    curves = []
    for side in sides:
        box = Rectangle(*np.transpose(side))
        own = _within(box, pair, inside)
        if (box.high > box.low).all() and (own or len(sides) <= _MOST_EMPTY_BOXES):
            curves += _in_box(scans, box, own, _within(box, pair, on_edge))
    if curves and any(map(_overshoots, pieces, np.vstack(curves).T)):
        _note_doubt(scans)
    # A region without area, as where limits leave only a point.
    return curves or [np.tile(landscape.best.x[pair], (4, 1))]


def _note_doubt(scans: list[ParameterScan]) -> None:
    """Blame the budget, unless a fault of the model explains a ragged outline."""
    landscape = scans[0].landscape
    doubts = landscape.doubts + landscape.surface.noise_doubts(landscape.best)
    if not any(doubt.kind in ("noisy", "undefined") for doubt in doubts):
        names = ", ".join(scan.name for scan in scans)
        landscape.doubts.append(Doubt("exhausted", names))


def _overshoots(pieces: list[Piece], values: Array) -> bool:
    """Tell whether the outlines run on through the margin, past a scan's end."""
    low, high = pieces[0], pieces[-1]
    return bool(
        values.min() < low.low.position - 0.9 * _PADDING * low.width
        or values.max() > high.high.position + 0.9 * _PADDING * high.width
    )


def _within(box: Rectangle, pair: list[int], points: list[Point]) -> list[Point]:
    distinct = {point.x.tobytes(): point for point in points}.values()
    return [
        p for p in distinct if ((box.low <= p.x[pair]) & (p.x[pair] <= box.high)).all()
    ]


def _spans(scan: ParameterScan, pieces: list[Piece]) -> list[tuple[float, float]]:
    """Return the pieces with a margin beyond each crossing, joined where they meet."""
    spans: list[tuple[float, float]] = []
    first, last = finite_range(pieces)
    for piece in pieces:
        low, high = max(piece.low.position, first), min(piece.high.position, last)
        below, above = (
            _PADDING * (high - low) * (end.cause in ("crossing", "jump"))
            for end in piece
        )
        low, high = scan.within_limits(low - below), scan.within_limits(high + above)
        if spans and low <= spans[-1][1]:
            low = spans.pop()[0]
        spans.append((low, high))
    return spans


def _in_box(
    scans: list[ParameterScan], box: Rectangle, inside: list[Point], edge: list[Point]
) -> list[Array]:
    landscape, pair = scans[0].landscape, [scan.index for scan in scans]
    seeds = inside + edge or [landscape.best]
    known = np.array([point.x[pair] for point in seeds])
    for scan in scans if inside else ():
        for strip in strips(scan.starting_at(inside[0]), box, pair, known):
            outlines, is_sound = _on_chart(scans, strip, inside, seeds, [_CELLS] * 2)
            corners = np.vstack([np.empty((0, 2)), *outlines])
            on_side = corners[np.isin(corners[:, 1 - strip.axis], (0, 1))]
            # Beyond its box, a strip repeats what lies on the box's edge.
            is_in_box = abs(box.to_square(strip.to_plane(on_side)) - 0.5) < 0.5
            if not is_in_box.all(axis=1).any():
                if not is_sound:
                    _note_doubt(scans)
                return [np.clip(strip.to_plane(c), box.low, box.high) for c in outlines]
    is_cheap = landscape.free.sum() == 2
    cells = [_CELLS_IF_CHEAP if is_cheap else _CELLS] * 2
    for axis, scan in enumerate(scans):
        n_nodes = ((box.low[axis] < scan.nodes) & (scan.nodes < box.high[axis])).sum()
        cells[axis] = int(
            np.clip(2 ** math.ceil(math.log2(n_nodes + 1)), cells[axis], 256)
        )
    outlines, is_sound = _on_chart(scans, box, inside, seeds, cells)
    if not is_sound:
        _note_doubt(scans)
    return [box.to_plane(curve) for curve in outlines]


def _on_chart(
    scans: list[ParameterScan],
    chart: Chart,
    inside: list[Point],
    seeds: list[Point],
    cells: list[int],
) -> tuple[list[Array], bool]:
    """Return outlines in the unit square, and whether they have passed all tests."""
    landscape, pair = scans[0].landscape, [scan.index for scan in scans]
    plane = Plane(landscape, pair, chart, seeds)
    places = chart.to_square(np.array([p.x[pair] for p in inside]).reshape(-1, 2))
    tolerance = _TOLERANCE + 4 * landscape.surface.noise / landscape.threshold
    budget = _BUDGET if plane.moving.any() else _BUDGET_IF_CHEAP
    budget *= max(landscape.plan.effort, 1)
    for attempt in range(_ATTEMPTS):
        seemed_linear = landscape.surface.n_linear
        roots, is_complete = raster(plane, cells, places, tolerance, budget)
        outlines, n_slivers = _contours(roots, places, landscape.surface.noise > 0)
        if landscape.surface.n_linear < seemed_linear:
            continue
        if not (outlines and plane.moving.any()):
            break
        corners = np.vstack(outlines)
        fractions = (np.arange(_TESTS) + attempt / _ATTEMPTS) / _TESTS
        if plane.passes_test(corners[(fractions * len(corners)).astype(int)]):
            break
        plane.forget()
    else:
        is_complete = False
    is_shown = encloses(outlines, *np.clip(places, 1e-9, 1 - 1e-9).T)
    is_deep = np.array([scans[0].miss(point) < -0.05 for point in inside], dtype=bool)
    is_torn = n_slivers > 3 and not landscape.surface.noise
    return outlines, is_complete and not is_torn and bool(is_shown[is_deep].all())


def _contours(roots: Array, inside: Array, is_noisy: bool) -> tuple[list[Array], int]:
    """Return where a raster crosses 1, and how many specks were left out."""
    # Imported here because few programs need it.
    import contourpy

    x, y = [np.linspace(0, 1, n) for n in roots.shape]
    generator = contourpy.contour_generator(x, y, roots.T, fill_type="OuterOffset")
    outlines, n_slivers = [], 0

    def is_large(curve: Array) -> bool:
        # Noise scatters specks along the true outline.
        return len(curve) > 12 and np.ptp(curve, axis=0).prod() > _SPECK * is_noisy

    for corners, offsets in zip(*generator.filled(-1, 1), strict=True):
        curves = np.split(corners, offsets[1:-1])
        if is_large(curves[0]) or encloses(curves, *inside.T).any():
            outlines += [curves[0], *filter(is_large, curves[1:])]
        else:
            n_slivers += 1
    return outlines, n_slivers


def encloses(curves: list[Array] | tuple[Array, ...], x: Array, y: Array) -> Flags:
    """Flag the places from which a ray crosses an odd number of sides."""
    order = np.argsort(x, axis=None)
    xs, ys, odd = x.ravel()[order], y.ravel()[order], np.zeros(x.size, dtype=bool)
    for curve in curves:
        stops = np.searchsorted(xs, curve[:, 0])
        for k in np.flatnonzero(np.diff(stops)):
            (x0, y0), (x1, y1) = curve[k : k + 2]
            above = slice(*sorted(stops[k : k + 2]))
            odd[above] ^= ys[above] < y0 + (xs[above] - x0) / (x1 - x0) * (y1 - y0)
    return odd[np.argsort(order)].reshape(x.shape)
