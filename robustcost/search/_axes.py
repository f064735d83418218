"""Which limited parameters can hide another minimum, and how finely to sample them.

As one parameter runs from limit to limit, the residuals trace a curve. If that is
nearly straight, the data are nearest to it in one place only. If it winds, as for a
frequency or the position of a peak, each turn may hold a minimum.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from robustcost._typing import Array, Flags
from robustcost.search._steps import generic
from robustcost.search._surface import Point, Surface

# An irrational fraction keeps the nodes out of step with any period.
_SPLIT = 0.447213595
_STRAIGHT, _SHARP_TURN, _WINDING = np.radians([40, 60, 75])
_NEGLIGIBLE_LEG = 0.03
_FEWEST_NODES = 24
_MOST_RESIDUALS = 512


class Axis(NamedTuple):
    """Values of a parameter between which the model changes little."""

    nodes: Array
    n_features: float
    is_resolved: bool


def survey(
    surface: Surface, best: Point, limited: Flags, most: int, is_wary: bool
) -> dict[int, Axis]:
    """Return those limited parameters that need sampling: all of them, if wary."""
    if not limited.any():
        return {}
    if surface.is_linear:
        for variant in range(3):
            fractions = generic(len(limited), variant) % 1
            across = surface.lower + fractions * (surface.upper - surface.lower)
            surface.at(np.where(limited, across, best.x))
        if surface.is_linear:
            return {}
    if surface.has_residuals and not is_wary:
        tangent = surface.frozen_at(best, surface.problem.free)
        limited = limited.copy()
        for j in np.flatnonzero(limited).tolist():
            limited[j] = not _runs_straight(surface, tangent, best, j)
        if not limited.any():
            return {}
    # Off the best fit, where a vanishing amplitude may hide all the rest.
    inwards = np.where(surface.upper - best.x < best.x - surface.lower, -0.3, 0.3)
    base = surface.at(best.x + inwards * surface.scales(best, surface.problem.free))
    base = base if base.value < best.value + 100 else best
    lines = {j: _Line(surface, base, j, most) for j in np.flatnonzero(limited).tolist()}
    return {j: line.axis() for j, line in lines.items() if is_wary or line.is_wild()}


def _runs_straight(surface: Surface, tangent: Surface, best: Point, j: int) -> bool:
    """Tell whether the residuals near both limits lie where their tangent points."""
    for limit in surface.lower[j], surface.upper[j]:
        x = best.x.copy()
        x[j] += 0.97 * (limit - x[j])
        actual, predicted = (
            _signature(s.at(x)) - _signature(best) for s in (surface, tangent)
        )
        size, expected = np.linalg.norm(actual), np.linalg.norm(predicted)
        is_aligned = actual @ predicted > math.cos(_STRAIGHT) * size * expected
        if x[j] != best.x[j] and not (is_aligned and size > 0.1 * expected):
            return False
    return True


class _Line:
    """The residuals, and the sum of all other terms, along one parameter."""

    def __init__(self, surface: Surface, base: Point, j: int, most: int) -> None:
        self._surface, self._x, self._j, self._most = surface, base.x, j, most
        self._low, self._high = surface.lower[j], surface.upper[j]
        self._seen = {base.x[j]: _signature(base)}
        self._add(np.array([self._low, self._high]))
        self._split(np.ones(len(self._seen) - 1, dtype=bool))
        self._refine(lambda: self._residuals, min(most, 4 * _FEWEST_NODES))

    def _add(self, values: Array) -> None:
        for value in set(values) - set(self._seen):
            x = self._x.copy()
            x[self._j] = value
            self._seen[value] = _signature(self._surface.at(x))
        self._nodes = np.array(sorted(self._seen))
        table = np.array([self._seen[value] for value in self._nodes])
        self._others, self._residuals = table[:, :1], table[:, 1:]

    def _split(self, chosen: Flags) -> None:
        self._add((self._nodes[:-1] + _SPLIT * np.diff(self._nodes))[chosen])

    def _refine(self, curve: Callable[[], Array], most: int) -> bool:
        """Split the legs next to a sharp turn or a halt; tell whether that ended."""
        for _ in range(30):
            legs, matters = _legs(curve())
            speeds = np.linalg.norm(np.diff(curve(), axis=0), axis=1)
            speeds /= np.diff(self._nodes)
            is_sharp = _angles(legs) > _SHARP_TURN
            is_sharp &= matters[1:] & matters[:-1]
            is_sharp |= np.abs(np.diff(np.log(speeds))) > math.log(20)
            chosen = matters & (np.append(is_sharp, False) | np.append(False, is_sharp))
            if not chosen.any():
                break
            if len(self._nodes) + chosen.sum() > most:
                return False
            self._split(chosen)
        return True

    def is_wild(self) -> bool:
        legs, matters = _legs(self._residuals)
        if matters.any() and (legs[matters] @ legs[matters].T).min() < np.cos(_WINDING):
            return True
        if _legs(self._others)[1].any():
            self._split(np.ones(len(self._nodes) - 1, dtype=bool))
            slopes = np.diff(self._others[:, 0]) / np.diff(self._nodes)
            return bool((np.diff(slopes) < -0.02 * np.abs(slopes[1:])).any())
        return not matters.any() or bool(np.isnan(self._residuals[1:-1]).any())

    def axis(self) -> Axis:
        self._add(np.linspace(self._low, self._high, _FEWEST_NODES))
        is_resolved = self._refine(lambda: self._residuals, self._most)
        legs, matters = _legs(self._residuals)
        n_features = 1 + _angles(legs[matters]).sum() / (math.pi / 2)
        if _legs(self._others)[1].any():
            # Without residuals, other wells are taken to be as narrow as this one.
            self._refine(lambda: self._others, self._most // 4)
            n_wells = (self._high - self._low) / self._width_of_well()
            n_features = max(n_features, n_wells)
            is_resolved &= n_wells < self._most
            count = int(min(3 * n_wells, self._most))
            return Axis(self._evenly(count), n_features, is_resolved)
        return Axis(self._nodes, n_features, is_resolved)

    def _evenly(self, count: int) -> Array:
        return np.linspace(self._low, self._high, max(count, 2 * _FEWEST_NODES))

    def _width_of_well(self) -> float:
        values = np.nan_to_num(self._others[:, 0], nan=np.inf)
        typical = np.median(np.interp(self._evenly(0), self._nodes, values))
        bottom = values.argmin()
        walls = self._nodes[values > (values[bottom] + typical) / 2]
        low = walls[walls < self._nodes[bottom]].max(initial=self._low)
        high = walls[walls > self._nodes[bottom]].min(initial=self._high)
        return float(high - low)


def _signature(point: Point) -> Array:
    """Return the sum of the plain terms, and then the residuals; NaN if undefined."""
    others = sum(state for state in point.states if np.ndim(state) == 0)
    z = np.concatenate([[], *(state for state in point.states if np.ndim(state))])
    if len(z) > _MOST_RESIDUALS:
        # Sums with random signs keep lengths and angles.
        z = np.bincount(np.arange(len(z)) % _MOST_RESIDUALS, z * generic(len(z)))
    return (
        np.append(others, z) if point.value < math.inf else np.full(len(z) + 1, np.nan)
    )


def _legs(curve: Array) -> tuple[Array, Flags]:
    """Return the direction of each leg of a curve, and whether it is of any length."""
    legs = np.nan_to_num(np.diff(curve, axis=0))
    lengths = np.linalg.norm(legs, axis=1)
    reach = np.linalg.norm(np.cumsum(legs, axis=0), axis=1).max()
    # Far out a model may explode, which must not dwarf what happens near the data.
    offsets = np.linalg.norm(curve - curve[_nearest(curve)], axis=1)
    reach = np.fmin(reach, 30 + 3 * np.fmin(offsets[1:], offsets[:-1]))
    matters = lengths > np.maximum(_NEGLIGIBLE_LEG * reach, 1e-9)
    return legs / np.maximum(lengths, 1e-300)[:, None], matters


def _nearest(curve: Array) -> int:
    sizes = curve[:, 0] if curve.shape[1] == 1 else np.linalg.norm(curve, axis=1)
    return int(np.nan_to_num(sizes, nan=np.inf).argmin())


def _angles(legs: Array) -> Array:
    angles: Array = np.arccos(np.clip((legs[1:] * legs[:-1]).sum(axis=1), -1, 1))
    return angles
