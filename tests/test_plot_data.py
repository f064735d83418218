"""What `plot.fit` and `plot.correlation` put on the axes."""

import numpy as np
import pytest
from iminuit import Minuit
from iminuit.cost import LeastSquares, NormalConstraint
from matplotlib import pyplot as plt
from matplotlib.colors import to_hex
from problems import line

import robustcost as rc

X, Y = np.array([1.0, 2, 3, 4]), np.array([1.0, 2.2, 2.9, 4.3])
DATA = rc.Measurement(X, Y, 0.3)


def cost_of(data, model=line):
    return rc.InvariantCost.from_measurement(data, model)


def legend(ax):
    return sorted(text.get_text() for text in ax.get_legend().get_texts())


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

    def test_the_outer_points_carry_a_slope(self):
        sharp = rc.sharpen(Minuit(cost_of(DATA), 0, 1), "b")
        (rings,) = (e for e in rc.plot.fit(sharp).lines if "weight" in e.get_label())
        assert list(rings.get_xdata()) == [1, 4]

    def test_the_band_of_least_squares(self):
        minuit = Minuit(LeastSquares(X, Y, 0.3, line), 0, 1).migrad()
        x, y = (
            rc.plot.fit(minuit, band=0.9545).collections[-1].get_paths()[0].vertices.T
        )
        error = 0.3 * np.sqrt(1 / 4 + (x - 2.5) ** 2 / 5)
        best = np.polyval(np.polyfit(X, Y, 1), x)
        assert np.abs(y - best) == pytest.approx(2 * error, rel=0.01)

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


def cells(ax, kind):
    """Flag the cells under the hatches of one kind."""
    n = len(ax.images[0].get_array())
    marked = np.zeros(n * n, dtype=bool)
    for patch in ax.patches:
        if patch.get_gid() == kind:
            marked |= patch.get_path().contains_points(list(np.ndindex(n, n)))
    return marked.reshape(n, n).astype(int).tolist()


def colours(ax):
    return ax.images[0].get_array().filled(np.nan)


class TestCorrelation:
    SOURCES = rc.Measurement([1, 2], [1, 1], errors={"stat": 3, "lumi": 4})

    def test_a_covariance_with_unknown_entries(self):
        matrix = np.array([[4, -3, np.nan], [-3, 9, np.nan], [np.nan, np.nan, 1]])
        expected = (
            np.where(np.isnan(matrix), np.nan, np.sign(matrix) / 2) + np.eye(3) / 2
        )
        for source in matrix, rc.Measurement(X[:3], Y[:3], covariance=matrix):
            ax = rc.plot.correlation(source, ax=plt.subplots()[1])
            assert colours(ax) == pytest.approx(expected, nan_ok=True)
            assert cells(ax, "unknown") == np.isnan(matrix).tolist()
            assert legend(ax) == ["known", "unknown"]

    @pytest.mark.parametrize(
        ("stated", "value", "kind"),
        [
            ({}, np.nan, "unknown"),
            ({"stat": 0}, np.nan, "unknown"),
            ({"lumi": 1}, 0.64, "partly known"),
            ({"stat": 0, "lumi": 1}, 0.64, "assumed"),
            ({"stat": 0, "lumi": 0}, 0, "assumed"),
        ],
    )
    def test_sources(self, stated, value, kind):
        ax = rc.plot.correlation(self.SOURCES.assume(stated))
        assert colours(ax)[0] == pytest.approx([1, value], nan_ok=True)
        assert cells(ax, kind) == [[0, 1], [1, 0]]
        assert legend(ax) == sorted(["known", kind])

    def test_assumptions_survive_joins_and_shapes(self):
        data = self.SOURCES.assume({"stat": 0, "lumi": 0})
        for derived in rc.Measurement.join([data, data]), data.shape_and_norm():
            ax = rc.plot.correlation(derived, ax=plt.subplots()[1])
            assert cells(ax, "assumed") == (1 - np.eye(len(derived))).tolist()

    def test_it_reads_in_grey(self):
        scale = rc.plot.correlation(np.eye(2)).images[0].get_cmap()
        grey = scale(np.linspace(0, 1, 20))[:, :3] @ [0.299, 0.587, 0.114]
        assert (np.diff(grey) > 0).all()

    @pytest.mark.parametrize(
        ("source", "message"),
        [
            ([1, 2], "square matrix"),
            ([[1, 0.5], [0, 1]], "not symmetric"),
            ([[1, 50], [50, 1]], "correlation of 50"),
            ([[-1, 0], [0, 1]], "diagonal"),
            (rc.Measurement(range(4000), np.ones(4000), 1), "at most 3000"),
        ],
    )
    def test_bad_input(self, source, message):
        with pytest.raises(ValueError, match=message):
            rc.plot.correlation(source)
