"""Giving each term of a cost the correlation that its toys are drawn with."""

from collections.abc import Mapping, Sequence
from typing import Any

from robustcost.errors import ENDS, Correlations, LeastFavourable, for_each_term
from robustcost.fitting import Fit, read_target
from robustcost.sharpening import Focus, Slopes, Tangent, tune
from robustcost.terms import PointsTerm, ToyGenerator

WORST = "worst"


def asks_for_worst(correlation: Correlations) -> bool:
    """Tell whether any term is to be drawn with its least favourable correlation."""
    entries: Any = [correlation]
    if isinstance(correlation, Mapping):
        entries = correlation.values()
    for text in (texts := [entry for entry in entries if isinstance(entry, str)]):
        if text != WORST and text not in ENDS:
            raise ValueError(
                "correlation must be a number, a matrix, 'lower', 'upper' or "
                f"{WORST!r}, got {text!r}"
            )
    return WORST in texts


def generators(fit: Fit, correlation: Correlations, index: int) -> list[ToyGenerator]:
    """Check that toys can be drawn at the fit's values, and return how.

    The worst correlation is that for the parameter at `index`.
    """
    is_open = [term.allows_correlation for term in fit.terms]
    if not any(is_open):
        is_open = [term.assumes_independence for term in fit.terms]
    if not any(is_open) and not isinstance(correlation, Mapping | str | None):
        raise ValueError(
            "cost has no term with unknown correlations. Pass correlation=None, or "
            "{position: correlation} to override what a term states."
        )
    own_correlations: list[Any] = for_each_term(correlation, is_open)
    worst = [
        term
        for term, own in zip(fit.terms, own_correlations, strict=True)
        if isinstance(own, str) and own == WORST and isinstance(term, PointsTerm)
    ]
    if worst:
        for term, noise in zip(worst, least_favourable(fit, worst, index), strict=True):
            own_correlations[term.position] = noise
    pairs = zip(fit.terms, own_correlations, strict=True)
    return [term.toy_generator(fit.values, own) for term, own in pairs]


def least_favourable(
    fit: Fit, terms: Sequence[PointsTerm], index: int
) -> list[LeastFavourable]:
    """Return for each of the terms the noise that is worst for one parameter."""
    truths = [term.true_values(fit.values) for term in terms]
    families = [
        term.data.bounds(truth, term.data.budget.with_valid_sources(truth))
        for term, truth in zip(terms, truths, strict=True)
    ]
    bounds = [family.equal_bound for family in families]
    slopes = Slopes.of(Tangent(fit, terms), bounds, [read_target(fit, index)])
    if not slopes.aims.size:
        raise ValueError(
            f"the cost does not depend on {fit.names[index]!r} at the true values, so "
            "no correlation is the worst for it. Leave it out of `parameters`."
        )
    found = tune(families, [slopes], Focus((1,)))
    entries = zip(families, found.shares, found.weights, strict=True)
    return [LeastFavourable(*entry) for entry in entries]
