"""interval and profile, and the threshold that they share."""

import dataclasses
import pickle

import numpy as np
import pytest
from iminuit import Minuit
from iminuit.cost import ExtendedBinnedNLL, LeastSquares, NormalConstraint, UnbinnedNLL
from problems import Nist, Polynomial, line, quick_first
from reference import largest_z_for, linear_program_extremes, scatter
from scipy import optimize, stats

import robustcost as rc
from robustcost import _progress
from robustcost.distributions import bee2

X = np.linspace(-1, 1, 8)
Y = np.array([0.3, -0.4, 0.9, 0.1, 1.4, 0.6, 1.9, 1.2])


def fitted(cost, *start):
    return Minuit(cost, *(start or [0.5] * cost.npar)).migrad()


def minos_ends(minuit, name, cl=1):
    found = minuit.minos(name, cl=cl).merrors[name]
    return pytest.approx(
        (found.min + found.lower, found.min + found.upper),
        abs=0.005 * (found.upper - found.lower),
    )


def ends(result):
    return result.lower, result.upper


def gaussian_sample():
    sample = np.random.default_rng(1).normal(0.7, 1.2, 200)
    return UnbinnedNLL(sample, lambda x, a, s: stats.norm.pdf(x, a, s))


def counts():
    return ExtendedBinnedNLL(
        [9, 14, 22], [0, 1, 2, 3], lambda e, n, b: n * e + b * e**2
    )


class TestThreshold:
    robust = rc.InvariantCost(X, Y, 0.5, line, df=3)
    other = LeastSquares(X, Y, 0.5, lambda x, b, c, d: c + b * x + d * x**2)

    @pytest.mark.parametrize(
        ("cost", "name", "df"),
        [
            (robust, "a", 3),
            (other, "b", 1),
            (robust + other, "a", 4),
            (other + robust, "b", 4),
            (robust + other, "c", 5),
            (robust + rc.FittedCost(X, Y, 1, line, df=1.5) + 2.0, "a", 4.5),
        ],
    )
    def test_degrees_of_freedom(self, cost, name, df):
        minuit = fitted(cost)
        assert rc.interval(minuit, name, 0.9).threshold == pytest.approx(
            stats.chi2(df).ppf(0.9)
        )
        assert rc.interval(minuit, name, 2, wilks=True).threshold == pytest.approx(4)

    def test_fixed_parameters_do_not_count(self):
        minuit = Minuit(self.robust + self.other, 0, 1, 0, 0).fixto("b", 1).migrad()
        assert rc.interval(minuit, "a").distribution == "χ²(3)"

    def test_largest_square_follows_bee_square(self):
        cost = rc.FittedCost(X, Y, 0.5, line, df=None)
        assert rc.interval(fitted(cost), "a", 0.95).threshold == pytest.approx(
            bee2.ppf(0.95, 8)
        )

    def test_bee_square_in_a_sum_is_convolved(self):
        cost = rc.FittedCost(X, Y, 0.5, line, df=None)
        result = rc.interval(fitted(cost + cost + self.other), "a", 0.95)
        rng, n = np.random.default_rng(2), 400_000
        sums = (rng.normal(size=(n, 2, 8)) ** 2).max(2).sum(1) + rng.chisquare(1, n)
        assert abs(np.mean(sums < result.threshold) - 0.95) < scatter(0.95, n)

    def test_convolution_is_accurate_far_in_the_tail(self):
        cost = rc.FittedCost([0], [0], 1, line, df=None) + self.robust
        expected = stats.chi2(4).isf(2 * stats.norm.sf(7))
        assert rc.interval(fitted(cost), "a", 7).threshold == pytest.approx(
            expected, rel=1e-3
        )

    def test_a_plain_function_hides_its_terms(self):
        minuit = Minuit(lambda a: a**2 / 2, 1)
        minuit.errordef = 0.5
        with pytest.warns(rc.RobustCostWarning, match="wilks=True"):
            result = rc.interval(minuit.migrad(), "a", 2)
        assert ends(result) == pytest.approx((-2, 2), abs=1e-3)


@pytest.mark.parametrize(
    ("cost", "start"),
    [
        (LeastSquares(X, Y, 0.5, line), (0, 0)),
        (LeastSquares(X, Y, 0.5, lambda x, a, b: a * np.exp(b * x)), (1, 1)),
        (LeastSquares(X, Y, 0.5, line, loss="soft_l1"), (0, 0)),
        (rc.MahalanobisCost(X, Y, 0.1 * np.eye(8) + 0.2, line), (0, 0)),
        (gaussian_sample() + NormalConstraint("a", 0.5, 0.1), (1, 1)),
        (counts() + LeastSquares(X, Y, 0.5, line), (10, 1, 0)),
        (rc.FittedCost(X, Y, 0.5, line), (0, 0)),
    ],
)
def test_equals_minos_where_that_holds(cost, start):
    minuit = fitted(cost, *start)
    for name in minuit.parameters:
        assert ends(rc.interval(minuit, name, 2)) == minos_ends(minuit, name, 2)


def test_a_subclass_is_taken_as_minuit_sees_it():
    class Penalised(LeastSquares):
        def __call__(self, a, b):
            return super().__call__(a, b) + (b / 0.1) ** 2

    minuit = fitted(Penalised(X, Y, 0.5, line))
    assert ends(rc.interval(minuit, "b", 1)) == minos_ends(minuit, "b")


def jiggled(values, seed):
    """Change the last digits, as another processor would."""
    return values * (1 + 1e-12 * np.random.default_rng(seed).normal(size=len(values)))


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("kind", [LeastSquares, rc.FittedCost])
def test_a_model_in_single_precision(kind, seed):
    offset = 1000 + 3.3 * seed

    def rounded(x, a, b):
        return np.float32(offset + line(x + 3, a, b)).astype(float)

    exact = fitted(kind(X + 3, Y, 0.5, line))
    noisy = fitted(kind(X, jiggled(Y, seed) + offset, 0.5, rounded), *exact.values)
    assert ends(rc.interval(noisy, "a")) == pytest.approx(
        ends(rc.interval(exact, "a")), abs=0.02
    )


@pytest.mark.parametrize("seed", range(1, 4))
def test_a_likelihood_in_single_precision(seed):
    sample = np.random.default_rng(seed).normal(0.7, 1.2, 5000)

    def density(x, a, s):
        return np.exp(-0.5 * ((x - a - s) / s) ** 2) / (s * 2.5066283)

    def rounded(x, a, s):
        return density(np.float32(x), np.float32(a), np.float32(s)).astype(np.float32)

    exact = fitted(UnbinnedNLL(sample, density), 0, 1)
    noisy = fitted(UnbinnedNLL(sample, rounded), *exact.values)
    assert ends(rc.interval(noisy, "a", 1)) == minos_ends(exact, "a")


@pytest.mark.parametrize("seed", range(6))
def test_a_parameter_that_only_adds_rounding_is_left_alone(seed):
    x = jiggled(X, seed) - jiggled(X, seed).mean() if seed else X
    cost = rc.MahalanobisCost(x, np.full(8, 0.3), np.ones((8, 8)), line)
    assert ends(rc.interval(fitted(cost), "a", 1)) == pytest.approx(
        (-0.7, 1.3), abs=1e-3
    )


def test_robust_terms_add_to_likelihoods_in_any_order():
    robust = rc.InvariantCost(X, Y, 0.5, line, df=2)
    one = fitted(robust + counts() + gaussian_sample(), 1, 1, 10, 1)
    other = fitted(gaussian_sample() + counts() + robust, 1, 1, 10, 1)
    assert ends(rc.interval(one, "b")) == pytest.approx(
        ends(rc.interval(other, "b")), abs=2e-3
    )
    assert ends(rc.interval(one, "b", 1, wilks=True)) == minos_ends(one, "b")


@pytest.mark.filterwarnings("ignore:the cost is lower")
@pytest.mark.parametrize("seed", quick_first(6, range(12)))
def test_literal_statistic_agrees_with_a_linear_program(seed):
    rng = np.random.default_rng(seed)
    n, k, df = [10, 50][seed % 2], 1 + seed % 4, [1, None, 10][seed % 3]
    problem = Polynomial.draw(rng, n, k, rng.choice([0, 0.9, 1]), ratio=30, powers=True)
    cost = problem.cost(rc.FittedCost, smooth=False, df=df)
    result = rc.interval(problem.minuit(cost, rng).migrad(), k - 1)

    design, z, one = (
        problem.design * problem.sigmas,
        problem.y / problem.yerror,
        np.ones((n, 1)),
    )
    matrix = np.block([[design, -one], [-design, -one]])
    smallest = optimize.linprog(
        np.eye(k + 1)[k], matrix, [*z, *-z], bounds=(None, None)
    ).fun
    level = rc.Fitted(df)(np.full(n, smallest)) + result.threshold
    expected = linear_program_extremes(design, z, -1, largest_z_for(level, n, df))[
        :, -1
    ]
    found = np.array(ends(result)) / problem.sigmas[-1]
    assert found == pytest.approx(expected, abs=1e-3 * np.ptp(expected))


@pytest.mark.parametrize("seed", quick_first(4, range(16)))
def test_agrees_with_a_dense_grid_on_ridged_costs(seed):
    """Few, strongly correlated points give the invariant statistic its ridges."""
    rng = np.random.default_rng(seed)
    x = rng.uniform(-0.3, 1, 2 + seed % 4)
    y = rng.normal() + 0.5 * rng.normal(size=len(x))
    cost = rc.InvariantCost(x, y, rng.uniform(0.7, 1.3, len(x)), line)
    minuit = Minuit(cost, 0, 0)
    minuit.limits["b"] = (-1, 1)
    result = rc.interval(minuit.migrad(), "a", cl=[1, 2][seed % 2])
    a, b = np.linspace(-6, 6, 241), np.linspace(-1, 1, 41)
    profile = np.vectorize(cost)(a[:, None], b).min(axis=1)
    accepted = a[profile < profile.min() + result.threshold]
    assert ends(result) == pytest.approx((accepted[0], accepted[-1]), abs=0.07)


class TestEnds:
    def test_limits_are_respected_and_marked(self):
        minuit = Minuit(LeastSquares(X, Y, 0.5, line), 0.7, 0.5)
        minuit.limits["a"], minuit.limits["b"] = (0.7, None), (0, 0.6)
        result = rc.interval(minuit.migrad(), "a", 1)
        assert (result.lower, result.at_lower_limit) == (0.7, True)
        assert not result.at_upper_limit
        assert result.upper == pytest.approx(0.75 + 0.5 / np.sqrt(8), abs=1e-4)
        assert "0.70 (limit)" in repr(result)

    def test_a_limit_of_another_parameter_narrows_the_interval(self):
        minuit = Minuit(LeastSquares(X + 2, Y, 0.5, line), 0, 0.7)
        minuit.limits["b"] = (0.6, 0.9)
        assert ends(rc.interval(minuit.migrad(), "a", 1)) == minos_ends(minuit, "a")

    @pytest.mark.parametrize("kind", [LeastSquares, rc.InvariantCost])
    @pytest.mark.parametrize(
        "model", [lambda x, a, b: a + b + x, lambda x, a, b: b + x]
    )
    def test_an_undetermined_parameter_has_no_ends(self, kind, model):
        result = rc.interval(fitted(kind(X, Y, 0.5, model)), "a")
        assert ends(result) == (-np.inf, np.inf)
        assert not result.at_upper_limit

    @pytest.mark.parametrize("kind", [LeastSquares, rc.InvariantCost])
    def test_a_curved_valley_without_end(self, kind):
        x = np.linspace(0.1, 1, 6)
        cost = kind(
            x, 1 - np.exp(-0.5 * x), 0.05, lambda x, a, b: a * -np.expm1(-b * x)
        )
        minuit = Minuit(cost, 1, 0.5)
        minuit.limits["a"] = (0, None)
        result = rc.interval(minuit.migrad(), "a", 2)
        assert 0.2 < result.lower < 1
        assert result.upper == np.inf

    def test_a_pole_ends_the_interval_without_failure(self):
        cost = rc.InvariantCost([1], [10], 8, lambda x, a: 1 / (a - x))
        assert ends(rc.interval(fitted(cost, 1.2), "a", 1)) == pytest.approx(
            (1 + 1 / 18, 1.5), abs=1e-3
        )

    def test_the_edge_of_a_model_is_reported(self):
        cost = rc.InvariantCost([1], [1], 2, lambda x, a: np.sqrt(a + 3))
        with pytest.warns(rc.RobustCostWarning, match="not defined beyond a=-3"):
            result = rc.interval(fitted(cost, -2), "a", 1)
        assert ends(result) == pytest.approx((-3, 6), abs=1e-2)

    def test_a_minimum_on_the_edge_with_infinite_slope(self):
        cost = rc.InvariantCost(range(10), np.zeros(10), 1, lambda x, a: np.sqrt(a))
        with np.errstate(invalid="ignore"):
            minuit = fitted(cost)
        with pytest.warns(rc.RobustCostWarning, match="not defined beyond"):
            assert ends(rc.interval(minuit, "a", 2)) == pytest.approx((0, 4), abs=0.1)

    def test_separate_pieces_are_spanned(self):
        minuit = fitted(rc.InvariantCost([1], [1.5], 1, lambda x, a: a**2), 1)
        result = rc.interval(minuit, "a", 1)
        assert ends(result) == pytest.approx((-(2.5**0.5), 2.5**0.5), abs=1e-3)
        assert result.has_gaps

    def test_least_squares_keeps_to_its_piece_and_says_so(self):
        minuit = fitted(LeastSquares([1], [1.5], 1, lambda x, a: x * a**2), 1)
        with pytest.warns(rc.RobustCostWarning, match="separate piece"):
            assert ends(rc.interval(minuit, "a", 1)) == minos_ends(minuit, "a")

    def test_a_shallow_local_minimum_is_left(self):
        cost = rc.InvariantCost([0], [0], 1, lambda x, a: 0.7 + (a**2 - 1) ** 2 - a / 2)
        shallow, deep = fitted(cost, -0.9), fitted(cost, 1.1)
        assert shallow.fval > deep.fval + 0.5
        with pytest.warns(rc.RobustCostWarning, match="fit again"):
            result = rc.interval(shallow, "a", 2)
        assert ends(result) == pytest.approx(ends(rc.interval(deep, "a", 2)), abs=1e-3)


@pytest.mark.parametrize("kind", [rc.InvariantCost, rc.FittedCost])
@pytest.mark.parametrize(
    "name", quick_first(2, ["DanWood", "Misra1a", "Chwirut2", "Kirby2", "Rat42"])
)
def test_nist_intervals_hold_the_certified_values(data_folder, name, kind):
    p = Nist.read(data_folder, name)
    minuit = fitted(kind(p.x, p.y, p.yerror, p.model), *p.start)
    for index, certified in enumerate(p.certified):
        result = rc.interval(minuit, index, 0.95)
        assert certified in result
        assert np.isfinite(ends(result)).all()


def test_profile_of_least_squares_is_its_parabola():
    minuit = fitted(LeastSquares(X + 1, Y, 0.5, line)).hesse()
    result = rc.profile(minuit, "b", cl=2)
    parabola = ((result.values - result.interval.best) / minuit.errors["b"]) ** 2
    assert result.delta == pytest.approx(parabola, abs=1e-3)
    assert result.delta[[0, -1]].min() > result.threshold


def test_profile_meets_its_threshold_at_the_ends():
    minuit = fitted(rc.InvariantCost(X, Y, 0.5, line, df=3))
    expected = rc.interval(minuit, "b")
    result = rc.profile(minuit, "b", values=[expected.upper, expected.lower])
    assert result.delta == pytest.approx([expected.threshold] * 2, rel=5e-3)
    assert result.interval == expected


def test_minuit_is_left_as_it_was():
    minuit = fitted(rc.InvariantCost(X, Y, 0.5, line)).minos()
    before = repr(minuit), minuit.nfcn
    rc.profile(minuit, "a")
    rc.region(minuit, "a", "b")
    rc.goodness_of_fit(minuit)
    assert (repr(minuit), minuit.nfcn) == before


def test_results_are_immutable_and_pickle():
    result = rc.profile(fitted(rc.InvariantCost(X, Y, 0.5, line)), "a")
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.interval.lower = 0
    with pytest.raises(ValueError, match="read-only"):
        result.delta[0] = 0
    assert pickle.loads(pickle.dumps(result)).interval == result.interval
    assert "<table>" in result._repr_html_()


@pytest.mark.parametrize("is_terminal", [True, False])
@pytest.mark.parametrize("delay", [0, np.inf])
def test_only_long_scans_on_a_terminal_show_progress(
    capsys, monkeypatch, delay, is_terminal
):
    monkeypatch.setattr(_progress, "_QUIET_SECONDS", delay)
    monkeypatch.setattr("sys.stderr.isatty", lambda: is_terminal)
    rc.interval(fitted(rc.InvariantCost(X, Y, 0.5, line)), "a")
    shown = capsys.readouterr().err
    assert "interval of a" in shown if is_terminal and not delay else not shown


@pytest.mark.parametrize("function", [rc.interval, rc.profile])
def test_bad_requests(function):
    minuit = Minuit(rc.InvariantCost(X, Y, 0.5, line), 0, 1).fixto("b", 1)
    minuit.migrad()
    with pytest.raises(ValueError, match=r"unknown parameter 'c'.*\['a', 'b'\]"):
        function(minuit, "c")
    with pytest.raises(ValueError, match="'b' is fixed"):
        function(minuit, "b")
    for cl in 0, -1, 95, np.nan, "1":
        with pytest.raises(ValueError, match="cl must"):
            function(minuit, "a", cl)


@pytest.mark.parametrize("cl", [0.6827, 0.95])
def test_a_convolved_threshold_has_five_digits(cl):
    single = rc.FittedCost([0], [0], 1, line, df=None)
    minuit = fitted(single + rc.InvariantCost(X, Y, 0.5, line, df=3))
    expected = stats.chi2(4).ppf(cl)
    assert rc.interval(minuit, "b", cl).threshold == pytest.approx(expected, rel=1e-5)
