"""What can go wrong when data are put in a row."""

import re
from collections.abc import Sequence

from robustcost._warnings import warn
from robustcost.measurement._data import Data

_PREFIXED = re.compile(r"\b(?:[afpnuµμmkgt]|mu)?(b|ev)\b")


def warn_of_mixed_units(members: Sequence[Data]) -> None:
    """Warn of units that differ, since no member is converted."""
    # Parts may well measure different things, but pb beside fb is a slip.
    labels = {member.y_unit.lower() for member in members}
    is_slip = len({_PREFIXED.sub(r"\1", label) for label in labels}) < len(labels)
    units: dict[str, set[object]] = {
        "x": {member.units.x for member in members if member.units.x},
        "y": {u for m in members if (u := m.y_unit if is_slip else m.units.y)},
    }
    for kind, found in units.items():
        if len(found) > 1:
            warn(
                f"the measurements have different units of {kind}, and each keeps its "
                f"own: {sorted(found, key=str)}. Convert them if they share a model."
            )
