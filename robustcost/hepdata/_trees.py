"""YAML and JSON as plain lists, mappings and text, within limits.

Every scalar stays text: YAML's own typing would read ``010`` as 8. No tag is acted on.
"""

import json
import re
from collections.abc import Iterable
from typing import Any

import numpy as np

from robustcost._extras import needs
from robustcost.hepdata._table import (
    DOWNLOAD_HINT,
    MOST_BYTES,
    MOST_LEVELS,
    TRUNCATED_HINT,
)

# What an item counts towards the size limit, besides its text.
_ITEM_BYTES = 16
# Aliases may expand a file to this much, plus a multiple of its own length, so that
# the work stays in proportion to the file.
_FREE_BYTES, _MOST_GROWTH = 8 * 2**20, 24
_TOO_DEEP = f"the file is nested deeper than the limit of {MOST_LEVELS} levels. "
_STRING_OR_FILLER = re.compile(r'"(?:[^"\\]++|\\.)*+"?|[^"\[\]{}]++', re.DOTALL)


def parse_json(text: str) -> Any:
    """Return the one document of a JSON file."""
    brackets = np.frombuffer(_STRING_OR_FILLER.sub("", text).encode(), dtype=np.uint8)
    steps = np.isin(brackets, list(b"[{")).astype(np.int8) * 2 - 1
    if np.cumsum(steps, dtype=np.int32).max(initial=0) > MOST_LEVELS:
        raise ValueError(_TOO_DEEP + DOWNLOAD_HINT)
    try:
        return json.loads(text, parse_float=str, parse_int=str, parse_constant=str)
    except json.JSONDecodeError as error:
        raise ValueError(f"this is not valid JSON: {error}. {TRUNCATED_HINT}") from None


def parse_yaml(text: str) -> list[Any]:
    """Return the documents of a YAML stream."""
    with needs("pyyaml", extra="hepdata"):
        import yaml

    loader = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
    try:
        limit = min(_FREE_BYTES + _MOST_GROWTH * len(text), MOST_BYTES)
        return _build(yaml.parse(text, loader), limit)
    except yaml.YAMLError as error:
        reason = " ".join(str(error).replace('in "<unicode string>",', "at").split())
        hint = "Indent with spaces, not tabs." if "\n\t" in text else TRUNCATED_HINT
        raise ValueError(f"this is not valid YAML: {reason}. {hint}") from None


def _build(events: Iterable[Any], limit: int) -> list[Any]:
    """Assemble parser events, counting each alias at the size of what it repeats."""
    items: list[Any] = []
    opened: list[tuple[list[Any], str | None, int]] = []
    anchors: dict[str, tuple[Any, int]] = {}
    size = 0
    for event in events:
        kind, began = type(event).__name__, size
        if kind == "ScalarEvent":
            item, anchor = event.value, event.anchor
            size += _ITEM_BYTES + len(item)
        elif kind in ("MappingStartEvent", "SequenceStartEvent"):
            opened.append((items, event.anchor, size))
            items, size = [], size + _ITEM_BYTES
            if len(opened) > MOST_LEVELS:
                raise ValueError(_TOO_DEEP + DOWNLOAD_HINT)
            continue
        elif kind in ("MappingEndEvent", "SequenceEndEvent"):
            item = items if kind == "SequenceEndEvent" else _mapping(items)
            items, anchor, began = opened.pop()
        elif kind == "AliasEvent":
            if event.anchor not in anchors:
                raise ValueError(
                    f"the alias in line {event.start_mark.line + 1} refers to itself "
                    f"or to nothing. {DOWNLOAD_HINT}"
                )
            (item, repeated), anchor = anchors[event.anchor], None
            size += repeated
        else:
            continue
        if size > limit:
            raise ValueError(
                "with its aliases expanded, the file is larger than the limit of "
                f"{limit >> 20} MiB for a file of its length. {DOWNLOAD_HINT}"
            )
        if anchor is not None:
            anchors[anchor] = item, size - began
        items.append(item)
    return items


def _mapping(items: list[Any]) -> dict[str, Any]:
    try:
        mapping = dict(zip(items[::2], items[1::2], strict=True))
    except TypeError:
        raise ValueError(f"a key is not plain text. {DOWNLOAD_HINT}") from None
    merged = mapping.pop("<<", [])
    for defaults in merged if isinstance(merged, list) else [merged]:
        for key, value in defaults.items() if isinstance(defaults, dict) else ():
            mapping.setdefault(key, value)
    return mapping
