"""Gmsh's types of elements, and what both versions of its format hold."""

from typing import NamedTuple

import numpy as np

from ...base.arrays import Floats, Ints
from ...base.errors import InputError
from .elements import DIMENSIONS

# shape -> Gmsh's number for a type of element -> its number of nodes
TYPES = {
    "point": {15: 1},
    "line": {1: 2, 8: 3, 26: 4, 27: 5, 28: 6},
    "triangle": {2: 3, 9: 6, 20: 9, 21: 10, 22: 12, 23: 15, 24: 15, 25: 21},
    "quadrilateral": {3: 4, 10: 9, 16: 8, 36: 16, 37: 25, 38: 36, 39: 12, 40: 16, 41: 20},
    "tetrahedron": {4: 4, 11: 10, 29: 20, 30: 35, 31: 56, 32: 22, 33: 28, 137: 16},
    "hexahedron": {5: 8, 12: 27, 17: 20, 92: 64, 93: 125},
    "prism": {6: 6, 13: 18, 18: 15, 90: 40, 91: 75},
    "pyramid": {7: 5, 14: 14, 19: 13, 118: 30, 119: 55},
}
INCOMPLETE_TYPES = (20, 22, 24, 32, 33, 137)  # simplices with nodes on their edges only
SHAPES = {number: shape for shape in TYPES for number in TYPES[shape]}
NODE_COUNTS = np.zeros(max(SHAPES) + 1, np.int64)  # by type; 0 for an unknown one
for _counts in TYPES.values():
    NODE_COUNTS[list(_counts)] = list(_counts.values())
ENTITY_KINDS = ("Point", "Curve", "Surface", "Volume")
ONE_PART = "this is one part of a partitioned mesh. Save it whole, with Mesh.PartitionSplitMeshFiles = 0."


class Nodes(NamedTuple):
    numbers: Ints  # (n,)
    points: Floats  # (n, 3)


class Elements(NamedTuple):
    """Elements of one type, with the rows that carry each tag."""

    type_number: int
    nodes: Ints
    numbers: Ints
    physical: dict[int, Ints]
    elementary: dict[int, Ints]
    partitions: tuple[int, ...] = ()  # that the elements name, in version 2.2

    @property
    def dimension(self) -> int:
        return DIMENSIONS[SHAPES[self.type_number]]


def shape_of(type_number: int) -> str:
    if type_number not in SHAPES:
        raise InputError(
            f"$Elements holds the unknown element type {type_number}. "
            "Mesh with triangles or tetrahedra of order 1 to 5, and export again."
        )
    return SHAPES[type_number]
