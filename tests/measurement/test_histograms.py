"""Histograms as data, as predictions and as covariances."""

import hist
import numpy as np
import pytest
import uproot
from hist.axis import IntCategory, Integer, Regular, StrCategory, Variable

import robustcost as rc

COUNTS = np.array([900, 400, 100])
COVARIANCE = np.diag(COUNTS) + np.outer(COUNTS, COUNTS) * 0.2**2
from_histogram = rc.Measurement.from_histogram


def filled(values, *axes):
    histogram = hist.Hist(*axes)
    histogram[...] = np.array(values, dtype=float)
    return histogram


@pytest.mark.parametrize(
    ("axis", "names"), [(StrCategory, "abcd"), (IntCategory, [7, 2, 5, 1])]
)
def test_categories_match_by_name(axis, names):
    a, b, c, d = names
    values = np.array([[1, 2], [0, 4], [5, 6]])
    data = from_histogram(filled(values, axis([a, b, c]), Regular(2, 0, 1)))
    shuffled = filled(values[[2, 0, 1]], axis([c, a, b]), Regular(2, 0, 1))
    assert not data.select([4, 0, 2]).pulls(shuffled).any()
    with pytest.raises(ValueError, match="categories"):
        data.take(filled(values, axis([a, b, d]), Regular(2, 0, 1)))


@pytest.mark.parametrize(
    ("ours", "theirs", "match"),
    [
        (Variable([-np.inf, 0, 1, np.inf]), Variable([-np.inf, 0, 1, np.inf]), True),
        (Variable([-np.inf, 0, 1, np.inf]), Variable([-np.inf, 0, 2, np.inf]), False),
        (Variable([0, 1, 2, np.inf]), Variable([0, 1, 2, 3]), False),
        (Variable([0, 1e-9, 1e-8, 1e9]), Variable([0, 2e-9, 1e-8, 1e9]), False),
        (Regular(3, 1e9, 1e9 + 3), Regular(3, 1e9 + 1, 1e9 + 4), False),
        (Regular(3, 0, 1), Variable([0, 0.333333, 0.666667, 1]), True),
        (Regular(3, -0.1, 0.2), Variable(np.float32([-0.1, 0, 0.1, 0.2])), True),
        (Integer(1, 4), Regular(3, 1, 4), True),
        (Integer(1, 4), Regular(3, 0.5, 3.5), True),
        (Integer(1, 4), Regular(3, 0, 3), False),
    ],
)
def test_edges_are_compared_by_the_width_of_each_bin(ours, theirs, match):
    for first, second in (ours, theirs), (theirs, ours):
        data = from_histogram(filled(COUNTS, first))
        if match:
            assert data.take(filled([1, 2, 3], second)).tolist() == [1, 2, 3]
        else:
            with pytest.raises(ValueError, match="other bin edges"):
                data.take(filled([1, 2, 3], second))


def test_a_weighted_profile_has_the_error_of_a_weighted_mean():
    rng = np.random.default_rng(1)
    weights, sample = rng.uniform(1, 50, (2, 300)), rng.normal(size=(2, 300))
    profile = hist.Hist.new.Reg(2, 0, 2).WeightedMean()
    profile.fill(np.repeat([0, 1], 300), sample=sample.ravel(), weight=weights.ravel())
    expected = [
        np.sqrt(np.cov(s, aweights=w) * (w @ w)) / w.sum()
        for s, w in zip(sample, weights, strict=True)
    ]
    assert from_histogram(profile).yerror == pytest.approx(expected)


class TestCovariance:
    counts = filled(COUNTS, Regular(3, 0, 30))

    @pytest.mark.parametrize("edges", [np.arange(4.0), 10.0 * np.arange(4)])
    def test_from_a_root_file(self, tmp_path, edges):
        with uproot.recreate(tmp_path / "a.root") as file:
            file["covariance"] = COVARIANCE, edges, edges
        with uproot.open(tmp_path / "a.root") as file:
            matrix = file["covariance"]
        for data in (
            from_histogram(self.counts, covariance=matrix),
            rc.Measurement(range(3), COUNTS, covariance=matrix),
        ):
            assert data.covariance == pytest.approx(COVARIANCE)

    def test_its_categories_match_by_name(self):
        matrix = filled(
            COVARIANCE[::-1], StrCategory(list("cba")), StrCategory(list("abc"))
        )
        data = from_histogram(
            filled(COUNTS, StrCategory(list("abc"))), covariance=matrix
        )
        assert data.covariance == pytest.approx(COVARIANCE)

    @pytest.mark.parametrize(
        ("covariance", "message"),
        [
            (0.5 + 0.5 * np.eye(3), "only ones"),
            (COVARIANCE / 1e4, "times the histogram's own"),
            (COVARIANCE * 100, "times the histogram's own"),
            (np.diag(COUNTS[::-1]), "times the histogram's own"),
            (filled(COVARIANCE, Regular(3, 0, 9), Regular(3, 0, 9)), "other bin edges"),
        ],
    )
    def test_contradictions_are_reported(self, covariance, message):
        with pytest.warns(rc.RobustCostWarning, match=message):
            from_histogram(self.counts, covariance=covariance)

    def test_one_that_leaves_out_the_last_bin(self):
        with pytest.warns(rc.RobustCostWarning, match="last bin"):
            data = from_histogram(self.counts, covariance=COVARIANCE[:2, :2])
        assert data.pulls(self.counts).tolist() == [0, 0]
        with pytest.raises(ValueError, match="last point"):
            rc.Measurement(range(3), COUNTS, covariance=COVARIANCE[:2, :2])
