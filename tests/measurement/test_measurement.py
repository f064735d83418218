import csv
import pickle

import boost_histogram as bh
import hist
import neutrino_files
import numpy as np
import pandas as pd
import pytest
from iminuit import Minuit
from reference import numerical_gradient
from scipy import stats

import robustcost as rc
from robustcost.measurement import data_of

EDGES = np.array([0.0, 1, 3, 4, 8])
X, WIDTHS = (EDGES[1:] + EDGES[:-1]) / 2, np.diff(EDGES)
Y, ERROR = np.array([4.0, 3, 2.2, 1]), np.array([0.4, 0.2, 0.3, 0.1])
COVARIANCE = np.outer(ERROR, ERROR) * (0.5 * np.eye(4) + 0.5)
PREDICTION = np.array([5.0, 3.5, 2.4, 1.3])
BARS = rc.Measurement(X, Y, ERROR, edges=EDGES)
FULL = rc.Measurement(X, Y, covariance=COVARIANCE, edges=EDGES)


def test_lists_and_pandas_columns_work_as_arrays():
    frame = pd.DataFrame({"x": X, "y": Y, "e": ERROR}, index=[7, 5, 3, 1])
    for data in (
        rc.Measurement(frame.x, frame.y, frame.e),
        rc.Measurement(*frame.T.values.tolist()),
    ):
        assert data.pulls(pd.Series(PREDICTION)) == pytest.approx(
            (Y - PREDICTION) / ERROR
        )
        assert data.select(frame.x > 1).y.tolist() == Y[1:].tolist()


def test_it_copies_its_input_and_never_changes():
    y = Y.copy()
    data = rc.Measurement(X, y, ERROR)
    y[0] = 0
    cost = rc.InvariantCost.from_measurement(data, lambda x, a: a)
    cost.y[1], cost.yerror[1] = 0, 9
    assert data.y.tolist() == Y.tolist()
    assert data.yerror.tolist() == ERROR.tolist()
    with pytest.raises(ValueError, match="read-only"):
        data.y[0] = 0
    assert repr(pickle.loads(pickle.dumps(FULL.shape_and_norm()))) == repr(
        FULL.shape_and_norm()
    )


def test_each_statistic_takes_what_it_needs_of_a_covariance():
    d = Y - PREDICTION
    assert FULL.statistic(PREDICTION, rc.Mahalanobis()) == pytest.approx(
        d @ np.linalg.solve(COVARIANCE, d)
    )
    for stat in rc.Naive(), rc.Fitted(), rc.Invariant():
        assert FULL.pvalue(PREDICTION, stat) == pytest.approx(stat.pvalue(d / ERROR))
    with pytest.raises(ValueError, match="needs a full covariance"):
        BARS.pvalue(PREDICTION, rc.Mahalanobis())


def test_selection_carries_errors_edges_and_predictions():
    part = FULL.select([3, 0, 1]).select([True, True, False])
    assert part.covariance == pytest.approx(COVARIANCE[np.ix_([3, 0], [3, 0])])
    assert part.edges.tolist() == [[4, 0], [8, 1]]
    assert part.take(PREDICTION).tolist() == [1.3, 5]
    assert part.dropped.tolist() == [1, 2]


@pytest.mark.parametrize("library", [hist.Hist, bh.Histogram])
def test_histograms_drop_their_empty_bins(library):
    axes = hist.axis.Variable([0, 1, 3]), hist.axis.Regular(3, 0, 3)
    histogram = library(*axes, storage=bh.storage.Weight())
    histogram.fill([0.5, 2, 2, 9], [2.5, 0.5, 0.5, 0], weight=[2, 3, 4, 1])
    data = rc.Measurement.from_histogram(histogram)
    assert data.x.tolist() == [[0.5, 2], [2.5, 0.5]]
    assert (data.y.tolist(), data.yerror.tolist()) == ([2, 7], [2, 5])
    assert data.take(np.arange(6).reshape(2, 3)).tolist() == [2, 3]
    assert data.pulls(histogram).tolist() == [0, 0]
    assert data.shape_and_norm(norm_error=0.1).y[-1] == 2 * 1 + 7 * 2


class TestShape:
    def test_shape_only_ignores_the_scale_of_a_prediction(self):
        rescaled = PREDICTION * (Y @ WIDTHS) / (PREDICTION @ WIDTHS)
        assert BARS.shape_only().pulls(7 * PREDICTION) == pytest.approx(
            (Y - rescaled) / ERROR
        )

    @pytest.mark.parametrize(
        ("relative_to", "base"), [("data", Y), ("prediction", PREDICTION)]
    )
    def test_normalisation_point(self, relative_to, base):
        data = BARS.shape_and_norm(norm_error=0.1, relative_to=relative_to)
        expected = (Y - PREDICTION) @ WIDTHS / (0.1 * base @ WIDTHS)
        assert data.pulls(PREDICTION)[-1] == pytest.approx(expected)

    def test_masking_a_bin_does_not_take_it_out_of_the_integral(self):
        data = BARS.shape_and_norm(norm_error=0.1)
        cost = rc.FittedCost.from_measurement(data, lambda x, a: a)
        cost.mask = [0, 1, 2, 3]
        with pytest.warns(rc.RobustCostWarning, match="select points before"):
            cost.mask = [1, 2, 3, 4]

    def test_a_percentage_as_norm_error_warns(self):
        with pytest.warns(rc.RobustCostWarning, match="1000%"):
            BARS.shape_and_norm(norm_error=10)

    def test_covariance_is_that_of_decomposed_toys(self):
        rng = np.random.default_rng(1)
        toys = rng.multivariate_normal(Y, 1e-6 * COVARIANCE, 200_000)
        data = FULL.shape_and_norm()
        sampled = 1e6 * np.cov(data.expected(toys).T)
        scale = np.outer(data.yerror, data.yerror)
        assert sampled / scale == pytest.approx(data.covariance / scale, abs=0.015)

    def test_a_shape_loses_one_degree_of_freedom(self):
        shape = FULL.shape_only()
        distance = shape.statistic(PREDICTION, rc.Mahalanobis())
        assert shape.pvalue(PREDICTION, rc.Mahalanobis()) == pytest.approx(
            stats.chi2(3).sf(distance)
        )

    @pytest.mark.parametrize(
        ("kind", "data"),
        [
            (rc.InvariantCost, BARS.shape_only()),
            (rc.InvariantCost, BARS.shape_and_norm(norm_error=0.1)),
            (
                rc.FittedCost,
                BARS.shape_and_norm(norm_error=0.02, relative_to="prediction"),
            ),
            (rc.FittedCost, FULL.shape_and_norm()),
            (rc.MahalanobisCost, FULL.shape_only()),
            (rc.MahalanobisCost, FULL.shape_and_norm()),
        ],
    )
    @pytest.mark.filterwarnings("ignore:masked points still count")
    @pytest.mark.parametrize("masked", [False, True])
    def test_gradients_inside_fits(self, kind, data, masked):
        cost = kind.from_measurement(
            data,
            lambda x, a, b: a * np.exp(-b * x) + 0.2,
            grad=lambda x, a, b: np.exp(-b * x) * [np.ones_like(x), -a * x],
        )
        cost.mask = np.arange(len(data)) != 1 if masked else None
        args = np.array([5.5, 0.4])
        expected = numerical_gradient(cost, args)
        assert cost.grad(*args) == pytest.approx(expected, rel=1e-4, abs=1e-6)
        assert Minuit(cost, *args).fixto("a", 4.5).migrad().valid


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda: rc.Measurement(X, Y), "either yerror or covariance"),
        (lambda: rc.Measurement(X, [1, np.nan, 1, 1], 1), r"NaN.*\[1\].*keep="),
        (lambda: rc.Measurement(X, Y, [1, 1, 0, 1]), r"yerror.*\[2\]"),
        (lambda: rc.Measurement(X, Y, 1, edges=[0, 1]), "edges has shape"),
        (BARS.shape_and_norm, "norm_error is required"),
        (lambda: FULL.shape_and_norm(norm_error=0.1), "already holds"),
        (lambda: BARS.shape_and_norm(None, 0.1, "model"), "relative_to must"),
        (lambda: BARS.shape_only([1, 1, 0, 1]), "widths"),
        (lambda: BARS.shape_only().shape_only(), "already a shape"),
        (lambda: BARS.shape_only().pulls(np.zeros(4)), "integral is zero"),
        (lambda: BARS.pulls([1, 2]), "prediction has shape"),
        (lambda: BARS.pulls(hist.Hist.new.Reg(4, 0, 8).Double()), "other bin edges"),
        (lambda: BARS.select([]), "no points"),
        (lambda: rc.compare(BARS, {"m": [1, 2, 3, np.nan]}), r"predictions\['m'\]"),
    ],
)
def test_bad_input(action, message):
    with pytest.raises(ValueError, match=message):
        action()


def test_comparison_holds_every_pvalue():
    result = rc.compare(FULL, {"high": PREDICTION, "exact": Y})
    assert result.pvalues["exact"] == dict.fromkeys(
        ["naive", "fitted", "invariant", "mahalanobis"], 1
    )
    assert result.pvalues["high"]["fitted"] == FULL.pvalue(PREDICTION, rc.Fitted())


def test_the_papers_130_pvalues(data_folder):
    folder = data_folder / "neutrino"
    tables = neutrino_files.paper_comparisons(folder)
    ratios = []
    with (folder / "pvalues.csv").open() as file:
        for row in csv.DictReader(file):
            found = tables[row["experiment"], row["beam"], row["view"]].pvalues
            ratios += [
                found[model][row["statistic"]] / float(row[model]) for model in found
            ]
    assert ratios == pytest.approx([1] * 130, rel=0.01)


def test_a_negative_integral_has_a_positive_error():
    data = rc.Measurement([1, 2], [-3, -7], 0.1).shape_and_norm(1, 0.05)
    assert data.yerror == pytest.approx([0.1, 0.1, 0.5])


@pytest.mark.parametrize("units", [("pb", "fb"), ("GeV", "MeV"), ("pb/GeV", "NB/GEV")])
def test_joining_a_unit_with_its_multiple_warns(units):
    first, second = (rc.Measurement([1], [1], 1, unit=unit) for unit in units)
    with pytest.warns(rc.RobustCostWarning, match="different units of y"):
        rc.Measurement.join([first, second])
    other = rc.Measurement([1], [1], 1, unit="rad")
    assert "with error bars" in repr(rc.Measurement.join([first, other]))


def test_named_points_are_selected_by_name():
    data = rc.Measurement(["LEP", "CDF", "CMS"], [1, 2, 3], 1)
    assert list(data.select(["CMS", "LEP"]).y) == [3, 1]
    assert list(data.select("CDF").y) == [2]
    with pytest.raises(ValueError, match=r"points names \['D0'\], but the labels"):
        data.select(["D0"])


def test_the_integral_of_normalised_data_cannot_become_a_point():
    data = rc.Measurement(range(3), [2, 3, 5], covariance=np.eye(3) - 1 / 3, rank=2)
    with pytest.raises(ValueError, match="normalised already"):
        data.shape_and_norm()


def test_a_toy_of_a_shape_keeps_its_deviations_whatever_its_integral():
    data = rc.Measurement([0, 1], [4, 6], 1).shape_and_norm(norm_error=0.1)
    view = data_of(data, "data").view
    assert view.observe(np.array([4.0, 6]), np.array([1.0, -1, 10])) == pytest.approx(
        [9, 11, 20]
    )
