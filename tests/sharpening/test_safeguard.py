"""Sizes that follow y undeclared: what is found, and what is left alone."""

import warnings

import numpy as np
import pytest
from problems import mean, unfitted

import robustcost as rc


def efficiencies(rng):
    y = rng.binomial(500, 0.98, 40) / 500
    return y, np.sqrt(y * (1 - y) / 500)


def counts_less_background(rng):
    counts = rng.poisson(12, 50)
    return counts - 10.0, np.sqrt(counts)


@pytest.mark.filterwarnings("ignore:the data do not agree")
@pytest.mark.parametrize("make", [efficiencies, counts_less_background])
@pytest.mark.parametrize("seed", range(3))
def test_a_quadratic_variance_is_undone(make, seed):
    y, bars = make(np.random.default_rng(seed))
    sharp = rc.sharpen(unfitted(rc.Measurement(range(len(y)), y, bars), mean))
    assert sharp.values[0] == pytest.approx(y.mean(), abs=0.02 * sharp.errors[0])
    assert "counts or efficiencies" in sharp.notes[0]


def test_a_small_scatter_still_biases_a_fit_with_a_large_common_error():
    x = np.linspace(1, 2, 100)
    y = 10 * x * (1 + 0.003 * np.random.default_rng(1).normal(size=100))
    errors = {"stat": rc.Error(0.03 * x, 0), "lumi": rc.Error(0.05 * y, 1)}
    sharp = rc.sharpen(
        unfitted(rc.Measurement(x, y, errors=errors), lambda x, a: a * x)
    )
    assert sharp.values[0] == pytest.approx(np.mean(y / x), abs=0.02)


def test_a_matrix_that_holds_y_gets_a_warning():
    y = 10 * (1 + 0.08 * np.random.default_rng(1).normal(size=60))
    covariance = 0.64 * np.eye(60) + 0.05**2 * np.outer(y, y)
    with pytest.warns(rc.RobustCostWarning, match="Peelle"):
        rc.sharpen(unfitted(rc.Measurement(range(60), y, covariance=covariance), mean))


def test_a_dependence_that_moves_nothing_is_ignored():
    y = np.random.default_rng(1).normal(172.5, 0.3, 12)
    assert not rc.sharpen(unfitted(rc.Measurement(range(12), y, 0.003 * y), mean)).notes


def test_many_sources_raise_no_more_alarms_than_one():
    alarms = 0
    for rng in map(np.random.default_rng, range(10)):
        errors = {f"sys{k}": rng.uniform(0.02, 0.5, 12) for k in range(20)}
        data = rc.Measurement(range(12), rng.normal(10, 0.7, 12), errors=errors)
        alarms += "follow the measured" in str(rc.sharpen(unfitted(data, mean)).notes)
    assert alarms <= 1


def test_a_common_shift_of_unequal_bars_is_no_quadratic_variance():
    bars = np.random.default_rng(1).uniform(0.5, 1.5, 30)
    sharp = rc.sharpen(unfitted(rc.Measurement(range(30), 100 - bars, bars), mean))
    assert not sharp.notes


def test_efficiencies_of_unequal_denominators_are_not_biased():
    rng, trials, n_toys = np.random.default_rng(1), np.arange(100, 200, 5), 30
    pulls = []
    for y in rng.binomial(trials, 0.9, (n_toys, 20)) / trials:
        stat = rc.Error(np.sqrt(y * (1 - y) / trials), 0)
        with warnings.catch_warnings(action="ignore"):
            sharp = rc.combine(rc.Measurement(range(20), y, errors={"stat": stat}))
        pulls.append((sharp.values[0] - 0.9) / sharp.errors[0])
    # Least squares gives 1.1.
    assert abs(np.mean(pulls)) < 3 / np.sqrt(n_toys)


def test_the_bound_also_holds_for_the_sizes_as_they_were_stated():
    # The outer points carry the slope, and lie high, so rescaling shrinks their bars.
    y = 10 + np.array([1.5, 0.6, -0.7, -1.3, -1.2, -0.8, 0.5, 1.4])
    sharp = rc.sharpen(unfitted(rc.Measurement(range(8), y, 0.1 * y)), "b")
    assert sharp.notes
    assert sharp.errors["b"] >= 0.1 * (y[0] + y[-1]) / 7


def test_a_point_that_fell_far_does_not_carry_the_result_by_its_small_bar():
    y = np.append(1 + 0.2 * np.sin(np.arange(19)), 0.3)
    with warnings.catch_warnings(action="ignore"):
        sharp = rc.sharpen(unfitted(rc.Measurement(range(20), y, 0.2 * y), mean))
    assert sharp.values[0] == pytest.approx(y.mean(), abs=0.02)
