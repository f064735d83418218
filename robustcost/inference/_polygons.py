"""Outlines of the negative part of a grid, and what lies within them."""

import itertools

import numpy as np

from robustcost._typing import Array, Flags

Node = tuple[int, int]
Edge = tuple[Node, Node]


def outlines(places: Array, heights: Array) -> list[Array]:
    """Return closed curves around the negative heights, by marching squares.

    `places` has shape (K, M, 2), and the border of `heights` is not negative. The
    inside lies to the left of each curve, so holes run clockwise.
    """
    inside = heights < 0
    pairs = inside[1:].astype(int) + inside[:-1]
    count = pairs[:, 1:] + pairs[:, :-1]
    following: dict[Edge, Edge] = {}
    for k, m in np.argwhere(count % 4 != 0).tolist():
        corners = [(k, m), (k + 1, m), (k + 1, m + 1), (k, m + 1)]
        sides = list(zip(corners, corners[1:] + corners[:1], strict=True))
        crossed = [(a, b) for a, b in sides if inside[a] != inside[b]]
        # Edges are named from their inner node. A saddle stays connected.
        for (a, b), (c, d) in zip(crossed, crossed[1:] + crossed[:1], strict=True):
            if inside[a]:
                following[a, b] = d, c

    curves = []
    while following:
        edge, curve = next(iter(following)), []
        while edge in following:
            a, b = edge
            fraction = heights[a] / (heights[a] - heights[b])
            curve.append(places[a] + fraction * (places[b] - places[a]))
            edge = following.pop(edge)
        curves.append(np.array([*curve, curve[0]]))
    return curves


def encloses(curves: tuple[Array, ...], x: Array, y: Array) -> Flags:
    """Flag the places from which a ray crosses an odd number of sides."""
    odd = np.zeros(x.shape, dtype=bool)
    for curve in curves:
        for (x0, y0), (x1, y1) in itertools.pairwise(curve):
            if x0 != x1:
                below = y < y0 + (x - x0) / (x1 - x0) * (y1 - y0)
                odd ^= ((x0 <= x) != (x1 <= x)) & below
    return odd
