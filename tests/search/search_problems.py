"""Problems from plain functions, and their results as plain numbers."""

import numpy as np

from robustcost import Fitted, Invariant
from robustcost.search import Derived, Problem, Residual, Summand, find_interval
from robustcost.statistics import Literal, Smoothed, SumOfSquares


class Counted:
    """A function of the parameters one by one, which counts its calls."""

    def __init__(self, function):
        self.function, self.calls = function, 0

    def __call__(self, *parameters):
        self.calls += 1
        return self.function(*parameters)


def of_vector(function):
    return function and (lambda x: np.atleast_1d(np.asarray(function(*x), dtype=float)))


def summand(function, objective, columns, jacobian=None, **options):
    z = of_vector(function)
    residual = Residual(z, objective, jacobian=of_vector(jacobian), **options)
    return Summand(lambda x: objective.value(z(x)), columns, residual)


def squares(function, jacobian=None, columns=None):
    return summand(function, SumOfSquares(), columns, jacobian)


def value(function, gradient=None):
    return Summand(lambda x: float(function(*x)), None, gradient=of_vector(gradient))


def hidden_squares(function):
    """The same sum of squares, of which the search sees only the value."""
    return value(lambda *x: np.sum(np.square(function(*x))))


def largest_square(function):
    return summand(function, Literal(Fitted(None), None), None, robust_df=4)


def invariant(function, n, **options):
    return summand(
        function,
        Smoothed(Invariant(**options), n, None),
        None,
        robust_df=1,
        ridge_blocks=(1,) * n,
    )


def problem(summands, start, limits=None, fixed=(), steps=0.1):
    start = np.array(start, dtype=float)
    n = len(start)
    free = ~np.isin(np.arange(n), fixed)
    lower, upper = np.array(
        [own or (-np.inf, np.inf) for own in limits or [None] * n], float
    ).T
    summands = tuple(
        Summand(
            s.value,
            np.flatnonzero(free) if s.columns is None else np.array(s.columns),
            s.residual,
            s.gradient,
        )
        for s in (summands if isinstance(summands, list) else [summands])
    )
    return Problem(
        summands,
        tuple("abcdefgh"[:n]),
        start,
        np.full(n, steps, float),
        lower,
        upper,
        free,
    )


def derived(function, n):
    return Derived("g", of_vector(function), np.arange(n))


def pieces(problem, target, threshold=1, effort=1, allowed=("lower",)):
    """Return the ends of each piece, which must come without further caveats."""
    if callable(target):
        target = derived(target, len(problem.values))
    found = find_interval(problem, target, threshold, effort)
    assert set(kinds(found)) <= set(allowed)
    return np.array([(low.position, high.position) for low, high in found.pieces])


def ends(*args, **options):
    (piece,) = pieces(*args, **options)
    return piece


def kinds(result):
    return [caveat.kind for caveat in result.caveats]


T = np.linspace(0, 5, 10)
COUNTS = 5 * np.exp(-T / 2) + 1 + np.random.default_rng(0).normal(0, 0.1, 10)


def decay(n, tau, floor):
    return (n * np.exp(-T / tau) + floor - COUNTS) / 0.1


def decay_profile(tau):
    """Return the chi-square of `decay` at the best amplitude and floor."""
    design = np.column_stack([np.exp(-T / tau), T**0])
    return np.linalg.lstsq(design, COUNTS)[1].item() / 0.01


def decay_ends():
    from scipy.optimize import brentq, minimize_scalar

    best = minimize_scalar(decay_profile, (1, 2, 4))
    return [
        brentq(lambda t: decay_profile(t) - best.fun - 1, best.x, far) for far in (1, 4)
    ]
