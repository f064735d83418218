"""The sizes of errors that scale with the prediction, declared or not."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from iminuit import Minuit

from robustcost._typing import Array
from robustcost._warnings import warn
from robustcost.bounds import Bound, Following, Tree, find_following, sized_at
from robustcost.inference._fit import Fit
from robustcost.measurement import Budget, Source
from robustcost.search import minimum
from robustcost.terms import MeasuredTerm

_MOST_REFITS = 10
_BAD_MEAN_SQUARE = 4
_SETTLED = 1e-3
_LARGE_FRACTION = 0.1


class Sized(NamedTuple):
    """The errors of some terms, at the prediction of a fit with equal shares.

    A sharpened fit would predict the points that it neglects too poorly for this.
    """

    even: Fit
    trees: list[Tree]
    # For each term that the safeguard has changed: its errors without that.
    unguarded: list[Tree | None]
    following: list[Following]

    @property
    def is_guarded(self) -> bool:
        return any(entry.is_seen for entry in self.following)


def size_errors(fit: Fit, terms: Sequence[MeasuredTerm]) -> Sized:
    """Fit with equal shares, and resize, until the sizes stay."""
    budgets = [term.data.budget for term in terms]
    observed = [term.data.y[term.data.used] for term in terms]
    trees = [Tree(t.data, budgets[k], observed[k]) for k, t in enumerate(terms)]
    # The safeguard sees all terms at once, so that it can pool the small ones.
    ends = np.cumsum([0, *map(len, observed)])
    points = [np.arange(*ends[k : k + 2]) for k in range(len(terms))]
    whole = Budget(int(ends[-1]), parts=tuple(zip(points, budgets, strict=True)))
    y, following = np.concatenate([[], *observed]), list[Following]()
    for refit in range(_MOST_REFITS):
        bounds = [tree.bound(tree.equal_shares()) for tree in trees]
        even = with_bounds(fit, terms, bounds)
        is_near = fit.is_valid or refit > 0
        values = minimum(even.problem, local=True) if is_near else _from_afar(even)
        fit = replace(fit, values=values)
        expected = [term.expected(fit.values)[term.data.used] for term in terms]
        prediction = np.concatenate([[], *expected])
        following = following if refit else find_following(whole, y, prediction)
        is_guarded = np.zeros(len(y), dtype=bool)
        for entry in following:
            is_guarded[entry.points] |= entry.is_seen
        change, parts = 0.0, sized_at(whole, y, prediction, following).parts
        for k, (own, budget) in enumerate(parts):
            if budget.has_relative or is_guarded[own].any():
                before, trees[k] = trees[k], Tree(terms[k].data, budget, expected[k])
                ratios = trees[k].mean_bars / before.mean_bars
                change = max(change, np.abs(np.log(ratios)).max())
        if change < _SETTLED:
            break
    if change > 100 * _SETTLED:
        warn(
            "errors that scale with the prediction do not settle, so the result may be "
            "wrong. Check that the model describes the data and does not cross zero, "
            "or give these errors as absolute sizes."
        )
    unguarded = [
        Tree(term.data, budgets[k], expected[k])
        if is_guarded[points[k]].any()
        else None
        for k, term in enumerate(terms)
    ]
    return Sized(replace(even, values=values), trees, unguarded, following)


def _from_afar(fit: Fit) -> Array:
    """Minimise from a first guess, and let MIGRAD try as well if the result is bad."""
    has_box = (fit.free & np.isfinite(fit.upper - fit.lower)).any()
    found = replace(fit, values=minimum(fit.problem, local=not has_box))
    bounded = [term for term in fit.terms if term.weights is not None]
    # With equal shares, each of them is the mean square of its pulls or less.
    if all(term.value(found.values) < _BAD_MEAN_SQUARE for term in bounded):
        return found.values

    def value(*values: float) -> float:
        return replace(fit, values=np.array(values)).value

    minuit = Minuit(value, *fit.values, name=fit.names)
    minuit.limits[:] = list(zip(fit.lower, fit.upper, strict=True))
    minuit.fixed[:] = ~fit.free
    with np.errstate(all="ignore"):
        other = replace(fit, values=np.array(minuit.migrad().values))
        is_better = other.value < found.value
    return minimum(other.problem, local=True) if is_better else found.values


def with_bounds(
    fit: Fit,
    terms: Sequence[MeasuredTerm],
    bounds: Sequence[Bound],
    weights: Sequence[Array] = (),
) -> Fit:
    """Return the fit with the bounded twins of these terms."""
    sizes = [np.linalg.norm(rows, axis=0) for rows in weights]
    total = sum(own.sum() for own in sizes) or 1
    replaced = list(fit.terms)
    for k, (term, bound) in enumerate(zip(terms, bounds, strict=True)):
        carried = np.zeros(len(term.data))
        carried[term.data.used] = sizes[k] / total if sizes else 0
        replaced[term.position] = term.bounded(bound, carried)
    return replace(fit, terms=replaced)


def safeguard_notes(
    terms: Sequence[MeasuredTerm], following: Sequence[Following]
) -> Iterator[str]:
    """Say which sources the safeguard has changed, and which it could not judge."""
    unknown = {source.label for source in _correlated(terms) if not source.is_known}
    for entry in following:
        is_large = entry.label in unknown and entry.fraction >= _LARGE_FRACTION
        if entry.is_seen:
            yield (
                f"The sizes of {entry.label!r} follow the measured y, to the power "
                f"{min(entry.power, 1):.2f}. They were scaled to the prediction. If "
                "they are a percentage, declare them relative."
            )
        elif entry.is_undecided and is_large:
            yield (
                f"The points cannot show whether {entry.label!r} is a percentage of "
                "the measured y. If it is, declare it relative, or the upper end "
                "beyond 68% is too low."
            )


def large_relative_sources(
    terms: Sequence[MeasuredTerm], following: Sequence[Following]
) -> list[str]:
    """Return the labels of those that can move all points by a tenth or more."""
    seen = {f.label for f in following if f.is_seen and f.fraction >= _LARGE_FRACTION}
    labels = {
        source.label
        for source in _correlated(terms)
        if source.label in seen
        or (source.relative and np.abs(source.size).min() >= _LARGE_FRACTION)
    }
    return sorted(labels)


def _correlated(terms: Sequence[MeasuredTerm]) -> list[Source]:
    sources = (source for term in terms for _, source in term.data.budget.entries())
    return [source for source in sources if source.common != 0]
