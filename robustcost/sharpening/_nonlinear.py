"""Shares for a model that is not linear.

Shares that suit only the best fit would follow its noise: for a bump of free position,
they would go to the highest fluctuation. So they are tuned for all that the fit with
equal shares accepts, and their focus is judged on data without noise.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from robustcost._typing import Array
from robustcost.errors import Bound
from robustcost.fitting import Fit, Target, determined_basis, linear_spread
from robustcost.search import find_interval, find_minima
from robustcost.sharpening._shares import Estimator, Focus, Slopes, tune
from robustcost.sharpening._sizing import Sized
from robustcost.sharpening._tangent import Tangent, with_bounds

_MOST_POINTS = 60
# The end of an axis is drawn in until the cost rises by no more than this.
_HIGHEST_RISE, _HALVINGS = 2, 10
# An interval this near its linear estimate leaves a lower focus nothing to gain.
_NEARLY_LINEAR = 1.1
_LOWER_FOCUSES = 0.6, 0.4, 0.2, 0.0


def accepted_tangents(
    best: Tangent, bounds: Sequence[Bound], effort: int, with_axes: bool
) -> Iterator[Tangent]:
    """Yield those at the other accepted minima, and at the ends of each one's axes."""
    fit, terms = best.fit, best.terms
    others: Sequence[Array] = ()
    if effort and fit.has_box:
        bounded = with_bounds(fit, terms, bounds)
        others = find_minima(bounded.problem, 1, effort).points[1:_MOST_POINTS]
    minima = [best, *(Tangent(fit.at(x), terms) for x in others)]
    yield from minima[1:]
    n_with_axes = max((_MOST_POINTS - len(minima)) // (2 * int(fit.free.sum())), 1)
    for tangent in minima[: n_with_axes * with_axes]:
        yield from (Tangent(fit.at(x), terms) for x in _ends_of_axes(tangent, bounds))


def _ends_of_axes(tangent: Tangent, bounds: Sequence[Bound]) -> Iterator[Array]:
    fit, (axes, _) = tangent.fit, determined_basis(tangent.whitened(bounds))
    level = tangent.value(bounds, fit.values) + _HIGHEST_RISE
    for step in np.vstack([axes.T, -axes.T]):
        for halving in range(_HALVINGS):
            x = fit.values.copy()
            x[fit.free] += step / 2**halving
            x = np.clip(x, fit.lower, fit.upper)
            with np.errstate(all="ignore"):
                if tangent.value(bounds, x) < level:
                    yield x
                    break


def narrowest(
    tangent: Tangent,
    sized: Sized,
    slopes: Sequence[Slopes],
    found: Estimator,
    target: Target,
    effort: int,
) -> Estimator:
    """Lower the focus if neglecting other parameters widens the interval."""
    terms, x = tangent.terms, sized.x
    exact = [
        replace(term, cost=term.with_data(term.data.with_observed(term.true_values(x))))
        for term in terms
    ]

    def width(estimator: Estimator) -> float:
        problem = with_bounds(
            tangent.fit.at(x), exact, estimator.bounds
        ).problem_for_scans
        pieces = find_interval(problem, target.scanned, 1, effort).pieces
        return pieces[-1][1].position - pieces[0][0].position

    def linear_width(bounds: Sequence[Bound]) -> float:
        bounded: Fit = with_bounds(tangent.fit.at(x), terms, bounds)
        return 2 * math.sqrt(linear_spread(bounded, [target]).item())

    widths, aimed = [width(found)], linear_width(found.bounds)
    gain = slopes[0].error(sized.bounds) / slopes[0].error(found.bounds)
    if widths[0] < min(_NEARLY_LINEAR, gain) * aimed:
        return found
    tried = [found]
    for focus in _LOWER_FOCUSES:
        tried.append(tune(sized.families, slopes, Focus((focus,))))
        widths.append(width(tried[-1]))
    return tried[int(np.argmin(widths))]
