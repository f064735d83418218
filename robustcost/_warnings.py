"""The package's one warning category."""

import os
import sys
import warnings
from types import FrameType

_PACKAGE = os.path.dirname(__file__) + os.sep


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
    level = 1
    frame: FrameType | None = sys._getframe()
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, RobustCostWarning, stacklevel=level)
