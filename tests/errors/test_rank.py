"""Covariances that are singular, or nearly so, and were rounded for print."""

import pickle

import hist
import neutrino_files
import numpy as np
import pytest
from hepdata_tables import simple, square_table
from iminuit import Minuit

import robustcost as rc

TRUTH = np.array([0.31, 0.27, 0.19, 0.12, 0.08, 0.03])
X = np.arange(6)


def digits(values, n):
    return np.vectorize(lambda value: float(f"{value:.{n}g}"))(values)


def from_correlation(covariance):
    errors = np.sqrt(np.diag(covariance))
    correlation = (covariance / np.outer(errors, errors)).round(3)
    return correlation * np.outer(digits(errors, 3), digits(errors, 3))


PRINTED = {
    "3 digits": lambda c: digits(c, 3),
    "6 digits": lambda c: digits(c, 6),
    "8 decimals": lambda c: c.round(8),
    "4 digits in single precision": lambda c: digits(c, 4).astype(np.float32),
    "correlation": from_correlation,
}


def fractions(seed):
    y = np.random.default_rng(seed).multinomial(4321, TRUTH) / 4321
    return y, (np.diag(y) - np.outer(y, y)) / 4321


def distance_of_all_but_one(y, covariance):
    d = (y - TRUTH)[1:]
    return d @ np.linalg.solve(covariance[1:, 1:], d)


def rank_of(data):
    return rc.MahalanobisCost.from_measurement(data, lambda x, a: a).ndata


@pytest.mark.filterwarnings("ignore:covariance is singular within")
@pytest.mark.parametrize("printed", PRINTED.values(), ids=PRINTED)
def test_rounding_changes_neither_rank_nor_distance(printed):
    for seed in range(20):
        y, covariance = fractions(seed)
        data = rc.Measurement(X, digits(y, 4), covariance=printed(covariance))
        assert rank_of(data) == 5
        assert data.statistic(TRUTH, rc.Mahalanobis()) == pytest.approx(
            distance_of_all_but_one(y, covariance), rel=0.03, abs=0.03
        )


def test_a_zero_is_found_wherever_rounding_moves_it():
    rng = np.random.default_rng(1)
    for _ in range(150):
        # The other eigenvalues are 1, and the zero fixes no sum of the points.
        null = rng.uniform(0.5, 1, 6) * (-1) ** X
        covariance = digits(np.eye(6) - np.outer(null, null) / (null @ null), 3)
        with pytest.warns(rc.RobustCostWarning, match="given the rank 5"):
            rc.Measurement(X, X, covariance=covariance)


@pytest.mark.parametrize("unit", [1, 1e-76])
def test_several_zeros_are_found_and_reported(unit):
    colour = np.random.default_rng(1).normal(size=(12, 7))
    covariance = digits(colour @ colour.T, 3) * unit
    with pytest.warns(rc.RobustCostWarning, match="Pass rank=7 to confirm") as caught:
        cost = rc.MahalanobisCost(range(12), np.zeros(12), covariance, lambda x, a: a)
    assert (cost.ndata, caught[0].filename) == (7, __file__)


@pytest.mark.parametrize(
    "covariance",
    [
        [[4, 5.9], [5.9, 9]],
        [[1, -0.99], [-0.99, 1]],
        0.99 + 0.01 * np.eye(20),
        0.25 + 1e-4 * np.eye(8),
        digits(0.98 ** np.abs(X - X[:, None]) * np.outer(TRUTH, TRUTH), 4),
    ],
)
def test_strong_correlations_keep_their_rank_in_silence(covariance):
    d = np.arange(len(covariance))
    data = rc.Measurement(d, d, covariance=covariance)
    assert data.statistic(0 * d, rc.Mahalanobis()) == pytest.approx(
        d @ np.linalg.solve(covariance, d)
    )


@pytest.mark.filterwarnings("ignore:covariance is singular within")
@pytest.mark.parametrize("beam", ["nu", "antinu"])
def test_minerva_printed_with_three_digits(data_folder, beam):
    data = neutrino_files.minerva(data_folder / "neutrino", beam)[0]
    for view, lost in (data, 0), (data.shape_only(), 1):
        printed = rc.Measurement(view.x, view.y, covariance=digits(view.covariance, 3))
        assert rank_of(printed) == len(data) - lost


def test_a_zero_whose_digits_are_hidden_is_never_passed_in_silence():
    widths = np.sqrt(X + 1.5)
    for seed in range(10):
        y, covariance = fractions(seed)
        density = digits(covariance, 3) / np.outer(widths, widths)
        with pytest.warns(rc.RobustCostWarning, match="rank=5"):
            rc.Measurement(X, y / widths, covariance=density)


def test_triangles_may_be_rounded_to_different_sides():
    data = rc.Measurement([0, 1], [0, 0], covariance=[[1.23, 0.456], [0.457, 2.34]])
    assert rank_of(data) == 2


class TestStatedRank:
    y, exact = fractions(3)
    covariance = digits(exact, 3)

    def test_every_entrance_takes_it(self, write):
        rows = [(float(y), []) for y in self.y]
        counts = hist.Hist.new.Reg(6, 0, 6).Double()
        counts[...] = self.y
        options = {"covariance": self.covariance, "rank": 4}
        for data in (
            rc.Measurement(X, self.y, **options),
            rc.Measurement.from_histogram(counts, **options),
            rc.read_hepdata(write(simple(rows)), **options),
        ):
            assert rank_of(pickle.loads(pickle.dumps(data))) == 4
        assert rc.MahalanobisCost(X, self.y, model=lambda x, a: a, **options).ndata == 4

    def test_it_outlives_selections_masks_joins_and_shapes(self):
        data = rc.Measurement(X, self.y, covariance=self.covariance, rank=5)
        assert rank_of(data.select(X[::-1])) == rank_of(data.shape_only()) == 5
        assert rank_of(data.select(X > 0)) == 5
        assert rank_of(data.select(X > 1)) == 4
        cost = rc.MahalanobisCost.from_measurement(data, lambda x, a: a)
        cost.mask = X != 3
        assert cost.ndata == 5
        both = rc.Measurement.join([data, data])
        assert both.statistic(np.tile(TRUTH, 2), rc.Naive()) == pytest.approx(
            2 * data.statistic(TRUTH, rc.Mahalanobis())
        )

    def test_a_cost_keeps_it_for_a_new_covariance(self):
        cost = rc.MahalanobisCost(X, self.y, self.covariance, lambda x, a: a, rank=4)
        cost.covariance = np.pi * self.covariance
        assert cost.ndata == 4

    def test_a_normalised_spectrum_has_no_normalisation_to_split_off(self):
        data = rc.Measurement(X, self.y, covariance=self.covariance, rank=5)
        with pytest.raises(ValueError, match="shape_only"):
            data.shape_and_norm()

    @pytest.mark.parametrize(
        ("options", "message"),
        [
            ({"covariance": exact, "rank": 6}, "only 5 positive eigenvalues"),
            ({"covariance": exact, "rank": 0}, "rank must be a whole number"),
            ({"yerror": 1, "rank": 5}, "rank .* covariance"),
            ({"covariance": 2 - np.eye(6), "rank": 1}, "not positive semi-definite"),
        ],
    )
    def test_impossible_ranks(self, options, message):
        with pytest.raises(ValueError, match=message):
            rc.Measurement(X, self.y, **options)


@pytest.mark.parametrize("role", ["covariance", "correlation"])
def test_a_normalised_table_loses_a_rank_whatever_its_digits(write, role):
    y, covariance = fractions(5)
    errors = np.sqrt(np.diag(covariance))
    blurred = covariance + 1e-5 * np.diag(errors**2)
    if role == "correlation":
        blurred /= np.outer(errors, errors)
    rows = [
        (float(f"{v:.3g}"), [("e", float(e))]) for v, e in zip(y, errors, strict=True)
    ]
    matrix = write(square_table(blurred, range(6)), "matrix.yaml")
    with pytest.warns(rc.RobustCostWarning, match="rank=5"):
        data = rc.read_hepdata(write(simple(rows)), **{role: matrix})
    assert rank_of(data) == 5


class TestDirectionsWithoutVariance:
    y, exact = fractions(1)
    data = rc.Measurement(X, digits(y, 3), covariance=digits(exact, 3), rank=5)

    def test_rounding_is_no_miss(self):
        assert self.data.pvalue(TRUTH, rc.Mahalanobis()) > 0.01

    def test_a_prediction_that_is_not_normalised(self):
        with pytest.warns(rc.RobustCostWarning, match="no variance.*shape_only"):
            self.data.pvalue(1.05 * TRUTH, rc.Mahalanobis())
        assert self.data.shape_only().pvalue(1.05 * TRUTH, rc.Mahalanobis()) > 0.01

    def test_exact_numbers_show_a_small_miss(self):
        data = rc.Measurement(X, self.y, covariance=self.exact)
        # Along the bars' squares, a shift has no part in any other direction.
        miss = 0.1 * data.yerror**2 / np.linalg.norm(data.yerror)
        with pytest.warns(rc.RobustCostWarning, match=r"by 0\.1 error bars"):
            assert data.pvalue(self.y + miss, rc.Mahalanobis()) == pytest.approx(1)

    def test_a_block_of_a_join(self):
        joined = rc.Measurement.join([self.data, rc.Measurement([9], [1], 1)])
        with pytest.warns(rc.RobustCostWarning, match="no variance"):
            joined.pvalue([*(1.05 * TRUTH), 1], rc.Invariant())

    def test_a_fit_is_judged_at_its_result_and_not_on_its_way(self):
        cost = rc.MahalanobisCost.from_measurement(
            self.data, lambda x, a: TRUTH + 0.01 + a * (x - 2.5)
        )
        minuit = Minuit(cost, a=0.1).migrad()
        with pytest.warns(rc.RobustCostWarning, match="no variance"):
            cost.pvalue(minuit.values)
        with pytest.warns(rc.RobustCostWarning, match="no variance"):
            rc.goodness_of_fit(minuit)
