"""How a result depends on each of its inputs, and on each open correlation."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from iminuit import Minuit

from robustcost._display import (
    Table,
    Tabular,
    format_beside,
    format_pvalue,
    format_result,
)
from robustcost._frozen import FrozenMapping
from robustcost._progress import Progress
from robustcost._warnings import silenced, warn
from robustcost.errors import ENDS, at_end
from robustcost.fitting import (
    Fit,
    OneTarget,
    Search,
    Target,
    effort_of,
    read_target,
)
from robustcost.inference import (
    checked_sharpening,
    strictest_logpvalue,
    warn_of_other_minima,
)
from robustcost.measurement import Data
from robustcost.reporting._breakdown import breakdown_of, point_names, unit_of
from robustcost.sharpening import Focus, Sharpening, focus_of, sharpen_fit, unsharpened
from robustcost.terms import MeasuredTerm, Term

# An error that shrinks by this factor does so because sources cancel exactly.
_SINGULAR = 0.01


class Variation(NamedTuple):
    """The result with one change; a row of `Stability`.

    Attributes
    ----------
    value, error : float
        The sharpened result; NaN and infinity if it is then not determined.
    shift : float
        The change of the value, in units of the error of the unchanged result.
    logpvalue : float
        ln p of the lower of the two goodness-of-fit tests; NaN if there is none.
    correlation : str
        The correlation that was taken as known, in words, if any.
    """

    value: float
    error: float
    shift: float
    logpvalue: float
    correlation: str = ""


def spelled(row: Variation, unchanged_error: float) -> str:
    """Spell a row's result; one of a singular covariance has no digits of its own."""
    if math.isinf(row.error):
        return "not determined"
    last = max(row.error, _SINGULAR * unchanged_error)
    return f"{format_beside(row.value, last)} ± {format_beside(row.error, last)}"


@dataclass(frozen=True, repr=False)
class Stability(Tabular):
    """The result of `stability`; `plot.stability` draws it.

    Attributes
    ----------
    name : str
        The parameter, or the name of the function.
    value, error : float
        The unchanged result.
    without : mapping
        A `Variation` for each group that was left out, or each point where there are no
        groups, and for each other term of a sum.
    known : mapping
        For each source that is not fully known, a `Variation` for the lower end of its
        range and one for the upper. An end that is no valid matrix is drawn in until
        it is one.
    unit : str
        That of a combination, if it is known.
    """

    name: str
    value: float
    error: float
    without: Mapping[str, Variation]
    known: Mapping[str, tuple[Variation, Variation]]
    unit: str = ""
    _notes: tuple[str, ...] = ()

    def _tables(self) -> list[Table]:
        header = [self.name, "shift", "p-value"]
        title = f"{self.name} = {format_result(self.value, self.error)} {self.unit}"
        rows = [[name, *self._cells(row)] for name, row in self.without.items()]
        tables = [Table(title.rstrip(), ["without", *header], rows, self._notes)]
        if self.known:
            rows = [
                [label, row.correlation, *self._cells(row)]
                for label, ends in self.known.items()
                for row in ends
            ]
            notes = [
                "Where the error vanishes, that correlation makes the covariance "
                "singular. State the independent errors for a row that means more."
            ] * any(self._is_singular(r) for ends in self.known.values() for r in ends)
            title = "if one correlation were known"
            tables.append(Table(title, ["source", "to be", *header], rows, notes))
        return tables

    def _is_singular(self, row: Variation) -> bool:
        return row.error < _SINGULAR * self.error

    def _cells(self, row: Variation) -> list[str]:
        if math.isinf(row.error) or self._is_singular(row):
            return [spelled(row, self.error), "", ""]
        pvalue = "" if math.isnan(row.logpvalue) else format_pvalue(row.logpvalue)
        return [spelled(row, self.error), f"{row.shift:+z.2f}σ", pvalue]


def stability(
    fit: Minuit, target: OneTarget | None = None, *, search: Search = "global"
) -> Stability:
    """Return the result without each input, and with each open correlation known.

    A large shift shows the input that drives the result. A source whose rows have much
    smaller errors than the result is the one whose correlation is worth finding out.
    Every row is a sharpened fit of its own, so this is slow for many ungrouped points.

    Parameters
    ----------
    fit, target, search
        As for `breakdown`.

    Examples
    --------
    >>> import robustcost as rc
    >>> errors = {"stat": rc.Error([0.3, 0.4], 0), "scale": rc.Error(0.5, (0, 0.5))}
    >>> data = rc.Measurement(["A", "B"], [10.2, 9.7], errors=errors)
    >>> result = rc.stability(rc.combine(data))
    >>> print(f"{result.without['A'].value:.1f} ± {result.without['A'].error:.2f}")
    9.7 ± 0.64
    >>> [round(row.error, 2) for row in result.known["scale"]]
    [0.43, 0.5]
    """
    original, focus, effort = unsharpened(fit), focus_of(fit), effort_of(search)
    aim = read_target(original, target)
    found = checked_sharpening(original, [aim], focus, effort)
    warn_of_other_minima(found, [aim])
    value, error = _result(found, aim)
    if math.isinf(error):
        raise ValueError(
            f"the data do not determine {aim.name}. Fix or constrain some parameters."
        )
    start = replace(original, values=found.even, steps=found.fit.steps, is_valid=False)
    left_out, ends = dict(_without_each(start)), list(_at_each_end(start))

    with Progress("stability", len(left_out) + len(ends)) as progress:

        def varied(terms: list[Term], correlation: str = "") -> Variation:
            own, own_error, logpvalue = _refitted(
                replace(start, terms=terms), aim, focus, effort
            )
            progress.advance()
            return Variation(
                own, own_error, (own - value) / error, logpvalue, correlation
            )

        without = {name: varied(terms) for name, terms in left_out.items()}
        rows = [(label, varied(terms, words)) for label, words, terms in ends]
    known = {
        label: (low, high)
        for (label, low), (_, high) in zip(rows[::2], rows[1::2], strict=True)
    }
    return Stability(
        aim.name,
        value,
        error,
        FrozenMapping(without),
        FrozenMapping(known),
        unit_of(original, aim),
        found.notes,
    )


def _result(found: Sharpening, target: Target) -> tuple[float, float]:
    lines = breakdown_of(found, target)
    return (math.nan, math.inf) if lines is None else (lines.value, lines.error)


def _refitted(
    fit: Fit, target: Target, focus: Focus, effort: int
) -> tuple[float, float, float]:
    if all(term.is_constant for term in fit.terms):
        return math.nan, math.inf, math.nan
    fit = replace(fit, terms=[replace(t, position=k) for k, t in enumerate(fit.terms)])
    with silenced():
        found = sharpen_fit(fit, [target], focus, effort)
        return *_result(found, target), strictest_logpvalue(fit, found.even, effort)


def _with_data(term: MeasuredTerm, data: Data) -> Term:
    return replace(term, cost=term.with_data(data))


def _without_each(fit: Fit) -> Iterator[tuple[str, list[Term]]]:
    """Yield the terms without each group or point. A group may span several terms."""
    varying = [term for term in fit.terms if not term.is_constant]
    names = {
        t.position: _input_names(t, fit)
        for t in varying
        if isinstance(t, MeasuredTerm) and _can_spare_points(t)
    }
    for name in dict.fromkeys(name for own in names.values() for name in own):
        terms = []
        for term in fit.terms:
            if not (
                isinstance(term, MeasuredTerm) and name in names.get(term.position, ())
            ):
                terms.append(term)
            elif len(kept := term.data.used[np.array(names[term.position]) != name]):
                terms.append(_with_data(term, replace(term.data, mask=kept)))
        yield name, terms
    for term in varying:
        if term.position not in names:
            yield term.label, [other for other in fit.terms if other is not term]


def _can_spare_points(term: MeasuredTerm) -> bool:
    if not any(shape.is_propagated for shape, _ in term.data.view.shapes()):
        return True
    warn(
        f"term {term.label} is left out only as a whole, since each point of its shape "
        "follows from the others. To leave out points, select before taking the shape."
    )
    return False


def _input_names(term: MeasuredTerm, fit: Fit) -> list[str]:
    """Return what each point that counts is left out with."""
    data, prefix = term.data, f"{term.label}, " * fit.is_sum
    if (groups := data.groups_of_points) is not None:
        return [prefix * (data.groups is None) + groups[k] for k in data.used]
    return point_names(fit, term, data.used)


def _at_each_end(fit: Fit) -> Iterator[tuple[str, str, list[Term]]]:
    """Yield each open source's label twice: with each end in words, and its terms."""
    correlated = [
        t for t in fit.terms if isinstance(t, MeasuredTerm) and t.allows_correlation
    ]
    for term in correlated:
        # The sources are those of all points, so that the mask still applies.
        budget = replace(term.data, mask=None).budget
        for label, sources in term.data.budget.by_label.items():
            if not term.data.budget.with_sources(sources).is_known:
                for end in ENDS.values():
                    known = at_end(budget, label, end)
                    terms = list(fit.terms)
                    terms[term.position] = _with_data(
                        term, replace(term.data, sources=known)
                    )
                    words = known.by_label[label][0].correlation.in_words()
                    yield (
                        f"{term.label}, " * (len(correlated) > 1) + label,
                        words,
                        terms,
                    )
