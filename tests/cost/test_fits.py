"""Plain Minuit on the robust costs: validity, coverage and real data."""

import itertools

import neutrino_files
import numpy as np
import pytest
from iminuit import Minuit
from iminuit.cost import LeastSquares
from problems import NIST_MODELS, Nist, Polynomial, minos_valid, quick_first, tilted
from reference import (
    equicorrelated,
    is_as_often,
    largest_z_for,
    linear_program_extremes,
    scatter,
)
from scipy import stats

import robustcost as rc

ROBUST = [rc.InvariantCost, rc.FittedCost]
CORRELATIONS = [0, 0.5, 0.9, 1]
ONE_SIGMA = 0.6827


def toys(seed, rounds, sizes, terms, **options):
    rng = np.random.default_rng(seed)
    scales = itertools.cycle([{}, {"unit": 1e-38}, {"ratio": 100}, {}, {}])
    for _, n, k, rho in itertools.product(range(rounds), sizes, terms, CORRELATIONS):
        yield Polynomial.draw(rng, n, k, rho, **next(scales), **options), rng


@pytest.mark.parametrize("kind", quick_first(1, ROBUST))
@pytest.mark.parametrize(
    ("rounds", "sizes", "terms"),
    [
        (3, [10, 100], [1, 2, 3]),
        pytest.param(6, [10, 100, 1000], range(1, 7), marks=pytest.mark.slow),
    ],
)
def test_migrad_and_minos_are_valid_from_far_away(kind, rounds, sizes, terms):
    migrad, minos, minos_of_fits, agree = [], [], [], []
    for problem, rng in toys(1, rounds, sizes, terms):
        first, second = (problem.minuit(problem.cost(kind), rng).migrad() for _ in "12")
        migrad += [first.valid, second.valid]
        minos += minos_valid(first)
        minos_of_fits.append(minos[-1])
        if first.valid:
            half_widths = [(e.upper - e.lower) / 2 for e in first.merrors.values()]
            distances = np.abs(np.subtract(first.values, second.values))
            agree.append((distances < 0.1 * np.array(half_widths)).all())
    print(f"MIGRAD {np.mean(migrad)}, MINOS {np.mean(minos)}, agree {np.mean(agree)}")
    assert np.mean(migrad) >= 0.99
    assert np.mean(minos) >= 0.97
    # Parameters of one fit fail together, so only one of each is counted.
    assert is_as_often(minos_of_fits, 0.987)
    assert is_as_often(agree, 0.995)


@pytest.mark.slow
def test_a_second_call_finishes_an_ill_conditioned_fit():
    first, second = [], []
    for problem, rng in toys(8, 25, [10, 100, 1000], [6], powers=True):
        minuit = problem.minuit(rng=rng).migrad()
        first.append(minuit.valid)
        assert minuit.valid or minuit.fmin.has_reached_call_limit
        second.append(minuit.valid or minuit.migrad().valid)
    print(f"valid after one call {np.mean(first)}, after two {np.mean(second)}")
    assert is_as_often(first, 0.84)
    assert np.mean(second) >= 0.99


@pytest.mark.parametrize(
    "variant", quick_first(3, ["limits", "fixed", "df=3", "df=1", "df=N"])
)
def test_valid_with_limits_fixed_parameters_and_without_noise(variant):
    migrad, minos = [], []
    for problem, rng in toys(2, 3, [10, 100], [2, 3], noise="df" not in variant):
        df = {"df=3": 3, "df=N": len(problem.x)}.get(variant, 1)
        minuit = problem.minuit(problem.cost(df=df), rng)
        if variant == "limits":
            minuit.limits = problem.truth[:, None] + np.outer(problem.sigmas, [-70, 90])
        if variant == "fixed":
            minuit.fixto(0, problem.truth[0])
        migrad.append(minuit.migrad().valid)
        minos += minos_valid(minuit)
    assert np.mean(migrad) >= 0.99
    assert np.mean(minos) >= 0.97


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rho", "n", "terms"), [*itertools.product(CORRELATIONS, [10, 200], [1, 3])]
)
def test_hesse_and_minos_cover(rho, n, terms):
    problem = Polynomial.draw(np.random.default_rng(3), n, terms)
    study = rc.toys.coverage(
        problem.cost(), problem.truth, rho, n_toys=300, rng=4, parameters=["c0"]
    )
    for method in study.hesse, study.minos, study.interval:
        assert method["c0"].coverage >= ONE_SIGMA - scatter(ONE_SIGMA, study.n_toys)


@pytest.mark.parametrize("rho", [0, 1])
@pytest.mark.parametrize("n", [10, 100])
def test_cost_at_the_truth_follows_a_chi_square(rho, n):
    n_toys = 4000
    cost = rc.InvariantCost(np.arange(n), np.zeros(n), 1, lambda x, z: z)
    values = [
        cost(z) for z in equicorrelated(np.random.default_rng(5), rho, (n_toys, n))
    ]
    for level in 1, 4:
        expected = stats.chi2(1).sf(level)
        assert abs(np.mean(np.greater(values, level)) - expected) < scatter(
            expected, n_toys
        )


@pytest.mark.parametrize("kind", quick_first(1, ROBUST))
def test_minos_agrees_with_a_linear_program(kind):
    compared = 0
    for problem, _ in toys(6, 2, [10, 100], [1, 2, 4]):
        cost, name = problem.cost(kind), problem.names[-1]
        minuit = problem.minuit(cost).migrad().minos(name)
        level, found = minuit.fval + 1, minuit.merrors[name]
        design, z = problem.design * problem.sigmas, problem.y / problem.yerror
        largest = largest_z_for(level, len(z))
        extremes = linear_program_extremes(design, z, -1, largest) * problem.sigmas
        for end, offset in zip(extremes, [found.lower, found.upper], strict=True):
            bowl = np.mean(cost.pulls(end) ** 2) / 4
            if bowl < level / 2 and cost.statistic(end) < 1.05 * level:
                compared += 1
                tolerance = 0.05 * np.ptp(extremes[:, -1])
                assert found.min + offset == pytest.approx(end[-1], abs=tolerance)
    assert compared > 30


def test_mnprofile_and_mncontour():
    minuit = Polynomial.draw(np.random.default_rng(7), terms=3).minuit().migrad()
    _, values, is_valid = minuit.mnprofile("c1", size=11, subtract_min=True)
    assert is_valid.all()
    assert values[[0, -1]].min() > 1
    assert len(minuit.mncontour("c0", "c1", size=20)) == 21


@pytest.mark.parametrize("kind", quick_first(1, ROBUST))
@pytest.mark.parametrize("beam", ["nu", "antinu"])
def test_miniboone(data_folder, kind, beam):
    data, predictions = neutrino_files.miniboone(data_folder / "neutrino", beam)
    for template in predictions.values():
        cost = kind.from_measurement(data, tilted(data.x, template))
        minuit = Minuit(cost, norm=1, tilt=0).migrad()
        assert minos_valid(minuit) == [True, True]
        assert len(minuit.mncontour("norm", "tilt", size=20)) == 21


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:overflow:RuntimeWarning")
@pytest.mark.parametrize("kind", ROBUST)
def test_nist_minos_works_nearly_as_often_as_for_least_squares(data_folder, kind):
    """Whether MINOS converges hangs on last digits, so many starts are counted."""
    rng, migrad, ours, theirs = np.random.default_rng(1), [], [], []
    for name in NIST_MODELS:
        p = Nist.read(data_folder, name)
        as_wide = LeastSquares(p.x, p.y, p.yerror * np.sqrt(4 * len(p.x)), p.model)
        for start in p.start * (1 + 1e-3 * rng.normal(size=(10, len(p.start)))):
            minuit = Minuit(kind(p.x, p.y, p.yerror, p.model), *start).migrad()
            migrad.append(minuit.valid)
            ours += minos_valid(minuit)
            theirs += minos_valid(Minuit(as_wide, *start).migrad())
    print(f"MINOS {sum(ours)} and {sum(theirs)} of {len(ours)}")
    assert all(migrad)
    assert is_as_often(ours, 0.87)
    assert sum(ours) >= 0.9 * sum(theirs)
