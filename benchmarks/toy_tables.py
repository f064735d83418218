"""Prints the toy tables of the docs: python benchmarks/toy_tables.py FOLDER

FOLDER holds the paper's ROOT files; see tutorials/neutrino_files.py.
"""

import itertools
import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pyhf
from iminuit.cost import LeastSquares

import robustcost as rc
from robustcost.pyhf import RobustModel

sys.path.append(str(Path(__file__).parents[1] / "tutorials"))
import neutrino_files

N_TOYS = 400
CORRELATIONS = [0, 0.5, 0.9, 1]


def line(x, a, b):
    return a + b * x


def print_row(*cells):
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def treatments(correlation):
    """Yield a name, a cost, and the method that gives its interval."""
    n = len(correlation)
    x, y = np.linspace(-1, 1, n), np.zeros(n)
    independent = LeastSquares(np.linspace(-1, 1, 4), 0, 2, line)
    yield "naive least squares", LeastSquares(x, y, 1, line), "interval"
    yield "full covariance", rc.MahalanobisCost(x, y, correlation, line), "interval"
    yield "sharpened", rc.FittedCost(x, y, 1, line), "sharpened"
    yield "fitted, `df=1`", rc.FittedCost(x, y, 1, line), "interval"
    for label, df in ("1", 1), ("3", 3), ("N", n):
        cost = rc.InvariantCost(x, y, 1, line, df=df)
        yield f"invariant, `df={label}`", cost, "interval"
        yield "the same in a sum", cost + independent, "interval"
    yield "invariant, `df=N`, by MINOS", cost, "minos"


def intervals(folder, executor):
    data, _ = neutrino_files.minerva(folder, "antinu")
    matrices = {
        f"ρ = {rho}": rc.toys.equal_correlations(20, rho) for rho in CORRELATIONS
    }
    matrices["banded"] = rc.toys.banded_correlations(20, 0.9)
    matrices["MINERvA"] = data.covariance / np.outer(data.yerror, data.yerror)
    print_row("", *matrices)
    for row in zip(*map(treatments, matrices.values()), strict=True):
        cells = []
        for (_, cost, method), matrix in zip(row, matrices.values(), strict=True):
            options = {"n_toys": N_TOYS, "rng": 1, "executor": executor}
            study = partial(rc.toys.coverage, cost, [0, 0], {0: matrix}, **options)
            low, high = (
                getattr(study(cl=cl, parameters=["a"]), method)["a"]
                for cl in (0.6827, 0.95)
            )
            percent = f"{100 * low.coverage:.0f}, {100 * high.coverage:.0f}"
            cells.append(f"{percent} ({low.median_width:.2f})")
        print_row(row[0][0], *cells)


def alphas():
    sigmas = [1, 2, 3]
    levels = rc.Naive().pvalue(np.c_[sigmas])
    print_row("`alpha`", *(f"at {sigma}σ" for sigma in sigmas))
    for label, alpha in {"0": 0, "0.5": 0.5, "2/3": 2 / 3, "1": 1}.items():
        study = partial(rc.toys.significance, rc.Invariant(alpha), n_toys=2e6, rng=1)
        actual = [
            study(rc.toys.equal_correlations(n, rho)).actual(levels)
            for n, rho in itertools.product([2, 3, 10], [0.5, 0.9, 0.99])
        ]
        print_row(label, *(f"{ratio:.2f}" for ratio in np.max(actual, axis=0) / levels))


def closeness():
    rng = np.random.default_rng(1)
    print_row("points", *(f"ρ = {rho}" for rho in CORRELATIONS))
    for n in 10, 100, 1000:
        cost, cells = rc.InvariantCost(range(n), np.zeros(n), 1, lambda x, z: z), []
        for rho in CORRELATIONS:
            toys = rho**0.5 * rng.normal(size=(20_000, 1))
            toys = toys + (1 - rho) ** 0.5 * rng.normal(size=(20_000, n))
            exact = rc.Invariant()(toys)
            smoothed = np.array([cost(z) for z in toys[exact > 1]])
            excess = np.sqrt(smoothed) - np.sqrt(exact[exact > 1])
            cells.append(f"{np.median(excess):.3f} ({excess.max():.2f})")
        print_row(n, *cells)


def excluded_fraction(df, rho):
    search = pyhf.simplemodels.uncorrelated_background([10.0], [50.0], [5.0])
    x = np.linspace(0.8, 1.2, 20)
    cost = rc.InvariantCost(
        x, x, 0.6, lambda x, mu: mu * x, df=df if isinstance(df, int) else 1
    )
    if df is None:
        cost = rc.MahalanobisCost(x, x, 0.36 * np.eye(20), cost.model)
    with warnings.catch_warnings(action="ignore"):
        model = RobustModel(cost, search, correlation={0: rho})
        if df == "sharpened":
            model = model.sharpened(model.expected_data([2, 1]))
        np.random.seed(1)  # noqa: NPY002
        toys = model.make_pdf([2, 1]).sample((5 * N_TOYS,))
        values = np.array([pyhf.infer.hypotest(2, toy, model) for toy in toys])
    return (
        f"{np.mean(values < 0.05):.1%}" + " (NaN seen)" * np.isnan(values).any().item()
    )


def exclusions(executor):
    print_row("", *(f"ρ = {rho}" for rho in CORRELATIONS))
    for df in None, "sharpened", 1, 3, 20:
        cells = executor.map(excluded_fraction, [df] * len(CORRELATIONS), CORRELATIONS)
        names = {None: "naive least squares", "sharpened": "sharpened"}
        print_row(names.get(df, f"`df={df}`"), *cells)


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    alphas()
    closeness()
    with ProcessPoolExecutor() as pool:
        exclusions(pool)
        intervals(sys.argv[1], pool)
