"""Type aliases shared by all layers."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.float64]
Flags: TypeAlias = NDArray[np.bool_]
Indices: TypeAlias = NDArray[np.intp]
Model: TypeAlias = Callable[..., Any]
# Number of independent residuals in each block; None where every point stands alone.
Sizes: TypeAlias = tuple[int, ...] | None
