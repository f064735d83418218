"""What the reader warns of, and what it must not. Any other warning fails a test."""

import numpy as np
import pytest
import yaml
from hepdata_tables import simple, square_table

import robustcost as rc


def table_of(errors, values=(90, 70, 50)):
    return simple([(y, list(errors.items())) for y in values])


@pytest.mark.parametrize(
    "errors",
    [
        {"stat": 3, "sys,JES_TotalStat_MC": 0.2, "sys,JER": 2, "sys,MC stat": 1},
        {"Stat.+Sys.A": 3, "Sys.B": 2, "Sys.C": 1},
        {"Stat.+Sys.A": 5, "Sys.B": 4, "Sys.C": 3},
        {"stat+sys": 5, "lumi": 1},
        {"stat": 3, "sys,total": 0.1, "sys,lumi": 4},
        {"stat": 3, "total cross-section model": 1, "sys": 4},
        {"stat": 3, "3.5% luminosity": 2, "sys (68 % CL)": 1},
    ],
)
def test_labels_that_need_no_warning(write, errors):
    data = rc.read_hepdata(write(table_of(errors)))
    assert data.yerror == pytest.approx([np.linalg.norm(list(errors.values()))] * 3)


@pytest.mark.parametrize(
    "errors",
    [
        {"stat": 3, "sys": 4, "Total uncertainty": 5},
        {"stat": 3, "sys": 4, "total (without beam energy)": 5},
        {"stat": 1, "sys,a": 3, "sys,b": 4, "sys,total": 5},
        {"statistical": 3, "systematic": 4, "statistical + systematic": 5},
    ],
)
def test_totals_among_their_parts(write, errors):
    with pytest.warns(rc.RobustCostWarning, match="count twice"):
        rc.read_hepdata(write(table_of(errors)))


@pytest.mark.parametrize("label", ["sys. [%]", "sys (%)", "sys in percent", r"sys \%"])
def test_percentages_without_their_sign(write, label):
    path = write(table_of({"stat": 3, label: 8}, [50]))
    with pytest.warns(rc.RobustCostWarning, match="pass percent="):
        assert rc.read_hepdata(path).yerror == pytest.approx([73**0.5])
    assert rc.read_hepdata(path, percent=label).yerror == pytest.approx([5])
    marked = write(table_of({"stat": 3, label: "8%"}, [50]))
    assert rc.read_hepdata(marked).yerror == pytest.approx([5])


def test_a_limit_in_the_last_row_is_no_truncation(write):
    rows = [(9, [("stat", 1)]), (7, [("stat", 1)]), {"value": "< 2"}]
    table = dict(reversed(yaml.safe_load(simple(rows)).items()))
    with pytest.warns(rc.RobustCostWarning, match=r"dropped the rows \[2\]"):
        rc.read_hepdata(write(yaml.safe_dump(table, sort_keys=False)))


def test_a_variable_without_errors_lists_those_that_have_some(write):
    table = yaml.safe_load(simple([{"value": 1}]))
    table["dependent_variables"] += [
        {"header": {"name": "theory"}, "values": [{"value": 1}]},
        {
            "header": {"name": "data"},
            "values": [{"value": 1, "errors": [{"symerror": 1}]}],
        },
    ]
    with pytest.raises(ValueError, match=r"variable=:\n  2: 'data' $"):
        rc.read_hepdata(write(yaml.safe_dump(table)))


class TestMatrices:
    @pytest.fixture
    def table(self, write):
        return write(table_of({"stat": 4, "sys": 3, "total": 5}))

    def test_a_covariance_of_the_total_needs_no_warning(self, table):
        data = rc.read_hepdata(table, covariance=5 + 20 * np.eye(3))
        assert data.yerror == pytest.approx([5] * 3)

    def test_a_total_of_the_systematic_errors_is_not_the_whole(self, write):
        errors = {"stat": 12, "sys,a": 3, "sys,b": 4, "sys,total": 5}
        data = rc.read_hepdata(write(table_of(errors)), covariance=169 * np.eye(3))
        assert data.yerror == pytest.approx([13] * 3)

    def test_a_covariance_of_one_component_replaces_too_much(self, table):
        with pytest.warns(rc.RobustCostWarning, match="0.8 times.*'stat': "):
            rc.read_hepdata(table, covariance=1 + 15 * np.eye(3))

    def test_the_file_at_fault_is_named(self, write, table):
        matrix = write(square_table(40 - 15 * np.eye(3), [0, 1, 2]), "wrong.yaml")
        with pytest.raises(ValueError, match=r"^\S*wrong.yaml: .*semi-definite"):
            rc.read_hepdata(table, covariance=matrix)

    @pytest.mark.parametrize("keys", [(0, 1), (1, 2), ("a", "b")])
    @pytest.mark.filterwarnings("ignore:.*matched in their order")
    def test_the_last_bin_is_left_out(self, write, table, keys):
        matrix = write(square_table([[25, -5], [-5, 25]], keys), "matrix.yaml")
        with pytest.warns(rc.RobustCostWarning, match="leaves out the last bin"):
            data = rc.read_hepdata(table, covariance=matrix)
        assert data.y.tolist() == [90, 70]
        assert data.take([1, 2, 3]).tolist() == [1, 2]

    def test_an_array_may_leave_out_the_last_bin_if_normalised(self, write):
        table = write(table_of({"stat": 0.1}, [0.5, 0.3, 0.2]))
        with pytest.warns(rc.RobustCostWarning, match="leaves out the last bin"):
            assert len(rc.read_hepdata(table, correlation=np.eye(2))) == 2

    def test_a_matrix_of_some_bins(self, write):
        table = write(
            simple([(y, [("e", 2)]) for y in range(5)], [[5, 15, 25, 35, 45]])
        )
        matrix = write(square_table([[1, 0.5], [0.5, 1]], [15, 35]), "matrix.yaml")
        with pytest.warns(
            rc.RobustCostWarning, match=r"no bins for the rows \[0, 2, 4"
        ):
            data = rc.read_hepdata(table, correlation=matrix)
        assert (data.x.tolist(), data.covariance[0, 1]) == ([15, 35], 2)
