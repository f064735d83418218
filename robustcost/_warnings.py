"""The package's one warning category."""

import functools
import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import FrameType

# A cached property puts a frame of functools between two of ours.
_INSIDE = os.path.dirname(__file__) + os.sep, functools.__file__
_IS_SILENCED = ContextVar("is_silenced", default=False)
_COLLECTED: ContextVar[list[str] | None] = ContextVar("collected", default=None)


class RobustCostWarning(UserWarning):
    """A result may not mean what it seems to; the message names the remedy.

    Examples
    --------
    >>> import warnings
    >>> import robustcost as rc
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", rc.RobustCostWarning)
    """


def warn(message: str) -> None:
    """Warn, pointing at the first caller outside the package."""
    if is_silenced():
        return
    if (messages := _COLLECTED.get()) is not None:
        messages.append(message)
        return
    level = 1
    frame: FrameType | None = sys._getframe()
    while frame is not None and frame.f_code.co_filename.startswith(_INSIDE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, RobustCostWarning, stacklevel=level)


def is_silenced() -> bool:
    """Tell whether this runs within `silenced`."""
    return _IS_SILENCED.get()


@contextmanager
def silenced() -> Iterator[None]:
    """Drop this package's warnings and new progress bars, in this thread alone."""
    token = _IS_SILENCED.set(True)
    try:
        yield
    finally:
        _IS_SILENCED.reset(token)


@contextmanager
def collected() -> Iterator[list[str]]:
    """Put this package's warnings into a list instead, in this thread alone."""
    messages: list[str] = []
    token = _COLLECTED.set(messages)
    try:
        yield messages
    finally:
        _COLLECTED.reset(token)
