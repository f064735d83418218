"""The profile of a cost in two parameters, at many places near each other."""

import math

import numpy as np

from robustcost._typing import Array
from robustcost.search._charts import Chart
from robustcost.search._landscape import Landscape
from robustcost.search._minimise import lowest, minimise, try_arms
from robustcost.search._surface import Point

_NEIGHBOURS = 6
# Points above this many thresholds may have strayed, and guide no others.
_RELIABLE = 8
# As fractions of the threshold.
_PRECISION, _MISTAKE = 3e-4, 0.03
_MOST_VALLEYS = 24
_TRUSTED_IN_A_ROW = 5


class Plane:
    """Minimises over the other parameters, from what the neighbours suggest."""

    def __init__(
        self, landscape: Landscape, pair: list[int], chart: Chart, seeds: list[Point]
    ) -> None:
        self._landscape, self._pair, self._chart = landscape, pair, chart
        self.moving = landscape.free.copy()
        self.moving[pair] = False
        self._seeds = seeds
        # Parameters from other valleys, which every place tries as a start.
        self.valleys = [point.x for point in landscape.minima]
        self.forget()

    def forget(self) -> None:
        self._known = np.array([point.x for point in self._seeds])
        self._places = self._chart.to_square(self._known[:, self._pair])
        self._values = [point.value for point in self._seeds]

    def __call__(self, places: Array) -> Array:
        """Return the rise at places of the unit square, in units of the threshold."""
        landscape, rises = self._landscape, np.empty(len(places))
        starts = np.tile(landscape.best.x, (len(places), 1))
        starts[:, self._pair] = self._chart.to_plane(places)
        predicted = landscape.surface.as_predicted()
        order = np.argsort(np.linalg.norm(places - self._places[0], axis=1))
        for count, k in enumerate(order):
            if self.moving.any():
                point = self._minimum(places[k], starts[k])
            else:
                # Some places test whether a model that seemed linear still is.
                is_trusted = count % _TRUSTED_IN_A_ROW > 0
                point = (predicted if is_trusted else landscape.surface).at(starts[k])
            rises[k] = landscape.rise(landscape.note(point))
        return rises / landscape.threshold

    def _start(self, x: Array, others: Array) -> Point:
        return self._landscape.surface.at(np.where(self.moving, others, x))

    def _minimum(self, place: Array, x: Array) -> Point:
        landscape, offsets = self._landscape, self._places - place
        surface, level = landscape.surface, landscape.level
        distances = np.einsum("ij,ij->i", offsets, offsets)
        near = np.argpartition(distances, min(_NEIGHBOURS, len(distances) - 1))
        near = near[:_NEIGHBOURS][np.argsort(distances[near[:_NEIGHBOURS]])]
        nearest = self._known[near[0]]
        trend = np.linalg.lstsq(
            offsets[near] - offsets[near[0]], self._known[near] - nearest, rcond=1e-2
        )[0]
        start = self._start(x, nearest - offsets[near[0]] @ trend)
        if start.value > max(self._values[k] for k in near):
            start = lowest(start, self._start(x, nearest))

        def descend(start: Point) -> Point:
            precision = _PRECISION * landscape.threshold
            return minimise(
                surface, start, self.moving, level=level, precision=precision
            )

        point = descend(start)
        if self.valleys and landscape.rise(point) > 0.5 * landscape.threshold:
            others = [self._start(x, v) for v in self.valleys[-_MOST_VALLEYS:]]
            point = lowest(point, descend(lowest(*others)))
        if 0.8 < landscape.rise(point) / landscape.threshold < _RELIABLE:
            point = try_arms(surface, point, self.moving)
        if landscape.rise(point) < _RELIABLE * landscape.threshold:
            self._known = np.vstack([self._known, point.x])
            self._places = np.vstack([self._places, place])
            self._values.append(point.value)
        return point

    def passes_test(self, outline: Array) -> bool:
        """Search hard at places of an outline, and learn from any lower point."""
        landscape, n_valleys = self._landscape, len(self.valleys)
        surface, starts = (
            landscape.surface,
            np.tile(landscape.best.x, (len(outline), 1)),
        )
        starts[:, self._pair] = self._chart.to_plane(outline)
        for place, x in zip(outline, starts, strict=True):
            point = self._minimum(place, x)
            found = landscape.note(landscape.lowest_at(surface, point, self.moving))
            margin = _MISTAKE * landscape.threshold + landscape.precision
            if found.value < min(point.value, landscape.level) - margin:
                self.valleys.append(found.x)
                self._seeds = [*self._seeds, found]
            elif found.value < math.inf:
                landscape.doubts += surface.doubts(found, self.moving)
        return len(self.valleys) == n_valleys
