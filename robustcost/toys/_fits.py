"""Fitting toys, and taking their intervals by each method."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from iminuit import Minuit
from iminuit.cost import Cost, CostSum
from iminuit.util import describe

from robustcost._checks import real_array
from robustcost._typing import Array
from robustcost._warnings import silenced
from robustcost.cost import Range, limits_of, needs_array, overlap, summands
from robustcost.inference import interval, read_cl, sharpen
from robustcost.search import NoMinimumError
from robustcost.statistics import normal_quantile
from robustcost.terms import ToyGenerator, terms_of_cost

METHODS = ("hesse", "minos", "interval", "sharpened")


@dataclass(frozen=True)
class Setup:
    """How each toy's Minuit starts."""

    truth: Array
    one_array: bool
    limits: dict[str, Any]
    fixed: tuple[str, ...]

    @classmethod
    def of(
        cls, cost: Cost, truth: Any, limits: Mapping[str, Any], fixed: Sequence[str]
    ) -> "Setup":
        names = describe(cost)
        if isinstance(truth, Mapping):
            if set(truth) != set(names):
                raise ValueError(f"truth has {list(truth)}, but cost needs {names}")
            truth = [truth[name] for name in names]
        values = np.atleast_1d(real_array(truth, "truth"))
        if values.ndim > 1 or (len(names) > 1 and len(values) != len(names)):
            raise ValueError(f"truth has shape {values.shape}, but cost needs {names}")
        one_array = len(names) == 1 and (
            len(values) > 1 or needs_array(cost, values[0])
        )
        held = (fixed,) if isinstance(fixed, str) else tuple(fixed)
        for term in terms_of_cost(cost, len(values), one_array):
            held += term.fixed
        return cls(values, one_array, dict(limits), held)

    def minuit(self, cost: Cost) -> Minuit:
        starts: Any = [self.truth] if self.one_array else self.truth
        minuit = Minuit(cost, *starts)
        # A sum of iminuit keeps only the limits of the first term that has any.
        for name in set(minuit.parameters) & set(describe(cost)):
            minuit.limits[name] = overlap(name, limits_of(name, summands(cost)))
        for argument, names in ("limits", self.limits), ("fixed", self.fixed):
            if unknown := set(names) - set(minuit.parameters):
                raise ValueError(
                    f"{argument} names {sorted(unknown)}, but cost has the parameters "
                    f"{list(minuit.parameters)}"
                )
        for name, limit in self.limits.items():
            stated: Range = minuit.limits[name]
            minuit.limits[name] = limit
            minuit.limits[name] = overlap(name, [stated, minuit.limits[name]])
        for name in self.fixed:
            minuit.fixed[name] = True
        if not np.array_equal(np.array(minuit.values), self.truth):
            raise ValueError("truth must be finite and lie within the limits")
        return minuit


@dataclass(frozen=True)
class ToyFits:
    """Draws and fits one chunk of toys."""

    generators: list[ToyGenerator]
    setup: Setup
    indices: list[int]
    cl: float
    # Without a term to sharpen, the sharpened interval is the plain one.
    sharpens: bool

    def __call__(self, rng: np.random.Generator, size: int) -> tuple[Array, int]:
        """Return ends by toy, parameter and method, and the number of invalid fits."""
        ends = np.full((size, len(self.indices), len(METHODS), 2), np.nan)
        n_invalid = 0
        with silenced():
            for toy in range(size):
                terms = [draw(rng) for draw in self.generators]
                cost = terms[0] if len(terms) == 1 else CostSum(*terms)
                minuit = self.setup.minuit(cost).migrad()
                n_invalid += not minuit.valid
                self._measure(minuit, ends[toy])
        return ends, n_invalid

    def _measure(self, minuit: Minuit, ends: Array) -> None:
        for k, index in enumerate(self.indices):
            with suppress(NoMinimumError):
                found = interval(minuit, index, self.cl)
                ends[k, 2] = found.lower, found.upper
            if not self.sharpens:
                ends[k, 3] = ends[k, 2]
                continue
            with suppress(NoMinimumError):
                found = interval(sharpen(minuit, index), index, self.cl)
                ends[k, 3] = found.lower, found.upper
        if not (minuit.valid and minuit.hesse().valid):
            return
        sigmas = normal_quantile(np.array([read_cl(self.cl)])).item()
        values, errors = np.array(minuit.values), sigmas * np.array(minuit.errors)
        minuit.minos(*self.indices, cl=self.cl)
        for k, index in enumerate(self.indices):
            ends[k, 0] = values[index] - errors[index], values[index] + errors[index]
            if (found_by := minuit.merrors[minuit.parameters[index]]).is_valid:
                ends[k, 1] = (
                    found_by.min + found_by.lower,
                    found_by.min + found_by.upper,
                )
