import pickle
from functools import partial

import mpmath as mp
import numpy as np
import pytest
import reference
from problems import quick_first
from scipy import integrate, optimize, stats

from robustcost.distributions import bee, bee2, cee2

FROZEN = [bee(1), bee(7), bee(1e5), bee2(1), bee2(2), bee2(300), cee2([7, 13, 7, 1])]


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [(bee(1), stats.halfnorm()), (bee2(1), stats.chi2(1)), (cee2([4]), stats.chi2(4))],
)
def test_one_point_is_a_textbook_distribution(ours, theirs):
    x, q = np.array([-1, 1e-8, 0.3, 2, 20]), np.array([0, 1e-5, 0.3, 0.9, 1])
    for method in "pdf", "logpdf", "cdf", "logcdf", "sf":
        assert getattr(ours, method)(x) == pytest.approx(getattr(theirs, method)(x))
    assert ours.ppf(q) == pytest.approx(theirs.ppf(q))
    assert ours.isf(q) == pytest.approx(theirs.isf(q))
    assert ours.stats("mvsk") == pytest.approx(theirs.stats("mvsk"), rel=1e-6)
    assert ours.entropy() == pytest.approx(theirs.entropy(), rel=1e-5)


@pytest.mark.parametrize("n", [1, 10, 100000])
@pytest.mark.parametrize("x", [1e-5, 1, 5, 30, 2000])
def test_tails_agree_with_mpmath(n, x):
    logsf = float(mp.log(reference.fitted_p(n, x)))
    logcdf = float(n * mp.log1p(-reference.normal_p(x)))
    assert bee.logsf(x, n) == pytest.approx(logsf, rel=1e-10)
    assert bee2.logsf(x * x, n) == pytest.approx(logsf, rel=1e-10)
    assert bee2.logcdf(x * x, n) == pytest.approx(logcdf, rel=1e-10, abs=0)


@pytest.mark.parametrize("frozen", FROZEN)
def test_methods_agree_with_each_other(frozen):
    q = np.array([1e-100, 1e-12, 0.2, 0.7])
    assert frozen.sf(frozen.isf(q)) == pytest.approx(q, rel=1e-8, abs=0)
    assert frozen.cdf(frozen.ppf(q)) == pytest.approx(q, rel=1e-8, abs=0)
    assert integrate.quad(frozen.pdf, *frozen.interval(0.8))[0] == pytest.approx(0.8)
    sample = pickle.loads(pickle.dumps(frozen)).rvs(4000, random_state=3)
    assert stats.kstest(sample, frozen.cdf).pvalue > 1e-3
    assert abs(sample.mean() - frozen.mean()) < 4 * frozen.std() / np.sqrt(4000)


def test_cee_square_is_a_product_of_chi_squares():
    for x in 1e-3, 19.69, 3000:
        tails = [reference.chi2_p(x, k) for k in (7, 13)]
        p = tails[0] + tails[1] - tails[0] * tails[1]
        assert cee2([7, 13]).logsf(x) == pytest.approx(
            float(mp.log(p)), rel=1e-9, abs=0
        )
    assert cee2([1] * 5).cdf([1, 4]) == pytest.approx(bee2.cdf([1, 4], 5))


def test_shapes_broadcast_and_bad_ones_are_refused():
    assert bee2.sf([[1], [2]], [1, 2, 3]).shape == (2, 3)
    assert bee2.mean([1, 2]) == pytest.approx([1, 1 + 2 / np.pi])
    assert bee2.pdf(0, [1, 2, 3]) == pytest.approx([np.inf, 2 / np.pi, 0])
    assert np.isnan(bee.cdf(1, -1))
    with pytest.raises(ValueError, match="sizes"):
        cee2([3, 0])


@pytest.mark.parametrize("size", [200, 10**6])
def test_moments_and_entropy_of_a_large_block(size):
    ours, theirs = cee2([size]), stats.chi2(size)
    assert ours.stats("mvsk") == pytest.approx(theirs.stats("mvsk"), rel=1e-4)
    assert ours.entropy() == pytest.approx(theirs.entropy(), rel=1e-6)


@pytest.mark.parametrize("frozen", [bee(1e12), bee2(1e12)])
def test_entropy_of_many_points(frozen):
    x = np.linspace(*frozen.interval(1 - 1e-12), 4001)
    expected = integrate.simpson(-frozen.pdf(x) * frozen.logpdf(x), x=x)
    assert frozen.entropy() == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(("family", "power"), [(bee, 1), (bee2, 2)])
def test_scipy_fits_the_number_of_points(family, power):
    largest = np.abs(np.random.default_rng(4).normal(size=(200, 8))).max(axis=1)
    best = -1 / np.log(2 * stats.norm.cdf(largest) - 1).mean()
    optimizer = partial(optimize.differential_evolution, seed=1)
    result = stats.fit(family, largest**power, {"n": (1, 50)}, optimizer=optimizer)
    assert result.params.n == pytest.approx(best, rel=1e-3)


@pytest.mark.skipif(not hasattr(stats, "make_distribution"), reason="needs SciPy 1.15")
@pytest.mark.parametrize("frozen", quick_first(1, [bee2(n=3), bee(n=3), cee2([2, 5])]))
def test_scipy_makes_random_variables(frozen):
    variable = stats.make_distribution(frozen.dist)(**frozen.kwds)
    assert variable.logccdf(9.0) == pytest.approx(frozen.logsf(9))
    assert variable.icdf(0.3) == pytest.approx(frozen.ppf(0.3))
    assert variable.variance() == pytest.approx(frozen.var())
    assert variable.entropy() == pytest.approx(frozen.entropy())
    assert variable.sample(3, rng=1).shape == (3,)
