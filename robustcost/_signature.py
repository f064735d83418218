"""The arguments of a user's function, for costs, bands and derived quantities alike."""

import inspect
from collections.abc import Callable, Container, Sequence
from functools import partial
from inspect import Parameter
from typing import Any

import numpy as np
from iminuit.util import describe

_STARRED = Parameter.VAR_POSITIONAL, Parameter.VAR_KEYWORD


class Signature:
    """The arguments after the first `n_leading`, but for those that a partial has set.

    Attributes
    ----------
    limits : dict
        Those that Minuit would take for parameters, with their annotated limits.
    """

    def __init__(self, function: Any, n_leading: int) -> None:
        if not callable(function):
            raise TypeError(f"expected a function of the parameters, got {function!r}")
        self._function = function
        # A vectorised function may hide its arguments behind *args.
        inner = function.pyfunc if isinstance(function, np.vectorize) else function
        self._is_set = dict(function.keywords) if isinstance(function, partial) else {}
        if self._is_set and not function.args and not hasattr(function, "_parameters"):
            inner = function.func
        described = list(describe(inner, annotations=True).items())[n_leading:]
        self.limits = {name: own for name, own in described if name not in self._is_set}
        try:
            found = list(
                inspect.signature(
                    function if self._is_set else inner
                ).parameters.values()
            )
        except ValueError:
            found = []
        self.is_variadic = any(a.kind is Parameter.VAR_POSITIONAL for a in found)
        named = [
            a for a in found if a.kind not in _STARRED and a.name not in self._is_set
        ]
        if not set(self.limits) <= {a.name for a in named}:
            # iminuit knows spellings that Python does not, such as `_parameters`.
            self.is_variadic = False
            named = [
                Parameter(name, Parameter.POSITIONAL_ONLY) for name in describe(inner)
            ]
        n_named = sum(a.kind is not Parameter.KEYWORD_ONLY for a in named[:n_leading])
        self._arguments = named[n_named:]

    @property
    def positional(self) -> list[str]:
        """The names that a cost gives values to."""
        return list(self.limits)

    def needed(self, known: Container[str]) -> list[str]:
        """Return the names that are `known`, or that have no default."""
        return [
            a.name for a in self._arguments if a.name in known or a.default is a.empty
        ]

    def stands_for(self, model: Any) -> bool:
        """Tell whether it is this model, perhaps with some arguments set by name."""
        is_wrapped = self._is_set and not self._function.args
        return bool(
            self._function == model or (is_wrapped and self._function.func == model)
        )

    def taking(self, names: Sequence[str]) -> Callable[..., Any]:
        """Return the function of its leading arguments and then of these, in order."""
        in_order = [
            a.name for a in self._arguments if a.kind is not Parameter.KEYWORD_ONLY
        ]
        function: Callable[..., Any] = self._function
        if list(names) == in_order[: len(names)]:
            return function
        return partial(_call, function, self._arguments, tuple(names))


def _call(
    function: Callable[..., Any],
    arguments: list[Parameter],
    names: tuple[str, ...],
    *values: Any,
) -> Any:
    split = len(values) - len(names)
    given = dict(zip(names, values[split:], strict=True))
    only_by_name = [a.name for a in arguments if a.kind is Parameter.KEYWORD_ONLY]
    by_name = {name: given[name] for name in only_by_name if name in given}
    in_order = [
        given.get(a.name, a.default) for a in arguments if a.name not in only_by_name
    ]
    return function(*values[:split], *in_order, **by_name)
