"""What Minuit sees of a statistic, against the manual's formula and its figures."""

import numpy as np
import pytest
from reference import equicorrelated, fitted_p, invariant_p, normal_p
from scipy import special, stats

import robustcost as rc


def cost_of_z(kind, n, **options):
    return kind(np.arange(n), np.zeros(n), 1, lambda x, z: z, **options)


def by_formula(z, m, alpha):
    """The 16-norm of face, centre and bowl; without alpha for the fitted statistic."""
    n, tau = len(z), 0.03
    soft = tau * special.logsumexp(np.r_[z, -z] / tau)
    face, centre = fitted_p(n, soft), 1
    if alpha is not None:
        a, b = normal_p(soft - tau * np.log(n)), normal_p(np.abs(z).min())
        face = invariant_p(n, soft, 0, alpha)
        centre = (alpha * a + (1 - alpha) * b) / (1 - alpha * b + alpha * a)
    face, centre = stats.chi2.isf([float(face), float(centre)], 1)
    centre = centre if centre >= 1 else centre**3 * (3 - 2 * centre)
    return np.linalg.norm([face + 0.05 * m**2 / (m + 4), centre, m / 4], 16)


@pytest.mark.parametrize("alpha", [None, 0, 0.5, 0.8])
@pytest.mark.parametrize("n", [2, 10, 1000])
def test_the_cost_follows_its_formula(n, alpha):
    rng = np.random.default_rng(n)
    cost = cost_of_z(rc.FittedCost, n)
    if alpha is not None:
        cost = cost_of_z(rc.InvariantCost, n, alpha=alpha)
    for shift, spread in (0, 0.3), (0, 2), (1.5, 0.1), (5, 0.1), (5, 1):
        z = shift + spread * rng.normal(size=n)
        assert cost(z) == pytest.approx(by_formula(z, np.mean(z**2), alpha), rel=1e-4)


@pytest.mark.parametrize("spread", [0.05, 1])
def test_blocks_enter_with_their_equivalent_scores(spread):
    sizes, rng = [3, 5, 8], np.random.default_rng(1)
    scores = 2.5 + spread * rng.normal(size=3)
    distances = stats.chi2.isf(2 * stats.norm.sf(scores), sizes)
    z = np.repeat(np.sqrt(distances / sizes), sizes)
    blocks = [rc.Measurement(range(n), [0] * n, covariance=np.eye(n)) for n in sizes]
    cost = rc.InvariantCost.from_measurement(
        rc.Measurement.join(blocks), lambda x, z: z
    )
    assert cost(z) == pytest.approx(by_formula(scores, np.mean(z**2), 0.5), rel=1e-4)


def test_the_map_to_df_follows_its_tangent_below_a_tenth():
    def mapped(value):
        return stats.chi2(3).isf(stats.chi2(1).sf(value))

    cost = cost_of_z(rc.FittedCost, 1, df=3)
    slope = stats.chi2(1).pdf(0.1) / stats.chi2(3).pdf(mapped(0.1))
    for value in 0, 0.05, 0.15, 0.4, 9:
        expected = mapped(value) if value > 0.1 else mapped(0.1) + slope * (value - 0.1)
        assert cost(np.sqrt([value])) == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize(
    ("n", "medians", "largest"),
    [
        (10, [0.006, 0.010, -0.010, 0], [0.05, 0.07, 0.12, 0]),
        (100, [0.004, 0.012, -0.006, 0], [0.06, 0.09, 0.10, 0]),
        (1000, [0.004, 0.016, -0.003, 0], [0.06, 0.11, 0.12, 0]),
    ],
)
def test_at_the_truth_it_is_as_close_as_the_manual_says(n, medians, largest):
    rng, cost = np.random.default_rng(1), cost_of_z(rc.InvariantCost, n)
    for rho, median, most in zip([0, 0.5, 0.9, 1], medians, largest, strict=True):
        toys = equicorrelated(rng, rho, (1500, n))
        exact = rc.Invariant()(toys)
        excess = np.sqrt([cost(z) for z in toys[exact > 1]]) - np.sqrt(exact[exact > 1])
        # The order statistics that bracket a median, by the binomial error.
        reach = 3.5 * 0.5 / np.sqrt(len(excess))
        low, high = np.quantile(excess, [0.5 - reach, 0.5 + reach])
        assert low - 0.0005 < median < high + 0.0005
        assert np.abs(excess).max() < most + 0.0055


@pytest.mark.parametrize(
    ("kind", "statistic", "most"),
    [
        (rc.FittedCost, rc.Fitted(df=1), 1.051),
        (rc.InvariantCost, rc.Invariant(), 1.076),
    ],
)
@pytest.mark.parametrize("n", [2, 100])
def test_far_from_the_fit_it_is_a_little_above(kind, statistic, most, n):
    rng, cost = np.random.default_rng(1), cost_of_z(kind, n)
    for spread in 0, 0.01, 0.3, 10:
        z = 1e3 * (1 + spread * rng.normal(size=n))
        assert 1 < cost(z) / statistic(z) < most
