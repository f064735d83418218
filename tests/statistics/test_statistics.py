import mpmath as mp
import numpy as np
import pytest
import reference
from scipy import optimize, stats

import robustcost as rc

ALL = [
    rc.Naive(),
    rc.Mahalanobis(),
    rc.Fitted(),
    rc.Fitted(df=3),
    rc.Invariant(),
    rc.Invariant(alpha=0, df=2.5),
    rc.Invariant(alpha=1),
]


def points(n, largest, smallest):
    z = np.full(n, float(smallest))
    z[0] = -largest
    return z


def close(logp, p):
    return logp == pytest.approx(float(mp.log(p)), rel=1e-9, abs=1e-9)


@pytest.mark.parametrize(
    ("n", "largest", "smallest", "alpha", "invariant", "fitted"),
    [
        (2, 1, 0.5, 0.5, -0.5986328236527, -0.6274810629128),
        (2, 2, 1.9, 0.5, -2.960836144299, -2.419902881891),
        (2, 3, 0.1, 1, -3.417868647683, -5.222782670355),
        (10, 2.5, 0.1, 2 / 3, -2.141504676849, -2.141508784462),
        (10, 2, 1.5, 0.5, -2.367819200536, -0.9880785835158),
        (10, 1.2, 0.3, 0, -0.2689556376089, -0.07594662990131),
        (10, 50, 0.2, 0.5, -1251.835628866, -1251.835628866),
        (100000, 4.6, 0, 0.5, -1.065404638143, -1.065404638143),
    ],
)
def test_known_values(n, largest, smallest, alpha, invariant, fitted):
    z = points(n, largest, smallest)
    assert rc.Invariant(alpha).logpvalue(z) == pytest.approx(invariant, rel=1e-11)
    assert rc.Fitted().logpvalue(z) == pytest.approx(fitted, rel=1e-11)


@pytest.mark.parametrize("n", [1, 2, 3, 10, 1000, 100000])
@pytest.mark.parametrize("alpha", [0, 0.5, 2 / 3, 0.999, 1 - 1e-9, 1])
def test_logp_agrees_with_mpmath(n, alpha):
    for largest in [0, 1e-6, 0.3, 1, 1.7, 2.5, 3.3, 4.2, 5, 6.5, 9, 14.1, 38, 5000]:
        for share in [0, 0.6, 1] if n > 1 else [1]:
            z = points(n, largest, share * largest)
            expected = reference.invariant_p(n, largest, share * largest, alpha)
            assert close(rc.Invariant(alpha).logpvalue(z), expected), (largest, share)
        if largest:
            assert close(rc.Fitted().logpvalue(z), reference.fitted_p(n, largest))


@pytest.mark.parametrize("n", [2, 3, 10, 1000])
@pytest.mark.parametrize("alpha", [0, 0.5, 0.99])
def test_logp_is_accurate_where_the_two_roots_meet(n, alpha):
    def condition(z):
        d = stats.chi2.cdf(z * z, 1)
        return np.log(n - alpha * d * (n - 1)) + (n - 1) * np.log(d)

    onset = optimize.brentq(condition, 0.1, 6, xtol=1e-15)
    for offset in [-1e-9, 0, 1e-14, 1e-11, 1e-8, 1e-5, 1e-2]:
        expected = reference.invariant_p(n, onset + offset, 0, alpha)
        logp = rc.Invariant(alpha).logpvalue(points(n, onset + offset, 0))
        assert close(logp, expected), offset


@pytest.mark.parametrize("n", [1, 2, 7, 1000, 100000])
def test_naive_agrees_with_mpmath(n):
    for size in [0.01, 0.97, 1, 1.02, 1.09, 1.2, 2, 36, 40, 3000]:
        z = np.full(n, size)
        assert close(rc.Naive().logpvalue(z), reference.chi2_p(z @ z, n)), size


@pytest.mark.parametrize("df", [0.1, 1, 2.5, 50, 1e5])
def test_value_is_the_chi_square_quantile_of_p(df):
    for stat in rc.Invariant(df=df), rc.Fitted(df=df):
        for largest in [1.5, 3, 10, 36, 37, 39, 4000]:
            z = points(5, largest, 0.4)
            assert close(stat.logpvalue(z), reference.chi2_p(stat(z), df)), largest


@pytest.mark.parametrize("df", [0.1, 1, 2, 17.5, 1e5])
@pytest.mark.parametrize("n", [1, 2, 50])
def test_value_is_finite_and_increasing(df, n):
    z = np.outer([0, *np.geomspace(0.05, 1e16, 3000)], np.linspace(1, 0.3, n))
    for stat in rc.Fitted(df), *(rc.Invariant(alpha, df) for alpha in (0, 0.5, 1)):
        values = stat(z)
        assert values[0] == 0
        assert np.isfinite(values).all()
        assert (np.diff(values)[values[1:] > 0] > 0).all()


@pytest.mark.parametrize("alpha", [0, 0.5, 1])
def test_equal_points_count_as_one(alpha):
    size = np.array([1e-9, 0.1, 1, 5, 100])
    z = np.outer(size, [1, -1, 1, 1])
    assert rc.Invariant(alpha)(z) == pytest.approx(size**2, rel=1e-9, abs=0)


@pytest.mark.parametrize("stat", ALL, ids=repr)
@pytest.mark.parametrize("n", [4, 60])
def test_leading_axes_order_and_signs(stat, n):
    rng = np.random.default_rng(1)
    z = rng.normal(scale=1.5, size=(3, 1500, n))
    before = z.copy()
    values = stat(z)
    assert values.shape == stat.pvalue(z).shape == (3, 1500)
    assert values[2, -1] == pytest.approx(stat(z[2, -1].tolist()), rel=1e-12)
    np.testing.assert_allclose(stat(-rng.permuted(z, axis=-1)), values, 1e-12, 1e-12)
    assert isinstance(stat(z[0, 0]), float)
    np.testing.assert_array_equal(z, before)


@pytest.mark.parametrize("stat", ALL, ids=repr)
@pytest.mark.parametrize("blocks", [None, (2, 1)])
def test_nan_and_infinity_never_look_good(stat, blocks):
    z = [[0, 1, np.nan], [0, 1, np.inf], [np.inf, np.inf, -np.inf]]
    np.testing.assert_array_equal(stat(z, blocks=blocks), [np.nan, np.inf, np.inf])
    np.testing.assert_array_equal(stat.pvalue(z, blocks=blocks), [np.nan, 0, 0])


def test_points_that_are_not_gaussian():
    waits = np.random.default_rng(2).exponential(size=(20000, 5))
    p = rc.Invariant().pvalue(rc.z_from_pvalues(np.exp(-waits)))
    assert abs(np.mean(p < 0.05) - 0.05) < reference.scatter(0.05, len(p))
    assert rc.z_from_pvalues([1, 0]).tolist() == [0, np.inf]
    far = float(mp.log(reference.normal_p(300)))
    assert rc.z_from_pvalues(far, log=True) == pytest.approx(300, rel=1e-13)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: rc.Invariant(alpha=1.1), "alpha must lie in"),
        (lambda: rc.Invariant(alpha=np.nan), "alpha must lie in"),
        (lambda: rc.Invariant(df=None), "df must be a number"),
        (lambda: rc.Invariant(df=np.inf), "df must be positive"),
        (lambda: rc.Fitted(df=0), "df must be positive"),
        (lambda: rc.Mahalanobis(df=-1), "df must be positive"),
        (lambda: rc.Fitted()([]), "z has no points"),
        (lambda: rc.Fitted()(["a"]), "z must hold real numbers"),
        (lambda: rc.Fitted()([1, 2], blocks=[3]), "blocks add up to 3"),
        (lambda: rc.z_from_pvalues([0.5, 1.5]), r"pvalues must lie.*1\.5"),
        (lambda: rc.z_from_pvalues([0.5], log=True), "at most 0"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_mahalanobis_takes_its_degrees_of_freedom():
    assert rc.Mahalanobis(df=2).logpvalue([1, 2, 2]) == pytest.approx(-9 / 2)
