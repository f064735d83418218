"""What a `Fit` reads from a Minuit."""

import pytest
from iminuit import Minuit
from iminuit.cost import LeastSquares
from problems import line

import robustcost as rc


def test_a_parameter_between_equal_limits_is_not_free():
    cost = LeastSquares([0, 1, 2, 3], [1.0, 3.1, 4.9, 7.0], 0.1, line)
    minuit = Minuit(cost, 1, 2)
    first, second = minuit.parameters
    minuit.limits[first] = 1, 1

    assert rc.goodness_of_fit(minuit).distribution == "χ²(3)"
    found = rc.interval(minuit, second)
    assert found.upper - found.lower == pytest.approx(0.2 / 14**0.5, rel=1e-3)
