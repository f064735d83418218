"""Costs that see the other terms of their sum."""

import abc
from collections.abc import Sequence
from typing import Any, Self

from robustcost.cost._iminuit import CostAdapter, terms_being_summed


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
