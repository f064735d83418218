"""Sizes, shares and the sharpened fit. `_procedure.py` has the steps in their order."""

from robustcost.sharpening._at_value import AtValue
from robustcost.sharpening._procedure import CannotSharpenError, Sharpening, sharpen_fit
from robustcost.sharpening._shares import DEFAULT_FOCUS, Focus, Slopes, Tuning, tune
from robustcost.sharpening._sharpened import Sharpened, focus_of, tuning_of, unsharpened
from robustcost.sharpening._sizing import fit_with_equal_shares
from robustcost.sharpening._tangent import Tangent, with_bounds

__all__ = [
    "DEFAULT_FOCUS",
    "AtValue",
    "CannotSharpenError",
    "Focus",
    "Sharpened",
    "Sharpening",
    "Slopes",
    "Tangent",
    "Tuning",
    "fit_with_equal_shares",
    "focus_of",
    "sharpen_fit",
    "tune",
    "tuning_of",
    "unsharpened",
    "with_bounds",
]
