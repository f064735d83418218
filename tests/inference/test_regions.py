import neutrino_files
import numpy as np
import pytest
from iminuit import Minuit
from iminuit.cost import LeastSquares
from problems import Polynomial, line, quick_first, tilted
from scipy import stats

import robustcost as rc


def assert_matches_the_cost(region, cost, minimum, n=1500):
    """Places that are clearly below the threshold are inside, and the reverse."""
    corners = np.vstack(region.outlines)
    low, span = corners.min(axis=0), np.ptp(corners, axis=0)
    places = low + span * np.random.default_rng(0).uniform(-0.1, 1.1, (n, 2))
    sigmas = np.sqrt(
        np.maximum([cost(*p) - minimum for p in places], 0) / region.threshold
    )
    inside = region.contains(*places.T)
    assert inside.any()
    assert inside[sigmas < 0.99].all()
    assert not inside[sigmas > 1.01].any()


def test_least_squares_gives_its_ellipse_with_a_third_parameter_profiled():
    problem = Polynomial.draw(np.random.default_rng(1), terms=3, ratio=1e3, powers=True)
    minuit = problem.minuit(problem.cost(LeastSquares)).migrad()
    region = rc.region(minuit, "c0", "c2", 0.9)
    assert region.threshold == pytest.approx(stats.chi2(2).ppf(0.9))
    covariance = np.linalg.inv(problem.design.T @ problem.design)[::2, ::2]
    (outline,) = region.outlines
    offsets = outline - region.best
    distances = np.einsum("ij,jk,ik->i", offsets, np.linalg.inv(covariance), offsets)
    assert distances == pytest.approx(region.threshold, rel=5e-3)
    # Between its corners too, the outline is right to 0.5% of the diameter.
    angles = np.linspace(0, 2 * np.pi, 1000)
    rim = np.linalg.cholesky(region.threshold * covariance) @ [
        np.cos(angles),
        np.sin(angles),
    ]
    assert region.contains(*(region.best + 0.99 * rim.T).T).all()
    assert not region.contains(*(region.best + 1.01 * rim.T).T).any()


@pytest.mark.parametrize("smooth", [True, pytest.param(False, marks=pytest.mark.slow)])
@pytest.mark.parametrize("x", [[0, 1e3], [-1, 1], [0.3, 1]])
@pytest.mark.parametrize("cl", quick_first(1, [0.38, 0.6827]))
def test_crosses_at_any_angle(x, cl, smooth):
    cost = rc.InvariantCost(x, [0, 0], 1, line, smooth=smooth, alpha=2 / 3)
    region = rc.region(Minuit(cost, 0.1, 0).migrad(), "a", "b", cl)
    assert_matches_the_cost(region, cost, cost(0, 0))


def test_the_papers_cross_is_not_convex():
    cost = rc.InvariantCost(
        [0, 1], [0, 0], 1, lambda x, a, b: np.array([a, b]), smooth=False
    )
    region = rc.region(Minuit(cost, 0.1, 0.2).migrad(), "a", "b", 0.3)
    reach = 0.95 * region.ranges[0][1]
    assert (reach, 0) in region
    assert (0, -reach) in region
    assert (0.6 * reach, 0.6 * reach) not in region


def test_a_notch_stays_open():
    cost = rc.InvariantCost([0, 0.5, 1], [0.5, 0.7, 1.6], 1, line)
    minuit = Minuit(cost, 1, 0.5).migrad()
    region = rc.region(minuit, "a", "b")
    assert len(region.outlines) == 1
    assert_matches_the_cost(region, cost, minuit.fval)


def test_a_ring_has_a_hole():
    cost = rc.InvariantCost([0], [2], 1, lambda x, a, b: a**2 + b**2)
    region = rc.region(Minuit(cost, 1, 1).migrad(), "a", "b")
    assert len(region.outlines) == 2
    assert_matches_the_cost(region, cost, 0)


def test_two_pieces():
    cost = rc.FittedCost([0, 1], [2.2, 0], 1, lambda x, a, b: np.array([a**2, b]))
    minuit = Minuit(cost, 1, 1).migrad()
    region = rc.region(minuit, "a", "b")
    assert len(region.outlines) == 2
    assert_matches_the_cost(region, cost, minuit.fval)


def test_limits_cut_the_region_and_belong_to_it():
    minuit = Minuit(rc.InvariantCost([-1, 0, 1], [0, 0, 0], 1, line), 0.5, 0.1)
    minuit.limits["a"], minuit.limits["b"] = (0, None), (None, 0.2)
    region = rc.region(minuit.migrad(), "a", "b")
    assert region.contains([0, 0, -0.01, 0.1], [0, 0.2, 0, 0.21]).tolist() == [
        1,
        1,
        0,
        0,
    ]


def test_an_endless_region_answers_only_where_it_was_traced():
    cost = rc.FittedCost([0, 1], [0, 0], 1, lambda x, a, b: a + 0 * b)
    with pytest.warns(rc.RobustCostWarning, match="no end"):
        region = rc.region(Minuit(cost, 0.1, 0).migrad(), "a", "b")
    assert region.ranges[1] == (-np.inf, np.inf)
    assert region.contains(0, 0)
    assert not region.contains(5, 1e9)
    with pytest.raises(ValueError, match="limits"):
        region.contains(0, 1e9)


def test_the_parameters_must_differ():
    minuit = Minuit(rc.FittedCost([0, 1], [0, 0], 1, line), 1, 1).migrad()
    with pytest.raises(ValueError, match="both 'a'"):
        rc.region(minuit, "a", 0)


def test_a_narrow_curved_valley_of_miniboone(data_folder):
    data, predictions = neutrino_files.miniboone(data_folder / "neutrino", "nu")
    cost = rc.InvariantCost.from_measurement(
        data,
        lambda x, norm, tilt: norm * predictions["neut"] * (1 + tilt * (x[0] - 1.1)),
    )
    minuit = Minuit(cost, 1, 0).migrad()
    assert_matches_the_cost(
        rc.region(minuit, "norm", "tilt"), cost, minuit.fval, n=6000
    )


def test_global_fit_of_miniboone_and_minerva(data_folder):
    total = 0
    for read, kind in (
        (neutrino_files.miniboone, rc.InvariantCost),
        (neutrino_files.minerva, rc.MahalanobisCost),
    ):
        data, predictions = read(data_folder / "neutrino", "nu")
        total += kind.from_measurement(data, tilted(data.x, predictions["neut"]))
    minuit = Minuit(total, norm=1, tilt=0).migrad()
    region, profile = rc.region(minuit, "norm", "tilt"), rc.profile(minuit, "norm")
    assert minuit.valid
    assert region.distribution == profile.interval.distribution == "χ²(3)"
    assert (profile.interval.lower, profile.interval.upper) == pytest.approx(
        region.ranges[0]
    )
    assert_matches_the_cost(region, total, minuit.fval)


def residuals(function, start, limits=None):
    """Return the fit of a cost that is the sum of the squares of a function."""
    n = len(function(*start))
    cost = LeastSquares(range(n), 0, 1, lambda x, a, b: np.array(function(a, b)))
    minuit = Minuit(cost, *start)
    minuit.limits = limits or [None, None]
    return minuit.migrad()


@pytest.mark.parametrize(
    ("function", "limits", "n_outlines"),
    [
        (lambda a, b: [100 * (a**2 + b**2 - 2)], None, 2),
        (lambda a, b: [1 - a, 1000 * (b - a**2)], None, 1),
        pytest.param(
            lambda a, b: [1 - b, 1000 * (a - b**2)], None, 1, marks=pytest.mark.slow
        ),
        (lambda a, b: [20 * np.sin(a - 1), 20 * np.sin(a - b)], [(-3, 6)] * 2, 9),
    ],
    ids=["ring", "valley", "valley on its side", "islands"],
)
def test_thin_shapes_are_whole(function, limits, n_outlines):
    minuit = residuals(function, (1, 1), limits)
    region = rc.region(minuit, "a", "b", 2)
    assert len(region.outlines) == n_outlines
    corners = np.vstack(region.outlines)
    rises = np.sum(np.square(function(*corners.T)), axis=0)
    assert np.abs(np.sqrt(rises / region.threshold) - 1).max() < 0.01
    extent = np.transpose([corners.min(axis=0), corners.max(axis=0)])
    assert extent == pytest.approx(np.array(region.ranges), abs=0.02)


def test_swapping_the_parameters_mirrors_the_region():
    minuit = residuals(lambda a, b: [a - 1, 3 * (b - a**2)], (1, 1))
    one, other = rc.region(minuit, "a", "b"), rc.region(minuit, "b", "a")
    assert np.array_equal(one.outlines[0], other.outlines[0][::-1, ::-1])
    assert one.ranges == other.ranges[::-1]


def test_a_profiled_parameter_leaves_its_saddle():
    x = np.linspace(0, 1, 8)
    cost = LeastSquares(x, 1 - 0.1 * x, 0.3, lambda x, a, c, b: a + c * x**2 + b**2 * x)
    region = rc.region(Minuit(cost, 1, 0, 0).migrad(), "a", "c")

    def profiled(a, c):
        rest = 1 - 0.1 * x - a - c * x**2
        return np.sum((rest - max(rest @ x / (x @ x), 0) * x) ** 2) / 0.09

    assert_matches_the_cost(region, profiled, profiled(*region.best))
