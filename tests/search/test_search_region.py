"""Outlines with known areas."""

import numpy as np
import pytest
from search_problems import hidden_squares, kinds, problem, squares, value

from robustcost.search import _region, encloses, find_region


def areas(fit, pair=(0, 1), threshold=1):
    """Return that of each outline, which is negative for a hole."""
    found = find_region(fit, pair, threshold, 1)
    assert set(kinds(found)) <= {"lower"}
    centred = [(curve - curve[0]).T for curve in found.curves]
    return sorted((x[:-1] @ y[1:] - x[1:] @ y[:-1]) / 2 for x, y in centred)


@pytest.mark.parametrize(
    ("form", "pair"), [(squares, (1, 0)), (hidden_squares, (0, 1))]
)
def test_an_ellipse_with_a_profiled_parameter(form, pair):
    fit = problem(form(lambda a, b, c: [a / 2, b - a, np.sinh(c - a * b)]), (0, 0, 0))
    assert areas(fit, pair, 4) == pytest.approx([8 * np.pi], rel=2e-3)


@pytest.mark.parametrize("thinness", [1, 1e4])
def test_bending_keeps_the_area(thinness):
    fit = problem(squares(lambda a, b: [a, thinness * (b - np.sin(2 * a))]), (0, 0))
    assert areas(fit) == pytest.approx([np.pi / thinness], rel=5e-3)


def test_a_ring():
    fit = problem(squares(lambda a, b: 2 * (np.hypot(a, b) - 2)), (2, 0))
    assert areas(fit) == pytest.approx(np.pi * np.array([-2.25, 6.25]), rel=2e-3)


def test_a_limit_cuts_a_disc_in_half():
    fit = problem(squares(lambda a, b: [a, b]), (0, 0), [(0, np.inf), None])
    assert areas(fit) == pytest.approx([np.pi / 2], rel=2e-3)


def test_small_islands_far_apart():
    fit = problem(
        squares(lambda a, b: [100 * np.sin(a), 100 * (b - a)]), (0, 0), [(-1, 7), None]
    )
    assert areas(fit) == pytest.approx([np.pi * 1e-4] * 3, rel=2e-3)


@pytest.mark.slow
def test_a_second_valley_of_a_profiled_parameter_adds_its_disc():
    def z(a, b, c):
        return [a - c / np.pi, b, 30 * np.sin(c)]

    lens = 2 * np.pi / 3 - 3**0.5 / 2
    fit = problem(squares(z), (0, 0, 0), [None, None, (-1, 4)])
    assert areas(fit) == pytest.approx([2 * np.pi - lens], rel=5e-3)


def test_a_lobe_that_the_intervals_missed_is_reported():
    def z(a, b):
        return np.minimum(np.hypot(a, b), np.hypot(30 * (b - 0.5), (a - 1) / 0.7))

    found = find_region(problem(squares(z), (0, 0)), (0, 1), 1, 0)
    assert kinds(found) == ["exhausted"] or found.ranges[0][1] == pytest.approx(
        1.7, abs=0.01
    )


def test_encloses_leaves_out_holes():
    square = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1), (-1, -1)], dtype=float)
    x, y = np.array([[0, 1.5], [3, -1.5]]), np.array([[0, 0.2], [0, 1.7]])
    assert encloses([2 * square, square[::-1]], x, y).tolist() == [[0, 1], [0, 1]]


def test_a_valley_that_opens_only_between_the_axes_bulges_the_outline():
    def cost(a, b, c):
        return a**2 + b**2 + c**2 * (c**2 + 0.02 - 1.8 * a * b)

    a, b = np.meshgrid(*[np.linspace(-1.05, 1.05, 1001)] * 2)
    is_inside = a**2 + b**2 - np.maximum(0.9 * a * b - 0.01, 0) ** 2 < 1
    fit = problem(value(cost), (0, 0, 0), [(-1.05, 1.05)] * 2 + [None])
    assert areas(fit) == pytest.approx([is_inside.mean() * 2.1**2], rel=0.01)


def test_a_grid_that_runs_out_of_nodes_is_reported(monkeypatch):
    monkeypatch.setattr(_region, "_MOST_NODES", 100)
    fit = problem(squares(lambda a, b, c: [a, b, c]), (0, 0, 0))
    assert kinds(find_region(fit, (0, 1), 1, 1)) == ["exhausted"]
