"""Multistart: looking for other minima everywhere within finite limits.

As one parameter runs from limit to limit, the residuals trace a curve. If that is
nearly straight, as for an amplitude, the data are nearest to it in one place only. If
it winds, as for a frequency or the position of a peak, each turn may hold a minimum. So
only the parameters that wind are sampled, each as finely as its curve turns. The others
are fitted at each sample, as in variable projection. Samples that lie below their
neighbours are the starts of local minimisations.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from robustcost._typing import Array, Flags
from robustcost.search._function import Function, Point
from robustcost.search._minimise import minimise, minimise_roughly
from robustcost.search._problem import Caveat
from robustcost.search._steps import irregular, norm

# Budgets, which grow in proportion to the effort: nodes of an axis or samples of the
# box, samples that are taken again with something held, and local minimisations.
_MOST_SAMPLES, _MOST_SAMPLES_AGAIN = 2048, 48
_FEWEST_STARTS, _MOST_STARTS, _STARTS_AGAIN = 6, 60, 3
# More parameters than this are too dear to fit at each sample.
_MOST_FITTED = 12
_FEWEST_NODES = 24
# Cosines: of a curve that is straight, of one that winds, and of an unresolved turn.
_VERY_STRAIGHT, _STRAIGHT, _SHARP, _WINDING = np.cos(np.radians([20, 40, 60, 75]))


class Axis(NamedTuple):
    """Values of a parameter between which the outputs change little."""

    nodes: Array
    n_turns: float
    is_resolved: bool
    winds: bool


class Samples:
    """The function across the limits, and the minima that this leads to."""

    def __init__(
        self, function: Function, best: Point, threshold: float, effort: int
    ) -> None:
        problem, self._effort = function.problem, effort
        is_finite = np.isfinite(problem.upper - problem.lower)
        self.is_covered: Flags = problem.free & is_finite & (effort > 0)
        axes = _winding_axes(function, best, self.is_covered, effort)
        self.nodes = {j: axis.nodes for j, axis in axes.items()}
        self.minima: list[Point] = []
        self.caveats: list[Caveat] = []
        if not axes:
            return
        self._winds = np.isin(np.arange(len(best.x)), list(axes))
        n_turns = [axis.n_turns for axis in axes.values()]
        starts = self._design(best.x, math.prod(n_turns))
        self._places, self._values = self._fitted(function, starts, problem.free, best)
        # How far a sample may lie above the floor of its valley.
        finite = self._values[self._values < math.inf]
        self._slack = 1 + 0.3 * (np.median(finite) - finite.min() if len(finite) else 0)
        is_complete = self._descend_from_dips(function, best.value, threshold)
        # A single turn, as of a square, is settled by the line along its axis.
        many = [n for n in n_turns if n > 3.5]
        is_complete &= len(many) < 2 or math.prod(many) <= _MOST_SAMPLES * effort
        if not (is_complete and all(axis.is_resolved for axis in axes.values())):
            names = ", ".join(problem.names[j] for j in axes)
            self.caveats.append(Caveat("exhausted", names))

    def starts(self, function: Function, point: Point, moving: Flags) -> list[Array]:
        """Return starts in other valleys, with what is not `moving` as at a point."""
        if not (self.nodes and (moving & self._winds).any()):
            return []
        # Holding something only raises the function, so high samples stay out of reach.
        order = np.argsort(self._values)
        order = order[self._values[order] < point.value + self._slack]
        if len(self.nodes) > 1:
            order = order[: _MOST_SAMPLES_AGAIN * self._effort]
        if not len(order):
            return []
        starts = np.unique(np.where(moving, self._places[order], point.x), axis=0)
        places, values = self._fitted(function, starts, moving, point)
        return list(
            places[self._dips(places, values, moving)[: _STARTS_AGAIN * self._effort]]
        )

    def _design(self, x: Array, n_turns: float) -> Array:
        """Return lines along each axis through `x`, and Halton points in the box."""
        is_axis, n = np.eye(len(x), dtype=bool), len(self.nodes)
        starts = [
            np.where(is_axis[j], own[:, None], x) for j, own in self.nodes.items()
        ]
        if n > 1:
            # Imported here because it is slow to load.
            from scipy.stats import qmc

            count = self._effort * int(min(2**n * n_turns + 64, _MOST_SAMPLES))
            starts.append(np.tile(x, (count, 1)))
            fractions = qmc.Halton(n, seed=0).random(count).T
            for (j, own), column in zip(self.nodes.items(), fractions, strict=True):
                starts[-1][:, j] = np.interp(column, np.linspace(0, 1, len(own)), own)
        return np.vstack(starts)

    def _fitted(
        self, function: Function, starts: Array, moving: Flags, near: Point
    ) -> tuple[Array, Array]:
        """Return places and values, after a rough fit of what does not wind."""
        fitted, squares = moving & ~self._winds, function.least_squares()
        level = squares.point(near.x, near.y).value
        places, values = np.empty(starts.shape), np.empty(len(starts))
        for k, x in enumerate(starts):
            point = squares.at(x)
            if 0 < fitted.sum() <= _MOST_FITTED * self._effort:
                point = minimise_roughly(squares, point, fitted, level)
            places[k], values[k], _ = function.point(point.x, point.y)
        return places, values

    def _cells(self, places: Array, moving: Flags) -> Array:
        """Return places in units of the spacing of the nodes."""
        return np.transpose(
            [
                np.interp(places[:, j], nodes, np.arange(len(nodes)))
                for j, nodes in self.nodes.items()
                if moving[j]
            ]
        )

    def _dips(self, places: Array, values: Array, moving: Flags) -> list[int]:
        """Return the samples that lie below their neighbours, lowest first."""
        # Imported here because it is slow to load.
        from scipy.spatial import KDTree

        cells = self._cells(places, moving)
        count = min(2 * cells.shape[1] + 1, len(values))
        around = values[KDTree(cells).query(cells, list(range(1, count + 1)))[1]]
        # A plateau, as where an amplitude is zero, has no dips.
        is_dip = (values <= around.min(axis=1)) & (values < around.max(axis=1) - 1e-6)
        is_dip[values.argmin()] = values.min() < math.inf
        return [k for k in np.argsort(values).tolist() if is_dip[k]]

    def _descend_from_dips(
        self, function: Function, least: float, threshold: float
    ) -> bool:
        """Minimise from those that may be accepted; tell if the budget sufficed."""
        free, found = function.problem.free, self.minima
        for k in self._dips(self._places, self._values, free):
            is_promising = self._values[k] < least + threshold + self._slack
            if not is_promising and len(found) >= _FEWEST_STARTS * self._effort:
                break
            if len(found) >= _MOST_STARTS * self._effort:
                return False
            start = function.at(self._places[k])
            found.append(minimise(function, start, free))
            least = min(least, found[-1].value)
        return True


def _winding_axes(
    function: Function, best: Point, limited: Flags, effort: int
) -> dict[int, Axis]:
    """Return the limited parameters that need sampling; all, at an effort above 1."""
    problem, indices = function.problem, np.flatnonzero(limited).tolist()
    if indices and function.vector.is_linear:
        for fractions in irregular(3 * len(limited)).reshape(3, -1) % 1:
            across = problem.lower + fractions * (problem.upper - problem.lower)
            function.at(np.where(limited, across, best.x))
    if function.vector.is_linear:
        return {}
    if function.has_tangent and effort == 1:
        indices = [j for j in indices if not _follows_its_tangent(function, best, j)]
    if not indices:
        return {}
    # Off the best fit, where a vanishing amplitude may hide all the rest.
    inwards = np.where(problem.upper - best.x < best.x - problem.lower, -0.3, 0.3)
    base = function.at(best.x + inwards * function.scales(best, problem.free))
    base = base if base.value < best.value + 100 else best
    axes = {j: _axis(function, base, j, _MOST_SAMPLES * effort) for j in indices}
    return {j: axis for j, axis in axes.items() if axis.winds or effort > 1}


def _follows_its_tangent(function: Function, best: Point, j: int) -> bool:
    """Tell from two calls whether the residuals run straight towards both limits."""
    problem = function.problem
    slopes = function.jacobian(best, problem.free)[:, j]
    for limit in problem.lower[j], problem.upper[j]:
        x = best.x.copy()
        x[j] += 0.97 * (limit - x[j])
        if x[j] != best.x[j]:
            point = function.at(x)
            change, predicted = point.y - best.y, slopes * (x - best.x)[j]
            # Close to the data, a slight bend may do for a second minimum.
            cosine = _STRAIGHT if point.value > best.value + 100 else _VERY_STRAIGHT
            is_aligned = change @ predicted > cosine * norm(change) * norm(predicted)
            if not (is_aligned and norm(change) > 0.1 * norm(predicted)):
                return False
    return True


def _axis(function: Function, base: Point, j: int, most: int) -> Axis:
    """Trace the curve of one parameter, splitting the legs next to each sharp turn."""
    low, high = function.problem.lower[j], function.problem.upper[j]
    is_value = function.derivatives.outputs.is_value
    is_axis = np.arange(len(base.x)) == j

    @cache
    def outputs(position: float) -> Array:
        """Return the sum of the summands without residuals, and then the residuals."""
        y = function.at(np.where(is_axis, position, base.x)).y
        z = y[~is_value]
        if len(z) > 512:
            # Sums with irregular signs keep lengths and angles, in far less memory.
            z = np.bincount(np.arange(len(z)) % 512, z * irregular(len(z)))
        return np.append(y[is_value].sum(), z)

    # Uneven, to be out of step with any period.
    nodes = np.linspace(low, high, _FEWEST_NODES)
    nodes[1:-1] += 0.2 * (nodes[1] - low) * irregular(_FEWEST_NODES - 2)
    nodes = np.union1d(nodes, base.x[j])
    for _ in range(30):
        table = np.array([outputs(node) for node in nodes])
        legs, matters = _legs(table[:, 1:])
        cosines = (legs[1:] * legs[:-1]).sum(axis=1)
        is_sharp = (cosines < _SHARP) & matters[1:] & matters[:-1]
        # Where the curve all but halts, it may turn within a leg.
        speeds = np.linalg.norm(np.diff(table[:, 1:], axis=0), axis=1) / np.diff(nodes)
        is_sharp |= np.abs(np.diff(np.log(speeds))) > math.log(20)
        chosen = matters & (np.append(is_sharp, False) | np.append(False, is_sharp))
        if not chosen.any() or len(nodes) + chosen.sum() > most:
            break
        nodes = np.union1d(nodes, (nodes[:-1] + 0.45 * np.diff(nodes))[chosen])
    is_resolved, legs = len(nodes) + chosen.sum() <= most, legs[matters]
    angles = np.arccos((legs[1:] * legs[:-1]).sum(axis=1).clip(-1, 1))
    n_turns = 1 + angles.sum() / (math.pi / 2)
    winds = (legs @ legs.T).min(initial=1) < _WINDING or np.isnan(table[1:-1]).any()
    values = table[np.isfinite(table[:, 0]), 0]
    if not (len(values) and np.ptp(values) > 1e-9):
        return Axis(nodes, n_turns, is_resolved, bool(winds or not len(legs)))
    # A value has one minimum if it is convex. If not, take all wells to be as narrow
    # as the one at hand is at half its depth.
    slopes = np.diff(table[:, 0]) / np.diff(nodes)
    winds |= (np.diff(slopes) < -0.02 * np.abs(slopes[1:])).any()
    depth = max(np.median(values) - base.y[is_value].sum(), 1)
    n_wells = (high - low) / function.scales(base, is_axis)[j] / math.sqrt(2 * depth)
    nodes = np.linspace(low, high, int(np.clip(3 * n_wells, 2 * _FEWEST_NODES, most)))
    is_resolved &= n_wells < most or not winds
    return Axis(nodes, max(n_turns, n_wells), is_resolved, bool(winds))


def _legs(curve: Array) -> tuple[Array, Flags]:
    """Return the direction of each leg of a curve, and whether it is of any length."""
    legs = np.nan_to_num(np.diff(curve, axis=0))
    lengths = np.linalg.norm(legs, axis=1)
    reach = np.linalg.norm(np.cumsum(legs, axis=0), axis=1).max()
    # Far out a model may explode, which must not dwarf what happens near the data.
    sizes = np.nan_to_num(np.linalg.norm(curve, axis=1), nan=np.inf)
    offsets = np.linalg.norm(curve - curve[sizes.argmin()], axis=1)
    reach = np.fmin(reach, 30 + 3 * np.fmin(offsets[1:], offsets[:-1]))
    matters = lengths > np.maximum(0.01 * reach, 1e-9)
    return legs / np.maximum(lengths, 1e-300)[:, None], matters
