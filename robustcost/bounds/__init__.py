"""A covariance that bounds every one that the error sources allow, and its tuning."""

from robustcost.bounds._bound import Bound
from robustcost.bounds._safeguard import Following, find_following, sized_at
from robustcost.bounds._shares import Estimator, covariance_of, tune
from robustcost.bounds._tree import Tree
from robustcost.bounds._worst import LeastFavourable

__all__ = [
    "Bound",
    "Estimator",
    "Following",
    "LeastFavourable",
    "Tree",
    "covariance_of",
    "find_following",
    "sized_at",
    "tune",
]
