"""Error components that may not mean what the format says."""

import re
from pathlib import Path

import numpy as np

from robustcost._typing import Array
from robustcost._warnings import warn
from robustcost.errors import listed_labels
from robustcost.hepdata._components import Component, total_bars
from robustcost.hepdata._table import quoted

_TOTAL = re.compile(
    r"total|combined|(?<![a-z])tot(?:err|unc|sys|stat|(?![a-z]))"
    r"|stat[a-z]{0,7}\W{0,3}(?:[+&⊕]|and|oplus)\W{0,3}sys"
)
# All that a label says if it calls itself a total, and nothing more specific.
_GENERAL_WORDS = re.compile(
    r"total|tot|combined|stat(?:istic(?:al|s)?|s)?|sys(?:tematics?|t)?|errors?|err"
    r"|unc(?:ertaint(?:y|ies)|ert)?|exp(?:erimental)?|and|oplus|percent|[\W_]"
)
# A unit, as in "sys [%]", and not a size, as in "3% luminosity".
_PERCENT = re.compile(r"(?<![0-9\s\\$])[\s\\$]{0,4}%|^%|(?<![0-9] )per ?cent|\bpct\b")
_MOST_TOTALS = 50


def warn_of_ambiguities(
    path: Path, components: list[Component], are_chosen: bool
) -> None:
    """Warn of unsigned errors, unmarked percentages, and a total among its parts."""
    if unsigned := [c.label for c in components if c.is_unsigned]:
        warn(
            f"{path}: 'minus' of {listed_labels(unsigned)} is never negative, so it "
            "adds nothing to the lower error. If it is meant as a magnitude, pass "
            "unsigned_minus=True."
        )
    if unmarked := [
        c.label
        for c in components
        if c.is_absolute and _PERCENT.search(c.label.lower())
    ]:
        warn(
            f"{path}: the numbers of {listed_labels(unmarked)} have no percent sign, "
            "so they were read as absolute errors. If they are percentages, as the "
            f"label suggests, pass percent={listed_labels(unmarked)}."
        )
    if not are_chosen and (total := find_total(components)):
        names = [c.label for c in components if c.bars.any()]
        warn(
            f"{path}: {quoted(total.label)} stands beside other errors, and all of "
            f"{listed_labels(names)} were added. If it holds some of them, they count "
            "twice: choose components with errors=[...]."
        )


def bars_counted_once(components: list[Component], n: int) -> Array:
    """Return the least that the total errors are, if a total stands among its parts."""
    total = find_total(components)
    if total is None:
        return total_bars(components, n)
    others = total_bars((c for c in components if c is not total), n)
    bars: Array = np.maximum(total.bars, others)
    return bars


def find_total(components: list[Component]) -> Component | None:
    """Return a component that its label and its size show to hold others."""
    present = [c for c in components if c.plus.any() or c.minus.any()]
    named = [c for c in present if _TOTAL.search(c.label.lower())]
    named.sort(key=lambda c: -np.nansum(c.bars))
    return next((c for c in named[:_MOST_TOTALS] if _holds_others(c, present)), None)


def _holds_others(total: Component, components: list[Component]) -> bool:
    label = total.label.lower()
    parts = [
        c for c in components if c is not total and _may_hold(label, c.label.lower())
    ]
    size = total.bars.max(axis=0)
    rows = size > 0
    if not (parts and rows.any()):
        return False
    ratios = np.array([c.bars.max(axis=0)[rows] / size[rows] for c in parts])
    if not _GENERAL_WORDS.sub("", label):
        return bool(np.median(ratios, axis=1).min() < 1.1)
    # Under a more specific name, only the numbers can show a total.
    quadrature = np.sqrt((ratios**2).sum(axis=0))
    has_stat = any("stat" in c.label.lower() for c in parts)
    return bool(
        len(parts) > 1
        and (has_stat or "stat" not in label)
        and 0.9 < np.median(quadrature) < 1.25
    )


def _may_hold(total: str, part: str) -> bool:
    """Tell whether a part is of the kind that a total's label names."""
    has_stat, has_sys = "stat" in total, "sys" in total
    if has_stat and has_sys and not total.startswith("sys,"):
        return "stat" in part or "sys" in part
    return ("stat" in part) == has_stat if has_stat or has_sys else True
