"""Functions of the parameters, against fits rewritten with them as a parameter."""

import pickle

import numpy as np
import pytest
from iminuit.cost import LeastSquares, NormalConstraint, UnbinnedNLL
from problems import line
from scipy import stats
from test_hard_fits import assert_ends, fitted, seeds

import robustcost as rc

pytestmark = pytest.mark.filterwarnings("ignore:the cost is lower")

X = np.linspace(0, 8, 15)
KINDS = [LeastSquares, rc.InvariantCost, rc.FittedCost]


def ends(result):
    return result.lower, result.upper


def decay(x, n, tau, floor):
    return n * np.exp(-x / tau) + floor


def noisy(y, error, seed):
    return y + np.random.default_rng(seed).normal(0, error, len(y))


def pair(a, b):
    """Return a fit of two independent numbers with errors of 1."""
    return fitted(NormalConstraint(["a", "b"], [a, b], [1, 1]), (a, b))


@pytest.mark.parametrize("seed", seeds(6, 30))
def test_the_zero_of_a_line_equals_the_rewritten_fit(seed):
    kind, y = KINDS[seed % 3], noisy(line(X, -3, 1), 1, seed)
    rewritten = fitted(kind(X, y, 1, lambda x, zero, b: b * (x - zero)), (3, 1))
    minuit = fitted(kind(X, y, 1, line), (-3, 1))
    expected = rc.profile(rewritten, "zero", 2, values=[1, 2.9, 4])
    found = rc.profile(minuit, lambda a, b: -a / b, 2, values=[1, 2.9, 4])
    assert_ends(found.interval, ends(expected.interval), 0.003)
    assert found.delta == pytest.approx(expected.delta, rel=0.01, abs=0.01)


@pytest.mark.parametrize("seed", seeds(3, 30))
def test_an_area_equals_the_rewritten_fit_within_limits(seed):
    def by_area(x, area, tau, floor):
        return decay(x, area / tau, tau, floor)

    def area(tau, n):
        return n * tau

    kind, y = KINDS[seed % 3], noisy(decay(X, 5, 2, 0.1), 0.2, seed)
    limits = [None, (0.5, None), (0, None)]
    expected = rc.interval(fitted(kind(X, y, 0.2, by_area), (10, 2, 0.1), limits), 0)
    found = rc.interval(fitted(kind(X, y, 0.2, decay), (5, 2, 0.1), limits), area)
    assert_ends(found, ends(expected), 0.003)
    assert found.name == "area"


def test_a_likelihood_equals_the_rewritten_fit():
    sample = np.random.default_rng(1).normal(2, 1, 30)
    plain = UnbinnedNLL(sample, lambda x, mu, s: stats.norm.pdf(x, mu, s))
    rewritten = UnbinnedNLL(sample, lambda x, mu, r: stats.norm.pdf(x, mu, r * mu))
    expected = rc.interval(fitted(rewritten, (2, 0.5)), "r", 2)
    found = rc.interval(fitted(plain, (2, 1)), lambda mu, s: s / mu, 2)
    assert_ends(found, ends(expected), 0.003)


@pytest.mark.parametrize(
    ("function", "df"),
    [
        (lambda a: 2 * a, 2),
        (lambda a, b: a + b, 2),
        (lambda c: c, 3),
        (lambda a, c, d: a + c * d, 3),
    ],
)
def test_a_function_counts_as_one_parameter_of_a_sum(function, df):
    robust = rc.InvariantCost(X, X, 1, line)
    own = LeastSquares(X, X, 1, lambda x, b, c, d: c + b * x + d * x**2)
    result = rc.interval(fitted(robust + own, (0, 1, 0, 0)), function)
    assert result.distribution == f"χ²({df})"


@pytest.mark.parametrize("offset", [0, 7])
@pytest.mark.parametrize(
    ("a", "b"), [(5, 0.6), (-4, 0.05), (3, -0.97), (2, 1.05), (-1.2, 0.007)]
)
def test_a_ratio_follows_fiellers_theorem(a, b, offset):
    low, high = np.sort(np.roots([b**2 - 1, -2 * a * b, a**2 - 1]))
    expected = [(low, high)] if abs(b) > 1 else [(-np.inf, low), (high, np.inf)]
    result = rc.interval(pair(a, b + offset), lambda a, b: a / (b - offset), 1)
    assert np.array(result.pieces) == pytest.approx(np.array(expected), rel=0.01)


def test_a_ratio_of_two_numbers_near_zero_can_be_anything():
    result = rc.interval(pair(0.3, 0.4), lambda a, b: a / b, 1)
    assert result.pieces == ((-np.inf, np.inf),)


@pytest.mark.parametrize(
    ("values", "function", "expected", "flags"),
    [
        ((0, 0), lambda a: 100**a, (0.01, 100), (False, False)),
        ((0, 0), lambda a: 1e12**a, (1e-12, 1e12), (False, False)),
        ((0.95, 0), lambda a: a**-2, (1.95**-2, np.inf), (False, False)),
        ((0.5, 0), lambda a: a**2, (0, 2.25), (True, False)),
        ((0, 0), lambda a: a**2, (0, 1), (True, False)),
        ((0, 0), lambda a, b: a * b, (-0.5, 0.5), (False, False)),
        ((0.3, 0.4), lambda a, b: np.hypot(a, b), (0, 1.5), (True, False)),
        ((1, 0), lambda a: np.sin(2 * a), (np.sin(4), 1), (False, True)),
        ((3, 4), lambda a, b: 1e-20 * (a - b), None, (False, False)),
    ],
)
def test_curved_and_bounded_functions(values, function, expected, flags):
    expected = expected or 1e-20 * (np.sqrt(2) * np.array([-1, 1]) - 1)
    result = rc.interval(pair(*values), function, 1)
    assert ends(result) == pytest.approx(expected, rel=3e-3, abs=1e-3 * (0 in expected))
    assert (result.at_lower_limit, result.at_upper_limit) == flags
    assert not result.has_gaps


def test_a_limit_of_a_parameter_limits_the_function():
    minuit = fitted(NormalConstraint("a", 0.5, 1), [0.5], [(0.2, None)])
    result = rc.profile(minuit, lambda a: 3 * a, 1, values=[0, 0.6, 3])
    assert ends(result.interval) == pytest.approx((0.6, 4.5), abs=2e-3)
    assert result.interval.at_lower_limit
    assert result.delta == pytest.approx([np.inf, 0.09, 0.25], abs=2e-3)


def test_a_function_has_the_pieces_of_its_parameter():
    cost = LeastSquares([0], [0], 0.1, lambda x, f: np.sin(f + x))
    result = rc.interval(fitted(cost, [3], [(1, 10)]), lambda f: 1 / f, 1)
    expected = 1 / (np.pi * np.array([[3], [2], [1]]) + np.arcsin([0.1, -0.1]))
    assert np.array(result.pieces) == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda a, slope: a, r"takes \['slope'\].*\['a', 'b'\]"),
        (lambda a, b: [a, b], "one number"),
        (lambda a: np.log(-a), "is nan at minuit's values"),
        (lambda: 1, "no free parameter"),
    ],
)
def test_bad_functions(function, message):
    with pytest.raises(ValueError, match=message):
        rc.interval(pair(1, 1), function)


class TestBand:
    @pytest.mark.parametrize("origin", [0, 2000])
    def test_least_squares_gives_its_hyperbola(self, origin):
        def cubic(x, a, b, c, d):
            return a + b * x + c * x**2 + d * x**3

        y, x = noisy(X, 0.5, 1), np.random.default_rng(0).uniform(-5, 15, 20)
        start = np.polynomial.Polynomial.fit(X + origin, y, 3).convert().coef
        minuit = fitted(LeastSquares(X + origin, y, 0.5, cubic), start)
        band = rc.band(minuit, cubic, x + origin, 2)
        weights = np.vander(x, 4) @ np.linalg.pinv(np.vander(X, 4))
        half = np.linalg.norm(weights, axis=1)
        pulls = (np.array([band.lower, band.best, band.upper]) - weights @ y) / half
        assert np.abs(pulls - [[-1], [0], [1]]).max() < 0.01

    @pytest.mark.parametrize("seed", seeds(3, 18))
    def test_each_point_is_its_interval(self, seed):
        y, x = noisy(decay(X, 5, 2, 0.3), 0.3, seed), np.linspace(-1, 14, 16)
        limits = [None, (0.5, 9), (0, None)] if seed % 2 else None
        minuit = fitted(KINDS[seed % 3](X, y, 0.3, decay), (5, 2, 0.3), limits)
        band = rc.band(minuit, decay, x)
        for k in 1, 4, 10, 13:
            expected = rc.interval(minuit, lambda *p, k=k: decay(x[k], *p))
            assert_ends(expected, (band.lower[k], band.upper[k]))

    @pytest.mark.parametrize("seed", seeds(1, 8))
    def test_it_holds_the_curves_of_every_valley(self, seed):
        def wave(x, a, f):
            return a * np.sin(f * x)

        y, x = noisy(wave(X, 0.7, 2), 1, seed), np.linspace(0, 12, 9)
        minuit = fitted(LeastSquares(X, y, 1, wave), (1, 2), [(0, 3), (0.5, 4)])
        band = rc.band(minuit, wave, x, 2)
        a, f = np.linspace(0, 3, 601)[:, None], np.linspace(0.5, 4, 2001)
        shapes = np.sin(f[:, None] * X)
        chi2 = a**2 * (shapes**2).sum(axis=1) - 2 * a * (shapes @ y)
        i, j = np.nonzero(chi2 < chi2.min() + 4)
        curves = wave(x, a[i], f[j, None])
        assert band.lower == pytest.approx(curves.min(axis=0), abs=0.02)
        assert band.upper == pytest.approx(curves.max(axis=0), abs=0.02)

    def test_a_model_of_two_variables_and_a_point_that_is_pinned(self):
        band = rc.band(
            pair(1, 2), lambda x, a, b: a * x[0] + b * x[1], [[3, 0], [4, 0]]
        )
        assert [*band.lower, *band.upper] == pytest.approx([6, 0, 16, 0], abs=0.01)
        assert "3, 4" in repr(pickle.loads(pickle.dumps(band)))
        with pytest.raises(ValueError, match="in one x"):
            rc.plot.band(band)

    def test_open_ends_run_off_the_plot(self):
        band = rc.band(pair(1, 0), lambda x, a, b: a / (x - b), [0.5, 2, 3, 4, 5], 1)
        assert np.isinf(band.upper).tolist() == [True, False, False, False, False]
        ax = rc.plot.band(band, label="fit")
        assert 2 < ax.get_ylim()[1] < 3
        assert ax.get_legend().get_texts()[0].get_text() == "fit, 68.3%"

    @pytest.mark.parametrize(
        ("model", "x", "message"),
        [
            (line, [], "x must have shape"),
            (line, [1, np.nan], "x must be finite"),
            (lambda x, a: np.ones(3) * a, [1, 2], "one value for each of the 2 x"),
            (lambda x, a: a / x, [0, 2], r"not finite at x = \[0.0\]"),
            (lambda x, c: c * x, [1, 2], r"takes \['c'\]"),
        ],
    )
    def test_bad_requests(self, model, x, message):
        with pytest.raises(ValueError, match=message):
            rc.band(pair(1, 1), model, x)
