"""Merging the parameters of a HistFactory model and of costs, by name."""

import math
from collections.abc import Container, Mapping, Sequence
from typing import Any, TypeAlias

from iminuit.util import describe
from pyhf.parameters import unconstrained

from robustcost._checks import real_number
from robustcost.cost import Range, limits_of, overlap

Bounds: TypeAlias = tuple[float | None, float | None]


class Config:
    """What pyhf and cabinetry read from ``model.config``.

    It says nothing of channels or auxiliary data on purpose. Tools that use those
    would leave out the robust points without a word.
    """

    def __init__(
        self,
        costs: Sequence[Any],
        histfactory: Any,
        init: Mapping[str, float],
        bounds: Mapping[str, Bounds],
    ) -> None:
        self._sets: dict[str, Any] = {}
        self._names: list[str] = []
        starts: dict[str, float] = {}
        ranges: dict[str, list[Range]] = {}
        self._fixed: list[bool] = []
        if histfactory is not None:
            base = histfactory.config
            self._sets = {name: base.param_set(name) for name in base.par_order}
            self._names, self._fixed = base.par_names, base.suggested_fixed()
            starts = dict(zip(self._names, base.suggested_init(), strict=True))
            ranges = {
                n: [b]
                for n, b in zip(self._names, base.suggested_bounds(), strict=True)
            }
        self._names += self._new_names(costs)
        for argument, given in ("init", init), ("bounds", bounds):
            if unknown := [name for name in given if name not in self._names]:
                raise ValueError(f"{argument} names {unknown}, not among {self._names}")
        starts |= {name: real_number(v, f"init[{name!r}]") for name, v in init.items()}
        if missing := [name for name in self._names if name not in starts]:
            raise ValueError(
                f"init needs a value for each new parameter, and lacks {missing}"
            )
        for name, pair in bounds.items():
            chosen = _read_bounds(pair, name)
            # They may widen the model's, but to miss them entirely is a mistake.
            overlap(name, [chosen, *ranges.get(name, [])])
            ranges[name] = [chosen]
        self._init = [starts[name] for name in self._names]
        self._bounds = [
            overlap(name, ranges.get(name, []) + limits_of(name, costs))
            for name in self._names
        ]
        self._fixed += [False] * (len(self._names) - len(self._fixed))
        self._check_starts()
        n_known = sum(known.n_parameters for known in self._sets.values())
        for index, name in list(enumerate(self._names))[n_known:]:
            self._sets[name] = unconstrained(
                name=name,
                n_parameters=1,
                inits=[self._init[index]],
                bounds=[self._bounds[index]],
                fixed=False,
                is_scalar=True,
            )
        self.poi_name: str | None = None
        self.poi_index: int | None = None

    def _new_names(self, costs: Sequence[Any]) -> list[str]:
        names = dict.fromkeys(name for cost in costs for name in describe(cost))
        new = [name for name in names if name not in self._names]
        refuse_vectors(new, self._sets)
        return new

    def _check_starts(self) -> None:
        entries = zip(self._names, self._init, self._bounds, strict=True)
        for name, start, (low, high) in entries:
            if not (low <= start <= high and math.isfinite(start)):
                raise ValueError(
                    f"the initial value {start:g} of {name!r} is outside its bounds, "
                    f"{low:g} to {high:g}. Give another in init."
                )

    @property
    def npars(self) -> int:
        return len(self._names)

    @property
    def par_names(self) -> list[str]:
        # pyhf and cabinetry write into the lists that they get.
        return list(self._names)

    @property
    def par_order(self) -> list[str]:
        return list(self._sets)

    @property
    def parameters(self) -> list[str]:
        return sorted(self._sets)

    def suggested_init(self) -> list[float]:
        return list(self._init)

    def suggested_bounds(self) -> list[Range]:
        return list(self._bounds)

    def suggested_fixed(self) -> list[bool]:
        return list(self._fixed)

    def param_set(self, name: str) -> Any:
        return self._sets[name]

    def par_slice(self, name: str) -> slice:
        before = self.par_order[: self.par_order.index(name)]
        start = sum(self._sets[other].n_parameters for other in before)
        return slice(start, start + self._sets[name].n_parameters)

    def set_poi(self, name: str | None) -> None:
        single = [key for key, known in self._sets.items() if known.n_parameters == 1]
        if name is not None and name not in single:
            raise ValueError(
                f"poi_name must name the parameter of interest, one of {single}; got "
                f"{name!r}"
            )
        self.poi_name = name
        self.poi_index = None if name is None else self.par_slice(name).start

    def __getattr__(self, name: str) -> Any:
        raise AttributeError(
            f"the config of a RobustModel has no {name!r}: a tool that needs it would "
            "ignore the robust points. Build the data with model.observed(data). For a "
            "goodness of fit, use HistFactoryCost with robustcost.goodness_of_fit."
        )


def refuse_vectors(new_names: list[str], parameter_sets: Container[str]) -> None:
    """Refuse a name that would stand beside the components of a vector, unrelated."""
    if vectors := [name for name in new_names if name in parameter_sets]:
        raise ValueError(
            f"{vectors} are vectors in the HistFactory model. Name a component in the "
            f"cost instead: name=['{vectors[0]}[0]', ...]"
        )


def _read_bounds(pair: Any, name: str) -> Range:
    try:
        low, high = pair
        low = -math.inf if low is None else float(low)
        high = math.inf if high is None else float(high)
    except (TypeError, ValueError):
        low = high = math.nan
    if not low < high:
        raise ValueError(
            f"bounds[{name!r}] must be (lower, upper) with lower < upper, got {pair!r}"
        )
    return low, high
