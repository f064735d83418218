"""Which terms of a sum `plot.fit` draws apart."""

import numpy as np
import pytest
from artists import legend, shades
from iminuit import Minuit
from matplotlib import pyplot as plt

import robustcost as rc

X, NOISE = np.array([1.0, 2, 3]), np.array([0.1, -0.2, 0.1])


def rise(x, a):
    return a * x


def term(factor=1, x=X, model=None, **labels):
    covariance = np.eye(3) * (0.2 * factor) ** 2
    data = rc.Measurement(x, factor * (X + NOISE), covariance=covariance, **labels)
    return rc.MahalanobisCost.from_measurement(
        data, model or (lambda x, a: a * factor * X)
    )


def panels(ax):
    return [each for each in ax.figure.axes if each.get_legend()]


@pytest.mark.parametrize(
    ("first", "second", "split", "count"),
    [
        ({}, {"factor": 2}, None, 1),
        ({}, {"factor": 20}, None, 2),
        ({}, {"x": 100 * X}, None, 2),
        ({"model": rise}, {"model": rise, "factor": 20}, None, 1),
        ({"model": rise, "unit": "m"}, {"model": rise, "unit": "s"}, None, 2),
        ({"x_names": ["z"]}, {"x_names": ["t"]}, None, 2),
        ({}, {"x": ["a", "b", "c"]}, None, 2),
        ({}, {"factor": 20}, False, 1),
        ({}, {}, True, 2),
    ],
)
def test_the_number_of_panels(first, second, split, count):
    ax = rc.plot.fit(term(**first) + term(**second), [1], split=split)
    assert len(panels(ax)) == count


def test_each_panel_of_an_unfitted_sum_has_its_pulls_and_its_band():
    total = term(model=rise) + term(20, model=lambda x, a: 20 * a * x)
    figure, (ax, other) = plt.subplots(2)
    assert rc.plot.fit(Minuit(total, a=3), ax=ax, band=2) is ax
    best, error = 1 + X @ NOISE / (X @ X), 0.2 / np.sqrt(2 * X @ X)
    for panel, factor in zip(panels(ax), (1, 20), strict=True):
        (band,) = shades(panel)
        assert band[:, 1].max() == pytest.approx(3 * factor * (best + 2 * error), 1e-3)
        (curve,) = (own for own in panel.lines if "band" in own.get_label())
        assert curve.get_ydata()[-1] == pytest.approx(3 * factor * best, 1e-3)
        (below,) = set(panel.get_shared_x_axes().get_siblings(panel)) - {panel}
        pulls = (X + NOISE - best * X) / 0.2
        assert below.lines[0].get_ydata() == pytest.approx(pulls, abs=0.01)
    figure.draw_without_rendering()
    boxes = [each.bbox for each in figure.axes]
    assert [box.count_overlaps(boxes) for box in boxes] == [1] * 5
    assert not other.has_data()


def test_overlays_find_their_panels_and_clearing_removes_them():
    small, large = term(), term(20)
    rc.plot.fit(small + large, [1], label="one")
    rc.plot.fit(large + small, [1.1], label="two")
    ax = rc.plot.fit(large, [1.2], label="three", log="y")
    first, second = panels(ax)
    assert first is ax is plt.gca()
    assert legend(first) == ["data", "one", "two"]
    assert legend(second) == ["data", "one", "three", "two"]
    assert (first.get_yscale(), second.get_yscale()) == ("linear", "log")
    ax.clear()
    assert len(rc.plot.fit(small, [1]).figure.axes) == 2


def test_a_band_along_x_is_drawn_among_names_too():
    total = term(model=rise) + term(x=["a", "b", "c"])
    ax = rc.plot.fit(Minuit(total, a=1), band=True, split=False)
    top = 3 * (1 + 0.2 / np.sqrt(2 * X @ X))
    assert [band[:, 1].max() for band in shades(ax)] == pytest.approx([top] * 2, 1e-3)
