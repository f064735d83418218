"""An ordinary fit whose errors allow for every hidden correlation."""

from dataclasses import replace

from iminuit import Minuit

from robustcost._warnings import is_silenced, warn
from robustcost.inference._agreement import warn_of_disagreement
from robustcost.inference._aiming import Aim, Target
from robustcost.inference._bounding import Bounded, bound_terms, read_focus
from robustcost.inference._fit import Fit
from robustcost.inference._original import unsharpened
from robustcost.inference._sharpened import Origin, Sharpened


def sharpen(
    minuit: Minuit, target: Target = None, focus: float | None = None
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
        Of a cost or a sum. It need not be fitted, and is left as it was. Its limits
        and fixed parameters carry over, and other terms stay as they are.
    target : str, callable or sequence of them, optional
        The parameters, or functions of them, whose errors are to be small. By default
        all free parameters together. For the narrowest error, name only one.
    focus : float, optional
        From 0, where all points have the same share, to 1, where the error reaches its
        limit but rests on as few points as there are parameters. The default is 0.8,
        raised up to 0.9 if that is needed to come within 25% of the limit.

    Returns
    -------
    Sharpened
        A Minuit on which MIGRAD and HESSE have run.

    Warns
    -----
    RobustCostWarning
        If the data disagree with the model or each other, at p < 0.01. The sharpened
        error does not grow to make up for that. Also if they rule out the stated
        correlations, if the fit is not valid, or if a high focus meets bars that may
        follow y.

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
    fit = unsharpened(minuit)
    aim = Aim(fit, target)
    origin = Origin(replace(fit, terms=[]), fit.value)
    sharp = Sharpened(sharpen_fit(fit, aim, focus), aim.names, origin, like=minuit)
    if not sharp.valid:
        warn(
            "the sharpened fit is not valid, so its errors cannot be trusted. Fix or "
            "limit the parameters that the data leave open, or lower the focus."
        )
    return sharp


def sharpen_fit(fit: Fit, aim: Aim, focus: float | None) -> Bounded:
    """Bound the terms, and warn if the data disagree."""
    bounded = bound_terms(fit, aim, read_focus(focus))
    if not is_silenced():
        warn_of_disagreement(fit, bounded)
    return bounded
