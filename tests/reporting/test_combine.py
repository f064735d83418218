"""Combinations, breakdowns and stability, against least squares and publications."""

import json
import pickle

import numpy as np
import pytest
from iminuit import Minuit
from iminuit.cost import ExtendedBinnedNLL, LeastSquares, NormalConstraint
from limits import convex_limit, least_squares, single_points
from problems import line, mean, unfitted

import robustcost as rc

Y, STAT = np.array([10.4, 9.6, 10.1, 10.9]), np.array([0.3, 0.5, 0.2, 0.6])
SCALE, GROUPS = np.array([0.4, 0.3, 0.9, 0.5]), ["A", "A", "B", "B"]
IS_WITHIN, ONES = np.equal.outer(GROUPS, GROUPS), np.ones((4, 1))


def results(between=0.5, **options):
    errors = {"Stat.": rc.Error(STAT, 0), "scale": rc.Error(SCALE, 1)}
    data = rc.Measurement(list("abcd"), Y, errors=errors, groups=GROUPS, **options)
    return data.assume(between=between)


def blue(between=0.5, kept=slice(None)):
    covariance = np.diag(STAT**2) + np.where(IS_WITHIN, 1, between) * np.outer(
        SCALE, SCALE
    )
    value, variance, weights = least_squares(
        ONES[kept], Y[kept], covariance[kept][:, kept]
    )
    return value.item(), variance.item() ** 0.5, weights[0]


def test_it_is_blue_with_its_usual_breakdown():
    value, error, weights = blue()
    fit = pickle.loads(pickle.dumps(rc.combine(results(unit="GeV"))))
    found = rc.breakdown(fit)
    assert (fit.values["mean"], fit.errors["mean"]) == pytest.approx(
        (value, error), 1e-5
    )
    assert (found.value, found.error) == pytest.approx((value, error))
    assert found.weights[0] == pytest.approx(weights)
    stat = np.linalg.norm(weights * STAT)
    syst = np.sqrt(error**2 - stat**2)
    assert dict(found.sources) == pytest.approx({"Stat.": stat, "scale": syst})
    assert str(found).startswith(
        f"mean = {value:.2f} ± {stat:.2f} (stat) ± {syst:.2f} (syst) GeV\n"
    )
    assert f"a      {weights[0]:.3f}" in str(found)
    assert rc.breakdown(fit, stat="SCALE").stat == pytest.approx(syst)
    assert rc.report(fit).breakdowns["mean"].sources == pytest.approx(found.sources)


def test_relative_sources_are_iterated():
    errors = {
        "stat": rc.Error(STAT, 0),
        "lumi": rc.Error(SCALE / 10, 0.5, relative=True),
    }
    fit = rc.combine(rc.Measurement(range(4), Y, errors=errors))
    sizes = SCALE / 10 * fit.values[0]
    covariance = np.diag(STAT**2) + (0.5 + 0.5 * np.eye(4)) * np.outer(sizes, sizes)
    assert fit.values[0] == pytest.approx(
        least_squares(ONES, Y, covariance)[0], rel=1e-4
    )


def test_several_observables():
    data, design = results(), np.eye(2)[[0, 1, 1, 0]]
    values, covariance, weights = least_squares(design, Y, data.covariance)
    fit = rc.combine(data, ["R(D)", "R(D*)", "R(D*)", "R(D)"])
    assert fit.values.to_dict() == pytest.approx(
        {"R(D)": values[0], "R(D*)": values[1]}
    )
    assert np.array(fit.covariance) == pytest.approx(covariance, rel=1e-3)
    assert rc.breakdown(fit, "R(D*)").weights[0] == pytest.approx(weights[1])


@pytest.mark.parametrize("seed", range(8))
def test_it_is_near_the_limit_and_no_worse_than_its_best_input(seed):
    rng = np.random.default_rng(seed)
    n = rng.integers(2, 9)
    stat, *open_ones = np.exp(0.4 * rng.normal(size=(3, n))) * [
        [0.3 * (seed % 3)],
        [1],
        [0.5],
    ]
    errors = {"stat": rc.Error(stat, 0)} | dict(zip("ab", open_ones, strict=True))
    data = rc.Measurement(range(n), np.zeros(n), errors=errors)
    limit = convex_limit(
        np.ones((n, 1)),
        np.ones(1),
        np.diag(stat**2),
        list(map(single_points, open_ones)),
    )
    found = rc.breakdown(fit := rc.combine(data))
    assert 0.999 * limit < fit.errors[0] < min(1.03 * limit, 1.01 * data.yerror.min())
    assert np.linalg.norm(list(found.sources.values())) == pytest.approx(
        fit.errors[0], 1e-4
    )
    assert found.weights[0].sum() == pytest.approx(1)


def test_each_other_term_of_a_sum_has_a_line_and_its_weights():
    x = np.arange(4.0)
    data = rc.Measurement(
        x, line(x, 1, 2), errors={"stat": rc.Error(STAT, 0), "sys": SCALE}
    )
    counts = ExtendedBinnedNLL([50], [0, 1], lambda edges, b: 25 * b * edges)
    masked = LeastSquares(x, line(x, 1, 2), 0.8, line)
    masked.mask = x > 0
    total = (
        rc.InvariantCost.from_measurement(data, line)
        + masked
        + NormalConstraint("a", 1, 1)
        + counts
    )
    found = rc.breakdown(minuit := Minuit(total, 1, 1), lambda a, b: a + 3 * b)
    assert list(found.sources) == [
        "stat",
        "sys",
        "1: LeastSquares",
        "2: NormalConstraint",
        "3: ExtendedBinnedNLL",
    ]
    assert found.sources["1: LeastSquares"] == pytest.approx(
        0.8 * np.linalg.norm(found.weights[1])
    )
    assert (found.weights[1][0], found.weights[3]) == (0, None)
    # Moving the offset moves all data but the counts.
    assert sum(own.sum() for own in found.weights[:3]) == pytest.approx(1, rel=1e-3)
    assert "3: ExtendedBinnedNLL" in rc.stability(minuit, "b").without


def test_known_sources_of_least_squares_are_listed():
    found = rc.breakdown(
        Minuit(rc.MahalanobisCost.from_measurement(results(), mean), 1)
    )
    assert found.sources == pytest.approx(
        dict(rc.breakdown(rc.combine(results())).sources)
    )


def test_stability_leaves_out_each_group_and_takes_each_end():
    found = rc.stability(rc.combine(results((0, 0.8))))
    for name, kept in ("A", slice(2, 4)), ("B", slice(2)):
        row, (value, error, _) = found.without[name], blue(kept=kept)
        assert (row.value, row.error) == pytest.approx((value, error))
        assert row.shift == pytest.approx((value - found.value) / found.error)
    assert list(found.known) == ["scale"]
    for row, end in zip(found.known["scale"], (0, 0.8), strict=True):
        assert (row.value, row.error) == pytest.approx(blue(end)[:2])
    assert "correlation 0.8 between them" in str(found)


def test_stability_without_groups_shows_the_point_that_disagrees():
    data = rc.Measurement(["p", "q", "q", "far"], [0, 0.1, -0.1, 9], 1).assume(
        {"error": 0}
    )
    with pytest.warns(rc.RobustCostWarning, match="do not agree"):
        found = rc.stability(unfitted(data, mean))
    assert list(found.without) == ["p", "point 1, q", "point 2, q", "far"]
    assert found.without["far"].shift == pytest.approx(-4.5)
    assert [row.logpvalue > np.log(0.5) for row in found.without.values()] == [
        False,
        False,
        False,
        True,
    ]


def test_an_end_that_is_no_valid_matrix_is_drawn_in():
    data = rc.Measurement(
        range(3), np.zeros(3), errors={"stat": rc.Error(1, 0), "sys": 2}
    )
    low, high = rc.stability(rc.combine(data)).known["sys"]
    assert (low.correlation, high.correlation) == (
        "correlation -0.5",
        "fully correlated",
    )
    assert (low.error, high.error) == pytest.approx(
        np.sqrt([1 / 3, 4 + 1 / 3]), rel=1e-4
    )


def test_a_result_that_needs_a_group_is_not_determined_without_it():
    found = rc.stability(rc.combine(results(), list("uuvv")), "u")
    assert found.without["A"].error == np.inf
    assert "not determined" in str(found)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (
            lambda: rc.combine(results(), ["a"]),
            "observables needs a name for each of the 4",
        ),
        (lambda: rc.combine(results().shape_only()), "is a shape"),
        (
            lambda: rc.breakdown(rc.combine(results(), list("uuvv"))),
            "target must name one",
        ),
        (
            lambda: rc.breakdown(rc.combine(results()), stat="x"),
            "stat names the unknown",
        ),
        (
            lambda: rc.breakdown(unfitted(results(), lambda x, a, b: a + b), "a"),
            "do not determine a",
        ),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def top_mass(data_folder, name):
    file = json.loads(
        (data_folder / "combinations" / f"lhc_top_mass_{name}.json").read_text()
    )
    errors = {
        k: rc.Error(own["sizes"], own["correlation"])
        for k, own in file["sources"].items()
    }
    data = rc.Measurement(
        file["names"], file["values"], errors=errors, groups=file["experiments"]
    )
    return data, file["published"]


@pytest.mark.filterwarnings("ignore:.*pair by pair")
@pytest.mark.parametrize(("name", "chi2"), [("2013", 1.8), ("run1", 7.56)])
def test_the_published_top_masses(data_folder, name, chi2):
    data, published = top_mass(data_folder, name)
    found = rc.breakdown(fit := rc.combine(data))
    expected = [published[key] for key in ("value", "total", "stat", "syst")]
    assert [found.value, found.error, found.stat, found.syst] == pytest.approx(
        expected, abs=0.008
    )
    assert found.weights[0] == pytest.approx(
        least_squares(np.ones((len(data), 1)), data.y, data.covariance)[2][0], abs=1e-4
    )
    assert rc.goodness_of_fit(fit, sources=True).value == pytest.approx(chi2, abs=0.01)
    assert not fit.notes


@pytest.mark.parametrize(
    ("between", "limit"), [((0, 0.5), 0.962), ((0, 1), 1.030), (None, 1.035)]
)
def test_the_top_mass_with_open_correlations(data_folder, between, limit):
    data, _ = top_mass(data_folder, "2013")
    stated = dict.fromkeys(list(data.errors)[1:], between)
    data = data.assume(between=stated) if between else data.assume(stated)
    assert limit - 0.001 < rc.combine(data).errors[0] < 1.01 * limit


def test_a_term_without_sources_is_not_taken_for_systematic():
    own = LeastSquares([0, 1], Y[:2], [0.3, np.inf], lambda x, b: b + 0 * x)
    total = rc.InvariantCost.from_measurement(results(), lambda x, b: b) + own
    assert rc.breakdown(Minuit(total, b=Y[0])).syst is None
    found = rc.breakdown(Minuit(total, b=Y[0]), stat=["stat", "1: LeastSquares"])
    assert found.stat == pytest.approx(
        np.hypot(found.sources["Stat."], found.sources["1: LeastSquares"])
    )


def test_independent_asymmetric_sources_add_in_quadrature_on_each_side():
    errors = {"stat": rc.Error(0.3, 0), "sys": rc.Error([[0.1], [0.5]], 0)}
    fit = rc.combine(rc.Measurement(["A"], [5.2], errors=errors))
    found = rc.interval(fit)
    assert (5.2 - found.lower, found.upper - 5.2) == pytest.approx(
        np.hypot(0.3, [0.1, 0.5]), rel=2e-3
    )
    lines = rc.breakdown(fit)
    assert lines.stat == pytest.approx(lines.syst)
    assert rc.stability(fit).error == pytest.approx(lines.error)


@pytest.mark.parametrize("correlation", [None, 0, 1, (0.5, 1)])
def test_a_single_input_keeps_its_bar_if_its_sources_lean_different_ways(correlation):
    sizes = {"scale": [[0.4], [0.1]], "model": [[0.2], [0.5]]}
    errors = {label: rc.Error(size, correlation) for label, size in sizes.items()}
    found = rc.interval(rc.combine(rc.Measurement(["A"], [5.2], errors=errors)))
    assert (5.2 - found.lower, found.upper - 5.2) == pytest.approx(
        np.hypot(*sizes.values()).ravel(), rel=2e-3
    )


def test_a_joined_part_without_sources_prevents_the_split():
    errors = {"stat": rc.Error(0.1, 0), "sys": 0.1}
    parts = rc.Measurement(["ee"], [1], errors=errors), rc.Measurement(["ee"], [1], 0.1)
    found = rc.breakdown(rc.combine(rc.Measurement.join(parts)))
    assert found.stat is None
    assert "point 1, ee" in str(found)


def test_points_of_a_propagated_shape_are_not_left_out_by_a_mask():
    data = rc.Measurement(range(3), [9, 5, 2], errors={"stat": rc.Error(1, 0)})
    minuit = unfitted(data.shape_only(), lambda x, k: np.exp(-k * x))
    with pytest.warns(rc.RobustCostWarning, match="only as a whole"):
        assert list(rc.stability(minuit).without) == ["0: InvariantCost"]


def test_an_end_that_is_singular_shows_no_digits_of_its_own():
    data = rc.Measurement(list("ABC"), [2.8, 3.1, 3.8], [0.75, 0.46, 0.41])
    text = str(rc.stability(rc.combine(data)))
    assert text.count("± 0.0000\n") == 2
    assert "singular" in text


def test_a_singular_covariance_warns_only_if_it_hides_the_result():
    def combined(sizes):
        errors = {"scale": rc.Error(sizes, 1)}
        return rc.combine(rc.Measurement(["A", "B"], [1, 1], errors=errors))

    assert combined([0.5, 0.5]).errors[0] == pytest.approx(0.5, rel=1e-3)
    with pytest.warns(rc.RobustCostWarning, match="singular"):
        combined([0.5, 0.8])


def test_a_breakdown_says_that_sizes_were_rescaled():
    y = np.array([90.0, 112, 100, 84, 108])
    fit = rc.combine(rc.Measurement(range(5), y, errors={"stat": rc.Error(y / 10, 0)}))
    assert "follow the measured y" in str(rc.breakdown(fit))


def test_a_source_that_is_valid_only_in_the_total_can_have_a_negative_line():
    matrix, stat = np.where(np.eye(3), 1, -0.8), rc.Error(1, 0)
    with pytest.warns(rc.RobustCostWarning, match="pair by pair"):
        data = rc.Measurement(
            range(3), [0, 0, 0], errors={"stat": stat, "pdf": rc.Error(0.5, matrix)}
        )
    found = rc.breakdown(rc.combine(data))
    assert found.sources["pdf"] == pytest.approx(-np.sqrt(0.25 * 0.6 / 3), rel=1e-4)


@pytest.mark.parametrize(
    ("stat", "expected"),
    [(0.45, "5.00 ± 0.45 (stat) ± 1.20"), (1e-4, "5.00 ± 0.00 (stat) ± 1.20")],
)
def test_the_smaller_part_sets_the_digits_unless_it_is_negligible(stat, expected):
    errors = {"stat": rc.Error(stat, 0), "sys": 1.2}
    found = rc.breakdown(rc.combine(rc.Measurement([0], [5], errors=errors)))
    assert expected in str(found)
