"""Significances, against the normal distribution in mpmath."""

import mpmath
import numpy as np
import pytest
from iminuit import Minuit
from problems import mean, unfitted

import robustcost as rc


def pair(value):
    return unfitted(rc.Measurement([0, 1], [value, value], 1), mean)


@pytest.mark.parametrize("z", [-2, 0.5, 9, 60])
def test_each_alternative_is_exact_far_in_the_tail(z):
    tails = {
        "two-sided": 2 * mpmath.ncdf(-abs(z)),
        "greater": mpmath.ncdf(-z),
        "less": mpmath.ncdf(z),
    }
    for alternative, expected in tails.items():
        result = rc.hypotest(pair(z), "mu", 0, alternative)
        assert result.sigma == pytest.approx(z, rel=1e-5)
        assert result.logpvalue == pytest.approx(
            float(mpmath.log(expected)), rel=1e-4, abs=1e-12
        )
    assert f"{abs(z):.2f}σ {'above' if z > 0 else 'below'} 0, whatever" in str(result)


def test_a_function_is_tested_like_its_parameter():
    assert rc.hypotest(pair(3), lambda mu: np.exp(mu), 1).sigma == pytest.approx(
        3, abs=0.01
    )


def test_a_parameter_that_is_idle_under_the_hypothesis_makes_it_local():
    def bump(x, height, centre):
        return height * np.exp(-2 * (x - centre) ** 2)

    x = np.linspace(0, 5, 21)
    data = rc.Measurement(x, bump(x, 3, 2), 1)
    assert not rc.hypotest(unfitted(data, bump, 3, 2), "height", 0).notes
    independent = unfitted(data.assume({"error": 0}), bump, 3, 2)
    assert not rc.hypotest(independent, "height", 1).notes
    with pytest.warns(rc.RobustCostWarning, match=r"local: \['centre'\]"):
        result = rc.hypotest(independent, "height", 0)
    assert result.sigma == pytest.approx(np.linalg.norm(data.y), rel=1e-3)
    assert "local" in str(result)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, r"target must name one of.*\['a', 'b'\]"),
        ({"target": "a", "value": -1}, "within the limits of a"),
        ({"target": "a", "value": "0"}, "value must be a number"),
        ({"target": "a", "alternative": "both"}, "alternative must"),
    ],
)
def test_bad_arguments(options, message):
    minuit = Minuit(
        rc.InvariantCost([0, 1], [1, 2], 1, lambda x, a, b: a + b * x), 1, 1
    )
    minuit.limits["a"] = 0, None
    with pytest.raises(ValueError, match=message):
        rc.hypotest(minuit, **options)


def test_a_one_sided_test_with_an_idle_parameter_says_that_it_is_not_global():
    x = np.arange(4) * np.pi / 2
    cost = rc.InvariantCost(x, [3, 3, -3, -3], 1, lambda x, a, p: a * np.cos(x - p))
    minuit = Minuit(cost, a=1, p=0.3)
    assert "twice" in str(rc.hypotest(minuit, "a", 0, alternative="greater"))
    assert not rc.hypotest(minuit, "a", 0).notes
