"""Sums of HistFactory models against the combined model that pyhf builds."""

import numpy as np
import pyhf
import pytest
from iminuit import Minuit
from iminuit.cost import CostSum, NormalConstraint
from iminuit.util import describe

import robustcost as rc
from robustcost.pyhf import HistFactoryCost
from robustcost.terms import terms_of_cost

MU = {"name": "mu", "type": "normfactor", "data": None}
SCALE = {"name": "scale", "type": "normsys", "data": {"hi": 1.15, "lo": 0.88}}
LUMI = {"name": "lumi", "type": "lumi", "data": None}
YIELDS = {"a": [300.0, 200.0], "b": [500.0, 350.0], "c": [100.0, 420.0]}
COUNTS = {"a": [395, 260], "b": [640, 410], "c": [170, 530]}


def cost_of(names, sigma=0.05, modifiers=(MU, SCALE, LUMI), poi="mu"):
    def channel(name):
        own = {"name": f"own_{name}", "type": "shapesys", "data": [6.0, 7.0]}
        signal = {"name": "s", "data": YIELDS[name], "modifiers": list(modifiers)}
        rest = {"name": "b", "data": [60.0, 50.0], "modifiers": [own, LUMI]}
        return {"name": name, "samples": [signal, rest]}

    lumi = {"auxdata": [1.0], "sigmas": [sigma], "inits": [1.0], "bounds": [[0.5, 1.5]]}
    spec = {
        "channels": [*map(channel, names)],
        "parameters": [{"name": "lumi", **lumi}],
    }
    model = pyhf.Model(spec, poi_name=poi)
    counts = [n for name in names for n in COUNTS[name]]
    return HistFactoryCost(model, [*counts, *model.config.auxdata])


A, B, C, ALL = map(cost_of, ["a", "b", "c", "abc"])
IDLE = rc.MahalanobisCost([1], [1], [[1e12]], lambda x, mu: mu)
FOREIGN = NormalConstraint("mu", 1, 1e6)


def at_random(cost):
    rng = np.random.default_rng(1)
    values = {name: start + 0.1 * rng.random() for name, start in ALL.init.items()}
    return cost(*(values[name] for name in describe(cost)))


@pytest.mark.parametrize(
    "total",
    [
        A + B + C,
        C + (A + B),
        sum([B, C, A]),
        IDLE + A + B + C,
        (A + IDLE) + (B + C),
        FOREIGN + A + B + C,
        (FOREIGN + A) + (FOREIGN + B + C),
        CostSum(A, B, C),
    ],
)
def test_the_sum_has_the_value_of_the_combined_model(total):
    assert at_random(total) == pytest.approx(at_random(ALL), abs=1e-6)


def test_a_term_taken_out_of_a_sum_gets_its_constraints_back_in_another():
    total = A + B + C
    assert at_random(total[2] + total[1] + A) == pytest.approx(at_random(ALL))


def test_goodness_of_fit_is_that_of_the_combined_model():
    ours = rc.goodness_of_fit(B.minuit(A + B + C).migrad())
    theirs = rc.goodness_of_fit(ALL.minuit().migrad())
    assert ours.distribution == theirs.distribution == "χ²(5)"
    assert ours.value == pytest.approx(theirs.value, abs=0.01)


def test_a_term_of_a_sum_is_whole_on_its_own():
    alone = (A + B)[1]
    assert at_random(alone) == at_random(B)
    ours, theirs = (rc.goodness_of_fit(c.minuit().migrad()) for c in (alone, B))
    assert ours.distribution == theirs.distribution


def test_a_plain_minuit_has_the_errors_of_the_combined_model():
    total = FOREIGN + A + B
    minuit = Minuit(total, *(ALL.init[name] for name in describe(total))).migrad()
    right = cost_of("ab").minuit().migrad().minos("mu").merrors["mu"]
    found = minuit.minos("mu").merrors["mu"]
    assert (found.lower, found.upper) == pytest.approx((right.lower, right.upper), 0.02)


def test_toys_draw_a_shared_constraint_once():
    """At the truth, the deviance of toys has the combined model's mean."""
    total, rng, n_toys = A + B + C, np.random.default_rng(1), 300
    truth = np.array([ALL.init[name] for name in describe(total)])
    generators = [
        t.toy_generator(truth, None) for t in terms_of_cost(total, len(truth), False)
    ]
    values = []
    for _ in range(n_toys):
        toy = CostSum(*(draw(rng) for draw in generators))
        terms = terms_of_cost(toy, len(truth), False)
        values.append(sum(t.judge(truth, truth > -1).value for t in terms))
    df = len(ALL.data)
    assert np.mean(values) == pytest.approx(df, abs=3.5 * np.sqrt(2 * df / n_toys))


def test_constraints_that_contradict_each_other_are_refused():
    with pytest.raises(ValueError, match=r"constraint of lumi: 1 ± 0.05.*1 ± 0.02"):
        A + cost_of("b", sigma=0.02)
    shifted = np.array(B.data)
    shifted[2 + B.model.config.auxdata_order.index("scale")] = 0.5
    with pytest.raises(ValueError, match="constraint of scale"):
        A + HistFactoryCost(B.model, shifted)
    first, second = (
        HistFactoryCost(model, [60, *model.config.auxdata])
        for error in (5, 7)
        for model in [pyhf.simplemodels.uncorrelated_background([10], [50], [error])]
    )
    with pytest.raises(ValueError, match=r"a count of 100.*different names"):
        first + second


@pytest.mark.parametrize("name", ["grad", "name", "hessian", "fcn"])
def test_a_parameter_may_be_named_like_an_option_of_minuit(name):
    cost = cost_of("a", modifiers=[MU | {"name": name}], poi=name)
    assert cost.minuit(**{name: 1.5}).values[name] == 1.5
    with pytest.raises(ValueError, match=r"\['mu'\] are not among"):
        cost.minuit(mu=1)
