"""Sums of costs: their terms, their limits, and the parts that several terms share."""

import abc
import math
from collections.abc import Iterable, Sequence
from typing import Any, Self

from iminuit.cost import CostSum

from robustcost.cost._iminuit import (
    CostAdapter,
    Range,
    parameters_of,
    terms_being_summed,
)


def summands(cost: Any) -> list[Any]:
    """Return the terms of a sum, or anything else on its own."""
    return list(cost) if isinstance(cost, CostSum) else [cost]


def limits_of(name: str, costs: Iterable[Any]) -> list[Range]:
    """Return the limits that each cost puts on a parameter."""
    found = (parameters_of(cost).get(name) for cost in costs)
    return [limits for limits in found if limits is not None]


def overlap(name: str, ranges: list[Range]) -> Range:
    """Return what several bounds of one parameter have in common."""
    low = max((pair[0] for pair in ranges), default=-math.inf)
    high = min((pair[1] for pair in ranges), default=math.inf)
    if low > high or (low == high and not any(a == b for a, b in ranges)):
        spelled = " and ".join(f"({a:g}, {b:g})" for a, b in ranges)
        raise ValueError(f"the bounds of {name!r} contradict each other: {spelled}")
    return low, high


class SharingCost(CostAdapter):
    """A cost with parts that a sum must count once, however many terms hold them."""

    @abc.abstractmethod
    def _following(self, earlier: Sequence[Any]) -> Self:
        """Return this cost without what the earlier terms of a sum already count."""

    # Overriding ``+`` would miss ``other + first + second``, which iminuit adds up by
    # itself. But every new sum asks its terms whether they are verbose.
    @property
    def verbose(self) -> int:
        """Get or set the verbosity: 1 prints every call."""
        if (terms := terms_being_summed()) is not None:
            terms[:] = merged(terms)
        return self._verbosity

    @verbose.setter
    def verbose(self, value: int) -> None:
        self._verbosity = value

    _verbosity = 0


def merged(costs: Sequence[Any]) -> list[Any]:
    """Return the terms of a sum, each changed only if it repeats an earlier one."""
    return [
        cost._following(costs[:position]) if isinstance(cost, SharingCost) else cost
        for position, cost in enumerate(costs)
    ]
