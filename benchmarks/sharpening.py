"""Prints the cost of `sharpen`, and the manual's tables of widths, coverage and power.

python benchmarks/sharpening.py [speed] [widths FOLDER] [power]
    [coverage] [following] [undeclared]
"""

import sys
import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np
from iminuit import Minuit
from iminuit.cost import LeastSquares
from scipy import optimize, stats
from speed import line, peak_bytes, report, time_ratio

import robustcost as rc

N_TOYS, LEVELS = 1000, (0.6827, 0.95)


def straight(n, sources=False):
    rng, x = np.random.default_rng(1), np.linspace(0, 1, n)
    bars = rng.uniform(0.07, 0.13, n)
    y = 1 + 2 * x + bars * (rng.normal(size=n) + rng.normal()) / np.sqrt(2)
    if not sources:
        return rc.InvariantCost(x, y, bars, line)
    errors = {
        "stat": rc.Error(bars, 0),
        "lumi": rc.Error(0.02, 1, relative=True),
        "sys": rc.Error(bars),
    }
    return rc.InvariantCost.from_measurement(rc.Measurement(x, y, errors=errors), line)


def sharpening(cost):
    return lambda: rc.sharpen(Minuit(cost, 0, 0), "b")


def robust_fit(cost):
    return lambda: Minuit(cost, 0, 0).migrad().minos()


def of_correlation(n, correlation, between=None):
    x, y = np.linspace(0, 1, n), np.random.default_rng(1).normal(1, 0.1, n)
    errors = {"stat": rc.Error(0.1, 0), "sys": rc.Error(0.1 + 0.05 * x, correlation)}
    data = rc.Measurement(x, y, errors=errors, groups=np.arange(n) * 4 // n)
    data = data.assume(between={"sys": between}) if between else data
    return sharpening(rc.InvariantCost.from_measurement(data, line))


def speed_of_ranges():
    unknown = of_correlation(10**4, None)
    for kind, stated in {
        "for all pairs": [(0, 0.5)],
        "between groups": [1, (0, 0.5)],
        "within and between": [(0.5, 1), (0, 0.5)],
    }.items():
        large, small = of_correlation(10**5, *stated), of_correlation(10**4, *stated)
        ratio = time_ratio(of_correlation(100, *stated), of_correlation(100, None))
        report(f"sharpen, a range {kind}, 100 points", "unknown", ratio)
        report("  10⁴ points", "unknown", time_ratio(small, unknown, rounds=5))
        report("  10⁵ points", "10⁴ points", time_ratio(large, small, rounds=2))
        report("  its memory", "200 MB", peak_bytes(large) / 200e6)


def speed_of_results():
    x = np.linspace(0, 2, 100)
    following = table(x, lumi=0.1)
    sizes = {"lumi": rc.Error(0.1 * following.y, 1)}
    fixed = rc.Measurement(x, following.y, errors={**following.errors, **sizes})

    def interval(data):
        cost = rc.InvariantCost.from_measurement(data, line)
        return lambda: rc.interval(rc.sharpen(Minuit(cost, 0, 0), "b"), "b")

    ratio = time_ratio(interval(following), interval(fixed), rounds=10)
    report("sharpen and interval, sizes that follow the truth", "fixed sizes", ratio)

    large = Minuit(straight(10**5, sources=True), 1, 2)
    peak = peak_bytes(lambda: rc.goodness_of_fit(large, sources=True))
    report("memory of the test with sources, 10⁵ points", "200 MB", peak / 200e6)

    rng, groups = np.random.default_rng(3), np.arange(15) < 6
    sizes = rng.exponential(0.1, (26, 15)) * (rng.random((26, 15)) < 0.8)
    errors = {f"source {k}": rc.Error(own, 1) for k, own in enumerate(sizes[1:])}
    errors["stat"] = rc.Error(0.3 + sizes[0], 0)
    known = rc.Measurement(range(15), np.zeros(15), errors=errors, groups=groups)
    five = dict.fromkeys(list(errors)[:5], (0, 1))
    for kind, data in {
        "all known": known,
        "5 ranges": known.assume(between=five),
        "25 ranges": known.assume(between=(0, 1)),
    }.items():
        start = time.perf_counter()
        fit = rc.combine(data)
        rc.breakdown(fit), rc.stability(fit)
        work = f"combine, breakdown, stability, 15 × 26, {kind}"
        report(work, "one second", time.perf_counter() - start)


def speed():
    for sources in False, True:
        make = partial(straight, sources=sources)
        kind = "three sources" if sources else "error bars"
        ratio = time_ratio(sharpening(make(100)), robust_fit(make(100)))
        report(f"sharpen, {kind}, 100 points", "MIGRAD and MINOS", ratio)
        large, small = sharpening(make(10**5)), sharpening(make(10**4))
        report("  10⁵ points", "10⁴ points", time_ratio(large, small, rounds=2))
        report("  its memory", "200 MB", peak_bytes(large) / 200e6)

    x, rng = np.linspace(-1, 1, 100), np.random.default_rng(2)
    basis = np.polynomial.legendre.legvander(x, 19)
    y = 1 + 0.1 * (rng.normal(size=100) + rng.normal()) / np.sqrt(2)

    def unfitted(kind):
        return Minuit(kind(x, y, 0.1, lambda x, c: basis @ c), np.zeros(20))

    ratio = time_ratio(
        lambda: rc.sharpen(unfitted(rc.InvariantCost), 1),
        lambda: unfitted(LeastSquares).migrad().hesse(),
        rounds=5,
    )
    report("sharpen, 20 parameters, unfitted", "MIGRAD, HESSE of LeastSquares", ratio)
    speed_of_ranges()
    speed_of_results()


def mean(x, mean):
    return mean + 0 * x


def flat(z, h0, matter):
    return h0 * np.sqrt(matter * (1 + z) ** 3 + 1 - matter)


def half_width(minuit):
    found = rc.interval(minuit, 0)
    return (found.upper - found.lower) / 2


def widths_of(name, data, model, *start):
    robust = Minuit(rc.InvariantCost.from_measurement(data, model), *start).migrad()
    bars = np.atleast_2d(data.yerror).mean(axis=0)
    naive = Minuit(LeastSquares(data.x, data.y, bars, model), *start).migrad().hesse()
    row = [
        naive.errors[0],
        rc.worst_case_errors(naive, within=True)[naive.parameters[0]].error,
        half_width(robust),
        half_width(rc.sharpen(robust, 0)),
        half_width(rc.sharpen(robust, 0, focus=1)),
    ]
    print(f"| {name} | " + " | ".join(f"{value:.3g}" for value in row) + " |")


def widths(folder):
    print("| fit | least squares | its worst case | unsharpened | sharpened | limit |")
    widths_of("two points", rc.Measurement([0, 1], [-2, 2], 1), mean, 0.1)
    # LEP, D0, CDF, LHCb, ATLAS and CMS, in MeV.
    masses = [80376, 80375, 80433.5, 80354, 80366.5, 80360.2]
    errors = [33, 23, 9.4, 32, 15.9, 9.9]
    widths_of("W mass", rc.Measurement(range(6), masses, errors), mean, 80380)
    table = np.loadtxt(Path(folder, "cosmology", "chronometers.txt")).T
    widths_of("H₀", rc.Measurement(*table), flat, 70, 0.3)


def decay(x, a, b):
    return a * np.exp(-b * x)


def table(x, sys=0.05, lumi=0.03):
    errors = {
        "stat": rc.Error(0.05, 0),
        "lumi": rc.Error(lumi, 1, relative=True),
        "sys": rc.Error(sys * (1 + 0.5 * np.sin(3 * x))),
    }
    return rc.Measurement(x, 2 + x, errors=errors)


def at_the_worst(name):
    """Return the coverage of b in toys of one kind of fit."""
    x, make = np.linspace(0, 2, 20), rc.FittedCost.from_measurement
    bars = 0.05 + 0.03 * np.cos(5 * x) ** 2
    falling = rc.Measurement(x, decay(x, 2, 1), bars)
    cost = {
        "line": make(falling, line),
        "decay": make(falling, decay),
        "asymmetric": make(rc.Measurement(x, x, [bars, 1.6 * bars]), line),
        "shape": make(falling.shape_and_norm(norm_error=0.05), decay),
        "sources": make(table(x), line),
        "join": make(rc.Measurement.join([table(x[::2]), table(x[1::2])]), line),
        "sum": make(falling, decay) + make(table(x), line),
        "range": make(table(x).assume({"sys": (0, 0.5)}), line),
    }[name]
    study = partial(rc.toys.coverage, cost, [2, 1], "worst", n_toys=N_TOYS, rng=1)
    found = (study(cl=cl, parameters="b").sharpened["b"] for cl in LEVELS)
    return ", ".join(f"{100 * entry.coverage:.0f}" for entry in found)


def with_following_bars(n, size, spread, rho):
    """Return the coverage of a mean whose bars are a fraction of each toy's y.

    In brackets, a miss that came with a warning counts as no miss.
    """
    rng, outcomes = np.random.default_rng(1), []
    fractions = size * np.exp(spread * rng.normal(size=n))
    for _ in range(N_TOYS):
        z = np.sqrt(rho) * rng.normal() + np.sqrt(1 - rho) * rng.normal(size=n)
        y = np.maximum(1 + fractions * z, 0.05)
        minuit = Minuit(rc.FittedCost(range(n), y, fractions * y, mean), 1)
        with warnings.catch_warnings(record=True, action="always") as caught:
            sigma = abs(rc.hypotest(minuit, value=1).sigma)
        outcomes.append((sigma < 1, sigma < 1.96, sigma < 1.96 or bool(caught)))
    return "{:.0f}, {:.0f} ({:.0f})".format(*100 * np.mean(outcomes, axis=0))


def coverage():
    kinds = "line", "decay", "asymmetric", "shape", "sources", "range", "join", "sum"
    for name in kinds:
        print(f"| {name} | {at_the_worst(name)} |", flush=True)


def undeclared():
    for setting in (8, 0.2, 0.3), (20, 0.1, 0), (20, 0.2, 0), (100, 0.2, 0.3):
        cells = [with_following_bars(*setting, rho) for rho in (0, 0.5, 0.9, 1)]
        print(f"| {setting} | {' | '.join(cells)} |", flush=True)


def following():
    """Print how often the truth lies below and above the interval, in percent."""
    sys.path.append(str(Path(__file__).parents[1] / "tests"))
    from settings import SETTINGS, significances

    for name in SETTINGS:
        sigmas = significances(name, 2 * N_TOYS)
        cells = (
            f"{100 * np.mean(sigmas > z):.1f}, {100 * np.mean(sigmas < -z):.1f}"
            for z in stats.norm.isf((1 - np.array(LEVELS)) / 2)
        )
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


def detectable(n, unknown, common, sources, n_toys=101):
    """Return the amplitude of a wave at which the median p of a line is 0.05."""
    rng, x = np.random.default_rng(1), np.linspace(0, 1, n)
    noise = np.hypot(1, unknown) * rng.normal(size=(n_toys, n))
    noise += common * rng.normal(size=(n_toys, 1))
    errors = {"stat": rc.Error(1, 0), "sys": unknown, "common": rc.Error(common, 1)}

    def logpvalue(y):
        data = rc.Measurement(x, y, errors=errors)
        fit = Minuit(rc.InvariantCost.from_measurement(data, line), 0, 0)
        return rc.goodness_of_fit(fit, sources=sources).logpvalue

    def excess(amplitude):
        toys = noise + amplitude * np.sin(6 * np.pi * x)
        return np.median([logpvalue(y) for y in toys]) - np.log(0.05)

    return optimize.brentq(excess, 0, 60, rtol=0.01)


def power():
    settings = (200, 0.1, 0), (40, 0.3, 0), (40, 1, 0), (40, 1, 5), (140, 0.3, 10)
    for setting in settings:
        cells = (f"{detectable(*setting, sources):.1f}" for sources in (False, True))
        print(f"| {setting} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore", rc.RobustCostWarning)
    if "speed" in sys.argv or len(sys.argv) == 1:
        speed()
    if "widths" in sys.argv:
        widths(sys.argv[sys.argv.index("widths") + 1])
    if "coverage" in sys.argv:
        coverage()
    if "following" in sys.argv:
        following()
    if "undeclared" in sys.argv:
        undeclared()
    if "power" in sys.argv:
        power()
