"""The robust statistics, smoothed so that Minuit can minimise them.

docs/method.md gives the formula and the reason for each ingredient. Everything
works on Python floats after a few passes over the points, for speed.
"""

import math

import numpy as np
from scipy import special

from robustcost._typing import Array, Sizes
from robustcost.statistics._curve import df_curve, face_curve
from robustcost.statistics._objectives import HUGE_COST, HUGE_RESIDUAL
from robustcost.statistics._points import block_scores, squared_distances
from robustcost.statistics._statistics import Fitted, Invariant
from robustcost.statistics._tails import LN2, SQRT_HALF, chi2_logpdf

_TAU = 0.03
# Points further than this below the largest add less than rounding to the sum.
_REACH = 37 * _TAU
_FEW_POINTS, _MANY_POINTS = 64, 400
_NORM = 16
_BOWL = 0.25
_LIFT, _LIFT_ONSET = 0.05, 4.0
_TANGENT_BELOW = 0.1


class Smoothed:
    """The smoothed value of a statistic on n residuals, and its gradient."""

    def __init__(self, stat: Fitted | Invariant, n: int, sizes: Sizes) -> None:
        self._arguments = stat, n, sizes
        self._n, self._sizes = n, sizes
        self._raw_distances = stat.df is None
        n_scores = n if sizes is None else len(sizes)
        self._many = n_scores > _MANY_POINTS
        self._ones = np.ones(n_scores)
        self._excess = _TAU * math.log(n_scores)
        several = n_scores > 1
        self._alpha = stat.alpha if isinstance(stat, Invariant) and several else None
        self._negligible = 0.4 * (1 - (self._alpha or 0))
        has_face = several and stat.df is not None
        self._face = face_curve(n_scores, self._alpha) if has_face else None
        self._to_df = None if stat.df is None or stat.df == 1 else _ToDf(stat.df)

    def __reduce__(self) -> tuple[object, ...]:
        return Smoothed, self._arguments

    def value(self, z: Array) -> float:
        """Return the cost. This may overwrite `z`."""
        sizes = np.abs(z, z)
        largest = sizes.item(sizes.argmax())
        if not largest < HUGE_RESIDUAL:
            return HUGE_COST
        if self._n == 1:
            cost = largest * largest
        else:
            mean_square = float(sizes.dot(sizes)) / self._n
            if self._sizes is not None:
                sizes = self._block_scores(sizes)
                largest = sizes.item(sizes.argmax())
            smallest = (
                0.0 if self._alpha is None else self._smallest(sizes, mean_square)
            )
            soft = self._soft_maximum(sizes, largest)
            cost = _smooth_largest(*self._terms(soft, smallest, mean_square))
        return cost if self._to_df is None else self._to_df(cost)

    def value_and_gradient(self, z: Array) -> tuple[float, Array]:
        """Return the cost and its derivatives by the residuals."""
        if not np.abs(z).max() < HUGE_RESIDUAL:
            return HUGE_COST, np.zeros_like(z)
        cost, gradient = (z.item() ** 2, 2 * z) if self._n == 1 else self._in_df_1(z)
        if self._to_df is None:
            return cost, gradient
        return self._to_df(cost), gradient * self._to_df.slope(cost)

    def _smallest(self, scores: Array, mean_square: float) -> float:
        """Return the smallest score, or any that is too small to matter."""
        if self._many:
            among_few = scores.item(scores[:_FEW_POINTS].argmin())
            if self._is_negligible(among_few, _BOWL * mean_square):
                return among_few
        return scores.item(scores.argmin())

    def _is_negligible(self, smallest: float, other_term: float) -> bool:
        # The centre term is at most (smallest / (1 − α))².
        return smallest <= self._negligible * math.sqrt(other_term)

    def _soft_maximum(self, scores: Array, largest: float) -> float:
        """Return τ·ln Σ 2·cosh(score / τ), overwriting the scores."""
        if largest < _REACH:
            total = 2 * float(np.cosh(scores / _TAU).dot(self._ones))
            return _TAU * math.log(total)
        ones = self._ones
        if self._many:
            scores = scores[scores >= largest - _REACH]
            ones = ones[: len(scores)]
        scores -= largest
        scores *= 1 / _TAU
        return largest + _TAU * math.log(np.exp(scores, scores).dot(ones))

    def _terms(
        self, soft: float, smallest: float, mean_square: float
    ) -> tuple[float, float, float]:
        """Return the face, centre and bowl terms, in units of df = 1."""
        sigmas = soft if self._face is None else self._face(soft)
        lift = _LIFT * mean_square * (mean_square / (mean_square + _LIFT_ONSET))
        face, bowl = sigmas * sigmas + lift, _BOWL * mean_square
        alpha = self._alpha
        if alpha is None or self._is_negligible(smallest, max(face, bowl)):
            return face, 0.0, bowl
        return face, _centre(soft - self._excess, smallest, alpha), bowl

    def _in_df_1(self, z: Array) -> tuple[float, Array]:
        scores = np.abs(z) if self._sizes is None else self._block_scores(z)
        largest, nearest = scores.item(scores.argmax()), scores.argmin()
        smallest, mean_square = scores.item(nearest), float(z.dot(z)) / self._n
        soft = self._soft_maximum(scores.copy(), largest)
        terms = self._terms(soft, smallest, mean_square)
        cost = _smooth_largest(*terms)
        if cost == 0:
            return cost, np.zeros_like(z)
        by_face, by_centre, by_bowl = ((term / cost) ** (_NORM - 1) for term in terms)

        face = self._face
        by_soft = (
            2 * by_face * (soft if face is None else face(soft) * face.slope(soft))
        )
        by_smallest = 0.0
        if by_centre and self._alpha is not None:
            slopes = _centre_slopes(soft - self._excess, smallest, self._alpha)
            by_soft += by_centre * slopes[0]
            by_smallest = by_centre * slopes[1]
        weights = np.exp((scores - largest) / _TAU)
        mirrored = np.exp((-scores - largest) / _TAU) if largest < _REACH else 0.0
        by_scores = (weights - mirrored) * (
            by_soft / (weights + mirrored).dot(self._ones)
        )
        by_scores[nearest] += by_smallest

        lift_slope = _LIFT * (1 - (_LIFT_ONSET / (mean_square + _LIFT_ONSET)) ** 2)
        by_mean_square = by_face * lift_slope + by_bowl * _BOWL
        through_scores = self._pull_back(z, scores, by_scores)
        return cost, through_scores + z * (2 * by_mean_square / self._n)

    def _block_scores(self, z: Array) -> Array:
        assert self._sizes is not None
        distances = squared_distances(z, self._sizes)
        if self._raw_distances:
            return np.sqrt(distances)
        return block_scores(distances, self._sizes)

    def _pull_back(self, z: Array, scores: Array, by_scores: Array) -> Array:
        if self._sizes is None:
            return by_scores * np.sign(z)
        distances = np.maximum(squared_distances(z, self._sizes), 1e-300)
        slopes = 0.5 / np.sqrt(distances)
        if not self._raw_distances:
            # Equal tails give the ratio of the densities, which tends to the above.
            logpdf = chi2_logpdf(distances, np.array(self._sizes, dtype=float))
            log_ratio = np.minimum(logpdf + scores * scores / 2, 700)
            exact = np.exp(log_ratio) * math.sqrt(math.pi / 2)
            slopes = np.where(distances < 1e10, exact, slopes)
        return np.repeat(2 * by_scores * slopes, self._sizes) * z


def _smooth_largest(face: float, centre: float, bowl: float) -> float:
    top = max(face, centre, bowl)
    if top == 0:
        return 0.0
    total = (face / top) ** _NORM + (centre / top) ** _NORM + (bowl / top) ** _NORM
    return top * math.pow(total, 1 / _NORM)


def _centre(largest: float, smallest: float, alpha: float) -> float:
    """Return the centre term, faded out below 1, where it would only add ripples.

    This is `centre_logp` for floats, which is thirty times faster.
    """
    log_mix = float(special.log_ndtr(-largest)) + LN2
    if alpha < 1:
        log_b = float(special.log_ndtr(-smallest)) + LN2
        log_mix = log_b + math.log(
            1 - alpha + alpha * math.exp(min(log_mix - log_b, 0))
        )
    log_odds = math.log(math.erf(smallest * SQRT_HALF)) - log_mix
    logp = -max(log_odds, 0) - math.log1p(math.exp(-abs(log_odds)))
    term = float(special.ndtri_exp(logp - LN2)) ** 2
    return term if term >= 1 else term**3 * (3 - 2 * term)


def _centre_slopes(largest: float, smallest: float, alpha: float) -> list[float]:
    step = 1e-6
    return [
        (
            _centre(largest * (1 + i), smallest * (1 + j), alpha)
            - _centre(largest * (1 - i), smallest * (1 - j), alpha)
        )
        / (2 * step * scale)
        for i, j, scale in ((step, 0, largest), (0, step, smallest))
    ]


class _ToDf:
    """Maps a cost from df = 1 to another df, without the cusp at zero."""

    def __init__(self, df: float) -> None:
        self._curve = df_curve(df)
        self._start = _TANGENT_BELOW if df > 1 else 1e-300
        self._start_slope = self.slope(self._start)

    def __call__(self, cost: float) -> float:
        if cost < self._start:
            return self(self._start) + (cost - self._start) * self._start_slope
        return self._curve(math.sqrt(cost)) ** 2

    def slope(self, cost: float) -> float:
        sigmas = math.sqrt(max(cost, self._start))
        return self._curve(sigmas) * self._curve.slope(sigmas) / sigmas
