"""The error sources of a set of points, and how they depend on each other."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from robustcost._checks import listed
from robustcost._typing import Array, Indices
from robustcost.measurement._blocks import Blocks, Errors
from robustcost.measurement._errors import Covariance
from robustcost.measurement._labels import plain_label
from robustcost.measurement._sources import Block, Source, among

# The labels of errors that were given without any.
BARS, COVARIANCE, NORMALISATION = "error", "covariance", "normalisation"


@dataclass(frozen=True, eq=False)
class Budget:
    """Independent `sources` of all n points, plus `parts` with budgets of their own.

    Parts hold distinct points, and the correlation between them is unknown.
    """

    n: int
    sources: tuple[Source, ...] = ()
    parts: tuple[tuple[Indices, Budget], ...] = ()

    @classmethod
    def of(cls, errors: Errors) -> Budget:
        """Return what bars, a covariance or blocks say."""
        bars = errors.bars.values
        n = bars.shape[-1]
        if isinstance(errors, Blocks):
            return cls(n, parts=tuple((i, cls.of(part)) for i, part in errors.parts))
        if isinstance(errors, Covariance):
            return cls(n, (Source.of_colour(COVARIANCE, errors.colour),))
        return cls(n, (Source(BARS, bars),))

    @classmethod
    def join(cls, members: Sequence[Budget]) -> Budget:
        """Put budgets in a row. Their independent sources stay independent."""
        n, start = sum(member.n for member in members), 0
        independent: dict[tuple[str, bool], list[tuple[Indices, Source]]] = {}
        parts = []
        for member in _spelled_alike(members):
            points, start = start + np.arange(member.n), start + member.n
            for source in member.sources:
                if source.common == 0:
                    key = source.label, source.relative
                    independent.setdefault(key, []).append((points, source))
            rest = tuple(source for source in member.sources if source.common != 0)
            parts.append((points, replace(member, sources=rest)))
        sources = tuple(
            Source(
                label,
                _padded([(i, source.size) for i, source in entries], n),
                correlation=0.0,
                relative=relative,
                is_assumed=any(source.is_assumed for _, source in entries),
            )
            for (label, relative), entries in independent.items()
        )
        return cls(n, sources, _occupied(parts))

    def select(self, points: Indices) -> Budget:
        """Return the budget of some of the points."""
        parts = tuple(
            (places, part.select(kept))
            for members, part in self.parts
            for kept, places in [among(members, points, self.n)]
            if len(kept)
        )
        sources = tuple(source.select(points) for source in self.sources)
        return Budget(len(points), sources, parts)

    def entries(self) -> Iterator[tuple[Indices, Source]]:
        """Yield every source, however deep it lies, with the points that it covers."""
        everything = np.arange(self.n)
        yield from ((everything, source) for source in self.sources)
        for points, part in self.parts:
            yield from ((points[own], source) for own, source in part.entries())

    @property
    def labels(self) -> list[str]:
        """The distinct labels."""
        return list(dict.fromkeys(source.label for _, source in self.entries()))

    @property
    def is_known(self) -> bool:
        """Whether nothing about the covariance is left open."""
        own = all(source.is_known for source in self.sources)
        return own and len(self.parts) < 2 and all(p.is_known for _, p in self.parts)

    @property
    def has_relative(self) -> bool:
        """Whether any size depends on the true values."""
        return any(source.relative for _, source in self.entries())

    @property
    def is_itemised(self) -> bool:
        """Whether it says more than bare bars, a covariance or blocks would."""
        return any(
            source.correlation is not None or source.relative
            if source.label == BARS
            else source.label not in (COVARIANCE, NORMALISATION)
            for _, source in self.entries()
        )

    def bars(self, values: Array) -> Array:
        """Return the total bars, (N,) or (2, N), if these are the true values."""
        bars = [(i, source.bars(values[i])) for i, source in self.entries()]
        total = np.zeros((2, self.n) if any(b.ndim == 2 for _, b in bars) else self.n)
        for points, sizes in bars:
            total[..., points] = np.hypot(total[..., points], sizes)
        return total

    def matrix(self, values: Array) -> Array:
        """Return the covariance, NaN where it is unknown; asymmetric bars averaged."""
        total = np.zeros((self.n, self.n))
        if self.parts:
            covered = np.concatenate([points for points, _ in self.parts])
            total[np.ix_(covered, covered)] = np.nan
        for points, part in self.parts:
            total[np.ix_(points, points)] = part.matrix(values[points])
        for source in self.sources:
            total += source.covariance(values)
        return total

    def covariance(self, values: Array) -> Covariance:
        """Return the `matrix` of a known budget, factorised as seldom as possible."""
        if self.has_relative:
            return Covariance(self.matrix(values))
        return self._fixed_covariance

    @cached_property
    def _fixed_covariance(self) -> Covariance:
        return Covariance(self.matrix(np.ones(self.n)))

    def merged(self, label: str, y: Array) -> Source:
        """Return all sources of one label as a single one of all points."""
        entries = [(i, s) for i, s in self.entries() if s.label == label]
        if len(entries) == 1 and np.array_equal(entries[0][0], np.arange(self.n)):
            return entries[0][1]
        source = self.gathered(label, y)
        if all(s.correlation is None for _, s in entries):
            return source
        if all(s.common == 0 for _, s in entries) and any(
            s.label == label for s in self.sources
        ):
            return replace(source, correlation=0.0)
        blocks = tuple(block for i, s in entries for block in _blocks_within(s, i))
        return replace(source, correlation=blocks)

    def changed(
        self,
        change: Callable[[Indices, Source], Source | None],
        points: Indices | None = None,
    ) -> Budget:
        """Replace or drop each source; `change` is told the points that it covers."""
        own = np.arange(self.n) if points is None else points
        changed = (change(own, source) for source in self.sources)
        sources = tuple(source for source in changed if source is not None)
        parts = [(i, part.changed(change, own[i])) for i, part in self.parts]
        return Budget(self.n, sources, _occupied(parts))

    def check(self, indices: Indices) -> None:
        """Raise for impossible sizes and correlations; `indices` names the points."""
        for points, source in self.entries():
            bad = ~np.isfinite(np.atleast_2d(source.size)).all(axis=0)
            if bad.any():
                raise ValueError(
                    f"the size of errors[{source.label!r}] is NaN or infinite at "
                    f"indices {listed(indices[points[bad]])}. Write 0 where a source "
                    "does not apply, or leave such points out with keep=."
                )
            _ = source.blocks

    def gathered(self, label: str, y: Array) -> Source:
        """Return the sizes of one label for all points, without any correlation."""
        entries = [(i, s) for i, s in self.entries() if s.label == label]
        if relative := any(source.relative for _, source in entries):
            entries = [(i, as_relative(source, y[i], i)) for i, source in entries]
        size = _padded([(i, source.size) for i, source in entries], self.n)
        return Source(label, size, None, relative)


def _spelled_alike(members: Sequence[Budget]) -> Iterator[Budget]:
    """Give labels that differ only in case or a dot the spelling that came first."""
    first: dict[str, str] = {}
    for member in members:
        plain = [plain_label(label) for label in member.labels]
        spelling = {
            label: first.setdefault(key, label) if plain.count(key) == 1 else label
            for label, key in zip(member.labels, plain, strict=True)
        }
        yield member.changed(partial(_relabelled, spelling))


def _relabelled(spelling: dict[str, str], points: Indices, source: Source) -> Source:
    label = spelling[source.label]
    return source if label == source.label else replace(source, label=label)


def _occupied(
    parts: Sequence[tuple[Indices, Budget]],
) -> tuple[tuple[Indices, Budget], ...]:
    return tuple((points, part) for points, part in parts if part.sources or part.parts)


def _padded(entries: Sequence[tuple[Indices, Array]], n: int) -> Array:
    padded = np.zeros((2, n) if any(size.ndim == 2 for _, size in entries) else n)
    for points, size in entries:
        padded[..., points] += size
    return padded


def as_relative(source: Source, y: Array, points: Indices) -> Source:
    """Return the source as a fraction of y; `points` names those for a message."""
    if source.relative:
        return source
    if (bad := (y == 0) & np.atleast_2d(source.size).any(axis=0)).any():
        raise ValueError(
            f"{source.label!r} cannot be relative: y is zero at indices "
            f"{listed(points[bad])}, but its size is not. Give the fraction with "
            "Error(..., relative=True)."
        )
    size = source.size / np.where(y == 0, 1, np.abs(y))
    return replace(source, size=size, relative=True)


def _blocks_within(source: Source, points: Indices) -> list[Block]:
    """Return the known blocks of a source that covers these points of a larger set."""
    if source.common is None:
        return [Block(points[block.points], block.colour) for block in source.blocks]
    applies = np.flatnonzero(np.atleast_2d(source.size).any(axis=0))
    unit = replace(source.select(applies), size=np.ones(len(applies)), relative=False)
    signs = source.select(applies).signs(np.ones(len(applies)))
    return [Block(points[applies], signs[:, None] * unit.colour(signs))]
