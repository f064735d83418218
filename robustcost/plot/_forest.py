"""The inputs of a combination, above their combined value."""

import re
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from iminuit import Minuit
from matplotlib.axes import Axes
from matplotlib.container import Container
from matplotlib.typing import ColorType

from robustcost._display import format_beside, format_exact, leading_error, with_unit
from robustcost._typing import Array
from robustcost.fitting import Targets
from robustcost.plot._axes import next_colour
from robustcost.plot._labels import with_minus_signs
from robustcost.plot._observables import Entry, Observable, observables_of
from robustcost.plot._table import BOLD, Row, Table, view_of

# An observable that would fill less of a common x axis than this needs its own.
_LEAST_SHARE = 0.2
_GROUP_STYLE = {"fontstyle": "italic", "color": "0.3"}
# What a group is called if the user has not named it.
_NUMBERED = re.compile(r"(part|term) \d+")


def forest(
    fit: Minuit,
    target: Targets = None,
    *,
    ax: Axes | None = None,
    stat: str | Sequence[str] | None = None,
) -> Axes:
    """Draw the inputs of a combination as rows, above the combined value and its band.

    Bars are total errors. Their inner part is that of the statistical sources, or of
    the independent ones if none is statistical. The combined numbers are those of
    `robustcost.breakdown`, and so are sharpened for each observable in turn.

    Parameters
    ----------
    fit : Minuit
        From `robustcost.combine`, or any other in which each point measures one
        parameter directly. It need not be fitted. Masked points are left out.
    target : str or sequence of str, optional
        The observables to draw; by default all.
    ax : Axes, optional
        Where to draw. A new figure is made as large as the rows need, and on other axes
        the text is made small enough.
    stat : str or sequence of str, optional
        The labels of the statistical sources, as for `robustcost.breakdown`.

    Examples
    --------
    >>> import robustcost as rc
    >>> errors = {"stat": rc.Error([0.3, 0.4], 0), "scale": rc.Error(0.5, (0, 0.5))}
    >>> data = rc.Measurement(["A", "B"], [10.2, 9.7], errors=errors)
    >>> ax = rc.plot.forest(rc.combine(data))
    """
    if not isinstance(fit, Minuit):
        raise TypeError(
            "fit must be a Minuit, such as robustcost.combine(data) returns; got "
            f"{type(fit).__name__}"
        )
    observables, is_statistical = observables_of(fit, target, stat)
    inner, outer = ("stat", "syst") if is_statistical else ("indep.", "other")
    inputs = [entry for own in observables for entry in own.inputs]
    is_split = any(e.inner.any() for e in inputs) and any(e.rest.any() for e in inputs)
    is_apart = _need_own_axes(observables)

    header = [f"value ± {inner} ± {outer}", "total"] if is_split else ["value ± error"]
    rows, sections = [Row("", header, height=1.3)], []
    for own in observables:
        if len(observables) > 1:
            rows.append(Row(own.name, (), BOLD, 1.3, has_rule_above=not is_apart))
        sections.append(list(_rows_of(own, is_split)))
        rows += [row for row, _ in sections[-1]]
        if is_apart and own is not observables[-1]:
            # Room for the ticks of its x axis.
            rows.append(Row(height=2.6))
    table = Table(ax, rows)
    ax, colour = table.ax, next_colour(table.ax)

    handles: dict[str, Container] = {}
    for own, section in zip(observables, sections, strict=True):
        panel = _own_axes(table, [row for row, _ in section]) if is_apart else ax
        handles |= _draw_section(table, panel, section, colour, is_split)
        if is_apart:
            table.set_x_axis(panel, _view([own]), _axis_label([own]))
    if not is_apart:
        table.set_x_axis(ax, _view(observables), _axis_label(observables))
    if is_split:
        table.draw_legend({inner: handles["inner"], "total": handles["total"]})
    return table.finish()


# The rows


def _rows_of(own: Observable, is_split: bool) -> Iterator[tuple[Row, Entry | None]]:
    """Yield the inputs under the headings of their groups, and then the result."""
    groups: dict[str, list[Entry]] = {}
    for entry in sorted(own.inputs, key=lambda entry: bool(entry.group)):
        groups.setdefault(entry.group, []).append(entry)
    has_headings = any(len(entries) > 1 for entries in groups.values())
    for group, entries in groups.items():
        if group and has_headings:
            yield Row(group, (), _GROUP_STYLE), None
        for entry in entries:
            name = entry.name if has_headings else _with_group(entry, own.inputs)
            height = 1.25 if entry.is_asymmetric else 1.0
            yield Row(name, _cells(entry, is_split), height=height), entry
    result = own.combined
    yield Row(result.name, _cells(result, is_split), BOLD, 1.5), result


def _with_group(entry: Entry, inputs: Sequence[Entry]) -> str:
    """Name the only point of a group, which is not worth a heading."""
    count = sum(other.name == entry.name for other in inputs)
    if entry.group in entry.name or (count == 1 and _NUMBERED.fullmatch(entry.group)):
        return entry.name
    return entry.group if count == len(inputs) > 1 else f"{entry.group}, {entry.name}"


def _cells(entry: Entry, is_split: bool) -> list[str]:
    if not entry.total.any():
        return [with_minus_signs(format_exact(entry.value))]
    has_parts = is_split and entry.inner.any()
    parts = [entry.inner, entry.rest] if has_parts else [entry.total]
    last = leading_error(entry.total.max(), *(part.max() for part in parts))

    def spelled(bars: Array) -> str:
        lower, upper = (with_minus_signs(format_beside(bar, last)) for bar in bars)
        if lower == upper:
            return f"± {upper}"
        stacked = rf"^{{+\mathrm{{{upper}}}}}_{{-\mathrm{{{lower}}}}}"
        return f"${stacked}$".replace("−", "{-}")

    text = " ".join(
        [with_minus_signs(format_beside(entry.value, last)), *map(spelled, parts)]
    )
    if not is_split:
        return [text]
    return [text if has_parts else f"{text} (total)", spelled(entry.total)]


# The picture


def _view(observables: Sequence[Observable]) -> tuple[float, float]:
    entries = [entry for own in observables for entry in own.entries]
    return view_of([e.value for e in entries], np.transpose([e.total for e in entries]))


def _need_own_axes(observables: Sequence[Observable]) -> bool:
    units = {entry.unit for own in observables for entry in own.inputs} - {""}
    narrowest = min(np.ptp(_view([own])) for own in observables)
    is_squeezed = narrowest < _LEAST_SHARE * np.ptp(_view(observables))
    return len(observables) > 1 and bool(len(units) > 1 or is_squeezed)


def _own_axes(table: Table, rows: Sequence[Row]) -> Axes:
    """Return axes beside these rows, in place of the table's own."""
    ax, (top, bottom) = table.ax, table.span(rows)
    ax.set(xticks=[], frame_on=False)
    panel = ax.inset_axes((0, top, 1, bottom - top), transform=ax.get_yaxis_transform())
    panel.set(ylim=(bottom, top), yticks=[])
    panel.tick_params(labelsize=table.font_size, pad=table.font_size / 4)
    panel.xaxis.label.set_fontsize(table.font_size)
    panel.xaxis.get_offset_text().set_fontsize(table.font_size)
    panel.xaxis.labelpad = table.font_size / 5
    return panel


def _axis_label(observables: Sequence[Observable]) -> str:
    inputs = [entry for own in observables for entry in own.inputs]
    names = {entry.quantity for entry in inputs if entry.quantity != entry.group} - {""}
    units = {entry.unit for entry in inputs} - {""}
    own_name = observables[0].name if len(observables) == 1 else "value"
    return with_unit(
        names.pop() if len(names) == 1 else own_name,
        units.pop() if len(units) == 1 else "",
    )


def _draw_section(
    table: Table,
    ax: Axes,
    section: Sequence[tuple[Row, Entry | None]],
    colour: ColorType,
    is_split: bool,
) -> dict[str, Container]:
    """Draw the rows of one observable, and return an example of each kind of bar."""
    *inputs, result = [(table.y(row), e) for row, e in section if e is not None]
    rows, size, handles = [row for row, _ in section], table.font_size, {}
    table.draw_band(ax, rows, result[1].value, result[1].total[0], colour)
    thick: dict[str, Any] = {"elinewidth": 0.22 * size, "capsize": 0.32 * size}
    for drawn, ink, marker in ([result], colour, "D"), (inputs, "k", "o"):
        y = np.array([place for place, _ in drawn])
        x = np.array([entry.value for _, entry in drawn])
        total, inner = np.transpose([[e.total, e.inner] for _, e in drawn], (1, 2, 0))
        handles["total"] = table.draw_bars(ax, y, x, total, color=ink, marker=marker)
        if is_split and (has := inner.any(axis=0)).any():
            bars = y[has], x[has], inner[:, has]
            handles["inner"] = table.draw_bars(ax, *bars, color=ink, ms=0, **thick)
    return handles
