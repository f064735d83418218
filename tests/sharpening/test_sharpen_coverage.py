"""Coverage of sharpened fits in toys, at the least favourable correlation."""

import warnings

import numpy as np
import pytest
from iminuit import Minuit
from iminuit.cost import ExtendedBinnedNLL, LeastSquares
from limits import limit
from problems import line
from reference import numerical_gradient, scatter
from scipy import stats

import robustcost as rc
from robustcost.fitting import Fit
from robustcost.toys._generators import least_favourable

X = np.linspace(0, 2, 12)
BARS = 0.05 + 0.03 * np.cos(5 * X) ** 2
LEVELS = {1: 0.6827, 1.96: 0.95}

pytestmark = pytest.mark.filterwarnings("ignore::robustcost.RobustCostWarning")


def decay(x, a, b):
    return a * np.exp(-b * x)


def robust(data, model=line):
    return rc.FittedCost.from_measurement(data, model)


def with_sources(x):
    errors = {
        "stat": rc.Error(0.05, 0),
        "lumi": rc.Error(0.03, 1, relative=True),
        "tilt": rc.Error(0.03 * x, 1),
        "sys": rc.Error(0.04 + 0.02 * np.sin(3 * x)),
    }
    return rc.Measurement(x, line(x, 2, 1), errors=errors)


def in_blocks():
    near = 0.8 ** np.abs(np.subtract.outer(range(6), range(6)))
    halves = X[:6], X[6:]
    return rc.Measurement.join(
        [rc.Measurement(x, decay(x, 2, 1), covariance=0.003 * near) for x in halves]
    )


PLAIN = rc.Measurement(X, decay(X, 2, 1), BARS)
COSTS = {
    "line": robust(PLAIN),
    "decay": robust(PLAIN, decay),
    "sources": robust(with_sources(X)),
    "join": robust(rc.Measurement.join([with_sources(X[::2]), with_sources(X[1::2])])),
    "blocks": robust(in_blocks(), decay),
    "asymmetric": robust(rc.Measurement(X, X, [BARS, 1.6 * BARS])),
    "shape": robust(PLAIN.shape_and_norm(norm_error=0.05), decay),
    "sum": robust(PLAIN, decay)
    + robust(with_sources(X))
    + ExtendedBinnedNLL([1], [0, 1], lambda edges, b: 200 * b * edges),
}


def noise_of(cost, index=1):
    fit = Fit.at_values(Minuit(cost, 2, 1))
    return least_favourable(fit, fit.terms, index)[0]


def test_the_worst_correlation_is_that_of_the_linear_program():
    n_toys, (_, expected) = 40_000, limit(np.c_[X**0, X], BARS, np.array([0.0, 1]))
    drawn = noise_of(COSTS["line"]).draw(np.random.default_rng(1), (n_toys,)) / BARS
    assert np.abs(np.cov(drawn.T) - expected).max() < 0.01 + 4 * np.sqrt(2 / n_toys)


def test_the_worst_toys_take_the_bar_that_points_to_the_truth():
    drawn = noise_of(COSTS["asymmetric"]).draw(np.random.default_rng(1), (4000,))
    pulls = drawn / np.where(drawn > 0, BARS, 1.6 * BARS)
    assert stats.kstest(pulls[:, 0], "norm").pvalue > 1e-3


@pytest.mark.parametrize("name", ["line", "sources", "join", "blocks"])
def test_no_estimator_beats_the_sharpened_one_at_the_worst_correlation(name):
    """Least squares that knows the toys' covariance has the error of focus=1."""
    cost, n_toys = COSTS[name], 100_000
    covariance = np.cov(noise_of(cost).draw(np.random.default_rng(1), (n_toys,)).T)
    slopes = np.array(numerical_gradient(lambda *p: cost.prediction(p), np.r_[2.0, 1]))
    padded = covariance + 1e-6 * np.diag(np.diag(covariance))
    best = np.sqrt(np.linalg.inv(slopes @ np.linalg.solve(padded, slopes.T))[1, 1])
    found = rc.sharpen(Minuit(cost, 2, 1), "b", focus=1).errors["b"]
    assert found == pytest.approx(best, rel=0.02)
    assert np.sqrt(np.diag(covariance)) == pytest.approx(cost.yerror, rel=0.02)


def test_coverage_draws_the_worst_correlation_for_each_parameter():
    cost, n_toys = LeastSquares(X, X, 1, line), 100
    study = rc.toys.coverage(cost, [0, 1], "worst", n_toys=n_toys, rng=1)
    design = np.c_[X**0, X]
    for name, w, aim in zip("ab", np.linalg.pinv(design), np.eye(2), strict=True):
        ratio = np.sqrt(w @ w / (w @ limit(design, np.ones(12), aim)[1] @ w))
        expected = 2 * stats.norm.cdf(ratio) - 1
        assert abs(study.minos[name].coverage - expected) < scatter(expected, n_toys)
    assert "sharpened" not in repr(study)
    with pytest.raises(ValueError, match="'worst', got 'bad'"):
        rc.toys.coverage(cost, [0, 1], "bad", n_toys=20, rng=1)


def test_coverage_reports_the_sharpened_interval():
    study = rc.toys.coverage(COSTS["line"], [2, 1], {0: "worst"}, n_toys=10, rng=1)
    for name in "ab":
        error = rc.sharpen(Minuit(COSTS["line"], 2, 1), name).errors[name]
        assert study.sharpened[name].median_width == pytest.approx(2 * error, rel=0.01)
    assert repr(study).count("sharpened") == 2


@pytest.mark.parametrize("size", [0.1, 0.2])
def test_a_large_normalisation_error_covers_exactly(size):
    errors = {"norm": rc.Error(size, 1, relative=True)}
    cost = robust(rc.Measurement([0], [1], errors=errors), lambda x, mu: mu + 0 * x)
    sharp = rc.sharpen(Minuit(cost, 1))
    for cl in 0.6827, 0.95:
        # The ends scale with y, so they hold a truth of 1 for y between their inverses.
        found, y = rc.interval(sharp, "mu", cl), stats.norm(1, size)
        covered = y.cdf(1 / found.lower) - y.cdf(1 / found.upper)
        assert covered == pytest.approx(cl, abs=1e-3)


def assert_covers(pulls, most=1.0):
    for sigmas, level in LEVELS.items():
        found = np.mean(np.abs(pulls) < sigmas)
        assert found > level - scatter(level, len(pulls))
    assert np.mean(np.abs(pulls) < 1) <= most


def pull_of(sharp, name, truth):
    """The root of the profile's rise at the truth, which is what MINOS inverts."""
    lowest = sharp.fval
    sharp.fixto(name, truth)
    rise = sharp.migrad().fval if sharp.nfit else sharp.fcn(sharp.values)
    return np.sqrt(max(rise - lowest, 0))


@pytest.mark.slow
@pytest.mark.parametrize("name", COSTS)
def test_the_worst_correlation_is_covered_but_not_by_far(name):
    fit, rng, pulls = (
        Fit.at_values(Minuit(COSTS[name], 2, 1)),
        np.random.default_rng(1),
        [],
    )
    robust_terms = [term for term in fit.terms if term.is_robust]
    noises = dict(enumerate(least_favourable(fit, robust_terms, 1)))
    generators = [
        t.toy_generator(fit.values, noises.get(t.position)) for t in fit.terms
    ]
    for _ in range(1000):
        sharp = rc.sharpen(Minuit(sum(draw(rng) for draw in generators), 2, 1), "b")
        pulls.append(pull_of(sharp, "b", 1))
    assert_covers(pulls, most=0.85)


def following_toys(n, size, power, spread, lopsided, rho):
    """Yield sharpened means of 1, from bars that follow each toy's y."""
    rng = np.random.default_rng(n)
    true_bars = size * np.exp(spread * rng.normal(size=n)) * np.c_[[1, lopsided]]
    for _ in range(400):
        z = np.sqrt(rho) * rng.normal() + np.sqrt(1 - rho) * rng.normal(size=n)
        y = np.maximum(1 + z * np.where(z > 0, *true_bars), 0.05)
        cost = rc.FittedCost(range(n), y, true_bars * y**power, lambda x, mean: mean)
        yield rc.sharpen(Minuit(cost, 1))


@pytest.mark.slow
@pytest.mark.parametrize("rho", [0, 0.5, 0.9])
@pytest.mark.parametrize(
    "setting",
    [
        (20, 0.2, 1, 0, 1),
        (20, 0.1, 1, 0.3, 1.4),
        (40, 0.2, 0.5, 0.1, 1),
        (100, 0.1, 0.5, 0.3, 1),
    ],
    ids=str,
)
def test_bars_that_follow_y(setting, rho):
    assert_covers([pull_of(s, "mean", 1) for s in following_toys(*setting, rho)])


@pytest.mark.slow
@pytest.mark.parametrize("rho", [0, 0.5, 0.9])
def test_few_large_bars_that_follow_y_cover_at_95_percent_or_warn(rho):
    at_68, at_95 = [], []
    for sharp in following_toys(8, 0.2, 1, 0.3, 1, rho):
        at_68.append(1 in rc.interval(sharp))
        with warnings.catch_warnings(record=True, action="always") as caught:
            at_95.append(1 in rc.interval(sharp, cl=0.95) or bool(caught))
    assert np.mean(at_68) > 0.6827 - scatter(0.6827, len(at_68))
    assert np.mean(at_95) > 0.95


@pytest.mark.slow
def test_minerva_without_its_correlations(data_folder):
    import neutrino_files
    from problems import tilted

    data, predictions = neutrino_files.minerva(data_folder / "neutrino", "antinu")
    model = tilted(data.x, predictions["neut"])
    rng, bars = np.random.default_rng(1), data.yerror
    correlation = data.covariance / np.outer(bars, bars)
    noise = rng.multivariate_normal(
        np.zeros(len(bars)), correlation, 400, method="eigh"
    )
    for name, truth in ("norm", 1), ("tilt", 0):
        costs = (
            rc.FittedCost(data.x, model(0, 1, 0) + z * bars, bars, model) for z in noise
        )
        assert_covers(
            [pull_of(rc.sharpen(Minuit(c, 1, 0), name), name, truth) for c in costs]
        )
