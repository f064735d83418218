"""Treating a sum of costs and a single cost alike."""

from typing import Any, TypeAlias

from iminuit.cost import Cost, CostSum
from iminuit.util import describe

Parameters: TypeAlias = dict[str, tuple[float, float] | None]


def summands(cost: Any) -> list[Any]:
    """Return the terms of a sum, or anything else on its own."""
    return list(cost) if isinstance(cost, CostSum) else [cost]


def parameters_of(cost: Cost) -> Parameters:
    """Return limits by name. For a cost without any, `describe` would guess names."""
    return describe(cost, annotations=True) if cost.npar else {}
