"""Each kind of term in sums, in goodness of fit and in toys."""

import ctypes
from typing import Annotated

import numpy as np
import pytest
from iminuit import Minuit
from iminuit.cost import (
    Cost,
    ExtendedBinnedNLL,
    LeastSquares,
    NormalConstraint,
    Template,
)
from problems import line
from reference import scatter
from scipy import stats

import robustcost as rc
from robustcost.cost import held_data
from robustcost.terms import Judgement, Term, terms_of_cost

X = np.arange(1.0, 7.0)
Y = np.array([3.1, 4.8, 7.3, 9.0, 10.7, 13.2])
COUNTS = np.array([31, 45, 70, 98, 85, 61])
SHAPES = [np.full(6, 300), np.array([10, 150, 420, 640, 510, 270])]


def goodness(cost, *start):
    return rc.goodness_of_fit(Minuit(cost, *start).migrad())


def toy(cost, truth, correlation=None, seed=1):
    (term,) = terms_of_cost(cost, len(truth), False)
    draw = term.toy_generator(np.array(truth, float), correlation)
    return draw(np.random.default_rng(seed))


@pytest.mark.parametrize("method", ["da", "jsc", "asy"])
@pytest.mark.parametrize("n_empty", [0, 5])
def test_templates_agree_with_pearsons_chi_square(method, n_empty):
    counts, *shapes = (np.pad(values, (0, n_empty)) for values in (COUNTS, *SHAPES))
    cost = Template(counts, np.arange(len(counts) + 1), shapes, method=method)
    minuit = Minuit(cost, 150, 250).migrad()
    expected, error = (part[:6] for part in cost.prediction(minuit.values))
    pearson = np.sum((COUNTS - expected) ** 2 / (expected + error**2))
    result = rc.goodness_of_fit(minuit)
    assert result.distribution == "χ²(4)"
    assert result.value == pytest.approx(pearson, rel=0.05)
    pulls = (COUNTS - expected) / np.sqrt(COUNTS + error**2)
    assert result.terms[0].largest_pull == pytest.approx(max(pulls, key=abs))


def test_an_empty_bin_is_measured_by_its_expectation():
    cost = ExtendedBinnedNLL([14, 0, 13], range(4), lambda edges, rate: rate * edges)
    (term,) = goodness(cost, 9).terms
    assert term.largest_pull == pytest.approx(-3, abs=0.01)


def test_entries_where_none_are_expected_do_not_pass():
    shapes = [np.append(shape, 0) for shape in SHAPES]
    with pytest.warns(rc.RobustCostWarning, match=r"bins \[6\].*templates have none"):
        goodness(Template([*COUNTS, 9], np.arange(8), shapes), 150, 250)
    cost = ExtendedBinnedNLL([50, 55, 1], range(4), lambda e, n: n * np.minimum(e, 2))
    assert goodness(cost, 50).pvalue == 0


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize(
    ("mask", "bins"),
    [
        (None, 6),
        (np.arange(6).reshape(3, 2) != 3, 5),
        ([True, False, True], 4),
        ([2], 2),
    ],
)
def test_every_kind_of_mask_counts_its_bins(weighted, mask, bins):
    n = np.array([[48, 55], [51, 44], [57, 50]])
    n = np.stack([2 * n, 4 * n], axis=-1) if weighted else n
    cost = ExtendedBinnedNLL(n, (range(4), range(3)), lambda xy, a: a * xy[0] * xy[1])
    cost.mask = mask
    minuit = Minuit(cost, 60).migrad()
    expected = stats.chi2(bins - 1).sf(minuit.fval)
    assert rc.goodness_of_fit(minuit).pvalue == pytest.approx(expected)


def test_points_with_infinite_errors_are_no_degrees_of_freedom():
    cost = LeastSquares(X, Y, np.where(X > 4, np.inf, 0.2), line)
    assert goodness(cost, 1, 2).distribution == "χ²(2)"


@pytest.mark.filterwarnings("ignore:minuit is not at a valid minimum")
def test_an_idle_parameter_takes_no_degree_of_freedom():
    cost = LeastSquares(X, Y, 0.2, lambda x, a, b, idle: line(x, a, b))
    assert goodness(cost, 1, 2, 0).distribution == "χ²(4)"


def test_labels_name_the_largest_pull():
    data = rc.Measurement([0, 1, 2], [5, 5, 7], [1, 1, 2], labels=["LEP", "CDF", "D0"])
    cost = rc.MahalanobisCost.from_measurement(data.assume({"error": 0}), line)
    minuit = Minuit(cost, 5, 0).fixto("b", 0).migrad()
    assert rc.goodness_of_fit(minuit).terms[0].where == "point 2, D0"


def test_toys_stay_within_all_limits():
    def wide(x, a: Annotated[float, -5:1]):
        return a * x

    def narrow(x, a: Annotated[float, 0:3]):
        return a * x

    total = rc.FittedCost(X, 0 * X, 99, wide) + LeastSquares(X, 0 * X, 99, narrow)
    for limits, width in ({}, 1), ({"a": (0.25, None)}, 0.75):
        study = rc.toys.coverage(total, [0.5], 0.0, n_toys=10, rng=1, limits=limits)
        assert study.interval["a"].median_width == pytest.approx(width)


def test_toys_of_a_shape_are_rescaled_to_their_own_integral():
    shape = rc.Measurement(X, X**2, 0.2 * X**2).shape_only()
    drawn = toy(rc.FittedCost.from_measurement(shape, lambda x, p: x**p), [2], 1.0)
    assert drawn.y != pytest.approx(X**2, rel=0.01)
    assert drawn.pulls([2]) == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize("relative_to", ["data", "prediction"])
def test_the_integral_of_a_toy_scatters_about_the_truth(relative_to):
    """The observed integral is ten times the true one, and must play no part."""
    data = rc.Measurement(X, 10 * X, 0.01).shape_and_norm(1, 0.05, relative_to)
    cost = rc.FittedCost.from_measurement(data, lambda x, a: a * x)
    toys = [toy(cost, [1], seed=seed) for seed in range(300)]
    assert all(t.y[:-1].sum() == pytest.approx(t.y[-1]) for t in toys)
    pulls = np.array([t.pulls([1])[-1] for t in toys])
    assert np.mean(np.abs(pulls) < 1) == pytest.approx(0.683, abs=scatter(0.683, 300))
    sized_by = toys[0].y[-1] if relative_to == "data" else X.sum()
    assert pulls[0] == pytest.approx((toys[0].y[-1] - X.sum()) / (0.05 * sized_by))


def test_the_shape_of_a_toy_scatters_by_its_bars_whatever_its_integral():
    data = rc.Measurement([1, 2], [5, 5], 0.1).shape_and_norm(1, 0.2)
    cost = rc.FittedCost.from_measurement(data, lambda x, a: a + 0 * x)
    (term,) = terms_of_cost(cost, 1, False)
    observed = term.observed(np.array([5.0]), np.array([0.1, -0.1, 4]))
    assert observed == pytest.approx([7.1, 6.9, 14])


def test_relative_bars_of_a_toy_follow_its_values():
    data = rc.Measurement(X, Y, errors={"all": rc.Error(0.1, relative=True)})
    drawn = toy(rc.FittedCost.from_measurement(data, line), [100, 0])
    assert drawn.yerror == pytest.approx(0.1 * drawn.y)
    assert 3 < drawn.y.std() < 20


def test_toys_of_asymmetric_bars_have_normal_pulls():
    n = 4000
    cost = rc.FittedCost(range(n), np.zeros(n), [[1] * n, [3] * n], line)
    assert stats.kstest(toy(cost, [5, 0]).pulls([5, 0]), "norm").pvalue > 1e-3


def test_toys_leave_what_is_masked():
    binned = ExtendedBinnedNLL(
        COUNTS, range(7), np.errstate(divide="ignore")(lambda e, a: -a / e)
    )
    binned.mask = X > 1
    assert toy(binned, [300]).n[0] == COUNTS[0]
    squares = LeastSquares(X, np.where(X == 2, np.nan, Y), 1e-6, line)
    squares.mask = [5, 0, 3]
    expected = np.where(np.isin(X, [6, 1, 4]), 2 * X, squares.y)
    assert toy(squares, [0, 2]).y == pytest.approx(expected, abs=1e-4, nan_ok=True)


@pytest.mark.parametrize(
    ("parent", "arguments"),
    [
        (LeastSquares, (X, Y, 0.2, line)),
        (NormalConstraint, (["a", "b"], [1, 2], [1, 2])),
    ],
)
def test_a_subclass_is_treated_like_its_parent(parent, arguments):
    child = type("Child", (parent,), {})
    ours, theirs = (toy(kind(*arguments), [1, 2]) for kind in (child, parent))
    assert type(ours) is child
    assert ours(1, 2) == theirs(1, 2)
    assert terms_of_cost(ours, 2, False)[0].residuals is not None


def test_a_subclass_with_its_own_value_keeps_it():
    class Doubled(LeastSquares):
        def _value(self, args):
            return 4 * super()._value(args)

    ours = rc.interval(Minuit(Doubled(X, Y, 0.2, line), 1, 2).migrad(), "b")
    theirs = rc.interval(Minuit(LeastSquares(X, Y, 0.1, line), 1, 2).migrad(), "b")
    assert ours.upper - ours.lower == pytest.approx(theirs.upper - theirs.lower, 0.01)


@pytest.mark.parametrize("kind", [rc.InvariantCost, LeastSquares])
def test_an_array_of_one_parameter(kind):
    packed = kind(X, Y, 3.0, lambda x, p: np.polyval(p, x))
    named = kind(X, Y, 3.0, lambda x, a: a + 0 * x)
    studies = [rc.toys.coverage(c, [8], 0.5, n_toys=10, rng=1) for c in (packed, named)]
    widths = [next(iter(study.interval.values())).median_width for study in studies]
    assert widths[0] == pytest.approx(widths[1], rel=0.01)
    pulls = rc.plot.fit(packed, [8.0]).figure.axes[1].lines[0].get_ydata()
    assert pulls == pytest.approx((Y - 8) / 3)
    if kind is rc.InvariantCost:
        for values in [8], Minuit(packed, [8.0]).values:
            assert packed.pulls(values) == pytest.approx((Y - 8) / 3)


def test_a_compiled_function():
    class Compiled:
        """What Minuit takes from a cfunc of numba: the address of a C function."""

        signature = ctypes.CFUNCTYPE(
            ctypes.c_double, ctypes.c_uint32, ctypes.POINTER(ctypes.c_double)
        )
        pointer = signature(lambda n, p: ((p[0] - 1) / 0.5) ** 2 + (p[1] - 2) ** 2)
        address = ctypes.cast(pointer, ctypes.c_void_p).value
        ctypes = pointer

        def __call__(self, n, p):
            raise NotImplementedError

    minuit = Minuit(Compiled(), [0.0, 0.0]).migrad()
    calls, found = minuit.nfcn, rc.interval(minuit, 0, wilks=True)
    assert (found.lower, found.upper) == pytest.approx((0.5, 1.5), abs=0.01)
    assert minuit.nfcn == calls


class WithFloor(rc.FittedCost):
    def __init__(self, x, y, yerror, model, floor=0.0, **options):
        super().__init__(x, y, np.maximum(yerror, floor), model, **options)
        self.n_given = len(y)


def test_from_measurement_keeps_what_a_subclass_changes():
    data = rc.Measurement(X, Y, errors={"stat": rc.Error(X / 10, 0)}, name="rate")
    same = WithFloor.from_measurement(data, line)
    assert (same.n_given, held_data(same).budget.labels) == (6, ["stat"])
    changed = WithFloor.from_measurement(data, line, floor=0.35)
    assert changed.yerror == pytest.approx(np.maximum(X / 10, 0.35))
    assert (held_data(changed).name, held_data(changed).sources) == ("rate", None)
    shape = rc.Measurement(X, Y, 0.1).shape_and_norm(norm_error=0.1)
    cost = WithFloor.from_measurement(shape, line, floor=0.35)
    assert cost.pulls([2, 4]) == pytest.approx(
        shape.pulls(line(X, 2, 4)) * shape.yerror / np.maximum(shape.yerror, 0.35)
    )


def test_a_subclass_cannot_silently_change_blocks():
    block = rc.Measurement([1, 2], [1, 2], covariance=[[1, 0.5], [0.5, 1]])
    with pytest.raises(ValueError, match="WithFloor changes the error bars"):
        WithFloor.from_measurement(rc.Measurement.join([block, block]), line, floor=2)


def test_a_join_keeps_the_names_that_its_parts_share():
    first = rc.Measurement(X, Y, 1, name="rate", unit="Hz", x_names="time")
    second = rc.Measurement(X, Y, 1, name="rate", unit="kHz")
    joined = rc.Measurement.join([first, second])
    assert (joined.name, joined.unit, joined.x_names) == ("rate", "", ("time",))


def test_a_join_refuses_one_sided_bars_as_its_part_does(write):
    path = write("x,y,e +,e -\n1,2,0.2,-0.2\n2,4,0.3,0\n", "table.csv")
    joined = rc.Measurement.join([rc.read_hepdata(path), rc.Measurement([3], [6], 1)])
    with pytest.raises(ValueError, match=r"zero.*\[1\]"):
        rc.FittedCost.from_measurement(joined, line)(0, 2)


def test_a_new_kind_of_cost_takes_one_class():
    class Counter(Cost):
        def __init__(self, n):
            super().__init__({"rate": (1e-9, np.inf)}, 0)
            self.n = n

        def _value(self, args):
            return -2 * stats.poisson.logpmf(self.n, args[0])

        _grad = _ndata = lambda self, *args: 1
        _has_grad = lambda self: False  # noqa: E731

    class CounterTerm(Term, kind=Counter):
        def judge(self, x, free):
            pull = (self.cost.n - x[self.indices]) / np.sqrt(x[self.indices])
            return Judgement(float(pull @ pull), 1, pull)

        def toy_generator(self, truth, correlation):
            return lambda rng: Counter(rng.poisson(truth[self.indices[0]]))

    total = Counter(90) + Counter(110)
    assert goodness(total, 80).pvalue == pytest.approx(stats.chi2(1).sf(2), rel=0.01)
    study = rc.toys.coverage(total, [100], None, n_toys=10, rng=1)
    assert study.interval["rate"].median_width == pytest.approx(2 * 50**0.5, rel=0.1)
