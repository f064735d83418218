"""Points and their view: from published numbers and a prediction to z-scores."""

from robustcost.measurement._building import read_data, with_rank
from robustcost.measurement._comparison import Comparison, compare
from robustcost.measurement._data import Data
from robustcost.measurement._inputs import (
    Units,
    is_normalised,
    names_in,
    read_covariance,
    read_each,
    read_names,
    read_positions,
    read_x,
    read_yerror,
    refuse,
)
from robustcost.measurement._measurement import (
    Measurement,
    data_of,
    measurement_of,
    with_points,
)
from robustcost.measurement._residuals import Residuals, Whitening
from robustcost.measurement._summary import describe_sources
from robustcost.measurement._views import Unchanged, normalisation_points

__all__ = [
    "Comparison",
    "Data",
    "Measurement",
    "Residuals",
    "Unchanged",
    "Units",
    "Whitening",
    "compare",
    "data_of",
    "describe_sources",
    "is_normalised",
    "measurement_of",
    "names_in",
    "normalisation_points",
    "read_covariance",
    "read_data",
    "read_each",
    "read_names",
    "read_positions",
    "read_x",
    "read_yerror",
    "refuse",
    "with_points",
    "with_rank",
]
