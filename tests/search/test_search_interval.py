"""Crossings and pieces of profiles that are known in closed form."""

import math

import numpy as np
import pytest
from problems import quick_first
from search_problems import (
    Counted,
    decay,
    decay_ends,
    decay_profile,
    ends,
    hidden_squares,
    invariant,
    kinds,
    pieces,
    problem,
    squares,
    value,
)

from robustcost.search import _crossing, find_interval, find_profile
from robustcost.search._function import Point
from robustcost.search._interval import Piece, _merged
from robustcost.search._profile import Boundary

FORMS = pytest.mark.parametrize("form", [squares, hidden_squares])


@FORMS
def test_a_lifetime(form):
    assert ends(problem(form(decay), (4, 3, 0)), 1) == pytest.approx(
        decay_ends(), abs=1e-4
    )


@FORMS
def test_ends_and_heights_come_with_their_parameters(form):
    fit, taus = problem(form(decay), (4, 3, 0)), np.array([9, 1, 2.2, 0.5])
    curve = find_profile(fit, 1, 4, 1, taus)
    least = decay_profile(curve.best[1])
    assert curve.rises + least == pytest.approx(
        list(map(decay_profile, taus)), abs=0.01
    )
    assert curve.points[:, 1].tolist() == taus.tolist()
    rises = [fit.summands[0].value(x) - least for x in curve.points]
    assert rises == pytest.approx(curve.rises, abs=1e-3)
    for end in curve.accepted.pieces[0]:
        assert end.x[1] == pytest.approx(end.position, abs=1e-3)
        assert fit.summands[0].value(end.x) - least == pytest.approx(4, abs=0.02)


@pytest.mark.parametrize(
    ("z", "start", "expected"),
    [
        (lambda a: np.log(a) / 5, 1, np.exp([-5, 5])),
        (lambda a: np.log(a) / 30, 1, [0, np.exp(30)]),
        (lambda a: a**3, 0, [-1, 1]),
        (lambda a: 1.01 * np.tanh(a), 0, np.arctanh([-1 / 1.01, 1 / 1.01])),
        (lambda a: 0.9 * np.expm1(a), 0, [-np.inf, np.log1p(1 / 0.9)]),
        (lambda a: a / 3 + 5 * (a > 0.7), 0, [-3, 0.7]),
    ],
    ids=["logarithm", "slow logarithm", "flat bottom", "nearly open", "open", "jump"],
)
def test_profiles_that_are_no_parabolas(z, start, expected):
    found = ends(problem(squares(z), [start], [(1e-300, np.inf)] if start else None), 0)
    assert found == pytest.approx(expected, rel=1e-3, abs=1e-6)


def test_a_limit_is_an_end_and_is_marked():
    fit = problem(squares(lambda a, b: [a, b - a]), (0, 0), [(-0.5, 2), None])
    ((low, high),) = find_interval(fit, 0, 1, 1).pieces
    assert (low.position, low.is_limit, high.is_limit) == (-0.5, True, False)
    assert low.x == pytest.approx((-0.5, -0.5))


@pytest.mark.parametrize("root", [np.sqrt, math.sqrt])
def test_an_edge_is_an_end_and_is_reported(root):
    found = find_interval(
        problem(squares(lambda a: a + 0 * root(a + 0.5)), [0]), 0, 1, 1
    )
    assert found.caveats == (("undefined", "a", pytest.approx(-0.5, abs=1e-4)),)
    assert found.pieces[0][0][:2] == (pytest.approx(-0.5, abs=1e-4), False)


def test_an_edge_of_another_parameter_is_reported():
    fit = problem(squares(lambda a, b: [a, b - a + 0 * np.sqrt(b + 0.5)]), (0, 0))
    assert find_interval(fit, 0, 1, 1).caveats[0][:2] == ("undefined", "b")


@FORMS
def test_pieces_within_limits(form):
    fit = problem(form(lambda a, b: [2 * np.sin(a), b - a]), (3, 3), [(-0.2, 8), None])
    expected = (np.pi * np.arange(3)[:, None] + [-np.pi / 6, np.pi / 6]).clip(-0.2)
    assert pieces(fit, 0) == pytest.approx(expected, abs=1e-3)
    assert pieces(fit, 0, effort=0) == pytest.approx(expected[1:2], abs=1e-3)


def test_a_narrow_gap_is_not_stepped_over():
    fit = problem(squares(lambda a: 1.2 * np.sin(a) ** 8), [0], [(-1, 4)])
    edge = np.arcsin(1.2 ** (-1 / 8))
    assert pieces(fit, 0) == pytest.approx(
        np.array([[-1, edge], [np.pi - edge, 4]]), abs=1e-3
    )


def test_a_piece_without_limits_is_left_out_and_reported():
    found = find_interval(problem(squares(lambda a: a**2 - 1.5), [1]), 0, 1, 1)
    assert len(found.pieces) == 1
    assert found.caveats[-1] == ("left out", "a", pytest.approx(-(2.5**0.5), abs=1e-3))


@FORMS
def test_another_valley_takes_over_at_an_end(form):
    """At b = π the minimum is too high to be accepted for a = 0, but not for a = 2."""

    def z(a, b):
        return [9 * np.sin(b), (a - 0.6 * b) / (0.3 + 0.5 * b), 0.25 * b]

    low, high = pieces(problem(form(z), (0, 0), [None, (0, 4)]), 0)[[0, -1], [0, 1]]
    b = np.linspace(0, 4, 40001)
    room = 1 - 81 * np.sin(b) ** 2 - (b / 4) ** 2
    a = 0.6 * b + np.sqrt(room.clip(0)) * (0.3 + 0.5 * b) * np.array([[-1], [1]])
    assert (low, high) == pytest.approx(
        (a[:, room > 0].min(), a[:, room > 0].max()), abs=0.003
    )


def test_a_lower_minimum_on_the_way_becomes_the_reference():
    fit = problem(value(lambda a: 0.5 * (a**2 - 1) ** 2 - 0.4 * a), [-0.87])
    found = find_interval(fit, 0, 1, 0)
    assert (found.best, kinds(found)) == (pytest.approx(1.088, abs=0.003), ["lower"])


def test_a_model_that_stops_being_linear_is_noticed():
    fit = problem(squares(lambda a, b: [a, b - a - 5 * max(b - 6, 0)]), (0, 0))
    assert ends(fit, 0, 100) == pytest.approx((-10, 3 + 41**0.5), abs=0.01)


def test_a_linear_interval_takes_a_few_calls():
    z = Counted(lambda a, b: [a, b - a])
    assert ends(problem(squares(z), (0, 0), steps=1), 1) == pytest.approx(
        [-(2**0.5), 2**0.5]
    )
    assert z.calls <= 8


@pytest.mark.parametrize("seed", quick_first(2, [4, 0, 7, 9]))
def test_the_valleys_of_an_invariant_cost_are_followed(seed):
    rng = np.random.default_rng(seed)
    x, y = rng.uniform(-0.3, 1, 5), rng.normal(size=5) / 3
    fit = problem(invariant(lambda a, b: a + b * x - y, 5, alpha=1), (0, 0))
    found = find_interval(fit, 0, 1, 1)
    assert set(kinds(found)) <= {"lower"}
    cost, low, high = fit.summands[0].value, found.pieces[0][0], found.pieces[-1][1]
    level = cost(low.x)
    # Just outside, no line through one of the points is accepted.
    for a in low.position - 0.02, high.position + 0.02:
        assert min(cost(np.array([a, b])) for b in (y - a) / x) > level - 0.01


def test_a_side_valley_at_the_first_step_does_not_mislead():
    """Far out, the width runs off to where it has no effect."""
    x = np.linspace(0, 10, 30)

    def z(height, width, floor):
        return (
            height / (1 + ((x - 5) / width) ** 2) + floor - 9 / (1 + (x - 5) ** 2 / 5)
        )

    def lower_end(limits):
        fit = problem(invariant(z, 30), (9, 2, 0), [None, limits, None])
        return pieces(fit, 0, 4, effort=0)[-1, 0]

    assert lower_end(None) == pytest.approx(lower_end((0.1, 30)), abs=0.01)


def test_a_jump_is_an_end_but_no_limit():
    fit = problem(squares(lambda a: a + 5 * (a > 0.5)), [0])
    ((low, high),) = find_interval(fit, 0, 1, 1).pieces
    assert (low.position, high.position) == pytest.approx((-1, 0.5), abs=2e-3)
    assert not high.is_limit


def test_an_end_that_does_not_converge_is_open_and_reported(monkeypatch):
    monkeypatch.setattr(_crossing, "_converged", lambda *args: None)
    monkeypatch.setattr(_crossing, "_close_in", lambda *args: None)
    found = find_interval(problem(squares(lambda a: np.sinh(a)), [0]), 0, 1, 1)
    assert [end.position for end in found.pieces[0]] == [-np.inf, np.inf]
    assert kinds(found) == ["lost", "lost"]


def test_a_piece_within_another_does_not_shorten_it():
    point = Point(np.zeros(1), 0, np.zeros(1))
    outer, inner = (
        Piece(
            Boundary(-end, "crossing", point), Boundary(end, "crossing", point), point
        )
        for end in (3, 1)
    )
    (merged,) = _merged([inner, outer], width=1)
    assert (merged.low.position, merged.high.position) == (-3, 3)
