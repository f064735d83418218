"""Numbers as a spreadsheet writes them in other locales."""

import re

_COMMA = re.compile(r"[+−-]?[0-9]*+,[0-9]++(?:[eE][+-]?[0-9]++)?\s?%?")
_POINT = re.compile(r"[+−-]?[0-9]*+\.[0-9]++(?:[eE][+-]?[0-9]++)?\s?%?")
_GROUPED = re.compile(r"[+−-]?[1-9][0-9]{0,2}(?:[.,'\s][0-9]{3})++(?:[.,][0-9]++)?")
_REMEDY = "Save the file with decimal points and without thousands separators."


def with_decimal_points(
    columns: list[list[str]], first_y: int, lines: list[int], delimiter: str
) -> list[list[str]]:
    """Turn decimal commas into points, and refuse numbers that could mean two things.

    Only the columns from `first_y` on are sure to hold numbers.
    """
    commas, points = [], []
    for index, column in enumerate(columns):
        if index < first_y and delimiter == ",":
            continue
        for line, cell in zip(lines, column, strict=True):
            if _POINT.fullmatch(cell):
                points.append((line, cell))
            elif _COMMA.fullmatch(cell):
                commas.append((line, cell))
            elif _GROUPED.fullmatch(cell):
                raise ValueError(
                    f"{cell!r} in line {line} has a thousands separator. {_REMEDY}"
                )
    if not commas:
        return columns
    line, cell = commas[0]
    if points:
        raise ValueError(
            f"{cell!r} in line {line} has a comma, but {points[0][1]!r} in line "
            f"{points[0][0]} has a point. {_REMEDY}"
        )
    if delimiter != ";" and all(_GROUPED.fullmatch(text) for _, text in commas):
        raise ValueError(
            f"the comma of {cell!r} in line {line} may mark decimals or thousands. "
            + _REMEDY
        )
    return [
        [text.replace(",", ".") if _COMMA.fullmatch(text) else text for text in column]
        for column in columns
    ]
