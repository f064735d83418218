"""pyhf's asymptotic limits on a sharpened model, against closed forms and toys."""

import numpy as np
import pyhf
import pytest
from limits import limit
from reference import scatter
from scipy import stats

import robustcost as rc
from robustcost.pyhf import RobustModel

X = np.linspace(0, 1, 12)
BARS = 0.3 + 0.2 * np.cos(5 * X) ** 2
SETUP = {"poi_name": "mu", "init": {"mu": 1, "c": 0}, "bounds": {"mu": (0, 20)}}

pytestmark = pytest.mark.filterwarnings("ignore:pyhf's asymptotic formulae")


def tilted(x, mu, c):
    return c + mu * x


def model_of(y, df=1, histfactory=None, **setup):
    cost = rc.InvariantCost(X, y, BARS, tilted, df=df)
    return RobustModel(cost, histfactory, **(SETUP | setup))


@pytest.mark.parametrize("df", [1, 12])
def test_cls_and_its_band_are_those_of_one_gaussian_at_the_limit(df):
    model = model_of(0.4 * X, df)
    data = model.observed()
    observed, band = pyhf.infer.hypotest(
        2, data, model.sharpened(data, focus=1), return_expected_set=True
    )
    sigma, _ = limit(np.c_[X, np.ones(12)], BARS, np.array([1.0, 0]))

    def cls(best):
        return stats.norm.cdf((best - 2) / sigma) / stats.norm.cdf(best / sigma)

    assert observed == pytest.approx(cls(0.4), rel=0.06)
    assert np.ravel(band) == pytest.approx(cls(sigma * np.arange(-2, 3)), rel=0.08)


def test_it_is_tuned_to_the_data_that_it_is_given():
    def pdf(model, y):
        return model.sharpened(y).logpdf([1, 10], y).item()

    errors = {"all": rc.Error(0.05, relative=True)}
    first, second = (
        RobustModel(
            rc.FittedCost.from_measurement(rc.Measurement(X, y, errors=errors), tilted),
            **SETUP,
        )
        for y in (1 + X, 11 + X)
    )
    assert pdf(first, 11 + X) == pytest.approx(pdf(second, 11 + X), rel=1e-3)


def test_with_a_histfactory_model_it_equals_sharpen():
    search = pyhf.simplemodels.uncorrelated_background([10], [50], [5])
    counts = [57, *search.config.auxdata]
    model = model_of(0.9 * X, 3, search)
    data = model.observed(counts)
    before = model.logpdf([1, 1, 0], data)
    best = pyhf.infer.mle.fit(data, model.sharpened(data))
    cost = rc.pyhf.HistFactoryCost(search, counts)
    total = cost + rc.InvariantCost(X, 0.9 * X, BARS, tilted)
    sharp = rc.sharpen(cost.minuit(total, c=0), "mu")
    assert best == pytest.approx(np.array(sharp.values), abs=0.01)
    assert model.logpdf([1, 1, 0], data) == before
    with pytest.raises(ValueError, match=r"model\.observed"):
        model.sharpened(counts)


def test_the_default_test_statistic_needs_a_bound_at_zero():
    cost = rc.FittedCost([1], [-1], 1, lambda x, mu: mu * x)
    right = stats.norm.cdf(-2.5) / stats.norm.cdf(-1)
    free, negative, bounded = (
        RobustModel(cost, poi_name="mu", init={"mu": 1}, bounds=bounds)
        for bounds in ({}, {"mu": (-9, 9)}, {"mu": (0, None)})
    )
    for model in free, negative:
        with pytest.warns(rc.RobustCostWarning, match="bounded at 0.*test_stat='q'"):
            pyhf.infer.hypotest(1.5, [-1], model)
    assert pyhf.infer.hypotest(1.5, [-1], bounded) == pytest.approx(right, rel=0.01)
    found = pyhf.infer.hypotest(1.5, [-1], free, test_stat="q")
    assert found == pytest.approx(right, rel=0.01)


def test_a_shape_is_rescaled_to_the_integral_of_each_data_vector():
    shape = rc.Measurement(X + 1, (X + 1) ** 2, 0.1).shape_only()
    cost = rc.FittedCost.from_measurement(shape, lambda x, mu: x**mu)
    model = RobustModel(cost, poi_name="mu", init={"mu": 1})
    assert model.logpdf([2], 3 * shape.y) == pytest.approx(model.logpdf([2], shape.y))


@pytest.mark.slow
@pytest.mark.parametrize("level", [0.05, 0.3173])
def test_cls_excludes_the_truth_no_more_often_than_it_says(level):
    rng, n_toys, truth = np.random.default_rng(1), 600, 4.0
    _, worst = limit(np.c_[X, np.ones(12)], BARS, np.array([1.0, 0]))
    model = model_of(truth * X, df=12)
    sharp = model.sharpened(model.observed())
    noise = rng.multivariate_normal(np.zeros(12), worst, n_toys, method="eigh")
    values = [pyhf.infer.hypotest(truth, y, sharp) for y in truth * X + BARS * noise]
    excluded = np.mean(np.less(values, level))
    assert level / 3 < excluded < level + scatter(level, n_toys)


def test_a_large_relative_error_gets_a_warning():
    errors = {"stat": rc.Error(BARS, 0), "lumi": rc.Error(0.2, 1, relative=True)}
    data = rc.Measurement(X, 1 + X, errors=errors)
    model = RobustModel(rc.FittedCost.from_measurement(data, tilted), **SETUP)
    with pytest.warns(rc.RobustCostWarning, match=r"\['lumi'\] are large.*at=mu"):
        model.sharpened(model.observed())


@pytest.mark.parametrize("mu", [11, 13])
def test_cls_with_a_luminosity_error_is_exact_at_the_tested_value(mu):
    data = rc.Measurement([0], [10], errors={"lumi": rc.Error(0.1, 1, relative=True)})
    cost = rc.FittedCost.from_measurement(data, lambda x, mu: mu)
    model = RobustModel(cost, poi_name="mu", init={"mu": 9}, bounds={"mu": (0, 50)})
    found = pyhf.infer.hypotest(mu, [10], model.sharpened([10], at=mu))
    assert found == pytest.approx(stats.norm.sf((mu - 10) / (0.1 * mu)), rel=1e-3)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:the data do not agree")  # 1% of true models
def test_cls_with_a_dominant_luminosity_error_excludes_the_truth_rarely_enough():
    search = pyhf.simplemodels.uncorrelated_background([10], [50], [5])
    errors = {
        "stat": rc.Error(0.06, 0),
        "lumi": rc.Error(0.1, 1, relative=True),
        "sys": rc.Error(0.04),
    }
    rng, mu, n_toys, values = np.random.default_rng(1), 2, 800, []
    for _ in range(n_toys):
        y = (
            mu * (1 + 0.1 * rng.normal())
            + 0.04 * rng.normal()
            + rng.normal(0, 0.06, 10)
        )
        points = rc.Measurement(np.arange(10), y, errors=errors)
        cost = rc.InvariantCost.from_measurement(points, lambda x, mu: mu)
        model = RobustModel(cost, search)
        data = model.observed([rng.poisson(70), rng.poisson(100)])
        values.append(pyhf.infer.hypotest(mu, data, model.sharpened(data, at=mu)))
    excluded = np.mean(np.less(values, 0.05))
    assert excluded == pytest.approx(0.05, abs=scatter(0.05, n_toys))


def test_expected_data_takes_the_arguments_of_pyhf():
    search = pyhf.simplemodels.uncorrelated_background([10], [50], [5])
    model = RobustModel(rc.FittedCost([1, 2], [1, 2], 1, lambda x, mu: mu * x), search)
    assert model.expected_data([2, 1]).tolist() == [70, 100, 2, 4]
    assert model.expected_data([2, 1], include_auxdata=False).tolist() == [70, 2, 4]


def test_a_relative_error_gets_its_warning_also_without_a_signal():
    errors = {"stat": rc.Error(0.1, 0), "eff": rc.Error(0.35, relative=True)}
    data = rc.Measurement([0], [0], errors=errors)
    cost = rc.FittedCost.from_measurement(data, lambda x, mu: mu)
    model = RobustModel(cost, poi_name="mu", init={"mu": 1}, bounds={"mu": (0, 30)})
    with pytest.warns(rc.RobustCostWarning, match=r"\['eff'\] are large"):
        model.sharpened([0])
