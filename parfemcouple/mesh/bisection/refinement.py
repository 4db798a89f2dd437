"""Conforming refinement: newest-vertex bisection in 2D, and its marked-tetrahedron form in 3D."""

import dataclasses

import numpy as np

from ...base.arrays import Floats, Ints
from ...base.jit import kernel
from ..descent import Refinement, inherit_facets, inherit_geometry, interpolate
from ..ordering import number_by_first_use
from ..snapping import Flaws, Snapping, true_points
from ..triangulation import Triangulation
from .tetrahedra import ALL_EDGES, REFINEMENT_EDGE, divide_tetrahedra
from .triangles import divide_triangles

RESOLUTION = 1e-13  # an edge this short, relative to its coordinates, has three digits left
ORIGIN_SCALE = 1e-6  # near the origin, coordinates count as this share of the mesh's extent

# Further bisection, where the true shape would spoil the mesh, may take so many rounds and cells.
REPAIR_ROUNDS = 12
REPAIR_GROWTH = 2
REPAIR_ALLOWANCE = 1000
UNTANGLING_ROUNDS = 12  # three make the interpolant's error, relative to the cell, four times smaller

NO_CELLS = np.empty(0, np.int32)
NO_FACETS = np.empty((0, 2), np.int32)
SIDE_WITH_REFINEMENT_EDGE = 2


def bisect(mesh: Triangulation, cells: Ints, facets: Ints, order: int = 1) -> Refinement:
    """Split some cells and facets, and whatever else a conforming and valid mesh needs.

    A marked triangle becomes four, and a marked tetrahedron at least two. New nodes go onto the
    true shape.

    Args:
        mesh: The mesh, which stays as it is.
        cells: Their numbers (k,).
        facets: Cell and side (j, 2) of each.
        order: The degree to which the solver will curve the cells, which must not tangle them.
    """
    cells, facets = _checked(mesh, cells, facets)
    used = mesh.at_order(order)
    straight = _divide(used, cells, facets, REFINEMENT_EDGE)
    return onto_true_shape(straight, order)


def bisect_uniformly(mesh: Triangulation, order: int = 1) -> Refinement:
    """Bisect every edge. That gives 2^d times the cells, or more in 3D after local refinement."""
    cells = np.arange(len(mesh.cells), dtype=np.int32)
    used = mesh.at_order(order)
    straight = _divide(used, cells, NO_FACETS, ALL_EDGES)
    return onto_true_shape(straight, order)


def onto_true_shape(straight: Refinement, order: int) -> Refinement:
    """Move the nodes of a straight refinement, after bisecting the cells that this would spoil.

    Where that takes too many cells, order 1 holds nodes back instead. A higher order needs them on
    the true shape, and bisects until its curved cells are valid, which they are much sooner.
    """
    if straight.mesh.geometry is None:
        return straight
    most_cells = REPAIR_GROWTH * len(straight.mesh.cells) + REPAIR_ALLOWANCE
    repaired = _repaired(straight, order, most_cells)
    if repaired is not None:
        return repaired
    if order == 1:
        points = Snapping(straight.mesh).safe_points()
        return straight.with_changes(points=points)
    for _ in range(UNTANGLING_ROUNDS):
        tangled = Snapping(straight.mesh).tangled(order)
        if not len(tangled):
            break
        halving = _halved(straight.mesh, Flaws(tangled, NO_FACETS))
        straight = straight.then(halving)
    return straight.with_changes(points=true_points(straight.mesh))


def _repaired(refinement: Refinement, order: int, most_cells: int) -> Refinement | None:
    """With all nodes on the true shape, or None if a few more bisections do not allow that."""
    untested = None
    for _ in range(REPAIR_ROUNDS):
        snapping = Snapping(refinement.mesh)
        flaws = snapping.flaws(order, untested)
        if not flaws.found:
            return refinement.with_changes(points=snapping.targets)
        halving = _halved(refinement.mesh, flaws)
        refinement = refinement.then(halving)
        children = np.diff(halving.first_children)
        untested = np.repeat(children > 1, children)
        if len(refinement.mesh.cells) > most_cells:
            break
    return None


def _halved(mesh: Triangulation, flaws: Flaws) -> Refinement:
    """Split the flawed cells and facets once."""
    sides = np.full(len(flaws.cells), SIDE_WITH_REFINEMENT_EDGE)
    of_cells = np.column_stack([flaws.cells, sides])
    facets = np.concatenate([of_cells, flaws.facets], dtype=np.int32)
    return _divide(mesh, NO_CELLS, facets, REFINEMENT_EDGE)


def at_resolution(mesh: Triangulation, cells: Ints, facets: Ints) -> bool:
    """Whether a marked cell, or a marked facet's cell, is too small for its coordinates to be split."""
    cells, facets = _checked(mesh, cells, facets)
    marked = np.concatenate([cells, facets[:, 0]])
    near_surface = mesh.cells[mesh.facets.cells, 0]  # these nodes span the mesh closely enough
    extents = np.ptp(mesh.points[near_surface], axis=0)
    floor = ORIGIN_SCALE * float(extents.max())
    return _any_unresolved(mesh.points, mesh.cells, marked, floor)


def _checked(mesh: Triangulation, cells: Ints, facets: Ints) -> tuple[Ints, Ints]:
    """The marks as the kernels take them, which check no bounds."""
    cell_count, side_count = mesh.cells.shape
    cells = np.asarray(cells).reshape(-1)
    facets = np.asarray(facets).reshape(-1, 2)
    _require_below(cells, cell_count)
    owners, sides = facets.T
    _require_below(owners, cell_count)
    _require_below(sides, side_count)
    cells = np.ascontiguousarray(cells, np.int32)
    facets = np.ascontiguousarray(facets, np.int32)
    return cells, facets


def _require_below(numbers: Ints, count: int) -> None:
    if not len(numbers):
        return
    whole = numbers.dtype.kind in "iu"
    if not whole or numbers.min() < 0 or numbers.max() >= count:
        raise ValueError("marks must be the numbers of cells of the mesh, and of their sides")


def _divide(mesh: Triangulation, cells: Ints, facets: Ints, edges_of_tetrahedra: int) -> Refinement:
    """The refinement with each new node in the middle of its straight edge."""
    if mesh.dimension == 2:
        division = divide_triangles(mesh, cells, facets)
    else:
        division = divide_tetrahedra(mesh, cells, facets, edges_of_tetrahedra)
    new = division.cells
    edges = division.edges
    shares = np.full(len(edges), 0.5)
    node_count = len(mesh.points) + len(edges)
    numbers = number_by_first_use(new.vertices, node_count)
    listed, facet_parents = inherit_facets(mesh, *division.facets)
    refined = dataclasses.replace(
        mesh,
        points=interpolate(mesh.points, edges, shares, numbers),
        cells=new.vertices,
        neighbours=new.neighbours,
        labels=new.labels,
        kinds=new.kinds,
        facets=listed,
        layers=None,
    )
    first_children = division.places
    first_children[-1] = len(new.vertices)
    refinement = Refinement(refined, facet_parents, edges, shares, numbers, mesh.cells, first_children)
    return inherit_geometry(mesh, refinement)


@kernel
def _any_unresolved(points: Floats, vertices: Ints, cells: Ints, floor: float) -> bool:
    """Whether a refinement edge is shorter than RESOLUTION * max(|x|, floor), in the maximum norm."""
    for cell in cells:
        start = vertices[cell, 0]
        end = vertices[cell, 1]
        length = 0.0
        size = floor
        for axis in range(points.shape[1]):
            coordinate = points[start, axis]
            span = abs(coordinate - points[end, axis])
            length = max(length, span)
            size = max(size, abs(coordinate))
        if length < RESOLUTION * size:
            return True
    return False
