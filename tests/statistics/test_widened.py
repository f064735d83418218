"""The widened chi-square, against its series in mpmath."""

import mpmath
import pytest

from robustcost.statistics import widened_logp


def series(value, df, added, terms):
    """A noncentral χ² is a Poisson mixture, whose weights have closed averages."""
    knee, half, total = mpmath.mpf(1.536), mpmath.mpf(added) / 2, 0
    below = mpmath.erf(mpmath.sqrt(knee / 2))
    for j in range(terms):
        above = mpmath.gammainc(j + 0.5, knee * (half + 0.5)) / (half + 0.5) ** (
            j + 0.5
        )
        weight = below * knee**j * mpmath.exp(-half * knee) + above / mpmath.sqrt(
            2 * mpmath.pi
        )
        tail = mpmath.gammainc(df / 2 + j, value / 2, regularized=True)
        total += weight * half**j / mpmath.factorial(j) * tail
    return float(mpmath.log(total))


@pytest.mark.parametrize(
    ("value", "df", "added", "terms"),
    [
        (3, 1, 0.5, 60),
        (30, 2, 2, 150),
        (250, 198, 2, 200),
        (9, 4, 1e-6, 9),
        (2000, 5, 0.05, 200),
        (60, 1.5, 4, 250),
    ],
)
def test_it_matches_the_series(value, df, added, terms):
    assert widened_logp(value, df, added) == pytest.approx(
        series(value, df, added, terms), rel=1e-5
    )


@pytest.mark.parametrize("added", [1e4, 1e9])
@pytest.mark.parametrize("ratio", [4, 1e4])
def test_a_huge_open_part_has_the_tail_of_one_degree_of_freedom(added, ratio):
    expected = float(mpmath.log(mpmath.erfc(mpmath.sqrt(ratio / 2))))
    assert widened_logp(ratio * added, 10, added) == pytest.approx(expected, rel=2e-3)
