"""Calling the user's model: its parameters, and the shape of what it returns."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from robustcost._checks import real_array
from robustcost._signature import Signature
from robustcost._typing import Array, Model
from robustcost.cost._iminuit import Parameters

_FLOAT = np.dtype(float)


def model_parameters(signature: Signature, name: Sequence[str] | None) -> Parameters:
    """Return names and limits from the model's signature, renamed by `name`."""
    found = signature.limits
    if name is None or not len(name):
        return found
    names = [name] if isinstance(name, str) else list(name)
    if len(set(names)) != len(names):
        raise ValueError(f"name holds a parameter twice: {names}")
    if found and len(found) != len(names):
        raise ValueError(
            f"name has {len(names)} entries, but the model's parameters are "
            f"{list(found)}"
        )
    return dict(zip(names, found.values() or [None] * len(names), strict=True))


def needs_array(function: Callable[[Any], Any], value: float) -> bool:
    """Tell whether a function of one parameter takes it as an array of length one."""
    with np.errstate(all="ignore"):
        try:
            function(value)
        except (TypeError, IndexError, ValueError, AttributeError):
            try:
                function(np.array([value]))
            except (TypeError, IndexError, ValueError, AttributeError):
                return False
            return True
    return False


def predicted(model: Model, x: Array, args: Sequence[Any], unit: str) -> Array:
    """Return a float in `unit` for each x. One number serves all points."""
    # A model may edit its x.
    output, n = model(x.copy(), *args), x.shape[-1]
    if type(output) is np.ndarray and output.dtype is _FLOAT and output.shape == (n,):
        return output
    if output is None:
        raise ValueError("the model returned None instead of an array")
    values = real_array(output, "the output of the model", unit)
    if values.shape not in ((), (n,)):
        raise ValueError(
            f"the output of the model has shape {values.shape}, but {(n,)} is "
            "required: one value for each x that it is given"
        )
    return np.broadcast_to(values, n)


def checked_jacobian(output: Any, n_parameters: int, n: int, unit: str) -> Array:
    """Return what a model's gradient gave, with one row for each parameter."""
    values = np.atleast_2d(real_array(output, "the output of grad", unit, power=1))
    if values.shape != (n_parameters, n):
        raise ValueError(
            f"the output of grad has shape {np.shape(output)}, but "
            f"{(n_parameters, n)} is required: one row for each parameter"
        )
    return values
