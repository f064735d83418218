"""Joining vertical slices of a shape into outlines, and what lies within them."""

import itertools
from typing import NamedTuple

import numpy as np

from robustcost._typing import Array, Flags

# A corner: the index of its slice, and of its entry in that slice's y.
Corner = tuple[int, int]


class Slice(NamedTuple):
    """The shape at one x: `y` holds the low and high end of each piece, ascending."""

    x: float
    y: Array


def outlines(slices: list[Slice]) -> list[Array]:
    """Return closed curves with the inside on their left, so holes run clockwise."""
    padded = [Slice(0, np.empty(0)), *slices, Slice(0, np.empty(0))]
    following: dict[Corner, Corner] = {}
    for k, (left, right) in enumerate(itertools.pairwise(padded)):
        on_left, left_turns = _continuing(left.y, right.y)
        on_right, right_turns = _continuing(right.y, left.y)
        # Low ends, which have even indices, lead to the right, and high ends back.
        for i, j in zip(on_left, on_right, strict=True):
            following |= {(k + 1, j): (k, i)} if i % 2 else {(k, i): (k + 1, j)}
        for i, j in left_turns:
            following |= {(k, j): (k, i)} if i % 2 else {(k, i): (k, j)}
        for i, j in right_turns:
            following |= {(k + 1, i): (k + 1, j)} if i % 2 else {(k + 1, j): (k + 1, i)}

    curves = []
    while following:
        corner, curve = next(iter(following)), []
        while corner in following:
            k, i = corner
            curve.append((padded[k].x, padded[k].y[i]))
            corner = following.pop(corner)
        curves.append(np.array([*curve, curve[0]]))
    return curves


def _continuing(own: Array, other: Array) -> tuple[list[int], list[tuple[int, int]]]:
    """Split ends into those that go on to the other slice, and pairs that turn back."""
    kept, turns = list(range(len(own))), []
    while len(kept) > len(other):
        rests = [np.delete(own[kept], [k, k + 1]) for k in range(len(kept) - 1)]
        misfits = [
            np.abs(rest - other[:, None]).min(axis=1, initial=np.inf).sum()
            for rest in rests
        ]
        k = int(np.argmin(misfits))
        turns.append((kept.pop(k), kept.pop(k)))
    return kept, turns


def encloses(curves: tuple[Array, ...], x: Array, y: Array) -> Flags:
    """Flag the places from which a ray crosses an odd number of sides."""
    odd = np.zeros(x.shape, dtype=bool)
    for curve in curves:
        for (x0, y0), (x1, y1) in itertools.pairwise(curve):
            if x0 != x1:
                below = y < y0 + (x - x0) / (x1 - x0) * (y1 - y0)
                odd ^= ((x0 <= x) != (x1 <= x)) & below
    return odd
