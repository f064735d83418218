"""Small HEPData tables, written as YAML."""

import numpy as np
import yaml


def simple(values, x=None):
    """A YAML table from cells, or from (value, errors by label)."""
    rows = [
        v
        if isinstance(v, dict)
        else {
            "value": v[0],
            "errors": [
                {"label": label, "symerror": e}
                if np.isscalar(e)
                else {"label": label, "asymerror": {"plus": e[0], "minus": e[1]}}
                for label, e in v[1]
            ],
        }
        for v in values
    ]
    columns = x or [list(range(len(values)))]
    return yaml.safe_dump(
        {
            "dependent_variables": [{"header": {"name": "y"}, "values": rows}],
            "independent_variables": [
                {
                    "header": {"name": "x"},
                    "values": [
                        c if isinstance(c, dict) else {"value": c} for c in column
                    ],
                }
                for column in columns
            ],
        }
    )


def matrix_table(elements):
    keys = [[i for i, _ in elements], [j for _, j in elements]]
    return simple([{"value": v} for v in elements.values()], keys)


def square_table(values, keys):
    cells = np.ndindex(np.shape(values))
    return matrix_table({(keys[i], keys[j]): float(values[i][j]) for i, j in cells})
