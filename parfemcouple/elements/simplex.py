"""The vertices, edges and sides of simplices. Side i lies opposite vertex i."""

import itertools

import numpy as np

from ..base.arrays import Floats, Ints


def local_edges(corners: int) -> Ints:
    """The two vertices (edges, 2) of each edge of a simplex with so many corners."""
    pairs = itertools.combinations(range(corners), 2)
    return np.array(list(pairs))


def edge_vectors(corners: Floats) -> Floats:
    """The edges (..., j, d) that leave the first vertex of simplices (..., j + 1, d)."""
    first = corners[..., :1, :]
    return corners[..., 1:, :] - first


def edge_lengths_of(corners: Floats) -> Floats:
    """Those (k, edges) of straight simplices (k, corners, d), in the order of `local_edges`."""
    starts, ends = local_edges(corners.shape[1]).T
    vectors = corners[:, ends] - corners[:, starts]
    return np.sqrt(np.einsum("kex,kex->ke", vectors, vectors))


def side_vertices(sides: Ints, corners: int) -> Ints:
    """The places (k, d) of some sides' vertices, in cells with so many corners."""
    following = sides[:, None] + np.arange(1, corners)
    return following % corners


def on_each_side(barycentric: Floats) -> Floats:
    """Points (q, d) of a facet as points (sides, q, d + 1) of a cell."""
    corners = barycentric.shape[1] + 1
    by_side = []
    for side in range(corners):
        in_cell = np.insert(barycentric, side, 0, axis=1)
        by_side.append(in_cell)
    return np.stack(by_side)


def whole_simplices(count: int, corners: int) -> Floats:
    """The barycentric coordinates (count, corners, corners) of the simplices' own vertices."""
    vertices = np.eye(corners)
    return np.tile(vertices, (count, 1, 1))
