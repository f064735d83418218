"""The data sets and models on one pair of panels, which are drawn as a whole."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.container import Container
from matplotlib.ticker import MaxNLocator, ScalarFormatter
from matplotlib.typing import ColorType

from robustcost.plot._axes import (
    Panels,
    folded,
    legend_entry,
    level_entry,
    next_colour,
    safe,
)
from robustcost.plot._marks import (
    draw_bands,
    draw_curve,
    draw_data,
    draw_integrals,
    draw_rings,
)
from robustcost.plot._models import Model
from robustcost.plot._points import DataSet
from robustcost.plot._positions import Axis, axis_for, distinct

_MARKERS = "osD^vP<>Xp"
_DASHES = "-", "--", "-.", ":"
_FEW_POINTS = 60
_LEVEL_CHARACTERS = 45


class Sheet:
    """Each addition redraws all, since colours, names and slots depend on the rest."""

    def __init__(self, ax: Axes) -> None:
        self._ax, self._panels = ax, Panels(ax)
        self._below: Axes | None = None
        self._beside: Axes | None = None
        self._drawn: list[Artist] = []
        self._containers: list[tuple[Axes, Container]] = []
        self._start()

    def _start(self) -> None:
        self._sets: list[DataSet] = []
        self._models: list[Model] = []
        self._colours: dict[DataSet | Model, ColorType] = {}
        self._axis: Axis | None = None
        self._labels = {"x": "", "y": ""}

    @classmethod
    def on(cls, ax: Axes) -> "Sheet":
        """Return the sheet of these axes; clearing them empties it."""
        if "_robustcost_sheet" not in vars(ax):
            vars(ax)["_robustcost_sheet"] = cls(ax)
        sheet: Sheet = vars(ax)["_robustcost_sheet"]
        if not set(sheet._drawn) & set(ax.get_children()):
            sheet._start()
        return sheet

    def add(
        self, sets: Sequence[DataSet], models: Sequence[Model], colour: str | None
    ) -> None:
        """Draw these too; the `colour` is that of the models, or else of the sets."""
        # Points that are drawn already are not drawn again.
        twins = {new: next(filter(new.is_same, self._sets), new) for new in sets}
        for new, twin in twins.items():
            twin.name = new.name or twin.name
        for model in models:
            model.move_to(twins)
        self._sets = list(dict.fromkeys([*self._sets, *twins.values()]))
        earlier = self._models
        if len(models) == 1:
            models = [next((m for m in earlier if m.absorb(models[0])), models[0])]
        self._models = list(dict.fromkeys([*earlier, *models]))
        if colour is not None:
            self._colours |= dict.fromkeys(models or twins.values(), colour)
        if self._models and self._below is None:
            self._below = self._panels.add("bottom", "30%", 0.08, share_x=True)
        count = sum(len(each.integrals) for each in self._sets)
        if count and self._beside is None:
            self._beside = self._panels.add("right", f"{6 + 4 * count}%", 0.1)
        axis = axis_for(self._sets)
        with self._replacing(axis):
            self._draw(axis)
            self._frame(axis)
        self._axis = axis
        self._ax.legend()

    @contextmanager
    def _replacing(self, axis: Axis) -> Iterator[None]:
        """Remove what the sheet drew before, and note what it draws now."""
        panels = [ax for ax in (self._ax, self._below, self._beside) if ax is not None]
        present = {artist for ax in panels for artist in ax.get_children()}
        for artist in present.intersection(self._drawn):
            artist.remove()
        for ax, container in self._containers:
            ax.containers[:] = [c for c in ax.containers if c is not container]
        for ax in panels:
            is_same_axis = self._axis is not None and self._axis.is_real == axis.is_real
            if self._drawn and not (ax is self._ax and is_same_axis):
                ax.relim()
        counts = [len(ax.containers) for ax in panels]
        try:
            yield
        finally:
            self._drawn = [
                a for ax in panels for a in ax.get_children() if a not in present
            ]
            self._containers = [
                (ax, container)
                for ax, count in zip(panels, counts, strict=True)
                for container in ax.containers[count:]
            ]

    # Who gets which colour and name

    def _models_of(self, data: DataSet) -> list[Model]:
        return [model for model in self._models if data in model.matches]

    def _partner(self, data: DataSet) -> Model | None:
        """Return the model that shares its colour and name with one of several sets."""
        models = self._models_of(data)
        is_pair = len(models) == 1 and len(models[0].matches) == 1
        return models[0] if is_pair and len(self._sets) > 1 else None

    def _colour(self, owner: DataSet | Model) -> ColorType:
        if owner in self._colours:
            return self._colours[owner]
        if isinstance(owner, Model):
            if len(self._models) == 1 and len(owner.matches) > 1:
                return "k"
        elif len(self._sets) == 1:
            return "k"
        elif (partner := self._partner(owner)) is not None:
            return self._colour(partner)
        return self._colours.setdefault(owner, next_colour(self._ax))

    def _colour_at(self, model: Model, sets: Sequence[DataSet]) -> ColorType:
        """Return a set's colour for what belongs to it alone, or else the model's."""
        is_own = len(sets) == 1 < len(self._sets) and len(self._models_of(sets[0])) == 1
        return self._colour(sets[0] if is_own else model)

    def _set_name(self, data: DataSet) -> str:
        partner = self._partner(data)
        if name := data.name or (partner.name if partner else None):
            return name
        if len(self._sets) == 1:
            return "data"
        names = [each.own_name for each in self._sets]
        is_telling = data.own_name and names.count(data.own_name) == 1
        return data.own_name if is_telling else f"data {self._sets.index(data) + 1}"

    def _model_name(self, model: Model) -> str:
        number = f" {self._models.index(model) + 1}" * (len(self._models) > 1)
        return f"model{number}" if model.name is None else model.name

    # Drawing

    def _draw(self, axis: Axis) -> None:
        ax, count = self._ax, sum(len(each.y) for each in self._sets)
        size = 4 if count < _FEW_POINTS else 2
        styles: dict[DataSet, dict[str, Any]] = {}
        for k, data in enumerate(self._sets):
            styles[data] = {"marker": _MARKERS[k % len(_MARKERS)], "markersize": size}
            name, colour = self._set_name(data), self._colour(data)
            draw_data(ax, data, axis, name, color=colour, **styles[data])
        for model in self._models:
            self._draw_curves(model, axis)
            draw_rings(ax, model, axis, size, self._colour(model))
            for data, match in model.matches.items():
                assert self._below is not None
                x, colour = axis.positions[data], self._colour_at(model, [data])
                self._below.plot(x, match.pulls, ls="", color=colour, **styles[data])
        if self._beside is not None:
            ratios = [
                (data, match.integrals, self._colour_at(model, [data]))
                for model in self._models
                for data, match in model.matches.items()
            ]
            colours = {data: self._colour(data) for data in self._sets}
            draw_integrals(self._beside, colours, ratios)
        ax.autoscale_view()

    def _draw_curves(self, model: Model, axis: Axis) -> None:
        first = next(iter(model.matches))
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
            draw_curve(self._ax, model, curve, axis, color=colour, label=label, **style)
            draw_bands(self._ax, curve, axis, colour)
            label = ""

    def _curve_entry(self, model: Model) -> str:
        """Return the legend's text; none if the entry of its data says it all."""
        first = next(iter(model.matches))
        is_merged = self._partner(first) is model and not (model.name and first.name)
        name = self._set_name(first) if is_merged else self._model_name(model)
        if bands := max((curve.bands for curve in model.curves), key=len):
            levels = " and ".join(level_entry(None, band.cl) for band in bands)
            return f"{legend_entry(name)}, {levels} band{'s' * (len(bands) > 1)}"
        return "" if is_merged else legend_entry(name)

    def _frame(self, axis: Axis) -> None:
        """Label the axes, but leave what the user has written there."""
        ax, lowest = self._ax, self._below or self._ax
        y_name = distinct(each.y_name for each in self._sets)
        if len({each.own_name for each in self._sets}) > 2:
            y_name = ""
        labels = {"x": safe(axis.name), "y": folded(y_name or "y")}
        if self._below is not None:
            self._frame_pulls(self._below)
        for key, line in ("x", lowest.xaxis), ("y", ax.yaxis):
            if line.get_label_text() in ("", self._labels[key]):
                line.set_label_text(labels[key])
        self._labels = labels
        if axis.ticks:
            texts = [safe(text) for text in axis.ticks.values()]
            is_level = len(texts) * (max(map(len, texts)) + 1) < _LEVEL_CHARACTERS
            slant: dict[str, Any] = {"rotation": 45, "ha": "right"}
            style = slant | {"rotation": 0, "ha": "center"} if is_level else slant
            lowest.set_xticks(list(axis.ticks), texts, rotation_mode="anchor", **style)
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
            np.concatenate([m.pulls for f in self._models for m in f.matches.values()])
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
        assert self._below is not None
        label, shown = self._ax.xaxis.label, self._below.xaxis.label
        shown.set(text=label.get_text(), color=label.get_color())
        shown.set(x=label.get_position()[0], ha=label.get_horizontalalignment())
        shown.set_fontproperties(label.get_fontproperties())
