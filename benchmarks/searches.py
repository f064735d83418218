"""Prints the model calls of the searches, as ratios: python benchmarks/searches.py"""

import sys
import time

import numpy as np
import pyhf
from iminuit import Minuit
from iminuit.cost import LeastSquares
from iminuit.util import describe

import robustcost as rc
from robustcost.pyhf import HistFactoryCost


class Counted:
    """A model that counts its calls."""

    def __init__(self, function):
        self.function, self.calls = function, 0
        self._parameters = dict.fromkeys(describe(function))

    def __call__(self, *args):
        self.calls += 1
        return self.function(*args)

    def effort(self, job, *args, **options):
        before, began = self.calls, time.perf_counter()
        job(*args, **options)
        return self.calls - before, time.perf_counter() - began


def report(work, ours, beside, theirs):
    ratio = ours[0] / theirs[0]
    print(
        f"{work:<54} {ours[0]:6d} calls {ours[1]:7.3f} s {ratio:6.2f} × {beside}",
        flush=True,
    )


def line(x, a, b):
    return a + b * x


def decay(x, n, tau, floor):
    return n * np.exp(-x / tau) + floor


def peak(x, height, mu, width, n, tau):
    return height * np.exp(-0.5 * ((x - mu) / width) ** 2) + n * np.exp(-x / tau)


X = np.linspace(0, 10, 50)
TRUTHS = {line: (1, 2), decay: (10, 3, 1), peak: (4, 5, 0.6, 10, 4)}
LIMITS = {
    line: [(-10, 10)] * 2,
    decay: [(0, 100), (0.1, 30), (-10, 10)],
    peak: [(0, 20), (0, 10), (0.1, 3), (0, 50), (0.5, 20)],
}
KINDS = LeastSquares, rc.InvariantCost


def fit(function, kind, is_limited):
    truth, model = TRUTHS[function], Counted(function)
    y = function(X, *truth) + np.random.default_rng(1).normal(0, 0.3, len(X))
    minuit = Minuit(kind(X, y, 0.3, model), *truth)
    if is_limited:
        minuit.limits = LIMITS[function]
    label = f"{function.__name__}, {kind.__name__}" + ", limits" * is_limited
    return minuit.migrad(), model, label


def intervals():
    for function in TRUTHS:
        for kind in KINDS:
            for is_limited in False, True:
                minuit, model, label = fit(function, kind, is_limited)
                name = minuit.parameters[0]
                rc.interval(minuit, name)
                ours = model.effort(rc.interval, minuit, name)
                theirs = model.effort(minuit.minos, name)
                report(f"interval: {label}", ours, "MINOS", theirs)


def regions():
    for function, pair in (line, ("a", "b")), (peak, ("height", "width")):
        for is_limited in False, True:
            minuit, model, _ = fit(function, LeastSquares, is_limited)
            theirs = model.effort(minuit.mncontour, *pair)
            for kind in KINDS:
                minuit, model, label = fit(function, kind, is_limited)
                ours = model.effort(rc.region, minuit, *pair)
                report(f"region: {label}", ours, "mncontour of least squares", theirs)


def bands():
    x = np.linspace(0, 12, 50)
    for function in TRUTHS:
        for kind in KINDS:
            minuit, model, label = fit(function, kind, False)
            each = [model.effort(rc.interval, minuit, n) for n in minuit.parameters]
            ours = model.effort(rc.band, minuit, model, x)
            report(f"band of 50 points: {label}", ours, "interval", np.mean(each, 0))


def histfactory(n_bins):
    """Return a signal over a background with a normalisation and an error per bin."""
    x = np.linspace(0, 1, n_bins)
    signal, background = 20 * np.exp(-50 * (x - 0.5) ** 2), 200 * np.exp(-2 * x)
    modifiers = [
        {"name": "norm", "type": "normsys", "data": {"hi": 1.1, "lo": 0.9}},
        {"name": "shape", "type": "shapesys", "data": list(0.07 * background)},
    ]
    strength = [{"name": "mu", "type": "normfactor", "data": None}]
    samples = [
        {"name": "signal", "data": list(signal), "modifiers": strength},
        {"name": "background", "data": list(background), "modifiers": modifiers},
    ]
    model = pyhf.Model({"channels": [{"name": "a", "samples": samples}]}, poi_name="mu")
    counts = np.random.default_rng(1).poisson(signal + background)
    return model, [*counts, *model.config.auxdata]


def likelihoods():
    for n_bins in 24, 110:
        model, data = histfactory(n_bins)
        # Both the likelihood and the expected counts go through this method.
        counted = Counted(model.main_model.expected_data)
        model.main_model.expected_data = counted
        minuit = HistFactoryCost(model, data).minuit().migrad()
        ours = counted.effort(rc.interval, minuit, "mu")
        theirs = counted.effort(minuit.minos, "mu")
        report(f"interval: pyhf, {minuit.npar} parameters", ours, "MINOS", theirs)


if __name__ == "__main__":
    for part in intervals, regions, bands, likelihoods:
        if part.__name__ in sys.argv or len(sys.argv) == 1:
            part()
