"""Ranges of correlation and groups, against a semidefinite program."""

import pickle

import numpy as np
import pytest
from limits import semidefinite_limit
from problems import line, mean, quick_first, unfitted

import robustcost as rc
from robustcost.errors import Sampler
from robustcost.fitting import Fit
from robustcost.measurement import data_of
from robustcost.toys._generators import least_favourable

N, UNKNOWN = 12, (-1, 1)
X, GROUPS = np.linspace(-1, 1, N), np.arange(N) // 4
IS_WITHIN = GROUPS[:, None] == GROUPS
SIZES = 1 + 0.3 * np.sin(5 * X)
# Within the groups, between them, and the most that focus=1 may exceed the limit by.
RANGES = [
    ((0, 0.5), (0, 0.5), 1.02),
    ((1, 1), (0, 0.5), 1.02),
    ((0.5, 0.5), (0, 1), 1.1),
    ((0, 1), (0, 1), 1.02),
    ((0.5, 1), (0.5, 1), 1.02),
    ((-0.5, 1), (-0.5, 1), 1.02),
    ((1, 1), (0, 1), 1.02),
    ((0.5, 1), (0, 0.5), 1.02),
    (UNKNOWN, (0, 0), 1.02),
    (UNKNOWN, (0, 0.5), 1.02),
]


def table(within, between=None, sizes=SIZES, stat=0.3):
    errors = {"stat": rc.Error(stat, 0), "sys": rc.Error(sizes, within)}
    data = rc.Measurement(X, 0 * X, errors=errors, groups=GROUPS)
    return data if between is None else data.assume(between={"sys": between})


def error_of(data, degree=1, focus=None):
    minuit = unfitted(data, lambda x, c: np.polyval(c, x), np.ones(degree + 1))
    return rc.sharpen(minuit, 0, focus).errors[0]


@pytest.mark.parametrize("seed", quick_first(1, range(1, 10)))
@pytest.mark.parametrize(("within", "between", "most"), RANGES)
def test_the_error_comes_near_the_semidefinite_program(within, between, most, seed):
    sizes, degree = np.exp(0.3 * np.random.default_rng(seed).normal(size=N)), seed % 3
    ends = (np.where(IS_WITHIN, a, b) for a, b in zip(within, between, strict=True))
    design, aim = np.vander(X, degree + 1), np.eye(degree + 1)[0]
    limit = semidefinite_limit(design, aim, 0.09 * np.eye(N), sizes, *ends)
    data = table(within, between, sizes)
    assert 0.999 * limit < error_of(data, degree) < 1.1 * limit
    assert 0.999 * limit < error_of(data, degree, focus=1) < most * limit
    assert error_of(data, degree) <= error_of(table(None, None, sizes), degree)


def test_any_pattern_of_nan_and_a_range_for_each_pair():
    chain = np.where(np.abs(np.subtract.outer(range(N), range(N))) == 1, 0.4, np.nan)
    np.fill_diagonal(chain, 1)
    decay = 0.8 ** np.abs(np.subtract.outer(range(N), range(N)))
    for stated, ends in [
        (chain, (np.nan_to_num(chain, nan=-1), np.nan_to_num(chain, nan=1))),
        ((decay / 2, decay), (decay / 2, decay)),
    ]:
        limit = semidefinite_limit(
            np.vander(X, 2), np.r_[1, 0], 0.09 * np.eye(N), SIZES, *ends
        )
        assert 0.999 * limit < error_of(table(stated)) < 1.2 * limit
        assert error_of(table(stated)) < error_of(table(None))


def test_points_that_a_matrix_ties_together_count_as_one():
    """Three experiments, with another range for each pair of them."""
    upper = np.array([[1, 0.5, 0.25], [0.5, 1, 0.75], [0.25, 0.75, 1]])[GROUPS][
        :, GROUPS
    ]
    limit = semidefinite_limit(
        np.vander(X, 2), np.r_[1, 0], 0.09 * np.eye(N), SIZES, IS_WITHIN * 1.0, upper
    )
    assert error_of(table((IS_WITHIN, upper)), focus=1) == pytest.approx(
        limit, rel=0.02
    )


def test_a_singular_range_is_no_worse_than_an_unknown_correlation():
    data = rc.Measurement(X, 0 * X, errors={"sys": rc.Error(SIZES, 1)}, groups=GROUPS)
    ranged, unknown = data.assume(between=(0, 0.5)), data.assume({"sys": None})
    assert error_of(ranged, 2) < error_of(unknown, 2)


@pytest.mark.parametrize(
    ("given", "between"),
    [("lower", 0.2), ("upper", 0.6), (None, 0.2), (0.4, 0.4), (1, 0.6)],
)
def test_toys_stay_within_the_range(given, between):
    sampler, n_toys = (
        Sampler(data_of(table(1, (0.2, 0.6), 1, 0)).budget, X, given),
        20_000,
    )
    drawn = np.cov(sampler.draw(np.random.default_rng(1), (n_toys,)).T)
    assert drawn == pytest.approx(
        np.where(IS_WITHIN, 1, between), abs=4 * np.sqrt(2 / n_toys)
    )


def test_the_lower_end_of_an_unknown_correlation_is_the_lowest_valid_one():
    sampler = Sampler(data_of(table(None, None, 1, 0)).budget, X, "lower")
    drawn = sampler.draw(np.random.default_rng(1), (2000,))
    assert np.abs(drawn.mean(axis=1)).max() < 1e-3
    assert drawn.std() == pytest.approx(1, abs=0.03)


def test_a_matrix_for_toys_must_lie_within_the_range():
    with pytest.raises(ValueError, match=r"contradicts.*range"):
        Sampler(data_of(table((0.2, 0.6))).budget, X, np.eye(N))


@pytest.mark.parametrize(("within", "between"), [((0, 0.5), None), (1, (0.2, 0.7))])
def test_the_worst_toys_reach_the_error(within, between):
    data, n_toys = table(within, between), 40_000
    fit = Fit.at_values(unfitted(data))
    (noise,) = least_favourable(fit, fit.terms, 1)
    covariance = np.cov(noise.draw(np.random.default_rng(1), (n_toys,)).T)
    design = np.vander(X, 2)
    best = np.linalg.inv(design.T @ np.linalg.solve(covariance, design))[0, 0]
    assert np.sqrt(best) == pytest.approx(error_of(data, focus=1), rel=0.02)


def test_worst_case_errors_take_the_ends_of_a_range():
    data = table((0.2, 0.6))
    result = rc.worst_case_errors(unfitted(data).migrad())["b"]
    a = np.linalg.pinv(np.vander(X, 2) / data.yerror[:, None])[0] / data.yerror
    products, stat = np.outer(a * SIZES, a * SIZES), 0.09 * a @ a
    worst = np.where(np.eye(N), 1, np.where(products > 0, 0.6, 0.2))
    assert result.error == pytest.approx(np.sqrt(stat + (products * worst).sum()), 1e-5)
    least = 0.2 + 0.8 * np.eye(N)
    assert result.naive == pytest.approx(np.sqrt(stat + (products * least).sum()), 1e-5)


def test_ranges_survive_masks_shapes_and_pickling():
    data, kept = table(1, (0, 0.5)), np.arange(N) % 3 > 0
    minuit = unfitted(pickle.loads(pickle.dumps(data)))
    minuit.fcn._fcn.mask = kept
    assert rc.sharpen(minuit, "b").errors["b"] == pytest.approx(
        error_of(data.select(kept)), rel=1e-3
    )
    data = rc.Measurement(X, 20 + 5 * X, errors=data.errors)
    shape = rc.sharpen(unfitted(data.shape_only(), lambda x, b: 1 + b * x, 0.2))
    free = rc.sharpen(unfitted(data, lambda x, b, a: a * (1 + b * x), 0.2, 20), "b")
    assert shape.errors["b"] == pytest.approx(free.errors["b"], rel=0.01)


def test_a_join_makes_groups_and_between_makes_one_source():
    parts = [
        rc.Measurement([k], [0], errors={"stat": rc.Error(0.1, 0), "a": 3, "b": 4})
        for k in range(2)
    ]
    both = rc.Measurement.join(parts)
    assert both.groups == ("part 0", "part 1")
    for between, variance in [((0, 0.5), 25 * 0.75), ({"a": 0}, 4.5 + 16), (0, 12.5)]:
        sharp = rc.sharpen(unfitted(both.assume(between=between), mean))
        assert sharp.errors[0] == pytest.approx(np.sqrt(variance + 0.005), rel=1e-3)


def test_stated_groups_reach_through_a_join():
    parts = [table(1).select(k == GROUPS) for k in (0, 0, 1)]
    assert rc.Measurement.join(parts).groups == ("0",) * 8 + ("1",) * 4


def test_between_warns_if_it_makes_unshared_labels_independent():
    parts = [rc.Measurement([0], [0], errors={label: 1}) for label in ("jes", "scale")]
    with pytest.warns(rc.RobustCostWarning, match=r"\['jes', 'scale'\] independent"):
        rc.Measurement.join(parts).assume(between=(0, 1))


def test_ranges_are_shown():
    assert table((0, 0.5)).errors["sys"].correlation == (0, 0.5)
    assert "correlation=(0.0, 0.5)" in repr(table((0, 0.5)).errors["sys"])
    lower, upper = table(1, (0, 0.5)).errors["sys"].correlation
    assert (lower == IS_WITHIN).all()
    assert (upper == np.where(IS_WITHIN, 1, 0.5)).all()
    words = "fully correlated within groups, correlation 0 to 0.5 between them"
    assert (
        rc.report(unfitted(table(1, (0, 0.5)), line)).assumptions[1].correlation
        == words
    )


CLASH = np.full((N, N), np.nan)
CLASH[:3, :3] = [[1, 0.9, -0.9], [0.9, 1, 0.9], [-0.9, 0.9, 1]]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: table((0.5, 0)), "range of 'sys' is empty.*0.5 lies above.*0"),
        (
            lambda: table((0.6 * IS_WITHIN, 0.5)),
            r"'sys' is empty at the entries \[\[0, 1\]",
        ),
        (lambda: table(1, (0.5, 0)), r"between\['sys'\].*empty"),
        (lambda: table(0, 1), r"errors\['sys'\].*points \[0, 1.*impossible"),
        (lambda: table(0, (0.5, 1)), r"errors\['sys'\].*impossible"),
        (lambda: table((-1, -0.5)), r"errors\['sys'\].*impossible"),
        (
            lambda: table((CLASH - 0.05, CLASH + 0.05)),
            r"errors\['sys'\].*points \[0, 1, 2\]",
        ),
        (lambda: table(np.triu(np.ones((N, N)))), "'sys' is not symmetric"),
        (lambda: table((0, 2)), "correlation must be"),
        (
            lambda: table(1).assume(between={"syst": 0}),
            "between names the unknown label",
        ),
        (lambda: rc.Measurement(X, X, 1).assume(between=0), "between needs groups"),
        (lambda: rc.Measurement(X, X, 1, groups="ab"), "groups needs a name for each"),
    ],
)
def test_bad_ranges_are_named(make, message):
    with pytest.raises(ValueError, match=message):
        make()
