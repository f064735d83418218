"""A progress bar that appears only once work has taken a while, and never in logs."""

import sys
import time
from typing import Self

from robustcost._warnings import is_silenced

_QUIET_SECONDS = 2.0
_REDRAW_SECONDS = 0.2
_WIDTH = 20


def _is_watched() -> bool:
    """Tell a terminal or a notebook, which redraw a line, from a log."""
    stream = sys.stderr
    try:
        return type(stream).__module__.startswith("ipykernel") or stream.isatty()
    except (AttributeError, ValueError):
        return False


class Progress:
    """Context manager that draws on standard error; without a total, a count."""

    def __init__(self, label: str, total: int | None = None) -> None:
        self._label = label
        self._total = total
        self._done = 0
        delay = _QUIET_SECONDS if _is_watched() and not is_silenced() else float("inf")
        self._next_draw = time.monotonic() + delay
        self._drawn = False

    def advance(self, steps: int = 1) -> None:
        """Count finished steps."""
        self._done += steps
        now = time.monotonic()
        if now >= self._next_draw:
            self._next_draw = now + _REDRAW_SECONDS
            self._draw(end="")

    def _draw(self, end: str) -> None:
        state = f"after {self._done} calls"
        if self._total:
            fraction = min(self._done / self._total, 1.0)
            state = f"[{'#' * int(fraction * _WIDTH):<{_WIDTH}}] {fraction:4.0%}"
        print(f"\r{self._label} {state}", end=end, file=sys.stderr, flush=True)
        self._drawn = True

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        if self._drawn:
            self._draw(end="\n")
