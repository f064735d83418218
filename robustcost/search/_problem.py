"""What a search is given: a sum of functions of one vector, within limits."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, NamedTuple

from robustcost._typing import Array, Flags, Indices
from robustcost.statistics import Objective


class NoMinimumError(ValueError):
    """There is no finite minimum that a result could refer to."""


@dataclass(frozen=True)
class Residual:
    """A known function of residuals, so that only those need finite differences."""

    function: Callable[[Array], Array]
    objective: Objective
    # The chi-square degrees of freedom of a robust objective; None for least squares.
    robust_df: float | None = None
    # The blocks of residuals, if the objective falls where any one of them vanishes.
    arms: tuple[int, ...] = ()
    has_kinks: bool = False


@dataclass(frozen=True)
class Summand:
    """One part of the function, on the scale of a chi-square."""

    value: Callable[[Array], float]
    # The free entries of the vector that it depends on.
    columns: Indices
    residual: Residual | None = None


@dataclass(frozen=True)
class Problem:
    """The summands, where to start, and what may vary within which limits."""

    summands: tuple[Summand, ...]
    names: tuple[str, ...]
    values: Array
    steps: Array
    lower: Array
    upper: Array
    free: Flags


class Doubt(NamedTuple):
    """Something that a search could not resolve, and where or how large it is."""

    kind: Literal["noisy", "undefined", "lost", "exhausted", "lower"]
    name: str = ""
    value: float = math.nan
