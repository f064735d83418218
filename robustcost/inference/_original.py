"""The way back from a sharpened fit to the one with the paper's statistics."""

import math
from dataclasses import replace

import numpy as np
from iminuit import Minuit

from robustcost.inference._fit import Fit
from robustcost.inference._sharpened import origin_of
from robustcost.search import minimum


def unsharpened(minuit: Minuit) -> Fit:
    """Return the original terms, at their own best fit if that is known."""
    if not isinstance(minuit, Minuit):
        raise TypeError(
            f"minuit must be an iminuit.Minuit, got {type(minuit).__name__}"
        )
    fit = Fit.at_values(minuit)
    if all(term.original is term for term in fit.terms):
        return fit
    terms, origin = [term.original for term in fit.terms], origin_of(minuit)
    if origin is not None and origin.fit.is_valid and _has_same_setup(fit, origin.fit):
        before = replace(origin.fit, terms=terms)
        # The data of the sharpened cost may have been set since.
        if math.isclose(before.value, origin.value, rel_tol=1e-9):
            return before
    return replace(fit, terms=terms, is_valid=False)


def fitted(fit: Fit) -> Fit:
    """Return the fit at a minimum."""
    if fit.is_valid:
        return fit
    return replace(fit, values=minimum(fit.problem, local=True), is_valid=True)


def _has_same_setup(fit: Fit, origin: Fit) -> bool:
    return (
        np.array_equal(fit.free, origin.free)
        and np.array_equal([fit.lower, fit.upper], [origin.lower, origin.upper])
        and np.array_equal(fit.values[~fit.free], origin.values[~fit.free])
    )
