"""Treating a sum of costs and a single cost alike."""

import math
from collections.abc import Iterable
from typing import Any, TypeAlias

from iminuit.cost import Cost, CostSum
from iminuit.util import describe

Range: TypeAlias = tuple[float, float]
Parameters: TypeAlias = dict[str, Range | None]


def summands(cost: Any) -> list[Any]:
    """Return the terms of a sum, or anything else on its own."""
    return list(cost) if isinstance(cost, CostSum) else [cost]


def parameters_of(cost: Cost) -> Parameters:
    """Return limits by name. For a cost without any, `describe` would guess names."""
    return describe(cost, annotations=True) if cost.npar else {}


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
