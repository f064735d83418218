"""The components of a table as error sources."""

import numpy as np
import pytest
from hepdata_tables import simple, square_table

import robustcost as rc

Y, STAT, SHIFT = np.array([100, 50, -20]), np.array([4, 3, 2]), np.array([2, -1, 1.5])
CORRELATION = np.array([[1, -0.3, 0], [-0.3, 1, 0.2], [0, 0.2, 1]])
LUMI = 0.02 * Y


@pytest.fixture
def table(write):
    rows = [
        (100, [("Stat.", 4), ("sys,scale", 2), ("sys,lumi", "2%")]),
        (50, [("Stat.", 3), ("sys,scale", (-1, 1)), ("sys,lumi", "2%")]),
        ("-", []),
        (-20, [("stat", 2), ("sys,scale", 1.5), ("sys,lumi", "2%")]),
    ]
    return write(simple(rows))


pytestmark = pytest.mark.filterwarnings("ignore:.*dropped the rows")


def test_each_component_is_a_source_of_unknown_correlation(table):
    data = rc.read_hepdata(table)
    assert list(data.errors) == ["Stat.", "sys,scale", "sys,lumi"]
    assert [e.correlation for e in data.errors.values()] == [None] * 3
    assert [e.relative for e in data.errors.values()] == [False, False, True]
    assert data.errors["sys,lumi"].size == pytest.approx([0.02] * 3)
    assert data.yerror == pytest.approx(np.sqrt(STAT**2 + SHIFT**2 + LUMI**2))
    assert data.covariance is None


def test_signs_count_once_a_source_is_fully_correlated(table):
    data = rc.read_hepdata(table).assume({"STAT": 0, "sys,scale": 1, "sys,lumi.": 1})
    expected = np.diag(STAT**2) + np.outer(SHIFT, SHIFT) + np.outer(LUMI, LUMI)
    assert data.covariance == pytest.approx(expected)


def test_asymmetric_sources_keep_their_sides_and_direction(write):
    rows = [(10, [("e", ("20%", "-10%"))]), (-10, [("e", ("20%", "-10%"))])]
    data = rc.read_hepdata(write(simple(rows)))
    assert data.yerror.tolist() == [[1, 2], [2, 1]]
    assert data.assume({"e": 1}).covariance[0, 1] == pytest.approx(-(1.5**2))


def test_a_one_sided_shift_keeps_its_direction(write):
    rows = [(10, [("e", shifts)]) for shifts in [(2, 0), (0, 2), (0, -2)]]
    data = rc.read_hepdata(write(simple(rows))).assume({"e": 1})
    assert data.covariance[0] == pytest.approx([1, -1, 1])


def test_a_correlation_takes_the_mean_of_asymmetric_bars(write):
    path = write(simple([(10, [("e", (3, -1))]), (20, [("e", (2, -4))])]))
    with pytest.warns(rc.RobustCostWarning, match="were averaged"):
        data = rc.read_hepdata(path, correlation=[[1, 0.5], [0.5, 1]])
    assert data.covariance == pytest.approx(np.array([[4, 3], [3, 9]]))


@pytest.mark.parametrize("triangle", [np.triu, np.tril])
@pytest.mark.parametrize("expected", [CORRELATION, np.diag(STAT**2)])
def test_a_triangle_may_be_padded_with_zeros(write, triangle, expected):
    path = write(square_table(triangle(expected), range(3)))
    assert rc.read_hepdata_matrix(path) == pytest.approx(expected)


@pytest.mark.parametrize("label", ["sys,MC-stat", "Stat.+Sys.A", "statistics of MC"])
def test_labels_are_never_guessed(write, label):
    path = write(simple([(1, [(label, 1)])]))
    with pytest.raises(ValueError, match="unknown label 'stat'"):
        rc.read_hepdata(path, errors="stat")
    with pytest.raises(ValueError, match="unknown label 'stat'"):
        rc.read_hepdata(path).assume({"stat": 0})


def test_spellings_in_one_row_stay_apart(write):
    path = write(simple([(1, [("sys,ab", 3), ("sys,Ab", 4)])]))
    assert rc.read_hepdata(path, errors="sys,Ab").yerror == [4]
    with pytest.raises(ValueError, match="Spell it exactly"):
        rc.read_hepdata(path, errors="SYS,AB")


@pytest.mark.parametrize("role", ["correlation", "covariance"])
def test_a_matrix_for_one_source_leaves_the_others(write, table, role):
    covariance = CORRELATION * np.outer(STAT, STAT)
    values = covariance if role == "covariance" else 100 * CORRELATION
    matrix = write(square_table(values, [0, 1, 3]), "matrix.yaml")
    data = rc.read_hepdata(table, **{role: {"stat": matrix}})
    assert data.yerror == pytest.approx(rc.read_hepdata(table).yerror)
    assert data.errors["Stat."].correlation == pytest.approx(CORRELATION)
    assert data.errors["sys,scale"].correlation is None
    assert data.assume({"sys,scale": 0, "sys,lumi": 0}).covariance == pytest.approx(
        covariance + np.diag(SHIFT**2 + LUMI**2)
    )


def test_covariances_and_correlations_together(table):
    data = rc.read_hepdata(
        table,
        covariance={"stat": np.diag(STAT**2)},
        correlation={"sys,scale": CORRELATION, "sys,lumi": 1},
        rank=3,
    )
    scale = CORRELATION * np.abs(np.outer(SHIFT, SHIFT))
    assert data.covariance == pytest.approx(
        np.diag(STAT**2) + scale + np.outer(LUMI, LUMI)
    )
    assert data.assume({"sys,lumi": None}).covariance is None


def test_covariances_make_the_sources_of_a_table_without_errors(write):
    path = write(simple([{"value": 1}, {"value": 2}]))
    data = rc.read_hepdata(
        path, covariance={"a": 9 * np.eye(2), "b": np.full((2, 2), 16)}
    )
    assert data.covariance == pytest.approx(np.array([[25, 16], [16, 25]]))


def test_wrong_matrices_of_a_source(write, table):
    with pytest.raises(ValueError, match=r"table.yaml: correlation names.*'sys,lumi'"):
        rc.read_hepdata(table, correlation={"lumi": CORRELATION})
    wrong = write(square_table(2 - np.eye(3), [0, 1, 3]), "wrong.yaml")
    with pytest.raises(ValueError, match=r"^\S*wrong.yaml: .*semi-definite"):
        rc.read_hepdata(table, correlation={"stat": wrong})
    with pytest.warns(rc.RobustCostWarning, match="2 times the table's 'Stat.'"):
        rc.read_hepdata(table, covariance={"stat": 4 * np.diag(STAT**2)})


def test_a_bin_and_its_mean_are_both_kept(write):
    bins, means = [{"low": 0, "high": 2}, {"low": 2, "high": 6}], [0.8, 3.1]
    data = rc.read_hepdata(write(simple([(1, [("e", 1)])] * 2, [bins, means])))
    assert data.x[1].tolist() == means
    assert data.edges[0].tolist() == [[0, 2], [2, 6]]


@pytest.mark.filterwarnings("ignore::robustcost.RobustCostWarning")
def test_sources_of_real_tables_add_up_to_their_bars(data_folder):
    paths = sorted((data_folder / "hepdata").glob("*_*.*"))
    for path in (
        p for p in paths if not p.stem.endswith(("covariance", "correlation"))
    ):
        data = rc.read_hepdata(path)
        squares = sum(
            (e.size * (data.y if e.relative else 1)) ** 2 for e in data.errors.values()
        )
        assert np.sqrt(squares) / data.yerror.max() == pytest.approx(
            data.yerror / data.yerror.max()
        ), path
