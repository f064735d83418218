"""Factorisation of a covariance, which may be singular, and rounded for print."""

from typing import NamedTuple

import numpy as np

from robustcost._checks import listed
from robustcost._typing import Array
from robustcost._warnings import warn
from robustcost.errors import _rank

# On the scale of correlations, so that units play no part.
_ASYMMETRY = 1e-6


class Factors(NamedTuple):
    """A covariance of N points, split into directions with and without variance."""

    # (rank, N): turns deviations into residuals of unit covariance.
    whiten: Array
    # (N, rank): times its transpose, it is the covariance.
    colour: Array
    # (N − rank, N): turns deviations into what has no variance, in error bars.
    null: Array
    # Scaled to a unit diagonal: the size that a zero eigenvalue can have, and a value
    # that parts the zeros from the others.
    noise: float
    cut: float


def factorise(
    covariance: Array,
    name: str = "covariance",
    rank: int | None = None,
    whole: Factors | None = None,
    is_normalised: bool = False,
) -> Factors:
    """Factorise a finite matrix, leaving out the directions without variance.

    Those are judged by the matrix's digits, unless the `rank` is stated, or the matrix
    is a part of a `whole` that has been judged already.
    """
    errors, scales = _scales(covariance, name)
    correlation = covariance / scales / scales[:, None]
    _check_symmetry(covariance, correlation, scales, name)
    values, vectors = np.linalg.eigh((correlation + correlation.T) / 2)
    if whole is not None:
        verdict = _rank.inherited(values, whole.noise, whole.cut)
    else:
        verdict = _rank.judge(covariance, scales, values, vectors, is_normalised)
        if rank is not None:
            verdict = _rank.stated(values, rank, verdict.noise, name)
    zeros = verdict.zeros
    _report(verdict, values, name)
    roots, kept = np.sqrt(values[zeros:]), vectors[:, zeros:]
    return Factors(
        whiten=(kept / roots).T / scales,
        colour=errors[:, None] * kept * roots,
        null=vectors[:, :zeros].T / scales,
        noise=verdict.noise,
        cut=min(verdict.noise, (values[zeros - 1] + values[zeros]) / 2) if zeros else 0,
    )


def _scales(covariance: Array, name: str) -> tuple[Array, Array]:
    """Return the errors, and a copy in which the smallest stands in for zeros."""
    variances = np.diag(covariance)
    if (variances < 0).any():
        raise ValueError(
            f"{name} is not positive semi-definite: its diagonal is negative at "
            f"indices {listed(np.flatnonzero(variances < 0))}"
        )
    if not variances.any():
        raise ValueError(f"{name} has only zeros on its diagonal")
    errors = np.sqrt(variances)
    return errors, np.where(errors > 0, errors, errors[errors > 0].min())


def _check_symmetry(
    covariance: Array, correlation: Array, scales: Array, name: str
) -> None:
    excess = np.abs(correlation - correlation.T) - _ASYMMETRY
    if excess.max() > 0:
        # The two triangles may have been rounded to different sides.
        excess -= 2 * np.minimum(_rank.scaled_rounding(covariance, scales), 0.005)
    i, j = np.unravel_index(excess.argmax(), excess.shape)
    if excess[i, j] > 0:
        raise ValueError(
            f"{name} is not symmetric: entry ({i}, {j}) is {covariance[i, j]:.7g}, "
            f"but ({j}, {i}) is {covariance[j, i]:.7g}"
        )


def _report(verdict: _rank.Verdict, values: Array, name: str) -> None:
    n, lowest = len(values), values[verdict.zeros]
    rank = n - verdict.zeros
    if lowest <= 0:
        possible = int((values > -values[0]).sum())
        raise ValueError(
            f"{name} is not positive semi-definite: scaled to unit diagonal, it has "
            f"the eigenvalue {values[0]:.3g}, which its digits do not explain. "
            + (
                "If it is a singular matrix that was rounded at an earlier step, state "
                f"its rank, such as rank={possible}."
                if values[0] > -_rank.NEVER_ZERO
                else "Check its entries and their order."
            )
        )
    if verdict.is_rounded:
        warn(
            f"{name} is singular within the rounding of its numbers, and was given the "
            f"rank {rank} for {n} points. Scaled to unit diagonal, its eigenvalues up "
            f"to {values[verdict.zeros - 1]:.2g} count as zero, and the next is "
            f"{lowest:.2g}. Pass rank={rank} to confirm that, or another rank."
        )
    elif verdict.doubtful:
        warn(
            f"{name} is nearly singular: scaled to unit diagonal, it has the "
            f"eigenvalue {lowest:.3g}. If that is a rounded zero, as in a normalised "
            f"spectrum, distances come out far too large: pass "
            f"rank={rank - verdict.doubtful}. If it is real, pass rank={rank}."
        )
