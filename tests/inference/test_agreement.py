"""The test with sources, tight regions, and what a fit determines."""

import numpy as np
import pytest
from iminuit import Minuit
from iminuit.cost import ExtendedBinnedNLL, LeastSquares, NormalConstraint
from limits import least_squares
from problems import line, mean, unfitted
from reference import scatter
from scipy import stats

import robustcost as rc
from robustcost.statistics import widened_logp

X = np.linspace(0, 1, 10)
DESIGN, NOISE = np.c_[X**0, X], np.random.default_rng(1).normal(size=10)
NEAR = 0.7 ** np.abs(np.subtract.outer(range(10), range(10)))


def chi2_of(y, covariance, design=DESIGN):
    residuals = y - design @ least_squares(design, y, covariance)[0]
    return residuals @ np.linalg.solve(covariance, residuals)


def with_sources(data, model=line):
    return rc.goodness_of_fit(unfitted(data, model), sources=True)


@pytest.mark.parametrize("kind", [rc.InvariantCost, rc.MahalanobisCost])
def test_it_is_the_chi_square_test_where_all_is_known(kind):
    errors = {
        "stat": rc.Error(0.6, 0),
        "tilt": rc.Error(X**2, 1),
        "sys": rc.Error(0.5, NEAR),
    }
    data = rc.Measurement(X, NOISE, errors=errors)
    chi2 = chi2_of(NOISE, data.covariance)
    minuit = Minuit(kind.from_measurement(data, line), 5, 5)
    assert rc.goodness_of_fit(minuit, sources=True).pvalue == pytest.approx(
        stats.chi2.sf(chi2, 8), rel=1e-6
    )


def test_a_sum_and_a_shape_that_are_known_are_chi_squares_too():
    data = rc.Measurement(X, 5 + NOISE, covariance=NEAR)
    total = rc.FittedCost.from_measurement(data, line) + NormalConstraint("b", 2, 0.5)
    covariance = np.block([[NEAR, np.zeros((10, 1))], [np.zeros(10), 0.25]])
    chi2 = chi2_of(np.append(data.y, 2), covariance, np.vstack([DESIGN, [0, 1]]))
    found = rc.goodness_of_fit(Minuit(total, 0, 0), sources=True)
    assert (found.value, found.distribution) == (pytest.approx(chi2, rel=1e-6), "χ²(9)")
    assert (
        with_sources(data.shape_only(), lambda x, b: 1 + b * x).distribution == "χ²(8)"
    )


def test_without_a_stated_correlation_it_is_the_default_test():
    minuit = unfitted(rc.Measurement(X, NOISE, errors={"a": 1, "b": 0.5})).migrad()
    assert rc.goodness_of_fit(minuit, sources=True) == rc.goodness_of_fit(minuit)


@pytest.mark.parametrize(
    ("stated", "added"), [(None, 0.18), ((0, 1), 0.09), ((0.5, 1), 0.045)]
)
def test_two_points_add_what_their_lowest_correlation_gives(stated, added):
    errors = {"stat": rc.Error(1, 0), "sys": rc.Error(0.3, stated)}
    found = with_sources(rc.Measurement([0, 1], [0, 4], errors=errors), mean)
    assert found.logpvalue == pytest.approx(widened_logp(8, 1, added), rel=1e-5)


def test_many_points_need_no_matrix_and_keep_a_finite_tail():
    n = 20_000
    errors = {"stat": rc.Error(1, 0), "lumi": rc.Error(9, 1), "sys": rc.Error(0.1)}
    y = 30 * (-1.0) ** np.arange(n)
    found = with_sources(rc.Measurement(range(n), y, errors=errors), mean)
    assert found.logpvalue == pytest.approx(
        widened_logp(900 * n, n - 1, 0.01 * n), rel=1e-6
    )
    assert -1e6 < found.logpvalue < -1e4


def test_known_blocks_of_a_join_count_with_equal_shares():
    parts = [rc.Measurement(X, sign * NOISE, covariance=NEAR) for sign in (1, -1)]
    found = with_sources(rc.Measurement.join(parts), lambda x, a: a * 0 * x + a * 0)
    assert found.value == pytest.approx(NOISE @ np.linalg.solve(NEAR, NOISE), rel=1e-6)


@pytest.mark.parametrize("df", [1, None])
def test_other_terms_of_a_sum_keep_their_own_statistic(df):
    data = rc.Measurement(X, NOISE, errors={"stat": rc.Error(1, 0), "sys": 0.2})
    counts = ExtendedBinnedNLL([90, 110], [0, 1, 2], lambda edges, rate: rate * edges)
    total = (
        rc.InvariantCost.from_measurement(data, line)
        + counts
        + rc.FittedCost(X, NOISE, 1, line, df=df)
    )
    found = rc.goodness_of_fit(Minuit(total, a=0, b=0, rate=90), sources=True)
    assert found.distribution.startswith("χ²(12) widened by 0.")
    assert [term.df for term in found.terms] == [10, 2, 1]


def test_the_report_shows_both_tests_and_warns_of_either():
    errors = {"stat": rc.Error(0.2, 0), "jes": rc.Error(1, 1)}
    result = rc.report(
        unfitted(rc.Measurement([0, 1], [172.0, 172.9], errors=errors), mean)
    )
    assert result.goodness_of_fit.pvalue > 0.5
    assert result.goodness_with_sources.pvalue == pytest.approx(
        stats.chi2.sf(0.81 / 0.08, 1)
    )
    assert ["correlations that were stated" in own for own in result.warnings].count(
        True
    ) == 1
    assert str(result).count("It asks if") == 2


@pytest.mark.parametrize(("pvalue", "warns"), [(0.008, True), (0.012, False)])
def test_the_warning_comes_below_one_percent(pvalue, warns):
    y = [0, np.sqrt(2 * stats.chi2.isf(pvalue, 1))]
    data = rc.Measurement(
        [0, 1], y, errors={"stat": rc.Error(1, 0), "jes": rc.Error(5, 1)}
    )
    assert ("first resolve" in rc.report(unfitted(data, mean)).advice) == warns


def test_scatter_that_no_source_allows_gets_a_warning():
    errors = {"offset": rc.Error(1, 1), "tilt": rc.Error([0.1, 0.2, 0.3, 0.4], 1)}
    data = rc.Measurement([1, 2, 3, 4], [10, 10.9, 9.1, 10.3], errors=errors)
    with pytest.warns(rc.RobustCostWarning, match="misses the data"):
        rc.sharpen(unfitted(data), "b")


def test_a_redundant_factor_takes_no_degree_of_freedom():
    cost = LeastSquares(X, NOISE, 1, lambda x, a, b, c: a + b * c * x)
    assert rc.goodness_of_fit(Minuit(cost, 0, 1, 1)).distribution == "χ²(8)"


@pytest.mark.parametrize("covariance", [np.diag(0.1 + X), NEAR])
def test_the_table_names_the_point_that_a_fit_without_it_misses_most(covariance):
    y = 0.3 * NOISE + 2 * (X == 0)
    cost = rc.MahalanobisCost(X, y, covariance, line)
    (term,) = rc.goodness_of_fit(Minuit(cost, 0, 0)).terms
    gains = [
        chi2_of(y, covariance) - chi2_of(y, covariance, np.c_[DESIGN, own])
        for own in np.eye(10)
    ]
    assert term.outlier_index == np.argmax(gains) == 0
    assert term.tension == pytest.approx(np.sqrt(max(gains)), rel=1e-3)


def area(region):
    x, y = region.outlines[0].T
    return abs(x[:-1] @ y[1:] - x[1:] @ y[:-1]) / 2


def test_a_tight_region_of_bare_bars_has_half_the_area():
    minuit = unfitted(rc.Measurement(X, 0 * X, 1 + X))
    sharp = rc.sharpen(minuit)
    tight = rc.region(sharp, "a", "b", tight=True)
    assert area(tight) / area(rc.region(sharp, "a", "b")) == pytest.approx(
        0.5, abs=0.01
    )
    at_95 = rc.region(minuit, target=("a", "b"), cl=0.95, tight=True)
    assert at_95.threshold == pytest.approx(stats.chi2.ppf(0.95, 1), rel=1e-3)


def test_a_tight_region_gains_nothing_where_all_is_known():
    found = rc.region(
        unfitted(rc.Measurement(X, 0 * X, covariance=NEAR)), "a", "b", tight=True
    )
    assert found.threshold == pytest.approx(stats.chi2.ppf(0.6827, 2), rel=1e-3)


def unfavourable(rng, lower=-1):
    """Yield valid correlations of rank one and two, with no entry below 0 or −1."""
    for rank in [1, 2] * 10:
        colour = np.polynomial.polynomial.polyvander(X, 3) @ rng.normal(size=(4, rank))
        colour = (colour > 0) * 1.0 if lower == 0 else colour
        norms = np.linalg.norm(colour, axis=1)
        unit = colour / np.where(norms > 0, norms, 1)[:, None]
        yield np.where(np.eye(10), 1, unit @ unit.T)


@pytest.mark.parametrize(("stat", "stated"), [(0, None), (0.7, None), (0.3, (0, 1))])
def test_tight_regions_cover(stat, stated):
    rng, sizes, n_toys = np.random.default_rng(1), 1 + X, 20_000
    data = rc.Measurement(
        X, 0 * X, errors={"stat": rc.Error(stat, 0), "sys": rc.Error(sizes, stated)}
    )
    sharp = rc.sharpen(unfitted(data))
    # The cost is quadratic, so that its values give the inverse of its covariance.
    inverse, basis = np.empty((10, 10)), np.eye(10)
    for i, j in np.ndindex(10, 10):
        values = []
        for y in basis[i] + basis[j], basis[i] - basis[j]:
            sharp.cost.y = y
            values.append(sharp.cost(0, 0))
        inverse[i, j] = (values[0] - values[1]) / 4
    sharp.cost.y = 0 * X
    _, covariance, weights = least_squares(DESIGN, X, np.linalg.inv(inverse))
    rows = np.linalg.solve(np.linalg.cholesky(covariance), weights)
    squares = rng.chisquare(1, (n_toys, 2))
    for cl in 0.6827, 0.95:
        threshold = rc.region(sharp, "a", "b", cl, tight=True).threshold
        assert threshold < 0.9 * stats.chi2.ppf(cl, 2)
        for matrix in unfavourable(rng, stated[0] if stated else -1):
            true = stat**2 * np.eye(10) + matrix * np.outer(sizes, sizes)
            rises = squares @ np.linalg.eigvalsh(rows @ true @ rows.T)
            assert np.mean(rises < threshold) > cl - scatter(cl, n_toys)


@pytest.mark.slow
@pytest.mark.parametrize("size", [0.3, 3])
@pytest.mark.parametrize("kind", ["zigzag", "two waves", "join", "no stat"])
def test_a_true_model_is_rejected_no_more_often_than_it_says(kind, size):
    rng, n_toys, pvalues = np.random.default_rng(1), 1000, []
    errors = {
        "stat": rc.Error(float(kind != "no stat"), 0),
        "lumi": rc.Error(2, 1),
        "sys": rc.Error(size),
    }
    # Patterns that a line cannot absorb are the least favourable.
    angles = np.pi * np.arange(10) / (2 if kind == "two waves" else 1)
    for _ in range(n_toys):
        y = errors["stat"].size * rng.normal(size=10) + 2 * rng.normal()
        y += size * (rng.normal(size=2) @ [np.cos(angles), np.sin(angles)])
        data = rc.Measurement(X, y, errors=errors)
        if kind == "join":
            data = rc.Measurement.join([data.select(slice(k, None, 2)) for k in (0, 1)])
        pvalues.append(with_sources(data).pvalue)
    for level in 0.05, 0.01:
        assert np.mean(np.less(pvalues, level)) < level + scatter(level, n_toys)


@pytest.mark.parametrize(("n", "unknown"), [(10, 1e-3), (3000, 0), (3000, 1e-3)])
def test_the_outlier_is_named_beside_open_sources_and_among_many_points(n, unknown):
    x = np.linspace(1, 10, n)
    y = 1 + x + 0.75 * np.sin(x) - 0.8 * (np.arange(n) == 7)
    errors = {"stat": rc.Error(0.1, 0), "wave": rc.Error(0.5 * np.sin(x), 1)}
    data = rc.Measurement(x, y, errors=errors | {"open": unknown})
    (term,) = with_sources(data).terms
    assert term.outlier_index == 7
    assert -8.1 < term.tension < -6


def test_a_tight_region_warns_of_large_relative_errors():
    data = rc.Measurement(X, 5 + X, errors={"all": rc.Error(0.2, relative=True)})
    with pytest.warns(rc.RobustCostWarning, match=r"\['all'\] follow the true value"):
        rc.region(unfitted(data), "a", "b", tight=True)
