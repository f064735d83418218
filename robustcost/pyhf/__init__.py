"""pyhf models as iminuit costs, and robust costs as pyhf models. This needs pyhf."""

from robustcost._extras import needs

with needs("pyhf", extra="pyhf"):
    from robustcost.pyhf._cost import HistFactoryCost
    from robustcost.pyhf._model import RobustModel

__all__ = ["HistFactoryCost", "RobustModel"]
