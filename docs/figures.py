"""Draws every picture of the manual: python docs/figures.py [PAGE ...]

A picture that directly follows a Python block, or its output, is the figure that the
block leaves behind. The others have a function here.
"""

import contextlib
import re
import runpy
import sys
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from iminuit import Minuit

import robustcost as rc

DOCS = Path(__file__).resolve().parent
BLOCK = re.compile(
    r"```python\n(.*?)```\n(?:\n```text\n.*?```\n)?(?:\n<!--[^\n]*\n)?"
    r"(?:\n!\[[^]]*\]\(figures/(\w+)\.png\))?",
    re.DOTALL,
)


def save(name):
    plt.savefig(DOCS / "figures" / f"{name}.png", dpi=110, bbox_inches="tight")
    plt.close("all")


def draw_blocks(page):
    blocks, namespace = BLOCK.findall(page.read_text(encoding="utf-8")), {}
    if any(name for _, name in blocks):
        for code, name in blocks:
            with contextlib.chdir(DOCS / "examples"):
                exec(code, namespace)
            if name:
                save(name)
    plt.close("all")


def first_fit():
    with contextlib.chdir(DOCS / "figures"):
        runpy.run_path(DOCS.parent / "tutorials/01_first_fit.py")


def statistics():
    axis = np.linspace(-3.2, 3.2, 400)
    z = np.stack(np.meshgrid(axis, axis), axis=-1)
    shown = {
        "least squares": rc.Naive(),
        "fitted": rc.Fitted(),
        "invariant": rc.Invariant(),
    }
    _, panels = plt.subplots(1, 3, figsize=(9, 3), sharey=True)
    for ax, (name, statistic) in zip(panels, shown.items(), strict=True):
        levels = [0, 0.6827, 0.95]
        confidence = 1 - statistic.pvalue(z)
        ax.contourf(axis, axis, confidence, levels, colors=["#6baed6", "#c6dbef"])
        ax.axline((0, 0), slope=1, color="k", linestyle=":", linewidth=1)
        ax.set(title=name, xlabel="$z_1$", aspect="equal")
    panels[0].set(ylabel="$z_2$")


def tension():
    def half_width(minuit):
        found = rc.interval(minuit, "mean")
        return (found.upper - found.lower) / 2

    gaps = np.linspace(0, 6, 49)
    costs = (rc.InvariantCost([0, 1], [0, g], 1, lambda x, mean: mean) for g in gaps)
    fits = [Minuit(cost, mean=0.1).migrad() for cost in costs]
    _, ax = plt.subplots(figsize=(6, 3.2))
    with warnings.catch_warnings(action="ignore", category=rc.RobustCostWarning):
        ax.plot(gaps, [half_width(rc.sharpen(m)) for m in fits], label="sharpened")
        ax.plot(gaps, [half_width(m) for m in fits], "--", label="unsharpened")
    ax.axhline(0.5**0.5, color="grey", linestyle=":", label="naive least squares")
    ax.set(xlabel="distance between two points of ±1", ylabel="half-width at 68%")
    ax.set(xlim=(0, 6), ylim=(0, None))
    ax.legend(frameon=False)


if __name__ == "__main__":
    plt.switch_backend("Agg")
    pages = [Path(name) for name in sys.argv[1:]] or sorted(DOCS.glob("*.md"))
    for page in pages:
        draw_blocks(page)
    for draw in first_fit, statistics, tension:
        link = f"figures/{draw.__name__}.png"
        if any(link in page.read_text(encoding="utf-8") for page in pages):
            draw()
            save(draw.__name__)
