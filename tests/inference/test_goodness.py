import warnings

import numpy as np
import pytest
from iminuit import Minuit
from iminuit.cost import (
    BinnedNLL,
    ExtendedBinnedNLL,
    LeastSquares,
    NormalConstraint,
    Template,
    UnbinnedNLL,
)
from problems import Polynomial, line
from reference import scatter
from scipy import stats

import robustcost as rc

X = np.arange(6.0)
Y = np.array([0.1, 1.2, 1.8, 4.4, 3.9, 5.1])
UNBINNED = UnbinnedNLL([0.1, -0.5, 0.9], lambda x, a: stats.norm.pdf(x, a))


def judged(cost, *start):
    return rc.goodness_of_fit(Minuit(cost, *start).migrad())


def test_least_squares_gives_the_usual_pvalue():
    cost = LeastSquares(X, Y, 0.5, line)
    cost.mask = X > 0
    minuit = Minuit(cost, 0, 1).migrad()
    result = rc.goodness_of_fit(minuit)
    assert result.pvalue == pytest.approx(stats.chi2(3).sf(minuit.fval))
    (term,) = result.terms
    assert (term.points, term.index, term.where) == (5, 3, "point 3, x = 3")
    assert term.largest_pull == pytest.approx(cost.pulls(minuit.values)[3])


@pytest.mark.parametrize("df", [1, 4, None])
def test_a_robust_term_keeps_its_degrees_of_freedom(df):
    cost = rc.FittedCost(X, Y, 0.3, line, df=df)
    minuit = Minuit(cost, 0, 1).migrad()
    result = rc.goodness_of_fit(minuit)
    assert result.pvalue == pytest.approx(cost.pvalue(minuit.values))
    assert result.terms[0].value == cost.statistic(minuit.values)
    assert result.terms[0].df == df


def test_only_parameters_outside_robust_terms_are_subtracted():
    ordinary = LeastSquares(X, Y, 0.5, line, name=["c", "b"])
    cost = (
        rc.InvariantCost(X, Y, 0.5, line, df=2) + ordinary + NormalConstraint("c", 0, 1)
    )
    result = judged(cost, 0, 1, 0)
    assert result.pvalue == pytest.approx(stats.chi2(2 + 6 + 1 - 1).sf(result.value))
    assert result.terms[2].where == "c"


def test_a_parameter_at_its_limit_is_not_subtracted():
    minuit = Minuit(LeastSquares(X, Y, 0.5, line), 0, 0.5)
    minuit.limits["b"] = 0, 0.8
    result = rc.goodness_of_fit(minuit.migrad())
    assert result.pvalue == pytest.approx(stats.chi2(5).sf(minuit.fval))


def test_a_parameter_of_a_term_that_is_left_out_is_not_subtracted():
    for names, df in ("ab", 5), ("bc", 4):
        cost = LeastSquares(X, Y, 0.5, line, name=list(names)) + UNBINNED
        assert judged(cost, *[0.5] * cost.npar).distribution == f"χ²({df})"


def test_a_singular_covariance_counts_its_rank():
    colour = np.random.default_rng(1).normal(size=(6, 4))
    y = colour @ [1, -1, 0.5, 2]
    cost = rc.MahalanobisCost(X, y, colour @ colour.T, lambda x, a: a * colour[:, 0])
    assert judged(cost, 0).pvalue == pytest.approx(stats.chi2(3).sf(5.25), rel=1e-3)


def test_binned_likelihoods_count_as_chi_squares():
    n, edges = [20, 31, 52, 58], np.arange(5)
    for cost, start, df in [
        (ExtendedBinnedNLL(n, edges, lambda e, s, t: s * e + t * e**2), (10, 5), 2),
        (BinnedNLL(n, edges, lambda e, power: (e / 4) ** power), (1.5,), 2),
        (Template(n, edges, [[100, 100, 100, 100], [0, 50, 100, 150]]), (80, 80), 2),
    ]:
        minuit = Minuit(cost, *start).migrad()
        result = rc.goodness_of_fit(minuit)
        assert result.pvalue == pytest.approx(stats.chi2(df).sf(minuit.fval))
        assert result.terms[0].points == 4


def test_terms_without_a_goodness_of_fit_are_listed():
    result = judged(rc.InvariantCost(X, Y, 0.5, line) + UNBINNED + 3.0, 0, 1)
    assert result.left_out == ("1: UnbinnedNLL", "2: Constant")
    assert "UnbinnedNLL" in repr(result)
    with pytest.raises(ValueError, match="no term"):
        judged(UNBINNED, 0)
    with pytest.raises(ValueError, match="no degrees of freedom"):
        judged(LeastSquares([0, 1], [0, 1], 1, line), 0, 0)


def test_an_invalid_fit_is_flagged():
    minuit = Minuit(rc.InvariantCost(X, Y, 0.5, line), 50, 50).migrad(ncall=5)
    with pytest.warns(rc.RobustCostWarning, match="not at a valid minimum"):
        rc.goodness_of_fit(minuit)
    minuit.migrad().values["a"] = 3
    with pytest.warns(rc.RobustCostWarning, match="not at a valid minimum"):
        rc.goodness_of_fit(minuit)


def test_a_masked_histogram_of_two_dimensions():
    n, edges = np.array([[40, 9], [25, 30]]), (np.arange(3), np.arange(3))
    cost = ExtendedBinnedNLL(n, edges, lambda xy, rate: rate * xy[0] * xy[1])
    cost.mask = n > 10
    (term,) = judged(cost, 30).terms
    assert (term.points, term.index) == (3, 2)
    assert term.largest_pull == pytest.approx((25 - 95 / 3) / 5, abs=0.01)


def test_a_failing_term_does_not_hide_in_a_large_one():
    x = np.arange(100)
    cost = LeastSquares(x, x, 1, line) + rc.InvariantCost([0, 0], [-6, 6], 1, line)
    with pytest.warns(rc.RobustCostWarning, match="term 1: InvariantCost alone"):
        assert judged(cost, 0, 1).pvalue > 0.9


@pytest.mark.parametrize("pvalue", [4e-4, 6e-4])
def test_a_term_is_alarming_below_a_thousandth_shared_among_the_terms(pvalue):
    x, z = np.arange(100), stats.norm.isf(pvalue / 2)
    cost = LeastSquares(x, x, 1e-3, line) + rc.InvariantCost([0], [z], 1, line)
    with warnings.catch_warnings(record=True, action="always") as caught:
        judged(cost, 0, 1)
    assert len(caught) == (pvalue < 1e-3 / 2)


@pytest.mark.filterwarnings("ignore:.*not at a valid minimum")
def test_spare_parameters_leave_a_robust_term_its_degrees_of_freedom():
    spare = LeastSquares([1], [1], 1, line, name=["c", "d"])
    cost = rc.InvariantCost(X, Y, 0.5, line, df=3) + spare
    assert judged(cost, 0, 1, 0, 0).distribution == "χ²(3)"


@pytest.mark.slow
@pytest.mark.parametrize("rho", [0, 0.9, 1])
def test_the_overall_pvalue_is_conservative(rho):
    rng, n_toys, pvalues = np.random.default_rng(1), 200, []
    for _ in range(n_toys):
        hidden, honest = Polynomial.draw(rng, rho=rho), Polynomial.draw(rng, 5, rho=0)
        honest.y += honest.basis @ (hidden.truth - honest.truth)
        cost = hidden.cost(df=3) + honest.cost(LeastSquares)
        pvalues.append(judged(cost, *hidden.truth).pvalue)
    assert np.mean(np.less(pvalues, 0.2)) < 0.2 + scatter(0.2, n_toys)
