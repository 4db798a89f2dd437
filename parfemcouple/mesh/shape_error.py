"""How far the surfaces that are computed with lie from the true ones."""

from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats, Ints
from ..elements.lagrange import lagrange
from ..elements.quadrature import exact_rule
from .geometry import Geometry
from .measure import Measure
from .triangulation import Triangulation

# A polynomial through points of an arc of the angle t misses it, on average, by a share of what the
# chord does. On a curve the share is t^2 over this, once for every two degrees:
ARC = 80
# On Gmsh's spheres and cylinders it is at most t^2 times this, below degree 4 and from there on:
SURFACE_BELOW_4 = 4e-2
SURFACE_FROM_4 = 8e-4


class ShapeErrors(NamedTuple):
    """For each cell, the area or volume between its sides on surfaces and the true ones."""

    of_cells: Floats  # from the cells' degree, which refinement reduces
    of_roots: Floats  # from the first mesh's own maps, which it does not


def shape_errors(mesh: Triangulation, order: int) -> ShapeErrors:
    """On the boundary and on interfaces, for cells that are curved to this order."""
    count = len(mesh.cells)
    geometry = mesh.geometry
    if geometry is None:
        return ShapeErrors(np.zeros(count), np.zeros(count))
    across = mesh.neighbours[geometry.cells]
    labels = mesh.labels[geometry.cells, None]
    rows, sides = np.nonzero((across < 0) | (mesh.labels[across] != labels))
    shares = np.where(across[rows, sides] < 0, 1, 1 / 2)  # an interface has a cell on either side

    corners = mesh.dimension + 1
    embeddings = np.eye(corners)[(sides[:, None] + np.arange(1, corners)) % corners]
    element = lagrange(mesh.dimension - 1, order)
    rule = exact_rule(mesh.dimension - 1, 2 * order + 2)
    measure = Measure(element, geometry.positions(rows, element.barycentric @ embeddings), rule)
    true = geometry.positions(rows, rule.barycentric @ embeddings)
    missed = abs(measure.integral(((true - measure.x) * measure.normals).sum(axis=2)))

    normals = Measure(element, measure.nodes, exact_rule(element.dimension, 1)).normals.mean(axis=1)
    of_roots = measure.weights.sum(axis=1) * _root_misses(geometry, rows, embeddings, normals)
    cells = geometry.cells[rows]
    return ShapeErrors(
        of_cells=np.bincount(cells, shares * missed, count),
        of_roots=np.bincount(cells, shares * of_roots, count),
    )


def _root_misses(geometry: Geometry, rows: Ints, embeddings: Floats, normals: Floats) -> Floats:
    """The mean distance of some sides' roots from the true shape, judged by the arcs of the sides' edges."""
    dimension = embeddings.shape[1]
    starts, ends = np.triu_indices(dimension, 1)
    steps = embeddings[:, ends] - embeddings[:, starts]
    middles = embeddings[:, starts] + steps / 2
    sags = abs(np.einsum("kex,kx->ke", geometry.offsets(rows, middles), normals))
    chords = np.linalg.norm(steps @ geometry.positions(rows, np.eye(dimension + 1)), axis=2)

    growths = 1 / abs(steps @ geometry.corners[rows]).max(axis=2)  # from an edge to one across its root
    angles = growths * 8 * sags / chords
    of_chords = 2 / 3 * growths**2 * sags
    if dimension == 2:
        shares = (angles**2 / ARC) ** (geometry.degree // 2)
    else:
        shares = angles**2 * (SURFACE_FROM_4 if geometry.degree >= 4 else SURFACE_BELOW_4)
    return (of_chords * shares).mean(axis=1)
