"""The warning that a robust result is narrower than that of naive least squares."""

import warnings

import numpy as np
import pytest
from iminuit import Minuit
from iminuit.cost import LeastSquares
from problems import line

import robustcost as rc

NARROWER = r"narrower than that of naive least squares.*robustcost\.sharpen"
pytestmark = pytest.mark.filterwarnings("error::robustcost.RobustCostWarning")


def mean(x, mu):
    return mu + 0 * x


def test_two_points_that_disagree():
    minuit = Minuit(rc.InvariantCost([1, 2], [-2, 2], 1, mean), 0.1).migrad()
    with pytest.warns(rc.RobustCostWarning, match=NARROWER) as caught:
        found = rc.interval(minuit, "mu")
    assert found.upper == pytest.approx(0.45, abs=0.01)
    assert f"{found.upper / np.sqrt(0.5):.0%}" in str(caught[0].message)
    with pytest.warns(rc.RobustCostWarning, match=NARROWER):
        rc.profile(minuit, "mu")
    with pytest.warns(rc.RobustCostWarning, match=NARROWER):
        rc.interval(minuit, lambda mu: 100 * np.exp(mu))


def test_a_region():
    cost = rc.FittedCost([-1, -1, 1, 1], [-2, 2, -2, 2], 1, line)
    with pytest.warns(rc.RobustCostWarning, match=f"region of a and b is {NARROWER}"):
        rc.region(Minuit(cost, 0.1, 0.1).migrad(), "a", "b")


@pytest.mark.parametrize("limits", [(None, None), (-0.1, 0.1), (0, None)])
def test_equal_widths_and_limits_give_no_false_alarm(limits):
    minuit = Minuit(rc.InvariantCost([1], [0], 1, mean), 0.05)
    minuit.limits["mu"] = limits
    assert rc.interval(minuit.migrad(), "mu").upper == pytest.approx(
        limits[1] or 1, 0.01
    )


def test_it_comes_exactly_when_minos_of_least_squares_is_wider():
    rng, verdicts = np.random.default_rng(1), []
    for _ in range(40):
        x, y = np.arange(5), 3 + 1.3 * rng.normal(size=5)
        model = lambda x, p: p**3 + 0 * x  # noqa: E731
        naive = Minuit(LeastSquares(x, y, 1, model), 1).migrad().minos().merrors["p"]
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            found = rc.interval(Minuit(rc.FittedCost(x, y, 1, model), 1).migrad(), "p")
        ratio = (found.upper - found.lower) / (naive.upper - naive.lower)
        if not 0.96 < ratio < 1:
            verdicts.append((ratio < 1, any("narrower" in str(w) for w in caught)))
    assert set(verdicts) == {(True, True), (False, False)}
