"""The costs for data with unknown correlations."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Self

from numpy.typing import ArrayLike

from robustcost._typing import Model
from robustcost.cost._base import MeasurementCost, held_data, with_data
from robustcost.errors import Blocks, Errors, without_assumptions
from robustcost.measurement import Data, Measurement, data_of, read_data
from robustcost.statistics import Fitted, Invariant, Literal, Objective, Smoothed


class RobustCost(MeasurementCost):
    """A cost whose statistic needs no correlations."""

    _stat: Fitted | Invariant

    def __init__(
        self,
        x: ArrayLike,
        y: ArrayLike,
        yerror: ArrayLike,
        model: Model,
        stat: Fitted | Invariant,
        smooth: bool,
        grad: Model | None,
        name: Sequence[str] | None,
        verbose: int,
    ) -> None:
        self._smooth = bool(smooth)
        super().__init__(read_data(x, y, yerror), model, stat, grad, name, verbose)

    @classmethod
    def from_measurement(
        cls, measurement: Measurement, model: Model, **options: Any
    ) -> Self:
        """Build the cost from a `Measurement`, with its blocks or its shape.

        The statistic uses only the diagonal of a fully known covariance, and only the
        total of error sources. `sharpen` and toys use all that the measurement states.

        Parameters
        ----------
        measurement : Measurement
            The data.
        model : callable
            ``model(measurement.x, ...)``, before any rescaling to a shape.
        **options
            The keyword arguments of the constructor.

        Examples
        --------
        >>> import robustcost as rc
        >>> shape = rc.Measurement([1, 2], [1.0, 4.0], 0.1).shape_only()
        >>> cost = rc.InvariantCost.from_measurement(shape, lambda x, power: x**power)
        >>> cost.pvalue([2])
        1.0
        """
        data = data_of(measurement)
        return cls._from_data(data, data.errors.bars.values, model, options)

    @property
    def df(self) -> float | None:
        """The degrees of freedom that the statistic is mapped onto."""
        return self._stat.df

    @property
    def smooth(self) -> bool:
        """Whether the value is the smoothed statistic."""
        return self._smooth

    def _degrees_of_freedom(self) -> float:
        return self._stat.df or 1

    def _errors_in(self, data: Data) -> Errors:
        return without_assumptions(data.errors)

    def _with_errors(self, data: Data, errors: Errors) -> Data:
        if isinstance(data.errors, Blocks) and data.errors.sizes is not None:
            raise ValueError(
                f"{type(self).__name__} changes the error bars, which it cannot do to "
                "the blocks of a covariance. Change the measurement instead."
            )
        return super()._with_errors(data, errors)

    def _make_objective(self, errors: Errors) -> Objective:
        if not self._smooth:
            return Literal(self._stat, errors.sizes)
        return Smoothed(self._stat, sum(errors.ranks), errors.sizes)


class InvariantCost(RobustCost):
    """Replaces ``iminuit.cost.LeastSquares`` where correlations are unknown.
    Its value is a smoothed form of the `Invariant` statistic, which Minuit can
    minimise; `statistic`, `pvalue` and ``smooth=False`` are exact. ``ndata`` is
    `df`. For errors to quote, use `sharpen`. `interval` and `region` allow for
    any `df`, while above 1 Minuit's own errors hold only for weak correlations.

    Parameters
    ----------
    x : array-like
        Positions, of shape (N,), or (D, N) for D variables.
    y : array-like
        Measured values, of shape (N,).
    yerror : array-like
        Error bars: a number, (N,), or (2, N) as lower and upper. Each point uses
        the bar that points towards the model.
    model : callable
        ``model(x, a, b, ...)`` or ``model(x, parameters)``. Its signature gives the
        names and, through annotations, the limits of the parameters.
    df : float, optional
        Degrees of freedom of the chi-square that the statistic is mapped onto: the
        weight of these data in a sum of costs.
    alpha : float, optional
        Shape of the statistic, in [0, 1]. Above 0.5 it is not always conservative.
    smooth : bool, optional
        False gives the literal statistic, on which Minuit's errors are meaningless.
    grad : callable, optional
        Derivatives of the model, of shape (parameters, N), with its signature.
    name : sequence of str, optional
        Other names for the parameters.
    verbose : int, optional
        1 prints every call.

    Notes
    -----
    Points with NaN or a bad error raise at the first evaluation, unless `mask`
    leaves them out. Where the model is not finite, the cost is 1e120.

    References
    ----------
    L. Koch, Phys. Rev. D 103, 113008 (2021), arXiv:2102.06172, section 3.

    Examples
    --------
    >>> from iminuit import Minuit
    >>> import robustcost as rc
    >>> cost = rc.InvariantCost([1, 2, 3], [2.1, 4.1, 6.1], 0.2, lambda x, a: a * x)
    >>> print(f"{Minuit(cost, a=1).migrad().values['a']:.1f}")
    2.0
    """  # noqa: D205

    _stat: Invariant

    def __init__(
        self,
        x: ArrayLike,
        y: ArrayLike,
        yerror: ArrayLike,
        model: Model,
        *,
        df: float = 1,
        alpha: float = 0.5,
        smooth: bool = True,
        grad: Model | None = None,
        name: Sequence[str] | None = None,
        verbose: int = 0,
    ) -> None:
        stat = Invariant(alpha, df)
        super().__init__(x, y, yerror, model, stat, smooth, grad, name, verbose)

    @property
    def alpha(self) -> float:
        """The shape of the statistic."""
        return self._stat.alpha


class FittedCost(RobustCost):
    """Replaces ``iminuit.cost.LeastSquares``, and looks only at the largest residual.
    Its value is a smoothed form of the `Fitted` statistic, which Minuit can
    minimise; `statistic`, `pvalue` and ``smooth=False`` are exact. ``ndata`` is
    `df`. For errors to quote, use `sharpen`. `interval` and `region` allow for
    any `df`, while above 1 Minuit's own errors hold only for weak correlations.

    Parameters
    ----------
    x, y, yerror, model, smooth, grad, name, verbose
        As for `InvariantCost`.
    df : float or None, optional
        Degrees of freedom of the chi-square that the statistic is mapped onto. None
        leaves it as the largest z², with ``ndata`` 1. Minuit's own errors then do
        not hold at all, and `interval` takes the Bee-square threshold.

    References
    ----------
    L. Koch, Phys. Rev. D 103, 113008 (2021), arXiv:2102.06172, section 2.

    Examples
    --------
    >>> import robustcost as rc
    >>> cost = rc.FittedCost([1, 2], [2.5, 4.0], 0.25, lambda x, a: a * x, df=None)
    >>> cost.statistic([2])
    4.0
    """  # noqa: D205

    def __init__(
        self,
        x: ArrayLike,
        y: ArrayLike,
        yerror: ArrayLike,
        model: Model,
        *,
        df: float | None = 1,
        smooth: bool = True,
        grad: Model | None = None,
        name: Sequence[str] | None = None,
        verbose: int = 0,
    ) -> None:
        super().__init__(x, y, yerror, model, Fitted(df), smooth, grad, name, verbose)


def with_one_df(cost: FittedCost) -> FittedCost:
    """Return the same cost with df=1."""
    changed = with_data(cost, held_data(cost))
    changed._stat = Fitted(1)
    return changed
