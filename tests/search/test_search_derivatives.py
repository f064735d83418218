"""`linearise` against derivatives in closed form."""

import numpy as np
import pytest
from search_problems import (
    Counted,
    T,
    decay,
    decay_ends,
    ends,
    hidden_squares,
    kinds,
    problem,
    squares,
    value,
)

from robustcost.search import linearise

X = np.linspace(1, 2, 8)


def decay_jacobian(n, tau, floor):
    shape = np.exp(-T / tau)
    return np.column_stack([shape, n * shape * T / tau**2, T**0]) / 0.1


def covariance(jacobian):
    norms = np.linalg.norm(jacobian, axis=0)
    inverse = np.linalg.pinv(jacobian / norms, 1e-14) / norms[:, None]
    return inverse @ inverse.T


@pytest.mark.parametrize("steps", [1e-9, 0.1, 1e4])
def test_the_first_steps_do_not_matter(steps):
    found = linearise(problem(squares(decay), (5, 2, 1), steps=steps))
    assert found.jacobians[0] == pytest.approx(decay_jacobian(5, 2, 1), rel=1e-4)
    assert found[1:] == ((None,), (False,), ())


def test_fixed_columns_are_zero_and_limits_are_kept():
    def guarded(n, tau, floor):
        assert n <= 4 and tau >= 3 and floor == 1  # noqa: PT018
        return decay(n, tau, floor)

    limits = [(0, 4), (3, 9), None]
    fit = problem(squares(guarded), (1, 5, 1), limits, fixed=[2])
    expected = decay_jacobian(4, 3, 1) * [1, 1, 0]
    assert linearise(fit, np.array([4.0, 3, 1])).jacobians[0] == pytest.approx(
        expected, rel=1e-4
    )


def test_each_summand_tells_whether_it_is_linear():
    summands = [
        squares(lambda a, b: a + b * X),
        squares(lambda a, b: a * np.exp(b * X)),
        value(lambda a, b: a**2),
        squares(lambda a, b: (b - 1) / 100, columns=[1]),
    ]
    found = linearise(problem(summands, (1, 0.5)))
    assert found.is_linear == (True, False, False, True)
    assert found.jacobians[3] == pytest.approx(np.array([[0, 0.01]]), rel=1e-4)


@pytest.mark.parametrize(
    "combined",
    [
        lambda a, b: a * b,
        lambda a, b: a + 3 * b,
        lambda a, b: np.exp(a / b),
        lambda a, b: a,
    ],
)
@pytest.mark.parametrize("error", [1, 1e-4])
def test_a_flat_direction_is_exactly_flat_across_summands(combined, error):
    summands = [
        squares(lambda a, b, c: (combined(a, b) * X + c - 3) / error),
        squares(lambda a, b, c: np.sin(combined(a, b) * X) / error, columns=[0, 1]),
    ]
    for own in summands[:1], summands:
        stacked = np.vstack(linearise(problem(own, (1.3, 0.7, 0.2))).jacobians)
        norms = np.linalg.norm(stacked, axis=0)
        sizes = np.linalg.svd(stacked / np.where(norms, norms, 1), compute_uv=False)
        assert sizes[2] < 1e-13
        assert sizes[1] > 0.01


@pytest.mark.parametrize("bend", [lambda y: y, np.sinh], ids=["linear", "bent"])
def test_a_cubic_in_calendar_years_is_resolved(bend):
    t = np.arange(-10.0, 11)
    fit = problem(squares(lambda *c: bend(np.polyval(c, t + 2010))), np.zeros(4))
    found = covariance(linearise(fit).jacobians[0])
    assert found[0, 0] == pytest.approx(covariance(np.vander(t, 4))[0, 0], rel=1e-3)


def test_a_line_that_one_point_pins_is_resolved():
    bars = np.where(np.arange(8) == 2, 1e-10, 0.3)
    found = linearise(
        problem(squares(lambda a, b: (a + b * X - 1 - 2 * X) / bars), (1, 2))
    )
    expected = 0.09 / np.sum((X - X[2]) ** 2)
    assert covariance(found.jacobians[0])[1, 1] == pytest.approx(expected, rel=1e-3)
    assert found.is_linear == (True,)


def test_narrow_limits_do_not_make_a_weak_direction_flat():
    t = np.linspace(-1, 1, 9)
    fit = problem(squares(lambda a, b: a + b * (t + 1e5)), (0, 0), [(-9, 9), (-1, 1)])
    found = covariance(linearise(fit).jacobians[0])
    assert found[1, 1] == pytest.approx(1 / (t @ t), rel=1e-3)


@pytest.mark.parametrize("origin", [0, 1e5])
def test_a_value_gets_the_root_of_half_its_hessian(origin):
    fit = problem(hidden_squares(lambda a, b: np.sinh(a + b * (X + origin))), (0, 0))
    found = linearise(fit)
    assert found.jacobians == (None,)
    expected = covariance(np.column_stack([X**0, X + origin]))
    assert covariance(found.roots[0]) == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize(
    "model",
    [
        lambda a, b: np.round(a + b * X, 1),
        lambda a, b: a + np.round(b, 1) * X,
        lambda a, b: a + b * X + 0.02 * np.sin(1e9 * a * X),
    ],
)
def test_noise_is_reported(model):
    fit = problem(squares(lambda a, b: (model(a, b) - 1 - X) / 0.2), (1.013, 1.027))
    assert kinds(linearise(fit)) == ["noisy"]


def test_an_edge_nearby_is_reported_with_its_place():
    fit = problem(squares(lambda a, b: a + b * X + 0 * np.sqrt(0.5 - b)), (1, 0.45))
    (caveat,) = linearise(fit).caveats
    assert caveat == ("undefined", "b", pytest.approx(0.5, abs=1e-4))


class TestAnalytic:
    def test_a_jacobian_replaces_the_differences(self):
        fit = problem(squares(decay, lambda *x: 2 * decay_jacobian(*x)), (5, 2, 1))
        assert linearise(fit).jacobians[0] == pytest.approx(2 * decay_jacobian(5, 2, 1))

    def test_a_gradient_gives_the_hessian(self):
        fit = problem(
            value(lambda a, b: a**2 + b**2, lambda a, b: [8 * a, 2 * b]), (1, 1)
        )
        (root,) = linearise(fit).roots
        assert root.T @ root == pytest.approx(np.diag([4, 1]), abs=1e-6)

    @pytest.mark.parametrize("has_residuals", [True, False])
    def test_they_save_calls(self, has_residuals):
        def gradient(*x):
            return 2 * decay(*x) @ decay_jacobian(*x)

        calls = []
        for is_given in False, True:
            z = Counted(decay)
            own = squares(z, decay_jacobian if is_given else None)
            if not has_residuals:
                own = value(
                    lambda *x, z=z: np.sum(z(*x) ** 2), gradient if is_given else None
                )
            assert ends(problem(own, (4, 3, 0)), 1) == pytest.approx(
                decay_ends(), abs=1e-3
            )
            calls.append(z.calls)
        assert calls[1] < 0.7 * calls[0]

    def test_differences_stand_in_where_they_are_not_finite(self):
        fit = problem(squares(decay, lambda *x: np.nan * decay_jacobian(*x)), (5, 2, 1))
        assert ends(fit, 1) == pytest.approx(decay_ends(), abs=1e-3)


def test_a_weak_direction_is_resolved_beside_two_limits():
    t = np.linspace(-1, 1, 9)
    design = np.column_stack(
        [t**2 + 1e-3 * t, t**2 + 1 + 1e-3 * t**4, t**0, t**2 - 1e-3 * t**3]
    )
    fit = problem(
        squares(lambda *c: design @ c), np.zeros(4), [(0, 1e9)] * 2 + [None] * 2
    )
    assert covariance(linearise(fit).jacobians[0]) == pytest.approx(
        covariance(design), rel=1e-3
    )
