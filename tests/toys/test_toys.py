import multiprocessing
import tracemalloc
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import neutrino_files
import numpy as np
import pytest
from iminuit.cost import ExtendedBinnedNLL, LeastSquares, NormalConstraint, UnbinnedNLL
from problems import line
from reference import scatter
from scipy import stats

import robustcost as rc
from robustcost import _progress, toys
from robustcost.terms import terms_of_cost

N_TOYS = 200_000
LEVELS = np.array([0.3173, 0.0455, 0.0027])
SCATTER = scatter(LEVELS, N_TOYS)
INVARIANTS = [rc.Invariant(alpha) for alpha in (0, 0.5, 1)]
X = np.linspace(-1, 1, 20)


def actual(statistic, correlation, **options):
    if np.isscalar(correlation):
        correlation = toys.equal_correlations(10, correlation)
    return toys.significance(
        statistic, correlation, n_toys=N_TOYS, rng=1, **options
    ).actual(LEVELS)


class TestThePapersClaims:
    @pytest.mark.parametrize("statistic", [rc.Naive(), rc.Fitted(), *INVARIANTS])
    def test_exact_without_correlation(self, statistic):
        assert (np.abs(actual(statistic, 0) - LEVELS) < SCATTER).all()

    @pytest.mark.parametrize("statistic", INVARIANTS)
    def test_invariant_is_exact_at_full_correlation(self, statistic):
        assert (np.abs(actual(statistic, 1) - LEVELS) < SCATTER).all()

    @pytest.mark.parametrize("statistic", [rc.Fitted(), *INVARIANTS[:2]])
    @pytest.mark.parametrize(
        "correlation", [0.5, 0.9, 0.99, toys.banded_correlations(30, 0.9)]
    )
    def test_conservative_in_between(self, statistic, correlation):
        assert (actual(statistic, correlation) < LEVELS + SCATTER).all()

    @pytest.mark.parametrize("statistic", [rc.Naive(), rc.Invariant(alpha=1)])
    def test_naive_and_invariant_1_are_not(self, statistic):
        assert (actual(statistic, 0.9) > LEVELS + SCATTER)[-1]

    @pytest.mark.slow
    @pytest.mark.parametrize(
        ("alpha", "ratios"),
        [
            (0, [0.93, 0.97, 1.02]),
            (0.5, [0.97, 0.99, 1.03]),
            (2 / 3, [0.98, 1.02, 1.04]),
            (1, [1.07, 2.00, 3.35]),
        ],
    )
    def test_the_largest_excess_is_that_of_the_manual(self, alpha, ratios):
        found = [
            actual(rc.Invariant(alpha), toys.equal_correlations(n, rho))
            for n in (2, 3, 10)
            for rho in (0.5, 0.9, 0.99)
        ]
        expected = LEVELS * ratios
        allowed = scatter(expected, N_TOYS) + 0.005 * LEVELS
        assert (np.abs(np.max(found, axis=0) - expected) < allowed).all()

    def test_the_full_covariance_is_exact_also_if_singular(self):
        for rho in 0.9, 1, -1 / 9:
            assert (np.abs(actual(rc.Mahalanobis(), rho) - LEVELS) < SCATTER).all()


def test_a_shift_gives_the_power():
    power = stats.ncx2(10, 10 * 0.8**2).sf(stats.chi2(10).isf(LEVELS))
    assert (
        np.abs(actual(rc.Naive(), 0, shift=0.8) - power) < scatter(power, N_TOYS)
    ).all()


def test_a_transform_sees_the_shifted_points():
    """With the shift taken off again, the level is the assumed one."""
    found = actual(rc.Naive(), 0, shift=0.8, transform=lambda z: z[:, :1] - 0.8)
    assert (np.abs(found - LEVELS) < SCATTER).all()


def test_a_transform_may_change_the_number_of_points():
    found = actual(rc.Naive(), 1, transform=lambda z: 2 * z[:, :1])
    expected = stats.chi2(1).sf(stats.chi2(1).isf(LEVELS) / 4)
    assert (np.abs(found - expected) < scatter(expected, N_TOYS)).all()


def test_errors_are_binomial_and_unresolved_levels_warn():
    result = toys.significance(
        rc.Fitted(), np.eye(3), n_toys=1e4, rng=np.random.default_rng(1)
    )
    p = result.actual(0.1)
    assert result.error(0.1) == pytest.approx(np.sqrt(p * (1 - p) / 1e4))
    with pytest.warns(rc.RobustCostWarning, match=r"cannot resolve.*n_toys=1e"):
        assert result.error(1e-7) == pytest.approx(1e-4, rel=1e-3)
    with pytest.raises(ValueError, match="assumed must"):
        result.actual(3)


def test_only_pvalues_outlive_a_chunk():
    def peak(n_toys):
        tracemalloc.start()
        toys.significance(rc.Fitted(), np.eye(100), n_toys=n_toys, rng=1)
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    fewer = peak(50_000)
    assert fewer < 30e6
    assert (peak(150_000) - fewer) / 100_000 < 9


def test_no_toy_is_drawn_twice():
    seen = []
    toys.significance(
        rc.Fitted(),
        toys.equal_correlations(200, 1),
        n_toys=30_000,
        rng=1,
        transform=lambda z: seen.append(z[:, 0]) or z[:, :1],
    )
    assert len(seen) > 4
    assert len(np.unique(np.concatenate(seen))) == 30_000


@pytest.mark.parametrize(
    ("correlation", "message"),
    [
        ([[1, 2], [2, 1]], "not positive semi-definite"),
        ([[1, 0.5], [0, 1]], "not symmetric"),
        ([[4, 0], [0, 1]], "ones on its diagonal"),
        ([[1, np.nan], [np.nan, 1]], "NaN"),
        (0.5, "square matrix"),
    ],
)
def test_invalid_correlations(correlation, message):
    with pytest.raises(ValueError, match=f"correlation.*{message}"):
        toys.significance(rc.Fitted(), correlation, n_toys=10, rng=1)


def test_matrices():
    assert toys.banded_correlations(100, 0.99)[0, [1, -1]] == pytest.approx(
        [0.99, -0.495]
    )
    with pytest.raises(ValueError, match=r"rho=-0\.5"):
        toys.equal_correlations(4, -0.5)


def ordinary_terms():
    """A sum with one term of each kind, and its true parameters."""
    masked = LeastSquares(X, 7, 0.5, line, name=["c", "d"])
    masked.mask = X > -0.5
    cost = (
        rc.MahalanobisCost(X, 0 * X, 0.5 * np.eye(20) + 0.5, line)
        + masked
        + NormalConstraint(["e", "f"], [0, 0], [[1, 0.9], [0.9, 1]])
        + ExtendedBinnedNLL([1, 1], [0, 1, 2], lambda edges, rate: rate * edges)
    )
    return cost, np.array([1.0, 2, 3, 4, 5, 6, 200])


class TestCoverage:
    def test_least_squares_matches_its_closed_form(self):
        cost = LeastSquares(X, 0, 1, line)
        study = toys.coverage(
            cost, {"a": 1, "b": 2}, 0.5, n_toys=400, rng=1, cl=1, fixed=["b"]
        )
        expected = stats.chi2(1).cdf(1 / (1 + 19 * 0.5))
        assert list(study.minos) == ["a"]
        assert not cost.y.any()
        for method in study.hesse, study.minos, study.interval:
            found = method["a"].coverage
            assert abs(found - expected) < scatter(expected, 400)
            assert method["a"].error == pytest.approx(scatter(found, 400, sigmas=1))
            assert method["a"].median_width == pytest.approx(2 / 20**0.5, rel=1e-3)

    def test_minos_covers_alike_in_any_parameter(self):
        plain, curved = (
            toys.coverage(LeastSquares([0], 0, 3, model), [0], 0, n_toys=30, rng=1)
            for model in (lambda x, a: a + x, lambda x, a: np.sinh(a) + x)
        )
        assert curved.minos["a"].coverage == plain.minos["a"].coverage

    def test_the_width_is_a_median(self):
        """The limit cuts one interval in six short, and leaves the median alone."""
        cost = LeastSquares([0], 0, 1, lambda x, a: a + x)
        study = toys.coverage(cost, [0], 0, n_toys=30, rng=1, limits={"a": (-2, None)})
        assert study.interval["a"].median_width == pytest.approx(2, rel=1e-3)

    def test_every_method_takes_the_level(self):
        cost = LeastSquares(X, 0, 1, lambda x, a: a + 0 * x)
        study = toys.coverage(cost, [0], 0, n_toys=70, rng=1, cl=2)
        for method in study.hesse, study.minos, study.interval:
            assert method["a"].median_width == pytest.approx(4 / 20**0.5, rel=1e-3)

    @pytest.mark.parametrize(("position", "df"), [(0, 20), (1, 15), (2, 2), (3, 2)])
    def test_ordinary_terms_are_drawn_as_they_state(self, position, df):
        """Then the value of each at the truth follows its chi-square."""
        cost, truth = ordinary_terms()
        term = terms_of_cost(cost, len(truth), False)[position]
        draw, rng = term.toy_generator(truth, None), np.random.default_rng(1)
        values = [draw(rng)(*term.args(truth)) for _ in range(600)]
        assert stats.kstest(values, stats.chi2(df).cdf).pvalue > 1e-3

    @pytest.mark.slow
    def test_ordinary_terms_cover_as_they_should(self):
        names = ["a", "d", "e", "rate"]
        study = toys.coverage(
            *ordinary_terms(), None, n_toys=200, rng=2, parameters=names
        )
        for result in study.interval.values():
            assert abs(result.coverage - 0.6827) < scatter(0.6827, 200)

    @pytest.mark.slow
    def test_the_headline_figures(self):
        correlation, n_toys = toys.equal_correlations(20, 0.9), 400
        naive, robust = (
            toys.coverage(
                kind(X, X, 1, line), [0, 1], 0.9, n_toys=n_toys, rng=2, parameters="a"
            ).interval["a"]
            for kind in (LeastSquares, rc.InvariantCost)
        )
        # Each figure is itself from 400 toys.
        for result, figure in (naive, 0.16), (robust, 0.92):
            assert abs(result.coverage - figure) < scatter(figure, n_toys / 2)
        true_width = 2 * np.sqrt(correlation.mean())
        assert robust.median_width / true_width == pytest.approx(1.7, abs=0.1)

    def test_progress_counts_toys_and_not_their_scans(self, capsys, monkeypatch):
        monkeypatch.setattr(_progress, "_QUIET_SECONDS", 0)
        monkeypatch.setattr("sys.stderr.isatty", lambda: True)
        cost = rc.FittedCost(X, X, 1, line)
        toys.coverage(cost, [0, 1], 0, n_toys=10, rng=1, fixed="b")
        shown = capsys.readouterr().err
        assert "toys" in shown
        assert "interval" not in shown

    def test_failures_are_counted_as_misses(self):
        cost = LeastSquares(X, 0, 1, lambda x, a, b: a + 0 * b * x)
        study = toys.coverage(cost, [0, 0], 0, n_toys=20, rng=1)
        assert study.n_invalid == study.minos["a"].n_failed == 20
        assert study.minos["a"].coverage == 0
        # With no miss, the error is that of one miss in a further toy.
        assert study.interval["b"] == pytest.approx((1, 1 / 21, np.inf, 0))
        assert "failed in 20 toys" in repr(study)

    @pytest.mark.parametrize(
        ("options", "message"),
        [
            ({"truth": {"a": 1}}, "truth has"),
            ({"correlation": np.eye(3)}, r"needs \(20, 20\)"),
            ({"correlation": {1: 0.5}}, "positions"),
            ({"correlation": 2}, "from 0 to 1"),
            ({"limits": {"a": (5, 6)}}, "within the limits"),
            ({"fixed": ["c"]}, "fixed names"),
            (
                {"cost": UnbinnedNLL([1], lambda x, a, b: x), "correlation": None},
                "cannot draw",
            ),
        ],
    )
    def test_bad_input(self, options, message):
        defaults = {
            "cost": rc.FittedCost(X, X, 1, line),
            "truth": [0, 1],
            "correlation": 0,
        }
        with pytest.raises(ValueError, match=message):
            toys.coverage(**(defaults | options), n_toys=20, rng=1)


@pytest.mark.slow
@pytest.mark.parametrize("cl", [0.6827, 0.95])
@pytest.mark.parametrize("df", [1, 3, 20])
@pytest.mark.parametrize("structure", [0, 0.5, 0.9, 1, "banded", "minerva"])
@pytest.mark.parametrize("in_a_sum", [False, True])
def test_interval_covers(request, in_a_sum, structure, df, cl):
    correlation, x = structure, X
    if structure == "banded":
        correlation = toys.banded_correlations(20, 0.9)
    if structure == "minerva":
        folder = request.getfixturevalue("data_folder") / "neutrino"
        data, _ = neutrino_files.minerva(folder, "antinu")
        correlation, x = data.covariance / np.outer(data.yerror, data.yerror), data.x[0]
    cost = rc.InvariantCost(x, x, 1, line, df=len(x) if df == 20 else df)
    if in_a_sum:
        cost += LeastSquares(X[::5], 0, 2, line)
    study = toys.coverage(
        cost, [0, 1], correlation, n_toys=150, rng=5, cl=cl, parameters=["a"]
    )
    # The lowest entries of the manual's table, far above the nominal levels.
    least = {0.6827: 0.93 if in_a_sum else 0.87, 0.95: 0.98}[cl]
    assert study.interval["a"].coverage > least - scatter(least, 150)
    assert study.interval["a"].n_failed == 0


def studies(executor):
    significance = toys.significance(
        rc.Invariant(),
        toys.equal_correlations(100, 0.5),
        n_toys=30_000,
        rng=7,
        executor=executor,
    )
    cost = rc.InvariantCost(X, X, 1, line) + NormalConstraint("b", 1, 1)
    coverage = toys.coverage(
        cost, [0, 1], 0.9, n_toys=12, rng=7, parameters="a", executor=executor
    )
    return significance.actual(np.linspace(0.01, 1, 500)).tolist(), coverage


def few_toys(**options):
    return toys.significance(rc.Fitted(), np.eye(2), n_toys=9, rng=1, **options)


def assert_same_results_and_errors(executor):
    assert studies(executor) == studies(None)
    with pytest.raises(np.linalg.LinAlgError, match="square"):
        few_toys(executor=executor, transform=np.linalg.inv)


@pytest.mark.slow
def test_threads():
    with ThreadPoolExecutor(2) as executor:
        assert_same_results_and_errors(executor)


def test_processes():
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as executor:
        assert_same_results_and_errors(executor)
        with pytest.raises(Exception, match="top level of a module"):
            few_toys(executor=executor, transform=lambda z: z)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:::distributed", "ignore:::tornado")
def test_dask(tmp_path):
    import distributed

    options = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "local_directory": tmp_path,
    }
    # Without a dashboard the scheduler still serves HTTP, by default on a fixed port.
    options["scheduler_kwargs"] = {"dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(
            n_workers=2, threads_per_worker=1, **options
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        assert_same_results_and_errors(client.get_executor())
