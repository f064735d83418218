"""The questions that a summand answers, and the answers of one that is opaque."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, TypeAlias

import numpy as np
from iminuit.cost import Constant, Cost, CostSum
from numpy.typing import ArrayLike

from robustcost._typing import Array, Flags, Indices, Model
from robustcost.cost import quiet_value
from robustcost.errors import Noise
from robustcost.statistics import Objective, SumOfSquares

# Returns a copy of a cost with toy data. It must be picklable.
ToyGenerator: TypeAlias = Callable[[np.random.Generator], Any]
Function: TypeAlias = Callable[[Array], Array]


class Judgement(NamedTuple):
    """How far a term lies from its saturated model, before any fit."""

    value: float
    df: float | None
    # NaN for an entry that does not count.
    pulls: Array
    # None where the value is a chi-square.
    logpvalue: float | None = None


@dataclass(frozen=True)
class Term:
    """One summand, as a function of the vector `x` of all parameters.

    A subclass names the costs that it stands for, ``class Mine(Term, kind=MyCost)``,
    and overrides what it can answer better.
    """

    cost: Any
    position: int
    indices: Indices
    one_array: bool
    errordef: float
    # A sum skips ``__call__``, but Minuit calls a lone cost, and so any override.
    is_called: bool = False

    _kinds: ClassVar[dict[type, type[Term]]] = {}

    # Whether it is a robust statistic, to which Wilks' theorem does not apply.
    is_robust: ClassVar[bool] = False
    is_constant: ClassVar[bool] = False
    # Whether it leaves correlations open, or else takes its points as independent.
    allows_correlation: ClassVar[bool] = False
    assumes_independence: ClassVar[bool] = False

    def __init_subclass__(cls, kind: type | None = None) -> None:
        if kind is not None:
            Term._kinds[kind] = cls

    @staticmethod
    def kind_of(cost: Any) -> type[Term]:
        """Pick the term for a cost, by its nearest class that has one."""
        known = (Term._kinds.get(parent) for parent in type(cost).__mro__)
        return next(filter(None, known), Term)

    @property
    def label(self) -> str:
        return f"{self.position}: {type(self.cost).__name__}"

    @property
    def is_plain_function(self) -> bool:
        """Whether it computes in a way of its own, and so may hide any cost."""
        return not isinstance(self.cost, Cost) or isinstance(self.cost, CostSum)

    @property
    def ignores_correlations(self) -> bool:
        """Whether its data state correlations that its value makes no use of."""
        return False

    @property
    def fixed(self) -> tuple[str, ...]:
        """The names of the parameters that the cost itself fixes."""
        return ()

    def args(self, x: Array) -> tuple[Any, ...]:
        """Return the arguments as the cost gets them from Minuit."""
        values = x[self.indices]
        return (values,) if self.one_array else tuple(values)

    def value(self, x: Array) -> float:
        """Return the value on the scale of a chi-square."""
        if self.is_called:
            return float(self.cost(*self.args(x))) / self.errordef
        return quiet_value(self.cost, self.args(x)) / self.errordef

    # What a search can make use of

    @property
    def residuals(self) -> Function | None:
        """The map from `x` to residuals, if `objective` of them is the value."""
        return None

    @property
    def jacobian(self) -> Function | None:
        """The derivatives of those residuals by all of `x`, if the cost has `grad=`."""
        return None

    @property
    def gradient(self) -> Function | None:
        """Those of the value, if the cost has `grad=`."""
        is_plain = isinstance(self.cost, Cost) and not self.is_called
        return self._gradient if is_plain and self.cost.has_grad else None

    def _gradient(self, x: Array) -> Array:
        return self.by_all(self.cost.grad(*self.args(x)), x) / self.errordef

    def by_all(self, derivatives: Array, x: Array) -> Array:
        """Turn a row for each of its own parameters into a column for each of all."""
        spread = np.zeros((*derivatives.shape[1:], len(x)))
        spread[..., self.indices] = derivatives.T
        return spread

    @property
    def model(self) -> Model | None:
        """The function of position; None for a term that has no positions."""
        return None

    @property
    def objective(self) -> Objective:
        return SumOfSquares()

    @property
    def deviance_residuals(self) -> Function | None:
        """Of a likelihood: numbers whose squares sum to the value plus a constant."""
        return None

    # What a threshold needs from a robust term

    @property
    def df(self) -> float | None:
        """The chi-square that it is mapped onto; None for the largest distance."""
        return None

    @property
    def block_sizes(self) -> tuple[int, ...]:
        """The number of residuals in each block; a single point is a block of one."""
        return ()

    @property
    def ridge_blocks(self) -> tuple[int, ...]:
        """The blocks, if the objective falls where any one of them vanishes."""
        return ()

    @property
    def has_kinks(self) -> bool:
        return False

    @property
    def assumptions(self) -> list[tuple[str, str, str]]:
        """Each error source's label and sizes, and what is taken as its correlation."""
        return []

    # Related terms

    @property
    def naive(self) -> Term:
        """The term as it is if unknown correlations are taken for zero."""
        return self

    def with_one_df(self) -> Term:
        """Return a term whose value is at most a chi-square, if its own is not."""
        return self

    @property
    def needs_bound(self) -> bool:
        """Whether sharpening replaces it."""
        return False

    @property
    def original(self) -> Term:
        """The term as it was before any sharpening."""
        return self

    @property
    def weights(self) -> Array | None:
        """Of a sharpened term: how much each point carries of the result."""
        return None

    # Goodness of fit and toys

    def judge(self, x: Array, free: Flags) -> Judgement | None:
        """Return the goodness of fit, if the term has one."""
        return None

    def where(self, index: int, names: Sequence[str]) -> str:
        """Name an entry of the pulls; `names` are those of all parameters."""
        return f"bin {index}"

    def name_of(self, index: int, names: Sequence[str]) -> str:
        """Return the label of an entry, or else `where` it is."""
        return self.where(index, names)

    def toy_generator(
        self, truth: Array, correlation: ArrayLike | Noise | None
    ) -> ToyGenerator:
        """Check that toys can be drawn at the true parameters, and return how."""
        raise ValueError(
            f"cannot draw toys for term {self.label}. Of likelihoods, only "
            "HistFactoryCost and unweighted BinnedNLL and ExtendedBinnedNLL work."
        )

    def refuse_correlation(self, correlation: object) -> None:
        if correlation is not None:
            raise ValueError(f"term {self.label} has no points to take a correlation")


class ConstantTerm(Term, kind=Constant):
    """A number that was added to a sum."""

    is_constant = True

    def toy_generator(
        self, truth: Array, correlation: ArrayLike | Noise | None
    ) -> ToyGenerator:
        self.refuse_correlation(correlation)
        return self._itself

    def _itself(self, rng: np.random.Generator) -> Any:
        return self.cost
