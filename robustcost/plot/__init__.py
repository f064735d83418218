"""Pictures of results. This needs matplotlib.

Each function draws on the axes `ax`, by default the current ones, and returns them.
One that needs further panels attaches them to these axes.
"""

from robustcost._extras import needs

with needs("matplotlib", extra="plot"):
    from robustcost.plot._correlation import correlation
    from robustcost.plot._data import comparison, fit
    from robustcost.plot._scans import band, profile, region
    from robustcost.plot._toys import significance

__all__ = [
    "band",
    "comparison",
    "correlation",
    "fit",
    "profile",
    "region",
    "significance",
]
