"""Data and predictions, with their pulls."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

import numpy as np
from iminuit import Minuit
from matplotlib.axes import Axes

from robustcost._typing import Array
from robustcost.fitting import Fit
from robustcost.measurement import Comparison, Data, Measurement, data_of
from robustcost.plot._datasets import DataSet, sets_of
from robustcost.plot._grid import Grid, by_panel
from robustcost.plot._models import (
    Curve,
    Model,
    Prediction,
    TermSet,
    model_of,
    ringed_weight,
)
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
        predictions = {each: Prediction.of(each, expected, pulls) for each in sets}
        models.append(Model(name, predictions, [Curve([each]) for each in sets]))
    grid = Grid.on(ax, 1)
    grid.add([sets], [models], None)
    return grid.ax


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
    split: bool | None = None,
) -> Axes:
    """Draw data and their model, with pulls below. Call again to overlay.

    Bars are total errors, and ticks across them mark the independent part. Rings mark
    the points that carry a sharpened fit. Masked points are left out.

    Terms of a sum that show different quantities get panels of their own, among which
    the space of `ax` is divided. The first panel is `ax`.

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
        needs a Minuit, which is then drawn at its minimum even if it was never fitted.
        Call again for a second level.
    log : {"x", "y", "xy"}, optional
        The axes to make logarithmic. Setting their scale yourself does the same.
    rings : bool, optional
        Whether to mark the points that carry a sharpened fit.
    split : bool, optional
        True gives each term a panel, and False puts all in one. By default, terms
        stand apart if their units or their x differ, or if their models differ and
        their values do by more than a factor of three.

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
    if split not in (None, True, False):
        raise ValueError(f"split must be True, False or None, got {split!r}")
    level = _read_band(band, cost, values)
    fits = {} if isinstance(cost, Measurement) else _fits(cost, values, label)
    if level is not None:
        # A band surrounds the minimum, wherever the Minuit's values are.
        best = level[0] if level[0].is_valid else level[0].at_minimum(effort=1)
        fits = {name: (terms, best.values) for name, (terms, _) in fits.items()}
    if not fits and values is not None:
        raise ValueError("a Measurement has no model to take values: pass a cost")
    if len(fits) > 1 and color is not None:
        raise ValueError("color is that of one fit: draw each with a call of its own")
    if fits:
        terms, _ = next(iter(fits.values()))
        sets = _sets([term.data for term in terms], names)
        for term, own in zip(terms, sets, strict=True):
            for each in own:
                each.model_id = id(term.model)
    else:
        sets = _sets([data_of(cost)], names)
        if label is not None and names is None:
            for k, each in enumerate(sets[0], 1):
                each.name = f"{label} {k}" if len(sets[0]) > 1 else str(label)
    groups = by_panel(sets, split)
    models: list[list[Model]] = [[] for _ in groups]
    for name, (terms, x) in fits.items():
        pairs = zip(terms, sets, strict=True)
        parts = [TermSet(term, each) for term, own in pairs for each in own]
        for group, found in zip(groups, models, strict=True):
            shown = [part for part in parts if part.data in group]
            found.append(model_of(name, shown, x, level))
            found[-1].ringed_weight = ringed_weight(terms) if rings else np.inf
    grid = Grid.on(ax, len(groups))
    grid.add(groups, models, color, log)
    return grid.ax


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
