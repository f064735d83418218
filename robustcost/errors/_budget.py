"""The error sources of a set of points."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from robustcost._checks import listed
from robustcost._typing import Array, Flags, Indices
from robustcost._warnings import silenced, warn
from robustcost.errors._blocks import Blocks, Errors
from robustcost.errors._correlation import places_of
from robustcost.errors._covariance import Covariance
from robustcost.errors._labels import plain_label
from robustcost.errors._source import Source
from robustcost.errors._validity import conflicts, decomposed

# The labels of errors that were given without any.
BARS, COVARIANCE, NORMALISATION = "error", "covariance", "normalisation"


@dataclass(frozen=True, eq=False)
class Budget:
    """The sources of n points. In a join, a label may have one in each part."""

    n: int
    sources: tuple[Source, ...]

    @classmethod
    def of(cls, errors: Errors) -> Budget:
        """Return what bars, a covariance or blocks say."""
        n = errors.bars.values.shape[-1]
        if isinstance(errors, Blocks):
            return cls.of_parts(n, [(i, cls.of(part)) for i, part in errors.parts])
        if isinstance(errors, Covariance):
            source = Source.of_covariance(COVARIANCE, errors.repaired, errors.colour)
            return cls(n, (source,))
        return cls(n, (Source.of_bars(BARS, errors.values),))

    @classmethod
    def of_parts(cls, n: int, parts: Iterable[tuple[Indices, Budget]]) -> Budget:
        """Place budgets on some points each, with unknown correlation between them."""
        sources, first = [], 0
        for points, budget in parts:
            # The parts of a bare join become parts of this one.
            is_join = all(source.part for source in budget.sources)
            paths = [s.part if is_join else (0, *s.part) for s in budget.sources]
            sources += [
                replace(source.select(points), part=(first + path[0], *path[1:]))
                for source, path in zip(budget.sources, paths, strict=True)
            ]
            first += 1 + max(path[0] for path in paths)
        return cls(n, tuple(sources))

    @classmethod
    def join(cls, members: Sequence[Budget]) -> Budget:
        """Put budgets in a row."""
        ends = np.cumsum([0, *(member.n for member in members)])
        points = (np.arange(*ends[k : k + 2]) for k in range(len(members)))
        parts = zip(points, _spelled_alike(members), strict=True)
        return cls.of_parts(int(ends[-1]), parts)

    def select(self, points: Indices) -> Budget:
        """Return the budget of some of the points."""
        place = places_of(points, self.n)
        return Budget(len(points), tuple(s.select(place) for s in self.sources))

    def with_sources(self, sources: Iterable[Source]) -> Budget:
        """Return other sources of the same points."""
        return Budget(self.n, tuple(sources))

    def with_relative(self, chosen: Sequence[Source], y: Array) -> Budget:
        """Make some of the sources fractions of the true value."""
        if not chosen:
            return self
        return self.with_sources(
            s.as_relative(y) if s in chosen else s for s in self.sources
        )

    @cached_property
    def by_label(self) -> dict[str, list[Source]]:
        """The sources of each label."""
        found: dict[str, list[Source]] = {}
        for source in self.sources:
            found.setdefault(source.label, []).append(source)
        return found

    @property
    def labels(self) -> list[str]:
        return list(self.by_label)

    @property
    def active(self) -> list[Source]:
        """The sources that move any point."""
        return [source for source in self.sources if len(source.points)]

    @cached_property
    def has_open_parts(self) -> bool:
        """Whether the correlation between any two sources is unknown."""
        scopes = {source.scope for source in self.active}
        deepest = max(scopes, key=len, default=())
        return any(scope != deepest[: len(scope)] for scope in scopes)

    @property
    def is_known(self) -> bool:
        """Whether nothing about the covariance is left open."""
        own = all(source.correlation.is_known for source in self.sources)
        return own and not self.has_open_parts

    @property
    def is_stated(self) -> bool:
        """Whether anything is said of a correlation."""
        return any(source.is_stated for source in self.sources)

    @property
    def follows_truth(self) -> bool:
        """Whether any size depends on the true values."""
        return any(source.follows_truth for source in self.sources)

    @property
    def is_itemised(self) -> bool:
        """Whether it says more than bare bars, a covariance or blocks would."""
        return any(
            source.is_stated or source.follows_truth
            if source.label == BARS
            else source.label not in (COVARIANCE, NORMALISATION)
            for source in self.sources
        )

    def bars(self, values: Array, *, checked: bool = True) -> Array:
        """Return the total bars, (N,) or (2, N), if these are the true values."""
        bars = [(s.points, s.bars(values, checked=checked)) for s in self.sources]
        total = np.zeros((max((len(own) for _, own in bars), default=1), self.n))
        for points, own in bars:
            total[:, points] = np.hypot(total[:, points], own)
        return total if len(total) == 2 else total[0]

    def published_bars(self, y: Array) -> Array:
        """Return the total bars at y, as the robust statistics take them.

        Where a size function gives none, as for no counts, the smallest stands in.
        """
        bars = self.bars(y, checked=False)
        has_function = np.zeros(self.n, dtype=bool)
        for size in (size for source in self.sources for size in source.sizes):
            has_function[size.points] |= not (size.scaling is None or size.is_relative)
        is_set = bars > 0
        if not is_set.any():
            return bars
        return np.where(has_function & ~is_set, bars[is_set].min(), bars)

    def matrix(self, values: Array) -> tuple[Array, Flags]:
        """Return the middle of what the covariance may be, and where that is open."""
        middle, is_open = np.zeros((self.n,) * 2), np.zeros((self.n,) * 2, dtype=bool)
        for source in self.active:
            cells = np.ix_(source.points, source.points)
            own, half_width = source.covariance(values)
            middle[cells] += own
            is_open[cells] |= half_width > 0
        for parts in _sibling_parts(self.active):
            number = np.full(self.n, -1)
            for k, sources in enumerate(parts):
                for source in sources:
                    number[source.points] = k
            is_open |= (number != number[:, None]) & np.outer(number >= 0, number >= 0)
        return middle, is_open

    def covariance(self, values: Array) -> Covariance:
        """Return that of a known budget, factorised as seldom as possible."""
        if self.follows_truth:
            return Covariance(self.matrix(values)[0])
        return self._fixed_covariance

    @cached_property
    def _fixed_covariance(self) -> Covariance:
        return Covariance(self.matrix(np.ones(self.n))[0])

    def with_valid_sources(self, values: Array) -> Budget:
        """Add up the known sources if some of them are valid only in their sum."""
        known = [s for s in self.active if s.correlation.is_known and not s.scope]
        if all(decomposed(source.correlation).is_positive for source in known):
            return self
        total = Source.of_covariance(
            COVARIANCE, self.with_sources(known).matrix(values)[0]
        )
        return self.with_sources([total, *(s for s in self.sources if s not in known)])

    def check(
        self, y: Array, rows: Indices, labels: Iterable[str] | None = None
    ) -> None:
        """Raise for impossible sizes and correlations; `rows` names the points."""
        invalid = []
        for label in self.labels if labels is None else labels:
            for source in self.by_label[label]:
                _check_sizes(source, y, rows)
                invalid += [label] * _is_valid_only_in_a_sum(source, rows)
        if not invalid:
            return
        names = ", ".join(f"errors[{label!r}]" for label in dict.fromkeys(invalid))
        try:
            with silenced():
                Covariance(self.matrix(y)[0]).check()
        except ValueError:
            raise ValueError(
                f"{names}: the correlation is not positive semi-definite, and neither "
                "is the total covariance. Check its entries and their order."
            ) from None
        warn(
            f"{names}: the correlation is not positive semi-definite, as happens if it "
            "was agreed pair by pair. The total covariance is valid, so it is used as "
            "it is. Check its entries and their order."
        )


def split_by_part(
    sources: Iterable[Source], depth: int
) -> tuple[list[Source], list[list[Source]]]:
    """Return the sources that end at this depth of a join, and those of each part."""
    own, parts = [], dict[int, list[Source]]()
    for source in sources:
        if len(source.scope) > depth:
            parts.setdefault(source.scope[depth], []).append(source)
        else:
            own.append(source)
    return own, list(parts.values())


def _sibling_parts(
    sources: Iterable[Source], depth: int = 0
) -> Iterator[list[list[Source]]]:
    _, parts = split_by_part(sources, depth)
    if len(parts) > 1:
        yield parts
    for part in parts:
        yield from _sibling_parts(part, depth + 1)


def _check_sizes(source: Source, y: Array, rows: Indices) -> None:
    bad = ~np.isfinite(source.shifts(y, checked=False)).all(axis=0)
    if bad.any():
        raise ValueError(
            f"the size of errors[{source.label!r}] is NaN or infinite at indices "
            f"{listed(rows[source.points[bad]])}. Write 0 where a source does not "
            "apply, or leave such points out with keep=."
        )


def _is_valid_only_in_a_sum(source: Source, rows: Indices) -> bool:
    """Refuse an impossible correlation, unless its entries were stated one by one."""
    found = conflicts(source.correlation)
    for points, is_known in found:
        if not (is_known and source.is_matrix):
            own = source.correlation.select(points)
            raise ValueError(
                f"errors[{source.label!r}]: the entries for the points "
                f"{listed(np.sort(rows[source.points[points]]))} are impossible "
                f"({own.in_words()}). A matrix with them is not positive "
                "semi-definite: widen the range, or bring it nearer to zero."
            )
    return bool(found)


def _spelled_alike(members: Sequence[Budget]) -> Iterator[Budget]:
    """Give labels that differ only in case or a dot the spelling that came first."""
    first: dict[str, str] = {}
    for member in members:
        plain = [plain_label(label) for label in member.labels]
        spelling = {
            label: first.setdefault(key, label) if plain.count(key) == 1 else label
            for label, key in zip(member.labels, plain, strict=True)
        }
        yield member.with_sources(
            replace(source, label=spelling[source.label]) for source in member.sources
        )
