"""Which data sets share a panel, and where the panels lie."""

import math
from collections.abc import Callable, Sequence
from typing import Self

import numpy as np
from matplotlib.axes import Axes
from matplotlib.layout_engine import ConstrainedLayoutEngine

from robustcost._typing import Array
from robustcost.plot._axes import default_size, with_room_for_labels
from robustcost.plot._datasets import DataSet
from robustcost.plot._models import Model
from robustcost.plot._panel import Panel

# The data sets of one term, or of all the terms in one panel.
Sets = list[DataSet]

# Where no label tells, values that differ by more than this are different quantities.
_X_RATIO, _Y_RATIO = 10, 3
_MOST_COLUMNS = 3
# In inches: what the labels between two columns and between two rows need.
_GAPS = np.array([0.85, 0.65])


def by_panel(terms: Sequence[Sets], split: bool | None) -> list[Sets]:
    """Gather the terms that show one quantity; `split` says all or none do."""
    panels: list[Sets] = []
    for sets in terms:
        shared = (
            own
            for own in panels
            if (_go_together(own, sets) if split is None else not split)
        )
        if (found := next(shared, None)) is None:
            panels.append(list(sets))
        else:
            found += sets
    return panels


def _go_together(first: Sets, second: Sets) -> bool:
    pairs = [(a, b) for a in first for b in second]
    if any(_contradict(a, b) for a, b in pairs):
        return False
    return any(_look_alike(a, b) for a, b in pairs)


def _contradict(a: DataSet, b: DataSet) -> bool:
    """Tell whether they need different axes, by what is stated of both."""
    kinds = {(each.row is None, each.labels is None) for each in (a, b)}
    stated = (a.x_name, b.x_name), (a.x_unit, b.x_unit), (a.y_unit, b.y_unit)
    return len(kinds) > 1 or any(p and q and p != q for p, q in stated)


def _look_alike(a: DataSet, b: DataSet) -> bool:
    if a.model_id is not None and a.model_id == b.model_id:
        return True
    if a.y_unit != b.y_unit:
        return False
    if a.own_name and a.own_name == b.own_name:
        return True

    def are_near(size: Callable[[DataSet], float], ratio: float) -> bool:
        return max(size(a), size(b)) <= ratio * min(size(a), size(b))

    return are_near(_y_size, _Y_RATIO) and are_near(_x_size, _X_RATIO)


def _x_size(data: DataSet) -> float:
    return 1.0 if data.row is None else float(np.abs(data.x).max())


def _y_size(data: DataSet) -> float:
    sizes = (np.abs(data.y) + data.total[1])[data.is_shown]
    return float(np.median(sizes)) if len(sizes) else 0.0


class Grid:
    """The panels among which the user's axes are divided. The first is those axes."""

    def __init__(self, ax: Axes) -> None:
        self.ax, self._panels = ax, [Panel.on(ax)]
        self._cell = ax.get_subplotspec()

    @classmethod
    def on(cls, ax: Axes | None, count: int) -> Self:
        """Return that of the axes; a new figure is made large enough for `count`."""
        rows = math.ceil(count / _MOST_COLUMNS)
        shape = np.array([math.ceil(count / rows), rows])
        ax = with_room_for_labels(ax, default_size() * np.fmax(1, shape * [0.75, 0.85]))
        if "_robustcost_grid" not in vars(ax):
            vars(ax)["_robustcost_grid"] = cls(ax)
        grid: Self = vars(ax)["_robustcost_grid"]
        if not Panel.on(ax).sets and grid._panels[1:]:
            # Clearing the user's axes clears the whole picture.
            while grid._panels[1:]:
                for each in grid._panels.pop().axes:
                    if each in ax.figure.axes:
                        each.remove()
            grid._arrange()
        return grid

    def add(
        self,
        groups: Sequence[Sets],
        models: Sequence[Sequence[Model]],
        colour: str | None,
        log: str = "",
    ) -> None:
        """Draw each group of sets with its models."""
        for k, panel in enumerate(self._panels_for(groups)):
            panel.add(groups[k], models[k], colour)
            panel.axes[0].set(**{f"{axis}scale": "log" for axis in log})
        if self._panels[1:]:
            self.ax.figure.sca(self.ax)

    def _panels_for(self, groups: Sequence[Sets]) -> list[Panel]:
        """Return one for each group: that of its data or its quantity, or a new one."""
        if len(groups) == len(self._panels) == 1:
            return self._panels
        tests: list[Callable[[Sets, Sets], bool]] = [
            lambda drawn, sets: any(a.is_same(b) for a in drawn for b in sets),
            _go_together,
            lambda drawn, sets: not drawn,
        ]
        found: dict[int, Panel] = {}
        for test in tests:
            for k, sets in enumerate(groups):
                for panel in self._panels:
                    is_free = k not in found and panel not in found.values()
                    if is_free and test(panel.sets, sets):
                        found[k] = panel
        if new := [k for k in range(len(groups)) if k not in found]:
            figure = self.ax.figure
            if self._cell is None:
                left, bottom, right, top = self.ax.get_position(original=True).extents
                self._cell = figure.add_gridspec(
                    left=left, bottom=bottom, right=right, top=top
                )[0]
            found |= {k: Panel.on(figure.add_subplot(self._cell)) for k in new}
            self._panels += [found[k] for k in new]
            self._arrange()
        return [found[k] for k in range(len(groups))]

    def _arrange(self) -> None:
        """Divide the cell into panels whose shape is nearest to that of a figure."""
        assert self._cell is not None
        figure, count = self.ax.figure, len(self._panels)
        share = self._cell.get_position(figure.figure).size
        inches = np.multiply(share, figure.bbox.size) / figure.dpi

        def panel_size(shape: tuple[int, int]) -> Array:
            size: Array = (inches + _GAPS) / shape - _GAPS
            return np.fmax(size, 0.3)

        shapes = [(math.ceil(count / rows), rows) for rows in range(1, count + 1)]
        columns, rows = max(shapes, key=lambda own: min(panel_size(own) / [1.2, 1]))
        gaps = dict(
            zip(("wspace", "hspace"), _GAPS / panel_size((columns, rows)), strict=True)
        )
        if isinstance(figure.figure.get_layout_engine(), ConstrainedLayoutEngine):
            gaps = {}
        cells = self._cell.subgridspec(rows, columns, **gaps)
        for k, panel in enumerate(self._panels):
            for ax in panel.axes:
                ax.set_subplotspec(cells[k] if count > 1 else self._cell)
            panel.is_small = count > 1
