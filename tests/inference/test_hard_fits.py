"""Random fits in random units, against dense grids and closed forms."""

import warnings
from dataclasses import dataclass

import numpy as np
import pytest
from iminuit import Minuit
from iminuit.cost import ExtendedBinnedNLL, LeastSquares, UnbinnedNLL
from problems import line
from scipy import ndimage, optimize

import robustcost as rc

pytestmark = pytest.mark.filterwarnings("ignore:the cost is lower")


def seeds(quick, slow):
    more = (pytest.param(k, marks=pytest.mark.slow) for k in range(quick, slow))
    return [*range(quick), *more]


def fitted(cost, start, limits=None):
    minuit = Minuit(cost, *start)
    if limits:
        minuit.limits = limits
    with np.errstate(all="ignore"):
        return minuit.migrad()


def assert_ends(result, expected, tolerance=0.01):
    margin = tolerance * (expected[1] - expected[0])
    assert (result.lower, result.upper) == pytest.approx(expected, rel=0, abs=margin)


@dataclass
class Disguise:
    """The same fit with its parameters shuffled, scaled and moved."""

    order: np.ndarray
    scales: np.ndarray
    offsets: np.ndarray

    @classmethod
    def draw(cls, rng, n):
        scales = 10 ** rng.uniform(-12, 12, n)
        return cls(rng.permutation(n), scales, scales * rng.choice([0, 1, -1e5], n))

    def shown(self, k, values):
        return self.offsets[k] + self.scales[k] * np.asarray(values)

    def undone(self, k, values):
        return (np.asarray(values) - self.offsets[k]) / self.scales[k]

    def fit(self, rng, kind, x, y, error, model, start, limits):
        def disguised(x, *values):
            plain = np.array(values)[np.argsort(self.order)]
            return model(x, *self.undone(slice(None), plain))

        names = [f"p{k}" for k in self.order]
        cost = kind(x, y, error, disguised, name=names)
        minuit = fitted(
            cost,
            [self.shown(k, start[k]) for k in self.order],
            [self.shown(k, limits[k]) for k in self.order],
        )
        minuit.errors = self.scales[self.order] * 10 ** rng.uniform(-6, 3, len(names))
        return minuit


SHAPES = {
    "oscillation": (lambda x, f: np.sin(f * x) ** 2, (0.1, 3)),
    "peak": (lambda x, mu: np.exp(-4 * (x - mu) ** 2), (0, 10)),
    "phase": (lambda x, phase: np.cos(x + phase), (0, 2 * np.pi)),
    "edge": (lambda x, at: np.tanh(3 * (x - at)), (1, 9)),
}


class Hunt:
    """A shape of unknown amplitude and place, with or without a free background."""

    def __init__(self, seed):
        rng = np.random.default_rng(seed)
        shape, reach = list(SHAPES.values())[seed % 4]
        x, n = np.linspace(0, 10, 40), 2 + rng.integers(2)
        y = rng.choice([0.5, 1, 3]) * shape(x, rng.uniform(*reach)) + rng.normal(
            size=40
        )
        self.disguise, self.cl = Disguise.draw(rng, n), rng.choice([1, 2, 3])
        self.minuit = self.disguise.fit(
            rng,
            LeastSquares,
            x,
            y,
            1,
            lambda x, a, place, floor=0: a * shape(x, place) + floor,
            [1, rng.uniform(*reach), 0],
            [(0, 6), reach, (-np.inf, np.inf)],
        )
        self.axes = np.linspace(0, 6, 601), np.linspace(*reach, 3001)
        curves = shape(x, self.axes[1][:, None])
        if n == 3:
            curves, y = curves - curves.mean(axis=1, keepdims=True), y - y.mean()
        a = self.axes[0][:, None]
        chi2 = a**2 * (curves**2).sum(axis=1) - 2 * a * (curves @ y)
        self.rise = chi2 - chi2.min()


@pytest.mark.parametrize("seed", seeds(12, 60))
def test_pieces_agree_with_a_grid_in_any_units(seed):
    hunt = Hunt(seed)
    for k, values in enumerate(hunt.axes):
        result = rc.interval(hunt.minuit, f"p{k}", hunt.cl)
        pieces = hunt.disguise.undone(k, result.pieces)
        widened = pieces + 1e-6 * np.ptp(values) * np.array([-1, 1])
        is_held = np.searchsorted(widened.ravel(), values) % 2 == 1
        rise = hunt.rise.min(axis=1 - k) / result.threshold
        assert is_held[rise < 0.98].all()
        assert not is_held[rise > 1.05].any()
        assert result.has_gaps == (len(pieces) > 1)


@pytest.mark.parametrize("seed", seeds(4, 16))
def test_profiles_agree_with_a_grid_in_any_units(seed):
    hunt = Hunt(seed)
    for k, stride in enumerate([60, 300]):
        values = hunt.disguise.shown(k, hunt.axes[k][1::stride])
        result = rc.profile(hunt.minuit, f"p{k}", hunt.cl, values=values)
        expected = hunt.rise.min(axis=1 - k)[1::stride]
        assert result.delta == pytest.approx(expected, abs=0.03, rel=0.003)


@pytest.mark.parametrize("seed", seeds(4, 16))
def test_regions_agree_with_a_grid_in_any_units(seed):
    hunt = Hunt(seed)
    region = rc.region(hunt.minuit, "p0", "p1", hunt.cl)
    a, place = (hunt.disguise.shown(k, v[1:-1:5]) for k, v in enumerate(hunt.axes))
    is_held = region.contains(a[:, None], place)
    rise = hunt.rise[1:-1:5, 1:-1:5] / region.threshold
    assert is_held[ndimage.binary_erosion(rise < 0.97)].all()
    assert not is_held[ndimage.binary_erosion(rise > 1.03)].any()


@pytest.mark.parametrize("seed", seeds(8, 40))
def test_a_curved_fit_does_not_depend_on_units_or_steps(seed):
    def decay(x, n, tau, floor):
        return n * np.exp(-x / tau) + floor

    rng, x, truth = np.random.default_rng(seed), np.linspace(0, 8, 15), (5, 2, 1)
    y, k = decay(x, *truth) + rng.normal(0, 0.1, 15), seed % 3
    kind = [LeastSquares, rc.InvariantCost][seed % 2]
    plain = rc.interval(fitted(kind(x, y, 0.1, decay), truth), k)
    disguise = Disguise.draw(rng, 3)
    limits = [(-np.inf, np.inf), (0.1, np.inf), (-np.inf, np.inf)]
    minuit = disguise.fit(rng, kind, x, y, 0.1, decay, truth, limits)
    expected = tuple(disguise.shown(k, [plain.lower, plain.upper]))
    assert_ends(rc.interval(minuit, f"p{k}"), expected, 0.003)


class TestNearlyDegenerate:
    t = np.arange(-10.0, 11)
    noise = np.random.default_rng(5).normal(size=21)

    @pytest.mark.parametrize("kind", [LeastSquares, rc.FittedCost])
    @pytest.mark.parametrize(("degree", "origin"), [(1, 2.4e9), (2, 6e4), (3, 2000)])
    def test_polynomials_far_from_zero(self, kind, degree, origin):
        def fit(x):
            cost = kind(x, self.noise, 1, lambda x, *c: np.polyval(c, x), name=names)
            start = np.polynomial.Polynomial.fit(x, self.noise, degree).convert()
            return fitted(cost, start.coef[::-1])

        names = list("abcd"[: degree + 1])
        right = rc.interval(fit(self.t), "a")
        assert_ends(rc.interval(fit(self.t + origin), "a"), (right.lower, right.upper))

    @pytest.mark.parametrize("loss", ["linear", "soft_l1"])
    def test_growth_in_calendar_years(self, loss):
        def fit(x):
            def model(x, a, b, c):
                return np.exp(a + b * x + c * x**2)

            y = 20 * np.exp(0.05 * self.t) + self.noise
            start = np.polyfit(x, np.log(y), 2)[::-1]
            return fitted(LeastSquares(x, y, 1, model, loss=loss), start)

        right = rc.interval(fit(self.t), "c")
        assert_ends(rc.interval(fit(self.t + 2000), "c"), (right.lower, right.upper))

    def test_counts_in_julian_dates(self):
        def fit(origin):
            def total(edges, a, b):
                return np.cumsum(a + b * edges)

            counts = np.random.default_rng(1).poisson(100 + 2 * self.t[1:])
            cost = ExtendedBinnedNLL(counts, self.t + origin, total)
            return fitted(cost, (100 - 2 * origin, 2))

        right = rc.interval(fit(0), "b")
        assert_ends(rc.interval(fit(2.46e6), "b"), (right.lower, right.upper))

    def test_terms_that_cancel_to_their_last_digits_are_reported(self):
        cost = LeastSquares(self.t, self.noise, 1, lambda x, a, b: (a - 1e15) + b * x)
        with pytest.warns(rc.RobustCostWarning, match="terms that cancel"):
            rc.interval(fitted(cost, (1e15, 0)), "a")

    def test_a_region_as_thin_as_a_line(self):
        minuit = fitted(LeastSquares(self.t + 1e6, 0 * self.t, 1, line), (0, 0))
        region = rc.region(minuit, "a", "b", 1)
        (outline,) = region.outlines
        rises = [minuit.fcn(corner) for corner in outline]
        assert rises == pytest.approx([region.threshold] * len(rises), rel=0.01)


@pytest.mark.parametrize("loss", ["linear", lambda z2: z2], ids=["residuals", "value"])
@pytest.mark.parametrize(
    ("slope", "reach"),
    [
        (lambda b, c: b**2, (0, None)),
        (lambda b, c: b**4 + c**2, (0, None)),
        (lambda b, c: 1 - np.cos(b), (0, 2)),
        (lambda b, c: b * c, (None, None)),
        (lambda b, c: -b * c, (None, None)),
        (lambda b, c: b**3, (None, None)),
    ],
)
def test_saddles_are_left(slope, reach, loss):
    x = np.linspace(0, 1, 8)
    y = 1 - 0.1 * x
    right = rc.interval(fitted(LeastSquares(x, y, 0.3, line), (1, 0), [None, reach]), 0)
    cost = LeastSquares(x, y, 0.3, lambda x, a, b, c: a + slope(b, c) * x, loss=loss)
    assert_ends(rc.interval(fitted(cost, (1, 0, 0)), "a"), (right.lower, right.upper))


def test_a_region_sees_where_a_model_stops_being_linear():
    def notched(x, a, b):
        return a + b * x + 30 * np.maximum(0.3 - np.hypot(a - 0.75, b - 0.75), 0)

    cost = LeastSquares([-1, 1], [0, 0], 1, notched)
    region = rc.region(fitted(cost, (0, 0)), "a", "b")
    rises = [cost(*corner) for corner in np.vstack(region.outlines)]
    assert rises == pytest.approx([region.threshold] * len(rises), rel=0.05)


class TestEffort:
    x = np.linspace(0, 10, 81)

    def two_peaks(self, other):
        def peak(x, height, mu):
            return height * np.exp(-8 * (x - mu) ** 2)

        y = peak(self.x, 3, 2) + peak(self.x, other, 7)
        return fitted(LeastSquares(self.x, y, 0.3, peak), (3, 2), [(0, 9), (0, 10)])

    def test_local_stays_with_the_peak_that_was_fitted(self):
        minuit = self.two_peaks(5)
        assert rc.interval(minuit, "mu", search="local").best == pytest.approx(2)
        assert rc.region(minuit, 0, 1, search="local").best == pytest.approx((3, 2))
        with pytest.warns(rc.RobustCostWarning, match="lower by .* mu=7"):
            assert rc.interval(minuit, "mu").best == pytest.approx(7, abs=1e-3)

    def test_pieces_are_printed(self):
        minuit = self.two_peaks(3)
        assert "2 separate pieces: 1.981 to 2.019, 6.981 to 7.019." in repr(
            rc.interval(minuit, "mu")
        )
        assert "2 separate pieces" in repr(rc.region(minuit, "mu", "height"))

    def test_too_many_periods_are_reported_and_a_thorough_search_resolves_them(self):
        x = np.sort(np.random.default_rng(3).uniform(0, 10, 30))
        cost = LeastSquares(x, np.sin(171 * x), 0.1, lambda x, f: np.sin(f * x))
        minuit = fitted(cost, [5], [(0, 300)])
        with pytest.warns(rc.RobustCostWarning, match="search='thorough'"):
            rc.interval(minuit, "f")
        assert 171 in rc.interval(minuit, "f", search="thorough")

    def test_an_unknown_search_is_refused(self):
        with pytest.raises(ValueError, match=r"search must be one of \['local'"):
            rc.interval(self.two_peaks(0), "mu", search=True)


@pytest.mark.parametrize("seed", seeds(3, 20))
def test_frequency_and_phase_are_found_together(seed):
    rng = np.random.default_rng(seed)
    x, truth = np.sort(rng.uniform(0, 10, 25)), rng.uniform([1, 0], [6, 6])
    y = np.sin(truth[0] * x + truth[1]) + rng.normal(0, 0.3, 25)
    cost = rc.InvariantCost(x, y, 0.3, lambda x, a, f, phi: a * np.sin(f * x + phi))
    minuit = fitted(cost, (1, 0.5, 1), [(0, 5), (0.2, 6.5), (0, 2 * np.pi)])
    assert rc.interval(minuit, "f").best == pytest.approx(truth[0], abs=0.2)


@pytest.mark.parametrize("seed", seeds(2, 10))
def test_a_likelihood_finds_the_larger_of_two_bumps(seed):
    def density(x, share, mu):
        return (1 - share) / 10 + share * np.exp(-50 * (x - mu) ** 2) / 0.2507

    rng = np.random.default_rng(seed)
    place = rng.uniform(4, 9)
    parts = rng.uniform(0, 10, 200), rng.normal(2, 0.1, 15), rng.normal(place, 0.1, 40)
    cost = UnbinnedNLL(np.concatenate(parts), density)
    minuit = fitted(cost, (0.1, 2), [(0, 0.9), (0.5, 9.5)])
    assert place in rc.interval(minuit, "mu", 4)
    assert rc.interval(minuit, "mu").best == pytest.approx(place, abs=0.1)


FUNCTIONS = {
    "interval": lambda minuit: rc.interval(minuit, "a"),
    "profile": lambda minuit: rc.profile(minuit, "a", values=[1]),
    "region": lambda minuit: rc.region(minuit, "a", "b"),
    "band": lambda minuit: rc.band(minuit, lambda x, a: a + x, [0, 1]),
    "worst_case_errors": rc.worst_case_errors,
}


@pytest.mark.parametrize("function", FUNCTIONS)
@pytest.mark.parametrize(
    ("model", "message"),
    [
        (lambda x, a, b: np.round(a + b * x, 1), "the model is noisy"),
        (lambda x, a, b: a + b * x + 0.03 * np.sin(1e9 * (a + b) * x), "is noisy"),
        (lambda x, a, b: a + b * x + 0 * np.sqrt(b), "not defined beyond b=0,"),
    ],
    ids=["rounded", "random", "undefined"],
)
def test_every_function_gives_the_same_warning(function, model, message):
    x = np.linspace(1, 2, 8)
    y = 1 + np.random.default_rng(0).normal(0, 0.02, 8) - 0.05 * x
    minuit = fitted(LeastSquares(x, y, 0.2, model), (0.9, 1e-5))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        FUNCTIONS[function](minuit)
    assert sum(message in str(warning.message) for warning in caught) == 1
    assert not any("more structure" in str(warning.message) for warning in caught)


def test_noise_does_not_shatter_a_region():
    rng, x = np.random.default_rng(0), np.linspace(1, 5, 10)
    cost = LeastSquares(x, x, 0.1, lambda x, a, b: a + b * x + rng.normal(0, 0.02, 10))
    with pytest.warns(rc.RobustCostWarning, match="noisy"):
        assert len(rc.region(fitted(cost, (0, 1)), "a", "b").outlines) == 1


@pytest.mark.slow
def test_a_thin_figure_of_eight_is_not_cut():
    def model(x, a, b, c):
        return (a**2 + b**2) ** 2 - 4 * (a**2 - b**2) + c * (x - 2.5)

    minuit = fitted(LeastSquares(np.arange(6), np.zeros(6), 0.1, model), (0.9, 0.7, 0))
    region = rc.region(minuit, "a", "b", 2)
    assert len(region.outlines) == 3
    assert region.contains([-2, 0, 2], 0).all()


def test_a_quantity_whose_outer_extreme_lies_on_a_limit_of_a_bent_valley():
    x, y = [3.39, 3.46, 3.51, 4.67], [3.46, 3.58, 3.02, 3.55]
    errors = [0.138, 0.308, 0.595, 0.184]
    cost = rc.FittedCost(x, y, errors, lambda x, a, b: a * np.exp(-b / x))
    minuit = fitted(cost, (6, 2), [(0.5, 30), (-2, 10)])

    found = rc.interval(minuit, lambda a, b: a / (1 + b**2), cl=0.95)
    level = minuit.fval + found.threshold
    a = optimize.brentq(lambda a: cost(a, -2) - level, 1, 2.07)
    assert found.lower == pytest.approx(a / 5, rel=0.01)
