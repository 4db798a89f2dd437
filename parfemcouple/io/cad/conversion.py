"""Gmsh's elements in the forms that the sizing and the checks of a mesh take."""

import numpy as np

from ...base.arrays import Floats, Ints
from ..meshes.elements import Block, MeshFile
from ..meshes.gmsh_types import shape_of
from ..meshes.node_orders import GMSH
from .messages import Elements, MeshingFailed, Model


def surface_of(elements: Elements, model: Model, node_count: int) -> tuple[Floats, Ints]:
    """The points (n, d) and the facets of the solids' faces."""
    faces = {face for own in model.faces.values() for face in own}
    facets = [np.empty((0, node_count), int)]
    for piece in elements.pieces:
        if piece.entity in faces and piece.nodes.shape[1] == node_count:
            facets.append(piece.nodes)
    if len(facets) == 1:
        raise MeshingFailed("Gmsh made no facets.")
    return _points_by_number(elements, model.dimension), np.concatenate(facets)


def mesh_file_of(elements: Elements, model: Model, scale: float) -> MeshFile:
    names: dict[tuple[int, int], list[str]] = {}
    numbers = {}
    for group in model.groups:
        if group.number is not None:
            numbers[group.dimension, group.number] = group.name
        for entity in group.entities:
            names.setdefault((group.dimension, entity), []).append(group.name)
    blocks = []
    count = 0
    for piece in sorted(elements.pieces, key=lambda piece: -piece.dimension):
        rows = np.arange(len(piece.nodes))
        groups = dict.fromkeys(names.get((piece.dimension, piece.entity), []), rows)
        blocks.append(Block(shape_of(piece.type_number), piece.nodes, count + 1 + rows, groups, GMSH))
        count += len(rows)
    return MeshFile(scale * elements.points, elements.node_numbers, blocks, numbers)


def simplices_of(elements: Elements, dimension: int) -> tuple[Floats, Ints, Ints]:
    """The points (n, d), and the vertices of the faces' facets and of the cells."""

    def vertices(of: int) -> Ints:
        pieces = [piece for piece in elements.pieces if piece.dimension == of]
        return np.concatenate([piece.nodes[:, : of + 1] for piece in pieces])

    return _points_by_number(elements, dimension), vertices(dimension - 1), vertices(dimension)


def _points_by_number(elements: Elements, dimension: int) -> Floats:
    points = np.zeros((elements.node_numbers.max() + 1, dimension))
    points[elements.node_numbers] = elements.points[:, :dimension]
    return points
