"""From published numbers and a prediction to z-scores."""

from robustcost.measurement._blocks import Blocks, Errors, without_assumptions
from robustcost.measurement._budget import Budget
from robustcost.measurement._building import read_data, with_rank
from robustcost.measurement._comparison import Comparison, compare
from robustcost.measurement._data import Data
from robustcost.measurement._errors import Covariance, ErrorBars
from robustcost.measurement._inputs import (
    is_normalised,
    names_in,
    read_covariance,
    read_each,
    read_x,
    read_yerror,
    refuse,
)
from robustcost.measurement._labels import listed_labels, match_label, plain_label
from robustcost.measurement._measurement import Measurement, data_of, measurement_of
from robustcost.measurement._misses import warn_of_misses
from robustcost.measurement._residuals import Residuals, Whitening
from robustcost.measurement._sampling import (
    Correlations,
    Noise,
    Sampler,
    for_each_term,
    read_full_correlation,
)
from robustcost.measurement._sources import Source
from robustcost.measurement._stated import Error
from robustcost.measurement._summary import describe_sources
from robustcost.measurement._views import Unchanged, normalisation_points

__all__ = [
    "Blocks",
    "Budget",
    "Comparison",
    "Correlations",
    "Covariance",
    "Data",
    "Error",
    "ErrorBars",
    "Errors",
    "Measurement",
    "Noise",
    "Residuals",
    "Sampler",
    "Source",
    "Unchanged",
    "Whitening",
    "compare",
    "data_of",
    "describe_sources",
    "for_each_term",
    "is_normalised",
    "listed_labels",
    "match_label",
    "measurement_of",
    "names_in",
    "normalisation_points",
    "plain_label",
    "read_covariance",
    "read_data",
    "read_each",
    "read_full_correlation",
    "read_x",
    "read_yerror",
    "refuse",
    "warn_of_misses",
    "with_rank",
    "without_assumptions",
]
