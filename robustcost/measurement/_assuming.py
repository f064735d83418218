"""Stating more about the error sources of data."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from robustcost._typing import Array, Indices
from robustcost.measurement._budget import COVARIANCE, Budget, as_relative
from robustcost.measurement._data import Data
from robustcost.measurement._errors import Covariance
from robustcost.measurement._labels import match_label
from robustcost.measurement._sources import Source
from robustcost.measurement._stated import read_correlation


def assumed(
    data: Data,
    correlations: Mapping[str, ArrayLike | None],
    relative: str | Sequence[str],
) -> Data:
    """Return the data with the arguments of `Measurement.assume` applied."""
    if not isinstance(correlations, Mapping):
        raise TypeError(
            "correlations must map labels to correlations, such as {'stat': 0}; got "
            f"{correlations!r:.80}"
        )
    if any(shape.is_propagated for shape, _ in data.view.shapes()):
        raise ValueError(
            "the errors of this shape were propagated with their correlations. Call "
            "`assume` before you take the shape."
        )
    budget = data.budget
    stated: dict[str, float | Array | None] = {}
    for given, correlation in correlations.items():
        for label in match_label(given, budget.labels, "correlations"):
            if label in stated:
                raise ValueError(f"correlations names {label!r} twice")
            try:
                stated[label] = read_correlation(correlation)
            except ValueError as fault:
                raise ValueError(f"correlations[{given!r}]: {fault}") from None
    scaling = [
        label
        for given in ([relative] if isinstance(relative, str) else relative)
        for label in match_label(given, budget.labels, "relative")
    ]
    budget = _restated(budget, stated, scaling, data.y)
    budget.check(data.rows)
    # A covariance that was summed from the sources is out of date.
    is_summed = isinstance(data.errors, Covariance) and data.budget.is_itemised
    errors = data.errors.bars if COVARIANCE in stated or is_summed else data.errors
    return replace(data, errors=errors, sources=budget)


def _restated(
    budget: Budget,
    correlations: Mapping[str, float | Array | None],
    relative: Sequence[str],
    y: Array,
) -> Budget:
    def reset(points: Indices, source: Source) -> Source:
        if source.label in relative:
            source = as_relative(source, y[points], points)
        return source.correlated(None) if source.label in correlations else source

    order, budget = budget.labels.index, budget.changed(reset)
    for label, correlation in correlations.items():
        if correlation is not None:
            source = budget.gathered(label, y).correlated(correlation)
            source = replace(source, is_assumed=True)
            budget = _with(budget, source).changed(partial(_unless_reset, label))
    sources = sorted(budget.sources, key=lambda source: order(source.label))
    return replace(budget, sources=tuple(sources))


def _with(budget: Budget, source: Source) -> Budget:
    """Add a source around the parts that have its label, and around no others.

    Those keep their unknown correlation with it, unless its points are independent.
    """
    inside = [entry for entry in budget.parts if source.label in entry[1].labels]
    outside = [entry for entry in budget.parts if source.label not in entry[1].labels]
    is_common = any(other.label == source.label for other in budget.sources)
    if not (inside and outside) or is_common or source.common == 0:
        return replace(budget, sources=(*budget.sources, source))
    points = np.concatenate([own for own, _ in inside])
    around = Budget(budget.n, parts=tuple(inside)).select(points)
    around = _with(inside[0][1] if len(inside) == 1 else around, source.select(points))
    return replace(budget, parts=((points, around), *outside))


def _unless_reset(label: str, points: Indices, source: Source) -> Source | None:
    return None if source.label == label and source.correlation is None else source
