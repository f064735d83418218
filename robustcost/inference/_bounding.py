"""Replacing the terms of a fit by bounded ones, and refitting until all agree."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from robustcost._checks import real_number
from robustcost._typing import Array
from robustcost._warnings import warn
from robustcost.bounds import Bound, Estimator, Following
from robustcost.inference._aiming import Aim, Linearised
from robustcost.inference._doubts import warn_of
from robustcost.inference._fit import Fit
from robustcost.inference._sizing import (
    Sized,
    large_relative_sources,
    safeguard_notes,
    size_errors,
    with_bounds,
)
from robustcost.terms import MeasuredTerm

_DEFAULT_FOCUSES = 0.8, 0.85, 0.9
# Up to here the safeguard has been seen to hold, where bars do follow y.
_GUARDED_FOCUS = 0.8
_MOST_REFITS = 10
# A refit that gains less than this has moved by under a tenth of an error.
_SETTLED_GAIN = 0.01


class CannotSharpenError(ValueError):
    """A term hides what it computes."""


class Bounded(NamedTuple):
    """A fit whose terms are bounded, at its minimum and with its errors as steps."""

    fit: Fit
    focus: float
    notes: tuple[str, ...]
    # The labels of relative sources that are too large for sizes that stay fixed.
    large_sources: list[str]
    # Of the free parameters, unless it has to be computed anew.
    covariance: Array | None
    # The best fit with equal shares, which describes all points.
    even: Fit

    @property
    def all_notes(self) -> tuple[str, ...]:
        """What was done to the errors, and which are too large to be relied on."""
        return self.notes + tuple(
            f"{label!r} is 10% or more, and shrinks with a fit that comes out low. "
            "Beyond 68%, the upper end can then be too low; see toys.coverage."
            for label in self.large_sources
        )


def read_focus(focus: float | None) -> float | None:
    """Check the argument."""
    if focus is not None and not 0 <= real_number(focus, "focus") <= 1:
        raise ValueError(f"focus must be a number from 0 to 1, got {focus!r}")
    return focus


def bound_terms(fit: Fit, aim: Aim, focus: float | None) -> Bounded:
    """Bound every term that leaves correlations open or has relative errors."""
    terms = _terms_to_bound(fit)
    sized = size_errors(fit, terms)
    aim.check_finite(sized.even.values)
    focuses: Sequence[float] = (
        [_GUARDED_FOCUS] if sized.is_guarded else _DEFAULT_FOCUSES
    )
    if focus is not None:
        focuses = [max(focus, 1e-3)]
        if focus > _GUARDED_FOCUS:
            _warn_if_unguarded(sized.following, focus)

    shares, result = [tree.equal_shares() for tree in sized.trees], sized.even
    for refit in range(_MOST_REFITS):
        linearised = Linearised(replace(fit, values=result.values), terms, sized.trees)
        found = linearised.tuned(aim, focuses, shares)
        focuses = focuses[focuses.index(found.focus) :]
        if is_final := refit and not found.has_changed:
            break
        shares = found.shares
        start = with_bounds(result, terms, _guarded(found, sized), found.weights)
        result = replace(start, values=linearised.minimum(start, found))
        if start.value - result.value < _SETTLED_GAIN:
            break
    warn_of(linearised.doubts)

    steps, errors = fit.steps.copy(), np.sqrt(np.diag(found.covariance))
    steps[fit.free] = np.where(np.isnan(errors), steps[fit.free], errors)
    return Bounded(
        fit=replace(result, steps=steps),
        focus=found.focus if focus is None else focus,
        notes=tuple(dict.fromkeys(safeguard_notes(terms, sized.following))),
        large_sources=large_relative_sources(terms, sized.following),
        covariance=found.covariance if is_final and not sized.is_guarded else None,
        even=replace(sized.even, steps=steps),
    )


def _guarded(found: Estimator, sized: Sized) -> list[Bound]:
    """Return bounds that hold even if the safeguard has raised a false alarm."""
    needed = given = 0.0
    for k, (tree, stated) in enumerate(zip(sized.trees, sized.unguarded, strict=True)):
        if stated is not None:
            needed += tree.worst_if(stated, found.weights[k])
            given += tree.variance(found.weights[k], found.shares[k])
    if needed <= given:
        return found.bounds
    # One factor for all, since one for each term would follow its y again.
    return [
        found.bounds[k]
        if stated is None
        else tree.bound(found.shares[k], needed / given)
        for k, (tree, stated) in enumerate(
            zip(sized.trees, sized.unguarded, strict=True)
        )
    ]


def _terms_to_bound(fit: Fit) -> list[MeasuredTerm]:
    terms = [t for t in fit.terms if isinstance(t, MeasuredTerm) and t.needs_bound]
    for term in fit.terms:
        if term.is_plain_function or (term.needs_bound and term.residuals is None):
            raise CannotSharpenError(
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


def _warn_if_unguarded(following: Sequence[Following], focus: float) -> None:
    if labels := sorted({f.label for f in following if f.may_mislead(focus)}):
        warn(
            f"the sizes of {labels} may follow the measured y. With focus={focus:g} "
            "the fit then rests on points that fluctuated low, and does not cover. "
            "Leave focus at its default, or declare such sources relative."
        )
