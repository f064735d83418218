"""Prints speed and memory as ratios from one run: python benchmarks/speed.py"""

import importlib.util
import subprocess
import sys
import tempfile
import time
import timeit
import tracemalloc
from functools import partial
from pathlib import Path

import numpy as np
import pyhf
from iminuit import Minuit
from iminuit.cost import LeastSquares

import robustcost as rc
from robustcost.pyhf import RobustModel

rng = np.random.default_rng(1)


def line(x, a, b):
    return a + b * x


def time_ratio(ours, theirs, rounds=30):
    """Best time over best time. They take turns, so both meet the same load."""
    jobs = [ours, theirs]
    warm = [min(timeit.repeat(job, number=1, repeat=3)) for job in jobs]
    counts = [max(1, int(0.01 / seconds)) for seconds in warm]
    times = [
        [timeit.timeit(job, number=n) / n for job, n in zip(jobs, counts, strict=True)]
        for _ in range(rounds)
    ]
    best = np.min(times, axis=0)
    return best[0] / best[1]


def peak_bytes(job):
    tracemalloc.start()
    job()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def report(work, beside, ratio):
    print(f"{work:<58} {beside:<30} {ratio:7.3g}", flush=True)


def line_call(kind, n):
    x = np.linspace(0, 1, n)
    return partial(kind(x, 1 + 2 * x + rng.normal(size=n), 1, line), 1.0, 2.0)


def cost_calls():
    for n in 100, 10**4, 10**6:
        ratio = time_ratio(line_call(rc.InvariantCost, n), line_call(LeastSquares, n))
        report(f"InvariantCost call, {n} points", "LeastSquares", ratio)
    large, small = (line_call(rc.InvariantCost, n) for n in (10**6, 10**5))
    report("InvariantCost call, 10⁶ points", "10⁵ points", time_ratio(large, small))
    report("  its memory", "10⁵ points", peak_bytes(large) / peak_bytes(small))


def statistics():
    draw = partial(rng.standard_normal, (10**6, 10))
    ratio = time_ratio(partial(rc.Invariant(), draw()), draw, rounds=3)
    report("Invariant, 10⁶ toys of 10 points", "drawing the normals", ratio)
    if importlib.util.find_spec("nustattools") is None:
        print("(install nustattools to compare with its FMaxStatistic)")
        return
    from nustattools.stats import FMaxStatistic

    z, ours, theirs = rng.normal(size=100), rc.Fitted(), FMaxStatistic(k=[1] * 100)
    ratio = time_ratio(
        lambda: (ours(z), ours.pvalue(z)), lambda: 1 - theirs.cdf(theirs(z))
    )
    report("Fitted and its p-value, 100 points", "nustattools' FMaxStatistic", ratio)


def import_time():
    def seconds(modules):
        code = f"import time; t = time.time(); import {modules}; print(time.time() - t)"
        return float(subprocess.check_output([sys.executable, "-c", code]))

    both = ["robustcost", "iminuit.cost, scipy.special"]
    ours, theirs = np.min([list(map(seconds, both)) for _ in range(9)], axis=0)
    report("import robustcost", both[1], ours / theirs)


class CountedPolynomial:
    def __init__(self, x, n_parameters):
        self.basis = np.polynomial.legendre.legvander(x, n_parameters - 1)
        self.calls = 0

    def __call__(self, x, coefficients):
        self.calls += 1
        return self.basis @ coefficients


def fit_effort(kind, n_parameters, n_toys):
    """Return seconds and calls of the whole fit, and calls of MINOS and interval."""
    x, toys = np.linspace(-1, 1, 100), np.random.default_rng(2)
    total = np.zeros(4)
    for _ in range(n_toys):
        model = CountedPolynomial(x, n_parameters)
        y = 1 + 0.1 * (toys.normal(size=100) + toys.normal()) / np.sqrt(2)
        began = time.perf_counter()
        minuit = Minuit(kind(x, y, 0.1, model), np.zeros(n_parameters))
        by_migrad = minuit.migrad(ncall=10**5).nfcn
        by_both = minuit.minos().nfcn
        seconds, model.calls = time.perf_counter() - began, 0
        valid = [name for name, error in minuit.merrors.items() if error.is_valid]
        by_minos = (by_both - by_migrad) * len(valid) / n_parameters
        for name in valid:
            rc.interval(minuit, name)
        total += seconds, by_both, by_minos, model.calls
    return total


def whole_fits():
    for n_parameters, n_toys in (1, 20), (3, 20), (20, 2):
        ours = fit_effort(rc.InvariantCost, n_parameters, n_toys)
        theirs = fit_effort(LeastSquares, n_parameters, n_toys)
        work = f"MIGRAD and MINOS, {n_parameters} parameters, 100 points"
        report(work, "LeastSquares", ours[0] / theirs[0])
        report("  its calls", "LeastSquares", ours[1] / theirs[1])
        report("  model calls of interval", "MINOS", ours[3] / ours[2])


def logpdf():
    base = pyhf.simplemodels.uncorrelated_background([10, 5], [50, 40], [5, 4])
    x = np.linspace(0, 1, 100)
    cost = rc.InvariantCost(x, x + rng.normal(size=100), 1, lambda x, mu: mu * x)
    model, data = RobustModel(cost, base), np.array([55, 42, *base.config.auxdata])
    pars = np.array(base.config.suggested_init())
    ours = partial(model.logpdf, pars, np.array(model.observed(data)))
    ratio = time_ratio(ours, partial(base.logpdf, pars, data))
    report("RobustModel.logpdf, 2 bins and 100 points", "the wrapped model", ratio)


def toy_memory():
    correlation = rc.toys.equal_correlations(100, 0.5)
    job = partial(
        rc.toys.significance, rc.Invariant(), correlation, n_toys=10**7, rng=1
    )
    report("memory of 10⁷ toys of 100 points", "500 MB", peak_bytes(job) / 500e6)


def matrix_file(folder, n):
    pairs = list(np.ndindex(n, n))
    lines = ["dependent_variables:", "- header: {name: COV}", "  values:"]
    lines += [f"  - {{value: {0.9 ** abs(i - j):.6g}}}" for i, j in pairs]
    lines += ["independent_variables:"]
    for side in np.transpose(pairs):
        lines += ["- header: {name: PT}", "  values:"]
        lines += [f"  - {{low: {k}, high: {k + 1}}}" for k in side]
    path = Path(folder, f"matrix{n}.yaml")
    path.write_text("\n".join(lines) + "\n")
    return path


def hepdata():
    with tempfile.TemporaryDirectory() as folder:
        large, small = (
            partial(rc.read_hepdata_matrix, matrix_file(folder, n)) for n in (500, 158)
        )
        seconds = [timeit.timeit(job, number=1) for job in (large, small)]
        beside = "a tenth of the rows"
        report("reading a 500 × 500 YAML table", beside, seconds[0] / seconds[1])
        report("  its memory", beside, peak_bytes(large) / peak_bytes(small))


if __name__ == "__main__":
    has_numba = importlib.util.find_spec("numba") is not None
    print(f"LeastSquares runs {'with' if has_numba else 'without'} numba.")
    parts = cost_calls, statistics, import_time, whole_fits, logpdf, toy_memory, hepdata
    for part in parts:
        if part.__name__ in sys.argv or len(sys.argv) == 1:
            part()
