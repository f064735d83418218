"""The report of a fit."""

import json
import math
import pickle
import re

import numpy as np
import pytest
from iminuit import Minuit
from iminuit.cost import LeastSquares, NormalConstraint
from scipy import stats

import robustcost as rc
from robustcost._display import format_beside

X, BARS = np.arange(1.0, 7), np.array([0.5, 0.2, 0.3, 0.3, 0.25, 0.6])
Y = 1 + 2 * X + BARS * np.array([0.6, -0.3, 0.8, -0.9, 0.2, 0.4])


def line(x, a, b):
    return a + b * x


def mean(x, mean):
    return mean


def ends(found):
    return found.lower, found.upper


@pytest.mark.parametrize("cl", [0.6827, 0.95])
def test_each_column_is_what_its_own_tool_gives(cl):
    minuit = Minuit(rc.InvariantCost(X, Y, BARS, line), a=0, b=1).migrad()
    result = rc.report(minuit, cl)
    (b, a), covariance = np.polyfit(X, Y, 1, w=1 / BARS, cov="unscaled")
    errors = np.sqrt(np.diag(covariance))[::-1] * stats.norm.isf((1 - cl) / 2)
    for name, value, error in zip("ab", (a, b), errors, strict=True):
        row, close = result.parameters[name], {"abs": 0.01 * error}
        assert (row.naive_value, row.naive_error) == pytest.approx((value, error), 1e-3)
        paper = rc.interval(minuit, name, cl)
        assert ends(row.paper) == pytest.approx(ends(paper), **close)
        sharp = rc.interval(rc.sharpen(minuit, name), name, cl)
        assert ends(row.sharpened) == pytest.approx(ends(sharp), **close)
    assert result.goodness_of_fit == rc.goodness_of_fit(minuit)
    assert result.advice.startswith("Quote the sharpened interval")
    assert not result.warnings


def test_it_takes_a_minuit_that_is_unfitted_or_sharpened_and_leaves_it_alone():
    def root(a, b):
        return -a / b

    minuit = Minuit(rc.InvariantCost(X, Y, BARS, line), a=0, b=0)
    rows = [
        rc.report(given, parameters=root).parameters["root"]
        for given in (minuit, rc.sharpen(minuit, root), rc.sharpen(minuit, "a"))
    ]
    assert minuit.fmin is None
    assert list(minuit.values) == [0, 0]
    rewritten = rc.InvariantCost(X, Y, BARS, lambda x, root, b: b * (x - root))
    expected = rc.report(Minuit(rewritten, root=0, b=1)).parameters["root"]
    for row in rows:
        assert row.naive_error == pytest.approx(expected.naive_error, rel=1e-3)
        assert ends(row.paper) == pytest.approx(ends(expected.paper), abs=0.003)
        assert ends(row.sharpened) == pytest.approx(ends(expected.sharpened), abs=0.003)


def test_disagreement_is_named_and_warned_of_in_the_report():
    cost = rc.InvariantCost(["A", "B", "<C & D>"], [0, 0.5, 9], [1, 1, 2], mean)
    result = rc.report(Minuit(cost, mean=1))
    assert "first resolve" in result.advice
    assert any("do not agree" in message for message in result.warnings)
    assert any("narrower than" in message for message in result.warnings)
    assert all(message in str(result) for message in result.warnings)
    assert "<C & D>" in str(result)
    assert "&lt;C &amp; D&gt;" in result._repr_html_()
    assert "<C" not in result._repr_html_()
    with pytest.warns(rc.RobustCostWarning, match="do not agree"):
        rc.sharpen(Minuit(cost, mean=1))


def test_it_says_what_each_term_assumes():
    errors = {"stat": rc.Error(0.2, 0), "lumi": rc.Error(0.02, 1, relative=True)}
    parts = [
        rc.Measurement(X[:3], Y[:3], errors=errors),
        rc.Measurement(X[3:], Y[3:], errors={"<i>sys": rc.Error(BARS[3:])}),
    ]
    cost = rc.FittedCost.from_measurement(rc.Measurement.join(parts), line)
    minuit = Minuit(
        cost + LeastSquares(X, Y, 2, line) + NormalConstraint("a", 1, 3), a=1, b=2
    )
    minuit.fixed["a"] = True
    result = rc.report(minuit)
    assert list(result.parameters) == ["b"]
    assert [
        (r.term[0], r.source, r.size, r.correlation) for r in result.assumptions
    ] == [
        ("0", "stat", "0.2", "independent"),
        ("0", "lumi", "2%", "fully correlated within its part"),
        ("0", "<i>sys", "0.25 to 0.6", "unknown correlation"),
        ("0", "between the parts", "", "unknown correlation"),
        ("1", "error", "2", "independent"),
        ("2", "covariance", "3", "known correlation"),
    ]
    assert result.notes == ("The terms are independent of each other.", "Fixed: a = 1.")
    assert "<i>" not in result._repr_html_()


def test_it_converts_to_plain_data():
    result = rc.report(Minuit(rc.FittedCost([1, 2], [4.5, 5.5], 1, mean), mean=0))
    plain = result.to_dict()
    assert json.loads(json.dumps(plain)) == plain
    assert plain["parameters"]["mean"]["sharpened"]["pieces"] == [
        pytest.approx([4, 6], abs=0.005)
    ]
    pvalue = 1 - (1 - 2 * stats.norm.sf(0.5)) ** 2
    assert plain["goodness_of_fit"]["pvalue"] == pytest.approx(pvalue, abs=0.005)
    assert "5.0 ± 1.0" in str(result)
    assert pickle.loads(pickle.dumps(result)) == result


def test_limits_gaps_and_open_ends_are_not_shown_as_errors():
    minuit = Minuit(rc.FittedCost([-1, 1], [0.9, 1.1], 0.5, line), a=1, b=0.1)
    ratios = [lambda a, b: a / b, lambda a, b: b / a]
    lines = str(rc.report(minuit, parameters=ratios)).splitlines()
    assert "-inf to" in lines[2]
    assert lines[2].count("±") == 1
    assert lines[3].startswith("f(a, b)' ")
    minuit.limits["b"] = 0, None
    assert "0.00 (limit) to 0.60" in str(rc.report(minuit, parameters="b"))


def test_all_columns_start_from_the_lowest_minimum_within_the_limits():
    def wave(x, k):
        return np.sin(k * x)

    x = np.linspace(0.3, 6, 12)
    minuit = Minuit(rc.FittedCost(x, wave(x, 3), 0.2, wave), k=1)
    minuit.limits["k"] = 0.5, 5
    result = rc.report(minuit.migrad())
    row = result.parameters["k"]
    assert abs(minuit.values["k"] - 3) > 0.5
    for best in row.naive_value, row.sharpened.best, row.paper.best:
        assert best == pytest.approx(3, abs=0.005)
    assert ["cost is lower" in message for message in result.warnings] == [True]


def test_a_cost_that_cannot_be_sharpened_still_has_a_report():
    result = rc.report(Minuit(lambda a: (a - 1) ** 2 / 4, a=0))
    row = result.parameters["a"]
    assert row.sharpened is result.goodness_of_fit is None
    assert (row.naive_error, *ends(row.paper)) == pytest.approx((2, -1, 3), abs=0.01)
    assert "cannot be sharpened" in result.advice


def test_a_parameter_that_the_data_leave_open_has_no_naive_error():
    cost = rc.FittedCost(X, Y, BARS, lambda x, a, b, c: a + (b + c) * x)
    result = rc.report(Minuit(cost, a=0, b=1, c=0), parameters=["a", "b"])
    assert math.isfinite(result.parameters["a"].naive_error)
    assert ends(result.parameters["b"].sharpened) == (-math.inf, math.inf)
    assert "not determined" in str(result)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"parameters": []}, "parameters must be"),
        ({"parameters": "c"}, "unknown parameter 'c'"),
        ({"parameters": lambda a: np.log(-a)}, "nan at the best fit"),
        ({"cl": 95}, "cl must be"),
        ({"search": "all"}, "search must be"),
    ],
)
def test_bad_arguments_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        rc.report(Minuit(rc.FittedCost(X, Y, BARS, line), a=0, b=1), **options)


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (80400.72, 10.04, "80401"),
        (-0.0001, 1, "0.0"),
        (1.23456e-39, 5e-42, "1.2346e-39"),
        (2.5e12, 3e11, "2.50e+12"),
        (1e-50, 1e-39, "0"),
        (math.inf, 1, "inf"),
    ],
)
def test_values_are_spelled_to_the_second_digit_of_their_error(value, error, text):
    assert format_beside(value, error) == text


def first_row(minuit):
    return re.split(r" {2,}", str(rc.report(minuit)).splitlines()[2])


def test_each_printed_column_has_its_own_numbers_on_their_own_sides():
    data = rc.Measurement([0], [10], errors={"lumi": rc.Error(0.2, 1, relative=True)})
    row = first_row(Minuit(rc.FittedCost.from_measurement(data, mean), mean=9))
    # The exact ends are 10 / (1 ± 0.2), and the bar at y is 2.
    assert row == ["mean", "10.0 −1.7 +2.5", "8.3 to 12.5", "10.0 ± 2.0", "8.0 to 12.0"]


def test_an_interval_with_gaps_is_printed_without_errors():
    minuit = Minuit(rc.FittedCost([0], [4], 1, lambda x, a: a**2), a=1)
    minuit.limits["a"] = -5, 5
    _, value, pieces, *_ = first_row(minuit)
    assert abs(float(value)) == pytest.approx(2, abs=0.02)
    assert pieces.count(" to ") == 2
