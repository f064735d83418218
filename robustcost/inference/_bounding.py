"""Replacing the terms of a fit by bounded ones, and refitting until all agree."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from robustcost._checks import real_number
from robustcost._typing import Array
from robustcost._warnings import warn
from robustcost.bounds import Bound, Following, Tree, find_following, sized_at
from robustcost.inference._aiming import Aim, Linearised
from robustcost.inference._doubts import warn_of
from robustcost.inference._fit import Fit
from robustcost.search import minimum
from robustcost.terms import MeasuredTerm

_DEFAULT_FOCUSES = 0.8, 0.85, 0.9
# Up to here the safeguard has been seen to hold, where bars do follow y.
_GUARDED_FOCUS = 0.8
_MOST_REFITS = 10
# A refit that gains less than this has moved by under a tenth of an error.
_SETTLED_GAIN = 0.01
_SETTLED_SIZES = 1e-3


class Bounded(NamedTuple):
    """A fit whose terms are bounded, at its minimum and with its errors as steps."""

    fit: Fit
    focus: float
    notes: tuple[str, ...]
    # The best fit with equal shares, which describes all points.
    even_values: Array


def read_focus(focus: float | None) -> float | None:
    """Check the argument."""
    if focus is not None and not 0 <= real_number(focus, "focus") <= 1:
        raise ValueError(f"focus must be a number from 0 to 1, got {focus!r}")
    return focus


def bound_terms(fit: Fit, aim: Aim, focus: float | None) -> Bounded:
    """Bound every term that leaves correlations open or has relative errors."""
    terms = _terms_to_bound(fit)
    fit, trees, following = _size_errors(fit, terms)
    seen = [(term, f) for term, own in following for f in own if f.is_seen]
    focuses: Sequence[float] = [_GUARDED_FOCUS] if seen else _DEFAULT_FOCUSES
    if focus is not None:
        focuses = [max(focus, 1e-3)]
        if focus > _GUARDED_FOCUS:
            _warn_if_unguarded(following, focus)

    shares, result = [tree.equal_shares() for tree in trees], fit
    for refit in range(_MOST_REFITS):
        linearised = Linearised(replace(fit, values=result.values), terms, trees)
        found = linearised.tuned(aim, focuses, shares)
        focuses = focuses[focuses.index(found.focus) :]
        if refit and not found.has_changed:
            break
        shares = found.shares
        start = _with_bounds(result, terms, found.bounds, found.weights)
        result = replace(start, values=minimum(start.problem, local=True))
        if _value(start) - _value(result) < _SETTLED_GAIN:
            break
    warn_of(linearised.doubts)

    steps = fit.steps.copy()
    steps[fit.free] = np.where(np.isnan(found.errors), steps[fit.free], found.errors)
    notes = tuple(
        f"The sizes of {f.label!r} in term {term.position} follow the measured y, to "
        f"the power {min(f.power, 1):.2f}. They were scaled to the prediction."
        for term, f in seen
    )
    focus = found.focus if focus is None else focus
    return Bounded(replace(result, steps=steps), focus, notes, fit.values)


def _terms_to_bound(fit: Fit) -> list[MeasuredTerm]:
    terms = [t for t in fit.terms if isinstance(t, MeasuredTerm) and t.needs_bound]
    for term in fit.terms:
        if term.is_plain_function or (term.is_called and term.needs_bound):
            raise ValueError(
                f"cannot sharpen term {term.label}: it computes its value in a way of "
                "its own. Add InvariantCost or FittedCost to other costs with `+`."
            )
    if not any(term.doubts_correlation for term in fit.terms) and any(
        term.assumes_independence for term in fit.terms
    ):
        warn(
            "there is nothing to sharpen: LeastSquares takes its points as "
            "independent. If their correlation is unknown, use InvariantCost."
        )
    return terms


def _size_errors(
    fit: Fit, terms: Sequence[MeasuredTerm]
) -> tuple[Fit, list[Tree], list[tuple[MeasuredTerm, list[Following]]]]:
    """Fit with equal shares, and take relative sizes from that prediction.

    A sharpened fit would predict the points that it neglects too poorly for this.
    """
    budgets = [term.data.budget for term in terms]
    observed = [term.data.y[term.data.used] for term in terms]
    trees = [Tree(t.data, budgets[k], observed[k]) for k, t in enumerate(terms)]
    following: list[list[Following]] = []
    for refit in range(_MOST_REFITS):
        bounds = [tree.bound(tree.equal_shares()) for tree in trees]
        problem = _with_bounds(fit, terms, bounds).problem
        fit = replace(fit, values=minimum(problem, local=fit.is_valid or refit > 0))
        predictions = [term.expected(fit.values)[term.data.used] for term in terms]
        inputs = list(zip(budgets, observed, predictions, strict=True))
        following = following or [find_following(*own) for own in inputs]
        change = 0.0
        for k, (budget, y, prediction) in enumerate(inputs):
            sized = sized_at(budget, y, prediction, following[k])
            if sized is not budget or budget.has_relative:
                before, trees[k] = trees[k], Tree(terms[k].data, sized, prediction)
                ratios = trees[k].mean_bars / before.mean_bars
                change = max(change, np.abs(np.log(ratios)).max())
        if change < _SETTLED_SIZES:
            break
    if change > 100 * _SETTLED_SIZES:
        warn(
            "errors that scale with the prediction do not settle, so the result may be "
            "wrong. Check that the model describes the data and does not cross zero, "
            "or give these errors as absolute sizes."
        )
    return fit, trees, list(zip(terms, following, strict=True))


def _with_bounds(
    fit: Fit,
    terms: Sequence[MeasuredTerm],
    bounds: Sequence[Bound],
    weights: Sequence[Array] = (),
) -> Fit:
    sizes = [np.linalg.norm(rows, axis=0) for rows in weights]
    total = sum(own.sum() for own in sizes) or 1
    replaced = list(fit.terms)
    for k, (term, bound) in enumerate(zip(terms, bounds, strict=True)):
        carried = np.zeros(len(term.data))
        carried[term.data.used] = sizes[k] / total if sizes else 0
        replaced[term.position] = term.bounded(bound, carried)
    return replace(fit, terms=replaced)


def _value(fit: Fit) -> float:
    return sum(term.value(fit.values) for term in fit.terms)


def _warn_if_unguarded(
    following: Sequence[tuple[MeasuredTerm, list[Following]]], focus: float
) -> None:
    entries = [entry for _, own in following for entry in own]
    if labels := sorted({f.label for f in entries if f.may_mislead(focus)}):
        warn(
            f"the sizes of {labels} may follow the measured y. With focus={focus:g} "
            "the fit then rests on points that fluctuated low, and does not cover. "
            "Leave focus at its default, or declare such sources relative."
        )
