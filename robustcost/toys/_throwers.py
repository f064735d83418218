"""Giving each term of a cost the correlation that its toys are drawn with."""

from collections.abc import Mapping

from robustcost._typing import Array
from robustcost.measurement import Correlations, for_each_term
from robustcost.terms import Term, Thrower


def throwers(
    terms: list[Term], truth: Array, correlation: Correlations
) -> list[Thrower]:
    """Check that toys can be drawn for each term, and return how."""
    takers = [term.doubts_correlation for term in terms]
    if not any(takers):
        takers = [term.assumes_independence for term in terms]
    if not any(takers) and not isinstance(correlation, Mapping | None):
        raise ValueError(
            "cost has no term with unknown correlations. Pass correlation=None, or "
            "{position: correlation} to override what a term states."
        )
    pairs = zip(terms, for_each_term(correlation, takers), strict=True)
    return [term.thrower(truth, own) for term, own in pairs]
