"""Sharpening, from top to bottom: fit with equal shares, size, tune, refit."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from robustcost._typing import Array
from robustcost._warnings import warn
from robustcost.errors import Bound, BoundFamily, Budget
from robustcost.fitting import (
    Fit,
    Target,
    covariance_of,
    determined_basis,
    warn_of,
)
from robustcost.search import find_minima
from robustcost.sharpening._nonlinear import accepted_tangents, narrowest
from robustcost.sharpening._remarks import notes_on, warn_of_biases
from robustcost.sharpening._safeguard import (
    Following,
    find_following,
    following_truth,
    is_rescaled,
    rounded_percentages,
)
from robustcost.sharpening._shares import (
    DEFAULT_FOCUS,
    Estimator,
    Focus,
    Slopes,
    Tuning,
    tune,
)
from robustcost.sharpening._sizing import Sized, fit_with_equal_shares, resized
from robustcost.sharpening._tangent import Tangent, with_bounds
from robustcost.terms import PointsTerm

# Up to here the safeguard has been seen to hold, where sizes do follow y.
_GUARDED_FOCUS = 0.8
# Whoever states a range expects to gain from it, so its error must be nearer the limit.
_FOR_RANGES = Focus((0.8, 0.94), (0.98,), tolerance=1.09)
# A refit that gains less than this has moved by under a tenth of an error.
_NEGLIGIBLE_GAIN = 0.01
_MOST_REFITS = 10


class CannotSharpenError(ValueError):
    """A term hides what it computes."""


class Sharpening(NamedTuple):
    """A fit whose terms are bounded, at its minimum and with its errors as steps."""

    fit: Fit
    tuning: Tuning
    # Of the free parameters; NaN for one that is not determined.
    covariance: Array
    notes: tuple[str, ...]
    # The best fit with equal shares, which describes all points.
    even: Array
    # The parameters at the other minima that are accepted at 68%.
    other_minima: tuple[Array, ...]
    # The labels of sources that follow the true value, if the error changes much by it.
    following_sources: tuple[str, ...]
    # The derivatives at the minimum.
    tangent: Tangent

    def at_value(
        self, bounds: Sequence[Bound], weights: Sequence[Array]
    ) -> "Sharpening":
        """Return it with other bounds, at their minimum."""
        tangent = self.tangent.moved_to(self.tangent.minimum(bounds, self.fit.values))
        fit, covariance = _with_errors(tangent, bounds, weights)
        return self._replace(fit=fit, covariance=covariance, tangent=tangent)


def sharpen_fit(
    fit: Fit, targets: Sequence[Target], asked: Focus, effort: int
) -> Sharpening:
    """Bound every term that leaves correlations open or whose sizes can change."""
    _check_terms(fit)
    terms = fit.terms_to_bound

    # 1. Fit with equal shares, and take the sizes from that prediction.
    tangent, sized = fit_with_equal_shares(fit, terms, effort)
    sized, following, rescaled = _safeguarded(tangent, sized)
    tangent = tangent.moved_to(sized.x)
    for target in targets:
        target.check_finite(sized.x, "the best fit")

    # 2. Tune the shares for the targets, at all points that this fit accepts.
    focus = _focus_for(asked, sized.families, following)
    tangents = [tangent]
    if not tangent.is_linear:
        # A focus of 1 asks for the limit at the best fit.
        tangents += accepted_tangents(tangent, sized.bounds, effort, focus.steps[0] < 1)
    slopes = [Slopes.of(own, sized.bounds, targets) for own in tangents]
    found = _tuned(sized.families, slopes, focus)
    if not (tangent.is_linear or focus.is_chosen) and len(targets) == 1:
        found = narrowest(tangent, sized, slopes, found, targets[0], effort)

    # 3. Refit. In a linear fit, a function is aimed at again where it comes to lie.
    x, is_bent = sized.x, any(target.function for target in targets)
    for _ in range(_MOST_REFITS):
        bounds = guarded_bounds(terms, sized.families, found)
        before, x = x, tangent.minimum(bounds, x)
        gain = tangent.value(bounds, before) - tangent.value(bounds, x)
        if not (tangent.is_linear and is_bent) or gain < _NEGLIGIBLE_GAIN:
            break
        slopes = [Slopes.of(tangent.moved_to(x), sized.bounds, targets)]
        found = tune(sized.families, slopes, Focus((found.focus,)), found.shares)
    others: list[Array] = []
    if effort and fit.has_box:
        problem = with_bounds(fit.at(x), terms, bounds).problem_for_scans
        (x, *others), caveats = find_minima(problem, 1, effort)
        warn_of(caveat for caveat in caveats if caveat.kind != "lower")

    # 4. Take the errors there, and say where they cannot be relied on.
    tangent = tangent.moved_to(x)
    warn_of(tangent.caveats)
    at_minimum = Slopes.of(tangent, bounds, targets)
    weights = at_minimum.solve(bounds)[1]
    bounded, covariance = _with_errors(tangent, bounds, weights)
    warn_of_biases(sized.families, weights, following)
    notes, changing, undecided = notes_on(tangent, sized, found, at_minimum, following)
    budgets = [family.budget for family in sized.families]
    return Sharpening(
        fit=bounded,
        tuning=Tuning(budgets, slopes, found.shares, found.focus, asked, undecided),
        covariance=covariance,
        notes=tuple(dict.fromkeys([*rescaled, *notes])),
        even=sized.x,
        other_minima=tuple(others),
        following_sources=changing,
        tangent=tangent,
    )


def _with_errors(
    tangent: Tangent, bounds: Sequence[Bound], weights: Sequence[Array]
) -> tuple[Fit, Array]:
    fit = with_bounds(tangent.fit, tangent.terms, bounds, weights)
    covariance = covariance_of(*determined_basis(tangent.whitened(bounds)))
    steps, errors = fit.steps.copy(), np.sqrt(np.diag(covariance))
    steps[fit.free] = np.where(np.isnan(errors), steps[fit.free], errors)
    return replace(fit, steps=steps, is_valid=True), covariance


def guarded_bounds(
    terms: Sequence[PointsTerm], families: Sequence[BoundFamily], found: Estimator
) -> list[Bound]:
    """Return bounds that hold even if the safeguard has raised a false alarm."""
    guarded = [k for k, f in enumerate(families) if is_rescaled(f.budget)]
    needed = given = 0.0
    for k in guarded:
        family = families[k]
        stated = terms[k].data.bounds(family.values)
        rows = found.weights[k] * stated.mean_bars / family.mean_bars
        needed += sum(map(stated.worst_variance, rows))
        given += family.variance(found.weights[k], found.shares[k])
    # One factor for all, since one for each term would follow its y again.
    return [
        families[k].bound(found.shares[k], needed / given)
        if k in guarded and needed > given > 0
        else bound
        for k, bound in enumerate(found.bounds)
    ]


def _check_terms(fit: Fit) -> None:
    for term in fit.terms:
        if term.is_plain_function or (term.needs_bound and term.residuals is None):
            raise CannotSharpenError(
                f"cannot sharpen term {term.label}: it computes its value in a way of "
                "its own. Add InvariantCost or FittedCost to other costs with `+`."
            )
    if not any(term.allows_correlation for term in fit.terms) and any(
        term.assumes_independence for term in fit.terms
    ):
        warn(
            "there is nothing to sharpen: LeastSquares takes its points as "
            "independent. If their correlation is unknown, use InvariantCost."
        )


def _safeguarded(
    tangent: Tangent, sized: Sized
) -> tuple[Sized, list[Following], list[str]]:
    """Let sizes that follow y follow the truth instead, if that matters, and say so."""
    observed = [term.data.y[term.data.used] for term in tangent.terms]
    predictions = [term.expected_for_used(sized.x) for term in tangent.terms]
    budgets, notes = list[Budget](), []
    for family, y in zip(sized.families, observed, strict=True):
        rounded = rounded_percentages(family.budget, y)
        budgets.append(family.budget.with_relative(rounded, y))
        notes += [
            f"The sizes of {source.label!r} are one percentage of y within their "
            "digits, and were taken as that. Better declare them relative."
            for source in rounded
        ]
    following = find_following(budgets, observed, predictions)
    seen = [entry for entry in following if entry.is_seen]
    if not (seen or notes):
        return sized, following, []
    new = resized(tangent, [following_truth(own, seen) for own in budgets], sized.x)
    gain = tangent.value(new.bounds, sized.x) - tangent.value(new.bounds, new.x)
    if notes or gain > _NEGLIGIBLE_GAIN or any(entry.is_notable for entry in seen):
        return new, following, notes + [entry.in_words() for entry in seen]
    return sized, [entry for entry in following if not entry.is_seen], []


def _focus_for(
    asked: Focus, families: Sequence[BoundFamily], following: Sequence[Following]
) -> Focus:
    if asked.is_chosen:
        focus = asked.steps[0]
        misleading = {f.sample.label for f in following if f.may_mislead(focus)}
        if focus > _GUARDED_FOCUS and misleading:
            warn(
                f"the sizes of {sorted(misleading)} may follow the measured y. With "
                f"focus={focus:g} the fit then rests on points that fluctuated low, "
                "and does not cover. Leave focus at its default, or declare such "
                "sources relative."
            )
        return asked
    if any(entry.is_seen for entry in following):
        return Focus((_GUARDED_FOCUS,))
    has_range = any(family.has_range for family in families)
    return _FOR_RANGES if has_range and asked == DEFAULT_FOCUS else asked


def _tuned(
    families: Sequence[BoundFamily], slopes: Sequence[Slopes], focus: Focus
) -> Estimator:
    """Tune, and go beyond the last focus if the error is still far from the limit."""
    tried = [tune(families, slopes, focus)]
    if tried[0].excess > focus.tolerance:
        for higher in focus.further:
            tried.append(tune(families, slopes, Focus((higher,)), tried[-1].shares))
        errors = [slopes[0].error(found.bounds) for found in tried]
        return next(
            f
            for f, e in zip(tried, errors, strict=True)
            if e <= focus.tolerance * errors[-1]
        )
    return tried[0]
