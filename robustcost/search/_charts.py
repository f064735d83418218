"""Maps from the unit square onto the part of a plane that holds a region."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from robustcost._typing import Array
from robustcost.search._scan import ParameterScan
from robustcost.search._surface import Point

# A valley this thin beside its box gets a strip that follows it.
_THIN = 0.1
_MOST_KNOTS = 300


class Chart(Protocol):
    """Both directions take and give rows of two coordinates."""

    def to_plane(self, places: Array) -> Array: ...

    def to_square(self, places: Array) -> Array: ...


@dataclass(frozen=True)
class Rectangle:
    """The box between two corners."""

    low: Array
    high: Array

    def to_plane(self, places: Array) -> Array:
        return np.where(
            places == 1, self.high, self.low + places * (self.high - self.low)
        )

    def to_square(self, places: Array) -> Array:
        return (places - self.low) / (self.high - self.low)


@dataclass(frozen=True)
class Strip:
    """A band around a curve, which runs along one axis of a rectangle."""

    box: Rectangle
    axis: int
    # The centre and the log of the half-width, in the rectangle's unit square.
    course: Callable[[Array], Array]
    widening: float

    def _across(self, places: Array) -> tuple[Array, Array]:
        centre, log_half = self.course(places[:, self.axis]).T
        return centre, self.widening * np.exp(log_half)

    def to_plane(self, places: Array) -> Array:
        (centre, half), places = self._across(places), places.copy()
        places[:, 1 - self.axis] = centre + half * (2 * places[:, 1 - self.axis] - 1)
        return self.box.to_plane(places)

    def to_square(self, places: Array) -> Array:
        places = self.box.to_square(places)
        centre, half = self._across(places)
        places[:, 1 - self.axis] = ((places[:, 1 - self.axis] - centre) / half + 1) / 2
        return places


def strips(
    scan: ParameterScan, box: Rectangle, pair: list[int], known: Array
) -> list[Strip]:
    """Return ever wider strips along a scan's valley, if that is thin.

    They hold all the places `known` to be in the region.
    """
    axis, surface = pair.index(scan.index), scan.surface
    other, height = pair[1 - axis], (box.high - box.low)[1 - axis]

    def section(point: Point) -> tuple[float, float]:
        spread = np.linalg.norm(surface.basis(point, scan.moving)[other])
        half = spread * np.sqrt(2 * scan.landscape.threshold) / height
        centre = box.to_square(point.x[pair])[1 - axis]
        return centre, np.log(min(half, 1))

    def sections(knots: Array) -> Array:
        positions = box.to_plane(knots[:, None])[:, axis]
        points = {}
        for k in np.argsort(np.abs(positions - scan.start)):
            points[k] = scan.at(positions[k])
        return np.array([section(points[k]) for k in range(len(knots))])

    if section(scan.origin)[1] > np.log(_THIN / 2):
        return []
    # Imported here because it is slow to load.
    from scipy.interpolate import CubicSpline

    knots = np.linspace(0, 1, 9)
    table = sections(knots)
    while len(knots) < _MOST_KNOTS and np.isfinite(table).all():
        course, middles = CubicSpline(knots, table), (knots[1:] + knots[:-1]) / 2
        found = sections(middles)
        is_off = np.abs(course(middles) - found)[:, 0] > 0.5 * np.exp(found[:, 1])
        if not is_off.any():
            charts = [Strip(box, axis, course, widening) for widening in (2, 8)]
            return [c for c in charts if (abs(c.to_square(known) - 0.5) <= 0.5).all()]
        if np.diff(knots).min() < 1e-4:
            break
        knots, order = np.unique(np.append(knots, middles[is_off]), return_index=True)
        table = np.vstack([table, found[is_off]])[order]
    return []
