"""Drawing toy data with a given correlation."""

import math
import numbers
from collections.abc import Mapping
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from robustcost._checks import listed, real_array
from robustcost._typing import Array
from robustcost._warnings import silenced
from robustcost.measurement._errors import Blocks, Covariance, Errors

Correlations: TypeAlias = ArrayLike | Mapping[int, ArrayLike] | None


def for_each_term(
    correlation: Correlations, takers: list[bool]
) -> list[ArrayLike | None]:
    """Deal out a mapping by position, or one correlation to each of the `takers`."""
    if not isinstance(correlation, Mapping):
        return [correlation if takes else None for takes in takers]
    if not set(correlation) <= set(range(len(takers))):
        raise ValueError(
            f"correlation must map positions of terms, from 0 to {len(takers) - 1}, to "
            f"numbers or matrices; its keys are {list(correlation)}"
        )
    return [correlation.get(position) for position in range(len(takers))]


def read_correlation(correlation: ArrayLike, n: int | None = None) -> Covariance:
    """Return a checked and factorised correlation matrix, which may be singular."""
    matrix = real_array(correlation, "correlation")
    size = n or len(np.atleast_1d(matrix))
    if matrix.shape != (size, size) or not size:
        needed = "a square matrix" if n is None else f"({n}, {n}) for {n} points"
        raise ValueError(f"correlation has shape {matrix.shape}, but needs {needed}")
    if not np.isfinite(matrix).all():
        raise ValueError("correlation holds NaN or infinity: toys need every entry")
    if (off := np.flatnonzero(np.abs(np.diag(matrix) - 1) > 1e-6)).size:
        raise ValueError(
            f"correlation must have ones on its diagonal, but has not at indices "
            f"{listed(off)}. Divide a covariance by np.outer(errors, errors)."
        )
    checked = Covariance(matrix, "correlation")
    # Small eigenvalues harm distances, but not toys.
    with silenced():
        checked.check()
    return checked


class Sampler:
    """Draws deviations (data minus expectation) whose pulls are standard normal.

    `correlation` is the matrix of the points, or None for what the errors state, or
    one number for all that they leave unknown. Between blocks, that number links the
    first whitened residuals with each other, then the second, and so on.
    """

    def __init__(self, errors: Errors, correlation: ArrayLike | None) -> None:
        self._errors, self._n = errors, errors.bars.values.shape[-1]
        self._colour: Array | None = None
        self._common = 0.0
        if correlation is not None and np.ndim(correlation) == 0:
            number = np.asarray(correlation).item()
            if not (isinstance(number, numbers.Real) and 0 <= float(number) <= 1):
                raise ValueError(
                    f"correlation must be a matrix or a number from 0 to 1, got "
                    f"{correlation!r}"
                )
            self._common = float(number)
            if isinstance(errors, Covariance):
                self._errors = errors.bars
        elif correlation is not None:
            matrix = read_correlation(correlation, self._n)
            self._colour = matrix.colour
            if isinstance(errors, Blocks):
                _check_agreement(matrix.matrix, errors.matrix)

    def draw(self, rng: np.random.Generator, shape: tuple[int, ...] = ()) -> Array:
        """Return deviations with the points on the last axis."""
        errors = self._errors
        if self._colour is not None:
            z = rng.standard_normal((*shape, self._colour.shape[1])) @ self._colour.T
            return z * errors.bars.towards(z)
        parts = errors.parts if isinstance(errors, Blocks) else [(np.s_[:], errors)]
        common = math.sqrt(self._common) * rng.standard_normal((*shape, self._n))
        own = math.sqrt(1 - self._common)
        deviations = np.empty((*shape, self._n))
        for indices, part in parts:
            if isinstance(part, Covariance):
                noise = rng.standard_normal((*shape, part.rank))
                z = common[..., : part.rank] + own * noise
                deviations[..., indices] = z @ part.colour.T
            else:
                noise = rng.standard_normal((*shape, part.values.shape[-1]))
                z = common[..., :1] + own * noise
                deviations[..., indices] = z * part.towards(z)
        return deviations


def _check_agreement(correlation: Array, known: Array) -> None:
    errors = np.sqrt(np.diag(known))
    with np.errstate(invalid="ignore", divide="ignore"):
        clashes = np.argwhere(
            np.abs(known / errors / errors[:, None] - correlation) > 1e-3
        )
    if len(clashes):
        raise ValueError(
            f"correlation contradicts the known blocks at {listed(clashes, 3)}. Keep "
            "their entries, or pass one number for the correlation between blocks."
        )
