"""Discs, balls and shells of curved cells, whose nodes lie on the exact circles and spheres."""

import itertools

import numpy as np

from parfemcouple.elements.lagrange import lagrange
from parfemcouple.mesh.checks.draft import Draft, Simplices
from parfemcouple.mesh.checks.validation import validated


def unit_surface(dimension, splits):
    """Points on the unit circle or sphere and their facets, from a square or an octahedron."""
    points = np.vstack([np.eye(dimension), -np.eye(dimension)])
    facets = np.array(list(itertools.product(*[(axis, axis + dimension) for axis in range(dimension)])))
    pairs = list(itertools.combinations(range(dimension), 2))
    children = [[0, 2], [2, 1]] if dimension == 2 else [[0, 3, 4], [1, 3, 5], [2, 4, 5], [3, 4, 5]]
    for _ in range(splits):
        edges, middles = np.unique(np.sort(facets[:, pairs]).reshape(-1, 2), axis=0, return_inverse=True)
        nodes = np.hstack([facets, len(points) + middles.reshape(len(facets), -1)])
        facets = nodes[:, children].reshape(-1, dimension)
        points = np.vstack([points, normalised(points[edges].sum(axis=1))])
    return points, np.sort(facets)


def normalised(vectors):
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def round_cells(dimension, radii, splits=1, degree=4):
    """The nodes (m, nodes, d) of the cells between successive radii, and each cell's layer (m,).

    A first radius of 0 fills the middle.
    """
    directions, facets = unit_surface(dimension, splits)
    weights = lagrange(dimension, degree).barycentric
    nodes = []
    layers = []
    for layer, (inner, outer) in enumerate(itertools.pairwise(radii)):
        if inner == 0:
            straight = weights[:, 1:] @ directions[facets]
            height = weights[:, 1:].sum(axis=1, keepdims=True)
            bulge = height * normalised(straight + 1e-100) - straight
            parts = [outer * (straight + height**2 * bulge)]
        else:
            prisms = directions[np.hstack([facets, facets])]
            heights = np.repeat([inner, outer], dimension)
            windows = [slice(start, start + dimension + 1) for start in range(dimension)]
            parts = [
                (weights @ heights[each])[:, None] * normalised(weights @ prisms[:, each]) for each in windows
            ]
        nodes += parts
        layers += [layer] * len(facets) * len(parts)
    return np.concatenate(nodes), np.array(layers)


def draft_of(nodes, regions):
    """`regions` maps names to masks of the cells."""
    count, _, dimension = nodes.shape
    corners = nodes[:, : dimension + 1].reshape(-1, dimension)
    _, firsts, cells = np.unique(corners.round(10) + 0.0, axis=0, return_index=True, return_inverse=True)
    groups = {name: np.flatnonzero(mask) for name, mask in regions.items()}
    numbered = Simplices(cells.reshape(count, -1).astype(np.int32), np.arange(count), groups)
    no_facets = Simplices(np.empty((0, dimension), np.int32), np.empty(0, int))
    return Draft(corners[firsts], np.arange(len(firsts)), numbered, no_facets, nodes)


def round_mesh(dimension, radii=(0, 1), splits=1, degree=4, curved=True):
    """Its regions are "0", "1"... from the middle outwards."""
    nodes, layers = round_cells(dimension, radii, splits, degree)
    regions = {str(layer): layers == layer for layer in range(len(radii) - 1)}
    return validated(draft_of(nodes, regions), curved)


def two_bodies(first, second):
    """The mesh of two arrays of cells' nodes, as the regions "first" and "second"."""
    in_first = np.arange(len(first) + len(second)) < len(first)
    return validated(draft_of(np.concatenate([first, second]), {"first": in_first, "second": ~in_first}))


def cylinder(splits=2, heights=(0, 0.5, 1), degree=4, radii=(0, 0.5, 1)):
    """About the z axis. It is a tube if the first of the radii is not 0."""
    discs, _ = round_cells(2, radii, splits, degree)
    triangle = lagrange(2, degree)
    weights = lagrange(3, degree).barycentric
    _, ranks = np.unique(discs[:, :3].reshape(-1, 2).round(10) + 0.0, axis=0, return_inverse=True)
    prisms = np.eye(3)[np.tile(ranks.reshape(-1, 3).argsort(axis=1), 2)]  # so that neighbours are cut alike
    parts = []
    for ends, start in itertools.product(itertools.pairwise(heights), range(3)):
        window = slice(start, start + 4)
        in_plane = triangle.values(weights @ prisms[:, window]) @ discs
        z = weights @ np.repeat(ends, 3)[window]
        parts.append(np.dstack([in_plane, np.broadcast_to(z, in_plane.shape[:2])]))
    return validated(draft_of(np.concatenate(parts), {"cylinder": np.ones(len(parts) * len(discs), bool)}))
