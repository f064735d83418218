"""The fit with equal shares, at whose prediction the errors take their sizes.

A sharpened fit would predict the points that it neglects too poorly for that.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from robustcost._typing import Array
from robustcost._warnings import warn
from robustcost.errors import Bound, BoundFamily, Budget
from robustcost.fitting import Fit
from robustcost.sharpening._tangent import Held, Tangent, with_bounds
from robustcost.terms import PointsTerm

_MOST_REFITS = 30
# Relative changes of a bar: below one the sizes stay, and above the other they fail.
_SETTLED, _UNSETTLED = 1e-3, 0.1
# With equal shares a term is the mean square of its pulls, or less.
_BAD_MEAN_SQUARE = 4


class Sized(NamedTuple):
    """The parameters of a fit with equal shares, and the errors at its prediction."""

    x: Array
    families: list[BoundFamily]

    @property
    def bounds(self) -> list[Bound]:
        return [family.equal_bound for family in self.families]


def families_at(
    terms: Sequence[PointsTerm], budgets: Sequence[Budget], x: Array
) -> list[BoundFamily]:
    """Return the errors of each term at the prediction of some parameters."""
    pairs = zip(terms, budgets, strict=True)
    return [t.data.bounds(t.expected_for_used(x), budget) for t, budget in pairs]


def fit_with_equal_shares(
    fit: Fit, terms: Sequence[PointsTerm], effort: int
) -> tuple[Tangent, Sized]:
    """Find the lowest minimum, and size the errors there."""
    budgets = [term.data.budget for term in terms]
    # Sizes that follow the truth have to wait for a prediction, so the bars stand in.
    first = [
        term.data.bounds(
            term.data.y[term.data.used],
            Budget.of(term.errors.bars) if budget.follows_truth else budget,
        )
        for term, budget in zip(terms, budgets, strict=True)
    ]
    tangent, bounds = Tangent(fit, terms), [family.equal_bound for family in first]
    x = tangent.solved(bounds, fit.values)
    if x is None or (effort and fit.has_box):
        start = with_bounds(fit.at(fit.values if x is None else x), terms, bounds)
        x = _lowest(start, terms, effort, is_near=fit.is_valid)
        tangent = Tangent(fit.at(x), terms)
    if any(
        budget.follows_truth or not t.data.is_plain
        for t, budget in zip(terms, budgets, strict=True)
    ):
        return tangent, resized(tangent, budgets, x)
    return tangent, Sized(x, first)


def resized(
    tangent: Tangent, budgets: Sequence[Budget], x: Array, held: Held = None
) -> Sized:
    """Take the sizes at the prediction, and fit again, until they stay."""
    sized = Sized(x, families_at(tangent.terms, budgets, x))
    for refit in range(_MOST_REFITS):
        x = tangent.minimum(sized.bounds, sized.x, held)
        change = _change_of_bars(tangent.terms, sized.families, x)
        if change < _SETTLED:
            return sized._replace(x=x)
        # Half steps end a swing between two predictions.
        x = x if refit < _MOST_REFITS // 5 else (x + sized.x) / 2
        sized = Sized(x, families_at(tangent.terms, budgets, x))
    if change > _UNSETTLED:
        warn(
            "errors that scale with the prediction do not settle, so the result may be "
            "wrong. Check that the model describes the data and does not cross zero, "
            "or give these errors as absolute sizes."
        )
    return sized


def _change_of_bars(
    terms: Sequence[PointsTerm], families: Sequence[BoundFamily], x: Array
) -> float:
    """Return the most by which a source changes, in units of the total bar."""
    changes = [0.0]
    for term, family in zip(terms, families, strict=True):
        values = term.expected_for_used(x)
        for source in family.budget.active:
            if source.follows_truth:
                change = source.shifts(values) - source.shifts(family.values)
                changes.append(np.abs(change / family.mean_bars[source.points]).max())
    return max(changes)


def _lowest(
    bounded: Fit, terms: Sequence[PointsTerm], effort: int, is_near: bool
) -> Array:
    """Search, and from a first guess let MIGRAD try as well if the result is bad."""
    found = bounded.at_minimum(effort)
    values = (bounded.terms[term.position].value(found.values) for term in terms)
    if is_near or all(value < _BAD_MEAN_SQUARE for value in values):
        return found.values
    other = bounded.after_migrad()
    return other.at_minimum().values if other.value < found.value else found.values
