"""Profiles, regions and bands."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.patches import PathPatch
from matplotlib.path import Path

from robustcost.inference import Band, Profile, Region
from robustcost.plot._axes import check_result, given_or_current, shade
from robustcost.plot._labels import level_entry, safe


def profile(
    result: Profile,
    *,
    ax: Axes | None = None,
    label: str | None = None,
    color: str | None = None,
) -> Axes:
    """Draw a profile, its threshold and its interval's pieces. Call again to overlay.

    Parameters
    ----------
    result : Profile
        From `robustcost.profile`.
    ax : Axes, optional
        Where to draw.
    label, color : str, optional
        The fit's name in the legend, and its colour.

    Examples
    --------
    >>> from iminuit import Minuit
    >>> import robustcost as rc
    >>> cost = rc.InvariantCost([1, 2, 3], [4, 5, 5], 1, lambda x, mean: mean)
    >>> ax = rc.plot.profile(rc.profile(Minuit(cost, mean=4).migrad(), "mean"))
    """
    check_result(result, Profile)
    ax, interval = given_or_current(ax), result.interval
    order = np.argsort(result.values)
    values, delta = result.values[order], result.delta[order]
    name = level_entry(label, interval.cl)
    (curve,) = ax.plot(values, delta, color=color, label=name)
    ax.axhline(result.threshold, color=curve.get_color(), linestyle="--", linewidth=1)
    for ends in np.clip(interval.pieces, values[0], values[-1]):
        ax.axvspan(*ends, color=curve.get_color(), alpha=0.12, linewidth=0)
    previous_top = ax.get_ylim()[1] if not ax.get_autoscaley_on() else 0
    ax.set_ylim(0, max(1.9 * result.threshold, previous_top))
    ax.set(xlabel=safe(result.name), ylabel="cost − minimum")
    ax.legend()
    return ax


def region(
    results: Region | Sequence[Region],
    *,
    ax: Axes | None = None,
    label: str | None = None,
    color: str | None = None,
) -> Axes:
    """Draw the regions of one fit in shades of one colour. Call again to overlay.

    Parameters
    ----------
    results : Region or sequence of Region
        From `robustcost.region`, at one or several levels.
    ax, label, color
        As for `profile`.

    Examples
    --------
    >>> from iminuit import Minuit
    >>> import robustcost as rc
    >>> cost = rc.FittedCost([-1, 1], [0, 0], 1, lambda x, a, b: a + b * x)
    >>> minuit = Minuit(cost, a=1, b=0).migrad()
    >>> ax = rc.plot.region([rc.region(minuit, "a", "b", cl) for cl in (0.68, 0.95)])
    """
    levels = list(results) if isinstance(results, Sequence) else [results]
    for level in levels:
        check_result(level, Region, "each of results")
    if len({level.names for level in levels}) != 1:
        raise ValueError("results must be regions of the same two parameters")
    ax, names = given_or_current(ax), [safe(name) for name in levels[0].names]
    # Follow an earlier fit on these axes that has the parameters the other way round.
    turn = -1 if [ax.get_ylabel(), ax.get_xlabel()] == names else 1
    (marker,) = ax.plot(*levels[0].best[::turn], "+", color=color, zorder=3)
    for rank, level in enumerate(sorted(levels, key=lambda level: level.cl)):
        paths = [Path(curve[:, ::turn], closed=True) for curve in level.outlines]
        patch = PathPatch(
            Path.make_compound_path(*paths),
            facecolor=to_rgba(marker.get_color(), 0.3 / (1 + rank)),
            edgecolor=marker.get_color(),
            linestyle=("-", "--", ":")[min(rank, 2)],
            label=level_entry(label, level.cl),
        )
        ax.add_patch(patch)
    ax.autoscale_view()
    ax.set(xlabel=names[::turn][0], ylabel=names[::turn][1])
    ax.legend()
    return ax


def band(
    results: Band | Sequence[Band],
    *,
    ax: Axes | None = None,
    label: str | None = None,
    color: str | None = None,
) -> Axes:
    """Draw the best curve within its bands. An open end runs off the axes.

    Parameters
    ----------
    results : Band or sequence of Band
        From `robustcost.band`, at one or several levels.
    ax, label, color
        As for `profile`.

    Examples
    --------
    >>> from iminuit import Minuit
    >>> import robustcost as rc
    >>> def line(x, a, b):
    ...     return a + b * x
    >>> cost = rc.FittedCost([-1, 1], [0, 0], 1, line)
    >>> ax = rc.plot.band(rc.band(Minuit(cost, a=1, b=0).migrad(), line, range(5)))
    """
    levels = list(results) if isinstance(results, Sequence) else [results]
    if not levels:
        raise ValueError("results must hold at least one band")
    for level in levels:
        check_result(level, Band, "each of results")
        if level.x.ndim > 1:
            raise ValueError(f"only a band in one x can be drawn, got {len(level.x)}")
    ax, levels = given_or_current(ax), sorted(levels, key=lambda level: level.cl)
    order = np.argsort(levels[0].x)
    (curve,) = ax.plot(levels[0].x[order], levels[0].best[order], color=color)
    for rank, level in enumerate(levels):
        order, ends = np.argsort(level.x), np.array([level.lower, level.upper])
        shade(
            ax,
            level.x[order],
            ends[:, order],
            level.best,
            facecolor=to_rgba(curve.get_color(), 0.3 / (1 + rank)),
            label=level_entry(label, level.cl),
        )
    ax.legend()
    return ax
