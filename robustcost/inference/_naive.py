"""The comparison with least squares that takes unknown correlations for zero."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from robustcost._typing import Array
from robustcost._warnings import is_silenced, silenced, warn
from robustcost.fitting import Fit, Target, linear_covariance, linear_spread
from robustcost.inference._threshold import Threshold, threshold_for
from robustcost.search import NoMinimumError

# Beyond this many times the linear estimate, the real naive result is not worked out.
_CLEARLY_WIDER = 1.3
# By the number of parameters. Robust regions are no ellipses, so at equal area
# they are a little narrower in some directions.
_NARROWER = {1: np.array([0.98]), 2: np.array([0.8, 0.8, 0.98])}


def naive_fit(fit: Fit) -> Fit:
    """Return the fit that takes unknown correlations for zero, at the same values."""
    return replace(fit, terms=[term.naive for term in fit.terms])


def warn_if_narrower_than_naive(
    label: str,
    fit: Fit,
    scanned: Sequence[Target],
    cl: float,
    sizes: Array,
    measure: Callable[[Fit, Threshold], Array],
) -> None:
    """Warn of a robust result that claims more than ignoring correlations would.

    `sizes` are the result's widths, and for two parameters also the root of its area.
    `measure` returns the same for another fit.
    """
    if is_silenced() or not any(term.is_robust for term in fit.terms):
        return
    naive = naive_fit(fit)
    spread = linear_spread(naive, scanned)
    # Where the data fix only a combination of two parameters, they lose a degree.
    counted = (
        scanned
        if len(scanned) == 1 or np.isfinite(linear_covariance(naive)).all()
        else scanned[:1]
    )
    threshold = threshold_for(naive, list(counted), cl, wilks=True)
    own = threshold.value * spread
    linear = 2 * np.sqrt(np.diag(own))
    if len(scanned) == 2:
        determinant = abs(own[0, 0] * own[1, 1] - own[0, 1] ** 2)
        linear = np.append(linear, (np.pi**2 * determinant) ** 0.25)
    if (sizes > _CLEARLY_WIDER * linear).all():
        return
    try:
        with silenced():
            theirs = measure(naive, threshold)
    except NoMinimumError:
        return
    is_narrower = (sizes < _NARROWER[len(scanned)] * theirs) & np.isfinite(theirs)
    if is_narrower.any():
        ratio = (sizes[is_narrower] / theirs[is_narrower]).min()
        warn(
            f"the {label} is narrower than that of naive least squares, at {ratio:.0%} "
            "of its width. It shrinks where points scatter widely or disagree, and "
            "covers only on average. Quote the result of robustcost.sharpen instead."
        )
