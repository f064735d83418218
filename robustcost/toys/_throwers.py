"""Giving each term of a cost the correlation that its toys are drawn with."""

from collections.abc import Mapping
from typing import Any

from robustcost.inference import Fit, least_favourable
from robustcost.measurement import Correlations, for_each_term
from robustcost.terms import PointsTerm, Thrower

WORST = "worst"


def asks_for_worst(correlation: Correlations) -> bool:
    """Tell whether any term is to be drawn with its least favourable correlation."""
    entries: Any = [correlation]
    if isinstance(correlation, Mapping):
        entries = correlation.values()
    for text in (texts := [entry for entry in entries if isinstance(entry, str)]):
        if text != WORST:
            raise ValueError(
                f"correlation must be a number, a matrix or {WORST!r}, got {text!r}"
            )
    return bool(texts)


def throwers(fit: Fit, correlation: Correlations, index: int) -> list[Thrower]:
    """Check that toys can be drawn at the fit's values, and return how.

    The worst correlation is that for the parameter at `index`.
    """
    takers = [term.doubts_correlation for term in fit.terms]
    if not any(takers):
        takers = [term.assumes_independence for term in fit.terms]
    if not any(takers) and not isinstance(correlation, Mapping | str | None):
        raise ValueError(
            "cost has no term with unknown correlations. Pass correlation=None, or "
            "{position: correlation} to override what a term states."
        )
    dealt: list[Any] = for_each_term(correlation, takers)
    worst = [
        term
        for term, own in zip(fit.terms, dealt, strict=True)
        if isinstance(own, str) and isinstance(term, PointsTerm)
    ]
    if worst:
        for term, noise in zip(worst, least_favourable(fit, worst, index), strict=True):
            dealt[term.position] = noise
    pairs = zip(fit.terms, dealt, strict=True)
    return [term.thrower(fit.values, own) for term, own in pairs]
