"""Reading a picture back."""

from itertools import combinations

import numpy as np
from matplotlib.collections import PolyCollection


def legend(ax):
    return sorted(text.get_text() for text in ax.get_legend().get_texts())


def rows(ax):
    """Return the name of each row of a table, with its place, from the top."""
    assert ax.yaxis_inverted()
    return [(text.get_text(), text.get_position()[1]) for text in ax.get_yticklabels()]


def table(ax):
    """Return each row as its name and its numbers."""
    return [
        [name, *(text.get_text() for text in ax.texts if text.xy[1] == y)]
        for name, y in rows(ax)
    ]


def bars(ax, name, panel=None):
    """Return the two ends of each bar in the rows of this name."""
    places = [y for own, y in rows(ax) if own == name]
    segments = [
        segment
        for container in (panel or ax).containers
        for segment in container.lines[2][0].get_segments()
    ]
    return np.array(
        [s[:, 0] for y in places for s in segments if abs(s[0, 1] - y) < 0.4]
    )


def shades(ax):
    """Return the corners of each band."""
    found = (own for own in ax.collections if isinstance(own, PolyCollection))
    return [path.vertices for own in found for path in own.get_paths()]


def unreadable(figure):
    """Return the texts that leave the figure, and the level ones that overlap."""
    figure.draw_without_rendering()
    texts = []
    for ax in figure.axes:
        low, high = sorted(ax.get_xlim())
        texts += [t for t in ax.get_xticklabels() if low <= t.get_position()[0] <= high]
        texts += [*ax.texts, *ax.get_yticklabels(), ax.xaxis.label]
        texts += ax.get_legend().get_texts() if ax.get_legend() else []
    boxes = {t: t.get_window_extent().padded(-0.5) for t in texts if t.get_text()}
    outside = [
        t for t, box in boxes.items() if figure.bbox.count_contains(box.corners()) < 4
    ]
    level = [t for t in boxes if not t.get_rotation()]
    pairs = [(a, b) for a, b in combinations(level, 2) if boxes[a].overlaps(boxes[b])]
    return outside + pairs
