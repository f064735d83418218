"""A copy of what inference needs from a Minuit, which is itself left alone."""

import numbers
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from iminuit import Minuit

from robustcost._typing import Array, Flags
from robustcost._warnings import warn
from robustcost.search import NoMinimumError, Problem, Residual, Summand
from robustcost.statistics import SumOfSquares
from robustcost.terms import Term, terms_of


@dataclass(frozen=True)
class Fit:
    """The terms of the cost and the state of the parameters."""

    terms: list[Term]
    names: tuple[str, ...]
    values: Array
    steps: Array
    lower: Array
    upper: Array
    free: Flags
    is_valid: bool

    @classmethod
    def of(cls, minuit: Minuit) -> Self:
        if not isinstance(minuit, Minuit):
            raise TypeError(
                f"minuit must be a fitted iminuit.Minuit, got {type(minuit).__name__}"
            )
        if minuit.fmin is None:
            raise ValueError("minuit was never fitted: call minuit.migrad() first")
        return cls.at_values(minuit)

    @classmethod
    def at_values(cls, minuit: Minuit) -> Self:
        """Read a Minuit that need not have been fitted."""
        terms, scale = terms_of(minuit)
        values = np.array(minuit.values)
        with np.errstate(all="ignore"):
            total = sum(term.value(values) for term in terms)
        if not abs(total) < 1e100:
            raise NoMinimumError(
                f"the cost is not finite at the parameter values {values.tolist()}. "
                "Start from values at which the model returns numbers, and leave out "
                "any points at which x or y is NaN."
            )
        lower, upper = np.array(minuit.limits).T
        # Minuit's errors serve only as a first guess of finite-difference steps.
        errors = np.abs(np.array(minuit.errors))
        size = np.abs(values) + 1
        is_sane = (errors > 1e-12 * np.abs(values) + 1e-30) & (errors < 1e6 * size)
        steps = np.where(is_sane, errors, size)
        free = ~np.array(minuit.fixed) & (lower < upper)
        names = minuit.parameters
        # Values or data may have been changed since the fit.
        is_valid = minuit.valid and abs(total - (minuit.fval or 0) / scale) < 0.01
        return cls(terms, names, values, steps, lower, upper, free, is_valid)

    def index_of(self, parameter: str | int) -> int:
        """Return the position of a free parameter, given by name or by index."""
        n = len(self.names)
        if isinstance(parameter, numbers.Integral) and -n <= int(parameter) < n:
            index = int(parameter) % n
        elif isinstance(parameter, str) and parameter in self.names:
            index = self.names.index(parameter)
        else:
            raise ValueError(
                f"unknown parameter {parameter!r}: name one of {list(self.names)}"
            )
        if not self.free[index]:
            raise ValueError(
                f"parameter {self.names[index]!r} is fixed. Release it and fit again."
            )
        return index

    @property
    def problem(self) -> Problem:
        """The same fit in the plain numbers that a search takes."""
        summands = tuple(
            Summand(term.value, np.flatnonzero(self.used_by([term])), _residual(term))
            for term in self.terms
        )
        return Problem(
            summands,
            self.names,
            self.values,
            self.steps,
            self.lower,
            self.upper,
            self.free,
        )

    @property
    def problem_with_deviances(self) -> Problem:
        """The same but for a constant, with likelihoods of counts as sums of squares.

        Their derivatives then take one call for each parameter, not for each pair.
        """
        problem = self.problem
        summands = list(problem.summands)
        for k, term in enumerate(self.terms):
            if (function := term.deviance_residuals) is not None:
                with np.errstate(all="ignore"):
                    z = function(self.values)
                if len(z) and np.isfinite(z).all():
                    residual = Residual(function, SumOfSquares())
                    summands[k] = replace(summands[k], residual=residual)
        return replace(problem, summands=tuple(summands))

    @property
    def value(self) -> float:
        """The sum of the terms, on the scale of a chi-square."""
        return sum(term.value(self.values) for term in self.terms)

    def used_by(self, terms: list[Term]) -> Flags:
        """Flag the free parameters that any of these terms takes."""
        used = np.zeros(len(self.names), dtype=bool)
        for term in terms:
            used[term.indices] = True
        return used & self.free

    @property
    def at_limit(self) -> Flags:
        """Flag the free parameters that Minuit has left next to a limit."""
        distance = np.minimum(self.values - self.lower, self.upper - self.values)
        flags: Flags = self.free & (distance < 0.01 * self.steps)
        return flags

    def warn_if_invalid(self, consequence: str) -> None:
        if not self.is_valid:
            warn(
                f"minuit is not at a valid minimum, so {consequence}. Call "
                "minuit.migrad() again, or start from better values."
            )


def _residual(term: Term) -> Residual | None:
    if (function := term.residuals) is None:
        return None
    robust_df = (term.df or 4) if term.is_robust else None
    return Residual(function, term.objective, robust_df, term.arms, term.has_kinks)
