"""A user's function of the parameters, as a function of the vector of all."""

import inspect
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from inspect import Parameter
from typing import Any

import numpy as np
from iminuit.util import describe

from robustcost._checks import real_array
from robustcost._typing import Array, Indices
from robustcost.inference._fit import Fit


@dataclass(frozen=True)
class Quantity:
    """A derived quantity: call it with the vector of all parameters."""

    name: str
    # The parameters that it takes, fixed ones too.
    indices: Indices
    evaluate: Callable[[Array], Any]

    def __call__(self, x: Array) -> float:
        return float(np.asarray(self.evaluate(x)).item())

    def check_finite(self, x: Array, where: str) -> None:
        with np.errstate(all="ignore"):
            if not np.isfinite(value := self(x)):
                raise ValueError(f"{self.name} is {value} at {where}")


def read_quantity(
    fit: Fit, function: Callable[..., Any], is_fitted: bool = True
) -> Quantity:
    """Match a function's arguments to parameters by name, and try it out."""
    quantity = bind(fit, function)
    with np.errstate(all="ignore"):
        value = real_array(quantity.evaluate(fit.values), f"what {quantity.name} gives")
    if value.size != 1:
        raise ValueError(
            f"{quantity.name} must return one number, got shape {value.shape}. For a "
            "curve, use `band`."
        )
    if is_fitted:
        quantity.check_finite(fit.values, "minuit's values")
    return quantity


def gradients(fit: Fit, entries: Sequence[int | Quantity], steps: Array) -> Array:
    """Return a row for each parameter or quantity, and a column for each free one."""
    rows = np.zeros((len(entries), len(fit.names)))
    for row, entry in zip(rows, entries, strict=True):
        if isinstance(entry, int):
            row[entry] = 1
            continue
        for index in entry.indices[fit.free[entry.indices]]:
            low, high = fit.values.copy(), fit.values.copy()
            low[index] = max(low[index] - steps[index], fit.lower[index])
            high[index] = min(high[index] + steps[index], fit.upper[index])
            with np.errstate(all="ignore"):
                row[index] = (entry(high) - entry(low)) / (high - low)[index]
    return np.nan_to_num(rows[:, fit.free], posinf=0, neginf=0)


def bind(fit: Fit, function: Callable[..., Any], *leading: Any) -> Quantity:
    """Feed a function the `leading` arguments, and then the parameters it names."""
    arguments = _arguments(function)
    if arguments and arguments[0].kind is not Parameter.VAR_POSITIONAL:
        arguments = arguments[len(leading) :]
    arguments = [a for a in arguments if a.kind is not Parameter.VAR_KEYWORD]
    used = [a for a in arguments if a.name in fit.names or a.default is a.empty]
    label = getattr(function, "__name__", "")
    name = label if label.isidentifier() else f"f({', '.join(a.name for a in used)})"
    everything = np.arange(len(fit.names))

    if len(used) == 1 and used[0].kind is Parameter.VAR_POSITIONAL:
        return Quantity(name, everything, lambda x: function(*leading, *x))
    if unknown := [a.name for a in used if a.name not in fit.names]:
        if len(used) == 1 and any(term.one_array for term in fit.terms):
            return Quantity(name, everything, lambda x: function(*leading, x.copy()))
        raise ValueError(
            f"{name} takes {unknown}, which the fit does not have. Arguments are "
            f"matched by name to the parameters {list(fit.names)}."
        )
    places = {a.name: fit.names.index(a.name) for a in used}
    indices = np.array(list(places.values()), dtype=np.intp)
    if not fit.free[indices].any():
        raise ValueError(
            f"{name} takes no free parameter: name some of "
            f"{np.array(fit.names)[fit.free].tolist()} as its arguments"
        )
    positional = [a for a in arguments if a.kind is not Parameter.KEYWORD_ONLY]
    keywords = [a.name for a in used if a.kind is Parameter.KEYWORD_ONLY]

    def evaluate(x: Array) -> Any:
        args = (
            x[places[a.name]] if a.name in places else a.default for a in positional
        )
        return function(*leading, *args, **{key: x[places[key]] for key in keywords})

    return Quantity(name, indices, evaluate)


def _arguments(function: Callable[..., Any]) -> list[Parameter]:
    """Prefer the signature, which has the defaults; iminuit knows other spellings."""
    if not callable(function):
        raise TypeError(f"expected a function of the parameters, got {function!r}")
    try:
        found = list(inspect.signature(function).parameters.values())
    except ValueError:
        found = []
    named = describe(function)
    if set(named) <= {a.name for a in found}:
        return found
    return [Parameter(name, Parameter.POSITIONAL_ONLY) for name in named]
