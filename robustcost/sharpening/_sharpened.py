"""The Minuit that `sharpen` returns."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np
from iminuit import Minuit
from iminuit.cost import CostSum

from robustcost._checks import read_only
from robustcost._display import Table, Tabular
from robustcost._typing import Array
from robustcost.fitting import Fit, Target, linear_covariance
from robustcost.sharpening._procedure import Sharpening
from robustcost.sharpening._shares import DEFAULT_FOCUS, Focus, Tuning
from robustcost.statistics import HUGE_COST
from robustcost.terms import overwrite_errors

_ROWS_SHOWN = 8
# HESSE also sees the curvature of the model, which may add to an error.
_LEAST_RATIO, _MOST_RATIO = 0.995, 1.1


class Sharpened(Minuit):
    """The result of `sharpen`: a fitted Minuit that also tells how it came about.

    Where HESSE goes wrong, as near a limit or for nearly degenerate parameters, its
    errors and covariance are replaced by those of the linearised model, which ignore
    the limits. A parameter that the data do not determine has an infinite error.
    Printed, it lists the points that carry the result.

    Attributes
    ----------
    cost : Cost
        The sharpened cost, or sum. Its terms keep their positions.
    target : tuple of str
        What the fit is aimed at.
    focus : float
        The focus that was used.
    weights : tuple
        For each sharpened term an array, and None for the others. It holds each
        point's weight in the estimate times its error bar, without the sign, and all
        of them add up to one. `breakdown` has the signed weights of a combination.
    notes : tuple of str
        What was done to the errors, and where the ± does not tell the whole result.
    """

    # Minuit pickles and copies only slots.
    __slots__ = (
        "_origin",
        "_tuning",
        "cost",
        "focus",
        "notes",
        "target",
        "weights",
    )

    def __init__(
        self,
        sharpening: Sharpening,
        targets: Sequence[Target],
        original: Fit,
        like: Minuit,
    ) -> None:
        fit = sharpening.fit
        costs = [term.cost for term in fit.terms]
        # Only a sum puts a likelihood on the scale of a chi-square.
        self.cost = costs[0] if len(costs) == 1 else CostSum(*costs)
        starts: Any = [fit.values] if fit.terms[0].one_array else fit.values
        grad = None if fit.uses_gradient else False
        super().__init__(self.cost, *starts, name=fit.names, grad=grad)
        self._copy_setup(fit, like)
        self.target = tuple(target.name for target in targets)
        self.focus, self.notes = sharpening.tuning.focus, sharpening.notes
        self.weights: tuple[Array | None, ...] = tuple(
            None if term.weights is None else read_only(term.weights)
            for term in fit.terms
        )
        self._tuning = sharpening.tuning
        self._origin = replace(original, terms=[]), original.value
        # MIGRAD only confirms the minimum, and along a flat direction may run away.
        if np.isfinite(sharpening.covariance).all():
            Minuit.migrad(self)
        self._run(Minuit.hesse, sharpening.covariance)

    def _copy_setup(self, fit: Fit, like: Minuit) -> None:
        self.limits[:] = list(zip(fit.lower, fit.upper, strict=True))
        # The constructor has clipped them to the model's limits, which may be lifted.
        self.values[:] = fit.values
        self.fixed[:] = ~fit.free
        # With a best fit of zero and default steps, HESSE can be off a thousandfold.
        self.errors[:] = np.where(
            fit.free, np.minimum(fit.steps, (fit.upper - fit.lower) / 4), fit.steps
        )
        self.strategy, self.tol = like.strategy.strategy, like.tol
        self.precision, self.throw_nan = like.precision, like.throw_nan
        if like.errordef != self.errordef:
            # The user has been warned already, when setting it.
            with warnings.catch_warnings(action="ignore"):
                self.errordef = like.errordef

    def migrad(self, *args: Any, **options: Any) -> Self:
        """Run MIGRAD as Minuit does, and check its errors."""
        return self._run(lambda minuit: Minuit.migrad(minuit, *args, **options))

    def hesse(self, *args: Any, **options: Any) -> Self:
        """Run HESSE as Minuit does, and check its errors."""
        return self._run(lambda minuit: Minuit.hesse(minuit, *args, **options))

    def _run(
        self, step: Callable[[Minuit], object], linear: Array | None = None
    ) -> Self:
        """Replace errors that HESSE made up: users read them here, and nowhere else."""
        errors = np.array(self.errors)
        if np.isinf(errors).any():
            self.errors[:] = np.where(
                np.isinf(errors), 1 + np.abs(np.array(self.values)), errors
            )
        step(self)
        free = ~np.array(self.fixed)
        if not (free.any() and abs(self.fval or 0) < HUGE_COST / 2):
            return self
        if linear is None:
            linear = linear_covariance(Fit.at_values(self))
        linear = linear * self.errordef / self.cost.errordef
        ratios = np.array(self.errors)[free] / np.sqrt(np.diag(linear))
        agrees = ((ratios > _LEAST_RATIO) & (ratios < _MOST_RATIO)).all()
        if not (agrees and self.accurate):
            covariance = np.zeros((self.npar, self.npar))
            covariance[np.ix_(free, free)] = linear
            variances = np.nan_to_num(np.diag(covariance), nan=np.inf)
            np.fill_diagonal(covariance, variances)
            overwrite_errors(self, covariance)
        return self

    def __str__(self) -> str:
        own: Any = super()
        return f"{own.__str__()}\n{_WeightTable(self)}"

    def _repr_html_(self) -> str:
        own: Any = super()
        return f"{own._repr_html_()}{_WeightTable(self)._repr_html_()}"


def tuning_of(minuit: Minuit) -> Tuning | None:
    """Return how a fit was sharpened, if it was."""
    return minuit._tuning if isinstance(minuit, Sharpened) else None


def focus_of(minuit: Minuit) -> Focus:
    """Return the focus that a sharpened fit was asked for, or else the default."""
    return minuit._tuning.asked if isinstance(minuit, Sharpened) else DEFAULT_FOCUS


def unsharpened(minuit: Minuit) -> Fit:
    """Return the original terms, at their own best fit if that is known."""
    fit = Fit.at_values(minuit)
    if not fit.is_sharpened:
        return fit
    terms = [term.original for term in fit.terms]
    if isinstance(minuit, Sharpened):
        before, value = minuit._origin
        before = replace(before, terms=terms)
        # The set-up or the data of the sharpened fit may have been changed since.
        is_same = before.is_valid and _has_same_setup(fit, before)
        if is_same and math.isclose(before.value, value, rel_tol=1e-9):
            return before
    return replace(fit, terms=terms, is_valid=False)


def _has_same_setup(fit: Fit, origin: Fit) -> bool:
    return (
        np.array_equal(fit.free, origin.free)
        and np.array_equal([fit.lower, fit.upper], [origin.lower, origin.upper])
        and np.array_equal(fit.values[~fit.free], origin.values[~fit.free])
    )


class _WeightTable(Tabular):
    def __init__(self, sharp: Sharpened) -> None:
        self._sharp = sharp

    def _table(self) -> Table:
        sharp, fit = self._sharp, Fit.at_values(self._sharp)
        entries = [
            (float(weights[index]), term, int(index))
            for term, weights in zip(fit.terms, sharp.weights, strict=True)
            if weights is not None
            for index in np.argsort(-weights, kind="stable")[:_ROWS_SHOWN]
            if weights[index] > 0.005
        ]
        entries.sort(key=lambda entry: -round(entry[0], 6))
        rows = [
            [term.label, term.where(index, fit.names), f"{weight:.0%}"]
            for weight, term, index in entries[:_ROWS_SHOWN]
        ]
        title = f"sharpened for {', '.join(sharp.target)} with focus {sharp.focus:g}"
        return Table(title, ["term", "carried by", "weight"], rows, sharp.notes)
