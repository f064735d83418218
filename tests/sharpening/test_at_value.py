"""Errors that follow the true value, against closed forms and toys."""

import pickle

import numpy as np
import pytest
from iminuit import Minuit
from iminuit.cost import NormalConstraint
from problems import line, mean, unfitted
from reference import scatter
from scipy import stats
from settings import SETTINGS, significances

import robustcost as rc


def luminosity(size=0.1):
    return unfitted(
        rc.Measurement([0], [10], errors={"lumi": rc.Error(size, 1, relative=True)}),
        mean,
    )


def ends(found):
    return found.lower, found.upper


@pytest.mark.parametrize("z", [1, 2, 5])
def test_a_luminosity_error_has_its_exact_interval(z):
    sharp, expected = rc.sharpen(luminosity()), 10 / (1 + 0.1 * z * np.array([1, -1]))
    assert ends(rc.interval(sharp, cl=z)) == pytest.approx(expected, rel=1e-3)
    assert ends(rc.report(sharp, z).parameters["mu"].sharpened) == pytest.approx(
        expected, rel=1e-3
    )
    squared = rc.interval(pickle.loads(pickle.dumps(sharp)), lambda mu: mu**2, z)
    assert ends(squared) == pytest.approx(expected**2, rel=3e-3)


def test_an_end_is_open_or_at_its_limit_if_no_value_is_far_enough():
    minuit = luminosity(0.3)
    assert rc.interval(rc.sharpen(minuit), cl=4).upper == np.inf
    minuit.limits["mu"] = 0, 50
    found = rc.interval(rc.sharpen(minuit), cl=4)
    assert ends(found) == pytest.approx((10 / 2.2, 50), rel=1e-3)
    assert (found.at_lower_limit, found.at_upper_limit) == (False, True)


def test_the_profile_and_a_fit_at_the_value_agree_with_the_test():
    sharp = rc.sharpen(luminosity())
    curve = rc.profile(sharp, cl=3)
    assert (
        curve.values.min()
        < curve.interval.lower
        < curve.interval.upper
        < curve.values.max()
    )
    assert curve.delta == pytest.approx(
        ((10 - curve.values) / (0.1 * curve.values)) ** 2, abs=1e-3
    )
    at = rc.sharpen(luminosity(), at=20)
    assert (at.errors[0], at.cost(20) - at.fval) == pytest.approx((2, 25), rel=1e-3)
    assert rc.hypotest(sharp, value=20).sigma == pytest.approx(-5, rel=1e-3)


def test_counts_and_efficiencies_get_the_score_interval():
    counts = rc.Measurement(range(3), [3, 0, 6], errors={"n": rc.Error(np.sqrt, 0)})
    found = rc.interval(rc.sharpen(unfitted(counts, mean)), cl=3)
    assert ends(found) == pytest.approx(np.sort(np.roots([3, -27, 27])), rel=1e-3)
    stat = rc.Error(lambda p: np.sqrt(p * (1 - p) / 20), 0)
    sharp = rc.sharpen(
        unfitted(rc.Measurement([0], [0.9], errors={"stat": stat}), mean, 0.5)
    )
    wilson = stats.binomtest(18, 20).proportion_ci(0.95, "wilson")
    assert ends(rc.interval(sharp, cl=0.95)) == pytest.approx(wilson, rel=1e-3)


def test_a_value_that_leaves_no_error_is_excluded():
    assert rc.hypotest(luminosity(), value=0).sigma > 1000


@pytest.mark.parametrize("model", [line, lambda x, a, b: a * np.exp(b * x / 2)])
def test_each_end_is_where_the_test_reaches_its_level(model):
    x = np.linspace(0, 2, 8)
    errors = {
        "stat": rc.Error(lambda true: 0.05 * np.sqrt(np.abs(true)), 0),
        "sys": rc.Error(0.1, (0.3, 1), relative=True),
    }
    y = model(x, 2, 1) + 0.05 * np.random.default_rng(1).normal(size=8)
    cost = rc.InvariantCost.from_measurement(rc.Measurement(x, y, errors=errors), model)
    sharp = rc.sharpen(Minuit(cost + NormalConstraint("b", 1, 2), 2, 1), "a")
    for target in "a", "b", lambda a, b: a + b:
        found = [
            rc.hypotest(sharp, target, end).sigma
            for end in ends(rc.interval(sharp, target, 2))
        ]
        assert found == pytest.approx([2, -2], abs=0.01)


def test_fixed_sizes_are_the_same_at_every_value():
    minuit = unfitted(rc.Measurement([0, 1, 2], [1, 2, 3], [0.2, 0.5, 0.3]))
    assert list(rc.sharpen(minuit, "b", at=9).errors) == list(
        rc.sharpen(minuit, "b").errors
    )


@pytest.mark.parametrize("sign", [1, -1])
def test_a_common_asymmetric_source_has_the_side_that_matters(sign):
    errors = {"stat": rc.Error(0.1, 0), "sys": rc.Error([[1], [3]], 1)}
    data = rc.Measurement(range(4), np.zeros(4), errors=errors)
    found = rc.interval(rc.sharpen(unfitted(data, lambda x, mu: sign * mu)))
    assert ends(found) == pytest.approx(sorted([-sign, 3 * sign]), abs=0.02)


def test_many_lopsided_errors_warn_of_their_offset():
    for n, warns in (4, False), (100, True):
        data = rc.Measurement(
            range(n), np.zeros(n), errors={"stat": rc.Error([[1], [1.3]], 0)}
        )
        assert (
            any(
                "lean the same way" in w
                for w in rc.report(unfitted(data, mean)).warnings
            )
            == warns
        )


def test_sizes_that_can_no_longer_follow_get_a_warning():
    sharp = rc.sharpen(luminosity())
    with pytest.warns(rc.RobustCostWarning, match="Pass it to sharpen first"):
        rc.interval(Minuit(sharp.cost + NormalConstraint("mu", 10, 5), 10))
    sharp.cost.y = [100]
    with pytest.warns(rc.RobustCostWarning, match="new values of y.*sharpen again"):
        sharp.migrad()


def test_large_bars_that_may_be_percentages_warn_beyond_68_percent():
    y, bars = 5 + np.array([0.5, -0.5, -0.5, 0.5]), np.array([0.9, 0.9, 1.3, 1.3])
    sharp = rc.sharpen(unfitted(rc.Measurement(range(4), y, bars), mean))
    rc.interval(sharp)
    with pytest.warns(rc.RobustCostWarning, match="cannot show whether.*relative"):
        expected = rc.interval(sharp, cl=0.95)
    confirmed = rc.Measurement(range(4), y, errors={"sys": rc.Error(lambda true: bars)})
    found = rc.interval(rc.sharpen(unfitted(confirmed, mean)), cl=0.95)
    assert ends(found) == pytest.approx(ends(expected), rel=1e-3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"at": 1}, "one target"),
        ({"target": "a", "at": np.nan}, "at must be finite"),
        ({"search": 1}, "search must"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(ValueError, match=message):
        rc.sharpen(unfitted(rc.Measurement([0, 1], [0, 1], 1)), **options)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::robustcost.RobustCostWarning")
@pytest.mark.parametrize("name", SETTINGS)
def test_each_side_covers(name):
    found = significances(name, n_toys := 1000)
    for z in 1, 1.96:
        tail = stats.norm.sf(z)
        for side in found, -found:
            assert tail / 3 < np.mean(side > z) < tail + scatter(tail, n_toys)


def test_the_sizes_of_one_valley_do_not_judge_another():
    # With a large total, both a slow and a fast decay come near the data.
    errors = {"stat": rc.Error(0.2, 0), "sys": rc.Error(0.15, relative=True)}
    data = rc.Measurement([1, 2, 3, 4], [8.1, 5.2, 3.1, 2.2], errors=errors)
    cost = rc.InvariantCost.from_measurement(
        data, lambda x, total, k: total * k * np.exp(-k * x)
    )
    sharp = rc.sharpen(Minuit(cost, total=28, k=0.45).migrad())
    end = rc.interval(sharp, "total", cl=3).upper
    values = [end, *np.geomspace(80, 1000, 12), 100]
    at_end, *beyond = (-rc.hypotest(sharp, "total", v).sigma for v in values)
    assert at_end == pytest.approx(3, abs=0.01)
    assert min(beyond) > 3
