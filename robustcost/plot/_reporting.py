"""The breakdown of an error, and the stability of a result."""

import math
from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba

from robustcost._display import format_beside, leading_error, with_unit
from robustcost.plot._axes import check_result, next_colour
from robustcost.plot._labels import with_minus_signs
from robustcost.plot._table import BOLD, Row, Table, view_of
from robustcost.reporting import Breakdown, Stability, Variation, spelled

_MOST_ROWS = 60
# The two ends of a range: their name, their marker, and their place in the row.
_ENDS = ("lower end", "v", -0.24), ("upper end", "^", 0.24)


def breakdown(result: Breakdown, *, ax: Axes | None = None) -> Axes:
    """Draw each source's part of an error as a bar, the largest first.

    The bars add in quadrature to the total. One that points to the left takes its
    square away. Of more than 60 sources, the smallest are gathered in one bar.

    Parameters
    ----------
    result : Breakdown
        From `robustcost.breakdown`.
    ax : Axes, optional
        As for `forest`.

    Examples
    --------
    >>> import robustcost as rc
    >>> errors = {"stat": rc.Error([0.3, 0.4], 0), "scale": rc.Error(0.5, (0, 0.5))}
    >>> fit = rc.combine(rc.Measurement(["A", "B"], [10.2, 9.7], errors=errors))
    >>> ax = rc.plot.breakdown(rc.breakdown(fit))
    """
    check_result(result, Breakdown)
    lines = sorted(result.sources.items(), key=lambda line: -abs(line[1]))
    if len(lines) > _MOST_ROWS:
        rest = np.array([size for _, size in lines[_MOST_ROWS - 1 :]])
        variance = rest @ np.abs(rest)
        size = math.copysign(math.sqrt(abs(variance)), variance)
        lines[_MOST_ROWS - 1 :] = [(f"{len(rest)} others", size)]
    sums = [("total", result.error)]
    if result.stat is not None and result.syst is not None:
        sums[:0] = ("all statistical", result.stat), ("all systematic", result.syst)
    last = leading_error(result.error, *(size for _, size in sums))
    rows = [
        Row(name, [with_minus_signs(format_beside(size, last))])
        for name, size in lines + sums
    ]
    rows[len(lines)].has_rule_above, rows[-1].style = True, BOLD
    sizes = np.array([size for _, size in lines + sums])
    # What rounds to zero needs no explanation.
    is_negative = sizes < -0.01 * result.error
    table = Table(ax, [Row(height=1.3)] * bool(is_negative.any()) + rows)

    ax, colour = table.ax, next_colour(table.ax)
    fills = [to_rgba(colour, 0.6)] * len(lines) + [to_rgba("0.65")] * len(sums)
    fills[-1] = to_rgba("0.25")
    bars = ax.barh([table.y(row) for row in rows], sizes, 0.68, color=fills)
    for k in np.flatnonzero(is_negative):
        bars[k].set(facecolor="white", edgecolor=colour, hatch="////")
    if is_negative.any():
        ax.plot([0, 0], table.span(rows), color="k", linewidth=0.8)
        table.draw_legend({"subtracts in quadrature": bars[is_negative.argmax()]})
    ends = 1.2 * sizes[is_negative].min(initial=0), 1.05 * sizes.max()
    table.set_x_axis(ax, ends, with_unit(f"error of {result.name}", result.unit))
    return table.finish()


def stability(result: Stability, *, ax: Axes | None = None) -> Axes:
    """Draw a result without each input, and with each open correlation known.

    The band is the unchanged result. Each open source has two bars, for the lower and
    the upper end of its range, and the one that matters most comes first. Of more than
    60 inputs, or sources, those that change the result most are shown.

    Parameters
    ----------
    result : Stability
        From `robustcost.stability`.
    ax : Axes, optional
        As for `forest`.

    Examples
    --------
    >>> import robustcost as rc
    >>> errors = {"stat": rc.Error([0.3, 0.4], 0), "scale": rc.Error(0.5, (0, 0.5))}
    >>> fit = rc.combine(rc.Measurement(["A", "B"], [10.2, 9.7], errors=errors))
    >>> ax = rc.plot.stability(rc.stability(fit))
    """
    check_result(result, Stability)

    def text(row: Variation) -> str:
        return with_minus_signs(spelled(row, result.error))

    unchanged = Variation(result.value, result.error, 0, math.nan)
    first = Row("unchanged", [text(unchanged)], BOLD, 1.4)
    each_input = {name: (row,) for name, row in result.without.items()}
    largest = _largest(each_input, result.error)
    without = {
        Row(name, [text(row), _shift(row)]): row
        for name, row in result.without.items()
        if name in largest
    }
    known = {
        Row(label, [text(end) for end in ends], height=1.3): ends
        for label, ends in _largest(result.known, result.error).items()
    }
    rows = [Row(height=1.3)] * bool(known) + [first]
    if without:
        name = _heading("without", len(without), len(result.without))
        rows += [Row(name, ["", "shift"], BOLD, 1.3, True), *without]
    if known:
        name = _heading("correlation known", len(known), len(result.known))
        rows += [Row(name, [end[0] for end in _ENDS], BOLD, 1.3, True), *known]
    table = Table(ax, rows)
    ax, colour = table.ax, next_colour(table.ax)
    table.draw_band(ax, rows[rows.index(first) :], result.value, result.error, colour)
    shown: list[Variation] = []

    def draw(found: Mapping[Row, Variation], offset: float, **style: object) -> object:
        finite = {row: own for row, own in found.items() if math.isfinite(own.error)}
        shown.extend(finite.values())
        y = [table.y(row) + offset for row in finite]
        values, errors = ([own[k] for own in finite.values()] for k in (0, 1))
        return table.draw_bars(ax, y, values, errors, **style)

    draw({first: unchanged}, 0, color=colour, marker="D")
    draw(without, 0, color="k")
    if known:
        handles = {}
        for k, (name, marker, offset) in enumerate(_ENDS):
            own = {row: ends[k] for row, ends in known.items()}
            handles[name] = draw(own, offset, color=("0.5", "k")[k], marker=marker)
        table.draw_legend(handles)
    view = view_of([own.value for own in shown], np.array([own.error for own in shown]))
    table.set_x_axis(ax, view, with_unit(result.name, result.unit))
    return table.finish()


def _largest(
    rows: Mapping[str, tuple[Variation, ...]], error: float
) -> dict[str, tuple[Variation, ...]]:
    """Return those that change the value or its error most, from the largest down."""

    def change(own: Variation) -> float:
        # It is infinite for a result that is not determined, whose shift is NaN.
        return math.hypot(own.shift, own.error / error - 1)

    kept = sorted(rows, key=lambda name: -max(map(change, rows[name])))[:_MOST_ROWS]
    return {name: rows[name] for name in kept}


def _heading(text: str, shown: int, count: int) -> str:
    return text if shown == count else f"{text} ({shown} of {count})"


def _shift(row: Variation) -> str:
    if not math.isfinite(row.error):
        return ""
    text = with_minus_signs(format_beside(row.shift, 0.1))
    return f"{text}σ" if text.startswith("−") else f"+{text}σ"
