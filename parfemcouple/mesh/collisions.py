"""Refuse bodies that a motion has brought into contact."""

import itertools

import numpy as np

from ..base.arrays import Floats, Ints
from ..base.errors import InputError
from ..elements.simplex import on_each_side
from .box_tree import BoxTree
from .checks.boundary import connected, outward_facets
from .checks.cells import cell_shapes
from .checks.overlap import CROSSES, Shell
from .crossings import bounding_boxes, crossing_facets
from .surface import Surface
from .triangulation import Triangulation

DIVISIONS = 4  # of a curved facet's edges, for the flat parts that stand in for it
APART = "Leave a gap between them. Parts that touch must be meshed together."


def refuse_collisions(mesh: Triangulation) -> None:
    """Bodies must neither touch, cross nor lie in each other's material, faceted or on their true shapes."""
    outer = mesh.neighbours[mesh.facets.cells, mesh.facets.sides] < 0
    cells = mesh.facets.cells[outer]
    sides = mesh.facets.sides[outer]
    labels = mesh.labels[cells]
    if mesh.geometry is not None:
        _refuse_true_crossings(mesh, cells, sides)

    vertices = mesh.cells[cells]
    facets = outward_facets(mesh.points, vertices, sides)
    numbers = np.arange(len(facets))
    surface, _ = Surface(mesh.points, facets).part(numbers)
    heights = cell_shapes(mesh.points, vertices).heights
    shell = Shell(surface, heights)
    if contact := shell.contact():
        pair = [contact.facet, contact.other]
        is_curved = mesh.curved[cells[pair]].any()
        remedy = APART
        if contact.kind == CROSSES and is_curved:
            remedy += " If only the flat facets between the nodes meet, mesh finer, with a smaller size."
        raise _collision(mesh, labels[pair], contact.place, remedy)

    starts = surface.facets[:, :-1]
    ends = surface.facets[:, 1:]
    parts = connected(starts, ends, len(surface.points))
    facet_parts = parts[surface.facets[:, 0]]
    buried = shell.buried_facet(facet_parts)
    if buried is not None:
        place = _rounded(mesh, surface.centroids[buried])
        name = region_of(mesh, labels[buried])
        raise InputError(f"bodies collide: {name}, near {place}, lies inside another body. {APART}")


def region_of(mesh: Triangulation, label: int) -> str:
    """The smallest region with this label, as a phrase."""
    members = mesh.regions.members
    names = [name for name in members if label in members[name]]
    if not names:
        return "a part in no region"
    smallest = min(names, key=lambda name: len(members[name]))
    return f'region "{smallest}"'


def _refuse_true_crossings(mesh: Triangulation, cells: Ints, sides: Ints) -> None:
    dimension = mesh.dimension
    lattice, parts = _subdivision(dimension)
    barycentric = on_each_side(lattice)[sides]
    points = mesh.positions(cells, barycentric)
    labels = mesh.labels[cells]
    bodies = mesh.bodies[labels]

    tree = BoxTree(bounding_boxes(points))
    is_near = np.zeros(len(cells), bool)
    for pairs in tree.meeting_each_other():
        first, second = bodies[pairs]
        of_two_bodies = pairs[:, first != second]
        is_near[of_two_bodies] = True
    near = np.flatnonzero(is_near)
    if not len(near):
        return

    points = points[near].reshape(-1, dimension)
    starts = len(lattice) * np.arange(len(near))
    facets = starts[:, None, None] + parts
    facets = facets.reshape(-1, dimension)
    owners = np.repeat(near, len(parts))
    facet_bodies = bodies[owners]
    largest = np.bincount(facet_bodies).argmax()
    suspects = np.flatnonzero(facet_bodies != largest)  # one of each pair is enough
    pairs = crossing_facets(points, facets, suspects)
    first, second = facet_bodies[pairs]
    for pair in pairs.T[first != second]:
        corners = points[facets[pair]]
        place = corners.mean(axis=(0, 1))
        colliding = labels[owners[pair]]
        raise _collision(mesh, colliding, place, APART)


def _subdivision(dimension: int) -> tuple[Floats, Ints]:
    """Barycentric points (q, d) on a facet, and the flat parts (p, d) between them."""
    steps = itertools.product(range(DIVISIONS + 1), repeat=dimension)
    indices = [index for index in steps if sum(index) == DIVISIONS]
    lattice = np.array(indices)
    differences = np.abs(lattice[:, None] - lattice)
    adjacent = differences.sum(axis=2) <= 2
    candidates = itertools.combinations(range(len(lattice)), dimension)
    parts = np.array(list(candidates))
    joined = adjacent[parts[:, :, None], parts[:, None]]
    is_part = joined.all(axis=(1, 2))
    return lattice / DIVISIONS, parts[is_part]


def _collision(mesh: Triangulation, labels: Ints, place: Floats, remedy: str) -> InputError:
    first, second = (region_of(mesh, label) for label in sorted(labels))
    return InputError(f"bodies collide: {first} and {second} meet near {_rounded(mesh, place)}. {remedy}")


def _rounded(mesh: Triangulation, place: Floats) -> str:
    noise = 1e-9 * np.abs(mesh.points).max()
    significant = np.abs(place) > noise
    shown = np.where(significant, place, 0)
    coordinates = ", ".join(f"{value:.6g}" for value in shown)
    return f"({coordinates})"
