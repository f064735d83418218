"""What each source contributes to an error, and each point to the value."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import groupby

import numpy as np
from iminuit import Minuit

from robustcost._checks import read_only
from robustcost._display import Table, Tabular, format_beside, leading_error
from robustcost._frozen import FrozenMapping
from robustcost._typing import Array
from robustcost.errors import BARS, COVARIANCE, Bound, match_label, plain_label
from robustcost.fitting import (
    Fit,
    OneTarget,
    Search,
    Target,
    determined_basis,
    effort_of,
    gradients,
    linear_spread,
    read_target,
)
from robustcost.inference import checked_sharpening, warn_of_other_minima
from robustcost.reporting._combine import Observables
from robustcost.sharpening import Sharpening, focus_of, unsharpened
from robustcost.terms import PointsTerm, Term

_STATISTICAL = (
    "stat",
    "stats",
    "statistical",
    "statistics",
    "stat error",
    "statistical error",
)
_MOST_POINTS_SHOWN = 40


@dataclass(frozen=True, repr=False)
class Breakdown(Tabular):
    """The result of `breakdown`; `plot.breakdown` draws it.

    Attributes
    ----------
    name : str
        The parameter, or the name of the function.
    value, error : float
        The sharpened result.
    sources : mapping
        What each source, and each other term of a sum, contributes. They add in
        quadrature to the error. One that is negative takes its square away, as a
        correlation matrix that is valid only in the total can.
    weights : tuple
        For each term, by how much the value changes with each y; None for a term that
        has no points. Those of a combination add up to one.
    stat, syst : float or None
        The statistical sources in quadrature and all others, if there are both.
    unit : str
        That of a combination, if it is known.
    """

    name: str
    value: float
    error: float
    sources: Mapping[str, float]
    weights: tuple[Array | None, ...] = field(compare=False)
    stat: float | None
    syst: float | None
    unit: str = ""
    # The name and the weight of the heaviest points.
    _points: tuple[tuple[str, float], ...] = ()
    _notes: tuple[str, ...] = ()

    @property
    def _parts(self) -> dict[str, float]:
        if self.stat is None or self.syst is None:
            return {"": self.error}
        return {" (stat)": self.stat, " (syst)": self.syst}

    @property
    def _headline(self) -> str:
        parts = self._parts
        last = leading_error(self.error, *parts.values())
        errors = "".join(
            f" ± {format_beside(size, last)}{kind}" for kind, size in parts.items()
        )
        value = format_beside(self.value, last)
        return f"{self.name} = {value}{errors} {self.unit}".rstrip()

    def _tables(self) -> list[Table]:
        last = leading_error(self.error, *self._parts.values())
        lines = [*self.sources.items(), ("total", self.error)]
        rows = [[label, format_beside(size, last)] for label, size in lines]
        is_negative = min(self.sources.values()) < -0.01 * self.error
        notes = ["A negative line takes its square away from the total."] * is_negative
        tables = [
            Table(self._headline, ["source", "error"], rows, [*notes, *self._notes])
        ]
        if self._points:
            count = sum(
                np.count_nonzero(own) for own in self.weights if own is not None
            )
            notes = [f"These are the heaviest of {count} points."] * int(
                count > len(self._points)
            )
            largest = max(abs(weight) for _, weight in self._points)
            weights = [
                [name, format_beside(w, min(largest / 5, 0.01 + largest / 100))]
                for name, w in self._points
            ]
            tables.append(Table("weights", ["point", "weight"], weights, notes))
        return tables


def breakdown(
    fit: Minuit,
    target: OneTarget | None = None,
    *,
    stat: str | Sequence[str] | None = None,
    search: Search = "global",
) -> Breakdown:
    """Return each source's part of a sharpened error, and each point's weight.

    A source's line is √(wᵀVw), for the weights w and its part V of the bound. Where all
    is known, this is the usual breakdown of BLUE. It is that of the linearised model,
    which ignores limits and takes the mean of asymmetric errors.

    Parameters
    ----------
    fit : Minuit
        Fitted or not. It is sharpened for the target, with any focus that it has.
    target : str or callable, optional
        A parameter or a function of them; it may be left out if there is only one.
    stat : str or sequence of str, optional
        The labels of the statistical lines. By default those called "stat" or
        "statistical", regardless of case and a trailing dot. If any data have no
        sources, only this argument splits the error.
    search : {"global", "local", "thorough"}, optional
        As for `interval`.

    Examples
    --------
    >>> import robustcost as rc
    >>> errors = {"stat": rc.Error([0.3, 0.4], 0), "scale": rc.Error(0.5, 1)}
    >>> rc.breakdown(rc.combine(rc.Measurement(["A", "B"], [10.2, 9.7], errors=errors)))
    mean = 10.02 ± 0.24 (stat) ± 0.50 (syst)
    source  error
    stat    0.24
    scale   0.50
    total   0.55
    <BLANKLINE>
    weights
    point  weight
    A      0.640
    B      0.360
    """
    original = unsharpened(fit)
    aim = read_target(original, target)
    found = checked_sharpening(original, [aim], focus_of(fit), effort_of(search))
    if (result := breakdown_of(found, aim, stat)) is None:
        raise ValueError(
            f"the data do not determine {aim.name}, so its error has no breakdown. Fix "
            "or constrain some parameters."
        )
    warn_of_other_minima(found, [aim])
    return result


def breakdown_of(
    found: Sharpening, target: Target, stat: str | Sequence[str] | None = None
) -> Breakdown | None:
    """Return that of a sharpened fit, unless the target is not determined."""
    fit, tangent = found.fit, found.tangent
    if (
        np.isnan(found.covariance).any()
        and np.isnan(linear_spread(fit, [target])).any()
    ):
        return None
    jacobians = dict(enumerate(tangent.slopes))
    bounded = [fit.terms[term.position] for term in tangent.terms]
    bounds = [
        term.whitening
        for term in bounded
        if isinstance(term, PointsTerm) and isinstance(term.whitening, Bound)
    ]
    jacobians |= zip(
        (term.position for term in bounded), tangent.whitened(bounds), strict=False
    )
    basis, _ = determined_basis(list(jacobians.values()))
    response = basis @ (gradients(fit, [target], tangent.slopes)[0] @ basis)

    variances: dict[str, float] = {}
    weights: list[Array | None] = []
    for term in fit.terms:
        # The estimate moves against the derivative of the residuals.
        by_residuals = -jacobians[term.position] @ response
        weights.append(_weights_of(term, by_residuals, fit.values))
        for label, variance in _lines_of(term, by_residuals, weights[-1], fit.values):
            key = (
                term.label
                if not label or (fit.is_sum and label in (BARS, COVARIANCE))
                else label
            )
            variances[key] = variances.get(key, 0) + variance
    total = sum(variances.values())
    statistical = statistical_labels(list(variances), stat)
    part = sum(variances[label] for label in statistical)
    # Nothing tells how much of a total error is statistical.
    totals = {BARS, COVARIANCE, *(term.label for term in fit.terms)}
    is_told = stat is not None or totals.isdisjoint(variances)
    is_split = is_told and 0 < len(statistical) < len(variances)
    return Breakdown(
        name=target.name,
        value=target(fit.values),
        error=math.sqrt(total),
        sources=FrozenMapping(
            {k: math.copysign(math.sqrt(abs(v)), v) for k, v in variances.items()}
        ),
        weights=tuple(weights),
        stat=math.sqrt(max(part, 0)) if is_split else None,
        syst=math.sqrt(max(total - part, 0)) if is_split else None,
        unit=unit_of(fit, target),
        _points=_heaviest(fit, weights),
        _notes=found.notes,
    )


def _weights_of(term: Term, by_residuals: Array, x: Array) -> Array | None:
    if not isinstance(term, PointsTerm) or term.residuals is None:
        return None
    weights, whitening = np.zeros(len(term.data)), term.whitening
    weights[term.data.used] = (
        whitening.whiten_transposed(by_residuals) / whitening.mean_bars
        if isinstance(whitening, Bound)
        else whitening.pull_back(term.deviations(x), by_residuals)
    )
    return read_only(weights)


def _lines_of(
    term: Term, by_residuals: Array, weights: Array | None, x: Array
) -> Iterator[tuple[str, float]]:
    """Yield variances with the label of their source, or with none for a whole term."""
    if term.is_constant:
        return
    if (
        weights is None
        or not isinstance(term, PointsTerm)
        or not (term.weights is not None or term.data.budget.is_itemised)
    ):
        yield "", float(by_residuals @ by_residuals)
        return
    data, bound = term.data, term.whitening
    if not isinstance(bound, Bound):
        bound = data.bounds(data.y[data.used]).equal_bound
    yield from ((label, 0.0) for label in data.budget.labels)
    rows = (weights[data.used] * bound.mean_bars)[None]
    yield from (
        (p.label or "added to be invertible", p.variance(rows)) for p in bound.pieces
    )


def statistical_labels(labels: list[str], stat: str | Sequence[str] | None) -> set[str]:
    if stat is None:
        return {label for label in labels if plain_label(label) in _STATISTICAL}
    rows: dict[str, list[int]] = {label: [] for label in labels}
    given = [stat] if isinstance(stat, str) else stat
    return {label for key in given for label in match_label(key, rows, "stat")}


def _heaviest(
    fit: Fit, weights: Sequence[Array | None]
) -> tuple[tuple[str, float], ...]:
    """Return the points that move the value most within their bars, in their order."""
    entries = []
    for term, own in zip(fit.terms, weights, strict=True):
        if own is not None and isinstance(term, PointsTerm):
            used, effects = term.data.used, term.effects(own)
            for k in np.argsort(-effects)[:_MOST_POINTS_SHOWN]:
                entries.append(
                    (-effects[k], term.position, int(used[k]), float(own[used[k]]))
                )
    chosen = sorted(entry[1:] for entry in sorted(entries)[:_MOST_POINTS_SHOWN])
    labels = [
        label
        for position, own in groupby(chosen, lambda entry: entry[0])
        for label in point_names(fit, fit.terms[position], [e[1] for e in own])
    ]
    return tuple(zip(labels, (weight for *_, weight in chosen), strict=True))


def point_names(fit: Fit, term: Term, points: Iterable[int]) -> list[str]:
    """Name some points of a term, with their numbers where a name repeats."""
    names = {k: term.name_of(k, fit.names) for k in points}
    counts, prefix = Counter(names.values()), f"{term.label}, " * fit.is_sum
    return [
        prefix + (name if counts[name] == 1 else term.where(k, fit.names))
        for k, name in names.items()
    ]


def unit_of(fit: Fit, target: Target) -> str:
    """Return that of y, if the target is one of the observables of a combination."""
    term = fit.terms[0]
    is_observable = isinstance(term.model, Observables) and target.function is None
    return term.data.unit if is_observable and isinstance(term, PointsTerm) else ""
