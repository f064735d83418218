"""Toy experiments whose errors follow the true value. Each returns a Minuit."""

import numpy as np
from iminuit import Minuit

import robustcost as rc

N = 20
X = np.linspace(0, 2, N)
FRACTIONS = 0.2 * np.exp(0.3 * np.random.default_rng(0).normal(size=N)).clip(0, 1)


def _mean(y, errors):
    data = rc.Measurement(X, y, errors=errors)
    return Minuit(rc.InvariantCost.from_measurement(data, lambda x, b: b), b=y.mean())


def normalisation(rng):
    y = (2 + X) * (1 + 0.2 * rng.normal()) + 0.05 * rng.normal(size=N)
    errors = {"stat": rc.Error(0.05, 0), "norm": rc.Error(0.2, 1, relative=True)}
    data = rc.Measurement(X, y, errors=errors)
    cost = rc.InvariantCost.from_measurement(data, lambda x, a, b: a + b * x)
    return Minuit(cost, a=2, b=1)


def unknown_percentages(rng):
    # The least favourable correlation: all points move by the smallest of the bars.
    v = FRACTIONS.min() / FRACTIONS
    z = v * rng.normal() + np.sqrt(1 - v**2) * rng.normal(size=N)
    return _mean(1 + FRACTIONS * z, {"sys": rc.Error(FRACTIONS, relative=True)})


def common_percentage(rng):
    y = np.full(N, 1 + 0.2 * rng.normal())
    return _mean(y, {"sys": rc.Error(0.2, relative=True)})


def counts(rng):
    return _mean(rng.poisson(4, N).astype(float), {"stat": rc.Error(np.sqrt, 0)})


def efficiencies(rng):
    stat = rc.Error(lambda p: np.sqrt(p * (1 - p) / 100), 0)
    return _mean(rng.binomial(100, 0.95, N) / 100, {"stat": stat})


# With the true value of b.
SETTINGS = {
    "a line with a normalisation error of 20%": (normalisation, 1),
    "10 to 20% of unknown correlation": (unknown_percentages, 1),
    "20%, fully correlated in truth": (common_percentage, 1),
    "√n, for counts of about 4": (counts, 4),
    "binomial, at an efficiency of 0.95": (efficiencies, 0.95),
}


def significances(name, n_toys, seed=1):
    """Return that of the true value in each toy."""
    (make, truth), rng = SETTINGS[name], np.random.default_rng(seed)
    return np.array([rc.hypotest(make(rng), "b", truth).sigma for _ in range(n_toys)])
