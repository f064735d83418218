"""Assumed against actual significance."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes

from robustcost._typing import Array
from robustcost.plot._axes import SideAxes, given_or_current
from robustcost.plot._labels import legend_entry
from robustcost.toys import Significance, curves_of


def significance(
    results: Significance | Mapping[str, Significance],
    *,
    ax: Axes | Sequence[Axes] | None = None,
) -> tuple[Axes, Axes]:
    """Draw cumulative distributions, and assumed against actual significance level.

    Above the diagonal of the second panel, a statistic rejects the truth too often.

    Parameters
    ----------
    results : Significance, or mapping of them
        From `toys.significance`, by label.
    ax : Axes or pair of Axes, optional
        Where to draw. One is split into the two panels.

    Examples
    --------
    >>> import robustcost as rc
    >>> correlation = rc.toys.equal_correlations(10, 0.9)
    >>> toys = rc.toys.significance(rc.Naive(), correlation, n_toys=1000, rng=1)
    >>> left, right = rc.plot.significance({"ρ = 0.9": toys})
    """
    by_label = results if isinstance(results, Mapping) else {"toys": results}
    if not by_label or not all(isinstance(r, Significance) for r in by_label.values()):
        raise TypeError("results must come from robustcost.toys.significance")
    if ax is None or isinstance(ax, Axes):
        left = given_or_current(ax)
        right = SideAxes(left).add("right", "100%", 0.8)
    else:
        left, right = ax
    by_statistic: dict[str, list[Array]] = {}
    lowest, widest = 1.0, 0.0
    for label, result in by_label.items():
        statistic, curve, levels = curves_of(result)
        values, _, actual = curve
        (line,) = left.plot(values, actual, label=legend_entry(label))
        right.loglog(*levels, color=line.get_color())
        by_statistic.setdefault(statistic, []).append(curve)
        lowest = min(lowest, levels[0].min())
        widest = max(widest, float(np.interp(0.99, actual, values)))

    for curves in by_statistic.values():
        values, assumed, _ = np.hstack(curves)
        order = np.argsort(values)
        (expected,) = left.plot(values[order], assumed[order], "k:")
    expected.set_label("assumed")
    right.loglog([lowest, 1], [lowest, 1], "k:")
    left.set(xlabel="statistic", ylabel="cumulative probability")
    left.set(xlim=(0, widest), ylim=(0, 1.02))
    right.set(xlabel="assumed significance level", ylabel="actual significance level")
    right.set(xlim=(lowest, 1), ylim=(lowest / 3, 1))
    left.legend()
    return left, right
