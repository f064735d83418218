"""Results do not depend on units, offsets, first steps or last digits."""

import numpy as np
import pytest
from problems import quick_first
from search_problems import (
    COUNTS,
    T,
    decay,
    decay_ends,
    ends,
    hidden_squares,
    invariant,
    pieces,
    problem,
    squares,
)

X = np.linspace(0, 10, 25)
# A model, its true parameters and its limits.
MODELS = [
    (
        lambda n, tau, c: n * np.exp(-X / tau) + c,
        (20, 2, 1),
        [None, (0.1, np.inf), None],
    ),
    (lambda h, mu, c: h / (1 + (X - mu) ** 2) + c, (8, 4, 0), [(0, 30), (0, 10), None]),
    (lambda a, f, c: a * np.sin(f * X) + c, (3, 2, 0), [(0, 9), (0.5, 3), None]),
    (lambda v, k, c: v * X / (k + X) + c, (40, 2, 0), [None, None, None]),
]
FORMS = [squares, hidden_squares, lambda z: invariant(z, len(X))]


@pytest.mark.parametrize("seed", quick_first(4, [0, 1, 3, 10, *range(11, 96)]))
def test_a_fit_in_other_units(seed):
    rng = np.random.default_rng(seed)
    (model, truth, limits), form = MODELS[seed % 4], FORMS[seed % 3]
    y = model(*truth) + rng.normal(size=len(X))
    plain = problem(form(lambda *x: model(*x) - y), truth, limits)

    scales = 10 ** rng.uniform(-15, 15, 3) * rng.choice([-1, 1], 3)
    offsets = scales * rng.choice([0, 1, -1e4], 3)
    unit, zero = 10 ** rng.uniform(-15, 15), rng.choice([0, 1e3])
    data = unit * (y + zero) * (1 + 1e-13 * rng.normal(size=len(X)))

    def undone(*x):
        return (np.array(x) - offsets) / scales

    other = problem(
        form(lambda *x: (unit * (model(*undone(*x)) + zero) - data) / unit),
        offsets + scales * truth,
        np.sort(offsets + scales * [plain.lower, plain.upper], axis=0).T.tolist(),
        steps=abs(scales) * 10 ** rng.uniform(-6, 2, 3),
    )
    k = rng.integers(3)
    expected = pieces(plain, int(k))
    found = np.sort((pieces(other, int(k)) - offsets[k]) / scales[k], axis=None)
    assert found == pytest.approx(expected.ravel(), abs=3e-3 * np.ptp(expected))

    expected = pieces(plain, lambda a, b, c: a * b)
    found = pieces(other, lambda *x: unit * undone(*x)[:2].prod()) / unit
    assert found == pytest.approx(expected, abs=3e-3 * np.ptp(expected))


@pytest.mark.parametrize("seed", quick_first(8, range(60)))
def test_a_tiny_decay_from_where_it_is_a_straight_line(seed):
    """MIGRAD often stops there, with a long lifetime and terms that cancel."""
    rng = np.random.default_rng(seed)
    y = 1e-16 * COUNTS * (1 + 1e-13 * rng.normal(size=len(T)))
    tau, (slope, offset) = 10 ** rng.uniform(2, 9), np.polyfit(T, y, 1)
    fit = problem(
        squares(lambda n, tau, c: (n * np.exp(-T / tau) + c - y) / 1e-17),
        (-slope * tau, tau, offset + slope * tau),
        steps=10 ** rng.uniform(-18, 0, 3),
    )
    assert ends(fit, 1) == pytest.approx(decay_ends(), abs=1e-3)


@pytest.mark.parametrize(
    "start", [(5, 2, 1e17), (1e-12, 2, 0), (1e9, 0.3, 0), (0, 2, 0)]
)
def test_a_start_far_away(start):
    assert ends(problem(squares(decay), start), 1) == pytest.approx(
        decay_ends(), abs=1e-3
    )
