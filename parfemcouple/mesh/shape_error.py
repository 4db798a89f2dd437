"""How far the surfaces that are computed with lie from the true ones."""

from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats, Ints
from ..elements.lagrange import lagrange
from ..elements.quadrature import exact_rule
from ..elements.simplex import side_vertices
from .geometry import Geometry
from .measure import Measure
from .slivers import sides_on_surfaces
from .triangulation import Triangulation
from .turning import PLACES, equivalent_angles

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
    rows, sides = sides_on_surfaces(mesh, geometry)
    cells = geometry.cells[rows]
    on_boundary = mesh.neighbours[cells, sides] < 0
    shares = np.where(on_boundary, 1, 1 / 2)  # an interface has a cell on either side

    corners = mesh.dimension + 1
    local = side_vertices(sides, corners)
    embeddings = np.eye(corners)[local]
    element = lagrange(mesh.dimension - 1, order)
    rule = exact_rule(mesh.dimension - 1, 2 * order + 2)
    nodes = geometry.positions(rows, element.barycentric @ embeddings)
    measure = Measure(element, nodes, rule, mesh.revolution)
    true = geometry.positions(rows, rule.barycentric @ embeddings)
    offsets = true - measure.x
    heights = (offsets * measure.normals).sum(axis=2)
    missed = abs(measure.integral(heights))

    central_rule = exact_rule(element.dimension, 1)
    central = Measure(element, nodes, central_rule)
    normals = central.normals.mean(axis=1)
    areas = measure.weights.sum(axis=1)
    of_roots = areas * _root_misses(geometry, rows, embeddings, normals)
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
    offsets = geometry.offsets(rows, middles)
    sags = abs(np.einsum("kex,kx->ke", offsets, normals))
    vertices = geometry.positions(rows, np.eye(dimension + 1))
    chords = np.linalg.norm(steps @ vertices, axis=2)

    steps_in_roots = steps @ geometry.corners[rows]
    if dimension == 2 and geometry.degree == 4:
        return _quartic_misses(geometry, rows, steps_in_roots[:, 0])
    growths = 1 / abs(steps_in_roots).max(axis=2)  # from an edge to one across its root
    angles = growths * 8 * sags / chords
    of_chords = 2 / 3 * growths**2 * sags
    if dimension == 2:
        per_two_degrees = angles**2 / ARC
        shares = per_two_degrees ** (geometry.degree // 2)
    elif geometry.degree < 4:
        shares = angles**2 * SURFACE_BELOW_4
    else:
        shares = angles**2 * SURFACE_FROM_4
    return (of_chords * shares).mean(axis=1)


def _quartic_misses(geometry: Geometry, rows: Ints, steps_in_roots: Floats) -> Floats:
    """The same in 2D at degree 4, where the roots' edges also tell how far they are from being circular."""
    roots = geometry.roots[rows]
    vertices = np.eye(3)
    starts = vertices[steps_in_roots.argmin(axis=1), None]
    ends = vertices[steps_in_roots.argmax(axis=1), None]
    in_roots = starts + PLACES[:, None] * (ends - starts)
    points = in_roots @ geometry.vertices[roots] + geometry.bulges.at(roots, in_roots)
    angles = equivalent_angles(points)
    chords = np.linalg.norm(points[:, -1] - points[:, 0], axis=1)
    of_chords = chords * angles / 12
    return of_chords * (angles**2 / ARC) ** 2
