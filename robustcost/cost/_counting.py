"""What goodness of fit and toys need from a likelihood of binned counts."""

import abc
from typing import Self

import numpy as np

from robustcost._typing import Array, Flags
from robustcost.cost._iminuit import CostAdapter


class CountingCost(CostAdapter):
    """A −2 ln L that knows its saturated model."""

    @property
    @abc.abstractmethod
    def fixed(self) -> tuple[str, ...]:
        """The names of the parameters that the model fixes."""

    @abc.abstractmethod
    def _against_saturated(
        self, values: Array, free: Flags
    ) -> tuple[float, int, Array]:
        """Return the deviance, its degrees of freedom before any fit, and the pulls."""

    @abc.abstractmethod
    def _name_of_bin(self, index: int) -> str: ...

    @abc.abstractmethod
    def _toy(self, values: Array, rng: np.random.Generator) -> Self:
        """Return a copy with data that were drawn at these parameter values."""
