"""The lowest and highest accepted value of each entry of a curve."""

import numpy as np

from robustcost._typing import Array
from robustcost.search._pieces import find_pieces
from robustcost.search._quantity import QuantityScan
from robustcost.search._surface import Point, Surface
from robustcost.search._walk import Walk

_SIGNS = -1, 1
# As fractions of the distance from the best curve.
_TOLERANCE, _DISAGREEMENT = 0.01, 0.02
_N_CHECKED = 3


def find_envelope(scan: QuantityScan) -> Array:
    """Return the lower and the upper ends, as two rows.

    Each end starts from that of its neighbour. A few get the full search of an
    interval, and if that ever finds more, all of them do.
    """
    best = scan.values(scan.origin)
    entries, ends = np.arange(len(best)), np.full((2, len(best)), np.nan)
    accepted: list[Point] = []
    if not scan.landscape.minima and len(best) > _N_CHECKED:
        ends, accepted = _followed(scan)
    is_searched = np.zeros(len(best), dtype=bool)

    def search(k: int) -> bool:
        """Tell whether the full search agrees with the quick one."""
        pieces, quick = find_pieces(scan.of_entry(k)), ends[:, k].copy()
        low, high = pieces[0].low, pieces[-1].high
        ends[:, k], is_searched[k] = (low.position, high.position), True
        accepted.extend((low.point, high.point))
        margin = _DISAGREEMENT * abs(quick - best[k]) + 1e-9 * low.scan.first_step
        return not (np.abs(ends[:, k] - quick) > margin).any()

    checked = np.unique(np.linspace(0, len(best) - 1, _N_CHECKED).astype(int))
    if not all(map(search, checked)):
        ends[:, ~is_searched] = np.nan
    for k in entries[np.isnan(ends).any(axis=0)]:
        search(k)
    # Every accepted curve lies within the band, which exposes a neighbour's mistake.
    curves = np.array([scan.values(point) for point in accepted])
    extremes = np.array([curves.min(axis=0), curves.max(axis=0)])
    is_beyond = np.abs(extremes - best) > (1 + _DISAGREEMENT) * np.abs(ends - best)
    for k in entries[is_beyond.any(axis=0)]:
        pieces = find_pieces(scan.of_entry(k), accepted)
        ends[:, k] = pieces[0].low.position, pieces[-1].high.position
    return ends


def _followed(scan: QuantityScan) -> tuple[Array, list[Point]]:
    """Return the quick ends, NaN where one is unusual, and their points."""
    parts = scan.surface.parts
    while True:
        were_linear = [part.is_linear for part in parts]
        sides = [_side(scan, scan.surface.as_predicted(), sign) for sign in _SIGNS]
        points = [point for _, side in sides for point in side]
        if any(were_linear):
            # Predictions stand in for linear models, so some are put to the test.
            for point in points[::8]:
                scan.surface.at(point.x)
        if were_linear == [part.is_linear for part in parts]:
            return np.array([ends for ends, _ in sides]), points


def _side(scan: QuantityScan, surface: Surface, sign: int) -> tuple[Array, list[Point]]:
    ends, points = np.full(len(scan.values(scan.origin)), np.nan), list[Point]()
    # How far the last ends were, in units of the scan's own estimate.
    ratios = [1.0, 1.0]
    for k in range(len(ends)):
        entry = scan.of_entry(k, surface)
        entry.precision = 0.1 * _TOLERANCE * scan.landscape.threshold
        ratio = ratios[-1] * np.clip(ratios[-1] / ratios[-2], 0.9, 1.1)
        end = Walk(entry, sign, _TOLERANCE).to_end(
            ratio * entry.first_step, points[-1] if points else None
        )
        if end.cause == "crossing" and not surface.is_on_ridge(end.point):
            ends[k] = end.position
            points.append(end.point)
            ratios.append(abs(end.position - entry.start) / entry.first_step or 1)
    return ends, points
