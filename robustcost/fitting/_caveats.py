"""The warnings for what a search could not resolve, each with its remedy."""

from collections.abc import Iterable

from robustcost._warnings import warn
from robustcost.search import Caveat

_MESSAGES = {
    "lower": (
        "the cost is lower by {value:.3g} at {name} than at minuit's values. The "
        "result refers to that minimum; fit again from there."
    ),
    "noisy": (
        "the model is noisy: rounding, random numbers or the steps of a grid move the "
        "fit by about {value:.1g} standard deviations, so the result may be "
        "inaccurate. Compute the model and any derived quantity in double precision, "
        "with tight tolerances, a fixed seed and no large terms that cancel."
    ),
    "undefined": (
        "the cost is not defined beyond {name}={value:.6g}, which the result depends "
        "on. If that is the edge of the model, set it in minuit.limits."
    ),
    "lost": (
        "the scan of {name} did not settle, so the result runs on to {value:g}, "
        "which may be too wide. Set minuit.limits."
    ),
    "left out": (
        "values of {name} out to {value:.6g} are accepted too, in a separate piece. "
        "As in MINOS, it is left out. To have all pieces, give {name} finite limits."
    ),
    "exhausted": (
        "the cost has more structure in {name} than the search could resolve, so the "
        "result may lack a piece or a lower minimum. Narrow minuit.limits, or pass "
        "search='thorough'."
    ),
}


def warn_of(caveats: Iterable[Caveat]) -> None:
    """Give one warning for each kind of caveat about each parameter."""
    for caveat in {(caveat.kind, caveat.name): caveat for caveat in caveats}.values():
        warn(_MESSAGES[caveat.kind].format(name=caveat.name, value=caveat.value))
