"""Text for a picture, from labels that may hold anything."""

import re
from collections.abc import Iterable
from typing import Any

from matplotlib import rcParams
from matplotlib.font_manager import FontProperties
from matplotlib.mathtext import MathTextParser
from matplotlib.textpath import text_to_path

from robustcost._display import printable

_LONGEST_TEXT, _LONGEST_LINE = 200, 36
_DOLLAR = re.compile(r"(?<!\\)\$")


def safe(text: str) -> str:
    """Return a label that renders: as mathematics if it can, or else literally."""
    text = printable(text[:_LONGEST_TEXT])
    try:
        if text.count("{") < 20:
            MathTextParser("path").parse(text)
            return text
    except (ValueError, RecursionError):
        pass
    return text.replace(r"\$", "$").replace("$", r"\$")


def folded(text: str) -> str:
    """Return a safe label, in two lines if it is long. Formulas stay whole."""
    text = safe(text)
    spaces = [
        match.start()
        for match in re.finditer(" ", text)
        if len(_DOLLAR.findall(text, 0, match.start())) % 2 == 0
    ]
    if len(re.sub(r"\\[a-zA-Z]+|[${}^_]", "", text)) <= _LONGEST_LINE or not spaces:
        return text
    cut = min(spaces, key=lambda place: abs(2 * place - len(text)))
    return f"{text[:cut]}\n{text[cut + 1 :]}"


def legend_entry(text: object) -> str:
    """Return a safe label, which a leading underscore does not hide."""
    label = safe(str(text))
    return " " + label if label.startswith("_") else label


def level_entry(label: str | None, cl: float) -> str:
    """Return the legend's text for a result at a confidence level."""
    level = f"{100 * cl:.3g}%" if cl < 0.999 else f"1 − {1 - cl:.1e}"
    return level if label is None else f"{legend_entry(label)}, {level}"


def with_minus_signs(numbers: str) -> str:
    """Spell negative numbers as an axis does."""
    return numbers.replace("-", "−")


def default_font_size(setting: Any) -> float:
    """Return in points what one of matplotlib's settings, such as "font.size", says."""
    return FontProperties(size=rcParams[setting]).get_size()


def width_of(text: str, weight: str | None = None) -> float:
    """Return that of the longest line of a safe label, in units of the font size."""
    font = FontProperties(size=1, weight=weight)
    measure = text_to_path.get_text_width_height_descent
    return max(
        measure(line, font, len(_DOLLAR.findall(line)) > 1)[0] if line else 0.0
        for line in text.split("\n")
    )


def distinct(names: Iterable[str]) -> str:
    """Return the label of an axis that several quantities may share."""
    return "; ".join(dict.fromkeys(filter(None, names)))
