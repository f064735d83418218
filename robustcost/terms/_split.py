"""From a Minuit or a cost to its terms."""

from dataclasses import replace
from typing import Any

import numpy as np
from iminuit import Minuit
from iminuit.cost import Cost, CostSum
from iminuit.util import describe

from robustcost._checks import real_array
from robustcost._typing import Array
from robustcost.cost import (
    computes_as,
    function_of,
    is_compiled,
    merged,
    needs_array,
    own_values,
    parameters_of,
    takes_one_array,
)
from robustcost.terms._term import Term


def terms_of(minuit: Minuit) -> tuple[list[Term], float]:
    """Return the terms, and the factor from their sum to the value that Minuit has."""
    function, everything = function_of(minuit), np.arange(minuit.npar)
    if is_compiled(minuit):
        # Only a Minuit can call it, and the user's must keep its count of calls.
        called = Minuit(function, np.array(minuit.values)).fcn
        return [
            Term(called, 0, everything, True, minuit.errordef, True)
        ], minuit.errordef
    terms = terms_of_cost(function, minuit.npar, takes_one_array(minuit))
    if _is_plain_sum(function):
        return terms, 1.0
    errordef = function.errordef if isinstance(function, Cost) else minuit.errordef
    return [replace(terms[0], errordef=errordef)], errordef


def terms_of_cost(function: Any, n_parameters: int, one_array: bool) -> list[Term]:
    """Match parameters by position, since Minuit may know them by other names."""
    everything = np.arange(n_parameters)
    if not _is_plain_sum(function):
        is_called = type(function).__call__ is not Cost.__call__
        errordef = getattr(function, "errordef", 1.0)
        kind = Term.kind_of(function)
        return [
            kind(merged([function])[0], 0, everything, one_array, errordef, is_called)
        ]
    names, costs = describe(function), list(function)
    terms = []
    for position, cost in enumerate(costs):
        own = parameters_of(cost)
        indices = np.array([names.index(name) for name in own], dtype=np.intp)
        if one_array and own:
            indices = everything
        kind = Term.kind_of(cost)
        terms.append(kind(cost, position, indices, one_array, cost.errordef))
    return terms


def _is_plain_sum(function: Any) -> bool:
    """Tell a sum that adds up its terms and nothing else."""
    is_sum = isinstance(function, CostSum) and computes_as(function, CostSum)
    return is_sum and type(function).__call__ is Cost.__call__


def terms_at(cost: Any, values: Any) -> tuple[list[Term], Array]:
    """Return the terms of a cost or a sum, and the vector of their parameters."""
    term, x = _alone(cost, values)
    if isinstance(cost, CostSum):
        return terms_of_cost(cost, len(x), term.one_array), x
    return [term], x


def _alone(cost: Cost, values: Any) -> tuple[Term, Array]:
    """Return a cost as a term, and its own parameters from what a user gives."""
    own = tuple(own_values(cost, values))
    x = real_array(own, "values").ravel()
    one_array = cost.npar == 1 and (len(x) > 1 or needs_array(cost, x[0]))
    if cost.npar and not one_array and len(x) != cost.npar:
        raise ValueError(
            f"values has {len(x)} entries, but the cost has {cost.npar} parameters. "
            "For a term of a sum, pass minuit.values."
        )
    term = Term.kind_of(cost)(cost, 0, np.arange(len(x)), one_array, cost.errordef)
    return term, x
