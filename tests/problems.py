"""Fit problems that several test files use."""

import re
from dataclasses import dataclass

import numpy as np
import pytest
from iminuit import Minuit
from numpy.polynomial.legendre import legvander
from reference import equicorrelated

import robustcost as rc


def quick_first(n_quick, cases):
    """The cases of a parametrised test, of which all but the first few are slow."""
    cases = list(cases)
    slow = (pytest.param(case, marks=pytest.mark.slow) for case in cases[n_quick:])
    return [*cases[:n_quick], *slow]


def line(x, a, b):
    return a + b * x


def mean(x, mu):
    return mu + 0 * x


def unfitted(data, model=line, *start):
    """A Minuit of the invariant cost of a measurement, by default started at ones."""
    cost = rc.InvariantCost.from_measurement(data, model)
    return Minuit(cost, *(start or [1.0] * cost.npar))


@dataclass
class Polynomial:
    """Correlated points around a polynomial, whose terms `basis` holds."""

    x: np.ndarray
    y: np.ndarray
    yerror: np.ndarray
    truth: np.ndarray
    basis: np.ndarray

    @classmethod
    def draw(
        cls, rng, n=20, terms=2, rho=0.5, *, unit=1, ratio=1, noise=1, powers=False
    ):
        """Each coefficient is `ratio` times larger than the one before."""
        x = np.linspace(-1, 1, n)
        vander = np.polynomial.polynomial.polyvander if powers else legvander
        scales = float(ratio) ** (np.arange(terms) - terms // 2)
        basis = unit * vander(x, terms - 1) / scales
        truth = scales * rng.normal(size=terms)
        yerror = unit * rng.uniform(0.07, 0.13, n)
        y = basis @ truth + noise * yerror * equicorrelated(rng, rho, n)
        return cls(x, y, yerror, truth, basis)

    @property
    def names(self):
        return [f"c{i}" for i in range(len(self.truth))]

    @property
    def design(self):
        return self.basis / self.yerror[:, None]

    @property
    def sigmas(self):
        """How far each coefficient must move to shift some point by one error."""
        return 1 / np.abs(self.design).max(axis=0)

    def model(self, x, *coefficients):
        return self.basis @ coefficients

    def cost(self, kind=rc.InvariantCost, **options):
        return kind(self.x, self.y, self.yerror, self.model, name=self.names, **options)

    def minuit(self, cost=None, rng=None):
        """Start at the truth, or 50σ from it if `rng` is given."""
        away = 0 if rng is None else 50 * rng.choice([-1, 1], len(self.truth))
        return Minuit(cost or self.cost(), *(self.truth + away * self.sigmas))


def minos_valid(minuit):
    """One flag for each free parameter."""
    free = [p.name for p in minuit.params if not p.is_fixed]
    if not minuit.valid:
        return [False] * len(free)
    minuit.minos()
    return [minuit.merrors[name].is_valid for name in free]


NIST_MODELS = {
    "Chwirut2": lambda x, b1, b2, b3: np.exp(-b1 * x) / (b2 + b3 * x),
    "DanWood": lambda x, b1, b2: b1 * x**b2,
    "Kirby2": lambda x, b1, b2, b3, b4, b5: (
        (b1 + b2 * x + b3 * x**2) / (1 + b4 * x + b5 * x**2)
    ),
    "Misra1a": lambda x, b1, b2: b1 * (1 - np.exp(-b2 * x)),
    "Rat42": lambda x, b1, b2, b3: b1 / (1 + np.exp(b2 - b3 * x)),
}


@dataclass
class Nist:
    """A problem from NIST's Statistical Reference Datasets."""

    x: np.ndarray
    y: np.ndarray
    yerror: float
    model: object
    start: np.ndarray
    certified: np.ndarray

    @classmethod
    def read(cls, data_folder, name):
        path = data_folder / "nist" / f"{name}.dat"
        text = path.read_text()
        table = np.loadtxt(re.findall(r"^ +b\d += (.*)$", text, re.MULTILINE))
        yerror = float(re.search(r"Residual Standard Deviation: +(\S+)", text)[1])
        y, x = np.loadtxt(path, skiprows=60).T
        model = np.errstate(all="ignore")(NIST_MODELS[name])
        return cls(x, y, yerror, model, table[:, 1], table[:, 2])


def tilted(x, template):
    """The model norm · template · (1 + tilt · u), with u = x[0] less its mean."""
    u = x[0] - x[0].mean()

    def model(x, norm, tilt):
        return norm * template * (1 + tilt * u)

    return model
