"""P-values of several predictions under several statistics."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from robustcost._checks import read_only
from robustcost._display import Table, Tabular, format_pvalue
from robustcost._frozen import FrozenMapping
from robustcost._typing import Array
from robustcost.measurement._measurement import Measurement, data_of
from robustcost.statistics import Fitted, Invariant, Mahalanobis, Naive, Statistic


@dataclass(frozen=True, repr=False, eq=False)
class Comparison(Tabular):
    """The result of `compare`; `plot.comparison` draws it.

    Attributes
    ----------
    measurement : Measurement
        The data.
    expected, pulls : mapping
        By model: the prediction as it is compared with the data, and its z-scores.
    logpvalues : mapping
        ln p by model, and then by statistic.
    """

    measurement: Measurement
    expected: Mapping[str, Array]
    pulls: Mapping[str, Array]
    logpvalues: Mapping[str, Mapping[str, float]]

    @property
    def pvalues(self) -> dict[str, dict[str, float]]:
        """P-values by model, and then by statistic; `pandas.DataFrame` takes this."""
        return {
            model: {name: math.exp(logp) for name, logp in row.items()}
            for model, row in self.logpvalues.items()
        }

    def _table(self) -> Table:
        rows = [
            [model, *map(format_pvalue, row.values())]
            for model, row in self.logpvalues.items()
        ]
        statistics = next(iter(self.logpvalues.values()))
        title = f"p-values for {len(self.measurement)} points"
        dropped = len(self.measurement.dropped)
        notes = [f"Not compared: {dropped} bins or rows that the data leave out."]
        return Table(title, ["model", *statistics], rows, notes if dropped else ())


def compare(
    measurement: Measurement,
    predictions: Mapping[str, Any],
    statistics: Mapping[str, Statistic] | Sequence[Statistic] | None = None,
) -> Comparison:
    """Return the p-value of each prediction under each statistic.

    Parameters
    ----------
    measurement : Measurement
        The data.
    predictions : mapping
        Arrays or histograms, by the name of their model.
    statistics : mapping or sequence of Statistic, optional
        By default "naive", "fitted" and "invariant", and "mahalanobis" if the
        covariance is fully known. Those in a sequence are named by their ``repr``.

    Examples
    --------
    >>> import robustcost as rc
    >>> data = rc.Measurement([1, 2, 3], [1.2, 2.2, 3.2], 0.1)
    >>> rc.compare(data, {"low": [1, 2, 3], "close": [1.1, 2.2, 3.3]})
    p-values for 3 points
    model  naive    fitted  invariant
    low    0.00738  0.13    0.0455
    close  0.572    0.682   0.911
    """
    if not isinstance(predictions, Mapping) or not predictions:
        raise ValueError("predictions must map at least one name to a prediction")
    named = _named(statistics, measurement)
    expected, pulls, logpvalues = {}, {}, {}
    for key, prediction in predictions.items():
        model = str(key)
        try:
            expected[model] = read_only(measurement.expected(prediction))
            pulls[model] = read_only(measurement.pulls(prediction))
        except ValueError as error:
            raise ValueError(f"predictions[{key!r}]: {error}") from None
        if expected[model].ndim != 1:
            raise ValueError(f"predictions[{key!r}] must be one-dimensional")
        logpvalues[model] = FrozenMapping(
            {n: float(measurement.logpvalue(prediction, s)) for n, s in named.items()}
        )
    return Comparison(
        measurement,
        FrozenMapping(expected),
        FrozenMapping(pulls),
        FrozenMapping(logpvalues),
    )


def _named(
    statistics: Mapping[str, Statistic] | Sequence[Statistic] | None,
    measurement: Measurement,
) -> dict[str, Statistic]:
    if statistics is None:
        named = {"naive": Naive(), "fitted": Fitted(), "invariant": Invariant()}
        if data_of(measurement).is_known:
            named["mahalanobis"] = Mahalanobis()
        return named
    if isinstance(statistics, Mapping):
        return {str(name): stat for name, stat in statistics.items()}
    if isinstance(statistics, Statistic):
        statistics = [statistics]
    return {repr(stat): stat for stat in statistics}
