"""A model as it is drawn: at the points, between them, and within its band."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from robustcost._typing import Array
from robustcost.fitting import Fit, Target
from robustcost.inference import Band, band_of
from robustcost.plot._datasets import DataSet
from robustcost.terms import PointsTerm

_CURVE_POINTS, _BAND_POINTS = 400, 30
_RINGED_SHARE = 0.8

# From the values of all parameters to what is drawn.
Heights = Callable[[Array], Array]


class Prediction(NamedTuple):
    """What a model says about the points of one set, and about its integrals."""

    expected: Array
    pulls: Array
    integrals: Array
    weights: Array | None = None

    @classmethod
    def of(
        cls, data: DataSet, expected: Array, pulls: Array, weights: Array | None = None
    ) -> "Prediction":
        """Pick a set's share from arrays that cover all of its data."""
        return cls(
            np.where(data.is_shown, expected[data.points], np.nan),
            pulls[data.points],
            expected[data.integrals] / data.integral_values,
            None if weights is None else weights[data.points],
        )


@dataclass
class Curve:
    """One line through some sets. Without `x`, it has values only at the points."""

    sets: list[DataSet]
    x: Array | None = None
    y: Array | None = None
    bands: list[Band] = field(default_factory=list)


@dataclass(eq=False)
class Model:
    """One fit or prediction."""

    name: str | None
    predictions: dict[DataSet, Prediction] = field(default_factory=dict)
    curves: list[Curve] = field(default_factory=list)
    # The points of at least this weight get a ring.
    ringed_weight: float = np.inf

    def merge(self, other: "Model") -> bool:
        """Take the bands of the same fit, drawn once more; tell whether it is that."""
        is_same = (
            other.name in (None, self.name)
            and list(other.predictions) == list(self.predictions)
            and [c.sets for c in other.curves] == [c.sets for c in self.curves]
            and all(
                np.array_equal(own.expected, new.expected, equal_nan=True)
                for own, new in zip(
                    self.predictions.values(), other.predictions.values(), strict=True
                )
            )
        )
        if is_same:
            self.predictions = other.predictions
            self.ringed_weight = other.ringed_weight
            for curve, again in zip(self.curves, other.curves, strict=True):
                levels = {band.cl: band for band in curve.bands + again.bands}
                curve.bands = [levels[cl] for cl in sorted(levels)]
        return is_same

    def move_to(self, drawn: Mapping[DataSet, DataSet]) -> None:
        """Refer to other sets that hold the same points."""
        self.predictions = {drawn[data]: own for data, own in self.predictions.items()}
        for curve in self.curves:
            curve.sets = [drawn[data] for data in curve.sets]


def ringed_weight(terms: Sequence[PointsTerm]) -> float:
    """Return the least weight among the points that make up most of a fit's weight."""
    found = [term.weights for term in terms if term.weights is not None]
    weights = np.sort(np.concatenate([[], *found]))[::-1]
    if not weights.any():
        return np.inf
    last = np.searchsorted(np.cumsum(weights), _RINGED_SHARE * weights.sum())
    # Points of equal weight are all marked, or none.
    return 0.99 * float(weights[last])


class TermSet(NamedTuple):
    """A data set, and the term that it is from."""

    term: PointsTerm
    data: DataSet


def model_of(
    name: str | None,
    parts: Sequence[TermSet],
    values: Array,
    level: tuple[Fit, float] | None,
) -> Model:
    """Evaluate a fit. The sets that have the same function share one curve."""
    model = Model(name)
    groups: dict[object, list[TermSet]] = {}
    for part in parts:
        term, data = part
        model.predictions[data] = Prediction.of(
            data, term.expected(values), term.pulls(values), term.weights
        )
        is_shared = term.data.is_plain and term.data.x.ndim == 1
        key = (id(term.model), tuple(term.indices)) if is_shared else data
        groups.setdefault(key, []).append(part)
    for group in groups.values():
        if (smooth := _smooth(group, values, model, level)) is not None:
            model.curves.append(smooth)
        else:
            model.curves += [_pointwise(part, values, level) for part in group]
    return model


def _smooth(
    group: list[TermSet], values: Array, model: Model, level: tuple[Fit, float] | None
) -> Curve | None:
    """Return the dense curve, if the model is a function of position alone."""
    sets = [part.data for part in group]
    if any(each.row is None for each in sets):
        return None
    x = np.concatenate([each.x[each.is_shown] for each in sets])
    expected = np.concatenate([model.predictions[s].expected[s.is_shown] for s in sets])
    if len(set(x)) < 2 or not _is_one_path(sets[0]):
        return None
    grid = np.union1d(_grid(x, _CURVE_POINTS), x)
    try:
        with warnings.catch_warnings(action="ignore"):
            y = _along(group[0], grid)(values)
    except Exception:
        # The model was never promised other points, and may refuse them in any way.
        return None
    if not np.allclose(y[np.searchsorted(grid, x)], expected, rtol=1e-6, atol=0):
        return None
    curve = Curve(sets, grid, y)
    if level is not None:
        places = _grid(x, _BAND_POINTS)
        with np.errstate(all="ignore"):
            places = places[np.isfinite(_along(group[0], places)(values))]
        curve.bands = _band(group[0].term, _along(group[0], places), places, *level)
    return curve


def _pointwise(part: TermSet, values: Array, level: tuple[Fit, float] | None) -> Curve:
    term, data = part
    if level is None:
        return Curve([data])
    points = data.points[data.is_shown]
    places = np.arange(len(points), dtype=float)
    found = _band(term, lambda x: term.expected(x)[points], places, *level)
    return Curve([data], bands=found)


def _grid(x: Array, count: int) -> Array:
    """Return points that are dense on a linear axis and on a logarithmic one."""
    low, high = x.min(), x.max()
    even = np.linspace(low, high, count)
    if high <= 0 or (least := x[x > 0].min()) > high / 5:
        return even
    return np.union1d(even, np.geomspace(least, high, count))


def _is_one_path(data: DataSet) -> bool:
    """Tell whether each further variable only rises or only falls along the axis."""
    shown = data.variables[:, data.is_shown]
    steps = np.diff(shown[:, np.argsort(data.x[data.is_shown])])
    return bool(((steps >= 0).all(axis=1) | (steps <= 0).all(axis=1)).all())


def _along(part: TermSet, grid: Array) -> Heights:
    """Return the model on a grid, rescaled as a shape is."""
    term, data = part
    positions = grid
    if term.data.x.ndim > 1:
        shown = np.flatnonzero(data.is_shown)
        order = shown[np.argsort(data.x[shown])]
        rows = data.variables[:, order]
        positions = np.array([np.interp(grid, data.x[order], row) for row in rows])

    def heights(values: Array) -> Array:
        curve = term.curve(positions, values)
        if term.data.is_plain:
            return curve
        raw = term.prediction(values)[data.columns]
        k = np.argmax(np.abs(raw))
        rescaled: Array = curve * (term.expected(values)[data.points[k]] / raw[k])
        return rescaled

    return heights


def _band(
    term: PointsTerm, heights: Heights, places: Array, fit: Fit, cl: float
) -> list[Band]:
    if not fit.free[term.indices].any():
        return []
    return [band_of(fit, Target("the model", term.indices, heights), places, cl)]
