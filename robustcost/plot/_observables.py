"""A fit read as a combination: which point measures what, and the results."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from iminuit import Minuit

from robustcost._typing import Array, Indices
from robustcost.errors import Source
from robustcost.fitting import Fit, Targets, read_targets
from robustcost.plot._datasets import bars_of, is_independent
from robustcost.reporting import Breakdown, breakdown, statistical_labels
from robustcost.sharpening import unsharpened
from robustcost.terms import PointsTerm, Term

_MOST_INPUTS = 200


class Entry(NamedTuple):
    """An input or a combined value, with its bars as lower and upper."""

    name: str
    value: float
    total: Array
    # Zero if the error is not split.
    inner: Array
    group: str = ""
    # What the data call their y, and its unit.
    quantity: str = ""
    unit: str = ""

    @property
    def rest(self) -> Array:
        """What is left of the total bars without the inner ones."""
        squares = self.total**2 - self.inner**2
        return np.sqrt(np.where(squares > 1e-10 * self.total**2, squares, 0))

    @property
    def is_asymmetric(self) -> bool:
        lower, upper = np.transpose([self.total, self.inner])
        return not np.allclose(lower, upper, atol=0)


class Observable(NamedTuple):
    """A parameter, the points that measure it, and their combination."""

    name: str
    inputs: list[Entry]
    combined: Entry

    @property
    def entries(self) -> list[Entry]:
        return [*self.inputs, self.combined]


def observables_of(
    minuit: Minuit, target: Targets, stat: str | Sequence[str] | None
) -> tuple[list[Observable], bool]:
    """Return those that are asked for, and whether inner bars are statistical."""
    fit = unsharpened(minuit)
    terms = [_checked(term) for term in fit.terms if not term.is_constant]
    measured = [_measured_parameters(fit, term) for term in terms]
    chosen = _chosen_parameters(fit, target, np.concatenate([[], *measured]))
    results = {k: breakdown(minuit, k, stat=stat) for k in chosen if fit.free[k]}

    sources = [source for term in terms for source in term.data.budget.active]
    lines = list(next(iter(results.values())).sources)
    statistical = statistical_labels(lines, stat)

    def is_inner(source: Source) -> bool:
        return source.label in statistical if statistical else is_independent(source)

    inputs = [
        pair
        for term, own in zip(terms, measured, strict=True)
        for pair in zip(own, _inputs_of(term, terms, fit.names, is_inner), strict=True)
        # A point with an infinite bar does not count.
        if np.isfinite(pair[1].total).all()
    ]
    inner = statistical or {s.label for s in sources if is_inner(s)}
    if not all(is_inner(source) for source in sources if source.label in inner):
        # A line of the breakdown would belong to both parts.
        inner = set()
    found = [
        Observable(
            fit.names[k],
            [entry for own, entry in inputs if own == k],
            _combined(results[k], inner)
            if k in results
            else Entry("fixed", fit.values[k], np.zeros(2), np.zeros(2)),
        )
        for k in chosen
    ]
    return found, bool(statistical)


def _checked(term: Term) -> PointsTerm:
    if not isinstance(term, PointsTerm):
        raise _refusal(f"term {term.label} has no points with errors")
    return term


def _refusal(reason: str) -> ValueError:
    return ValueError(
        "forest needs a fit in which each point measures one parameter directly, as "
        f"in robustcost.combine, but {reason}. plot.fit draws data with any model."
    )


def _measured_parameters(fit: Fit, term: PointsTerm) -> Indices:
    """Return for each point the parameter that its prediction always equals."""
    reach = np.where(fit.free, fit.steps + 0.1 * np.abs(fit.values), 0)
    low, high = np.clip([fit.values - reach, fit.values + reach], fit.lower, fit.upper)
    used = term.data.used
    is_equal = np.ones((len(used), len(fit.names)), dtype=bool)
    for x in np.random.default_rng(0).uniform(low, high, (4, len(low))):
        with np.errstate(all="ignore"):
            is_equal &= np.isclose(term.expected(x)[used, None], x, rtol=1e-12, atol=0)
    if len(other := used[~is_equal.any(axis=1)]):
        where = term.where(int(other[0]), fit.names)
        raise _refusal(f"term {term.label} predicts something else for {where}")
    parameters: Indices = is_equal.argmax(axis=1)
    return parameters


def _chosen_parameters(fit: Fit, target: Targets, measured: Array) -> list[int]:
    chosen = present = np.unique(measured).astype(int).tolist()
    if not fit.free[present].any():
        raise _refusal("no point measures a free one")
    if target is not None:
        targets = read_targets(fit, target)
        for own in targets:
            if own.function is not None or own.indices[0] not in present:
                raise ValueError(
                    f"no point measures {own.name} directly. target must name some of "
                    f"{[fit.names[k] for k in present if fit.free[k]]}."
                )
        chosen = list(dict.fromkeys(int(own.indices[0]) for own in targets))
    if (count := np.isin(measured, chosen).sum()) > _MOST_INPUTS:
        raise ValueError(
            f"fit has {count} inputs, and forest draws at most {_MOST_INPUTS}. "
            "plot.fit draws any number."
        )
    return list(chosen)


def _inputs_of(
    term: PointsTerm,
    terms: Sequence[PointsTerm],
    parameters: Sequence[str],
    is_inner: Callable[[Source], bool],
) -> Iterator[Entry]:
    """Yield an entry for each point that counts."""
    data = term.data
    total, inner = bars_of(data, filter(is_inner, data.budget.sources))
    groups = data.group_names or [_group_of(term, terms)] * len(data)
    names = data.names_of(data.used)
    for place, k in enumerate(data.used):
        name = term.name_of(k, parameters) if term.model is None else names[place]
        bars = total[:, place], np.minimum(inner, total)[:, place]
        yield Entry(name, data.y[k], *bars, groups[k], data.name, data.unit)


def _group_of(term: PointsTerm, terms: Sequence[PointsTerm]) -> str:
    """Name the points of a term that has no groups, to tell them from the others."""
    if term.model is None:
        return "constraint"
    names = [other.data.name for other in terms if other.model is not None]
    if len(names) == 1:
        return ""
    name = term.data.name
    return name if name and names.count(name) == 1 else f"term {term.position}"


def _combined(result: Breakdown, inner: set[str]) -> Entry:
    sizes = np.array([size for label, size in result.sources.items() if label in inner])
    part = math.sqrt(max(sizes @ np.abs(sizes), 0))
    bars = np.full(2, result.error), np.full(2, min(part, result.error))
    return Entry("combined", result.value, *bars)
