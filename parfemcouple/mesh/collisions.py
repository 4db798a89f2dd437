"""Refuse bodies that a motion has brought into contact."""

import itertools

import numpy as np

from ..base.arrays import Floats, Ints
from ..base.errors import InputError
from .box_tree import BoxTree
from .checks.boundary import connected, outward_facets
from .checks.cells import cell_shapes
from .checks.overlap import CROSSES, Shell
from .crossings import crossing_facets
from .surface import Surface
from .triangulation import Triangulation

DIVISIONS = 4  # of a curved facet's edges, for the flat parts that stand in for it
APART = "Leave a gap between them. Parts that touch must be meshed together."


def refuse_collisions(mesh: Triangulation) -> None:
    """Bodies must neither touch, cross nor lie in each other's material, faceted or on their true shapes."""
    outer = mesh.facets.domains >= 0
    cells = mesh.facets.cells[outer]
    sides = mesh.facets.sides[outer]
    labels = mesh.labels[cells]
    if mesh.geometry is not None:
        _refuse_true_crossings(mesh, cells, sides)

    vertices = mesh.cells[cells]
    facets = outward_facets(mesh.points, vertices, sides)
    surface, _ = Surface(mesh.points, facets).part(np.arange(len(facets)))
    shell = Shell(surface, cell_shapes(mesh.points, vertices).heights)
    if contact := shell.contact():
        pair = labels[[contact.facet, contact.other]]
        remedy = APART
        if contact.kind == CROSSES and mesh.curved[cells[[contact.facet, contact.other]]].any():
            remedy += " If only the flat facets between the nodes meet, mesh finer, with a smaller size."
        raise _collision(mesh, pair, contact.place, remedy)

    starts = surface.facets[:, :-1]
    ends = surface.facets[:, 1:]
    parts = connected(starts, ends, len(surface.points))
    buried = shell.buried_facet(parts[surface.facets[:, 0]])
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
    on_sides = np.stack([np.insert(lattice, side, 0, axis=1) for side in range(dimension + 1)])
    points = mesh.positions(cells, on_sides[sides])
    labels = mesh.labels[cells]
    bodies = mesh.bodies[labels]

    boxes = np.stack([points.min(axis=1), points.max(axis=1)], axis=1)
    is_near = np.zeros(len(cells), bool)
    for pairs in BoxTree(boxes).meeting_each_other():
        first, second = bodies[pairs]
        is_near[pairs[:, first != second]] = True
    near = np.flatnonzero(is_near)
    if not len(near):
        return

    points = points[near].reshape(-1, dimension)
    starts = len(lattice) * np.arange(len(near))
    facets = (starts[:, None, None] + parts).reshape(-1, dimension)
    owners = np.repeat(near, len(parts))
    largest = np.bincount(bodies[owners]).argmax()  # one of each pair is enough
    pairs = crossing_facets(points, facets, np.flatnonzero(bodies[owners] != largest))
    first, second = bodies[owners[pairs]]
    for pair in pairs.T[first != second]:
        place = points[facets[pair]].mean(axis=(0, 1))
        raise _collision(mesh, labels[owners[pair]], place, APART)


def _subdivision(dimension: int) -> tuple[Floats, Ints]:
    """Barycentric points (q, d) on a facet, and the flat parts (p, d) between them."""
    steps = itertools.product(range(DIVISIONS + 1), repeat=dimension)
    lattice = np.array([index for index in steps if sum(index) == DIVISIONS])
    adjacent = np.abs(lattice[:, None] - lattice).sum(axis=2) <= 2
    candidates = itertools.combinations(range(len(lattice)), dimension)
    parts = np.array(list(candidates))
    is_part = adjacent[parts[:, :, None], parts[:, None]].all(axis=(1, 2))
    return lattice / DIVISIONS, parts[is_part]


def _collision(mesh: Triangulation, labels: Ints, place: Floats, remedy: str) -> InputError:
    first, second = (region_of(mesh, label) for label in sorted(labels))
    return InputError(f"bodies collide: {first} and {second} meet near {_rounded(mesh, place)}. {remedy}")


def _rounded(mesh: Triangulation, place: Floats) -> str:
    noise = 1e-9 * np.abs(mesh.points).max()
    shown = np.where(np.abs(place) > noise, place, 0)
    return "(" + ", ".join(f"{value:.6g}" for value in shown) + ")"
