"""An ordinary fit whose errors allow for every hidden correlation."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from iminuit import Minuit

from robustcost._checks import real_number
from robustcost._warnings import is_silenced, warn
from robustcost.fitting import (
    Fit,
    Search,
    Target,
    Targets,
    effort_of,
    linear_spread,
    read_targets,
)
from robustcost.inference._agreement import warn_of_disagreement
from robustcost.search import find_profile
from robustcost.sharpening import (
    AtValue,
    Focus,
    Sharpened,
    Sharpening,
    sharpen_fit,
    unsharpened,
)

# In errors. A minimum that lies nearer is part of what the ± shows.
_FAR = 1.5


def sharpen(
    minuit: Minuit,
    target: Targets = None,
    focus: float | None = None,
    *,
    at: float | None = None,
    search: Search = "global",
) -> Sharpened:
    """Return a fit whose errors allow for every hidden correlation, and are narrow.

    Each robust term becomes least squares with a covariance that is at least as large
    as any that its error sources allow, and that is tuned to the target. HESSE, MINOS,
    contours, `interval` and `region` then hold with Wilks' thresholds, for all
    parameters. That is proven for linear models with Gaussian errors of given sizes,
    and seen in toys for others.

    Parameters
    ----------
    minuit : Minuit
        Of a cost or a sum. It need not be fitted, and is left as it was. Its whole
        set-up carries over, and other terms stay as they are.
    target : str, callable or sequence of them, optional
        The parameters, or functions of them, whose errors are to be small. By default
        all free parameters together. For the narrowest error, name only one.
    focus : float, optional
        From 0, where all points have the same share, to 1, where the error reaches its
        limit but rests on as few points as there are parameters. The default is 0.8,
        raised if that is needed to come within 25% of the limit, or 10% with ranges.
    at : float, optional
        Take the sizes and shares for the test of this value of the one target, and not
        at the best fit. It matters only if errors depend on the true value.
    search : {"global", "local", "thorough"}, optional
        As for `interval`.

    Returns
    -------
    Sharpened
        A Minuit on which MIGRAD and HESSE have run.

    Warns
    -----
    RobustCostWarning
        If either `goodness_of_fit` is below 0.01, since the sharpened error does not
        grow to make up for that. Also if the ± cannot stand for the result, because
        other minima are accepted or a parameter is not determined, and if the errors
        may bias the fit.

    Notes
    -----
    Choose between this and the `interval` of `minuit` before you look at either. The
    narrower of the two does not cover.

    Examples
    --------
    >>> from iminuit import Minuit
    >>> import robustcost as rc
    >>> cost = rc.InvariantCost([1, 2], [4, 6], 1, lambda x, mean: mean)
    >>> sharp = rc.sharpen(Minuit(cost, mean=0), "mean")
    >>> print(f"{sharp.values['mean']:.2f} ± {sharp.errors['mean']:.2f}")
    5.00 ± 1.00
    """
    return sharpened(minuit, target, Focus.read(focus), effort_of(search), at)


def sharpened(
    minuit: Minuit, target: Targets, focus: Focus, effort: int, at: float | None = None
) -> Sharpened:
    """Return the sharpened Minuit, and say where its ± is not the result."""
    fit = unsharpened(minuit)
    targets = read_targets(fit, target)
    found = checked_sharpening(fit, targets, focus, effort, at)
    notes = _undetermined(found) or _other_minima(found, targets)
    sharp = Sharpened(
        found._replace(notes=(*found.notes, *notes)), targets, fit, minuit
    )
    for note in notes:
        warn(note)
    if not (sharp.valid or notes):
        warn(
            "the sharpened fit is not valid, so its errors cannot be trusted. Fix or "
            "limit the parameters that the data leave open, or lower the focus."
        )
    return sharp


def checked_sharpening(
    fit: Fit,
    targets: Sequence[Target],
    focus: Focus,
    effort: int,
    at: float | None = None,
) -> Sharpening:
    """Bound the terms, and warn if the data disagree."""
    if at is not None:
        if len(targets) > 1:
            raise ValueError(
                "at is the value of one target: name a single parameter or function"
            )
        at = read_value(at, "at", fit, targets[0])
    found = sharpen_fit(fit, targets, focus, effort)
    if not is_silenced():
        warn_of_disagreement(replace(fit, steps=found.fit.steps), found.even, effort)
    if at is not None and (
        at_value := AtValue.if_needed(found.fit, found.tuning, targets[0])
    ):
        problem, positions = found.fit.problem_for_scans, np.array([at])
        curve = find_profile(problem, targets[0].scanned, 1, effort, positions)
        bounds, estimator, _ = at_value.bounds(at, curve.points[0])
        return found.at_value(bounds, estimator.weights)
    return found


def read_value(value: float, name: str, fit: Fit, target: Target) -> float:
    """Check a value that is to be tested."""
    number, (low, high) = real_number(value, name), target.limits(fit)
    if not (math.isfinite(number) and low <= number <= high):
        raise ValueError(
            f"{name} must be finite and within the limits of {target.name}, {low:g} to "
            f"{high:g}; got {value!r}"
        )
    return number


def warn_of_other_minima(found: Sharpening, targets: Sequence[Target]) -> None:
    """Warn if the errors of the targets describe only one of several valleys."""
    for note in _other_minima(found, targets):
        warn(note)


def _undetermined(found: Sharpening) -> list[str]:
    is_open = np.isnan(np.diag(found.covariance))
    names = [
        name for name, own in zip(found.fit.free_names, is_open, strict=True) if own
    ]
    return [
        f"The data do not determine {names}, so their values are not valid and their "
        "errors are infinite. Fix or constrain some of them, or quote `interval`."
    ] * bool(names)


def _other_minima(found: Sharpening, targets: Sequence[Target]) -> list[str]:
    if not found.other_minima:
        return []
    errors, best = np.sqrt(np.diag(linear_spread(found.fit, targets))), found.fit.values
    names = [
        target.name
        for target, error in zip(targets, errors, strict=True)
        if any(abs(target(x) - target(best)) > _FAR * error for x in found.other_minima)
    ]
    return [
        f"Other minima, with other values of {names}, are accepted too, and the ± "
        "describes only the lowest. Quote the pieces of `interval` instead."
    ] * bool(names)
