"""A band calls a model as its cost does, and every function takes any Minuit."""

from functools import partial

import astropy.units as u
import numpy as np
import pytest
from iminuit import Minuit
from iminuit.cost import CostSum, ExtendedBinnedNLL, LeastSquares, NormalConstraint
from problems import line, unfitted

import robustcost as rc

X, AT = np.arange(1.0, 7), np.array([2.0, 9])
Y = line(X, 1, 2)


def edits(x, a, b):
    x -= 3
    return a + b * (x + 3)


def defaults(x, a=0.0, b=1.0):
    return a + b * x


def starred(x, *coefficients):
    return np.polyval(coefficients[::-1], x)


def with_curvature(x, c, a, b):
    return a + b * x + c * x**2


def upper_ends(minuit, model, at=AT):
    return rc.band(minuit, model, at).upper


def exact(x=AT):
    design = np.c_[X**0, X] / 0.3
    rows = np.c_[x**0, x]
    return line(x, 1, 2) + np.sqrt(
        np.diag(rows @ np.linalg.inv(design.T @ design) @ rows.T)
    )


def least_squares(model, x=X, y=Y, unit=1, **options):
    return rc.MahalanobisCost(x, y, 0.09 * np.eye(6) * unit**2, model, **options)


@pytest.mark.parametrize(
    ("model", "name"),
    [
        (edits, None),
        (defaults, ["first", "b"]),
        (line, ["b", "a"]),
        (starred, ["p", "q"]),
        (partial(with_curvature, c=0), None),
        (np.vectorize(line), None),
    ],
)
def test_a_model_of_the_fit_is_called_as_its_cost_calls_it(model, name):
    cost = least_squares(model, name=name)
    # The constraint puts the parameters of the sum in another order.
    total = NormalConstraint((name or "ab")[1], 2, 1e4) + cost
    assert upper_ends(Minuit(total, 1, 1), model) == pytest.approx(exact(), abs=5e-3)


def test_other_functions_are_matched_by_name():
    minuit = Minuit(least_squares(line), 0, 0)
    for curve in (
        np.vectorize(lambda x, b, a: a + b * x),
        lambda x, c=0, *, b, a: c + a + b * x,
    ):
        assert upper_ends(minuit, curve) == pytest.approx(exact(), abs=5e-3)
    slope = rc.interval(minuit, "b").upper
    assert upper_ends(minuit, partial(line, a=0)) == pytest.approx(slope * AT, rel=1e-3)
    renamed = Minuit(least_squares(defaults, name=["p", "q"]), 0, 0)
    assert upper_ends(renamed, partial(defaults, a=0)) == pytest.approx(
        slope * AT, rel=1e-3
    )


def test_units_and_dates_are_converted_as_for_the_data():
    def flux(x, a, b):
        return 1000 * (a + b * x) * u.mJy

    minuit = Minuit(least_squares(flux, X * u.TeV, Y * u.Jy, u.Jy), 0, 0)
    assert upper_ends(minuit, flux, 1000 * AT * u.GeV) == pytest.approx(
        exact(), abs=5e-3
    )
    minuit = Minuit(least_squares(line, X.astype(int).astype("datetime64[D]")), 0, 0)
    hours = (24 * AT).astype(int).astype("datetime64[h]")
    assert upper_ends(minuit, line, hours) == pytest.approx(exact(), abs=5e-3)


def test_a_model_that_several_terms_have_renamed_is_refused():
    total = least_squares(line, name=["a1", "b"]) + least_squares(
        line, name=["a2", "b"]
    )
    with pytest.raises(ValueError, match=r"several terms call line.*'a1'"):
        rc.band(Minuit(total, 0, 0, 0), line, AT)


def test_a_sum_that_overrides_its_call_is_taken_whole():
    class Penalised(CostSum):
        def __call__(self, a):
            return super().__call__(a) + 3 * a**2

    minuit = Minuit(Penalised(NormalConstraint("a", 0, 1)), 1)
    assert rc.interval(minuit, wilks=True).upper == pytest.approx(0.5, abs=1e-3)


def test_every_function_takes_an_unfitted_minuit_and_a_target():
    data = rc.Measurement(X, Y, 0.3)
    minuit, fitted = unfitted(data), unfitted(data).migrad()
    expected = rc.interval(fitted, "b").upper
    assert rc.interval(minuit, target="b").upper == pytest.approx(expected, abs=1e-3)
    assert rc.profile(minuit, target="b").interval.upper == pytest.approx(
        expected, abs=1e-3
    )
    assert list(rc.report(minuit, target="b").parameters) == ["b"]
    assert rc.region(minuit, target=("a", "b")).contains(1, 2)
    assert rc.goodness_of_fit(minuit).pvalue > 0.99
    assert rc.worst_case_errors(Minuit(least_squares(line), 0, 0))[
        "b"
    ].factor == pytest.approx(1)
    assert (minuit.fmin, minuit.nfcn) == (None, 0)
    with pytest.raises(TypeError, match="parameter and target are the same"):
        rc.interval(minuit, "a", target="b")


@pytest.mark.parametrize("kind", [rc.InvariantCost, LeastSquares, ExtendedBinnedNLL])
def test_a_gradient_gives_the_same_interval_with_fewer_calls(kind):
    calls = []

    def model(x, a, b, c):
        calls.append(1)
        return 100 * (a * x + np.exp(b * x) + c * x**3)

    def grad(x, a, b, c):
        return 100 * np.array([x, x * np.exp(b * x), x**3])

    x = np.linspace(0, 3, 13)
    y = model(x, 3, 1.5, 1)
    data = (np.diff(y).round(), x) if kind is ExtendedBinnedNLL else (x, y, 5)
    found, counts = [], []
    for use in True, False:
        minuit = Minuit(kind(*data, model, grad=grad), 3, 1.5, 1, grad=use).migrad()
        calls.clear()
        found.append(rc.interval(minuit, "b").upper - 1.5)
        counts.append(len(calls))
    assert found[0] == pytest.approx(found[1], rel=0.01)
    assert counts[0] < counts[1]
