"""What a result is about: a parameter, or a user's function of the parameters."""

import numbers
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from robustcost._checks import real_array
from robustcost._signature import Signature
from robustcost._typing import Array, Indices
from robustcost.fitting._fit import Fit
from robustcost.search import Derived

OneTarget: TypeAlias = str | int | Callable[..., Any]
Targets: TypeAlias = OneTarget | Sequence[OneTarget] | None


@dataclass(frozen=True)
class Target:
    """Call it with the vector of all parameters."""

    name: str
    # The parameters that it takes, fixed ones too.
    indices: Indices
    # None for a parameter itself.
    function: Callable[[Array], Any] | None = None

    def __call__(self, x: Array) -> float:
        value = x[self.indices] if self.function is None else self.function(x)
        return float(np.asarray(value).item())

    @property
    def scanned(self) -> int | Derived:
        """The same as a search takes it."""
        if self.function is None:
            return int(self.indices[0])
        return Derived(self.name, lambda x: np.array([self(x)]), self.indices)

    def limits(self, fit: Fit) -> tuple[float, float]:
        if self.function is not None:
            return -np.inf, np.inf
        return self(fit.lower), self(fit.upper)

    def check_finite(self, x: Array, where: str) -> None:
        with np.errstate(all="ignore"):
            if not np.isfinite(value := self(x)):
                raise ValueError(f"{self.name} is {value} at {where}")


def read_target(fit: Fit, target: OneTarget | None) -> Target:
    """Return a free parameter or a function; None stands for the only parameter."""
    if target is None:
        if fit.free.sum() != 1:
            raise ValueError(
                f"target must name one of the free parameters {fit.free_names}, or be "
                "a function of them"
            )
        target = int(fit.free.argmax())
    if not callable(target):
        index = fit.index_of(target)
        return Target(fit.names[index], np.array([index]))
    name, indices, call = bind(fit, target)
    with np.errstate(all="ignore"):
        value = real_array(call(fit.values), f"what {name} gives")
    if value.size != 1:
        raise ValueError(
            f"{name} must return one number, got shape {value.shape}. For a curve, use "
            "`band`."
        )
    found = Target(name, indices, call)
    if fit.is_valid:
        found.check_finite(fit.values, "minuit's values")
    return found


def read_targets(fit: Fit, targets: Targets, argument: str = "target") -> list[Target]:
    """Return one or several; by default all free parameters."""
    if not fit.free.any():
        raise ValueError("minuit has no free parameter")
    entries: Any = np.flatnonzero(fit.free).tolist() if targets is None else targets
    if isinstance(targets, str | numbers.Integral) or callable(targets):
        entries = [targets]
    if not np.iterable(entries) or not (entries := list(entries)):
        raise ValueError(
            f"{argument} must be a parameter's name, a function of the parameters, "
            f"a list of those, or None for all; got {targets!r}"
        )
    return [read_target(fit, entry) for entry in entries]


def bind(
    fit: Fit, function: Callable[..., Any], n_leading: int = 0
) -> tuple[str, Indices, Callable[..., Any]]:
    """Return a function's name, its parameters, and ``call(x, *leading)``.

    A model of the fit gets the parameters that its cost gives it, whatever their names.
    """
    signature = Signature(function, n_leading)
    places = {name: index for index, name in enumerate(fit.names)}
    used = signature.needed(places)
    label = getattr(function, "__name__", "")
    name = label if label.isidentifier() else f"f({', '.join(used)})"
    indices = np.arange(len(fit.names))
    one_array = any(term.one_array for term in fit.terms)
    if own := _of_its_cost(fit, signature, name) if n_leading else None:
        indices, one_array = own.indices, own.one_array
        places = dict(zip(Signature(own.model, 1).positional, indices, strict=False))
        used = signature.needed(places)

    if signature.is_variadic and not used:
        return name, indices, lambda x, *leading: function(*leading, *x[indices])
    if one_array and len(used) == 1 and (own or used[0] not in places):
        return name, indices, lambda x, *leading: function(*leading, x[indices])
    if own and signature.is_variadic and function is own.model:
        return name, indices, lambda x, *leading: function(*leading, *x[indices])
    if unknown := [argument for argument in used if argument not in places]:
        raise ValueError(
            f"{name} takes {unknown}, which the fit does not have. Arguments are "
            f"matched by name to the parameters {list(fit.names)}."
        )
    indices = np.array([places[argument] for argument in used], dtype=np.intp)
    if not fit.free[indices].any():
        raise ValueError(
            f"{name} takes no free parameter: name some of {fit.free_names} as its "
            "arguments"
        )
    call = signature.taking(used)
    return name, indices, lambda x, *leading: call(*leading, *x[indices])


def _of_its_cost(fit: Fit, signature: Signature, name: str) -> Any:
    """Return the term that has this model, or the function that a partial wraps."""
    terms = [term for term in fit.terms if signature.stands_for(term.model)]
    if len({tuple(term.indices) for term in terms}) > 1:
        # Of several terms, only one that has not renamed the arguments can be meant.
        own = Signature(terms[0].model, 1).positional
        terms = [t for t in terms if [fit.names[k] for k in t.indices] == own]
        if not terms:
            raise ValueError(
                f"several terms call {name} with different parameters. Say which you "
                f"mean, with a function that names some of {list(fit.names)}."
            )
    return terms[0] if terms else None


def gradients(fit: Fit, targets: Sequence[Target], slopes: Sequence[Array]) -> Array:
    """Return a row for each target, and a column for each free parameter.

    The `slopes` of the fit's residuals tell how short a step has to be.
    """
    norms, size = np.zeros(len(fit.names)), np.abs(fit.values)
    norms[fit.free] = np.sqrt(sum(np.square(part).sum(axis=0) for part in slopes))
    # A fraction of the error that a parameter would have if the others were fixed.
    steps = np.divide(1e-2, norms, 1e-4 * fit.steps, where=norms > 0)
    steps = np.clip(steps, 1e-9 * size, np.maximum(1e-4 * size, 1e-3 * steps))
    rows = np.zeros((len(targets), len(fit.names)))
    for row, target in zip(rows, targets, strict=True):
        if target.function is None:
            row[target.indices] = 1
            continue
        for index in target.indices[fit.free[target.indices]]:
            low, high = fit.values.copy(), fit.values.copy()
            low[index] = max(low[index] - steps[index], fit.lower[index])
            high[index] = min(high[index] + steps[index], fit.upper[index])
            with np.errstate(all="ignore"):
                row[index] = (target(high) - target(low)) / (high - low)[index]
    return np.nan_to_num(rows[:, fit.free], posinf=0, neginf=0)
