"""Looking for other minima everywhere within finite limits.

Most parameters, such as amplitudes, have one best value once the others are given. So
only the rest is sampled, each as finely as the model changes along it, and the tame
ones are fitted at every sample.
"""

import math

import numpy as np

from robustcost._typing import Array, Flags, Indices
from robustcost.search._axes import survey
from robustcost.search._minimise import descend, minimise
from robustcost.search._problem import Doubt
from robustcost.search._surface import Point, Surface

# All budgets grow in proportion to the effort.
_SAMPLES, _NODES = 2048, 2048
_FEWEST_MINIMA, _MOST_MINIMA = 6, 60
_SAMPLES_AGAIN, _MINIMA_AGAIN = 96, 3
_MOST_FITTED = 12
_ONE_TURN = 3.5


class Box:
    """Samples of the cost across the limits, and the minima that they lead to."""

    def __init__(self, surface: Surface, best: Point, effort: int) -> None:
        self._effort, free = effort, surface.problem.free
        self.is_covered: Flags = free & np.isfinite(surface.upper - surface.lower)
        self.is_covered &= effort > 0
        self.doubts: list[Doubt] = []
        axes = survey(surface, best, self.is_covered, _NODES * effort, effort > 1)
        # The parameters that are sampled, with the values that resolve each.
        self.nodes = {j: axis.nodes for j, axis in axes.items()}
        self._is_wild = np.isin(np.arange(len(free)), list(axes))
        self._names = ", ".join(surface.problem.names[j] for j in axes)
        n_features = math.prod(axis.n_features for axis in axes.values())
        is_resolved = all(axis.is_resolved for axis in axes.values())
        # A single turn, as of a square, is settled by the line along its axis.
        winding = [a.n_features for a in axes.values() if a.n_features > _ONE_TURN]
        if not is_resolved or (
            len(winding) > 1 and math.prod(winding) > _SAMPLES * effort
        ):
            self.doubts.append(Doubt("exhausted", self._names))
        starts = self._starts(best.x, n_features) if axes else []
        self._places, self._values = self._sample(surface, starts, free)

    def _starts(self, x: Array, n_features: float) -> list[Array]:
        """Return lines along each axis through `x`, and a cloud that fills the box."""
        wild, is_axis = list(self.nodes), np.eye(len(x), dtype=bool)
        starts = [np.where(is_axis[j], v, x) for j in wild for v in self.nodes[j]]
        if len(wild) > 1:
            # Imported here because it is slow to load.
            from scipy.stats import qmc

            size = self._effort * min(2 ** len(wild) * n_features + 64, _SAMPLES)
            cloud = np.tile(x, (int(size), 1))
            ranks = qmc.Halton(len(wild), seed=0).random(len(cloud))
            for j, column in zip(wild, ranks.T, strict=True):
                grid = np.linspace(0, 1, len(self.nodes[j]))
                cloud[:, j] = np.interp(column, grid, self.nodes[j])
            starts += list(cloud)
        return starts

    def _sample(
        self, surface: Surface, starts: list[Array], moving: Flags
    ) -> tuple[Array, Array]:
        """Return places and values, after a rough fit of the tame parameters."""
        tame, stand_in = moving & ~self._is_wild, surface.as_least_squares()
        places, values = np.empty((len(starts), len(moving))), np.empty(len(starts))
        for k, x in enumerate(starts):
            if 0 < tame.sum() <= _MOST_FITTED * self._effort:
                x = descend(stand_in, stand_in.at(x), tame, 0.1, iterations=3)[0].x
            places[k], values[k], _ = surface.at(x)
        return places, values

    def _cells(self, places: Array, moving: Flags) -> Array:
        """Return places in units of the spacing of the nodes."""
        ranks = [
            np.interp(places[:, j], nodes, np.arange(len(nodes)))
            for j, nodes in self.nodes.items()
            if moving[j]
        ]
        return np.transpose(ranks)

    def _dips(self, places: Array, values: Array, moving: Flags) -> Indices:
        """Return the samples that lie below their neighbours, lowest first."""
        # Imported here because it is slow to load.
        from scipy.spatial import KDTree

        cells = self._cells(places, moving)
        count = min(2 * cells.shape[1] + 1, len(values))
        near = KDTree(cells).query(cells, list(range(1, count + 1)))[1]
        # A plateau, as where an amplitude is zero, has no dips.
        around = values[near]
        is_dip = (values <= around.min(axis=1)) & (values < around.max(axis=1) - 1e-6)
        is_dip[values.argmin()] = values.min() < math.inf
        dips = np.flatnonzero(is_dip)
        return dips[np.argsort(values[dips])]

    def _slack(self) -> float:
        """Return how far a sample may lie above the floor of its valley."""
        finite = self._values[self._values < math.inf]
        typical = np.median(finite) - finite.min() if len(finite) else 0
        return 1 + 0.3 * float(typical)

    def minima(self, surface: Surface, best: Point, threshold: float) -> list[Point]:
        """Refine the dips, for as long as they may come within a threshold."""
        if not self.nodes:
            return []
        free, slack, lowest = surface.problem.free, self._slack(), best.value
        found: list[Point] = []
        for k in self._dips(self._places, self._values, free):
            is_promising = self._values[k] < lowest + threshold + slack
            if not is_promising and len(found) >= _FEWEST_MINIMA * self._effort:
                break
            if len(found) >= _MOST_MINIMA * self._effort:
                if self._keeps_finding(found, lowest + threshold, free):
                    self.doubts.append(Doubt("exhausted", self._names))
                break
            start = surface.at(self._places[k])
            found.append(minimise(surface, start, free, level=lowest + threshold))
            lowest = min(lowest, found[-1].value)
        return found

    def _keeps_finding(self, found: list[Point], level: float, free: Flags) -> bool:
        """Tell whether one of the last few minima was accepted and new."""
        cells = self._cells(np.array([point.x for point in found]), free)
        return any(
            found[k].value < level and np.abs(cells[:k] - cells[k]).max(1).min() > 1
            for k in range(-10, 0)
        )

    def rivals(self, surface: Surface, point: Point, moving: Flags) -> list[Point]:
        """Return other minima in which what is not `moving` is as at a point."""
        if not (moving & self._is_wild).any():
            return []
        # Holding a parameter only raises the cost, so high samples stay out of reach.
        order = np.argsort(self._values)
        order = order[self._values[order] < point.value + self._slack()]
        if len(order) > (most := _SAMPLES_AGAIN * self._effort) and len(self.nodes) > 1:
            spread = np.linspace(0, 1, most) ** 2 * (len(order) - most)
            order = order[np.arange(most) + spread.astype(int)]
        if not len(order):
            return []
        starts = list(np.where(moving, self._places[order], point.x))
        places, values = self._sample(surface, starts, moving)
        dips = self._dips(places, values, moving)[: _MINIMA_AGAIN * self._effort]
        return [
            minimise(surface, surface.at(places[k]), moving, level=point.value)
            for k in dips
        ]
