"""A copy of what inference needs from a Minuit, which is itself left alone."""

import numbers
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, Self, TypeAlias

import numpy as np
from iminuit import Minuit

from robustcost._typing import Array, Flags
from robustcost._warnings import warn
from robustcost.search import NoMinimumError, Problem, Residual, Summand, find_minima
from robustcost.statistics import SumOfSquares
from robustcost.terms import MeasuredTerm, Term, terms_of, uses_gradient

Search: TypeAlias = Literal["local", "global", "thorough"]

_EFFORTS = {"local": 0, "global": 1, "thorough": 16}


def effort_of(search: Search) -> int:
    """Check the argument."""
    if not isinstance(search, str) or search not in _EFFORTS:
        raise ValueError(f"search must be one of {list(_EFFORTS)}, got {search!r}")
    return _EFFORTS[search]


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
    uses_gradient: bool = False

    @classmethod
    def of(cls, minuit: Minuit, search: Search = "global") -> Self:
        """Read a Minuit, and fit in its place if it was never fitted."""
        fit, effort = cls.at_values(minuit), effort_of(search)
        if minuit.fmin is not None:
            return fit
        return (fit.after_migrad() if fit.free.any() else fit).at_minimum(effort)

    @classmethod
    def at_values(cls, minuit: Minuit) -> Self:
        """Read a Minuit that need not have been fitted."""
        if not isinstance(minuit, Minuit):
            raise TypeError(
                f"minuit must be an iminuit.Minuit, got {type(minuit).__name__}"
            )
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
        free = ~np.array(minuit.fixed)
        names = minuit.parameters
        # Values or data may have been changed since the fit.
        is_valid = minuit.valid and abs(total - (minuit.fval or 0) / scale) < 0.01
        return cls(
            terms,
            names,
            values,
            steps,
            lower,
            upper,
            free,
            is_valid,
            uses_gradient(minuit),
        )

    def at(self, values: Array) -> Self:
        """Return it at other parameter values."""
        return replace(self, values=values)

    def at_minimum(self, effort: int = 0) -> Self:
        """Return it at the nearest minimum, or with any effort at the lowest."""
        values = find_minima(self.problem_for_scans, 1, effort).points[0]
        return replace(self, values=values, is_valid=True)

    def after_migrad(self) -> Self:
        """Return it where MIGRAD goes from here, which may be another valley."""
        minuit = Minuit(
            lambda *x: self.at(np.array(x)).value, *self.values, name=self.names
        )
        minuit.limits[:] = list(zip(self.lower, self.upper, strict=True))
        minuit.fixed[:] = ~self.free
        with np.errstate(all="ignore"):
            moved = self.at(np.array(minuit.migrad().values))
            return moved if moved.value < self.value else self

    @property
    def free_names(self) -> list[str]:
        return [name for name, free in zip(self.names, self.free, strict=True) if free]

    @property
    def is_sum(self) -> bool:
        """Whether more than one term varies."""
        return sum(not term.is_constant for term in self.terms) > 1

    @property
    def terms_to_bound(self) -> list[MeasuredTerm]:
        """Those that leave correlations open, or whose sizes can change."""
        return [t for t in self.terms if isinstance(t, MeasuredTerm) and t.needs_bound]

    @property
    def bounded_terms(self) -> list[MeasuredTerm]:
        """Those that are least squares with a bound."""
        measured = (term for term in self.terms if isinstance(term, MeasuredTerm))
        return [term for term in measured if term.weights is not None]

    @property
    def is_sharpened(self) -> bool:
        return bool(self.bounded_terms)

    @property
    def has_box(self) -> bool:
        """Whether any free parameter has two limits, between which to search."""
        return bool((self.free & np.isfinite(self.upper - self.lower)).any())

    def is_within_limits(self, x: Array) -> bool:
        return bool(((self.lower <= x) & (x <= self.upper)).all())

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

    @cached_property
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
    def problem_for_scans(self) -> Problem:
        """The same but for a constant, with all that spares a scan calls.

        That is any `grad=`, and likelihoods of counts as sums of squares, whose
        derivatives take one call for each parameter and not for each pair.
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
            elif self.uses_gradient and (known := summands[k].residual) is not None:
                known = replace(known, jacobian=term.jacobian)
                summands[k] = replace(summands[k], residual=known)
            elif self.uses_gradient:
                summands[k] = replace(summands[k], gradient=term.gradient)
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
    return Residual(function, term.objective, robust_df, term.ridge_blocks)
