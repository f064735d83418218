"""Functions of the parameters, whose extremes over a disc are known."""

import numpy as np
import pytest
from search_problems import (
    derived,
    ends,
    hidden_squares,
    invariant,
    kinds,
    pieces,
    problem,
    squares,
)

from robustcost.search import find_band, find_interval, find_profile


def disc(a, b, sigma=1, form=squares, limits=None):
    return problem(
        form(lambda x, y: [(x - a) / sigma, (y - b) / sigma]), (a, b), limits
    )


def on_grid(function, a, b):
    radius, angle = np.linspace(0, 1, 51)[:, None], np.linspace(0, 2 * np.pi, 1001)
    values = function(a + radius * np.cos(angle), b + radius * np.sin(angle))
    return values.min(axis=(-2, -1)), values.max(axis=(-2, -1))


@pytest.mark.parametrize("form", [squares, hidden_squares])
@pytest.mark.parametrize(
    "function",
    [
        lambda a, b: a - 2 * b,
        lambda a, b: a * b,
        lambda a, b: a**2 + 100 * b**2,
        lambda a, b: np.sin(2 * a) * np.cos(b),
        lambda a, b: np.maximum(a, b),
        lambda a, b: np.abs(a - b),
        lambda a, b: np.maximum(a - 0.8, 0),
    ],
)
def test_ends_are_the_extremes_over_the_disc(function, form):
    expected = on_grid(function, 0.4, -0.2)
    found = ends(disc(0.4, -0.2, form=form), function)
    assert found == pytest.approx(expected, abs=2e-3 * np.ptp(expected))


@pytest.mark.parametrize(
    "function",
    [
        lambda a, b: (a + 2) / (1 + 4 * b**2),
        lambda a, b: a * np.cos(3 * b),
        lambda a, b: a * np.sin(2 * b) ** 2,
        lambda a, b: a * b**2 - b**3,
    ],
)
@pytest.mark.parametrize("seed", range(8))
def test_the_outer_of_several_extremes_is_the_end(function, seed):
    a, b, skew = np.random.default_rng(seed).normal(0, [1, 0.3, 1])

    def skewed(a, b):
        return function(a + skew * b, b)

    expected = on_grid(skewed, a, b)
    found = ends(disc(a, b), skewed)
    assert found == pytest.approx(expected, abs=0.01 * np.ptp(expected))


@pytest.mark.parametrize(
    "bend", [np.sinh, np.exp, lambda u: u**31, lambda u: -np.exp(-u)]
)
@pytest.mark.parametrize(("centre", "sigma"), [(0, 200), (150, 200), (-30, 70)])
def test_a_quantity_may_span_many_decades(bend, centre, sigma):
    found = ends(disc(centre, 0, sigma), lambda a, b: bend(0.6 * a + 0.8 * b))
    expected = bend(0.6 * centre + sigma * np.array([-1.0, 1]))
    assert found == pytest.approx(expected, rel=0.01, abs=0)


def test_a_quantity_that_overflows_is_reported():
    assert kinds(
        find_interval(disc(0, 0, 900), derived(lambda a, b: np.sinh(a), 2), 1, 1)
    )


@pytest.mark.parametrize("spacing", [1e-7, 1e-4, 0.003, 0.02])
@pytest.mark.parametrize("a", [0.4, 7.77])
def test_a_staircase(spacing, a):
    def stairs(a, b):
        return spacing * np.round((0.6 * a + 0.8 * b) / spacing)

    expected = 0.6 * a + np.array([-1, 1])
    assert ends(disc(a, 0), stairs) == pytest.approx(expected, abs=2 * spacing + 1e-3)


@pytest.mark.parametrize("spacing", [0.2, 0.7])
def test_a_coarse_staircase_is_reported(spacing):
    stairs = derived(lambda a, b: np.round((a + b) / spacing), 2)
    assert "noisy" in kinds(find_interval(disc(0.4, 0), stairs, 1, 1))


@pytest.mark.parametrize(
    ("function", "expected"),
    [
        (lambda a, b: 1 / a, [(-np.inf, -1 / 0.6), (1 / 1.4, np.inf)]),
        (lambda a, b: np.log(abs(a)), [(-np.inf, np.log(1.4))]),
        (lambda a, b: np.tan(a + 1), [(-np.inf, np.tan(2.4)), (np.tan(0.4), np.inf)]),
        (lambda a, b: a - 5 * (a > 1), [(-4, -3.6), (-0.6, 1)]),
    ],
    ids=["pole", "logarithm", "tangent", "jump"],
)
def test_poles_and_jumps_part_the_pieces(function, expected):
    assert pieces(disc(0.4, 0), function) == pytest.approx(np.array(expected), rel=2e-3)


def test_one_limit_is_left_after_another_is_met():
    fit = problem(squares(lambda a, b: [a, b + 0.3]), (0, 0), [(-5, 0.1), (0, 5)])
    expected = 0.1 + np.sqrt(1.08) - 0.3
    assert ends(fit, lambda a, b: a + b) == pytest.approx((-1, expected), abs=1e-3)


def test_a_quantity_stays_finite_where_a_parameter_runs_off():
    fit = problem(squares(lambda a: 1 / a - 0.5), [2], [(0, np.inf)])
    assert ends(fit, lambda a: 1 / a) == pytest.approx((0, 1.5), abs=1e-4)
    assert ends(fit, np.log) == pytest.approx((-np.log(1.5), np.inf), abs=1e-3)


def test_heights_are_infinite_where_a_quantity_does_not_get():
    radii = np.array([-1, 0.5, 4, 9])
    curve = find_profile(disc(3, 4), derived(np.hypot, 2), 1, 1, radii)
    assert curve.rises == pytest.approx([np.inf, 20.25, 1, 16], rel=2e-3)
    assert curve.points[1:] == pytest.approx(np.outer(radii[1:], [0.6, 0.8]), abs=0.01)


@pytest.mark.parametrize(
    "curve",
    [
        lambda x, a, b: a + b * x,
        lambda x, a, b: a * np.exp(b * x / 2),
        lambda x, a, b: np.sin(a * x + b),
        lambda x, a, b: np.minimum(a + b * x, 2.95 + 9 * abs(x)),
    ],
    ids=["line", "growth", "wave", "cut line"],
)
def test_a_band(curve):
    x = np.linspace(-1, 2, 13)
    rows, caveats = find_band(
        disc(2, 0.3), derived(lambda a, b: curve(x, a, b), 2), 1, 1
    )
    low, high = on_grid(lambda a, b: curve(x[:, None, None], a, b), 2, 0.3)
    assert (np.abs(rows - [curve(x, 2, 0.3), low, high]) < 0.006 * (high - low)).all()
    assert not caveats


@pytest.mark.parametrize(
    ("curve", "centre"),
    [
        (lambda x, a, b: (a + 0.6 * b) * np.cos(b * x), (-2, 0)),
        (lambda x, a, b: (a + 2.1 * b) * b**2 * x + b, (-0.4, -0.1)),
    ],
)
def test_a_band_changes_over_to_an_extreme_that_has_overtaken(curve, centre):
    x = np.linspace(-1, 2, 13)
    rows, _ = find_band(disc(*centre), derived(lambda a, b: curve(x, a, b), 2), 1, 1)
    low, high = on_grid(lambda a, b: curve(x[:, None, None], a, b), *centre)
    assert (np.abs(rows[1:] - [low, high]) <= 0.015 * (high - low)).all()


@pytest.mark.slow
def test_a_band_on_the_ridges_of_an_invariant_cost():
    t, x = np.linspace(-1, 1, 5), np.linspace(-2, 2, 12)
    y = np.random.default_rng(2).normal(size=5) / 2
    fit = problem(invariant(lambda a, b: a + b * t - y, 5), (0, 0))
    rows, _ = find_band(fit, derived(lambda a, b: a + b * x, 2), 1, 1)
    for k in 1, 3, 4, 7, 9:
        expected = pieces(fit, lambda a, b, k=k: a + b * x[k])[[0, -1], [0, 1]]
        assert rows[1:, k] == pytest.approx(expected, abs=0.01 * np.ptp(expected))
