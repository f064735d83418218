"""Finding error sources by their labels, without guessing."""

import re
from collections.abc import Collection, Mapping

_NUMBERED = re.compile(r"(.*)_([0-9]+)", re.DOTALL)


def plain_label(label: str) -> str:
    """Return a label without what does not matter: case, spacing and a trailing dot."""
    return " ".join(label.casefold().split()).removesuffix(".").rstrip()


def match_label(
    label: str, rows: Mapping[str, Collection[int]], argument: str
) -> list[str]:
    """Return the one name that a label means, or all of "sys_1", "sys_2" for "sys".

    The exact spelling goes first. `rows` are those that each name applies to, and
    `argument` is what an error blames.
    """
    names = list(rows)
    if not isinstance(label, str):
        raise ValueError(f"{argument} must hold labels as text, got {label!r}")
    stems = _stems(names)
    for spell in str.strip, plain_label:
        key = spell(label)
        found = [n for n in names if key in (spell(n), spell(stems[n]))]
        if len({stems[name] for name in found}) > 1:
            raise ValueError(
                f"{argument} names {label!r}, which may be any of "
                f"{listed_labels(found)}. Spell it exactly."
            )
        if found:
            # In a row that has "sys" itself, "sys_1" is a part of it and no repeat.
            whole = (
                {row for n in found if stems[n] == n for row in rows[n]}
                if len(found) > 1
                else set()
            )
            is_total = any(
                stems[n] != n and not whole.isdisjoint(rows[n]) for n in found
            )
            return [n for n in found if stems[n] == n] if is_total else found
    raise ValueError(
        f"{argument} names the unknown label {label!r}. "
        f"Choose from {listed_labels(names)}."
    )


def listed_labels(names: list[str], most: int = 30) -> str:
    """Spell out the first few labels for a message."""
    short = [n if len(n) <= 80 else n[:77] + "..." for n in names[:most]]
    return f"{short}" + (f" and {len(names) - most} more" if len(names) > most else "")


def _stems(names: list[str]) -> dict[str, str]:
    """Map each name to itself, or to "sys" if it is one of "sys_1", "sys_2"."""
    known, stems = set(names), {}
    for name in names:
        parts = _NUMBERED.fullmatch(name)
        stems[name] = parts[1] if parts and f"{parts[1]}_1" in known else name
    return stems
