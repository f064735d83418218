"""The bias of least squares whose relative errors are sized by the measured values."""

import numpy as np

from robustcost._warnings import warn
from robustcost.measurement import Data

_TOLERATED_SIGMAS = 0.5


def warn_if_biased(data: Data) -> None:
    """Estimate Peelle's puzzle to second order, for a fit of the overall scale."""
    if data.sources is None or not data.sources.has_relative:
        return
    y, covariance = data.y, data.covariance
    relative = data.sources.changed(lambda _, s: s if s.relative else None).matrix(y)
    whitened = covariance.standardise(y)
    if not (information := whitened @ whitened):
        return
    weights = covariance.pull_back(y, whitened) / information
    inverse = np.divide(1, y, out=np.zeros_like(y), where=y != 0)
    bias = weights @ (np.diag(relative) * inverse + relative @ (inverse - 2 * weights))
    if (sigmas := abs(bias) * np.sqrt(information)) > _TOLERATED_SIGMAS:
        warn(
            "relative errors take their size from y here, which pulls the fit towards "
            f"zero by about {sigmas:.1f} standard deviations (Peelle's puzzle). "
            "robustcost.sharpen(minuit) sizes them by the prediction instead."
        )
