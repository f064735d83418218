"""Stating more about the sources of a budget."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import takewhile
from typing import Any

import numpy as np

from robustcost._typing import Indices
from robustcost._warnings import warn
from robustcost.errors._budget import Budget
from robustcost.errors._labels import match_label
from robustcost.errors._source import Source
from robustcost.errors._stated import Points, correlated, range_for
from robustcost.errors._validity import nearest_to

_TRACE = 1e-5


def with_relative(
    budget: Budget, labels: str | Sequence[str], points: Points
) -> Budget:
    """Make the sources of these labels fractions of the true value."""
    given = [labels] if isinstance(labels, str) else labels
    chosen = {label for key in given for label in _matching(budget, key, "relative")}
    return budget.with_relative(
        [s for s in budget.sources if s.label in chosen], points.y
    )


def with_correlations(budget: Budget, stated: Any, points: Points) -> Budget:
    """Give each label one correlation for all its pairs, across all parts."""
    if not isinstance(stated, Mapping):
        raise TypeError(
            "correlations must map labels to correlations, such as {'stat': 0}; got "
            f"{stated!r:.80}"
        )
    for key, label in _keys_and_labels(budget, stated, "correlations"):
        pieces = budget.by_label[label]
        try:
            whole = correlated(Source.gathered(pieces), stated[key], points)
        except ValueError as fault:
            raise ValueError(f"correlations[{key!r}]: {fault}") from None
        whole = replace(whole, is_assumed=whole.is_stated)
        if whole.is_stated and not whole.is_independent:
            budget, part = _with_common_part(budget, pieces)
            budget = _replaced(budget, [replace(whole, part=part)])
        else:
            # All or nothing is independent then, so each piece can stay in its part.
            budget = _replaced(budget, [_in_place(whole, piece) for piece in pieces])
    return budget


def with_between(
    budget: Budget, stated: Any, groups: Indices, points: Points
) -> Budget:
    """Make each label one source, with this correlation between the groups."""
    if not isinstance(stated, Mapping):
        tied = [s.label for s in budget.sources if not s.is_independent]
        _warn_of_unshared(budget, stated)
        stated = dict.fromkeys(tied, stated)
        chosen = [(label, label) for label in stated]
    else:
        chosen = list(_keys_and_labels(budget, stated, "between"))
    for key, label in chosen:
        whole = Source.gathered(budget.by_label[label])
        try:
            lower, upper = range_for(whole, stated[key], points)
        except ValueError as fault:
            raise ValueError(f"between[{key!r}]: {fault}") from None
        correlation = whole.correlation.with_between(groups[whole.points], lower, upper)
        if whole.is_independent and correlation.is_always(0, 0):
            continue
        is_matrix = isinstance(lower, np.ndarray) or whole.is_matrix
        whole = Source(
            label,
            whole.sizes,
            correlation,
            is_assumed=True,
            is_matrix=is_matrix and not whole.is_independent,
        )
        budget = _replaced(budget, [whole])
    return budget


def at_end(budget: Budget, label: str, end: float) -> Budget:
    """Return it with a label's correlation as near to −1 or 1 as its range allows."""
    pieces = budget.by_label[label]
    whole = Source.gathered(pieces)
    budget, part = _with_common_part(budget, pieces)
    known = replace(
        whole,
        correlation=nearest_to(whole.correlation, end),
        part=part,
        is_independent=False,
    )
    # An end is often singular, and a direction without any variance would not count.
    trace = whole.scaled(_TRACE).as_independent()
    return _replaced(budget, [known, trace])


def _matching(budget: Budget, key: str, argument: str) -> list[str]:
    rows = {
        label: np.concatenate([source.points for source in sources])
        for label, sources in budget.by_label.items()
    }
    return match_label(key, rows, argument)


def _keys_and_labels(
    budget: Budget, stated: Mapping[str, Any], argument: str
) -> Iterator[tuple[str, str]]:
    seen = set()
    for key in stated:
        for label in _matching(budget, key, argument):
            if label in seen:
                raise ValueError(f"{argument} names {label!r} twice")
            seen.add(label)
            yield key, label


def _in_place(whole: Source, piece: Source) -> Source:
    correlation = replace(whole.correlation, n=len(piece.points))
    return replace(whole, sizes=piece.sizes, correlation=correlation, part=piece.part)


def _replaced(budget: Budget, new: list[Source]) -> Budget:
    """Put sources in the place of those with their label."""
    by_label = budget.by_label | {new[0].label: new}
    return budget.with_sources(s for sources in by_label.values() for s in sources)


def _with_common_part(
    budget: Budget, pieces: list[Source]
) -> tuple[Budget, tuple[int, ...]]:
    """Return a part that holds those of the pieces and no others; add it if need be."""
    levels = zip(*(piece.part for piece in pieces), strict=False)
    around = tuple(own[0] for own in takewhile(lambda own: len(set(own)) == 1, levels))
    if any(piece.part == around for piece in pieces):
        return budget, around
    depth = len(around)
    inside = {piece.part[: depth + 1] for piece in pieces}
    below = {s.part[: depth + 1] for s in budget.sources if s.part[:depth] == around}
    if below - {around} == inside:
        return budget, around
    new = min(inside)
    return budget.with_sources(
        replace(source, part=new + source.part[depth:])
        if source.part[: depth + 1] in inside
        else source
        for source in budget.sources
    ), new


def _warn_of_unshared(budget: Budget, stated: Any) -> None:
    """Warn that labels which each part has for itself become independent."""
    unshared = [
        sources[0]
        for sources in budget.by_label.values()
        if len(sources) == 1 and sources[0].scope
    ]
    if np.any(np.not_equal(np.array(stated, dtype=object), 0)) and (
        budget.with_sources(unshared).has_open_parts
    ):
        warn(
            f"between= makes {[source.label for source in unshared]} independent of "
            "each other, since no two parts share these labels. Give one label to "
            "sources that may be correlated, or name only the others in between={...}."
        )
