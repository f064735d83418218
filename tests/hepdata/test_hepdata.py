import gzip
import json
import re
import warnings

import numpy as np
import pytest
import yaml
from hepdata_tables import matrix_table, simple

import robustcost as rc
from robustcost.hepdata import _file

YAML = """\
independent_variables:
- header: {name: PT, units: GeV}
  values:
  - {low: 0, high: 1}
  - {low: 1, high: 3, value: 1.5}
  - {low: 3, high: 010}
dependent_variables:
- header: {name: σ, units: pb}
  qualifiers: [{name: SQRT(S), value: 13}]
  values:
  - value: 2e1
    errors:
    - {symerror: 15%, label: stat}
    - {asymerror: {plus: 4, minus: ''}, label: 'sys,lumi'}
  - value: '-.5'
    errors:
    - {symerror: -0.3, label: stat}
    - {asymerror: {plus: -0.4, minus: 0.4}, label: 'sys,lumi'}
  - value: -10
    errors:
    - {asymerror: {plus: 10%, minus: -20%}, label: stat}
    - {symerror: 0, label: 'sys,lumi'}
"""
CSV = """\
#: name: Table 1
#: description: A "quote, and

a, further, line; without a mark
#: data_file: table.yaml
#: keyword reactions: P P --> X
#: RE,,,a "b, c
PT [GeV],PT [GeV] LOW,PT [GeV] HIGH,σ [pb],stat +,stat -,"sys,lumi +","sys,lumi -"
0.5,0.0,1.0,20.0,15.0%,-15.0%,4.0,
1.5,1.0,3.0,-0.5,-0.3,0.3,-0.4,0.4
6.5,3.0,10.0,-10.0,10.0%,-20.0%,0,0

"""
SECOND_BLOCK = """\
#: RE,,,other
PT [GeV],PT [GeV] LOW,PT [GeV] HIGH,#ratio,error +,error -
0.5,0.0,1.0,1.0,0.1,-0.1
1.5,1.0,3.0,2.0,0.2,-0.2
6.5,3.0,10.0,3.0,0.3,-0.3

"""


def json_download():
    table = yaml.load(YAML, yaml.BaseLoader)
    cells = [table[key][0]["values"] for key in table]
    rows = [
        {
            "x": [x],
            "y": [
                y | {"group": 0},
                {"group": 1, "value": "7", "errors": [{"symerror": 0, "hide": True}]},
            ],
        }
        for x, y in zip(*cells, strict=True)
    ]
    headers = [{"name": "PT [GeV]", "colspan": 1}, {"name": "σ [pb]", "colspan": 2}]
    return json.dumps({"headers": headers, "x_count": 1, "values": rows})


def assert_is_the_table(data):
    assert data.x.tolist() == [0.5, 1.5, 6.5]
    assert data.y.tolist() == [20, -0.5, -10]
    assert data.yerror == pytest.approx(np.array([[3, 0.5, 1], [5, 0.5, 2]]))
    assert data.edges.tolist() == [[0, 1, 3], [1, 3, 10]]
    assert data.x_names == ("PT [GeV]",)
    assert "σ [pb]" in repr(data)


FORMATS = [(YAML, "t.yaml"), (CSV + SECOND_BLOCK, "t.csv"), (json_download(), "t.json")]


@pytest.mark.parametrize(("text", "name"), FORMATS, ids=["yaml", "csv", "json"])
class TestEachFormat:
    @pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
    @pytest.mark.parametrize("newline", ["\n", "\r\n"])
    def test_encodings_and_line_ends(self, write, text, name, encoding, newline):
        assert_is_the_table(
            rc.read_hepdata(write(text.replace("\n", newline), name.upper(), encoding))
        )

    def test_without_an_extension(self, write, text, name):
        assert_is_the_table(rc.read_hepdata(str(write(text, "download"))))

    def test_copied_with_a_code_fence(self, write, text, name):
        assert_is_the_table(rc.read_hepdata(write(f"```text\n{text}\n```\n", name)))

    def test_components_by_label(self, write, text, name):
        path = write(text, name)
        assert rc.read_hepdata(path, errors="stat").yerror[0] == pytest.approx(
            [3, 0.3, 1]
        )
        with pytest.raises(
            ValueError, match=rf"{name}.*unknown label 'syst'.*'sys,lumi'"
        ):
            rc.read_hepdata(path, errors=["stat", "syst"])

    def test_no_cut_goes_unnoticed(self, write, text, name):
        """Only a CSV file cut between rows of its first block is a valid table."""
        for length in range(len(text)):
            is_valid = (
                name == "t.csv" and length < len(CSV) and text[length - 1] in "\n"
            )
            with warnings.catch_warnings(record=True, action="always") as caught:
                try:
                    data = rc.read_hepdata(write(text[:length], name))
                except ValueError as error:
                    caught.append(str(error))
                    assert name in caught[-1]
            if not (caught or is_valid):
                assert data.y.tolist() == [20, -0.5, -10][: len(data)]
                assert data.yerror[0] == pytest.approx([3, 0.5, 1][: len(data)])


class TestSpreadsheets:
    head, body = CSV[: CSV.index("PT [")], CSV[CSV.index("0.5,") :]
    header = CSV[len(head) : -len(body)]

    def test_semicolons_decimal_commas_and_padding(self, write):
        header = self.header.replace(",", ";").replace('"sys;', '"sys,')
        text = self.head + header + self.body.replace(",", ";").replace(".", ",")
        assert_is_the_table(
            rc.read_hepdata(write(text.replace("\n", ";;\r\n"), "t.csv"))
        )

    def test_quoted_and_padded_lines(self, write):
        head = "".join(
            f'"{line.replace(chr(34), "")}",,,\n' for line in self.head.splitlines()
        )
        text = head + (self.header + self.body + SECOND_BLOCK).replace("\n", ",,\n")
        assert_is_the_table(rc.read_hepdata(write(text, "t.csv")))

    @pytest.mark.parametrize("title", ["My copy,,,\n,,,\n", "# Saved by me, today\n"])
    def test_a_title_above_the_header(self, write, title):
        text = self.head + title + self.header + self.body
        assert_is_the_table(rc.read_hepdata(write(text, "t.csv")))

    def test_the_single_quotes_of_old_downloads(self, write):
        header = "'" + self.header.replace('"', "").strip().replace(",", "','") + "'\n"
        text = self.head + header.replace("sys','", "sys,") + self.body
        assert_is_the_table(rc.read_hepdata(write(text, "t.csv")))

    @pytest.mark.parametrize(
        ("row", "message"),
        [
            ("1;1.234,5;1;-1", "thousands separator"),
            ("1;1,5;0.1;-0.1", "has a comma, but"),
            ('1,"1,234",10,-10', "decimals or thousands"),
            ("1,1,5,0,1,-0,1", "line 2 has 7 cells"),
        ],
    )
    def test_ambiguous_numbers_are_refused(self, write, row, message):
        header = "x,y,e +,e -".replace(",", row[1])
        with pytest.raises(ValueError, match=message):
            rc.read_hepdata(write(f"{header}\n{row}\n", "t.csv"))

    def test_a_legacy_code_page_is_reported(self, write):
        with pytest.warns(rc.RobustCostWarning, match="Windows-1252"):
            assert (
                rc.read_hepdata(write(YAML.replace("σ", "µ"), encoding="cp1252")).name
                == "µ"
            )


def test_variables_by_index_or_name(write):
    path = write(CSV + SECOND_BLOCK, "t.csv")
    for variable in 1, -1, "#ratio":
        assert rc.read_hepdata(path, variable).y.tolist() == [1, 2, 3]
    assert_is_the_table(rc.read_hepdata(path, "σ"))
    with pytest.raises(ValueError, match=r"(?s)matches none.*1: '#ratio' 'RE other'"):
        rc.read_hepdata(path, 2)
    with pytest.raises(ValueError, match="matches several"):
        rc.read_hepdata(write(json_download(), "t.json"), "σ")


def test_missing_rows_and_limits_are_dropped_and_reported(write):
    rows = [
        (1, [("e", 1)]),
        ("-", []),
        ("<3e-5", [("e", 1)]),
        (4, [("e", 0)]),
        (5, [("e", 1)]),
        (".nan", []),
    ]
    with pytest.warns(
        rc.RobustCostWarning, match=r"\[1, 2, 5\].*limits.*\[3\].*no error"
    ):
        data = rc.read_hepdata(write(simple(rows)))
    assert data.dropped.tolist() == [1, 2, 3, 5]
    assert data.take(range(6)).tolist() == data.x.tolist() == [0, 4]


def test_rows_whose_x_is_text_are_kept(write):
    x = ["> 125", "-1.0-2e1", {"low": 5, "high": np.inf}, 7]
    data = rc.read_hepdata(write(simple([(1, [("e", 1)])] * 4, [x])))
    assert data.x == pytest.approx([np.nan, 9.5, np.nan, 7], nan_ok=True)
    assert data.labels == ("> 125", "", "5 to inf", "")


def test_repeated_labels(write):
    path = write(simple([(1, [("sys", 3), ("sys", 4), ("", 12)])]))
    errors = [
        rc.read_hepdata(path, errors=e).yerror[0]
        for e in (None, "sys", "sys_2", "error")
    ]
    assert errors == pytest.approx([13, 5, 4, 12])


@pytest.mark.parametrize("total", ["Tot.", "totalError", "stat+sys"])
def test_a_total_beside_its_parts(write, total):
    path = write(simple([(9, [("stat", 3), ("sys", 4), (total, 5)])]))
    with pytest.warns(rc.RobustCostWarning, match="count twice"):
        assert rc.read_hepdata(path).yerror == pytest.approx([50**0.5])
    assert rc.read_hepdata(path, errors=total).yerror == [5]
    harmless = simple([(9, [("stat", 3), ("total syst.", 4)])])
    assert rc.read_hepdata(write(harmless)).yerror == [5]


def test_an_unsigned_minus(write):
    path = write(simple([(9, [("stat", (2, 1))])] * 2))
    with pytest.warns(rc.RobustCostWarning, match="unsigned_minus=True"):
        data = rc.read_hepdata(path)
    assert data.yerror.tolist() == [[0, 0], [2, 2]]
    with pytest.raises(ValueError, match="towards the prediction is zero"):
        data.pulls([8, 8])
    assert rc.read_hepdata(path, unsigned_minus=True).yerror.tolist() == [
        [1, 1],
        [2, 2],
    ]


def test_an_unsigned_minus_among_symmetric_errors(write):
    path = write(simple([(9, [("sys", (2, 3))]), (9, [("sys", 1)])]))
    with pytest.warns(rc.RobustCostWarning, match="never negative"):
        rc.read_hepdata(path)
    assert rc.read_hepdata(path, unsigned_minus=True).yerror[0].tolist() == [3, 1]


def test_a_cut_in_the_last_x_is_noticed(write):
    bins = [{"low": k, "high": k + 1, "value": k + 0.2} for k in range(3)]
    text = simple([(1, [("e", 1)])] * 3, [bins])
    with pytest.warns(rc.RobustCostWarning, match="no central x"):
        rc.read_hepdata(write(text[: text.rindex("    value")]))
    with pytest.raises(ValueError, match="no independent_variables"):
        rc.read_hepdata(write(text[: text.rindex("- header")]))


class TestMatrices:
    expected = np.array([[4, 1, 0.5], [1, 9, -3], [0.5, -3, 16]])

    @pytest.fixture
    def table(self, write):
        rows = [(1, [("e", 2)]), (2, [("e", 3)]), (3, [("e", 4)])]
        return write(simple(rows, [[10, 20, 30]]), "table.yaml")

    def triangle(self, keys, scale=1):
        values = (self.expected * scale).tolist()
        pairs = [(2, 2), (0, 1), (2, 1), (0, 0), (0, 2), (1, 1)]
        return {(keys[i], keys[j]): values[i][j] for i, j in pairs}

    @pytest.mark.parametrize("keys", [(10, 20, 30), (1, 2, 3), (0.1, 0.5, 0.7)])
    def test_elements_are_placed_by_their_keys(self, write, table, keys):
        matrix = write(matrix_table(self.triangle(keys)), "matrix.yaml")
        assert rc.read_hepdata_matrix(matrix) == pytest.approx(self.expected)
        assert rc.read_hepdata(table, covariance=matrix).covariance == pytest.approx(
            self.expected
        )

    def test_unsorted_and_dropped_rows(self, write):
        table = write(
            simple([(3, [("e", 4)]), ("-", []), (1, [("e", 2)])], [[30, 20, 10]])
        )
        matrix = write(matrix_table(self.triangle((10, 20, 30))), "matrix.yaml")
        with pytest.warns(rc.RobustCostWarning, match="dropped"):
            assert rc.read_hepdata(table, covariance=matrix).covariance.tolist() == [
                [16, 0.5],
                [0.5, 4],
            ]

    @pytest.mark.parametrize("unit", [1, 100])
    def test_a_correlation_takes_the_error_bars(self, write, table, unit):
        elements = self.triangle((10, 20, 30), unit / np.outer([2, 3, 4], [2, 3, 4]))
        matrix = write(matrix_table(elements), "matrix.yaml")
        assert rc.read_hepdata(table, correlation=matrix).covariance == pytest.approx(
            self.expected
        )
        with pytest.warns(
            rc.RobustCostWarning, match="ones on its diagonal|times the table's"
        ):
            rc.read_hepdata(table, covariance=matrix)

    def test_doubtful_orders_warn(self, write, table):
        shifted = write(matrix_table(self.triangle((20, 30, 40))), "matrix.yaml")
        with pytest.warns(rc.RobustCostWarning, match="matched in their order"):
            rc.read_hepdata(table, covariance=shifted)
        descending = write(simple([(1, [("e", 3)])] * 3, [[30, 20, 10]]))
        with pytest.warns(rc.RobustCostWarning, match="do not ascend"):
            rc.read_hepdata(descending, covariance=self.expected)

    def test_wrong_matrices(self, write, table):
        elements = self.triangle((10, 20, 30))
        with pytest.raises(ValueError, match="pass it as covariance="):
            rc.read_hepdata(table, correlation=self.expected)
        with pytest.raises(ValueError, match="has shape"):
            rc.read_hepdata(table, covariance=np.eye(2))
        with pytest.raises(ValueError, match="needs two independent"):
            rc.read_hepdata(table, covariance=table)
        del elements[10, 20]
        with pytest.raises(ValueError, match=r"matrix.yaml.*lacks the elements"):
            rc.read_hepdata(
                table, covariance=write(matrix_table(elements), "matrix.yaml")
            )


def alias_bomb():
    lines = ["a0: &a0 [x, x, x, x, x, x, x, x]"]
    lines += [f"a{k}: &a{k} [{', '.join([f'*a{k - 1}'] * 8)}]" for k in range(1, 12)]
    return "\n".join(lines) + "\n" + YAML


@pytest.mark.parametrize(
    ("content", "name", "message"),
    [
        (
            "comment: x\n---\nname: T1\ndata_file: t1.yaml\n",
            "submission.yaml",
            "such as 't1.yaml'",
        ),
        ('{"record": {}, "data_tables": []}', "record.json", "whole record"),
        (gzip.compress(b"abc", mtime=0), "all.tar.gz", "archive"),
        (b"PK\x03\x04abc", "all.zip", "archive"),
        (b"root\0\0\0\xf3\x12", "table.root", "binary"),
        ("<!DOCTYPE html><html>", "table.csv", "web page"),
        ("x,y,dy\n1,2,3\n", "plain.csv", "numpy.loadtxt"),
        ("", "table.yaml", "empty"),
        (YAML + "---\n" + YAML, "single.yaml", "holds 2 tables"),
        (YAML[: YAML.index("  - value: -10")], "table.yaml", "truncated"),
        (simple([{"value": 1}]), "table.yaml", "has no errors"),
        (simple([(1, [("e", "large")])]), "table.yaml", "'large', which is no number"),
        ("dependent_variables: 3\nindependent_variables: []\n", "t.yaml", "not a list"),
        ("a: " + "[" * 200, "table.yaml", "32 levels"),
        ("[" * 10**5, "table.json", "32 levels"),
        (alias_bomb(), "table.yaml", "aliases expanded"),
        ("a: &a [*a]\n", "table.yaml", "refers to itself"),
        (
            "!!python/object/apply:builtins.print [run]\n",
            "table.yaml",
            "not a HEPData table",
        ),
    ],
    ids=lambda value: str(value)[:20],
)
def test_wrong_files_are_named_with_the_cause(write, capsys, content, name, message):
    with pytest.raises(ValueError, match=f"{re.escape(name)}: .*{message}"):
        rc.read_hepdata(write(content, name))
    assert not capsys.readouterr().out


def test_the_size_limit(write, monkeypatch):
    monkeypatch.setattr(_file, "MOST_BYTES", 100)
    with pytest.raises(ValueError, match="larger than the limit"):
        rc.read_hepdata(write(YAML))


def test_aliases_may_expand_a_file_only_in_proportion(write):
    def repeated(n):
        return (
            "e: &e {symerror: 1}\n"
            f"r: &r {{value: 1, errors: [{','.join(['*e'] * n)}]}}\n"
            "independent_variables: []\n"
            f"dependent_variables: [{{values: [{','.join(['*r'] * n)}]}}]\n"
        )

    assert rc.read_hepdata(write(repeated(100))).yerror == pytest.approx([10] * 100)
    with pytest.raises(ValueError, match="aliases expanded"):
        rc.read_hepdata(write(repeated(1000)))


@pytest.mark.slow
def test_a_large_matrix_whose_bins_are_aliases(write):
    n = 500
    lines = ["bins:", *(f"- &b{k} {{low: {k}, high: {k + 1}}}" for k in range(n))]
    lines += ["independent_variables:"]
    for side in np.indices((n, n)):
        lines += ["- values:", *(f"  - *b{k}" for k in side.flat)]
    lines += ["dependent_variables:", "- values:"]
    lines += [f"  - {{value: {v}}}" for v in np.eye(n, dtype=int).flat]
    assert (rc.read_hepdata_matrix(write("\n".join(lines))) == np.eye(n)).all()


def test_aliases_and_merges_are_followed(write):
    text = YAML.replace(
        "- {symerror: 15%, label: stat}", "- &e {symerror: 15%, label: stat}"
    )
    text = text.replace("{symerror: -0.3, label: stat}", "{<<: *e, symerror: -0.3}")
    assert_is_the_table(rc.read_hepdata(write(text), errors=["stat", "sys,lumi"]))


def test_labels_stay_text_in_notebooks(write):
    data = rc.read_hepdata(write(simple([(1, [("e", 1)])], [["<script>\x1b[2J"]])))
    assert "<script>" not in data._repr_html_()
    assert "\x1b" not in repr(data)


@pytest.mark.filterwarnings("ignore::robustcost.RobustCostWarning")
def test_real_tables(data_folder):
    folder = data_folder / "hepdata"
    entries = json.loads((folder / "expected.json").read_text(encoding="utf-8"))
    cases = [(name, 0, entry) for name, entry in entries.items()]
    cases += [
        (n, 2, e["third_block"]) for n, e in entries.items() if "third_block" in e
    ]
    for name, variable, entry in cases:
        if entry.get("kind") == "matrix":
            matrix = rc.read_hepdata_matrix(folder / name)
            assert matrix.shape == (entry["matrix_size"],) * 2
            assert (matrix[0, 0], matrix[-1, -1]) == (
                entry["first_value"],
                entry["last_value"],
            )
            role = "correlation" if "correlation" in name else "covariance"
            data = rc.read_hepdata(
                folder / entry["goes_with"], -1, **{role: folder / name}
            )
            assert np.sign(data.covariance) == pytest.approx(np.sign(matrix))
            continue
        data = rc.read_hepdata(folder / name, variable)
        down, up = np.broadcast_to(data.yerror, (2, len(data)))
        assert (len(data), data.dropped.tolist()) == (
            entry["n_points"],
            entry["skipped_rows"],
        )
        assert data.name == entry.get("name", data.name)
        assert len(data.x_names) == entry.get("n_independent", 1)
        for end, k in ("first", 0), ("last", -1):
            expected = [
                entry[f"{end}_{key}"] for key in ("value", "err_up", "err_down")
            ]
            assert [data.y[k], up[k], down[k]] == pytest.approx(
                expected, rel=1e-9, abs=0
            )
