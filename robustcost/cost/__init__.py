"""Cost functions for iminuit."""

from robustcost.cost._mahalanobis import MahalanobisCost
from robustcost.cost._robust import FittedCost, InvariantCost

__all__ = ["FittedCost", "InvariantCost", "MahalanobisCost"]
