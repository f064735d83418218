"""From published numbers and a prediction to z-scores."""

from robustcost.measurement._comparison import Comparison, compare
from robustcost.measurement._labels import listed_labels, match_label, plain_label
from robustcost.measurement._measurement import Measurement

__all__ = [
    "Comparison",
    "Measurement",
    "compare",
    "listed_labels",
    "match_label",
    "plain_label",
]
