"""What `plot.fit` and `plot.comparison` put on the axes."""

import numpy as np
import pytest
from artists import legend
from iminuit import Minuit
from iminuit.cost import LeastSquares, NormalConstraint
from matplotlib import pyplot as plt
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from problems import line

import robustcost as rc

X, Y = np.array([1.0, 2, 3, 4]), np.array([1.0, 2.2, 2.9, 4.3])
DATA = rc.Measurement(X, Y, 0.3)


def cost_of(data, model=line):
    return rc.InvariantCost.from_measurement(data, model)


def points(ax):
    """Return the markers of each data set."""
    return [container.lines[0] for container in ax.containers]


def labelled(ax, start):
    (found,) = (each for each in ax.lines if str(each.get_label()).startswith(start))
    return found


def pulls(ax):
    (below,) = (other for other in ax.figure.axes if other is not ax)
    return [each.get_ydata() for each in below.lines if each.get_marker() != "None"]


class TestOverlays:
    def test_two_fits_share_one_panel_of_pulls_and_keep_their_names(self):
        other = rc.Measurement(X + 0.5, 2 * Y, 0.5)
        rc.plot.fit(cost_of(DATA), [0, 1], label="first")
        ax = rc.plot.fit(cost_of(other), [0, 2], label="second", color="red")
        assert legend(ax) == ["first", "second"]
        first, second = (to_hex(each.get_color()) for each in points(ax))
        assert first != second == "#ff0000"
        expected = [(Y - X) / 0.3, (2 * Y - 2 * X - 1) / 0.5]
        assert np.array(pulls(ax)) == pytest.approx(np.array(expected))

    def test_the_same_data_are_drawn_once(self):
        rc.plot.fit(cost_of(DATA), [0, 1], label="one")
        ax = rc.plot.fit(cost_of(DATA), [1, 1], label="two")
        assert legend(ax) == ["data", "one", "two"]
        assert len(pulls(ax)) == 2

    def test_the_same_fit_again_adds_its_band(self):
        sharp = rc.sharpen(Minuit(cost_of(DATA), 0, 1), "b")
        rc.plot.fit(sharp, label="fit", band=0.95)
        ax = rc.plot.fit(sharp, band=True, rings=False)
        assert legend(ax) == ["data", "fit, 68.3% and 95% bands"]
        assert len(pulls(ax)) == 1

    def test_what_the_user_drew_and_wrote_stays(self):
        (own,) = plt.plot([1, 2], [3, 4])
        rc.plot.fit(DATA).set(xlabel="time", ylabel="height")
        ax = rc.plot.fit(cost_of(DATA), [0, 1])
        assert own in ax.lines
        assert (ax.figure.axes[1].get_xlabel(), ax.get_ylabel()) == ("time", "height")

    def test_cleared_axes_start_afresh(self):
        rc.plot.fit(cost_of(DATA), [0, 1], label="old").clear()
        ax = rc.plot.fit(cost_of(DATA), [1, 1], label="new")
        assert legend(ax) == ["data", "new"]
        assert len(pulls(ax)) == 1

    def test_a_sum_shows_its_terms_with_points(self):
        total = (
            NormalConstraint("b", 1, 1)
            + cost_of(DATA)
            + LeastSquares(X + 4, Y + 4, 1, line)
        )
        ax = rc.plot.fit(Minuit(total, a=0.1, b=1), names=["near", "far"])
        assert legend(ax) == ["far", "model", "near"]
        x, y = labelled(ax, "model").get_data()
        assert (x[0], x[-1]) == (1, 8)
        assert y == pytest.approx(0.1 + x)


class TestPositions:
    def test_joined_and_repeated_x(self):
        repeated = rc.Measurement([2, 2, 7], [2, 2.1, 7], 0.3)
        ax = rc.plot.fit(cost_of(rc.Measurement.join([DATA, repeated])), [0, 1])
        assert [list(each.get_xdata()) for each in points(ax)] == [list(X), [2, 2, 7]]

    def test_a_mean_within_its_bin(self):
        low, mean = X - 0.5, X - 0.2
        edges = [[low, low + 1], [mean, mean]]
        ax = rc.plot.fit(rc.Measurement([X, mean], Y, 0.3, edges=edges))
        assert list(points(ax)[0].get_xdata()) == pytest.approx(mean)
        bins = np.array(ax.containers[0].lines[2][0].get_segments())[:, :, 0]
        assert np.transpose(bins) == pytest.approx(np.array([low, low + 1]))

    def test_names_share_their_slots(self):
        rc.plot.fit(rc.Measurement(["LEP", "CDF"], [1, 2], 1))
        ax = rc.plot.fit(rc.Measurement(["CDF", "CMS"], [3, 4], 1))
        assert [t.get_text() for t in ax.get_xticklabels()] == ["LEP", "CDF", "CMS"]
        slots = [np.round(each.get_xdata().astype(float)) for each in points(ax)]
        assert np.array(slots).tolist() == [[0, 1], [1, 2]]

    def test_long_names_fit_into_a_new_figure(self):
        ax = rc.plot.fit(rc.Measurement(["a long name " * 3, "CDF"], [1, 2], 1))
        ax.figure.canvas.draw()
        assert ax.get_xticklabels()[0].get_window_extent().y0 > 0


class TestMarks:
    def test_the_curve_is_smooth_on_log_axes(self):
        x = np.array([1.0, 10, 1000])
        cost = rc.InvariantCost(x, x**-2, 0.1 * x**-2, lambda x, n: x**-n)
        ax = rc.plot.fit(cost, [2], log="xy")
        grid, curve = labelled(ax, "model").get_data()
        assert (ax.get_xscale(), ax.get_yscale()) == ("log", "log")
        assert np.diff(np.log(grid)).max() < 0.02
        assert curve == pytest.approx(grid**-2, abs=0)

    @pytest.mark.parametrize(
        "model", [lambda x, a: a * Y, lambda x, a: a * x / x.sum()]
    )
    def test_a_model_of_all_points_together_is_drawn_only_at_them(self, model):
        x, y = labelled(rc.plot.fit(cost_of(DATA, model), [2]), "model").get_data()
        assert list(x) == list(X)
        assert y == pytest.approx(model(X, 2))

    def test_inner_bars_hold_the_independent_sources(self):
        errors = {"a": rc.Error(0.3, 0), "b": rc.Error(0.4, 0), "c": rc.Error(1.2)}
        ax = rc.plot.fit(rc.Measurement(X, Y, errors=errors))
        (ticks,) = (each for each in ax.lines if each.get_marker() == "_")
        assert ticks.get_ydata() == pytest.approx([*Y - 0.5, *Y + 0.5])
        bars = np.array(ax.containers[0].lines[2][0].get_segments())[:, :, 1]
        assert np.transpose(bars) == pytest.approx(np.array([Y - 1.3, Y + 1.3]))

    def test_a_source_is_independent_however_it_was_written(self):
        def ticks(correlation, **assumed):
            errors = {"a": rc.Error(0.3, correlation), "b": rc.Error(0.4)}
            data = rc.Measurement(X, Y, errors=errors, groups=list("abcd"))
            ax = rc.plot.fit(data.assume(**assumed), ax=Figure().add_subplot())
            return [
                *(y for e in ax.lines if e.get_marker() == "_" for y in e.get_ydata())
            ]

        assert ticks(np.eye(4)) == ticks(1, between={"a": 0}) == [*Y - 0.3, *Y + 0.3]
        assert not ticks(np.ones((4, 4)))

    def test_the_outer_points_carry_a_slope(self):
        sharp = rc.sharpen(Minuit(cost_of(DATA), 0, 1), "b")
        (rings,) = (e for e in rc.plot.fit(sharp).lines if "weight" in e.get_label())
        assert list(rings.get_xdata()) == [1, 4]
        share = sharp.weights[0][[0, 3]].sum()
        assert share < 0.99
        assert rings.get_label() == f"{share:.0%} of the weight"

    def test_asymmetric_bars_lie_on_their_own_sides(self):
        errors = {"a": rc.Error([[0.3], [0.5]], 0), "b": rc.Error([[0.4], [1.2]])}
        ax = rc.plot.fit(rc.Measurement([1], [2], errors=errors))
        (bar,) = ax.containers[0].lines[2][0].get_segments()
        (ticks,) = (each for each in ax.lines if each.get_marker() == "_")
        assert [*bar[:, 1], *ticks.get_ydata()] == pytest.approx([1.5, 3.3, 1.7, 2.5])

    def test_the_band_of_least_squares(self):
        minuit = Minuit(LeastSquares(X, Y, 0.3, line), 0, 1).migrad()
        x, y = (
            rc.plot.fit(minuit, band=0.9545).collections[-1].get_paths()[0].vertices.T
        )
        error = 0.3 * np.sqrt(1 / 4 + (x - 2.5) ** 2 / 5)
        best = np.polyval(np.polyfit(X, Y, 1), x)
        assert np.abs(y - best) == pytest.approx(2 * error, rel=0.01)

    def test_the_curve_follows_its_band_to_the_minimum(self):
        minuit = Minuit(LeastSquares(X, Y, 0.3, line), 0, 1).migrad()
        minuit.values = 5, 0
        with pytest.warns(rc.RobustCostWarning, match="refers to that minimum"):
            x, y = labelled(rc.plot.fit(minuit, band=True), "model").get_data()
        assert y == pytest.approx(np.polyval(np.polyfit(X, Y, 1), x), abs=1e-3)

    def test_a_band_of_its_own(self):
        minuit = Minuit(LeastSquares(X, Y, 0.3, line), 0, 1).migrad()
        band = rc.band(minuit, line, [9, 0, 5])
        ax = rc.plot.band(band, label="fit")
        x, y = ax.collections[0].get_paths()[0].vertices[:6].T
        assert list(x) == [0, 5, 9, 9, 5, 0]
        assert y == pytest.approx([*band.lower[[1, 2, 0]], *band.upper[[0, 2, 1]]])
        assert legend(ax) == ["fit, 68.3%"]

    def test_a_long_label_is_folded_outside_its_formulas(self):
        name = r"the yield over $N_{a} + N_{b} + N_{c} + N_{d}$ of all events"
        ax = rc.plot.fit(rc.Measurement(X, Y, 1, name=name))
        assert [row.count("$") % 2 for row in ax.get_ylabel().split("\n")] == [0, 0]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"log": "z"}, "log must be"),
        ({"band": True}, "band needs a fitted Minuit"),
        ({"names": ["a", "b"]}, "names has 2 entries for 1"),
        ({"values": None}, "values must be"),
    ],
)
def test_bad_arguments_of_fit(arguments, message):
    with pytest.raises(ValueError, match=message):
        rc.plot.fit(cost_of(DATA), **{"values": [0, 1]} | arguments)


@pytest.mark.parametrize("kind", [rc.InvariantCost, LeastSquares])
def test_fit_shows_the_pulls_of_one_term_of_a_sum(kind):
    cost = kind(X, Y, 0.3, line)
    cost.mask = X > 0
    values = Minuit(
        LeastSquares(X, Y, 1, line, name=["c", "b"]) + cost, c=9, b=1, a=1
    ).values
    ax = rc.plot.fit(cost, values)
    assert ax is plt.gca()
    pulls = ax.figure.axes[1].lines[0].get_ydata()
    assert pulls == pytest.approx(cost.pulls([1, 1]), nan_ok=True)


def test_comparison_shows_the_normalisation_point():
    data = rc.Measurement(X, Y, [[0.2], [0.4]]).shape_and_norm(norm_error=0.1)
    ax = rc.plot.comparison(rc.compare(data, {"_double": 2 * Y}))
    assert ax.figure.axes[2].lines[0].get_ydata() == pytest.approx([2])
    assert [text.strip() for text in legend(ax)] == ["_double", "data"]


@pytest.mark.parametrize(
    "text",
    [r"$\rm \unknown{x}$", "$a^^b$ \x00", "$" + "{" * 90 + "}" * 90 + "$", r"$\\$ \$"],
)
def test_labels_cannot_break_a_plot(text):
    data = rc.Measurement(
        [np.nan, 1], [1, 2], 1, name=text, x_names=[text], labels=[text, ""]
    )
    ax = rc.plot.comparison(rc.compare(data, {text: [1, 1]}))
    ax.figure.canvas.draw()
    assert r"\$" in ax.get_ylabel()
