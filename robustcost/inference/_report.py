"""What `report` returns, and how it is shown."""

import math
from dataclasses import asdict, dataclass
from typing import Any

from robustcost._display import Table, Tabular, format_beside
from robustcost.inference._goodness import GoodnessOfFit
from robustcost.inference._interval import Interval, format_level

_MOST_PIECES_SHOWN = 3


@dataclass(frozen=True)
class Estimate:
    """The three results for one parameter; a row of `Report`.

    Attributes
    ----------
    naive_value, naive_error : float
        The result of least squares that takes each point's total bar, and unknown
        correlations for zero. The error is that of the linearised model, scaled to
        the confidence level. It is NaN if the data leave the parameter open.
    sharpened : Interval or None
        From a fit that is sharpened for this parameter alone. It is None if the cost
        cannot be sharpened.
    paper : Interval
        From the cost as it was given, which is what `interval` returns.
    """

    naive_value: float
    naive_error: float
    sharpened: Interval | None
    paper: Interval


@dataclass(frozen=True)
class Assumption:
    """What was assumed about one error source; a row of `Report`.

    Attributes
    ----------
    term : str
        The term's position in the sum, and its class.
    source : str
        The source's label.
    size : str
        The range of its sizes, in percent if it is relative.
    correlation : str
        What was taken as its correlation, in words.
    """

    term: str
    source: str
    size: str
    correlation: str


@dataclass(frozen=True, repr=False)
class Report(Tabular):
    """The result of `report`. It prints as text, and as HTML in a notebook.

    Attributes
    ----------
    cl : float
        The confidence level, as a probability.
    parameters : dict of Estimate
        The results by name.
    advice : str
        Which interval to quote.
    goodness_of_fit : GoodnessOfFit or None
        That of the cost as it was given, if it has one.
    assumptions : tuple of Assumption
        The error sources of all terms.
    notes : tuple of str
        What else was assumed, or was done to the errors.
    warnings : tuple of str
        The warnings that came up on the way.
    """

    cl: float
    parameters: dict[str, Estimate]
    advice: str
    goodness_of_fit: GoodnessOfFit | None
    assumptions: tuple[Assumption, ...]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        """Return the attributes as dicts, lists, text and numbers, ready for `json`.

        An open end stays infinite, and each ``logpvalue`` gets its ``pvalue``.
        """
        plain: dict[str, Any] = _plain(asdict(self))
        return plain

    def _tables(self) -> list[Table]:
        rows = [_row(name, found) for name, found in self.parameters.items()]
        header = ["parameter", "naive", "sharpened", "its interval", "paper's interval"]
        title = f"results at {format_level(self.cl)}"
        tables = [Table(title, header, rows, [self.advice])]
        if self.goodness_of_fit is None:
            tables.append(Table("The fit has no goodness of fit."))
        else:
            tables.append(self.goodness_of_fit._table())
        sources = [list(asdict(row).values()) for row in self.assumptions]
        if sources or self.notes:
            header = ["term", "source", "size", "correlation"] * bool(sources)
            tables.append(
                Table("assumed about the errors", header, sources, self.notes)
            )
        if self.warnings:
            tables.append(Table("warnings", notes=[f"- {w}" for w in self.warnings]))
        return tables


def _row(name: str, found: Estimate) -> list[str]:
    sharp, error = found.sharpened, found.naive_error
    naive = f"{format_beside(found.naive_value, error)} ± {format_beside(error, error)}"
    return [
        name,
        naive if math.isfinite(error) else "not determined",
        "none" if sharp is None else _with_errors(sharp),
        "none" if sharp is None else _ends(sharp),
        _ends(found.paper),
    ]


def _scale(found: Interval) -> float:
    """Return the smallest distance that the digits have to show."""
    halves = [(high - low) / 2 for low, high in found.pieces]
    sides = [found.best - found.lower, found.upper - found.best]
    if min(halves) == math.inf:
        halves = sides
    return min((half for half in halves if half > 0), default=math.inf)


def _with_errors(found: Interval) -> str:
    """Spell a value with its errors, unless they would misstate the interval."""
    below, above = found.best - found.lower, found.upper - found.best
    best, *errors = (
        format_beside(v, _scale(found)) for v in (found.best, below, above)
    )
    is_cut = found.at_lower_limit or found.at_upper_limit or math.inf in (below, above)
    if is_cut or found.has_gaps:
        return best
    if math.isclose(below, above, rel_tol=0.01):
        return f"{best} ± {format_beside((below + above) / 2, _scale(found))}"
    return "{} −{} +{}".format(best, *errors)


def _ends(found: Interval) -> str:
    pieces = [[format_beside(end, _scale(found)) for end in p] for p in found.pieces]
    pieces[0][0] += " (limit)" * found.at_lower_limit
    pieces[-1][1] += " (limit)" * found.at_upper_limit
    if len(pieces) > _MOST_PIECES_SHOWN:
        return f"{pieces[0][0]} to {pieces[-1][1]} in {len(pieces)} pieces"
    return ", ".join(" to ".join(piece) for piece in pieces)


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        if "logpvalue" in value:
            value = value | {"pvalue": math.exp(value["logpvalue"])}
        return {key: _plain(entry) for key, entry in value.items()}
    if isinstance(value, tuple | list):
        return [_plain(entry) for entry in value]
    return value.item() if hasattr(value, "item") else value
