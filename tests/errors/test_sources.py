"""Error sources: what they state, and that it survives every operation."""

import pickle

import numpy as np
import pytest
from iminuit import Minuit
from iminuit.cost import LeastSquares
from problems import line

import robustcost as rc
from robustcost.cost import held_data
from robustcost.errors import Sampler
from robustcost.measurement import data_of

X = np.arange(1.0, 6.0)
Y = np.array([10.0, 12.5, 13.5, 16.5, 18.0])
STAT = np.array([0.5, 0.4, 0.6, 0.5, 0.8])
SYS = np.array([0.9, 0.7, 0.7, 1.1, 1.3])
BANDED = 0.6 ** np.abs(np.subtract.outer(X, X))


def table(sys=None, y=Y, **options):
    errors = {
        "stat": rc.Error(STAT, 0),
        "lumi": rc.Error(0.02, 1, relative=True),
        "sys": rc.Error(SYS, sys),
    }
    return rc.Measurement(X, y, errors=errors, **options)


def covariance(sys):
    return np.diag(STAT**2) + 0.02**2 * np.outer(Y, Y) + sys * np.outer(SYS, SYS)


def stated(data):
    return {k: (np.ndim(e.correlation), e.relative) for k, e in data.errors.items()}


def test_the_papers_statistics_use_the_total_bars():
    data, total = table(), np.sqrt(STAT**2 + (0.02 * Y) ** 2 + SYS**2)
    assert data.yerror == pytest.approx(total)
    assert data.covariance is None
    cost = rc.InvariantCost.from_measurement(data, line)
    assert cost(8, 2) == pytest.approx(rc.InvariantCost(X, Y, total, line)(8, 2))


def test_asymmetric_sources_add_up_on_each_side():
    data = rc.Measurement([1], [5], errors={"a": rc.Error([[3], [0]]), "b": 4})
    assert data.yerror.ravel() == pytest.approx([5, 4])


@pytest.mark.parametrize(
    ("sys", "matrix"),
    [
        (0, np.eye(5)),
        (1, np.ones((5, 5))),
        (0.3, 0.3 + 0.7 * np.eye(5)),
        (-0.2, -0.2 + 1.2 * np.eye(5)),
        (BANDED, BANDED),
    ],
)
def test_known_sources_make_a_covariance(sys, matrix):
    data, expected, d = table(sys), covariance(matrix), Y - line(X, 8, 2)
    assert data.covariance == pytest.approx(expected)
    cost = rc.MahalanobisCost.from_measurement(data, line)
    assert cost(8, 2) == pytest.approx(d @ np.linalg.solve(expected, d))
    same = rc.Measurement(X, Y, covariance=expected)
    for shape in "shape_only", "shape_and_norm":
        ours, theirs = (getattr(m, shape)().covariance for m in (data, same))
        assert ours == pytest.approx(theirs, abs=1e-12)


def test_signs_and_negative_values_set_the_direction_of_a_shift():
    errors = {"tilt": rc.Error([-1, 2], 1), "lumi": rc.Error(0.1, 1, relative=True)}
    data = rc.Measurement([1, 2], [-10, 30], errors=errors)
    assert data.covariance == pytest.approx(np.array([[2, -5], [-5, 13]]))


def test_mahalanobis_names_the_sources_that_are_unknown():
    with pytest.raises(ValueError, match=r"\['sys'\] is unknown.*assume"):
        rc.MahalanobisCost.from_measurement(table(), line)


def test_the_bias_of_relative_errors_in_mahalanobis_is_announced():
    rng, n = np.random.default_rng(1), 30
    errors = {"stat": rc.Error(1, 0), "lumi": rc.Error(0.05, 1, relative=True)}
    data = rc.Measurement(range(n), 100 + rng.normal(size=n), errors=errors)
    # The mean falls by ε² (n − 1), and its error is ε.
    with pytest.warns(rc.RobustCostWarning, match=r"about 1\.4 standard.*sharpen"):
        cost = rc.MahalanobisCost.from_measurement(data, lambda x, mean: mean)
    minuit = Minuit(cost, 100).migrad()
    assert minuit.values[0] < data.y.mean() - 3
    assert rc.sharpen(minuit).values[0] == pytest.approx(data.y.mean(), abs=0.05)


def test_assume_returns_a_new_measurement():
    data = rc.Measurement(X, Y, errors={"Stat.": STAT, "LUMI": 0.02 * Y, "sys": SYS})
    known = data.assume({"stat": 0, "lumi": 1, "sys": BANDED}, relative="lumi")
    assert known.covariance == pytest.approx(covariance(BANDED))
    assert known.errors["LUMI"].size == pytest.approx(np.full(5, 0.02))
    assert list(known.errors) == ["Stat.", "LUMI", "sys"]
    assert known.assume({"sys": None}).covariance is None
    assert all(error.correlation is None for error in data.errors.values())


def test_bars_and_matrices_are_sources_too():
    bare = rc.Measurement(X, Y, STAT)
    assert bare.assume({"error": 0}).covariance == pytest.approx(np.diag(STAT**2))
    full = rc.Measurement(X, Y, covariance=BANDED * np.outer(SYS, SYS))
    assert full.errors["covariance"].correlation == pytest.approx(BANDED)
    assert full.assume({"covariance": None}).covariance is None


def test_sources_survive():
    data = table(BANDED)
    assert data.select([3, 0]).covariance == pytest.approx(
        covariance(BANDED)[np.ix_([3, 0], [3, 0])]
    )
    assert pickle.loads(pickle.dumps(data)).covariance == pytest.approx(data.covariance)
    assert stated(table().shape_only()) == stated(table())
    assert set(data.shape_and_norm().errors) == set(data.errors)
    assert "normalisation" in table().shape_and_norm(norm_error=0.1).errors


def test_keep_drops_points_whose_sources_are_broken():
    matrix = np.where(np.outer(X != 2, X != 2), BANDED, np.nan)
    errors = {"sys": rc.Error(np.where(X == 2, np.nan, SYS), matrix)}
    data = rc.Measurement(X, Y, errors=errors, keep=X != 2)
    expected = (BANDED * np.outer(SYS, SYS))[np.ix_(X != 2, X != 2)]
    assert data.covariance == pytest.approx(expected)


def test_a_join_knows_only_that_independent_sources_stay_so():
    errors = rc.Measurement.join([table(), table()]).errors
    assert errors["stat"].correlation == 0
    assert errors["sys"].correlation is None
    assert errors["lumi"].size == pytest.approx(np.full(10, 0.02))
    within = np.kron(np.eye(2), np.ones((5, 5))) > 0
    assert errors["lumi"].correlation[within] == pytest.approx(1)
    assert np.isnan(errors["lumi"].correlation[~within]).all()


def test_assume_reaches_across_the_parts_of_a_join():
    both = rc.Measurement.join([table(), table()]).assume({"lumi": 1, "sys": 0})
    y, bars = np.tile(Y, 2), np.tile(np.hypot(STAT, SYS), 2)
    assert both.covariance == pytest.approx(np.diag(bars**2) + np.outer(y, y) / 2500)


def test_printing_lists_the_sources():
    lines = repr(table()).splitlines()
    assert lines[0] == "Measurement of 5 points with 3 error sources"
    assert lines[-3:] == [
        "stat: 0.4 to 0.8, independent",
        "lumi: 2%, fully correlated",
        "sys: 0.7 to 1.3, unknown correlation",
    ]
    assert "fully correlated within its part" in repr(
        rc.Measurement.join([table(), table()])
    )


def test_a_cost_shares_the_data_until_it_is_edited():
    data = table()
    cost = rc.InvariantCost.from_measurement(data, line)
    assert held_data(cost) is data_of(data)
    cost.y[0] = 11
    cost.data = cost.data
    assert data.y[0] == 10
    assert held_data(cost).sources is data_of(data).sources
    cost.yerror[1] *= 2
    assert held_data(cost).sources is None
    assert data.yerror == pytest.approx(table().yerror)


def test_users_arrays_are_copied():
    size, matrix = SYS.copy(), BANDED.copy()
    error = rc.Error(size, matrix)
    size[:], matrix[:] = 0, 0
    assert error.size == pytest.approx(SYS)
    with pytest.raises(ValueError, match="read-only"):
        error.correlation[0, 1] = 0


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: rc.Error(np.ones((3, 5))), r"size has shape \(3, 5\)"),
        (lambda: rc.Error(1, 1.5), "correlation must be None.*-1 to 1.*got 1.5"),
        (lambda: rc.Error(1, "full"), "correlation must be None"),
        (lambda: rc.Error(1, [1, 0]), "correlation must be None"),
        (lambda: rc.Error(1, relative="yes"), "relative must be"),
        (lambda: table(np.eye(4)), r"correlation of 'sys' has shape \(4, 4\)"),
        (lambda: table(2 * np.eye(5)), r"errors\['sys'\].*ones on its diagonal"),
        (lambda: table(-0.5), r"errors\['sys'\].*not positive semi-definite"),
        (lambda: rc.Measurement(X, Y, errors={"a": [1, 2]}), r"errors\['a'\] has"),
        (lambda: rc.Measurement(X, Y, errors={"a": np.nan}), r"errors\['a'\] is NaN"),
        (lambda: rc.Measurement(X, Y, errors={"a": X - 1}), r"zero at indices \[0\]"),
        (lambda: rc.Measurement(X, Y, errors={}), "at least one label"),
        (lambda: rc.Measurement(X, Y, 1, errors={"a": 1}), "not several"),
        (lambda: table().assume({"syst": 0}), r"'syst'.*\['stat', 'lumi', 'sys'\]"),
        (lambda: table().assume(relative=["lum"]), "relative names.*'lum'"),
        (lambda: table().assume({"sys": 2}), r"correlations\['sys'\]"),
        (lambda: table(y=X - 1).assume(relative="sys"), "y is zero"),
        (lambda: table(0).shape_only().assume({"sys": 1}), "before you take the shape"),
    ],
)
def test_bad_input_is_named(make, message):
    with pytest.raises(ValueError, match=message):
        make()


@pytest.mark.parametrize(
    ("given", "matrix"),
    [(None, np.eye(5)), (0.8, 0.8 + 0.2 * np.eye(5)), (BANDED, BANDED)],
)
def test_toys_fill_in_only_what_is_unknown(given, matrix):
    n_toys, expected = 40_000, covariance(matrix)
    sampler = Sampler(data_of(table()).budget, Y, given)
    drawn = np.cov(sampler.draw(np.random.default_rng(1), (n_toys,)).T)
    scale = np.sqrt(np.outer(np.diag(expected), np.diag(expected)))
    assert np.abs((drawn - expected) / scale).max() < 4 * np.sqrt(2 / n_toys)


def test_toys_of_a_known_source_ignore_the_given_correlation():
    data = rc.Measurement(range(16), np.zeros(16), errors={"stat": rc.Error(1, 0)})
    cost = rc.FittedCost.from_measurement(data, lambda x, mean: mean)
    at_one, at_zero = (
        rc.toys.coverage(cost, [0], rho, n_toys=10, rng=1) for rho in (1.0, 0.0)
    )
    assert at_one.sharpened["mean"].median_width == pytest.approx(2 / 4, rel=0.01)
    assert at_one == at_zero


def test_toys_of_a_partly_correlated_source():
    data, n_toys = rc.Measurement(X, Y, errors={"sys": rc.Error(1, 0.4)}), 40_000
    sampler = Sampler(data_of(data).budget, data.y, None)
    drawn = np.cov(sampler.draw(np.random.default_rng(1), (n_toys,)).T)
    assert drawn == pytest.approx(0.4 + 0.6 * np.eye(5), abs=4 * np.sqrt(2 / n_toys))


def test_toys_shift_each_point_in_the_direction_of_its_source():
    errors = {"tilt": rc.Error([-1, 2], 1), "lumi": rc.Error(0.1, 1, relative=True)}
    data, n_toys = rc.Measurement([1, 2], [-10, 30], errors=errors), 40_000
    sampler = Sampler(data_of(data).budget, data.y, None)
    drawn = np.cov(sampler.draw(np.random.default_rng(1), (n_toys,)).T)
    expected = np.array([[2, -5], [-5, 13]])
    assert drawn == pytest.approx(expected, rel=4 * np.sqrt(2 / n_toys))


def test_worst_case_errors_keep_independent_sources_independent():
    def part(stat, lumi):
        errors = {"stat": rc.Error(stat, 0), "lumi": rc.Error(lumi, 1)}
        data = rc.Measurement(range(4), np.zeros(4), errors=errors)
        return rc.MahalanobisCost.from_measurement(data, lambda x, mean: mean)

    minuit = Minuit(part(2, 1) + part(2, 1), 1).migrad()
    for within in False, True:
        found = rc.worst_case_errors(minuit, within=within)["mean"]
        assert (found.error, found.naive) == pytest.approx((np.sqrt(4 / 8 + 1), 1))


def test_worst_case_errors_of_partly_known_sources_belong_to_least_squares():
    data = table()
    minuit = Minuit(rc.FittedCost.from_measurement(data, line), 8, 2).migrad()
    result = rc.worst_case_errors(minuit)
    design = np.c_[np.ones(5), X] / data.yerror[:, None]
    w = np.linalg.pinv(design)[1] / data.yerror
    known = w @ covariance(np.zeros((5, 5))) @ w
    assert result["b"].error == pytest.approx(np.sqrt(known + (np.abs(w) @ SYS) ** 2))
    assert result["b"].naive == pytest.approx(np.sqrt(known + w**2 @ SYS**2))
    best = Minuit(LeastSquares(X, Y, data.yerror, line), 8, 2).migrad().values["b"]
    assert f"b = {best:.3f}"[:-1] in repr(result)


def error_of_mean(data):
    cost = rc.FittedCost.from_measurement(data, lambda x, mean: mean)
    return rc.sharpen(Minuit(cost, 1)).errors[0]


def test_a_join_matches_labels_regardless_of_case():
    first = rc.Measurement([1], [0], errors={"stat": 0.2, "lumi": 1})
    second = rc.Measurement([2], [0], errors={"Stat.": 0.2, "Lumi": 1})
    both = rc.Measurement.join([first, second]).assume({"stat": 0, "lumi": 1})
    assert list(both.errors) == ["stat", "lumi"]
    assert both.covariance == pytest.approx(1 + 0.04 * np.eye(2))


@pytest.mark.parametrize("n_with_source", [1, 2])
def test_assume_leaves_the_correlation_with_other_parts_unknown(n_with_source):
    named = rc.Measurement([1, 2], [0, 0], errors={"sys": 1})
    parts = [named] * n_with_source + [rc.Measurement([3], [0], 1)]
    assert error_of_mean(
        rc.Measurement.join(parts).assume({"sys": 1})
    ) == pytest.approx(1, 1e-3)
