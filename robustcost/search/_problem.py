"""What a search is given: a sum of functions of one vector, within limits."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, NamedTuple, Self

from robustcost._typing import Array, Flags, Indices
from robustcost.statistics import Objective, SumOfSquares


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
    ridge_blocks: tuple[int, ...] = ()
    # The derivatives, with a row for each residual and a column for every parameter.
    jacobian: Callable[[Array], Array] | None = None


@dataclass(frozen=True)
class Summand:
    """One part of the function, on the scale of a chi-square."""

    value: Callable[[Array], float]
    # The free entries of the vector that it depends on.
    columns: Indices
    residual: Residual | None = None
    # The derivative of the value by every parameter, where that is known.
    gradient: Callable[[Array], Array] | None = None

    @classmethod
    def of_squares(cls, function: Callable[[Array], Array], columns: Indices) -> Self:
        """Return the sum of the squares of some residuals."""
        squares = SumOfSquares()
        residual = Residual(function, squares)
        return cls(lambda x: squares.value(function(x)), columns, residual)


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


class Derived(NamedTuple):
    """A function of all parameters, which returns an array and reads `columns`."""

    name: str
    function: Callable[[Array], Array]
    columns: Indices


class Caveat(NamedTuple):
    """Something that a search could not resolve, and where or how large it is."""

    kind: Literal["noisy", "undefined", "lost", "exhausted", "lower", "left out"]
    name: str = ""
    value: float = math.nan
