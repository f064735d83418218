"""What a sharpened fit has to say about the errors that it rests on."""

from collections.abc import Sequence
from itertools import product

import numpy as np

from robustcost._typing import Array
from robustcost._warnings import warn
from robustcost.errors import BoundFamily, UndefinedSizeError, lopsided_offset
from robustcost.sharpening._safeguard import Following
from robustcost.sharpening._shares import Estimator, Slopes
from robustcost.sharpening._sizing import Sized, families_at
from robustcost.sharpening._tangent import Tangent

# In errors. It lowers the coverage from 68% to 66%.
_NOTABLE_OFFSET = 1 / 3
# If an error changes by this fraction within itself, ± covers in 94% for 95%.
_NOTABLE_CHANGE = 0.08
# Undeclared percentages of these sizes make 95% cover in 94% and in 93%.
_LARGE_FRACTION, _HUGE_FRACTION = 0.1, 0.12


def warn_of_biases(
    families: Sequence[BoundFamily],
    weights: Sequence[Array],
    following: Sequence[Following],
) -> None:
    """Warn of a shift of the estimate that sharpening cannot take out."""
    offsets = [
        lopsided_offset(family.budget, family.values, own / family.mean_bars)
        for family, own in zip(families, weights, strict=True)
    ]
    if (offset := np.linalg.norm(np.sum(offsets, axis=0))) > _NOTABLE_OFFSET:
        warn(
            f"many asymmetric errors lean the same way, which may shift the result by "
            f"{offset:.1f} times its error. That depends on how the bars were made. "
            "Give symmetric errors about the mean, or sizes as a function of the true "
            "value."
        )
    seen_labels = {f.sample.label for f in following if f.is_seen}
    for source in (source for family in families for source in family.budget.active):
        is_matrix = any(own.between is None for own in source.correlation.walk())
        if is_matrix and source.label in seen_labels:
            warn(
                f"the sizes of {source.label!r} follow the measured y, and so may its "
                "correlation. That pulls the fit towards zero (Peelle's puzzle). Split "
                "the matrix into its sources, and declare the percentages relative."
            )
            break


def notes_on(
    tangent: Tangent,
    sized: Sized,
    found: Estimator,
    slopes: Slopes,
    following: Sequence[Following],
) -> tuple[list[str], tuple[str, ...], tuple[str, ...]]:
    """Return notes, and the labels of sources that follow the truth and that may."""
    notes, families, changing = [], sized.families, set()
    if (change := _change_of_error(tangent, sized, found, slopes)) > _NOTABLE_CHANGE:
        changing = {
            s.label for f in families for s in f.budget.active if s.follows_truth
        }
        notes.append(
            f"The error follows the true value, and changes by {change:.0%} for each "
            "standard deviation. interval, profile, hypotest and report allow for "
            "that. The ±, MINOS, regions and bands do not, and fall short beyond 68%."
        )
    unknown = {
        source.label
        for family in families
        for source in family.budget.active
        if not source.correlation.is_known
    }
    undecided = {
        entry.sample.label: None
        for entry in following
        if entry.is_undecided
        and entry.sample.label in unknown
        and entry.fraction >= _LARGE_FRACTION
    }
    notes += [
        f"The points cannot show whether {label!r} is a percentage of the measured y. "
        "If it is, declare it relative, or the upper end beyond 68% is too low."
        for label in undecided
    ]
    return (
        notes,
        tuple(sorted(changing)),
        tuple(undecided)
        if undecided and _carried_fraction(families, found) >= _HUGE_FRACTION
        else (),
    )


def _carried_fraction(families: Sequence[BoundFamily], found: Estimator) -> float:
    """Return the bars over the values, for the points that carry the result."""
    bars = values = 0.0
    for family, rows in zip(families, found.weights, strict=True):
        weights = np.linalg.norm(rows, axis=0)
        bars += weights.sum()
        values += weights @ (np.abs(family.values) / family.mean_bars)
    return bars / values if values else 0.0


def _change_of_error(
    tangent: Tangent, sized: Sized, found: Estimator, slopes: Slopes
) -> float:
    """Return the most that a target's error changes for each error that it moves."""
    budgets = [family.budget for family in sized.families]
    if not any(budget.follows_truth for budget in budgets):
        return 0.0
    covariance, weights = slopes.solve(found.bounds)
    changes = [0.0]
    aims = slopes.aims.T[:1] if slopes.aims.shape[1] > 3 else slopes.aims.T
    # Far enough to see a relative error of a signal that is zero at the best fit.
    for (k, aim), sigmas in product(enumerate(aims), (-2, 2)):
        step = slopes.basis @ covariance @ aim / np.sqrt(aim @ covariance @ aim)
        x = np.clip(sized.x + sigmas * step, tangent.fit.lower, tangent.fit.upper)
        try:
            moved = families_at(tangent.terms, budgets, x)
        except UndefinedSizeError:
            return 1.0
        entries = zip(sized.families, moved, weights, found.shares, strict=True)
        growth = sum(
            new.variance(w[[k]] * new.mean_bars / old.mean_bars, shares)
            - old.variance(w[[k]], shares)
            for old, new, w, shares in entries
        )
        changes.append(abs((np.sqrt(max(1 + growth, 0)) - 1) / sigmas))
    return float(np.nanmax(changes))
