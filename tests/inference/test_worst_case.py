import warnings

import numpy as np
import pytest
from iminuit import Minuit
from iminuit.cost import LeastSquares, NormalConstraint, UnbinnedNLL
from problems import line
from scipy import linalg

import robustcost as rc

XS = [np.array([0.0, 1, 2]), np.array([1.5, 3, 4, 6])]
COVARIANCES = [np.diag([0.04, 0.09, 0.25]), 0.1 * np.eye(4) + 0.2, np.array([[0.01]])]
TERMS = [
    LeastSquares(XS[0], [1.1, 2.9, 5.2], [0.2, 0.3, 0.5], line),
    rc.MahalanobisCost(XS[1], [4.1, 6.8, 9.3, 13.1], COVARIANCES[1], line),
    NormalConstraint("b", 2.05, 0.1),
]
DESIGN = np.vstack([np.vander(np.concatenate(XS), 2, increasing=True), [0, 1]])
ROOT = linalg.block_diag(*map(np.linalg.cholesky, COVARIANCES))
# The estimator, as it acts on whitened residuals.
Q = np.linalg.pinv(np.linalg.solve(ROOT, DESIGN))
BLOCKS = [slice(0, 3), slice(3, 7), slice(7, 8)]


def worst(terms=TERMS, **options):
    return rc.worst_case_errors(Minuit(sum(terms), a=1, b=2).migrad(), **options)


@pytest.mark.parametrize(("row", "name"), [(0, "a"), (1, "b")])
def test_a_valid_covariance_attains_the_bound(row, name):
    units = [Q[row, block] / np.linalg.norm(Q[row, block]) for block in BLOCKS]
    correlation = np.outer(np.concatenate(units), np.concatenate(units))
    for block in BLOCKS:
        correlation[block, block] = np.eye(block.stop - block.start)
    assert np.linalg.eigvalsh(correlation).min() > -1e-12
    result = worst()[name]
    assert result.error == pytest.approx(np.sqrt(Q[row] @ correlation @ Q[row]))
    assert result.naive == pytest.approx(np.linalg.norm(Q[row]))
    assert result.factor == pytest.approx(result.error / result.naive)


def test_random_covariances_stay_below_it():
    rng, bounds = np.random.default_rng(1), [entry.error for entry in worst().values()]
    errors = []
    for _ in range(2000):
        sources = [
            np.linalg.qr(rng.normal(size=(4, b.stop - b.start)))[0].T for b in BLOCKS
        ]
        errors.append(np.linalg.norm(Q @ np.vstack(sources), axis=1))
    assert (np.max(errors, axis=0) <= bounds).all()
    assert (np.max(errors, axis=0) > 0.95 * np.array(bounds)).all()


def test_the_order_of_the_terms_does_not_matter():
    for name in "ab":
        assert worst(TERMS[::-1])[name] == pytest.approx(worst()[name])


def test_unknown_correlations_between_points():
    by_point = np.abs(Q @ np.linalg.inv(ROOT)) * np.linalg.norm(ROOT, axis=1)
    assert worst(within=True)["a"].error == pytest.approx(by_point[0].sum())
    rest = sum(np.linalg.norm(Q[0, block]) for block in BLOCKS[1:])
    assert worst(within=[0])["a"].error == pytest.approx(by_point[0, :3].sum() + rest)


def test_a_mean_of_fully_correlated_points_gains_nothing():
    minuit = Minuit(LeastSquares(range(9), 1, 2, line), 0, 0).fixto("b", 0).migrad()
    assert dict(rc.worst_case_errors(minuit, within=True)) == {
        "a": pytest.approx((2, 2 / 3, 3))
    }


@pytest.mark.parametrize(
    "term",
    [
        rc.InvariantCost(XS[0], [1, 3, 5], 1, line),
        LeastSquares(XS[0], [1, 3, 5], 1, line, loss="soft_l1"),
        UnbinnedNLL([1.0], lambda x, a: np.exp(-((x - a) ** 2))),
    ],
)
def test_other_terms_are_named(term):
    with pytest.raises(ValueError, match=f"term 1: {type(term).__name__}"):
        worst([TERMS[0], term])


def test_undetermined_parameters_and_bad_positions_are_named():
    with pytest.raises(ValueError, match="within must"):
        worst(within=[3])
    degenerate = LeastSquares(XS[0], [1, 3, 5], 1, lambda x, a, b: a + b + x)
    with pytest.raises(ValueError, match=r"do not determine \['a', 'b'\]"):
        worst([degenerate])


@pytest.mark.parametrize("origin", [0, 2000, 2.46e6, 1.7e9])
def test_the_origin_of_x_does_not_matter(origin):
    t = np.linspace(-1, 1, 21)
    minuit = Minuit(LeastSquares(t + origin, t, 0.2, line), -origin, 1)
    minuit.migrad().values = -origin, 1
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "minuit is not at a valid minimum")
        errors = rc.worst_case_errors(minuit, within=True)
    assert errors["b"].error == pytest.approx(0.2 * np.abs(t).sum() / (t @ t), rel=1e-3)


def test_the_errors_belong_to_the_lowest_minimum_within_the_limits():
    x = np.linspace(0, 5, 30)
    cost = LeastSquares(x, np.sin(4 * x), 0.3, lambda x, a, f: a * np.sin(f * x))
    side, right = Minuit(cost, 1, 2.4), Minuit(cost, 1, 4).migrad()
    side.limits["f"] = (1, 6)
    with pytest.warns(rc.RobustCostWarning, match="lower by .* f=4"):
        found = rc.worst_case_errors(side.migrad(), within=True)
    expected = rc.worst_case_errors(right, within=True)
    assert found["f"] == pytest.approx(expected["f"], rel=1e-3)
    local = rc.worst_case_errors(side, within=True, search="local")
    assert local["f"].error > 2 * found["f"].error
