"""The significance of one value of a parameter, whatever the correlation."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from iminuit import Minuit
from scipy import special

from robustcost._display import (
    Table,
    Tabular,
    format_beside,
    format_exact,
    format_pvalue,
)
from robustcost._typing import Array
from robustcost._warnings import warn
from robustcost.fitting import (
    Fit,
    OneTarget,
    Search,
    Target,
    determined_basis,
    effort_of,
    read_target,
    slopes_of,
    warn_of,
)
from robustcost.inference._interval import warn_if_undecided
from robustcost.inference._sharpen import checked_sharpening, read_value
from robustcost.search import find_profile, linearise
from robustcost.sharpening import DEFAULT_FOCUS, AtValue, tuning_of, unsharpened

_SIDES = {
    "two-sided": "two-sided",
    "greater": "one-sided, for greater values",
    "less": "one-sided, for lesser values",
}


@dataclass(frozen=True, repr=False)
class HypothesisTest(Tabular):
    """The result of `hypotest`.

    Attributes
    ----------
    name : str
        The parameter, or the name of the function.
    value, best : float
        The value that was tested, and that of the best fit.
    sigma : float
        The root of the χ² difference, positive if the best fit lies above the value.
    logpvalue : float
        ln p, which stays exact where p itself underflows.
    alternative : str
        As it was passed.
    notes : tuple of str
        What the significance does not allow for.
    """

    name: str
    value: float
    best: float
    sigma: float
    logpvalue: float
    alternative: str
    notes: tuple[str, ...] = ()

    @property
    def pvalue(self) -> float:
        """The p-value."""
        return math.exp(self.logpvalue)

    def _table(self) -> Table:
        side = "above" if self.sigma > 0 else "below"
        title = (
            f"{self.name} lies {abs(self.sigma):.2f}σ {side} "
            f"{format_exact(self.value)}, whatever the open correlations are"
        )
        error = abs(self.best - self.value) / max(abs(self.sigma), 1e-3)
        row = [
            format_beside(self.best, error),
            format_pvalue(self.logpvalue),
            _SIDES[self.alternative],
        ]
        return Table(title, ["best fit", "p-value", "test"], [row], self.notes)


def hypotest(
    fit: Minuit,
    target: OneTarget | None = None,
    value: float = 0.0,
    alternative: Literal["two-sided", "greater", "less"] = "two-sided",
    *,
    search: Search = "global",
) -> HypothesisTest:
    """Return by how many σ the data exclude one value, whatever the correlation.

    It is the signed root of the χ² difference in ``sharpen(fit, target, at=value)``.
    The `interval` of a sharpened fit holds the values that this test accepts.

    Parameters
    ----------
    fit : Minuit
        Fitted or not. One that is sharpened keeps its aim and its focus.
    target : str or callable, optional
        A parameter or a function of them; it may be left out if there is only one.
    value : float, optional
        The target's value under the hypothesis.
    alternative : {"two-sided", "greater", "less"}, optional
        Where the truth lies if the hypothesis is wrong. A discovery takes "greater".
    search : {"global", "local", "thorough"}, optional
        As for `interval`.

    Warns
    -----
    RobustCostWarning
        As `sharpen` does, and if the significance is only local, because another
        parameter has no effect at this value.

    Examples
    --------
    >>> from iminuit import Minuit
    >>> import robustcost as rc
    >>> cost = rc.InvariantCost([1, 2], [2.9, 3.1], 1, lambda x, mu: mu)
    >>> rc.hypotest(Minuit(cost, mu=1), "mu", 0, alternative="greater")
    mu lies 3.00σ above 0, whatever the open correlations are
    best fit  p-value  test
    3.0       0.00135  one-sided, for greater values
    """
    if alternative not in _SIDES:
        raise ValueError(
            f"alternative must be one of {list(_SIDES)}, got {alternative!r}"
        )
    effort, tuning = effort_of(search), tuning_of(fit)
    sharp = unsharpened(fit) if tuning is None else Fit.at_values(fit)
    tested = read_target(sharp, target)
    value = read_value(value, "value", sharp, tested)
    if tuning is None:
        sharp, tuning, *_ = checked_sharpening(sharp, [tested], DEFAULT_FOCUS, effort)
    curve = find_profile(
        sharp.problem_for_scans, tested.scanned, 1, effort, np.array([value])
    )
    warn_of(curve.accepted.caveats)
    sharp, rise, held = sharp.at(curve.best), float(curve.rises[0]), curve.points[0]
    if rise < math.inf and (at_value := AtValue.if_needed(sharp, tuning, tested)):
        rise = at_value.rise(value, held, at_value.minima(curve.accepted, effort))
    elif rise == math.inf:
        warn(
            f"{tested.name} cannot take the value {value:g}, or the model is not "
            "defined there"
        )
    sigma = math.copysign(math.sqrt(rise), curve.accepted.best - value)
    warn_if_undecided(tuning, rise)
    idle = _idle_parameters(sharp, tested, held) if 0 < rise < math.inf else None
    notes = () if idle is None else _local_notes(sharp, idle, alternative)
    outwards = {"two-sided": abs(sigma), "greater": sigma, "less": -sigma}[alternative]
    logp = float(special.log_ndtr(-outwards)) + math.log(2) * (
        alternative == "two-sided"
    )
    return HypothesisTest(
        tested.name, value, curve.accepted.best, sigma, logp, alternative, notes
    )


def _idle_parameters(fit: Fit, target: Target, held: Array) -> list[str] | None:
    """Return any that the free fit can choose, but have no effect at the value."""
    (free_basis, at_best), (held_basis, at_value) = (
        determined_basis(slopes_of(linearise(fit.at(x).problem), fit.free))
        for x in (fit.values, held)
    )
    if held_basis.shape[1] >= free_basis.shape[1]:
        return None
    pairs = zip(fit.free_names, at_best & ~at_value, strict=True)
    return [name for name, is_lost in pairs if is_lost and name != target.name]


def _local_notes(fit: Fit, idle: list[str], alternative: str) -> tuple[str, ...]:
    first, *others = [term.original for term in fit.terms if not term.is_constant]
    if not others and first.is_robust and not first.ignores_correlations:
        # The cost at the truth is then at most χ²(1) in the tail, for any model.
        return (
            f"Since {idle} have no effect at this value, only the two-sided p-value, "
            "which is twice this one, allows for looking elsewhere.",
        ) * (alternative != "two-sided")
    note = (
        f"This significance is local: {idle} have no effect at this value, so the fit "
        "could look elsewhere for a fluctuation. The global one is lower; fix them in "
        "advance, or measure it with toys."
    )
    warn(note)
    return (note,)
