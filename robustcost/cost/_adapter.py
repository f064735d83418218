"""The base of all our costs, and sums in which they can see each other."""

from collections.abc import Sequence
from typing import Any, Self

from iminuit.cost import CostSum

from robustcost.cost._iminuit import CostProtocol
from robustcost.cost._sums import summands


class _Merging:
    def __add__(self, other: Any) -> "MergedSum":
        return MergedSum(*merged([*summands(self), *summands(other)]))

    def __radd__(self, other: Any) -> "MergedSum":
        return MergedSum(*merged([*summands(other), *summands(self)]))


class MergedSum(_Merging, CostSum):
    """A sum of iminuit that counts only once what several of its terms hold."""


class CostAdapter(_Merging, CostProtocol):
    """A cost of ours."""

    def _following(self, earlier: Sequence[Any]) -> Self:
        """Return this cost without what the earlier terms of a sum already count."""
        return self


def merged(costs: Sequence[Any]) -> list[Any]:
    """Return the terms of a sum, each changed only if it repeats an earlier one."""
    return [
        cost._following(costs[:position]) if isinstance(cost, CostAdapter) else cost
        for position, cost in enumerate(costs)
    ]


def merged_sum(cost: Any) -> Any:
    """Return a sum with its terms `merged`, and anything else as it is."""
    return MergedSum(*merged(list(cost))) if isinstance(cost, CostSum) else cost
