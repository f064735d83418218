"""How often the intervals of a whole fit hold the true values."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from iminuit.cost import Cost

from robustcost._checks import whole_number
from robustcost._display import Table, Tabular, format_error, format_result
from robustcost._frozen import FrozenMapping
from robustcost._typing import Array
from robustcost._warnings import warn
from robustcost.errors import Correlations
from robustcost.fitting import Fit
from robustcost.inference import one_of, read_cl
from robustcost.toys._chunks import Seed, run_in_chunks
from robustcost.toys._fits import METHODS, Setup, ToyFits
from robustcost.toys._generators import asks_for_worst, generators
from robustcost.toys._significance import binomial_error

_FITS_PER_CHUNK = 10


class MethodCoverage(NamedTuple):
    """How one method's intervals of one parameter did.

    Attributes
    ----------
    coverage : float
        The fraction of all toys whose interval holds the true value. A toy in which
        the method failed counts as a miss.
    error : float
        The binomial standard error of that fraction.
    median_width : float
        Of the intervals that were found; NaN if there are none.
    n_failed : int
        The number of toys in which the method gave no valid interval.
    """

    coverage: float
    error: float
    median_width: float
    n_failed: int


@dataclass(frozen=True, repr=False)
class Coverage(Tabular):
    """The result of `coverage`.

    Attributes
    ----------
    hesse, minos, interval, sharpened : mapping
        A `MethodCoverage` by parameter name. The last is for the `interval` of the fit
        that `sharpen` aims at that parameter.
    cl : float
        The nominal level, as a probability.
    n_toys : int
        The number of toys.
    n_invalid : int
        The number of toys in which MIGRAD found no valid minimum; the largest, if
        each parameter has toys of its own.
    """

    hesse: Mapping[str, MethodCoverage]
    minos: Mapping[str, MethodCoverage]
    interval: Mapping[str, MethodCoverage]
    sharpened: Mapping[str, MethodCoverage]
    cl: float
    n_toys: int
    n_invalid: int

    def _table(self) -> Table:
        rows = [
            [
                name,
                method,
                format_result(r.coverage, r.error),
                format_error(r.median_width),
                str(r.n_failed),
            ]
            for name in self.interval
            for method in METHODS
            for r in [getattr(self, method)[name]]
            if method != "sharpened" or self.sharpened is not self.interval
        ]
        title = f"coverage in {self.n_toys} toys at a nominal {self.cl:.4g}"
        header = ["parameter", "method", "coverage", "median width", "failed"]
        note = f"MIGRAD failed in {self.n_invalid} toys. Failures count as misses."
        return Table(title, header, rows, [note])


def coverage(
    cost: Cost,
    truth: Mapping[str, float] | Sequence[float],
    correlation: Correlations,
    *,
    n_toys: int,
    rng: Seed,
    cl: float = 0.6827,
    parameters: Sequence[str] | None = None,
    target: Sequence[str] | None = None,
    limits: Mapping[str, tuple[float | None, float | None]] | None = None,
    fixed: Sequence[str] = (),
    executor: Executor | None = None,
) -> Coverage:
    """Measure in toy fits the coverage of HESSE, MINOS, `interval` and `sharpen`.

    Toys keep the positions, errors and masks of the cost, which is not changed. Its
    terms are drawn independently, and each fit starts from the true values. Relative
    errors are drawn at the true values, and then sized by the toy's y.

    Parameters
    ----------
    cost : Cost
        A cost or a sum. Unbinned likelihoods and templates are not supported.
    truth : mapping or sequence of float
        The true parameter values, such as ``minuit.values``.
    correlation : float, array-like, str, mapping or None
        The true correlation, where it is open: a matrix, one number for all pairs as
        far as their range allows, or "lower" or "upper" for the ends of each range.
        It applies to each unknown source of each robust term, or if there is no
        such term to each ``LeastSquares``. ``{position: correlation}`` chooses terms of
        a sum. The others are drawn as they state, with zero for what they leave open.
        "worst" is the least favourable correlation, with toys for each parameter.
    n_toys, rng, executor
        As for `significance`.
    cl : float, optional
        The nominal level, as for `interval`.
    parameters, target : sequence of str, optional
        The parameters to study; by default all free ones.
    limits : mapping, optional
        Limits by parameter name, besides those of the model.
    fixed : sequence of str, optional
        Parameters that stay at their true values, besides those fixed by pyhf.

    Examples
    --------
    >>> from iminuit.cost import LeastSquares
    >>> import robustcost as rc
    >>> cost = LeastSquares(range(50), 0, 1, lambda x, mean: mean + 0 * x)
    >>> study = rc.toys.coverage(cost, {"mean": 0}, 0.9, n_toys=100, rng=1)
    >>> study.minos["mean"].coverage < 0.3
    True
    """
    if not isinstance(cost, Cost):
        raise TypeError(f"cost must be an iminuit cost or a sum of them, got {cost!r}")
    n_toys, logp = whole_number(n_toys, "n_toys"), read_cl(cl)
    setup = Setup.of(cost, truth, limits or {}, fixed)
    fit = Fit.at_values(setup.minuit(cost))
    parameters = one_of(parameters, target, "parameters")
    chosen = fit.free_names if parameters is None else parameters
    indices = [
        fit.index_of(p) for p in ([chosen] if isinstance(chosen, str) else chosen)
    ]
    if not indices:
        raise ValueError("parameters lists no free parameter")
    if n_toys * math.exp(logp) < 3:
        warn(
            f"{n_toys} toys cannot resolve the level cl={cl}. Take "
            f"n_toys={100 / math.exp(logp):.0f} to see a hundred misses."
        )
    sharpens = any(term.needs_bound for term in fit.terms)
    groups = [[i] for i in indices] if asks_for_worst(correlation) else [indices]
    ends, n_invalid = dict[int, Array](), 0
    for group in groups:
        work = ToyFits(
            generators(fit, correlation, group[0]), setup, group, cl, sharpens
        )
        chunks = list(run_in_chunks(work, n_toys, _FITS_PER_CHUNK, rng, executor))
        found = np.concatenate([chunk[0] for chunk in chunks])
        ends |= {index: found[:, k] for k, index in enumerate(group)}
        n_invalid = max(n_invalid, sum(chunk[1] for chunk in chunks))
    hesse, minos, interval, sharpened = (
        FrozenMapping(
            {fit.names[i]: _summarise(ends[i][:, method], fit.values[i]) for i in ends}
        )
        for method in range(len(METHODS))
    )
    sharpened, level = sharpened if sharpens else interval, -math.expm1(logp)
    return Coverage(hesse, minos, interval, sharpened, level, n_toys, n_invalid)


def _summarise(ends: Array, truth: float) -> MethodCoverage:
    lower, upper = ends.T
    found = ~np.isnan(lower)
    fraction = float(np.mean((lower <= truth) & (truth <= upper)))
    width = float(np.median((upper - lower)[found])) if found.any() else math.nan
    error = float(binomial_error(fraction, len(ends)))
    return MethodCoverage(fraction, error, width, int((~found).sum()))
