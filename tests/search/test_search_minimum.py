"""Local minimisation and multistart, on functions with known minima."""

import numpy as np
import pytest
from problems import quick_first
from search_problems import (
    Counted,
    derived,
    hidden_squares,
    kinds,
    largest_square,
    problem,
    squares,
    value,
)

from robustcost.search import NoMinimumError, find_minima, held_minimum

FORMS = pytest.mark.parametrize("form", [squares, hidden_squares])
X = np.linspace(0, 10, 41)


def minimum(fit, effort=0):
    return find_minima(fit, 1, effort).points[0]


def rosenbrock(a, b):
    return 100 * (b - a**2), 10 * (1 - a)


def bump(height, place):
    return height * np.exp(-2 * (X - place) ** 2)


@FORMS
def test_a_curved_valley(form):
    found = find_minima(problem(form(rosenbrock), (-1.2, 1)), 1, 0)
    assert found.points[0] == pytest.approx((1, 1), abs=0.005)
    (caveat,) = found.caveats
    assert (caveat.kind, caveat.value) == ("lower", pytest.approx(2420, abs=0.01))


@FORMS
def test_a_limit_is_met_exactly(form):
    a, b = minimum(problem(form(rosenbrock), (-1.2, 1), [(-2, 0.5), None]))
    assert (a, b) == (0.5, pytest.approx(0.25, abs=1e-3))


@FORMS
def test_a_limit_is_left_again(form):
    fit = problem(form(rosenbrock), (0, 3), [(0, 2), (0, 3)])
    assert minimum(fit) == pytest.approx((1, 1), abs=0.005)


def test_linear_least_squares_take_a_few_calls():
    z = Counted(lambda a, b: a + b * X - 1 - 2 * X)
    assert minimum(problem(squares(z), (1.01, 2))) == pytest.approx((1, 2))
    assert z.calls <= 7


def test_kinks():
    """The best line to a parabola in the largest residual is Chebyshev's."""
    t = np.linspace(-1, 1, 21)
    fit = problem(largest_square(lambda a, b: 10 * (a + b * t - t**2)), (0, 1))
    assert minimum(fit) == pytest.approx((0.5, 0), abs=1e-3)


@FORMS
@pytest.mark.parametrize("slope", [lambda a, b: a**2, lambda a, b: -a * b])
def test_a_saddle_is_left(form, slope):
    found = minimum(problem(form(lambda a, b: (slope(a, b) - 2) * X), (0, 0)))
    assert slope(*found) == pytest.approx(2, abs=1e-3)


def test_without_a_free_parameter_the_start_is_returned():
    for form in squares, hidden_squares:
        found = find_minima(problem(form(rosenbrock), (3, 4), fixed=[0, 1]), 1, 1)
        assert (np.array(found.points).tolist(), found.caveats) == ([[3, 4]], ())


def test_a_function_without_a_minimum_is_refused():
    with pytest.raises(NoMinimumError, match="keeps falling"):
        minimum(problem(value(lambda a: -np.sqrt(abs(a))), [1]))


@pytest.mark.parametrize("seed", quick_first(12, range(48)))
def test_a_weak_bump_does_not_run_off(seed):
    noise = np.random.default_rng(seed).normal(size=len(X))
    z = squares(lambda height, place, floor: bump(height, place) + floor - noise)
    fit = problem(z, (10.0 ** -(seed % 4 * 3), 5, 0), [(0, np.inf), None, None])
    height, place, _ = found = minimum(fit)
    assert 0 <= height < 5
    assert -1 < place < 11
    assert z.value(found) < noise.var() * len(X) + 1e-3


class TestMultistart:
    @FORMS
    def test_every_accepted_minimum_is_found_once(self, form):
        z = form(lambda a, b: [10 * np.sin(a), 0.1 * (a - 5), b - a])
        found = find_minima(problem(z, (1, 1), [(-14, 20), None]), 1, 1)
        expected = np.pi * np.array([2, 1, 3, 0, 4, -1])
        assert np.array(found.points)[:, 1] == pytest.approx(expected, abs=0.02)

    @FORMS
    def test_only_a_global_search_leaves_the_nearest_peak(self, form):
        y = bump(3, 2) + bump(5, 7.3)
        fit = problem(form(lambda *x: bump(*x) - y), (3, 2), [(0, 9), (0, 10)])
        assert minimum(fit, effort=0) == pytest.approx((3, 2), abs=0.01)
        assert minimum(fit, effort=1) == pytest.approx((5, 7.3), abs=0.01)

    def test_an_amplitude_of_zero_hides_nothing(self):
        y = bump(-3, 2) + bump(5, 7.3)
        fit = problem(squares(lambda *x: bump(*x) - y), (0, 2), [(0, 9), (0, 10)])
        assert minimum(fit, effort=1) == pytest.approx((5, 7.3), abs=0.01)

    def test_a_model_that_is_linear_only_nearby(self):
        fit = problem(
            squares(lambda a: [a - 50 * max(a - 5, 0), (a - 5) / 9]), [0], [(-9, 9)]
        )
        assert minimum(fit, effort=1) == pytest.approx([250 / 49], abs=0.01)

    def test_more_minima_than_the_budget_are_reported(self):
        fit = problem(squares(lambda a: 9 * np.sin(a)), [0], [(-1, 300)])
        assert kinds(find_minima(fit, 1, 1)) == ["exhausted"]

    def test_more_turns_than_samples_are_reported(self):
        def z(a, b):
            return [np.sin(a), np.cos(a), np.sin(b), np.cos(b), a / 9, b / 9]

        assert kinds(find_minima(problem(squares(z), (0, 0), [(0, 80)] * 2), 1, 1)) == [
            "exhausted"
        ]


class TestHeld:
    fit = problem(squares(lambda a, b: [a - 3, b - 4]), (3, 4))

    def test_a_parameter(self):
        fit = problem(squares(rosenbrock), (1, 1))
        assert held_minimum(fit, 0, 3.0) == pytest.approx((3, 9), abs=1e-3)

    @pytest.mark.parametrize("radius", [0.1, 4.9, 5, 30])
    def test_a_quantity(self, radius):
        found = held_minimum(self.fit, derived(np.hypot, 2), radius)
        assert found == pytest.approx(radius * np.array([0.6, 0.8]), abs=0.005)

    def test_a_quantity_that_does_not_get_there_comes_close(self):
        found = held_minimum(self.fit, derived(lambda a, b: np.sin(a), 2), 2.0)
        assert found == pytest.approx((np.pi / 2, 4), abs=0.02)
