"""Data and predictions, with their pulls."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

import numpy as np
from iminuit import Minuit
from matplotlib.axes import Axes

from robustcost._typing import Array
from robustcost.inference import Fit
from robustcost.measurement import Comparison, Data, Measurement, data_of
from robustcost.plot._axes import with_room_for_labels
from robustcost.plot._models import Curve, Match, Model, Piece, model_of
from robustcost.plot._points import DataSet, sets_of
from robustcost.plot._sheet import Sheet
from robustcost.terms import PointsTerm, Term, terms_at, terms_of

_ONE_SIGMA = 0.6827


def comparison(result: Comparison, *, ax: Axes | None = None) -> Axes:
    """Draw the data and predictions, with pulls below and any integral beside them.

    The data are drawn as by `fit`, and either function overlays on the other.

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
    data = data_of(result.measurement)
    sets, models = sets_of(data), []
    for name, values in result.expected.items():
        expected, pulls = np.broadcast_to(values, len(data)), result.pulls[name]
        matches = {each: Match.of(each, expected, pulls) for each in sets}
        models.append(Model(name, matches, [Curve([each]) for each in sets]))
    ax = with_room_for_labels(ax)
    Sheet.on(ax).add(sets, models, None)
    return ax


def fit(
    cost: Any,
    values: Any = None,
    *,
    ax: Axes | None = None,
    label: str | None = None,
    color: str | None = None,
    names: Sequence[str] | None = None,
    band: bool | float = False,
    log: Literal["", "x", "y", "xy"] = "",
    rings: bool = True,
) -> Axes:
    """Draw data and their model, with pulls below. Call again to overlay.

    Bars are total errors, and ticks across them mark the independent part. Rings mark
    the points that carry a sharpened fit. Masked points are left out.

    Parameters
    ----------
    cost : Minuit, cost, sum of costs or Measurement
        What to draw. Of a sum, constraints and likelihoods are left out. A
        measurement is drawn without a model.
    values : sequence of float, or mapping of them, optional
        Parameter values, or several sets by label; by default those of the Minuit.
        From the ``minuit.values`` of a sum, a cost's own are picked by name.
    ax : Axes, optional
        Where to draw.
    label, color : str, optional
        The name in the legend and the colour of the fit, or of a measurement.
    names : sequence of str, optional
        A name for each data set: each drawn term, or each member of a join.
    band : bool or float, optional
        Shade the model's `robustcost.band`, at 68% or at this confidence level. This
        needs a fitted Minuit. Call again for a second level.
    log : {"x", "y", "xy"}, optional
        The axes to make logarithmic. Setting their scale yourself does the same.
    rings : bool, optional
        Whether to mark the points that carry a sharpened fit.

    Examples
    --------
    >>> from iminuit import Minuit
    >>> import robustcost as rc
    >>> cost = rc.InvariantCost([1, 2, 3], [2.1, 4.1, 6.1], 0.2, lambda x, a: a * x)
    >>> ax = rc.plot.fit(Minuit(cost, a=2).migrad(), label="fit", band=True)
    >>> ax = rc.plot.fit(cost, [1.9], label="theory")
    """
    if log not in ("", "x", "y", "xy"):
        raise ValueError(f"log must be 'x', 'y' or 'xy', got {log!r}")
    level = _read_band(band, cost, values)
    fits = {} if isinstance(cost, Measurement) else _fits(cost, values, label)
    if not fits and values is not None:
        raise ValueError("a Measurement has no model to take values: pass a cost")
    if len(fits) > 1 and color is not None:
        raise ValueError("color is that of one fit: draw each with a call of its own")
    models = []
    if fits:
        terms, _ = next(iter(fits.values()))
        sets = _sets([term.data for term in terms], names)
    else:
        sets = _sets([data_of(cost)], names)
        if label is not None and names is None:
            for k, each in enumerate(sets[0], 1):
                each.name = f"{label} {k}" if len(sets[0]) > 1 else str(label)
    for name, (terms, x) in fits.items():
        pairs = zip(terms, sets, strict=True)
        pieces = [Piece(term, each) for term, own in pairs for each in own]
        models.append(model_of(name, pieces, x, level))
        models[-1].has_rings = rings
    ax = with_room_for_labels(ax)
    Sheet.on(ax).add([each for own in sets for each in own], models, color)
    ax.set(**{f"{axis}scale": "log" for axis in log})
    return ax


def _read_band(band: object, cost: Any, values: Any) -> tuple[Fit, float] | None:
    if band is None or band is False:
        return None
    if not isinstance(band, int | float):
        raise TypeError(
            f"band must be True or a confidence level, got {type(band).__name__}. "
            "plot.band draws the result of robustcost.band."
        )
    if not isinstance(cost, Minuit) or values is not None:
        raise ValueError(
            "band needs a fitted Minuit in place of the cost, and no values. For one "
            "term of a sum, overlay plot.band(robustcost.band(minuit, model, x))."
        )
    return Fit.of(cost), _ONE_SIGMA if band is True else band


def _fits(
    cost: Any, values: Any, label: str | None
) -> dict[str | None, tuple[list[PointsTerm], Array]]:
    """Return the terms to draw and the values of their parameters, by label."""
    label = None if label is None else str(label)
    if isinstance(cost, Minuit):
        terms, _ = terms_of(cost)
        if values is not None:
            raise ValueError("a Minuit has its own values: pass the cost with others")
        return {label: (_drawable(terms), np.array(cost.values))}
    if not callable(cost) or not hasattr(cost, "npar"):
        raise TypeError(
            "cost must be a Minuit, a Measurement, or a cost with x, y and errors; got "
            f"{type(cost).__name__}"
        )
    is_labelled = isinstance(values, Mapping) and any(map(np.iterable, values.values()))
    if is_labelled and label is not None:
        raise ValueError("values has labels of its own, so leave out label")
    sets = {str(k): v for k, v in values.items()} if is_labelled else {label: values}
    if not all(map(np.iterable, sets.values())):
        raise ValueError("values must be minuit.values, or map labels to such values")
    found = {name: terms_at(cost, entry) for name, entry in sets.items()}
    return {name: (_drawable(terms), x) for name, (terms, x) in found.items()}


def _drawable(terms: Sequence[Term]) -> list[PointsTerm]:
    found = [t for t in terms if isinstance(t, PointsTerm) and t.model is not None]
    if not found:
        raise TypeError(
            "cost must have a term with x, y and errors, but has only "
            f"{[term.label for term in terms]}. Minuit.visualize draws likelihoods."
        )
    return found


def _sets(data: Sequence[Data], names: Sequence[str] | None) -> list[list[DataSet]]:
    """Return the named sets of each of the data."""
    names = [names] if isinstance(names, str) else names
    is_by_member = names is not None and len(names) > len(data)
    sets = [sets_of(each, always_split=is_by_member) for each in data]
    flat = [each for own in sets for each in own]
    if names is not None:
        if len(names) != len(flat):
            raise ValueError(
                f"names has {len(names)} entries for {len(flat)} data sets"
            )
        for each, name in zip(flat, names, strict=True):
            each.name = str(name)
    return sets
