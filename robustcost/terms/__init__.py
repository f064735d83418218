"""Any summand of a Minuit's cost as one `Term`; only here does its kind matter."""

# Importing a kind of term registers it.
from robustcost.cost import overwrite_errors, predicted, uses_gradient
from robustcost.terms import _binned, _squares  # noqa: F401
from robustcost.terms._measured import MeasuredTerm
from robustcost.terms._points import PointsTerm
from robustcost.terms._split import terms_at, terms_of, terms_of_cost
from robustcost.terms._term import Judgement, Term, ToyGenerator

__all__ = [
    "Judgement",
    "MeasuredTerm",
    "PointsTerm",
    "Term",
    "ToyGenerator",
    "overwrite_errors",
    "predicted",
    "terms_at",
    "terms_of",
    "terms_of_cost",
    "uses_gradient",
]
