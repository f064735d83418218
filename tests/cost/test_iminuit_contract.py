"""What robustcost relies on in iminuit beyond its public interface."""

import numpy as np
import pytest
from iminuit import Minuit
from iminuit.cost import Cost, LeastSquares
from problems import line

import robustcost as rc
from robustcost.cost import _iminuit


def test_the_adapter_implements_all_that_iminuit_requires():
    assert Cost.__abstractmethods__ == {"_value", "_grad", "_has_grad", "_ndata"}


def test_no_cost_offers_a_hessian():
    cost = rc.InvariantCost([1, 2], [1, 2], 1, line)
    assert not hasattr(cost, "hessian")
    assert not hasattr(cost, "g2")


def test_a_minuit_tells_its_cost_and_how_it_calls_it():
    cost = LeastSquares([1, 2], [1, 2], 1, lambda x, p: p[0] + p[1] * x)
    assert _iminuit.function_of(Minuit(cost, [0, 1])) is cost
    assert _iminuit.takes_one_array(Minuit(cost, [0, 1]))
    assert not _iminuit.takes_one_array(Minuit(lambda a: a * a, 1))


def test_values_tell_their_minuit():
    cost = LeastSquares([1, 2], [1, 2], 1, line)
    assert _iminuit.own_values(cost, Minuit(cost, 3, 4, name="ba").values) == (3, 4)


def test_quiet_value_prints_nothing(capsys):
    cost = LeastSquares([1, 2], [1, 2], 1, line, verbose=1)
    assert _iminuit.quiet_value(cost, (1, 1)) == 2
    assert not capsys.readouterr().out


def test_least_squares_residuals_follow_the_mask():
    cost = LeastSquares([[1, 2, 3], [0, 0, 0]], [1, 5, 9], 2, lambda x, a: a * x[0])
    cost.mask = np.array([False, True, True])
    assert _iminuit.least_squares_residuals(cost, (1,)) == pytest.approx([1.5, 3])


def test_a_new_sum_shows_its_terms_to_one_that_it_asks():
    class Curious(LeastSquares):
        verbose = property(lambda self: seen.append(_iminuit.terms_being_summed()) or 0)

    seen, other = [], LeastSquares([1, 2], [1, 2], 1, line)
    curious = Curious([1, 2], [1, 2], 1, line)
    assert curious.verbose == 0
    assert seen == [None]
    assert list(other + curious) == seen[1] == [other, curious]


def test_errors_can_be_overwritten_without_losing_the_minimum():
    minuit = Minuit(LeastSquares([1, 2, 3], [1, 2, 4], 1, line), 0, 0).migrad()
    _iminuit.overwrite_errors(minuit, np.diag([4.0, 9.0]))
    assert minuit.minos().fmin.algorithm == "Migrad"
    assert list(minuit.errors) == [2, 3]
    assert minuit.covariance["b", "b"] == 9
