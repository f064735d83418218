"""What `interval`, `profile`, `region` and their kin ask of the search."""

from collections.abc import Callable
from typing import Any, Literal, NamedTuple, Self, TypeAlias, TypeVar

import numpy as np
from iminuit import Minuit

from robustcost._progress import Progress
from robustcost._typing import Array
from robustcost.inference._derived import Quantity, read_quantity
from robustcost.inference._doubts import warn_of
from robustcost.inference._fit import Fit
from robustcost.inference._threshold import Threshold
from robustcost.search import (
    Doubt,
    Landscape,
    ParameterScan,
    Plan,
    QuantityScan,
    Scan,
    explore,
)

Result = TypeVar("Result")
Search: TypeAlias = Literal["local", "global", "thorough"]
ParameterOrFunction: TypeAlias = str | int | Callable[..., Any]

_EFFORTS = {"local": 0, "global": 1, "thorough": 16}


class Target(NamedTuple):
    """What is scanned: a free parameter, or a function of the parameters."""

    name: str
    what: int | Quantity

    @classmethod
    def read(cls, fit: Fit, parameter: ParameterOrFunction) -> Self:
        if callable(parameter):
            quantity = read_quantity(fit, parameter)
            return cls(quantity.name, quantity)
        index = fit.index_of(parameter)
        return cls(fit.names[index], index)

    def scan(self, landscape: Landscape) -> Scan:
        what = self.what
        if isinstance(what, int):
            return ParameterScan(landscape, what)
        return QuantityScan(
            landscape, lambda x: np.array([what(x)]), what.indices, self.name
        )


def run(
    label: str,
    fit: Fit,
    threshold: Threshold,
    search: Search,
    task: Callable[[Landscape], Result],
) -> Result:
    """Carry out a task from the lowest minimum, and warn of what stays in doubt."""
    problem, progress = fit.problem_with_deviances, Progress(label)
    result, doubts = explore(problem, threshold.value, _plan(search), progress, task)
    warn_of(doubts)
    return result


def lowest_minimum(fit: Fit, search: Search) -> tuple[Array, list[Doubt]]:
    """Return the parameters there, and what stays in doubt about it."""
    problem, progress = fit.problem_with_deviances, Progress("minimum")
    return explore(problem, 1, _plan(search), progress, lambda at: at.best.x)


def _plan(search: Search) -> Plan:
    if not isinstance(search, str) or search not in _EFFORTS:
        raise ValueError(f"search must be one of {list(_EFFORTS)}, got {search!r}")
    return Plan(_EFFORTS[search], second_opinion=_migrad)


def _migrad(function: Callable[[Array], float], start: Array, precision: float) -> None:
    names = [f"x{k}" for k in range(len(start))]
    minuit = Minuit(lambda *place: function(np.array(place)), *start, name=names)
    minuit.errors, minuit.strategy = np.ones(len(start)), 0
    # MIGRAD stops once it expects to gain less than 0.002 · tol.
    minuit.tol = precision / 0.002
    minuit.migrad(ncall=20 + 12 * len(start), iterate=1)
