"""One panel of data sets and models, with the pulls below it."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.container import Container
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator, ScalarFormatter
from matplotlib.transforms import Bbox
from matplotlib.typing import ColorType

from robustcost._typing import Array, Indices
from robustcost.plot._axes import SideAxes, next_colour, shade
from robustcost.plot._datasets import Axis, DataSet, axis_for
from robustcost.plot._labels import (
    default_font_size,
    distinct,
    folded,
    legend_entry,
    level_entry,
    safe,
    width_of,
)
from robustcost.plot._models import Curve, Model

_MARKERS = "osD^vP<>Xp"
_DASHES = "-", "--", "-.", ":"
_FEW_POINTS = 60


class Panel:
    """Each addition redraws all, since colours, names and slots depend on the rest."""

    def __init__(self, ax: Axes) -> None:
        self._ax, self._sides = ax, SideAxes(ax)
        self._pulls_ax: Axes | None = None
        self._integrals_ax: Axes | None = None
        self._drawn: list[Artist] = []
        self._containers: list[tuple[Axes, Container]] = []
        # Whether it is one of several, and so has less room for a legend.
        self.is_small = False
        self._start()

    def _start(self) -> None:
        self.sets: list[DataSet] = []
        self._models: list[Model] = []
        self._colours: dict[DataSet | Model, ColorType] = {}
        self._axis: Axis | None = None
        self._labels = {"x": "", "y": ""}

    @classmethod
    def on(cls, ax: Axes) -> "Panel":
        """Return the panel of these axes; clearing them empties it."""
        if "_robustcost_panel" not in vars(ax):
            vars(ax)["_robustcost_panel"] = cls(ax)
        panel: Panel = vars(ax)["_robustcost_panel"]
        if not set(panel._drawn) & set(ax.get_children()):
            panel._start()
        return panel

    @property
    def axes(self) -> list[Axes]:
        """The main axes, and those of any pulls and integrals."""
        found = self._ax, self._pulls_ax, self._integrals_ax
        return [ax for ax in found if ax is not None]

    def add(
        self, sets: Sequence[DataSet], models: Sequence[Model], colour: str | None
    ) -> None:
        """Draw these too; the `colour` is that of the models, or else of the sets."""
        # Points that are drawn already are not drawn again.
        drawn = {new: next(filter(new.is_same, self.sets), new) for new in sets}
        for new, old in drawn.items():
            old.name = new.name or old.name
        for model in models:
            model.move_to(drawn)
        self.sets = list(dict.fromkeys([*self.sets, *drawn.values()]))
        earlier = self._models
        if len(models) == 1:
            models = [next((m for m in earlier if m.merge(models[0])), models[0])]
        self._models = list(dict.fromkeys([*earlier, *models]))
        if colour is not None:
            self._colours |= dict.fromkeys(models or drawn.values(), colour)
        if self._models and self._pulls_ax is None:
            self._pulls_ax = self._sides.add("bottom", "30%", 0.08, share_x=True)
        count = sum(len(each.integrals) for each in self.sets)
        if count and self._integrals_ax is None:
            self._integrals_ax = self._sides.add("right", f"{6 + 4 * count}%", 0.1)
        axis = axis_for(self.sets)
        with self._replacing(axis):
            self._draw(axis)
            self._frame(axis)
        self._axis = axis
        self._ax.legend(fontsize="small" if self.is_small else None)

    @contextmanager
    def _replacing(self, axis: Axis) -> Iterator[None]:
        """Remove what the panel drew before, and note what it draws now."""
        axes = self.axes
        present = {artist for ax in axes for artist in ax.get_children()}
        for artist in present.intersection(self._drawn):
            artist.remove()
        for ax, container in self._containers:
            ax.containers[:] = [c for c in ax.containers if c is not container]
        for ax in axes:
            is_same_axis = self._axis is not None and self._axis.is_real == axis.is_real
            if self._drawn and not (ax is self._ax and is_same_axis):
                ax.relim()
        counts = [len(ax.containers) for ax in axes]
        try:
            yield
        finally:
            self._drawn = [
                a for ax in axes for a in ax.get_children() if a not in present
            ]
            self._containers = [
                (ax, container)
                for ax, count in zip(axes, counts, strict=True)
                for container in ax.containers[count:]
            ]

    # Who gets which colour and name

    def _models_of(self, data: DataSet) -> list[Model]:
        return [model for model in self._models if data in model.predictions]

    def _only_model(self, data: DataSet) -> Model | None:
        """Return the model that shares its colour and name with one of several sets."""
        models = self._models_of(data)
        is_pair = len(models) == 1 and len(models[0].predictions) == 1
        return models[0] if is_pair and len(self.sets) > 1 else None

    def _colour(self, owner: DataSet | Model) -> ColorType:
        if owner in self._colours:
            return self._colours[owner]
        if isinstance(owner, Model):
            if len(self._models) == 1 and len(owner.predictions) > 1:
                return "k"
        elif len(self.sets) == 1:
            return "k"
        elif (model := self._only_model(owner)) is not None:
            return self._colour(model)
        return self._colours.setdefault(owner, next_colour(self._ax))

    def _colour_at(self, model: Model, sets: Sequence[DataSet]) -> ColorType:
        """Return a set's colour for what belongs to it alone, or else the model's."""
        is_own = len(sets) == 1 < len(self.sets) and len(self._models_of(sets[0])) == 1
        return self._colour(sets[0] if is_own else model)

    def _set_name(self, data: DataSet) -> str:
        model = self._only_model(data)
        if name := data.name or (model.name if model else None):
            return name
        if len(self.sets) == 1:
            return "data"
        names = [each.own_name for each in self.sets]
        is_telling = data.own_name and names.count(data.own_name) == 1
        return data.own_name if is_telling else f"data {self.sets.index(data) + 1}"

    def _model_name(self, model: Model) -> str:
        number = f" {self._models.index(model) + 1}" * (len(self._models) > 1)
        return f"model{number}" if model.name is None else model.name

    # Drawing

    def _draw(self, axis: Axis) -> None:
        ax, count = self._ax, sum(len(each.y) for each in self.sets)
        size = 4 if count < _FEW_POINTS else 2
        styles: dict[DataSet, dict[str, Any]] = {}
        for k, data in enumerate(self.sets):
            styles[data] = {"marker": _MARKERS[k % len(_MARKERS)], "markersize": size}
            name, colour = self._set_name(data), self._colour(data)
            _draw_data(ax, data, axis, name, color=colour, **styles[data])
        for model in self._models:
            self._draw_curves(model, axis)
            _draw_rings(ax, model, axis, size, self._colour(model))
            for data, prediction in model.predictions.items():
                assert self._pulls_ax is not None
                x, colour = axis.positions[data], self._colour_at(model, [data])
                self._pulls_ax.plot(
                    x, prediction.pulls, ls="", color=colour, **styles[data]
                )
        if self._integrals_ax is not None:
            ratios = [
                (data, prediction.integrals, self._colour_at(model, [data]))
                for model in self._models
                for data, prediction in model.predictions.items()
            ]
            colours = {data: self._colour(data) for data in self.sets}
            _draw_integrals(self._integrals_ax, colours, ratios)
        ax.autoscale_view()

    def _draw_curves(self, model: Model, axis: Axis) -> None:
        first = next(iter(model.predictions))
        dashes = _DASHES[self._models_of(first).index(model) % len(_DASHES)]
        style = {"linestyle": dashes, "linewidth": 1.3}
        label = self._curve_entry(model)
        # Different curves of one fit take the colours of their sets.
        is_by_set = axis.is_real and len(model.curves) > 1
        is_by_set &= model not in self._colours
        if is_by_set:
            self._ax.plot([], [], dashes, color=self._colour(model), label=label)
            label = ""
        for curve in model.curves:
            colour = self._colour_at(model, curve.sets if is_by_set else [])
            _draw_curve(
                self._ax, model, curve, axis, color=colour, label=label, **style
            )
            _draw_bands(self._ax, curve, axis, colour)
            label = ""

    def _curve_entry(self, model: Model) -> str:
        """Return the legend's text; none if the entry of its data says it all."""
        first = next(iter(model.predictions))
        is_merged = self._only_model(first) is model and not (model.name and first.name)
        name = self._set_name(first) if is_merged else self._model_name(model)
        if bands := max((curve.bands for curve in model.curves), key=len):
            levels = " and ".join(level_entry(None, band.cl) for band in bands)
            return f"{legend_entry(name)}, {levels} band{'s' * (len(bands) > 1)}"
        return "" if is_merged else legend_entry(name)

    def _frame(self, axis: Axis) -> None:
        """Label the axes, but leave what the user has written there."""
        ax, lowest = self._ax, self._pulls_ax or self._ax
        y_name = distinct(each.y_name for each in self.sets)
        if len({each.own_name for each in self.sets}) > 2:
            y_name = ""
        labels = {"x": safe(axis.name), "y": folded(y_name or "y")}
        if self._pulls_ax is not None:
            self._frame_pulls(self._pulls_ax)
        for key, line in ("x", lowest.xaxis), ("y", ax.yaxis):
            if line.get_label_text() in ("", self._labels[key]):
                line.set_label_text(labels[key])
        self._labels = labels
        if axis.ticks:
            _name_ticks(lowest, axis.ticks, ax.get_position(original=True))
        elif not axis.is_real:
            lowest.xaxis.set_major_locator(MaxNLocator("auto", integer=True))
            lowest.xaxis.set_major_formatter(ScalarFormatter())
        for panel in {ax, lowest}:
            for border in axis.borders:
                panel.axvline(border, color="0.8", linewidth=0.5, zorder=0.5)

    def _frame_pulls(self, below: Axes) -> None:
        below.axhspan(-1, 1, color="0.9", zorder=0)
        below.axhline(0, color="k", linewidth=0.6, zorder=1)
        pulls = np.abs(
            np.concatenate(
                [m.pulls for f in self._models for m in f.predictions.values()]
            )
        )
        reach = 1.2 * pulls[np.isfinite(pulls)].max(initial=2)
        below.set(ylabel="pull", ylim=(-reach, reach))
        label = self._ax.xaxis.label
        self._ax.tick_params(which="both", labelbottom=False)
        self._ax.xaxis.get_offset_text().set_visible(False)
        if label.get_visible():
            # The user holds the upper axes, but an x label belongs below the pulls.
            label.set_visible(False)
            label.add_callback(self._pass_label_down)
            self._pass_label_down(label)

    def _pass_label_down(self, _: Artist) -> None:
        assert self._pulls_ax is not None
        label, shown = self._ax.xaxis.label, self._pulls_ax.xaxis.label
        shown.set(text=label.get_text(), color=label.get_color())
        shown.set(x=label.get_position()[0], ha=label.get_horizontalalignment())
        shown.set_fontproperties(label.get_fontproperties())


def _name_ticks(ax: Axes, ticks: Mapping[float, str], cell: Bbox) -> None:
    """Write names level if they have room, and else slanted and small enough."""
    texts = [safe(text) for text in ticks.values()]
    width, height = np.multiply(cell.size, ax.figure.bbox.size) * 72 / ax.figure.dpi
    longest, size = max(map(width_of, texts)), default_font_size("xtick.labelsize")
    style: dict[str, Any] = {"rotation": 0, "ha": "center"}
    if size * len(texts) * (longest + 0.8) > 0.9 * width:
        size = min(size, 0.6 * width / len(texts), 0.6 * height / longest)
        style = {"rotation": 45, "ha": "right", "fontsize": size}
    ax.set_xticks(list(ticks), texts, rotation_mode="anchor", **style)


def _draw_data(ax: Axes, data: DataSet, axis: Axis, name: str, **style: Any) -> None:
    """Draw the total bars, with ticks across them where the independent errors end."""
    x, size, widths = axis.positions[data], style["markersize"], None
    if axis.is_real and data.edges is not None:
        widths = np.abs(data.edges - x)
        widths[~np.isfinite(widths)] = 0
    line = {"linestyle": "", "elinewidth": size / 4, "zorder": 3}
    label = legend_entry(name)
    ax.errorbar(x, data.y, data.total, widths, capsize=0, label=label, **line, **style)
    # A legend keeps clear of lines, but does not see error bars.
    tips = data.y + data.total * [[-1], [1]]
    path = np.vstack([tips, np.full(len(x), np.nan)]).T.ravel()
    ax.add_artist(Line2D(np.repeat(x, 3), path, linestyle=""))
    if (has_inner := data.independent.any(axis=0)).any():
        ends = data.y + data.independent * [[-1], [1]]
        ticks = np.tile(x[has_inner], 2), ends[:, has_inner].ravel()
        ax.plot(*ticks, "_", ms=1.6 * size, mew=size / 4, c=style["color"], zorder=3)


def _draw_curve(ax: Axes, model: Model, curve: Curve, axis: Axis, **style: Any) -> None:
    """Draw a model as a smooth line if it has one, and else at the points."""
    if curve.x is not None and curve.y is not None and axis.is_real:
        expected = [model.predictions[data].expected for data in curve.sets]
        heights = np.concatenate([*expected, *(data.y for data in curve.sets)])
        _draw_line(ax, curve.x, curve.y, heights, style)
        return
    for data in curve.sets:
        x, order, gaps = _outline(data, axis)
        y = model.predictions[data].expected[data.is_shown][order]
        if gaps is None:
            style |= {"linestyle": "", "marker": "_", "ms": 12, "mew": 1.5}
            ax.plot(x, y, **style)
        else:
            ax.plot(np.insert(x, gaps, np.nan), np.insert(y, gaps, np.nan), **style)
        style["label"] = None


def _draw_bands(ax: Axes, curve: Curve, axis: Axis, colour: ColorType) -> None:
    """Shade the bands of a curve: along a real x, or else at the points."""
    for rank, band in enumerate(curve.bands):
        fill = to_rgba(colour, 0.22 / (1 + rank / 2))
        ends = np.array([band.lower, band.upper])
        if curve.x is None:
            _shade_at_points(ax, curve.sets[0], axis, ends, band.best, fill)
        elif axis.is_real:
            shade(ax, band.x, ends, band.best, facecolor=fill)
        else:
            for data in curve.sets:
                x = data.x[data.is_shown]
                own = np.array([np.interp(x, band.x, end) for end in ends])
                _shade_at_points(ax, data, axis, own, band.best, fill)


def _shade_at_points(
    ax: Axes, data: DataSet, axis: Axis, ends: Array, best: Array, fill: ColorType
) -> None:
    x, order, gaps = _outline(data, axis)
    if gaps is None:
        x, order = np.repeat(x, 2), np.repeat(order, 2)
        x += np.resize([-1, 1], len(x)) * 0.01 * (np.ptp(x) or 1)
        gaps = np.arange(2, len(x), 2)
    for own, points in zip(np.split(x, gaps), np.split(order, gaps), strict=True):
        shade(ax, own, ends[:, points], best, facecolor=fill)


def _draw_line(
    ax: Axes, x: Array, y: Array, heights: Array, style: dict[str, Any]
) -> None:
    """Draw a curve whose poles between the points do not set the view."""
    ax.add_artist(Line2D(x, y, **style))
    heights = heights[np.isfinite(heights)]
    low, high = heights.min(), heights.max()
    floor = low / 2 if low > 0 else low - (high - low)
    is_near = (y >= floor) & (y <= high + (high - low))
    ax.update_datalim(np.transpose([x, y])[is_near])


def _outline(data: DataSet, axis: Axis) -> tuple[Array, Indices, Indices | None]:
    """Return the corners of a line through values at the shown points.

    Each has an x and a point. Last come the corners that follow a gap, or
    None if the points have neither a width nor an order.
    """
    x = axis.positions[data][data.is_shown]
    order = np.argsort(x, kind="stable")
    if not axis.is_real:
        edges = x + axis.widths[data][data.is_shown] * np.array([[-0.5], [0.5]])
    elif data.edges is not None and _are_bins(data.edges[:, data.is_shown]):
        edges = data.edges[:, data.is_shown]
    elif len(data.variables) == 1 and len(set(x)) == len(x) > 1:
        return x[order], order, order[:0]
    else:
        return x[order], order, None
    corners = edges[:, order].T.ravel()
    is_gap = np.abs(corners[1:-1:2] - corners[2::2]) > 1e-6 * np.diff(edges.T).min()
    return corners, np.repeat(order, 2), 2 * np.flatnonzero(is_gap) + 2


def _are_bins(edges: Array) -> bool:
    return bool(np.isfinite(edges).all() and (edges[0] < edges[1]).all())


def _draw_rings(
    ax: Axes, model: Model, axis: Axis, size: float, colour: ColorType
) -> None:
    """Ring the heaviest points of a sharpened fit."""
    rings = [
        np.array([axis.positions[data], data.y, own.weights])
        for data, own in model.predictions.items()
        if own.weights is not None
    ]
    x, y, weights = np.hstack([np.empty((3, 0)), *rings])
    if (is_ringed := weights >= model.ringed_weight).any():
        label = f"{weights[is_ringed].sum():.0%} of the weight"
        style: dict[str, Any] = {"ms": 3 * size, "mfc": "none", "c": colour}
        ax.plot(x[is_ringed], y[is_ringed], "o", label=label, **style)


def _draw_integrals(
    ax: Axes,
    colours: Mapping[DataSet, ColorType],
    ratios: Sequence[tuple[DataSet, Array, ColorType]],
) -> None:
    """Draw the predicted integrals over the measured ones."""
    places, count = {}, 0
    for data in colours:
        places[data] = count + np.arange(len(data.integrals))
        count += len(data.integrals)
    for data, values, colour in ratios:
        ax.plot(places[data], values, "_", ms=16, mew=2, color=colour)
    for data, own in places.items():
        if len(own):
            ones, bars = np.ones(len(own)), data.integral_bars
            ax.errorbar(own, ones, bars, fmt="o", ms=4, color=colours[data])
    ax.set(xticks=[], xlim=(-0.5, max(count, 1) - 0.5), ylabel="integral / data")
    ax.yaxis.tick_right()
    ax.yaxis.set_label_position("right")
