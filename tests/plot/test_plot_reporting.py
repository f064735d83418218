"""What `plot.breakdown` and `plot.stability` put on the axes."""

import math

import numpy as np
import pytest
from artists import bars, legend, shades, table, unreadable
from matplotlib import pyplot as plt
from matplotlib.lines import Line2D

import robustcost as rc
from robustcost.reporting import Breakdown, Stability, Variation

LINES = {"stat": 0.4, "none": 0.0, "pairs": -0.5, "scale": 1.3}
BREAKDOWN = Breakdown("m", 5, 1.6**0.5, LINES, (), 0.4, 1.2, "kg")
STABILITY = Stability(
    "m",
    5,
    0.5,
    {"A": Variation(4.5, 0.7, -1, 0), "B": Variation(math.nan, math.inf, math.nan, 0)},
    {
        "small": (Variation(5, 0.49, 0, 0), Variation(5, 0.5, 0, 0)),
        "large": (Variation(5.1, 0.2, 0.2, 0), Variation(4.9, 0.4, -0.2, 0)),
    },
)


def test_lines_of_a_breakdown_keep_their_signs():
    ax = rc.plot.breakdown(BREAKDOWN)
    assert table(ax)[1:] == [
        ["scale", "1.30"],
        ["pairs", "−0.50"],
        ["stat", "0.40"],
        ["none", "0.00"],
        ["all statistical", "0.40"],
        ["all systematic", "1.20"],
        ["total", "1.26"],
    ]
    widths = [bar.get_width() for bar in ax.patches]
    assert widths == pytest.approx([1.3, -0.5, 0.4, 0, 0.4, 1.2, 1.6**0.5])
    assert [bar.get_center()[1] for bar in ax.patches] == pytest.approx(
        ax.get_yticks()[1:]
    )
    assert ax.get_xlim()[0] < -0.5
    assert legend(ax) == ["subtracts in quadrature"]
    assert ax.get_xlabel() == "error of m [kg]"


def test_the_smallest_of_many_lines_are_added_in_quadrature():
    lines = {f"s{k}": 1.0 for k in range(75)}
    ax = rc.plot.breakdown(Breakdown("m", 5, 75**0.5, lines, (), None, None))
    assert table(ax)[-2:] == [["16 others", "4.0"], ["total", "8.7"]]


def test_rows_of_a_stability():
    ax = rc.plot.stability(STABILITY)
    assert table(ax)[1:] == [
        ["unchanged", "5.00 ± 0.50"],
        ["without", "", "shift"],
        ["A", "4.50 ± 0.70", "−1.00σ"],
        ["B", "not determined", ""],
        ["correlation known", "lower end", "upper end"],
        ["large", "5.10 ± 0.20", "4.90 ± 0.40"],
        ["small", "5.00 ± 0.49", "5.00 ± 0.50"],
    ]
    assert bars(ax, "A") == pytest.approx(np.array([[3.8, 5.2]]))
    assert not len(bars(ax, "B"))
    assert bars(ax, "large") == pytest.approx(np.array([[4.9, 5.3], [4.5, 5.3]]))
    assert np.unique(shades(ax)[0][:, 0]) == pytest.approx([4.5, 5.5])
    marks = {own.get_marker(): own.get_xdata()[0] for own in ax.lines}
    keys = [own.get_marker() for own in ax.get_legend().findobj(Line2D)]
    shown = [marks[key] for key in keys if key in ("v", "^")]
    assert [text.get_text() for text in ax.get_legend().get_texts()] == [
        "lower end",
        "upper end",
    ]
    assert shown == [5.1, 4.9]


def test_tables_leave_each_other_alone():
    first, second = rc.plot.breakdown(BREAKDOWN), rc.plot.stability(STABILITY)
    third = rc.plot.fit(rc.Measurement([1], [1], 1))
    assert len({first.figure, second.figure, third.figure}) == 3
    assert table(rc.plot.breakdown(BREAKDOWN, ax=second)) == table(first)


def test_tables_side_by_side_need_no_layout():
    figure = plt.figure()
    rc.plot.stability(STABILITY, ax=figure.add_subplot(121))
    rc.plot.breakdown(BREAKDOWN, ax=figure.add_subplot(122))
    assert not unreadable(figure)


@pytest.mark.parametrize(
    ("name", "other"), [("breakdown", STABILITY), ("stability", 1)]
)
def test_other_results_are_refused(name, other):
    with pytest.raises(TypeError, match=f"must come from robustcost.{name}"):
        getattr(rc.plot, name)(other)
