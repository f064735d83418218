"""Sharpening where a model bends, has several minima, or leaves parameters open."""

from typing import Annotated

import numpy as np
import pytest
from iminuit import Minuit
from problems import line, mean, unfitted
from reference import scatter

import robustcost as rc

X = np.linspace(0, 10, 60)
BARS = np.array([0.5, 0.2, 0.3, 0.3, 0.25, 0.6])


def bump(x, height, centre):
    return height * np.exp(-0.5 * ((x - centre) / 0.15) ** 2)


def bump_in_noise(seed, heights=(-20, 20)):
    noise = np.random.default_rng(seed).normal(size=60)
    minuit = unfitted(rc.Measurement(X, noise, 1), bump, 1, 5)
    minuit.limits = heights, (0, 10)
    return minuit


def test_the_valley_of_the_start_plays_no_part():
    def wave(x, k: Annotated[float, 0.5:5]):
        return np.sin(k * x)

    x = np.linspace(0.3, 6, 12)
    minuit = unfitted(rc.Measurement(x, wave(x, 3), 0.2), wave, 1).migrad()
    assert rc.sharpen(minuit).values[0] == pytest.approx(3, abs=0.005)
    with pytest.warns(rc.RobustCostWarning, match="do not agree"):
        assert abs(rc.sharpen(minuit, search="local").values[0] - 3) > 0.5


def test_the_error_of_one_valley_does_not_pass_for_the_result():
    def mirrored(x, a: Annotated[float, -5:5], b):
        return a**2 + b * x

    minuit = unfitted(rc.Measurement([0, 1, 2], [4, 5, 6], 0.2), mirrored)
    with pytest.warns(rc.RobustCostWarning, match=r"Other minima.*\['a'\].*interval"):
        assert "Other minima" in str(rc.sharpen(minuit, "a"))
    assert not rc.sharpen(minuit, "b").notes


def test_undetermined_parameters_get_infinite_errors_and_the_others_their_own():
    x = np.arange(6.0)
    data = rc.Measurement(x, 1 + 2 * x, BARS)
    with pytest.warns(rc.RobustCostWarning, match=r"do not determine \['b', 'c'\]"):
        sharp = rc.sharpen(unfitted(data, lambda x, a, b, c: a + b * c * x), "a")
    expected = rc.sharpen(unfitted(data), "a").errors["a"]
    assert list(sharp.errors) == pytest.approx([expected, np.inf, np.inf], rel=0.01)
    assert sharp.fixto("c", 1).migrad().values["b"] == pytest.approx(2, abs=0.01)
    assert np.isfinite(sharp.errors["b"])


def test_a_tiny_bar_is_no_flat_direction():
    data = rc.Measurement(range(5), [1, 3, 5, 7, 9], [0.3, 0.3, 1e-10, 0.3, 0.3])
    assert rc.sharpen(unfitted(data), "b", focus=1).errors["b"] == pytest.approx(
        0.15, 0.01
    )


def test_the_focus_rises_for_one_good_point_among_many():
    bars = np.append(1, np.full(1000, 1.7))
    sharp = rc.sharpen(unfitted(rc.Measurement(range(1001), 0 * bars, bars), mean))
    assert 1 <= sharp.errors[0] < 1.25


@pytest.mark.filterwarnings("ignore:cost function has an errordef")
def test_the_whole_setup_carries_over():
    def limited(x, a: Annotated[float, 0:1], b):
        return a + b * x

    def unfinished(x, a, b):
        raise NotImplementedError

    x = np.arange(6.0)
    cost = rc.InvariantCost(x, line(x, -1, 2), BARS, limited, grad=unfinished)
    minuit = Minuit(cost, 0.5, 1, grad=False)
    minuit.limits["a"] = None
    plain = rc.sharpen(minuit.fixto("a", -1))
    minuit.tol, minuit.strategy, minuit.errordef = 0.01, 2, 4
    sharp = rc.sharpen(minuit)
    assert list(sharp.values) == pytest.approx([-1, 2], abs=1e-3)
    assert (sharp.tol, sharp.strategy.strategy) == (0.01, 2)
    assert sharp.hesse().errors["b"] == pytest.approx(2 * plain.errors["b"], rel=1e-3)


def peak(
    x, height, centre: Annotated[float, 0:10], width: Annotated[float, 0.2:5], level
):
    return level + height * np.exp(-0.5 * ((x - centre) / width) ** 2)


@pytest.mark.filterwarnings("ignore:Other minima")
@pytest.mark.parametrize(
    "target", ["level", pytest.param("centre", marks=pytest.mark.slow)]
)
def test_aiming_does_not_widen_the_interval(target):
    truth = 8, 5, 0.7, 2
    minuit = unfitted(rc.Measurement(X, peak(X, *truth), 1), peak, *truth)
    aimed, equal = (
        rc.interval(rc.sharpen(minuit, target, f), target) for f in (None, 0)
    )
    assert aimed.upper - aimed.lower < 1.01 * (equal.upper - equal.lower)


@pytest.mark.filterwarnings("ignore::robustcost.RobustCostWarning")
@pytest.mark.parametrize("n_toys", [2, pytest.param(25, marks=pytest.mark.slow)])
def test_shares_do_not_chase_a_fluctuation(n_toys):
    sharps = [rc.sharpen(bump_in_noise(seed), "height") for seed in range(n_toys)]
    accepted = [sharp.cost(0, 5) - sharp.fval < 1 for sharp in sharps]
    assert np.mean(accepted) > max(0.6827 - scatter(0.6827, n_toys, 2), 0.5)


@pytest.mark.filterwarnings("ignore::robustcost.RobustCostWarning")
def test_a_weak_bump_of_positive_height_stays_finite():
    minuit = bump_in_noise(4, (0, None))
    assert 0 <= rc.sharpen(minuit, "height").values["height"] < 5
