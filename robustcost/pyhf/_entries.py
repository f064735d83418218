"""What each entry of a HistFactory model's data vector is: a count or a Gaussian."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from robustcost._typing import Array, Flags, Indices


class Constraint(NamedTuple):
    """An auxiliary measurement; `width` is NaN for a count of `factor` × parameter."""

    observed: float
    width: float
    factor: float

    def agrees_with(self, other: Constraint) -> bool:
        return np.allclose(self, other, rtol=1e-6, atol=1e-12, equal_nan=True)

    def __str__(self) -> str:
        if math.isnan(self.width):
            return f"a count of {self.observed:g} for {self.factor:g} expected"
        return f"{self.observed:g} ± {self.width:g}"


@dataclass(frozen=True)
class Entries:
    """The bins, and then the constraints."""

    names: list[str]
    # NaN for a count.
    widths: Array
    # For each constraint: its parameter, and the factor from that to its expectation.
    parameters: Indices
    factors: Array

    @classmethod
    def of(cls, model: Any) -> Entries:
        config = model.config
        names = [
            f"{channel}[{i}]"
            for channel in config.channels
            for i in range(config.channel_nbins[channel])
        ]
        widths, factors = [math.nan] * len(names), []
        parameters: list[int] = []
        for name in config.auxdata_order:
            constraint = config.param_set(name)
            parameters += range(config.npars)[config.par_slice(name)]
            is_gaussian, n = constraint.pdf_type == "normal", constraint.n_parameters
            widths += list(constraint.width()) if is_gaussian else [math.nan] * n
            factors += [1.0] * n if is_gaussian else list(constraint.factors)
        all_names = config.par_names
        names += [f"constraint of {all_names[i]}" for i in parameters]
        indices = np.array(parameters, dtype=np.intp)
        return cls(names, np.array(widths), indices, np.array(factors))

    @property
    def n_bins(self) -> int:
        return len(self.names) - len(self.parameters)

    @property
    def is_count(self) -> Flags:
        return np.isnan(self.widths)

    def depend_on(self, free: Flags) -> Flags:
        """Flag the bins, and the constraints of the `free` parameters."""
        return np.append(np.ones(self.n_bins, dtype=bool), free[self.parameters])

    def constraint(self, index: int, data: Array) -> Constraint:
        factor = self.factors[index - self.n_bins]
        return Constraint(data[index], self.widths[index], factor)

    def shared_with(self, other: Entries) -> list[tuple[int, int]]:
        """Return the indices, here and there, of the constraints that both have."""
        theirs = {name: i for i, name in enumerate(other.names) if i >= other.n_bins}
        own = range(self.n_bins, len(self.names))
        return [(i, theirs[self.names[i]]) for i in own if self.names[i] in theirs]

    def log_constraints(self, values: Array, data: Array, chosen: Flags) -> float:
        """Return ln L of the chosen constraints, as pyhf computes it."""
        expected = (self.factors * values[self.parameters])[chosen[self.n_bins :]]
        observed, widths = data[chosen], self.widths[chosen]
        with np.errstate(all="ignore"):
            poisson = special.xlogy(observed, expected) - special.gammaln(observed + 1)
            squares = ((observed - expected) / widths) ** 2
            normal = -(squares + np.log(2 * math.pi * widths**2)) / 2
        return float(np.where(np.isnan(widths), poisson - expected, normal).sum())

    def pulls(self, data: Array, expected: Array) -> Array:
        """Return the signed root of each entry's deviance."""
        with np.errstate(invalid="ignore"):
            of_counts = np.sqrt(np.maximum(2 * special.kl_div(data, expected), 0))
        difference = data - expected
        of_gaussians = difference / self.widths
        return np.where(self.is_count, np.sign(difference) * of_counts, of_gaussians)

    def draw(self, expected: Array, rng: np.random.Generator) -> Array:
        """Return toy data."""
        data: Array = expected + self.widths * rng.standard_normal(len(expected))
        data[self.is_count] = rng.poisson(expected[self.is_count])
        return data
