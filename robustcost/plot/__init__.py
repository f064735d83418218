"""Pictures of results. This needs matplotlib.

Each function draws on the axes `ax`, by default the current ones, and returns them.
One that needs further panels attaches them to these axes. `forest`, `breakdown` and
`stability` do not overlay: they open a new figure if the current axes are in use.
"""

from robustcost._extras import needs

with needs("matplotlib", extra="plot"):
    from robustcost.plot._correlation import correlation
    from robustcost.plot._fit import comparison, fit
    from robustcost.plot._forest import forest
    from robustcost.plot._reporting import breakdown, stability
    from robustcost.plot._scans import band, profile, region
    from robustcost.plot._toys import significance

__all__ = [
    "band",
    "breakdown",
    "comparison",
    "correlation",
    "fit",
    "forest",
    "profile",
    "region",
    "significance",
    "stability",
]
