"""The Minuit that `sharpen` returns."""

from __future__ import annotations

from typing import Any, NamedTuple, Self

import numpy as np
from iminuit import Minuit
from iminuit.cost import CostSum

from robustcost._checks import read_only
from robustcost._display import Table, Tabular
from robustcost._typing import Array
from robustcost.inference._bounding import Bounded
from robustcost.inference._fit import Fit
from robustcost.inference._naive import linear_covariance
from robustcost.statistics import HUGE_COST
from robustcost.terms import overwrite_errors

_ROWS_SHOWN = 8
# HESSE also sees the curvature of the model, which may add to an error.
_LEAST_RATIO, _MOST_RATIO = 0.995, 1.1


class Origin(NamedTuple):
    """The fit that was sharpened, without its terms, and the value that they had."""

    fit: Fit
    value: float


class Sharpened(Minuit):
    """The result of `sharpen`: a fitted Minuit that also tells how it came about.

    Where HESSE goes wrong, as near a limit or for nearly degenerate parameters, its
    errors and covariance are replaced by those of the linearised model, which ignore
    the limits. Printed, it lists the points that carry the result.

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
        of them add up to one.
    notes : tuple of str
        What was done to the errors, such as the safeguard for bars that follow y.
    """

    # Minuit pickles and copies only slots.
    __slots__ = ("_carriers", "_origin", "cost", "focus", "notes", "target", "weights")

    def __init__(
        self, bounded: Bounded, target: tuple[str, ...], origin: Origin, like: Minuit
    ) -> None:
        fit = bounded.fit
        costs = [term.cost for term in fit.terms]
        # Only a sum puts a likelihood on the scale of a chi-square.
        self.cost = costs[0] if len(costs) == 1 else CostSum(*costs)
        starts: Any = [fit.values] if fit.terms[0].one_array else fit.values
        super().__init__(self.cost, *starts, name=fit.names)
        self.limits[:] = list(zip(fit.lower, fit.upper, strict=True))
        self.fixed[:] = ~fit.free
        # With a best fit of zero and default steps, HESSE can be off a thousandfold.
        self.errors[:] = np.where(
            fit.free, np.minimum(fit.steps, (fit.upper - fit.lower) / 4), fit.steps
        )
        self.strategy, self.precision = like.strategy.strategy, like.precision
        self.target, self.focus = target, bounded.focus
        self.notes = bounded.all_notes
        self.weights: tuple[Array | None, ...] = tuple(
            None if term.weights is None else read_only(term.weights)
            for term in fit.terms
        )
        self._carriers, self._origin = _Carriers(self, fit), origin
        Minuit.hesse(Minuit.migrad(self))
        self._check_errors(bounded.covariance)

    def migrad(self, *args: Any, **options: Any) -> Self:
        """Run MIGRAD as Minuit does, and check its errors."""
        Minuit.migrad(self, *args, **options)
        return self._check_errors()

    def hesse(self, *args: Any, **options: Any) -> Self:
        """Run HESSE as Minuit does, and check its errors."""
        Minuit.hesse(self, *args, **options)
        return self._check_errors()

    def _check_errors(self, linear: Array | None = None) -> Self:
        free = ~np.array(self.fixed) & np.less(*np.array(self.limits).T)
        if not (free.any() and abs(self.fval or 0) < HUGE_COST / 2):
            return self
        if linear is None:
            linear = linear_covariance(Fit.at_values(self))
        ratios = np.array(self.errors)[free] / np.sqrt(np.diag(linear))
        agrees = ((ratios > _LEAST_RATIO) & (ratios < _MOST_RATIO)).all()
        if np.isfinite(ratios).all() and not (agrees and self.accurate):
            covariance = np.zeros((self.npar, self.npar))
            covariance[np.ix_(free, free)] = linear
            overwrite_errors(self, covariance)
        return self

    def __str__(self) -> str:
        own: Any = super()
        return f"{own.__str__()}\n{self._carriers}"

    def _repr_html_(self) -> str:
        own: Any = super()
        return f"{own._repr_html_()}{self._carriers._repr_html_()}"


def origin_of(minuit: Minuit) -> Origin | None:
    """Return the fit that was sharpened, as it was then."""
    return minuit._origin if isinstance(minuit, Sharpened) else None


class _Carriers(Tabular):
    def __init__(self, sharp: Sharpened, fit: Fit) -> None:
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
        self._shown = Table(title, ["term", "carried by", "weight"], rows, sharp.notes)

    def _table(self) -> Table:
        return self._shown
