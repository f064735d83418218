"""The interface that the costs share with iminuit.cost.LeastSquares."""

import pickle
from typing import Annotated

import numpy as np
import pytest
from iminuit import Minuit
from iminuit.cost import LeastSquares, NormalConstraint
from iminuit.util import describe
from problems import line, quick_first
from reference import equicorrelated, numerical_gradient

import robustcost as rc

X = np.array([0.0, 1, 2, 3, 4])
Y = np.array([1.2, 2.7, 5.4, 6.9, 9.3])
ERROR = np.array([0.3, 0.2, 0.4, 0.3, 0.5])
ROBUST = [rc.InvariantCost, rc.FittedCost]


def uncorrelated(x, y, yerror, model, **options):
    covariance = np.diag(np.broadcast_to(yerror, len(y)) ** 2)
    return rc.MahalanobisCost(x, y, covariance, model, **options)


ALL = [*ROBUST, uncorrelated]


def line_gradient(x, a, b):
    return np.array([np.ones_like(x), x])


@pytest.mark.parametrize("kind", ALL)
class TestLikeLeastSquares:
    def test_names_and_limits_come_from_the_model(self, kind):
        def model(x, a, b: Annotated[float, 0:3]):
            return a + b * x

        assert Minuit(kind(X, Y, ERROR, model), 1, 1).limits["b"] == (0, 3)
        renamed = kind(X, Y, ERROR, model, name=["c", "d"])
        assert describe(renamed, annotations=True) == {"c": None, "d": (0, 3)}

    def test_model_may_take_one_array(self, kind):
        cost = kind(X, Y, ERROR, lambda x, p: p[0] + p[1] * x)
        minuit = Minuit(cost, [0, 1]).migrad()
        plain = kind(X, Y, ERROR, line)
        assert minuit.fval == pytest.approx(plain(*minuit.values))
        assert cost.pulls(minuit.values) == pytest.approx(plain.pulls(minuit.values))
        assert 2 in rc.interval(minuit, "x1", cl=2)

    def test_x_may_have_several_variables(self, kind):
        cost = kind([X, X**2], Y, 0.3, lambda x, a, b: a + b * np.sqrt(x[1]))
        assert cost(1, 2) == pytest.approx(kind(X, Y, 0.3, line)(1, 2))

    @pytest.mark.parametrize("mask", [X != 2, [0, 1, 3, 4]])
    def test_a_mask_is_like_dropping_points(self, kind, mask):
        cost = kind(X, np.where(X == 2, np.nan, Y), ERROR, line)
        cost.mask = mask
        fewer = kind(X[mask], Y[mask], ERROR[mask], line)
        assert cost(1, 1.8) == pytest.approx(fewer(1, 1.8))
        assert cost.pvalue([1, 1.8]) == pytest.approx(fewer.pvalue([1, 1.8]))
        assert cost.ndata == fewer.ndata
        assert np.isnan(cost.pulls([1, 2])).tolist() == (X == 2).tolist()

    def test_pulls_and_prediction(self, kind):
        ours, theirs = kind(X, Y, ERROR, line), LeastSquares(X, Y, ERROR, line)
        assert ours.pulls([1, 2]) == pytest.approx(theirs.pulls([1, 2]))
        assert ours.prediction([1, 2]) == pytest.approx(theirs.prediction([1, 2]))
        assert ours.data == pytest.approx(theirs.data)

    def test_setters_change_the_cost_and_not_the_users_arrays(self, kind):
        x, y = X.copy(), Y.copy()
        cost = kind(x, y, ERROR, line)
        cost(1, 2)
        cost.x, cost.y = X + 1, Y + 3
        cost.y[0] = 5
        expected = kind(X + 1, [5, *(Y[1:] + 3)], ERROR, line)
        assert cost(1, 2) == pytest.approx(expected(1, 2))
        assert (x == X).all()
        assert (y == Y).all()

    def test_sums_in_either_order(self, kind):
        cost, other = kind(X, Y, ERROR, line), NormalConstraint("b", 2.2, 0.1)
        expected = cost(1, 2) + other(2)
        assert (cost + other)(1, 2) == pytest.approx(expected)
        assert (other + cost)(2, 1) == pytest.approx(expected)

    def test_a_term_picks_its_own_values_from_a_sum(self, kind):
        cost = kind(X, Y, ERROR, line)
        total = NormalConstraint("b", 2.2, 0.1) + cost
        renamed = Minuit(total, 2, 1, name=["slope", "offset"])
        for values in Minuit(total, a=1, b=2).values, renamed.values, {"b": 2, "a": 1}:
            assert cost.pvalue(values) == cost.pvalue([1, 2])
        with pytest.raises(AttributeError, match="LeastSquares"):
            cost.loss = "soft_l1"

    def test_pickles(self, kind):
        cost = kind(X, Y, ERROR, line, grad=line_gradient)
        cost.mask = X > 0
        value = cost(1, 1.5)
        assert pickle.loads(pickle.dumps(cost))(1, 1.5) == value

    def test_verbose_prints_each_call(self, kind, capsys):
        value = kind(X, Y, ERROR, line, verbose=1)(1, 2)
        assert capsys.readouterr().out == f"(1, 2) -> {value}\n"

    def test_visualize_alone_and_in_a_sum(self, kind):
        cost = kind(X, Y, ERROR, line)
        _, (x, y) = cost.visualize(Minuit(cost, 1, 2).values)
        assert y == pytest.approx(1 + 2 * x)
        Minuit(cost + kind(X, Y, 1, line), 1, 2).visualize()

    def test_gradient_needs_that_of_the_model(self, kind):
        cost = kind(X, Y, ERROR, line)
        assert not cost.has_grad
        with pytest.raises(ValueError, match="grad="):
            cost.grad(1, 2)
        minuit = Minuit(kind(X, Y, ERROR, line, grad=line_gradient), 0, 0).migrad()
        assert minuit.valid
        assert minuit.ngrad > 0

    def test_errors_stay_right_with_a_fixed_first_parameter(self, kind):
        held = Minuit(kind(X, Y, ERROR, line, grad=line_gradient), 1, 2)
        held.fixed["a"] = True
        alone = Minuit(kind(X, Y, ERROR, lambda x, b: line(x, 1, b)), 2)
        errors = [m.migrad().hesse().errors["b"] for m in (held, alone)]
        assert errors[0] == pytest.approx(errors[1], rel=0.1)

    @pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf, 1e200])
    def test_a_broken_model_is_never_a_good_fit(self, kind, bad):
        cost = kind(X, Y, ERROR, lambda x, a: np.where(x == 2, bad, Y))
        assert 1e100 < cost(1) < np.inf
        with np.errstate(over="ignore"):
            assert cost.pvalue([1]) == 0

    @pytest.mark.parametrize("output", [np.ones(4), np.ones((5, 1)), None, "five"])
    def test_wrong_model_output(self, kind, output):
        with pytest.raises(ValueError, match="model"):
            kind(X, Y, ERROR, lambda x, a: output)(1)

    def test_nan_data_name_the_indices_and_a_mask(self, kind):
        with pytest.raises(ValueError, match=r"y is NaN.*\[1, 3\].*mask"):
            kind(X, np.where(X % 2, np.nan, Y), ERROR, line)(1, 2)


@pytest.mark.parametrize("kind", ROBUST)
class TestRobust:
    @pytest.mark.parametrize("bad", [0, -1, np.nan, np.inf])
    def test_bad_errors_raise_unless_masked(self, kind, bad):
        cost = kind(X, Y, np.where(X == 3, bad, ERROR), line)
        with pytest.raises(ValueError, match=r"yerror.*\[3\]"):
            cost(1, 2)
        cost.mask = X != 3
        assert np.isfinite(cost(1, 2))

    @pytest.mark.parametrize(
        ("x", "y", "yerror", "options", "message"),
        [
            (X[1:], Y, 1, {}, "x has shape"),
            (X, Y, ERROR[1:], {}, "yerror has shape"),
            ([], [], 1, {}, "no points"),
            (X, Y, 0, {}, "yerror is zero"),
            (X, Y, 1, {"df": 0}, "df must"),
            (X, Y, 1, {"name": ["a"]}, "name has 1"),
        ],
    )
    def test_bad_arguments(self, kind, x, y, yerror, options, message):
        with pytest.raises(ValueError, match=message):
            kind(x, y, yerror, line, **options)

    def test_asymmetric_errors_point_towards_the_model(self, kind):
        cost = kind([0, 1], [0, 0], [[1, 1], [4, 4]], lambda x, a: a * (2 * x - 1))
        assert cost.pulls([2]) == pytest.approx([2, -0.5])

    def test_ndata_is_df(self, kind):
        assert kind(X, Y, ERROR, line).ndata == 1
        assert kind(X, Y, ERROR, line, df=2.5).ndata == 2.5

    def test_a_single_point_is_its_square(self, kind):
        assert kind([1], [4], 0.5, line)(1, 2) == pytest.approx(4)

    def test_unsmoothed_value_is_the_statistic(self, kind):
        stat = rc.Invariant(df=3) if kind is rc.InvariantCost else rc.Fitted(df=3)
        z = (Y - line(X, 1, 1.7)) / ERROR
        literal = kind(X, Y, ERROR, line, df=3, smooth=False)
        assert literal(1, 1.7) == pytest.approx(stat(z))
        assert kind(X, Y, ERROR, line, df=3).statistic([1, 1.7]) == pytest.approx(
            stat(z)
        )
        assert literal.pvalue([1, 1.7]) == pytest.approx(stat.pvalue(z))

    @pytest.mark.parametrize("options", [{}, {"df": 0.5}, {"df": 7}, {"smooth": False}])
    def test_gradient_matches_differences(self, kind, options):
        rng = np.random.default_rng(1)
        yerror = [ERROR, 1.5 * ERROR]
        cost = kind(X, Y, yerror, line, grad=line_gradient, **options)
        for args in [1, 2] + rng.normal(size=(40, 2)) * [0.7, 0.1]:
            expected = numerical_gradient(cost, args)
            assert cost.grad(*args) == pytest.approx(expected, rel=1e-3, abs=1e-4)

    @pytest.mark.parametrize("n", quick_first(1, [10, 2, 100, 1000]))
    def test_smoothing_stays_close_to_the_statistic(self, kind, n):
        rng = np.random.default_rng(n)
        compared = 0
        for rho in np.repeat([0, 0.5, 0.9, 1], 100):
            z = 1.5 * equicorrelated(rng, rho, n)
            cost = kind(np.arange(n), z, 1, lambda x, a: a)
            exact = cost.statistic([0])
            if max(1, np.mean(z**2) / 2) < exact < 25:
                # The soft maximum of n equal residuals lies 0.03·ln n above them.
                allowed = 0.12 + 0.06 * np.log(n) * (rho == 1)
                assert abs(np.sqrt(cost(0)) - np.sqrt(exact)) < allowed
                compared += 1
        assert compared > 100

    def test_cost_rises_without_end(self, kind):
        cost = kind(X, Y, ERROR, line, df=4)
        values = [cost(a, 2) for a in np.geomspace(3, 1e40, 300)]
        assert (np.diff(values) > 0).all()


class TestMahalanobis:
    covariance = np.outer(ERROR, ERROR) * (0.4 * np.eye(5) + 0.6)

    def test_value_and_gradient(self):
        cost = rc.MahalanobisCost(X, Y, self.covariance, line, grad=line_gradient)
        d, args = Y - line(X, 1, 1.7), np.array([1, 1.7])
        assert cost(*args) == pytest.approx(d @ np.linalg.solve(self.covariance, d))
        assert cost.grad(*args) == pytest.approx(numerical_gradient(cost, args))

    @pytest.mark.parametrize("unit", [1, 1e-38])
    def test_singular_covariance_counts_its_rank(self, unit):
        colour = np.random.default_rng(2).normal(size=(5, 3))
        y, covariance = unit * colour @ [1, 2, 2], unit**2 * colour @ colour.T
        cost = rc.MahalanobisCost(X, y, covariance, lambda x, a: a)
        assert cost.ndata == 3
        assert cost(0) == pytest.approx(9)

    @pytest.mark.parametrize(
        ("covariance", "message"),
        [
            ([[1, 0.5], [0.4, 1]], "not symmetric"),
            ([[1, 2], [2, 1]], "not positive semi-definite"),
            ([[1, 0], [0, -1]], "not positive semi-definite"),
            ([1, 1], "covariance has shape"),
            ([[1, np.nan], [np.nan, 1]], "not finite"),
        ],
    )
    def test_bad_covariance(self, covariance, message):
        with pytest.raises(ValueError, match=message):
            rc.MahalanobisCost([0, 1], [0, 1], covariance, line)
