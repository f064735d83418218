import json

import numpy as np
import pytest
from artists import bars, legend, rows, shades, table, unreadable
from iminuit import Minuit
from iminuit.cost import NormalConstraint, UnbinnedNLL
from matplotlib import pyplot as plt
from problems import line

import robustcost as rc

Y, STAT, SCALE = np.array([10.2, 9.7, 10.6]), np.array([0.3, 0.5, 0.9]), 1.2


def data_with(label="Stat."):
    errors = {label: rc.Error(STAT, 0), "scale": rc.Error(SCALE, 1)}
    return rc.Measurement(
        ["A", "B", "C"], Y, errors=errors, groups=["x", "y", "x"], name="m", unit="kg"
    )


def constant(x, m):
    return m


def around(value, *errors):
    return pytest.approx(value + np.outer(errors, [-1, 1]), abs=1e-3)


def test_inputs_stand_under_their_groups_above_the_weighted_mean():
    ax = rc.plot.forest(rc.combine(data_with()))
    mean, stat = np.average(Y, weights=STAT**-2), (STAT**-2).sum() ** -0.5
    assert table(ax) == [
        ["", "value ± stat ± syst", "total"],
        ["x"],
        ["A", "10.20 ± 0.30 ± 1.20", "± 1.24"],
        ["C", "10.60 ± 0.90 ± 1.20", "± 1.50"],
        ["y"],
        ["B", "9.70 ± 0.50 ± 1.20", "± 1.30"],
        ["combined", f"{mean:.2f} ± {stat:.2f} ± 1.20", "± 1.23"],
    ]
    assert bars(ax, "B") == around(9.7, 1.3, 0.5)
    assert bars(ax, "combined") == around(mean, np.hypot(stat, SCALE), stat)
    (band,) = shades(ax)
    assert np.unique(band[:, 0]) == pytest.approx(bars(ax, "combined")[0])
    assert (legend(ax), ax.get_xlabel()) == (["stat", "total"], "m [kg]")


def test_inner_bars_are_statistical_or_else_independent():
    errors = {"stat": rc.Error(0.3, 0), "noise": rc.Error(0.4, 0), "scale": 1.2}
    fit = rc.combine(rc.Measurement(["A", "B"], [1, 2], errors=errors))
    assert bars(rc.plot.forest(fit), "A") == around(1, 1.3, 0.3)
    ax = rc.plot.forest(fit, stat=["stat", "noise"])
    assert bars(ax, "A") == around(1, 1.3, 0.5)
    assert bars(ax, "combined")[1:] == around(1.5, 0.5 / 2**0.5)
    ax = rc.plot.forest(rc.combine(data_with("noise")))
    assert table(ax)[0][1] == "value ± indep. ± other"
    assert bars(ax, "B") == around(9.7, 1.3, 0.5)


def test_an_unfitted_sum_with_a_mask_a_join_and_asymmetric_bars():
    first = rc.Measurement(["A", "B"], [10, 99], [[0.4, 1], [0.7, 1]], name="early")
    second = rc.Measurement(["C", "D"], [10.3, 9.9], 0.5, name="late")
    joined = rc.Measurement.join([first, second])
    cost = rc.InvariantCost.from_measurement(joined, constant)
    cost.mask = [0, 2, 3]
    minuit = Minuit(cost + NormalConstraint("m", 9.5, 2) + 1, m=0)
    ax, result = rc.plot.forest(minuit), rc.breakdown(minuit)
    names = ["early", "A", "late", "C", "D", "constraint", "m", "combined"]
    assert [name for name, _ in rows(ax)[1:]] == names
    assert bars(ax, "A") == pytest.approx(np.array([[9.6, 10.7]]))
    assert table(ax)[2][1] == r"10.00 $^{+\mathrm{0.70}}_{-\mathrm{0.40}}$"
    assert bars(ax, "combined") == around(result.value, result.error)
    assert f"m = {table(ax)[-1][1]}" == str(result).splitlines()[0]
    assert minuit.fmin is None


def test_each_observable_is_sharpened_for_itself():
    data = rc.Measurement(list("ABCD"), [1, 2, 1.2, 2.1], [0.2, 0.3, 0.2, 0.3])
    fit = rc.combine(data, ["u", "v", "u", "v"])
    ax = rc.plot.forest(fit)
    names = ["u", "A", "C", "combined", "v", "B", "D", "combined"]
    assert [name for name, _ in rows(ax)[1:]] == names
    # Of an unknown correlation, the worst is 1.
    expected = np.array([[0.9, 1.3], [1.75, 2.35]])
    assert bars(ax, "combined") == pytest.approx(expected, abs=0.003)
    upper, lower = (band[:, 1] for band in shades(ax))
    assert upper.max() < dict(rows(ax))["v"] < lower.min()
    ax = rc.plot.forest(fit, "v")
    assert [name for name, _ in rows(ax)[1:]] == ["B", "D", "combined"]
    with pytest.raises(ValueError, match=r"must name some of \['u', 'v'\]"):
        rc.plot.forest(fit, lambda u, v: u - v)


def test_observables_of_different_sizes_get_axes_of_their_own():
    data = rc.Measurement(list("ABC"), [172, 173, 1.4], [1, 1, 0.1], unit="GeV")
    ax = rc.plot.forest(rc.combine(data, ["mass", "mass", "width"]))
    mass, width = ax.child_axes
    assert (mass.get_xlabel(), width.get_xlabel()) == ("mass [GeV]", "width [GeV]")
    assert bars(ax, "C", width) == around(1.4, 0.1)
    assert width.get_xlim() == pytest.approx((1.3, 1.5), abs=0.02)


@pytest.mark.parametrize(
    ("cost", "starts"),
    [
        (rc.InvariantCost([0, 1, 2], Y, 1, line), (10, 0)),
        (rc.InvariantCost([0, 1, 2], Y, 1, lambda x, m: m**2), (1,)),
        (UnbinnedNLL(Y, lambda x, m: np.exp(-((x - m) ** 2))), (10,)),
        (rc.InvariantCost(range(201), np.ones(201), 1, constant), (1,)),
    ],
)
def test_other_fits_are_sent_to_plot_fit(cost, starts):
    with pytest.raises(ValueError, match=r"plot\.fit draws"):
        rc.plot.forest(Minuit(cost, *starts))
    assert not plt.get_fignums()


@pytest.mark.parametrize(("count", "is_given"), [(2, False), (25, True)])
def test_long_and_broken_names_stay_readable(count, is_given):
    names = [
        rf"run {k} in the channel with two leptons, $\unknown$" for k in range(count)
    ]
    fit = rc.combine(rc.Measurement(names, np.ones(count), 1))
    ax = rc.plot.forest(fit, ax=plt.subplots()[1] if is_given else None)
    assert rows(ax)[1][0].endswith(r"\$\unknown\$")
    assert not unreadable(ax.figure)


@pytest.mark.slow
def test_the_published_top_mass(data_folder):
    file = json.loads((data_folder / "combinations/lhc_top_mass_2013.json").read_text())
    errors = {
        k: rc.Error(v["sizes"], v["correlation"]) for k, v in file["sources"].items()
    }
    data = rc.Measurement(file["names"], file["values"], errors=errors)
    expected = "{value} ± {stat} ± {syst}".format(**file["published"])
    assert table(rc.plot.forest(rc.combine(data)))[-1][1] == expected
