"""One rule for numbers, and four forms of every table."""

import json

import numpy as np
import pytest
from iminuit import Minuit
from problems import line, unfitted

import robustcost as rc
from robustcost._display import format_positions, format_result


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (173.2912, 0.9459, "173.29 ± 0.95"),
        (1.2345, 0.0996, "1.23 ± 0.10"),
        (80433.5, 944, "80430 ± 940"),
        (137.035999046, 27e-9, "137.035999046 ± 2.7e-08"),
        (3.21e-38, 4.5e-39, "3.21e-38 ± 4.5e-39"),
    ],
)
def test_an_error_has_two_digits_and_its_value_matches(value, error, text):
    assert format_result(value, error) == text


@pytest.mark.parametrize(
    "x",
    [
        2459000 + np.array([0.1, 0.2, 0.3]),
        np.array([1e-9, 1.00001e-9, 5]),
        np.linspace(0, 1, 4),
    ],
)
def test_positions_are_told_apart(x):
    printed = np.array(format_positions(x, range(len(x))), dtype=float)
    assert np.abs(printed - x).max() < 0.05 * np.diff(x).min()


def every_result():
    label = "a_1 & $b^2$ <c> 5% χ"
    errors = {"stat": rc.Error(0.3, 0), label: rc.Error(0.5, (0, 0.5))}
    data = rc.Measurement(
        [1, 2, 3], [3, 5.2, 7], errors=errors, labels=[label, "[b]", "c"]
    )
    sharp = rc.sharpen(unfitted(data))
    known = rc.MahalanobisCost.from_measurement(data.assume({label: 0}), line)
    return [
        data,
        rc.report(sharp),
        rc.breakdown(sharp, "a"),
        rc.stability(sharp, "a"),
        rc.hypotest(sharp, "b"),
        rc.profile(sharp, "b"),
        rc.interval(sharp, "b"),
        rc.region(sharp, "a", "b"),
        rc.band(sharp, line, [1, 2]),
        rc.goodness_of_fit(sharp, sources=True),
        rc.worst_case_errors(Minuit(known, 1, 2)),
        rc.compare(data, {label: [3, 5, 7]}),
        rc.toys.coverage(known, [1, 2], None, n_toys=10, rng=1, target="a"),
        rc.toys.significance(rc.Fitted(), np.eye(2), n_toys=100, rng=1),
    ]


def test_every_result_is_plain_data_html_and_latex():
    results = every_result()
    for result in results:
        plain, latex = result.to_dict(), result.to_latex()
        assert plain
        assert json.dumps(json.loads(json.dumps(plain))) == json.dumps(plain)
        assert "<c>" not in result._repr_html_()
        assert latex.isascii()
        assert latex.count(r"\begin{tabular}") == latex.count(r"\end{tabular}") > 0
    escaped = r"a\_1 \& \$b\textasciicircum{}2\$ $<$c$>$ 5\% $\chi$ & "
    assert escaped in results[2].to_latex()
    assert "\n{[}b{]} & " in results[2].to_latex()
    assert results[2].to_dict()["weights"] == [results[2].weights[0].tolist()]


@pytest.mark.parametrize(
    ("sizes", "text"), [((1, 3), "5.0 −1.0 +3.0"), ((3, 1), "5.0 −3.0 +1.0")]
)
def test_lower_and_upper_errors_stand_on_their_sides(sizes, text):
    data = rc.Measurement([0], [5], tuple(np.c_[list(sizes)]))
    assert text in " ".join(str(data).split())
    assert text in str(rc.report(unfitted(data, lambda x, mu: mu)))


def test_the_near_end_of_a_lopsided_interval_keeps_its_digits():
    cost = rc.FittedCost([0], [0], 1, lambda x, a: np.log(a) / 5)
    minuit = Minuit(cost, a=1.1)
    minuit.limits["a"] = 1e-6, None
    # The ends are exp(±5).
    best, lower, upper = str(rc.interval(minuit, "a", 1)).split()[-3:]
    assert (best, lower) == ("1.00", "0.01")
    assert float(upper) == pytest.approx(np.exp(5), rel=1e-2)
