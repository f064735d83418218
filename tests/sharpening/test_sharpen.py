"""Sharpened errors against the limits that a linear program or a convex solver give."""

import pickle
from typing import Annotated

import numpy as np
import pytest
from iminuit import Minuit
from iminuit.cost import ExtendedBinnedNLL, LeastSquares, NormalConstraint
from limits import (
    convex_limit,
    factor_of,
    limit,
    single_points,
    weights_of,
    worst_error,
)
from problems import Polynomial, line
from reference import numerical_gradient, scatter
from scipy import stats

import robustcost as rc
from robustcost.measurement import data_of

X = np.linspace(0, 1, 8)
Y = 1 + 2 * X
BARS = np.array([0.3, 0.2, 0.4, 0.3, 0.5, 0.25, 0.45, 0.35])
J, SLOPE = np.c_[np.ones(8), X], np.array([0.0, 1])
BANDED = 0.7 ** np.abs(np.subtract.outer(range(8), range(8)))


def mean(x, mu):
    return mu + 0 * x


def sharpened(data, target="b", focus=None, model=line, start=(0, 1)):
    cost = rc.InvariantCost.from_measurement(data, model)
    return rc.sharpen(Minuit(cost, *start), target, focus)


def assert_near(data, known=None, unknown=(), jacobian=J):
    """The slope's error covers its own estimator, and approaches the limit."""
    best = convex_limit(jacobian, SLOPE, known, unknown)
    for focus, most in (None, 1.25), (1, 1.01):
        sharp = sharpened(data, focus=focus)
        error, weights = sharp.errors["b"], weights_of(sharp, 1)
        assert weights @ jacobian == pytest.approx(SLOPE, abs=2e-3)
        assert worst_error(weights, known, unknown) < 1.001 * error
        assert 0.999 * best < error < most * best


@pytest.mark.parametrize("seed", range(24))
def test_bars_come_near_the_linear_program(seed):
    rng = np.random.default_rng(seed)
    n, p = rng.choice([5, 20, 50, 100]), rng.integers(1, 5)
    basis = np.vander(rng.uniform(-(seed % 2), 1, n), p, increasing=True)
    bars, index = np.exp(rng.choice([0, 0.3, 1]) * rng.normal(size=n)), seed % p
    cost = rc.FittedCost(range(n), np.zeros(n), bars, lambda x, c: basis @ c)
    best, _ = limit(basis, bars, np.eye(p)[index])
    for focus, most in (None, 1.25), (1, 1.01):
        sharp = rc.sharpen(Minuit(cost, np.ones(p)), int(index), focus)
        assert 0.999 * best < sharp.errors[int(index)] < most * best


@pytest.mark.parametrize("focus", [0, 0.5, 0.8, 1])
def test_every_parameter_is_covered_whatever_the_target(focus):
    sharp = sharpened(rc.Measurement(X, Y, BARS), "b", focus)
    for index in range(2):
        worst = np.abs(weights_of(sharp, index)) @ BARS
        assert worst < 1.001 * sharp.errors[index]


def test_a_focus_of_zero_is_least_squares_with_n_times_the_variance():
    naive = Minuit(LeastSquares(X, Y, BARS, line), 0, 0).migrad()
    found = sharpened(rc.Measurement(X, Y, BARS), focus=0).errors["b"]
    assert found == pytest.approx(np.sqrt(8) * naive.errors["b"], rel=0.01)


def test_sources():
    errors = {
        "stat": rc.Error(BARS, 0),
        "tilt": rc.Error(0.3 * X - 0.1, 1),
        "some": rc.Error(0.2, 0.4),
        "matrix": rc.Error(0.1, BANDED),
        "sys": rc.Error(BARS[::-1]),
        "more": rc.Error(0.2 * X),
    }
    known = np.diag(BARS**2) + np.outer(0.3 * X - 0.1, 0.3 * X - 0.1)
    known += 0.04 * (0.4 + 0.6 * np.eye(8)) + 0.01 * BANDED
    unknown = [single_points(BARS[::-1]), single_points(0.2 * X)]
    assert_near(rc.Measurement(X, Y, errors=errors), known, unknown)


@pytest.mark.parametrize("as_source", [False, True])
def test_blocks(as_source):
    group = np.array([0, 1, 0, 0, 1, 2, 1, 3])
    matrix = np.where(group == group[:, None], BANDED, np.nan)
    covariance = matrix * np.outer(BARS, BARS)
    blocks = [group == k for k in range(4)]
    units = [factor_of(covariance[np.ix_(b, b)], b, 8) for b in blocks]
    if as_source:
        errors = {"sys": rc.Error(BARS, matrix), "stat": rc.Error(0.1, 0)}
        assert_near(rc.Measurement(X, Y, errors=errors), np.eye(8) / 100, [units])
    else:
        assert_near(rc.Measurement(X, Y, covariance=covariance), None, [units])


def test_a_join_keeps_only_independent_sources_apart():
    halves, parts, units = [slice(0, 8, 2), slice(1, 8, 2)], [], []
    for k, rows in enumerate(halves):
        errors = {"stat": rc.Error(BARS[rows], 0), "tilt": rc.Error(0.4 * X[rows], 1)}
        parts.append(rc.Measurement(X[rows], Y[rows], errors=errors))
        units.append(np.eye(8)[4 * k : 4 * k + 4].T @ (0.4 * X[rows, None]))
    order = np.r_[0:8:2, 1:8:2]
    assert_near(
        rc.Measurement.join(parts), np.diag(BARS[order] ** 2), [units], J[order]
    )


def test_a_join_of_bars_is_like_one_table():
    data = rc.Measurement(X, Y, BARS)
    parts = [data.select([0]), data.select([1, 2]), data.select(slice(3, None))]
    joined = rc.Measurement.join([rc.Measurement.join(parts[:2]), parts[2]])
    assert sharpened(joined).errors["b"] == pytest.approx(sharpened(data).errors["b"])


def test_a_join_of_tables_with_several_unknown_sources():
    def part(x):
        errors = {"stat": rc.Error(1, 0), "a": rc.Error(3), "b": rc.Error(4)}
        return rc.Measurement(x, 0 * x, errors=errors)

    joined = rc.Measurement.join([part(X), part(X + 1)])
    sharp = sharpened(joined, "mu", model=mean, start=[1])
    assert sharp.errors["mu"] == pytest.approx(np.sqrt(25 + 1 / 16), rel=1e-3)


def test_a_join_of_tables_with_blocks():
    """All points may still move as one, so their mean gains nothing."""
    pairs = np.where(np.kron(np.eye(4), np.ones((2, 2))), 1, np.nan)
    errors = {"a": rc.Error(3, pairs), "b": rc.Error(4, 1)}
    joined = rc.Measurement.join([rc.Measurement(X, 0 * X, errors=errors)] * 3)
    sharp = sharpened(joined, "mu", model=mean, start=[1])
    assert sharp.errors["mu"] == pytest.approx(5, rel=1e-3)


@pytest.mark.parametrize("focus", [0.5, 0.8, 1])
def test_shares_add_up_to_one(focus):
    data = data_of(rc.Measurement(X, Y, BARS))
    shares = data.bounds(Y).shares_for(X[None], focus)
    assert shares.sum() == pytest.approx(1)
    assert shares == pytest.approx(X**focus / np.sum(X**focus), abs=0.004)


def test_a_known_covariance_is_used_whole():
    data = rc.Measurement(X, Y, covariance=BANDED * np.outer(BARS, BARS))
    exact = np.linalg.inv(J.T @ np.linalg.solve(data.covariance, J))
    assert np.array(sharpened(data).covariance) == pytest.approx(exact, rel=1e-3)


@pytest.mark.parametrize("stat", [None, rc.Error(0.05, 0)])
def test_a_shape_is_like_a_fit_with_a_free_scale(stat):
    errors = {"sys": rc.Error(BARS / 3)} | ({"stat": stat} if stat else {})
    data = rc.Measurement(X + 1, (X + 1) ** 2, errors=errors)
    shape = sharpened(data.shape_only(), "p", model=lambda x, p: x**p, start=[1.5])
    free = sharpened(data, "p", model=lambda x, p, a: a * x**p, start=[1.5, 1])
    assert shape.errors["p"] == pytest.approx(free.errors["p"], rel=0.01)
    assert shape.cost.ndata == 7


@pytest.mark.parametrize("relative_to", ["data", "prediction"])
def test_an_integral_has_its_own_error(relative_to):
    data = rc.Measurement(X, Y, BARS).shape_and_norm(1, 0.1, relative_to)
    model = lambda x, total, b: total * (1 + b * x) / (8 + 4 * b)  # noqa: E731
    sharp = sharpened(data, "total", model=model, start=(10, 1))
    assert sharp.values["total"] == pytest.approx(16, abs=0.03)
    assert sharp.errors["total"] == pytest.approx(1.6, rel=0.01)


def test_asymmetric_bars_give_an_asymmetric_interval():
    cost = rc.InvariantCost([1, 2, 3], [5, 5, 5], [[1] * 3, [3] * 3], mean)
    found = rc.interval(rc.sharpen(Minuit(cost, 4)), "mu")
    assert (found.lower, found.upper) == pytest.approx((4, 8), abs=0.01)


def test_masks_limits_and_fixed_parameters_carry_over():
    def model(x, a, b: Annotated[float, 0:9], c):
        return a + b * x + c * x**2

    cost = rc.InvariantCost(X, np.where(X == 0, np.nan, Y), BARS, model)
    cost.mask = X > 0
    minuit = Minuit(cost, 1, 1, 0, name=["u", "v", "w"]).fixto("w", 0)
    minuit.limits["u"] = -5, None
    sharp = rc.sharpen(minuit, "v")
    fewer = sharpened(rc.Measurement(X[1:], Y[1:], BARS[1:]))
    assert sharp.errors["v"] == pytest.approx(fewer.errors["b"], rel=0.02)
    assert list(sharp.limits)[:2] == [(-5, np.inf), (0, 9)]
    assert list(sharp.fixed) == [False, False, True]
    assert sharp.weights[0][0] == 0
    with pytest.raises(ValueError, match="call sharpen again"):
        sharp.cost.mask = None


def test_the_argument_is_left_alone_and_need_not_be_fitted():
    y = Y + BARS * np.random.default_rng(1).normal(size=8)
    minuit = Minuit(cost := rc.InvariantCost(X, y, BARS, line), 30, -40)
    before = rc.sharpen(minuit, "b")
    assert (minuit.fmin, minuit.nfcn, list(minuit.values)) == (None, 0, [30, -40])
    after = rc.sharpen(minuit.migrad(), "b")
    assert list(after.values) == pytest.approx(list(before.values), abs=1e-3)
    assert list(after.errors) == pytest.approx(list(before.errors), rel=1e-3)
    value = after.cost(1, 2)
    cost.y[:] = 0
    assert after.cost(1, 2) == value
    assert pickle.loads(pickle.dumps(after)).cost(1, 2) == value


@pytest.mark.parametrize(("unit", "ratio"), [(1e-38, 1), (1e9, 1e4), (1, 1e-5)])
def test_units_play_no_part(unit, ratio):
    def error(**units):
        p = Polynomial.draw(np.random.default_rng(1), 30, 3, **units)
        return rc.sharpen(p.minuit(), "c2").errors["c2"] / p.sigmas[2]

    assert error(unit=unit, ratio=ratio) == pytest.approx(error(), rel=2e-3)


def test_a_best_fit_of_zero_has_its_error():
    cost = rc.InvariantCost([1, 2], [-1e3, 1e3], 1e3, mean)
    assert rc.sharpen(Minuit(cost, 0)).errors[0] == pytest.approx(1e3, rel=1e-3)


def test_tension_narrows_nothing_but_warns():
    with pytest.warns(rc.RobustCostWarning, match="do not agree.*goodness_of_fit"):
        sharp = rc.sharpen(Minuit(rc.InvariantCost([1, 2], [7, 13], 1, mean), 1))
    assert sharp.errors["mu"] == pytest.approx(1, rel=1e-3)


def test_goodness_of_fit_answers_for_the_original():
    y = Y + BARS * np.random.default_rng(2).normal(size=8)
    total = rc.InvariantCost(X, y, BARS, line, df=2) + NormalConstraint("b", 2.5, 0.3)
    minuit = Minuit(total, 1, 2)
    unfitted = rc.goodness_of_fit(rc.sharpen(minuit, "b"))
    expected = rc.goodness_of_fit(minuit.migrad())
    assert rc.goodness_of_fit(rc.sharpen(rc.sharpen(minuit, "a"), "b")) == expected
    assert unfitted.pvalue == pytest.approx(expected.pvalue, abs=0.01)


@pytest.mark.parametrize("p", [1, 2, 5])
def test_a_worthless_term_widens_nothing(p):
    good = Polynomial.draw(np.random.default_rng(p), 20, p, rho=0)
    idle = Polynomial(good.x, good.y, 1e4 * good.yerror, good.truth, good.basis)
    for kind in LeastSquares, rc.InvariantCost:
        alone = good.minuit(good.cost(kind)).migrad().hesse()
        alone = alone if kind is LeastSquares else rc.sharpen(alone, "c0")
        both = rc.sharpen(good.minuit(good.cost(kind) + idle.cost()), "c0")
        assert both.errors["c0"] == pytest.approx(alone.errors["c0"], rel=2e-3)


def test_terms_of_a_sum_are_independent_and_likelihoods_count():
    counts = ExtendedBinnedNLL([400], [0, 1], lambda edges, mu: 40 * mu * edges)
    first, second = (rc.InvariantCost(X, 10 + 0 * X, bar, mean) for bar in (1, 2))
    sharp = rc.sharpen(Minuit(first + counts + second + 3.0, 9))
    assert sharp.errors["mu"] == pytest.approx((1 + 1 / 4 + 4) ** -0.5, rel=2e-3)
    assert [w is None for w in sharp.weights] == [False, True, False, True]
    assert [sharp.weights[k].sum() for k in (0, 2)] == pytest.approx([2 / 3, 1 / 3])


def test_shares_follow_what_other_terms_know():
    """With the offset known from elsewhere, the slope rests on the far points."""
    total = rc.InvariantCost(X, Y, BARS, line) + NormalConstraint("a", 1, 1e-3)
    found = rc.sharpen(Minuit(total, 0, 0), "b", focus=1).errors["b"]
    assert found == pytest.approx(min(BARS[1:] / X[1:]), rel=0.02)


def test_a_derived_quantity_is_like_a_parameter():
    def crossing(a, b):
        return -a / b

    data = rc.Measurement(X, Y, BARS / 10)
    direct = sharpened(data, "root", model=lambda x, root, b: b * (x - root))
    sharp = sharpened(data, crossing)
    assert sharp.target == ("crossing",)
    assert sharp.weights[0] == pytest.approx(direct.weights[0], abs=0.01)


def test_several_targets_share_the_points():
    data = rc.Measurement(X, Y, BARS)
    areas = {
        str(target): np.linalg.det(sharpened(data, target, 1).covariance)
        for target in ("a", "b", ["b", "a"], None)
    }
    assert areas["None"] == pytest.approx(areas["['b', 'a']"], rel=1e-3)
    assert areas["None"] < 1.01 * min(areas.values())
    assert areas["None"] < 0.7 * areas["a"]


def test_weights_show_the_points_that_carry_the_result():
    labels = ["ATLAS", "CMS", "<b>LEP</b>"]
    data = rc.Measurement([0, 1, 2], [0, 0, 0], [5, 1, 1.2], labels=labels)
    sharp = sharpened(data, "mu", model=mean, start=[1])
    pulls = np.abs(weights_of(sharp, 0)) * data.yerror
    assert sharp.weights[0] == pytest.approx(pulls / pulls.sum(), abs=1e-3)
    assert str(sharp).index("CMS") < str(sharp).index("LEP")
    assert "&lt;b&gt;LEP" in sharp._repr_html_()


def test_the_gradient_carries_over():
    errors = {
        "sys": rc.Error([BARS, 2 * BARS]),
        "lumi": rc.Error(0.1, 1, relative=True),
    }
    data = rc.Measurement(X, Y, errors=errors)
    cost = rc.FittedCost.from_measurement(data, line, grad=lambda x, a, b: J.T)
    sharp, at = rc.sharpen(Minuit(cost, 0, 0), "b").cost, np.array([1.3, 1.5])
    assert sharp.grad(*at) == pytest.approx(numerical_gradient(sharp, at), rel=1e-4)


def test_the_error_of_an_integral_is_constant_within_the_fit():
    data = rc.Measurement([1, 2], [5, 5], 0.1).shape_and_norm(1, 0.05, "prediction")
    cost = sharpened(data, "mu", 0, mean, [4]).cost
    # Each of the three points has a third of the shares.
    assert [cost(4.0), cost(6.0)] == pytest.approx([(2 / 0.5) ** 2 / 3] * 2, rel=0.02)


def test_relative_sizes_come_from_the_prediction():
    """Peelle's two points: their plain mean, where a fixed covariance gives 0.88."""
    errors = {
        "stat": rc.Error(0.1, 0, relative=True),
        "norm": rc.Error(0.2, 1, relative=True),
    }
    data = rc.Measurement([1, 2], [1.5, 1.0], errors=errors)
    with pytest.warns(rc.RobustCostWarning, match="correlations that were stated"):
        sharp = sharpened(data, "mu", model=mean, start=[1])
    assert sharp.values["mu"] == pytest.approx(1.25, abs=1e-3)
    assert sharp.errors["mu"] == pytest.approx(1.25 * np.sqrt(0.045), rel=2e-3)
    assert ["changes by 21%" in note for note in sharp.notes] == [True]


@pytest.mark.parametrize("power", [0.5, 1])
def test_bars_that_follow_y_are_scaled_to_the_prediction(power):
    y = 10 * (1 + 0.2 * np.random.default_rng(3).normal(size=40))
    minuit = Minuit(rc.InvariantCost(range(40), y, 2 * (y / 10) ** power, mean), 9)
    sharp = rc.sharpen(minuit)
    assert sharp.values["mu"] == pytest.approx(y.mean(), abs=0.01)
    assert sharp.errors["mu"] == pytest.approx(2 * (y.mean() / 10) ** power, rel=0.005)
    assert f"follow the measured y, to the power {power:.2f}" in str(sharp)
    with pytest.warns(rc.RobustCostWarning, match="may follow the measured y"):
        rc.sharpen(minuit, focus=0.9)


@pytest.mark.parametrize(
    "others", [[(9, 50)], [(-1, 30)], [(1e4, 9e3)], [(3, 20), (50, 40)] * 10]
)
def test_imprecise_points_do_not_hide_bars_that_follow_y(others):
    y = 10 * (1 + 0.2 * np.random.default_rng(3).normal(size=20))
    values, bars = np.transpose([*zip(y, 0.2 * y, strict=True), *others])
    sharp = rc.sharpen(Minuit(rc.FittedCost(0 * values, values, bars, mean), 9))
    assert sharp.values["mu"] == pytest.approx(y.mean(), abs=0.05)


@pytest.mark.parametrize(("sigmas", "is_seen"), [(1.7, False), (2.4, True)])
def test_the_safeguard_acts_from_two_standard_errors(sigmas, is_seen):
    offsets, rest = 0.1 * np.tile([[1, 1, -1, -1], [1, -1, 1, -1]], 10)
    y, bars = 10 * np.exp(offsets), np.exp(sigmas / np.sqrt(38) * offsets + rest)
    regression = stats.linregress(np.log(y), np.log(bars))
    assert regression.slope / regression.stderr == pytest.approx(sigmas)
    sharp = rc.sharpen(Minuit(rc.FittedCost(range(40), y, bars, mean), 9))
    assert ("follow the measured y" in str(sharp)) == is_seen


def test_the_safeguard_scales_by_the_first_power_at_most():
    y = np.linspace(8, 12, 9)
    sharp = rc.sharpen(Minuit(rc.FittedCost(range(9), y, y**3 / 1000, mean), 9))
    assert "to the power 1.00" in str(sharp)


def test_the_safeguard_pools_small_terms():
    y = 10 * (1 + 0.2 * np.random.default_rng(3).normal(size=(10, 2)))
    total = sum(rc.FittedCost([0, 1], pair, 0.2 * pair, mean) for pair in y)
    assert rc.sharpen(Minuit(total, 9)).values["mu"] == pytest.approx(y.mean(), 0.01)


def test_a_false_alarm_of_the_safeguard_cannot_narrow_the_error():
    """The bars are fixed, but happen to be small where the points are low."""
    bars = np.array([0.5, 0.75, 0.7, 0.75, 0.5, 0.55, 0.7, 0.8])
    for sign in 1, -1:
        y = 3 * (bars / bars.mean()) ** 0.9 + sign * 0.1 * X
        sharp = sharpened(rc.Measurement(X, y, bars))
        assert sharp.notes
        assert np.abs(weights_of(sharp, 1)) @ bars < 1.001 * sharp.errors["b"]


@pytest.mark.parametrize("correlation", [1, 0.9, BANDED])
def test_an_asymmetric_source_is_covered_on_both_sides(correlation):
    lower, upper = BARS, BARS[::-1]
    errors = {
        "lumi": rc.Error(1, 1),
        "stat": rc.Error(0.02, 0),
        "scale": rc.Error([lower, upper], correlation),
    }
    sharp = sharpened(rc.Measurement(X, Y, errors=errors))
    weights, rng = weights_of(sharp, 1), np.random.default_rng(1)
    matrix = np.where(np.eye(8), 1, correlation)
    z = rng.multivariate_normal(np.zeros(8), matrix, 20_000, method="eigh")
    shifts = z * np.where(z > 0, lower, upper) + rng.normal(size=(20_000, 1))
    pulls = (shifts + 0.02 * rng.normal(size=z.shape)) @ weights / sharp.errors["b"]
    for sigmas, level in (1, 0.6827), (1.96, 0.95):
        assert np.mean(np.abs(pulls) < sigmas) > level - scatter(level, 20_000)


@pytest.mark.parametrize("offset", [5e3, 6e4])
def test_errors_are_right_where_hesse_is_not(offset):
    near, far = (sharpened(rc.Measurement(X + s, Y, BARS)) for s in (0, offset))
    assert far.errors["b"] == pytest.approx(near.errors["b"], rel=0.01)
    assert far.hesse().covariance["b", "b"] == pytest.approx(
        near.errors["b"] ** 2, rel=0.02
    )
    assert far.migrad().errors["b"] == pytest.approx(near.errors["b"], rel=0.01)


@pytest.mark.parametrize("upper", [1.5, 1.99, 2.1])
def test_a_limit_does_not_distort_the_errors(upper):
    minuit = Minuit(rc.InvariantCost(X, Y, BARS, line), 1, 1)
    free = rc.sharpen(minuit, "b")
    minuit.limits["b"] = None, upper
    limited = rc.sharpen(minuit, "b")
    assert limited.values["b"] == pytest.approx(min(upper, 2), abs=0.01)
    assert list(limited.errors) == pytest.approx(list(free.errors), rel=0.1)
    assert limited.errors["b"] > 0.99 * free.errors["b"]


def test_goodness_of_fit_follows_new_data():
    sharp = rc.sharpen(Minuit(rc.InvariantCost(X, Y, BARS, line), 0, 0).migrad(), "b")
    sharp.cost.y = Y + 3
    assert rc.goodness_of_fit(sharp.migrad()).pvalue > 0.9


ZIGZAG = [10.8, 9.2, 10.8, 9.2]


@pytest.mark.parametrize(
    "stated",
    [
        {"errors": {"stat": rc.Error(0.1, 0), "lumi": rc.Error(1, 1), "sys": 0.05}},
        {"covariance": 1 + 0.02 * np.eye(4)},
    ],
)
def test_data_that_only_the_stated_correlations_rule_out(stated):
    data = rc.Measurement(range(4), ZIGZAG, **stated)
    minuit = Minuit(rc.InvariantCost.from_measurement(data, mean), 10.1).migrad()
    result = rc.goodness_of_fit(minuit)
    assert result.pvalue > 0.3
    assert "total bars" in repr(result)
    with pytest.warns(rc.RobustCostWarning, match="correlations that were") as caught:
        rc.sharpen(minuit)
    shown = str(caught[0].message).split("p < ")[1].split(". ")[0]
    expected = rc.goodness_of_fit(minuit, sources=True).pvalue
    assert float(shown) == pytest.approx(expected, rel=0.02, abs=0)
    # Either way the scatter is bounded by 0.02, for a χ² of 4 · 0.64 / 0.02.
    assert expected < 1.02 * stats.chi2.sf(128, 3)
    assert "But first resolve" in rc.report(minuit).advice


def test_a_minimum_that_is_only_called_valid_is_no_disagreement():
    cost = rc.FittedCost([0, 1], [4, 6], 1, line)
    minuit = Minuit(cost, a=10, b=0)
    minuit.fixed["a"] = True
    minuit.migrad().fixed["a"] = False
    assert minuit.valid
    assert list(rc.sharpen(minuit).values) == pytest.approx([4, 2], abs=0.01)
    result = rc.goodness_of_fit(minuit)
    assert result.pvalue > 0.99
    assert "lower than minuit's" in repr(result)


def test_a_bad_start_is_no_obstacle():
    x = np.linspace(0, 5, 12)
    cost = rc.InvariantCost(
        x, 10 * np.exp(-x / 1.5), 0.3, lambda x, a, b: a * np.exp(-x / b)
    )
    assert rc.sharpen(Minuit(cost, 1, 100), "b").values["b"] == pytest.approx(1.5, 1e-3)


@pytest.mark.parametrize(("level", "n_notes"), [(5, 1), (50, 0)])
def test_large_bars_that_may_follow_y_get_a_note(level, n_notes):
    y, bars = level + np.array([0.5, -0.5, -0.5, 0.5]), [0.6, 0.6, 1, 1]
    notes = rc.sharpen(Minuit(rc.InvariantCost(range(4), y, bars, mean), 9)).notes
    assert ["declare it relative" in note for note in notes] == [True] * n_notes


def test_bars_that_do_not_follow_y_are_left_alone():
    y = 10 + np.random.default_rng(3).normal(size=40)
    assert not rc.sharpen(Minuit(rc.InvariantCost(range(40), y, 1, mean), 9)).notes


def test_least_squares_is_not_silently_called_sharp():
    with pytest.warns(rc.RobustCostWarning, match="nothing to sharpen"):
        rc.sharpen(Minuit(LeastSquares(X, Y, BARS, line), 0, 0), "b")


def test_an_undetermined_fit_says_so():
    cost = rc.InvariantCost(X, Y, BARS, lambda x, a, b: 1 + 2 * x + 0 * a * b)
    with pytest.warns(rc.RobustCostWarning, match="not valid"):
        rc.sharpen(Minuit(cost, 1, 1), "b")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"target": "c"}, r"unknown parameter 'c'.*\['a', 'b'\]"),
        ({"target": []}, "target must"),
        ({"target": 1.5}, "target must"),
        ({"target": lambda c: c}, r"takes \['c'\]"),
        ({"focus": 1.1}, "focus must"),
        ({"focus": "high"}, "focus must"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(ValueError, match=message):
        rc.sharpen(Minuit(rc.InvariantCost(X, Y, BARS, line), 0, 0), **options)


def test_a_function_that_hides_a_cost_is_refused():
    cost = rc.InvariantCost(X, Y, BARS, line)
    with pytest.raises(ValueError, match="cannot sharpen"):
        rc.sharpen(Minuit(lambda a, b: cost(a, b), 0, 0))
    with pytest.raises(TypeError, match="minuit must be"):
        rc.sharpen(cost)


def test_the_hubble_constant(data_folder):
    z, rate, bars = np.loadtxt(data_folder / "cosmology" / "chronometers.txt").T

    def flat(z, h0, matter):
        return h0 * np.sqrt(matter * (1 + z) ** 3 + 1 - matter)

    minuit = Minuit(rc.InvariantCost(z, rate, bars, flat), 70, 0.3)
    for focus, most in (None, 1.25), (1, 1.01):
        sharp = rc.sharpen(minuit, "h0", focus)
        at = np.array(sharp.values)
        slopes = np.array(numerical_gradient(lambda *p: flat(z, *p), at)).T
        best, _ = limit(slopes, bars, np.array([1.0, 0]))
        assert 0.98 * best < sharp.errors["h0"] < most * best
