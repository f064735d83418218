import numpy as np
import pytest
from iminuit import Minuit
from matplotlib import pyplot as plt
from problems import line

import robustcost as rc

X, Y = np.array([0.0, 1, 2, 3]), np.array([1.0, 2.2, 2.9, 4.3])
COST = rc.FittedCost(X, Y, 0.3, line)


@pytest.fixture(scope="module")
def minuit():
    return Minuit(COST, 1, 1).migrad()


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_profile_with_its_threshold_on_given_axes(minuit):
    _, (ax, other) = plt.subplots(2)
    result = rc.profile(minuit, "b", cl=2)
    assert rc.plot.profile(result, ax=ax, label="robust") is ax
    curve, threshold = ax.lines
    assert curve.get_ydata() == pytest.approx(result.delta)
    assert threshold.get_ydata() == pytest.approx([4, 4])
    assert legend(ax) == ["robust, 95.4%"]
    assert not other.lines


def test_regions_overlay_whatever_the_order_of_the_parameters(minuit):
    ax = rc.plot.region(
        [rc.region(minuit, "a", "b", cl) for cl in (0.9, 0.5)], label="one"
    )
    rc.plot.region(rc.region(minuit, "b", "a", 0.5), label="other")
    assert ax is plt.gca()
    assert legend(ax) == ["one, 50%", "one, 90%", "other, 50%"]
    first, _, last = (patch.get_path().get_extents().bounds for patch in ax.patches)
    assert first == pytest.approx(last, abs=1e-2)
    for marker in ax.lines:
        assert marker.get_xydata()[0] == pytest.approx(
            np.array(minuit.values), abs=0.02
        )


def test_significance_has_two_panels():
    result = rc.toys.significance(rc.Naive(), np.eye(2), n_toys=20_000, rng=1)
    left, right = rc.plot.significance({"none": result})
    values, cumulative = left.lines[0].get_data()
    assert cumulative == pytest.approx(1 - np.exp(-values / 2), abs=0.015)
    assumed, actual = right.lines[0].get_data()
    assert actual == pytest.approx(assumed, abs=0.015)


@pytest.mark.parametrize("name", ["profile", "region", "comparison", "significance"])
def test_a_minuit_is_no_result(minuit, name):
    with pytest.raises(TypeError, match="must come from robustcost"):
        getattr(rc.plot, name)(minuit)


def test_each_piece_of_a_profile_is_shaded():
    cost = rc.InvariantCost([1], [1.5], 1, lambda x, a: a**2)
    result = rc.profile(Minuit(cost, 1).migrad(), "a")
    shaded = [
        (p.get_x(), p.get_x() + p.get_width()) for p in rc.plot.profile(result).patches
    ]
    assert np.array(shaded) == pytest.approx(np.array(result.interval.pieces))
    assert len(shaded) == 2
