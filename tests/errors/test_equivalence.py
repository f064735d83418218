"""The same errors give the same results, however they are written."""

import numpy as np
import pandas as pd
import pytest
from hepdata_tables import simple
from limits import least_squares
from problems import line, mean, unfitted

import robustcost as rc

N = 6
X, GROUPS = np.linspace(-2, 3, N), np.array([0, 0, 0, 1, 1, 1])
IS_WITHIN, ONES = GROUPS[:, None] == GROUPS, np.ones((N, N))


def spellings(rng):
    """Yield measurements of values of both signs, that all have the same errors."""
    y = line(X, 0.4, 2)
    stat, signed = rng.uniform(0.1, 0.3, N), rng.normal(0, 0.3, N) * (np.arange(N) != 1)
    fractions, rho = rng.uniform(0.03, 0.08, N), rng.uniform(0.3, 0.99)
    low, high = np.sort(rng.uniform(0, 1, 2)) if rng.random() < 0.7 else (0.4, 0.4)
    ends = [np.where(IS_WITHIN, 1, end) for end in (low, high)]
    # Entries at a point of size zero say nothing.
    ends[0][1, 2] = ends[0][2, 1] = -0.7

    def make(errors, rows=slice(None), **options):
        return rc.Measurement(X[rows], y[rows], errors=errors, **options)

    def part(rows):
        errors = {
            "stat": rc.Error(stat[rows], 0),
            "scale": rc.Error(fractions[rows], relative=True),
            "jes": rc.Error(signed[rows], 1),
        }
        return make(errors, rows)

    matrices = {
        "stat": rc.Error(stat, np.eye(N)),
        "scale": rc.Error(fractions, rho + (1 - rho) * np.eye(N), relative=True),
        "jes": rc.Error(signed, tuple(ends)),
    }
    stated, between = {"stat": 0, "scale": rho, "jes": 1}, {"jes": (low, high)}
    yield (first := make(matrices))
    yield make(first.errors)
    yield make(matrices | {"scale": rc.Error(lambda true: fractions * true, rho)})
    yield make(matrices | {"stat": rc.Error([stat, stat], (0, 0))})
    for scale in fractions * y, fractions * np.abs(y):
        frame = pd.DataFrame({"stat": stat, "scale": scale, "jes": -signed})
        yield make(frame, groups=GROUPS).assume(
            stated, between=between, relative="scale"
        )
    joined = rc.Measurement.join([part(GROUPS == 0), part(GROUPS == 1)])
    yield joined.assume({"scale": rho}, between=between)
    again = make(joined.errors, groups=GROUPS).assume({"stat": None, "jes": ONES})
    yield again.assume(between=between).assume({"stat": 0, "scale": (rho, rho)})
    order = rng.permutation(N)
    yield first.select(order).select(np.argsort(order))
    longer = rc.Measurement.join([first, rc.Measurement([9], [9], 1)])
    yield longer.select(slice(N))


@pytest.mark.parametrize("seed", range(6))
def test_each_spelling_gives_the_same_covariance_and_error(seed):
    first, *others = spellings(np.random.default_rng(seed))
    expected = rc.sharpen(unfitted(first), "b").errors["b"]
    for k, other in enumerate(others):
        assert np.broadcast_to(other.yerror, (2, N))[0] == pytest.approx(
            first.yerror
        ), k
        assert rc.sharpen(unfitted(other), "b").errors["b"] == pytest.approx(
            expected, 1e-3
        ), k
        if first.covariance is None:
            # A join shows what it leaves open as NaN.
            assert other.covariance is None or np.isnan(other.covariance).any(), k
        else:
            assert other.covariance == pytest.approx(first.covariance), k


@pytest.mark.parametrize("rho", [1, 0.99, ONES])
def test_a_relative_source_has_the_sign_of_the_value(rho):
    y, matrix = line(X, 0.4, 2), np.where(np.eye(N), 1, rho)
    data = rc.Measurement(
        X,
        y,
        errors={"stat": rc.Error(0.05, 0), "scale": rc.Error(0.05, rho, relative=True)},
    )
    covariance = 0.05**2 * (np.eye(N) + matrix * np.outer(y, y))
    assert data.covariance == pytest.approx(covariance)
    variance = least_squares(np.c_[X**0, X], y, covariance)[1][1, 1]
    assert rc.sharpen(unfitted(data), "b").errors["b"] == pytest.approx(
        variance**0.5, 1e-3
    )


def test_what_a_join_leaves_open_survives_its_errors_and_a_withdrawal():
    parts = [rc.Measurement([0], [0], errors={label: rc.Error(1, 1)}) for label in "ab"]
    both = rc.Measurement.join(parts)
    passed = rc.Measurement(both.x, both.y, errors={**both.errors, "c": rc.Error(1, 1)})
    assert rc.sharpen(unfitted(passed, mean)).errors[0] == pytest.approx(2**0.5, 1e-3)
    withdrawn = both.assume({"a": 0}).assume({"a": None})
    assert rc.sharpen(unfitted(withdrawn, mean)).errors[0] == pytest.approx(1, 1e-3)


def test_a_diagonal_covariance_stays_open_in_a_join():
    part = rc.Measurement([0, 1], [0, 0], covariance=np.eye(2))
    sharp = rc.sharpen(unfitted(rc.Measurement.join([part, part]), mean))
    assert sharp.errors[0] == pytest.approx(0.5**0.5, 1e-3)


PAIRWISE = np.array([[1, -0.6, 0.85], [-0.6, 1, 0.85], [0.85, 0.85, 1]])


def test_a_correlation_that_is_valid_only_in_the_total():
    y, sizes = np.array([1.1, 0.9, 1.0]), np.array([0.2, 0.3, 0.25])
    errors = {"stat": rc.Error(0.3, 0), "pdf": rc.Error(sizes, PAIRWISE)}
    with pytest.warns(rc.RobustCostWarning, match=r"\['pdf'\].*pair by pair"):
        data = rc.Measurement(range(3), y, errors=errors)
    covariance = 0.09 * np.eye(3) + PAIRWISE * np.outer(sizes, sizes)
    value, variance, _ = least_squares(np.ones((3, 1)), y, covariance)
    sharp = rc.combine(data)
    assert (sharp.values[0], sharp.errors[0]) == pytest.approx(
        (value[0], variance.item() ** 0.5), 1e-4
    )
    with pytest.raises(ValueError, match="neither is the total"):
        rc.Measurement(range(3), y, errors=errors | {"stat": rc.Error(0.01, 0)})


@pytest.mark.parametrize("declared", [True, False])
def test_a_rounded_percentage_does_not_measure_the_normalisation(declared):
    x = np.linspace(0, 3, 30)
    y = 100 * np.exp(-x)
    printed = [float(f"{size:.2g}") for size in 0.03 * y]
    errors = {"stat": rc.Error(0.001 * y, 0), "lumi": rc.Error(printed, 1)}
    data = rc.Measurement(x, y, errors=errors).assume(relative=["lumi"] * declared)
    sharp = rc.sharpen(unfitted(data, lambda x, a: a * np.exp(-x)))
    assert sharp.errors[0] == pytest.approx(3, rel=0.01)
    assert bool(sharp.notes) != declared


def test_fractions_that_really_differ_stay_so():
    data = rc.Measurement([0, 1], [10.0, 20.0], errors={"a": [0.31, 0.75]})
    assert data.assume(relative="a").errors["a"].size == pytest.approx([0.031, 0.0375])


def test_sizes_that_differ_in_sign_between_the_sides():
    with pytest.warns(rc.RobustCostWarning, match=r"errors\['a'\] differ in sign"):
        data = rc.Measurement(
            [0, 1], [0, 0], errors={"a": rc.Error([[-3, -3], [4, 2]], 1)}
        )
    assert data.covariance[0, 1] == pytest.approx(3.5 * 2.5)


def test_a_negative_asymmetric_size_keeps_its_bars():
    sizes = np.array([[1.0, -1], [3, -3]])
    for y, relative in ([1, 1], False), ([1, -1], True):
        data = rc.Measurement(
            [0, 1], y, errors={"a": rc.Error(sizes, 1, relative=relative)}
        )
        assert data.yerror == pytest.approx(np.abs(sizes))
        assert data.errors["a"].size == pytest.approx(sizes)


def test_a_published_matrix_goes_with_the_magnitudes(write):
    path = write(simple([(5, [("e", "10%")]), (-5, [("e", "10%")])]))
    data = rc.read_hepdata(path, correlation={"e": [[1, 0.5], [0.5, 1]]})
    assert data.covariance[0, 1] == pytest.approx(0.125)
    assert rc.read_hepdata(path, correlation={"e": np.float32(0.5)}).covariance[
        0, 1
    ] == pytest.approx(-0.125)
    assert rc.read_hepdata(path, correlation={"e": (0, 0.5)}).errors[
        "e"
    ].correlation == (0, 0.5)


def test_a_total_is_not_added_to_its_numbered_parts_but_repeats_are(write):
    total = write(simple([(5, [("JES", 5), ("JES_1", 3), ("JES_2", 4)])]))
    assert rc.read_hepdata(total, errors="JES").yerror == [5]
    repeats = write(simple([(5, [("sys", 3), ("sys", 4)]), (5, [("sys", 2)])]))
    assert rc.read_hepdata(repeats, errors="sys").yerror.tolist() == [5, 2]


def test_labelled_rows_are_matched_by_name():
    names = ["low", "mid", "high"]
    y, backwards = (
        pd.Series([1.0, 2, 3], names),
        pd.Series([0.3, 0.2, 0.1], names[::-1]),
    )
    covariance = pd.DataFrame(np.diag(backwards**2), names[::-1], names[::-1])
    for given in (
        {"yerror": backwards},
        {"covariance": covariance},
        {"errors": backwards.to_frame("a")},
    ):
        assert rc.Measurement([1, 2, 3], y, **given).yerror == pytest.approx(
            [0.1, 0.2, 0.3]
        )
        assert rc.Measurement(names, [1, 2, 3], **given).yerror == pytest.approx(
            [0.1, 0.2, 0.3]
        )


def test_in_a_join_one_x_stands_for_one_name():
    lists = ["e", "mu"], ["mu"], ["e", "mu"], ["tau", "e"]
    data = rc.Measurement.join(
        [rc.Measurement(own, [1] * len(own), 1) for own in lists]
    )
    assert [data.labels[int(x)] for x in data.x] == list(data.labels)
    assert data.x[:5].tolist() == [0, 1, 1, 0, 1]


class TestSizeFunctions:
    TRIALS = np.array([100, 400, 50, 200])

    def efficiencies(self, y=(0.9, 0.92, 1.0, 0.88), **options):
        stat = rc.Error(lambda p: np.sqrt(p * (1 - p) / self.TRIALS), 0)
        return rc.Measurement(range(4), y, errors={"stat": stat}, **options)

    def test_bars_are_taken_at_y_and_sharpening_takes_the_prediction(self):
        data = self.efficiencies()
        assert data.yerror[0] == pytest.approx(0.03)
        assert data.yerror[2] == data.yerror.min() > 0
        with pytest.warns(rc.RobustCostWarning, match="do not agree"):
            sharp = rc.sharpen(unfitted(data, mean, 0.5))
        pooled = np.average(data.y, weights=self.TRIALS)
        assert sharp.values[0] == pytest.approx(pooled, rel=1e-5)
        assert sharp.errors[0] == pytest.approx(
            np.sqrt(pooled * (1 - pooled) / 750), 2e-3
        )

    def test_the_function_keeps_its_own_points(self):
        kept, whole = [3, 0], self.efficiencies()
        dropped = self.efficiencies((0.9, np.nan, 2, 0.88), keep=kept)
        for data in (
            dropped,
            whole.select(kept),
            rc.Measurement.join([whole.select([k]) for k in kept]),
        ):
            sharp = rc.sharpen(unfitted(data, mean, 0.5))
            assert sharp.values[0] == pytest.approx((90 + 176) / 300, rel=1e-5)

    @pytest.mark.parametrize(
        ("function", "message"),
        [
            (lambda true: np.sqrt(true - 2), r"errors\['stat'\] is NaN.*\[0\]"),
            (lambda true: true[1:], r"errors\['stat'\].*shape \(2,\)"),
            (lambda true: None, r"errors\['stat'\]"),
        ],
    )
    def test_a_bad_function_is_refused_by_its_label(self, function, message):
        with pytest.raises(ValueError, match=message):
            rc.Measurement(range(3), [1, 2, 3], errors={"stat": rc.Error(function)})

    def test_a_prediction_without_a_size_is_refused(self):
        data = rc.Measurement(
            range(4), [1, 1, 1, 30], errors={"n": rc.Error(np.sqrt, 0)}
        )
        with pytest.raises(ValueError, match=r"errors\['n'\] is NaN.*np.maximum"):
            rc.sharpen(unfitted(data, lambda x, b: b * (x - 0.5)))


def test_lower_and_upper_errors_are_matched_by_name_too():
    lower = pd.Series([0.1, 0.2, 0.3], list("cba"))
    for given in {"yerror": (lower, 2 * lower)}, {"errors": {"a": [lower, 2 * lower]}}:
        data = rc.Measurement(list("abc"), [1, 2, 3], **given)
        assert data.yerror.tolist() == [[0.3, 0.2, 0.1], [0.6, 0.4, 0.2]]
