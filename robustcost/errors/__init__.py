"""What is known about the errors: its bound, its worst case, and a draw from it."""

from robustcost.errors._assuming import (
    at_end,
    with_between,
    with_correlations,
    with_relative,
)
from robustcost.errors._asymmetry import lopsided_offset, sides_towards
from robustcost.errors._blocks import (
    Blocks,
    Errors,
    split_into_blocks,
    without_assumptions,
)
from robustcost.errors._bound import Bound
from robustcost.errors._budget import BARS, COVARIANCE, NORMALISATION, Budget
from robustcost.errors._correlation import Correlation
from robustcost.errors._covariance import Covariance, ErrorBars
from robustcost.errors._family import FILLING, BoundFamily, tied_points
from robustcost.errors._labels import listed_labels, match_label, plain_label
from robustcost.errors._misses import warn_of_misses
from robustcost.errors._sampling import (
    ENDS,
    Correlations,
    Noise,
    Sampler,
    for_each_term,
    read_full_correlation,
)
from robustcost.errors._sizes import Proportional, Size, bars_of, common_fraction
from robustcost.errors._source import Source, UndefinedSizeError
from robustcost.errors._stated import (
    Error,
    Points,
    Stated,
    correlated,
    errors_of,
    read_budget,
)
from robustcost.errors._trace import largest_trace, separated
from robustcost.errors._validity import nearest_to
from robustcost.errors._worst import LeastFavourable

__all__ = [
    "BARS",
    "COVARIANCE",
    "ENDS",
    "FILLING",
    "NORMALISATION",
    "Blocks",
    "Bound",
    "BoundFamily",
    "Budget",
    "Correlation",
    "Correlations",
    "Covariance",
    "Error",
    "ErrorBars",
    "Errors",
    "LeastFavourable",
    "Noise",
    "Points",
    "Proportional",
    "Sampler",
    "Size",
    "Source",
    "Stated",
    "UndefinedSizeError",
    "at_end",
    "bars_of",
    "common_fraction",
    "correlated",
    "errors_of",
    "for_each_term",
    "largest_trace",
    "listed_labels",
    "lopsided_offset",
    "match_label",
    "nearest_to",
    "plain_label",
    "read_budget",
    "read_full_correlation",
    "separated",
    "sides_towards",
    "split_into_blocks",
    "tied_points",
    "warn_of_misses",
    "with_between",
    "with_correlations",
    "with_relative",
    "without_assumptions",
]
