import pickle

import cabinetry
import numpy as np
import pyhf
import pytest
from iminuit import Minuit
from problems import line, quick_first
from pyhf.contrib.viz import brazil
from pyhf.infer.intervals.upper_limits import upper_limit
from reference import equicorrelated, scatter
from scipy import stats

import robustcost as rc
from robustcost.pyhf import HistFactoryCost, RobustModel
from robustcost.terms import terms_of_cost

# SLSQP steps a rounding error outside the bounds now and then, and says so.
pytestmark = pytest.mark.filterwarnings("ignore:Values in x were outside bounds")


def sample(name, data, *modifiers):
    listed = [dict(zip(["name", "type", "data"], m, strict=True)) for m in modifiers]
    return {"name": name, "data": data, "modifiers": listed}


SIGNAL = sample("signal", [6.0, 10.0], ("mu", "normfactor", None))
RICH = pyhf.Model(
    {
        "channels": [
            {
                "name": "search",
                "samples": [
                    SIGNAL,
                    sample(
                        "background",
                        [50.0, 40.0],
                        ("theory", "normsys", {"lo": 0.9, "hi": 1.1}),
                        (
                            "shape",
                            "histosys",
                            {"lo_data": [48, 42], "hi_data": [52, 38]},
                        ),
                        ("stat", "staterror", [2.0, 2.0]),
                    ),
                ],
            },
            {
                "name": "control",
                "samples": [
                    sample(
                        "background",
                        [200.0, 150.0, 90.0],
                        ("theory", "normsys", {"lo": 0.9, "hi": 1.1}),
                        ("frozen", "normsys", {"lo": 0.8, "hi": 1.2}),
                        ("bins", "shapesys", [10.0, 8.0, 6.0]),
                    )
                ],
            },
        ],
        "parameters": [{"name": "frozen", "fixed": True}],
    },
    poi_name="mu",
)
RICH_DATA = [210, 148, 99, 57, 48, *RICH.config.auxdata]
SMALL = pyhf.simplemodels.uncorrelated_background([10.0], [50.0], [5.0])
SMALL_DATA = [55, *SMALL.config.auxdata]
X = np.linspace(0.5, 1.5, 6)
Y = np.array([0.9, 0.4, 1.2, 0.8, 1.5, 1.0])


def outside(**options):
    return rc.InvariantCost(X, Y, 0.6, line, name=["offset", "mu"], **options)


def combined(**options):
    return RobustModel(
        outside(), RICH, init={"offset": 0}, bounds={"offset": (-3, 3)}, **options
    )


def proportional(x, mu):
    return mu * x


@pytest.fixture(autouse=True)
def default_backend():
    yield
    pyhf.set_backend("numpy", "scipy", precision="64b")
    # cabinetry raises Minuit's print level, which is global.
    Minuit(lambda x: x, 0).print_level = 0


@pytest.fixture(params=["scipy", "minuit"])
def optimizer(request):
    pyhf.set_backend("numpy", request.param)


minuit_is_slow = pytest.mark.parametrize(
    "optimizer", quick_first(1, ["scipy", "minuit"]), indirect=True
)


class TestHistFactoryCost:
    cost = HistFactoryCost(RICH, RICH_DATA)

    def test_equals_pyhf(self):
        minuit = self.cost.minuit().migrad()
        best, value = pyhf.infer.mle.fit(RICH_DATA, RICH, return_fitted_val=True)
        assert list(minuit.parameters) == RICH.config.par_names
        assert list(minuit.limits) == [tuple(b) for b in RICH.config.suggested_bounds()]
        assert list(minuit.fixed) == RICH.config.suggested_fixed()
        assert list(minuit.values) == pytest.approx(best, abs=0.02)
        assert minuit.fval == pytest.approx(value, abs=1e-3)
        assert pickle.loads(pickle.dumps(self.cost))(*best) == self.cost(*best)

    def test_goodness_of_fit_equals_cabinetrys(self):
        result = rc.goodness_of_fit(self.cost.minuit().migrad())
        expected = cabinetry.fit.fit(RICH, RICH_DATA, goodness_of_fit=True)
        assert result.pvalue == pytest.approx(expected.goodness_of_fit, abs=1e-3)
        assert result.terms[0].where.endswith("]")

    def test_inference_on_a_sum(self):
        minuit = (
            self.cost.minuit(outside() + self.cost, offset=0).migrad().minos("mu", cl=1)
        )
        assert minuit.fixed["frozen"]
        wilks, minos = rc.interval(minuit, "mu", 1, wilks=True), minuit.merrors["mu"]
        assert wilks.upper == pytest.approx(minos.min + minos.upper, abs=5e-3)
        profile = rc.profile(minuit, "mu", 1, values=[wilks.upper])
        assert profile.delta == pytest.approx([1], abs=5e-3)
        assert profile.interval.distribution == "χ²(2)"
        assert rc.goodness_of_fit(minuit).distribution == "χ²(6)"

    def test_region_of_a_sum(self):
        cost = HistFactoryCost(SMALL, SMALL_DATA)
        total = cost + rc.InvariantCost(X, Y, 0.6, proportional)
        minuit = cost.minuit(total).migrad()
        region = rc.region(minuit, *minuit.parameters)
        assert tuple(minuit.values) in region
        corners = region.outlines[0][region.outlines[0][:, 0] > 0]
        rises = [total(*corner) - minuit.fval for corner in corners]
        assert rises == pytest.approx([region.threshold] * len(rises), rel=0.02)

    @pytest.mark.slow
    def test_toys_of_a_sum_cover(self):
        total = HistFactoryCost(SMALL, SMALL_DATA)
        total += rc.InvariantCost(X, Y, 0.6, proportional)
        study = rc.toys.coverage(total, [1, 1], 0.9, n_toys=150, rng=1, parameters="mu")
        assert study.interval["mu"].coverage > 0.6827

    def test_a_pull_is_the_signed_root_of_the_deviance(self):
        for count in 30, 90:
            minuit = HistFactoryCost(SMALL, [count, 100]).minuit()
            minuit.fixto("mu", 1).fixto(1, 1).migrad()
            deviance = 2 * np.diff(stats.poisson.logpmf(count, [60, count])).item()
            (term,) = rc.goodness_of_fit(minuit).terms
            expected = np.sign(count - 60) * np.sqrt(deviance)
            assert term.largest_pull == pytest.approx(expected)

    def test_the_pull_of_a_constraint_is_its_value_less_the_parameter(self):
        scale = ("scale", "normsys", {"lo": 0.9, "hi": 1.1})
        samples = [SIGNAL, sample("background", [1e5, 1e5], scale)]
        model = pyhf.Model({"channels": [{"name": "search", "samples": samples}]})
        minuit = HistFactoryCost(model, [1.1e5, 1.1e5, 0]).minuit().fixto("mu", 0)
        (term,) = rc.goodness_of_fit(minuit.migrad()).terms
        assert term.where == "constraint of scale"
        assert term.largest_pull == pytest.approx(-1, abs=0.01)

    def test_toys_scatter_as_those_of_pyhf(self):
        truth, n_toys = np.array(RICH.config.suggested_init()), 4000
        (term,) = terms_of_cost(self.cost, len(truth), False)
        draw, rng = term.toy_generator(truth, None), np.random.default_rng(1)
        ours = np.array([draw(rng).data for _ in range(n_toys)])
        np.random.seed(1)  # noqa: NPY002
        theirs = RICH.make_pdf(truth).sample((n_toys,))
        assert stats.ks_2samp(ours, theirs).pvalue.min() > 1e-4

    def test_toys_keep_fixed_parameters_fixed(self):
        with pytest.raises(ValueError, match="'frozen' is fixed"):
            rc.toys.coverage(
                self.cost, self.cost.init, None, n_toys=1, rng=1, parameters=["frozen"]
            )

    def test_impossible_values_cost_much(self):
        assert 1e100 < HistFactoryCost(SMALL, SMALL_DATA)(-20, 1) < np.inf

    def test_bad_input(self):
        with pytest.raises(ValueError, match="5 main and 8 auxiliary"):
            HistFactoryCost(RICH, RICH_DATA[:5])
        with pytest.raises(ValueError, match=r"\['offset'\].*initial values"):
            self.cost.minuit(self.cost + outside())


@minuit_is_slow
def test_without_a_robust_term_it_is_pyhf(optimizer):
    model = RobustModel([], RICH)
    results = [
        np.hstack(pyhf.infer.hypotest(1.5, RICH_DATA, m, return_expected_set=True))
        for m in (model, RICH)
    ]
    assert model.observed(RICH_DATA) == RICH_DATA
    assert results[0] == pytest.approx(results[1], rel=1e-9)


def test_one_point_is_a_gaussian_constraint(optimizer):
    def spec(*modifiers):
        background = sample("background", [50.0, 40.0], *modifiers)
        return {"channels": [{"name": "search", "samples": [SIGNAL, background]}]}

    lumi = {
        "name": "lumi",
        "auxdata": [1.05],
        "sigmas": [0.08],
        "inits": [1.0],
        "bounds": [[0, 10]],
    }
    by_hand = pyhf.Model(spec(("lumi", "lumi", None)) | {"parameters": [lumi]})
    point = rc.InvariantCost([0], [1.05], 0.08, lambda x, scale: scale)
    model = RobustModel(point, pyhf.Model(spec(("scale", "normfactor", None))))
    scan = np.linspace(0.3, 5, 8)
    ours = upper_limit(model.observed([55, 47]), model, scan)
    theirs = upper_limit([55, 47, 1.05], by_hand, scan)
    assert np.hstack(ours) == pytest.approx(np.hstack(theirs), rel=2e-3)


def test_both_directions_find_the_same_best_fit(optimizer):
    model, cost = combined(), HistFactoryCost(RICH, RICH_DATA)
    best, value = pyhf.infer.mle.fit(
        model.observed(RICH_DATA), model, return_fitted_val=True
    )
    minuit = cost.minuit(cost + outside(), offset=0).migrad()
    assert model.config.par_names == list(minuit.parameters)
    assert value == pytest.approx(minuit.fval, abs=2e-3)
    assert (np.abs(best - minuit.values) < 0.05 * np.array(minuit.errors)).all()
    held = pyhf.infer.mle.fixed_poi_fit(
        2, model.observed(RICH_DATA), model, return_fitted_val=True
    )
    assert held[1] == pytest.approx(minuit.fixto("mu", 2).migrad().fval, abs=2e-3)


@minuit_is_slow
def test_limits_and_the_brazil_plot(optimizer):
    model, scan = (
        RobustModel(rc.FittedCost(X, Y, 0.6, proportional), SMALL),
        np.linspace(0.1, 4, 9),
    )
    data = model.observed(SMALL_DATA)
    observed, expected, results = upper_limit(data, model, scan, return_results=True)
    assert observed < upper_limit(SMALL_DATA, SMALL, scan)[0]
    assert (np.diff(expected) > 0).all()
    assert upper_limit(data, model)[0] == pytest.approx(observed, rel=0.1)
    assert brazil.plot_results(*results).cls_obs.get_ydata()[0] > 0.5


def test_expected_limits_do_not_depend_on_the_robust_points():
    bands = []
    for y in Y, Y - 1:
        model = RobustModel(rc.InvariantCost(X, y, 0.6, proportional), SMALL)
        data = model.observed(SMALL_DATA)
        bands.append(pyhf.infer.hypotest(1, data, model, return_expected_set=True)[1])
    assert np.ravel(bands[0]) == pytest.approx(np.ravel(bands[1]), rel=1e-2)


def test_bounds_replace_those_of_the_model():
    config = RobustModel([], SMALL, bounds={"mu": (-5, None)}).config
    assert config.suggested_bounds()[config.poi_index] == (-5, np.inf)
    assert SMALL.config.suggested_bounds()[config.poi_index] == (0, 10)


def test_costs_alone_and_masks():
    cost = outside()
    cost.mask = X > 0.6
    model = RobustModel([cost], poi_name="mu", init={"mu": 1, "offset": 0})
    expected = Minuit(cost, 0, 1).migrad().fval
    cost.y = Y + 5
    assert model.observed() == Y[1:].tolist()
    assert model.expected_data([1, 2]) == pytest.approx(1 + 2 * X[1:])
    _, value = pyhf.infer.mle.fit(model.observed(), model, return_fitted_val=True)
    assert value == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize(
    ("correlation", "rho"),
    [(None, 0), (0.8, 0.8), ({0: rc.toys.equal_correlations(6, 0.4)}, 0.4)],
)
def test_toys_have_the_correlation(correlation, rho):
    model = combined(correlation=correlation)
    pars = model.config.suggested_init()
    np.random.seed(1)  # noqa: NPY002
    toys = model.make_pdf(pars).sample((20_000,))
    assert toys.mean(axis=0) == pytest.approx(
        model.expected_data(pars), rel=0.02, abs=0.03
    )
    expected = 0.36 * rc.toys.equal_correlations(6, rho)
    assert np.cov(toys[:, -6:].T) == pytest.approx(expected, abs=0.015)


@pytest.mark.slow
def test_toy_calculator_agrees_with_the_asymptotic_formulae():
    model = RobustModel(rc.InvariantCost([1], [0.3], 0.6, proportional), SMALL)
    data, n_toys = model.observed(SMALL_DATA), 400
    np.random.seed(2)  # noqa: NPY002
    toys = pyhf.infer.calculators.ToyCalculator(
        data, model, ntoys=n_toys, track_progress=False
    )
    found = toys.distributions(0.8)[0].pvalue(toys.teststatistic(0.8))
    _, (expected, _) = pyhf.infer.hypotest(0.8, data, model, return_tail_probs=True)
    assert abs(found - expected) < scatter(expected, n_toys)


def test_cabinetry():
    model = combined()
    data = model.observed(RICH_DATA)
    fit = cabinetry.fit.fit(model, data)
    assert fit.labels[-1] == "offset"
    scan = cabinetry.fit.scan(model, data, "offset", n_steps=3)
    assert scan.delta_nlls[1] == pytest.approx(0, abs=1e-2)
    assert scan.delta_nlls[[0, 2]].min() > 1
    assert not model.config.suggested_fixed()[-1]
    with pytest.raises(AttributeError, match="goodness_of_fit"):
        cabinetry.fit.fit(model, data, goodness_of_fit=True)


@pytest.mark.slow
@pytest.mark.parametrize("rho", [0, 0.5, 0.9, 1])
def test_cls_excludes_the_truth_in_at_most_5_percent(optimizer, rho):
    rng, n_toys, x = np.random.default_rng(3), 300, np.linspace(0.8, 1.2, 20)
    model = RobustModel(rc.InvariantCost(x, x, 0.6, proportional), SMALL)
    values = []
    for _ in range(n_toys):
        points = 2 * x + 0.6 * equicorrelated(rng, rho, len(x))
        values.append(pyhf.infer.hypotest(2, [*rng.poisson([70, 100]), *points], model))
    assert np.isfinite(values).all()
    assert np.mean(np.less(values, 0.05)) < 0.05 + scatter(0.05, n_toys)


def test_a_known_covariance_gives_its_gaussian():
    covariance = 0.2 * np.eye(6) + 0.1
    model = RobustModel(
        rc.MahalanobisCost(X, Y, covariance, proportional),
        poi_name="mu",
        init={"mu": 1},
    )
    found = model.logpdf([2], Y) - model.logpdf([1], Y)
    expected = [
        stats.multivariate_normal.logpdf(Y, mu * X, covariance) for mu in (1, 2)
    ]
    assert found == pytest.approx(np.diff(expected))


@pytest.mark.parametrize(
    "cost",
    [
        rc.InvariantCost(X, Y, 1, proportional, df=1.5),
        rc.InvariantCost(X, Y, 1, proportional, df=3),
        rc.FittedCost(X, Y, 1, proportional, df=None),
    ],
)
def test_other_df_warn_and_name_the_alternative(cost):
    with pytest.warns(rc.RobustCostWarning, match="asymptotic.*robustcost.interval"):
        RobustModel(cost, SMALL)


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (
            lambda: combined().logpdf(combined().config.suggested_init(), RICH_DATA),
            "model.observed",
        ),
        (lambda: combined().observed(), "5 main"),
        (lambda: RobustModel(outside(), init={"mu": 1, "offset": 0}), "poi_name must"),
        (lambda: combined(poi_name="nu"), "poi_name must"),
        (lambda: RobustModel(outside(), RICH), r"lacks \['offset'\]"),
        (lambda: RobustModel([], RICH, bounds={"mu": (20, 30)}), "contradict"),
        (lambda: RobustModel([], RICH, bounds={"mu": (3, 2)}), "lower < upper"),
        (lambda: RobustModel([], RICH, bounds={"mu": (2, 3)}), "outside its bounds"),
        (lambda: RobustModel([], RICH, init={"mew": 1}), "init names"),
        (
            lambda: RobustModel(rc.FittedCost(X, Y, 1, lambda x, stat: x), RICH),
            r"stat\[0\]",
        ),
    ],
)
def test_bad_input(action, message):
    with pytest.raises(ValueError, match=message):
        action()


def test_other_backends_are_refused():
    model = combined()
    pyhf.set_backend("numpy", precision="32b")
    for action in (
        combined,
        lambda: model.expected_data([]),
        lambda: HistFactoryCost(RICH, RICH_DATA),
    ):
        with pytest.raises(ValueError, match="set_backend"):
            action()
