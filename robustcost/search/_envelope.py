"""The lowest and highest accepted value of each entry of a curve."""

import math

import numpy as np

from robustcost._typing import Array
from robustcost.search._pieces import find_pieces
from robustcost.search._quantity import QuantityScan
from robustcost.search._surface import Point
from robustcost.search._walk import Walk

# As fractions of the distance from the best curve.
_TOLERANCE, _DISAGREEMENT = 0.01, 0.02
_N_CHECKED, _TANGENTS, _TRUSTED_IN_A_ROW = 3, 6, 8


def find_envelope(scan: QuantityScan) -> Array:
    """Return the lower and the upper ends, as two rows.

    Each end starts from that of its neighbour. A few get the full search of an
    interval, and if that ever finds more, all of them do.
    """
    best = scan.values(scan.origin)
    entries, ends = np.arange(len(best)), np.full((2, len(best)), np.nan)
    accepted: list[Point] = []
    if not scan.landscape.minima and len(best) > _N_CHECKED:
        (ends[0], below), (ends[1], above) = _followed(scan, -1), _followed(scan, 1)
        accepted = below + above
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
        known = [accepted[curves[:, k].argmin()], accepted[curves[:, k].argmax()]]
        pieces = find_pieces(scan.of_entry(k), known)
        ends[:, k] = pieces[0].low.position, pieces[-1].high.position
    return ends


def _followed(scan: QuantityScan, sign: int) -> tuple[Array, list[Point]]:
    """Return the quick ends of one side, NaN where unusual, and their points.

    Each is found for the models' tangents at an earlier end, until the models agree.
    """
    ends, points = np.full(len(scan.values(scan.origin)), np.nan), [scan.origin]
    # Where the tangents touch, and the last end in units of the scan's own estimate.
    touch, ratio = scan.origin, 1.0
    for k in range(len(ends)):
        entry, point = scan.of_entry(k), points[-1]
        for _ in range(_TANGENTS):
            tangent = entry.on(scan.surface.frozen_at(touch, scan.moving))
            end = Walk(tangent, sign, _TOLERANCE / 5).to_end(
                ratio * entry.first_step, point
            )
            # Some ends test whether a model that seemed linear still is.
            is_trusted = scan.surface.is_linear and k % _TRUSTED_IN_A_ROW > 0
            point = (
                end.point if is_trusted else entry.note(scan.surface.at(end.point.x))
            )
            reach = abs(end.position - entry.start)
            if end.cause != "crossing" or point.value == math.inf or not reach:
                break
            ratio = reach / entry.first_step
            shift = entry.position(point) - entry.position(end.point)
            excess = (point.value - end.point.value) / (2 * scan.landscape.threshold)
            error = abs(shift) / reach + abs(excess)
            touch = point if error > _TOLERANCE / 5 else touch
            if error < _TOLERANCE:
                if not scan.surface.is_on_ridge(point):
                    ends[k] = end.position + shift - sign * excess * reach
                    points.append(point)
                break
    return ends, points
