"""What goes into a paper: the report, the breakdown, the stability, a combination."""

from robustcost.reporting._breakdown import Breakdown, breakdown, statistical_labels
from robustcost.reporting._combine import combine
from robustcost.reporting._report import Assumption, Estimate, Report, report
from robustcost.reporting._stability import Stability, Variation, spelled, stability

__all__ = [
    "Assumption",
    "Breakdown",
    "Estimate",
    "Report",
    "Stability",
    "Variation",
    "breakdown",
    "combine",
    "report",
    "spelled",
    "stability",
    "statistical_labels",
]
