"""Data and predictions, with their pulls."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from robustcost._display import with_unit
from robustcost._typing import Array
from robustcost.measurement import Comparison, Data, data_of, normalisation_points
from robustcost.plot._axes import Panels, given_or_current, legend_entry, safe
from robustcost.terms import PointsTerm, Term, alone

_MOST_TICK_LABELS = 30
_FEW_POINTS = 40


class Points(NamedTuple):
    """The data; `x` has no entry for the normalisation points."""

    x: Array
    y: Array
    yerror: Array
    normalisations: Sequence[int]
    labels: Sequence[str] | None = None
    x_name: str = ""
    y_name: str = ""


def comparison(result: Comparison, *, ax: Axes | None = None) -> Axes:
    """Draw the data and predictions, with pulls below and any integral beside them.

    Points are placed by their index unless each has an x of its own.

    Parameters
    ----------
    result : Comparison
        From `robustcost.compare`.
    ax : Axes, optional
        Where to draw.

    Examples
    --------
    >>> import robustcost as rc
    >>> data = rc.Measurement([1, 2], [1, 3], 0.1).shape_and_norm(norm_error=0.1)
    >>> ax = rc.plot.comparison(rc.compare(data, {"flat": [2, 2], "steep": [1, 4]}))
    """
    if not isinstance(result, Comparison):
        raise TypeError(
            f"result must come from robustcost.compare, got {type(result).__name__}"
        )
    points = _points(data_of(result.measurement))
    return _draw(given_or_current(ax), points, result.expected, result.pulls)


def fit(cost: Any, values: Any, *, ax: Axes | None = None) -> Axes:
    """Draw the data of one cost and its model, with pulls below.

    Parameters
    ----------
    cost : InvariantCost, FittedCost, MahalanobisCost or LeastSquares
        One term. Masked points are left out.
    values : sequence of float, or mapping of them
        Parameter values, or several sets by label. From the ``minuit.values`` of a
        sum, the cost's own are picked by name.
    ax : Axes, optional
        Where to draw.

    Examples
    --------
    >>> import robustcost as rc
    >>> cost = rc.InvariantCost([1, 2, 3], [2.1, 4.1, 6.1], 0.2, lambda x, a: a * x)
    >>> ax = rc.plot.fit(cost, {"fit": [2.04], "theory": [1.9]})
    """
    if not issubclass(Term.kind_of(cost), PointsTerm):
        raise TypeError(
            f"cost must be one term with x, y and errors, got {type(cost).__name__}. "
            "Of a sum, pass one term at a time: cost[0]."
        )
    is_labelled = isinstance(values, Mapping) and any(map(np.iterable, values.values()))
    sets = values if is_labelled else {"model": values}
    if not all(map(np.iterable, sets.values())):
        raise ValueError("values must be minuit.values, or map labels to such values")
    expected, pulls = {}, {}
    for label, entry in sets.items():
        term, x = alone(cost, entry)
        assert isinstance(term, PointsTerm)
        pulls[label] = term.pulls(x)
        expected[label] = np.where(np.isnan(pulls[label]), np.nan, term.expected(x))
        points = _points(term.data)
    return _draw(given_or_current(ax), points, expected, pulls)


def _points(data: Data) -> Points:
    y = np.full(len(data), np.nan)
    y[data.used] = data.y[data.used]
    bars = np.where(np.isnan(y), 0, data.errors.bars.values)
    names = ", ".join(data.x_names), with_unit(data.name, data.unit)
    return Points(data.x, y, bars, normalisation_points(data.view), data.labels, *names)


def _draw(
    ax: Axes, points: Points, expected: Mapping[str, Any], pulls: Mapping[str, Array]
) -> Axes:
    panels = Panels(ax)
    below = panels.add("bottom", "30%", 0.08, share_x=True)
    shown = np.delete(np.arange(len(points.y)), list(points.normalisations))
    x, x_name = _positions(points)
    order = np.argsort(x)
    x, shown, size = x[order], shown[order], 4 if len(x) < _FEW_POINTS else 2
    style: dict[str, Any] = {"fmt": "ok", "markersize": size, "linewidth": size / 4}
    ax.errorbar(x, points.y[shown], points.yerror[..., shown], label="data", **style)

    norms = np.array(points.normalisations, dtype=int)
    places, integrals = np.arange(len(norms)), points.y[norms]
    beside = panels.add("right", f"{6 + 4 * len(norms)}%", 0.1) if len(norms) else None
    for label, prediction in expected.items():
        values = np.broadcast_to(prediction, len(points.y))
        shape = "-" if len(x) > 1 else "s"
        (line,) = ax.plot(
            x, values[shown], shape, linewidth=1.2, label=legend_entry(label)
        )
        below.plot(x, pulls[label][shown], "o", markersize=size, color=line.get_color())
        if beside is not None:
            ratios = values[norms] / integrals
            beside.plot(places, ratios, "_", ms=16, mew=2, color=line.get_color())
    if beside is not None:
        bars = points.yerror[..., norms] / np.abs(integrals)
        beside.errorbar(places, np.ones(len(norms)), bars, fmt="ok", markersize=4)
        beside.set(xticks=[], xlim=(-0.5, len(norms) - 0.5), ylabel="integral / data")
        beside.yaxis.tick_right()
        beside.yaxis.set_label_position("right")

    below.axhspan(-1, 1, color="0.9", zorder=0)
    below.axhline(0, color="k", linewidth=0.6)
    below.set(xlabel=safe(x_name), ylabel="pull")
    if points.labels is not None and len(x) <= _MOST_TICK_LABELS:
        texts = [
            safe(text or f"{position:g}")
            for text, position in zip(
                points.labels, np.atleast_2d(points.x)[0], strict=True
            )
        ]
        below.set_xticks(x, texts, rotation=45, horizontalalignment="right")
    ax.set_ylabel(safe(points.y_name or "y"))
    ax.tick_params(labelbottom=False)
    ax.legend()
    return ax


def _positions(points: Points) -> tuple[Array, str]:
    x = points.x
    is_number = x.ndim == 1 and np.isfinite(x).all() and points.labels is None
    # Repeated positions, as of joined measurements, would draw a zigzag.
    if is_number and len(np.unique(x)) == len(x) and len(points.normalisations) < 2:
        return x, points.x_name or "x"
    return np.arange(x.shape[-1], dtype=float), "point"
