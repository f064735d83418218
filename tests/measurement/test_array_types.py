"""Arrays with units, masks, dates and names."""

import pickle

import astropy.units as u
import awkward as ak
import hist
import numpy as np
import pandas as pd
import pint
import pytest
from astropy.table import MaskedColumn
from astropy.utils.masked import Masked
from iminuit import Minuit

import robustcost as rc

X, Y = np.array([1.0, 2, 3]), np.array([2.2, 3.9, 6.3])
PULLS = [1, -0.5, 1.5]
REGISTRY = pint.UnitRegistry()


def line(x, a):
    return a * x


@pytest.mark.parametrize("q", [u.Quantity, REGISTRY.Quantity], ids=["astropy", "pint"])
class TestUnits:
    def test_errors_take_the_unit_of_y(self, q):
        y, error = q(Y, "m"), q(20.0, "cm")
        for options in (
            {"yerror": error},
            {"yerror": 0.2},
            {"yerror": [error, q(0.2, "m"), q(200.0, "mm")]},
            {"yerror": (q([20.0] * 3, "cm"), q([0.2] * 3, "m"))},
            {"covariance": error**2 * np.eye(3)},
            {"errors": {"a": rc.Error(q(12.0, "cm")), "b": q(160.0, "mm")}},
        ):
            assert rc.Measurement(X, y, **options).pulls(2 * X) == pytest.approx(PULLS)

    def test_a_relative_error_in_percent(self, q):
        errors = {"a": rc.Error(q(10.0, "%"), relative=True)}
        assert rc.Measurement(X, q(Y, "m"), errors=errors).yerror == pytest.approx(
            Y / 10
        )

    def test_predictions_and_edges_are_converted(self, q):
        edges = q([500.0, 1500, 2500, 3500], "ms")
        data = rc.Measurement(q(X, "s"), q(Y, "m"), 0.2, edges=edges)
        data = pickle.loads(pickle.dumps(data))
        assert data.unit in ("m", "meter")
        assert data.edges[0] == pytest.approx(X - 0.5)
        assert data.pulls(q(200 * X, "cm")) == pytest.approx(PULLS)
        assert data.take(q(200 * X, "cm")) == pytest.approx(2 * X)

    def test_each_variable_keeps_its_own_unit(self, q):
        data = rc.Measurement((q(X, "m"), q(X, "cm"), X), Y, 0.2)
        assert data.x.tolist() == [X.tolist()] * 3

    def test_costs_convert_what_they_are_given(self, q):
        cost = rc.FittedCost(q(X, "s"), q(Y, "m"), 1, lambda x, a: q(a * x, "cm"))
        cost.x, cost.y = q(1000 * X, "ms"), q(Y / 1000, "km")
        cost.yerror = q(20.0, "cm")
        assert cost.pulls([200]) == pytest.approx(PULLS)

    def test_what_cannot_be_converted_is_refused(self, q):
        with pytest.raises(
            ValueError, match=r"yerror has the unit.*cannot be converted"
        ):
            rc.Measurement(X, q(Y, "m"), q(1.0, "s"))
        with pytest.raises(ValueError, match=r"yerror has the unit.*have none"):
            rc.Measurement(X, Y, q(1.0, "m"))
        with pytest.raises(ValueError, match="prediction has the unit"):
            rc.Measurement(X, Y, 1).pulls(q(Y, "m"))

    def test_a_percentage_beside_plain_values_is_refused(self, q):
        with pytest.raises(ValueError, match="yerror has the unit"):
            rc.Measurement(X, Y, q(5.0, "%"))

    def test_the_stated_unit_serves_plain_values(self, q):
        data = rc.Measurement(X, Y, q(20.0, "cm"), unit="m")
        cost = rc.FittedCost.from_measurement(
            data, lambda x, a: q(a * x, "cm"), grad=lambda x, a: q(x, "cm")
        )
        plain = rc.FittedCost(X, Y, 0.2, line, grad=lambda x, a: x)
        assert cost.grad(200) == pytest.approx(plain.grad(2) / 100)

    def test_a_join_of_different_units_is_reported(self, q):
        parts = [rc.Measurement(X, q(Y, unit), 1) for unit in ("m", "cm")]
        with pytest.warns(rc.RobustCostWarning, match="different units"):
            rc.Measurement.join(parts)


def test_an_error_does_not_follow_the_offset_of_a_scale():
    y, error = REGISTRY.Quantity(Y, "degC"), REGISTRY.Quantity(0.2, "K")
    prediction = REGISTRY.Quantity(2 * X + 273.15, "K")
    assert rc.Measurement(X, y, error).pulls(prediction) == pytest.approx(PULLS)


HIDDEN = [False, True, False]


@pytest.mark.parametrize(
    "hide",
    [
        lambda v: np.ma.array(v, mask=HIDDEN),
        lambda v: Masked(v, mask=HIDDEN),
        lambda v: MaskedColumn(v, mask=HIDDEN),
        lambda v: REGISTRY.Quantity(np.ma.array(v, mask=HIDDEN), ""),
        lambda v: pd.Series(v, dtype="Float64").mask(HIDDEN),
        lambda v: ak.mask(v, ~np.array(HIDDEN)),
        lambda v: [v[0], np.ma.masked, v[2]],
        lambda v: [v[0], pd.NA, v[2]],
    ],
)
def test_masked_entries_never_count(hide):
    bars = np.full(3, 0.2)
    for y, yerror in (hide(Y), bars), (Y, (bars, hide(bars))):
        cost = rc.FittedCost(X, y, yerror, line)
        with pytest.raises(ValueError, match=r"indices \[1\]"):
            cost(2)
        cost.mask = ~np.array(HIDDEN)
        assert cost(2) == pytest.approx(rc.FittedCost(X[::2], Y[::2], 0.2, line)(2))


def test_a_masked_condition_does_not_select():
    y = np.ma.array(Y, mask=HIDDEN)
    assert rc.Measurement(X, y, 0.2, keep=y > 0).x.tolist() == [1, 3]


def test_dates_and_durations():
    days = np.array(["1970-01-02", "NaT", "1970-01-04"], dtype="datetime64[D]")
    y, error = np.array([2, 4, 6], "timedelta64[s]"), np.timedelta64(200, "ms")
    data = rc.Measurement(days, y, error)
    assert data.x == pytest.approx([1, np.nan, 3], nan_ok=True)
    assert data.yerror == pytest.approx([0.2] * 3)
    zoned = pd.Series(days).dt.tz_localize("UTC")
    assert np.isnan(rc.Measurement(zoned, Y, 1).x).tolist() == HIDDEN


@pytest.mark.parametrize("kind", [list, np.array, pd.Series, pd.Categorical])
def test_names_as_x(kind):
    names = ["ATLAS", "CMS", "LHCb"]
    data = rc.Measurement(kind(names), Y, 0.2)
    assert (data.x.tolist(), data.labels) == ([0, 1, 2], tuple(names))
    assert "LHCb" in repr(data.select([2]))
    cost = rc.InvariantCost(kind(names), Y, 1, lambda x, mass: mass)
    assert Minuit(cost, 1).migrad().values[0] == pytest.approx(4.25, abs=0.05)
    prediction = hist.Hist.new.StrCat(names[::-1]).Double().fill(["LHCb"])
    assert data.take(prediction).tolist() == [0, 0, 1]


def test_the_columns_of_a_frame_are_no_names():
    frame = pd.DataFrame({"a": X, "b": X, "c": X})
    assert rc.Measurement(frame, Y, 1).x.shape == (3, 3)


def test_numbers_as_text_are_no_names():
    assert rc.Measurement(["1", "2", "3.5"], Y, 1).x.tolist() == [1, 2, 3.5]
    with pytest.raises(ValueError, match=r"x mixes numbers with text such as '3,5'"):
        rc.Measurement(["1", "2", "3,5"], Y, 1)


def test_errors_of_two_points_that_could_be_a_covariance():
    with pytest.warns(rc.RobustCostWarning, match="covariance="):
        rc.Measurement([1, 2], [1, 2], [[4, 1], [1, 9]])
    with pytest.warns(rc.RobustCostWarning, match="covariance="):
        rc.InvariantCost([1, 2], [1, 2], np.array([[4, 1], [1, 9]]), line)
    for bars in [[1, 2], [3, 4]], [[1, 3], [3, 2]], ([4, 1], [1, 9]), np.ones((2, 2)):
        assert rc.Measurement([1, 2], [1, 2], bars).yerror.shape == (2, 2)


@pytest.mark.parametrize("mask", [None, [0, 2]])
def test_a_model_that_edits_x_gets_the_right_value(mask):
    def shifted(x, a):
        x -= 1
        return a * (x + 1)

    def gradient(x, a):
        x *= 2
        return x / 2

    cost = rc.FittedCost(X, Y, 0.2, shifted, grad=gradient)
    clean = rc.FittedCost(X, Y, 0.2, line, grad=lambda x, a: x)
    cost.mask = clean.mask = mask
    for _ in range(2):
        assert cost(2) == clean(2)
        assert cost.grad(2) == clean.grad(2)
        assert cost.prediction([2]) == pytest.approx(2 * X)
        cost.visualize([2])
    assert cost.x.tolist() == X.tolist()


def test_a_model_may_edit_a_long_x():
    def doubled(x, a):
        x *= 2
        return a * x

    x = np.arange(10_000.0)
    cost = rc.FittedCost(x, 2 * x, 1, doubled)
    assert [cost(1), cost(1)] == pytest.approx([0, 0], abs=1e-9)
    assert np.array_equal(cost.x, x)
