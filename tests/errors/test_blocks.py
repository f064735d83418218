"""Covariances that are known within blocks, and unknown between them."""

import numpy as np
import pytest
from iminuit import Minuit
from problems import Polynomial, line, minos_valid
from reference import is_as_often, numerical_gradient, scatter
from scipy import linalg, stats

import robustcost as rc
from robustcost.terms import terms_of_cost

NAN = np.nan


def with_unknowns(blocks):
    known = linalg.block_diag(*map(np.ones_like, blocks))
    return np.where(known, linalg.block_diag(*blocks), NAN)


def random_covariance(rng, errors):
    sources = rng.normal(size=(len(errors), len(errors) + 2)) + rng.normal()
    sources *= (errors / np.linalg.norm(sources, axis=1))[:, None]
    return sources @ sources.T


def block_toy(rng, sizes, terms, rho, noise=1):
    """A polynomial problem whose points are dealt at random to correlated blocks."""
    problem = Polynomial.draw(rng, sum(sizes), terms, noise=0)
    covariance = np.full((sum(sizes),) * 2, NAN)
    common = rng.normal(size=max(sizes))
    for members in np.split(rng.permutation(sum(sizes)), np.cumsum(sizes)[:-1]):
        block = random_covariance(rng, problem.yerror[members])
        covariance[np.ix_(members, members)] = block
        z = rho**0.5 * common[: len(members)] + (1 - rho) ** 0.5 * rng.normal(
            size=len(members)
        )
        problem.y[members] += noise * np.linalg.cholesky(block) @ z
    return problem, rc.Measurement(problem.x, problem.y, covariance=covariance)


def test_check_values_in_any_order_of_the_points():
    rng = np.random.default_rng(1)
    blocks, y = [random_covariance(rng, np.full(n, 2.0)) for n in (7, 13)], []
    for block, distance in zip(blocks, [17.03, 19.69], strict=True):
        y += list(np.linalg.cholesky(block)[:, 0] * np.sqrt(distance))
    for order in np.arange(20), rng.permutation(20):
        covariance = with_unknowns(blocks)[np.ix_(order, order)]
        data = rc.Measurement(order, np.array(y)[order], covariance=covariance)
        assert data.statistic(np.zeros(20), rc.Fitted()) == pytest.approx(19.69)
        assert data.pvalue(np.zeros(20), rc.Fitted()) == pytest.approx(0.1088, abs=5e-5)
        assert data.pvalue(np.zeros(20), rc.Fitted(df=1)) == pytest.approx(
            0.0341, abs=5e-5
        )
        z = stats.norm.isf(stats.chi2.sf([17.03, 19.69], [7, 13]) / 2)
        assert data.pvalue(np.zeros(20), rc.Invariant()) == pytest.approx(
            rc.Invariant().pvalue(z)
        )


@pytest.mark.parametrize("kind", [rc.InvariantCost, rc.FittedCost])
def test_blocks_of_one_point_are_points(kind):
    x, y, errors = [0, 1, 2], [0.5, 2.5, 1.5], np.array([0.5, 0.25, 1])
    covariance = np.where(np.eye(3), errors**2, NAN)
    cost = kind.from_measurement(rc.Measurement(x, y, covariance=covariance), line)
    assert cost(0.2, 1) == kind(x, y, errors, line)(0.2, 1)
    assert cost.pvalue([0.2, 1]) == kind(x, y, errors, line).pvalue([0.2, 1])


def test_joining_keeps_each_shape_and_rank():
    first = rc.Measurement([1, 2, 3], [1, 2, 4], covariance=0.1 * np.eye(3) + 0.05)
    second = rc.Measurement([4, 5], [4, 6], 0.5).shape_and_norm(norm_error=0.1)
    joined = rc.Measurement.join([first.shape_only(), second])
    prediction = np.array([1.0, 2, 3, 4, 5])
    pvalues = [
        first.shape_only().pvalue(prediction[:3], rc.Mahalanobis()),
        *2 * stats.norm.sf(np.abs(second.pulls(prediction[3:]))),
    ]
    expected = 1 - (1 - min(pvalues)) ** 4
    assert joined.pvalue(prediction, rc.Fitted(df=1)) == pytest.approx(expected)
    cost = rc.FittedCost.from_measurement(joined, line)
    assert cost.pvalue([0, 1]) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("kind", "options"),
    [
        (rc.InvariantCost, {}),
        (rc.InvariantCost, {"smooth": False}),
        (rc.FittedCost, {"df": None}),
        (rc.FittedCost, {"df": 5}),
    ],
)
def test_gradient_through_blocks(kind, options):
    rng = np.random.default_rng(2)
    problem, data = block_toy(rng, (3, 1, 6), 2, 0.5)
    cost = kind.from_measurement(
        data,
        problem.model,
        name=problem.names,
        grad=lambda *_: problem.basis.T,
        **options,
    )
    for args in problem.truth + 0.05 * rng.normal(size=(20, 2)):
        expected = numerical_gradient(cost, args, step=1e-7)
        assert cost.grad(*args) == pytest.approx(expected, rel=1e-3, abs=1e-3)


def test_largest_distance_takes_the_cee_square_threshold():
    problem, data = block_toy(np.random.default_rng(3), (4, 6), 1, 0)
    cost = rc.FittedCost.from_measurement(data, problem.model, df=None, name=["c0"])
    threshold = rc.interval(problem.minuit(cost).migrad(), "c0", 0.9).threshold
    assert stats.chi2.cdf(threshold, [4, 6]).prod() == pytest.approx(0.9)


def test_a_fit_from_far_away_finds_the_truth():
    rng = np.random.default_rng(5)
    problem, data = block_toy(rng, (7, 13), 2, 0, noise=0)
    cost = rc.InvariantCost.from_measurement(data, problem.model, name=problem.names)
    minuit = problem.minuit(cost, rng).migrad()
    assert minos_valid(minuit) == [True, True]
    assert (
        np.abs(minuit.values - problem.truth) < 0.05 * np.array(minuit.errors)
    ).all()


@pytest.mark.slow
@pytest.mark.parametrize("kind", [rc.InvariantCost, rc.FittedCost])
@pytest.mark.parametrize("sizes", [(7, 13), (1, 1, 3, 5, 20), (40, 60, 100)])
def test_fits_are_valid_and_cover(kind, sizes):
    n_toys = 100
    rng, migrad, minos, covered = np.random.default_rng(4), [], [], []
    for rho in 0, 0.5, 0.9, 1:
        covered.clear()
        for toy in range(n_toys):
            problem, data = block_toy(rng, sizes, 1 + toy % 3, rho, noise=toy > 0)
            cost = kind.from_measurement(data, problem.model, name=problem.names)
            minuit = problem.minuit(cost, rng).migrad()
            migrad.append(minuit.valid)
            minos += minos_valid(minuit)
            offset, found = (
                problem.truth[0] - minuit.values[0],
                minuit.merrors.get("c0"),
            )
            by_minos = found is not None and found.lower < offset < found.upper
            covered.append([by_minos, abs(offset) < minuit.errors[0]])
        print(rho, "MINOS and HESSE cover", np.mean(covered, axis=0))
        assert (np.mean(covered, axis=0) > 0.6827 - scatter(0.6827, n_toys)).all()
    print(f"MIGRAD {np.mean(migrad)}, MINOS {np.mean(minos)}")
    assert np.mean(migrad) >= 0.99
    assert is_as_often(migrad, 0.997)
    assert np.mean(minos) >= 0.97


@pytest.mark.parametrize(
    ("covariance", "message"),
    [
        ([[1, 0, NAN], [0, 1, 0], [NAN, 0, 1]], r"\(\d, 1\) and \(1, \d\) are known"),
        ([[1, 0, 0], [0, NAN, 0], [0, 0, 1]], r"diagonal, at indices \[1\]"),
        ([[1, 0, NAN], [NAN, 1, NAN], [NAN, NAN, 1]], r"\(0, 1\) is known"),
        ([[1, 2, NAN], [2, 1, NAN], [NAN, NAN, 1]], r"block of points \[0, 1\]"),
    ],
)
def test_bad_patterns_name_their_entries(covariance, message):
    with pytest.raises(ValueError, match=message):
        rc.Measurement([0, 1, 2], [0, 1, 2], covariance=covariance)


def test_toys_keep_what_is_known():
    block = rc.Measurement([0, 1], [0, 0], covariance=[[1, 0.9], [0.9, 1]])
    cost = rc.FittedCost.from_measurement(rc.Measurement.join([block, block]), line)
    with pytest.raises(ValueError, match=r"contradicts the known blocks at \[\[0, 1\]"):
        rc.toys.coverage(cost, [0, 0], np.eye(4), n_toys=20, rng=1)
    (term,), n_toys = terms_of_cost(cost, 2, False), 40_000
    for between in 0, 0.5, 1:
        drawn = term.sampler(np.zeros(2), between).draw(
            np.random.default_rng(1), (n_toys,)
        )
        expected = np.kron([[1, between], [between, 1]], block.covariance)
        assert np.cov(drawn.T) == pytest.approx(expected, abs=4 * np.sqrt(2 / n_toys))


@pytest.mark.slow
def test_toys_of_fully_correlated_blocks_cover():
    block = rc.Measurement([0, 1], [0, 0], covariance=[[1, 0.9], [0.9, 1]])
    cost = rc.FittedCost.from_measurement(rc.Measurement.join([block, block]), line)
    study = rc.toys.coverage(cost, [0, 0], 1, n_toys=200, rng=1, fixed=["a"])
    assert study.interval["b"].coverage > 0.6827


def test_an_asymmetric_bar_enters_a_joined_covariance_with_its_mean():
    block = rc.Measurement([0, 1], [0, 0], covariance=[[1, 0.9], [0.9, 1]])
    joined = rc.Measurement.join([block, rc.Measurement([2], [0], [[1], [3]])])
    assert np.diag(joined.covariance) == pytest.approx([1, 1, 4])


def test_least_squares_refuses_unknown_entries():
    data = rc.Measurement([0, 1], [0, 1], covariance=[[1, NAN], [NAN, 1]])
    with pytest.raises(ValueError, match="unknown entries"):
        Minuit(rc.MahalanobisCost.from_measurement(data, line), 0, 0)
