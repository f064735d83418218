"""How a measurement prints."""

from typing import TYPE_CHECKING

import numpy as np

from robustcost._checks import listed
from robustcost._display import Table, with_unit

if TYPE_CHECKING:
    from robustcost.measurement import Measurement

_ROWS_SHOWN = 12


def table_of(data: "Measurement") -> Table:
    """Return the first few points, and what else there is to know."""
    positions = iter(range(data.x.shape[-1]))
    norms, bars = data.normalisation_points, np.atleast_2d(data.yerror)
    error = "±{:.3g}" if len(bars) == 1 else "−{:.3g} +{:.3g}"
    rows = []
    for i in range(min(len(data), _ROWS_SHOWN)):
        where = "integral" if i in norms else _position(data, next(positions))
        rows.append([where, f"{data.y[i]:.6g}", error.format(*bars[:, i])])
    title = f"Measurement of {len(data)} points with {data._errors.description}"
    notes = [f"and {len(data) - len(rows)} more"] if len(data) > len(rows) else []
    if data._is_shape:
        notes.append("Predictions are rescaled to the data's integral.")
    if len(data.dropped):
        notes.append(f"Left out of the source: {listed(data.dropped)}")
    x_name = ", ".join(filter(None, data.x_names)) or "x"
    y_name = with_unit(data.name or "y", data.unit)
    return Table(title, [x_name, y_name, "error"], rows, notes)


def _position(data: "Measurement", index: int) -> str:
    if data.labels is not None and data.labels[index]:
        return data.labels[index]
    return ", ".join(f"{value:.6g}" for value in np.atleast_2d(data.x)[:, index])
