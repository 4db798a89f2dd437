"""What Gmsh's process is asked, and what it answers."""

from typing import NamedTuple

import numpy as np

from ...base.arrays import Floats, Ints, Mask
from ...base.errors import InputError

CELLS_PER_CIRCLE = {2: 24, 3: 12}  # by dimension; at order 4, 12 keep a sphere's volume to 2e-5
LINE = "parfemcouple_line"  # the variable in which a script tells how far it has come
HUNG = 70  # the exit status of a process that made no more progress
EXHAUSTED = 71  # and that of one that needed too much memory


class MeshingFailed(InputError):
    """Gmsh gave up, crashed or hung. A finer mesh may do."""


class Spoilt(MeshingFailed):
    """Dividing the geometry has damaged it, or has left it without a valid mesh."""


class Group(NamedTuple):
    """A region or a group of facets."""

    dimension: int
    number: int | None  # by which it can be named too
    name: str
    entities: list[int]


def groups_by_name(dimension: int, names: dict[int, str]) -> list[Group]:
    """A region for each numbered solid. Solids of one name form a region, and keep their numbers too."""
    by_name: dict[str, list[int]] = {}
    for solid, name in names.items():
        by_name.setdefault(name or str(solid), []).append(solid)
    groups = []
    for name, solids in by_name.items():
        if len(solids) == 1:
            groups.append(Group(dimension, solids[0], name, solids))
            continue
        groups.append(Group(dimension, None, name, solids))
        groups += [Group(dimension, solid, str(solid), [solid]) for solid in solids]
    return groups


class Ball(NamedTuple):
    centre: Floats  # (3,)
    radius: float


class Model(NamedTuple):
    """A geometry that is ready to be meshed. In 2D, read surface for solid and curve for face."""

    dimension: int
    groups: list[Group]
    faces: dict[int, list[int]]  # of each solid
    is_curved: bool
    has_sizes: bool  # whether the file says how large the cells should be
    largest_size: float  # that the file allows
    tips: list[Ball]  # the ends of sharp cones, which no mesh can follow

    def at_tips(self, points: Floats) -> Mask:
        """Which of some points (..., 3) lie in the end of a sharp cone."""
        is_inside = np.zeros(points.shape[:-1], bool)
        for tip in self.tips:
            is_inside |= np.linalg.norm(points - tip.centre, axis=-1) < tip.radius
        return is_inside


class Sizes(NamedTuple):
    """Limits on the size of cells, on top of the file's own."""

    largest: float  # anywhere
    of_solids: dict[int, float]
    centres: Floats  # (k, 3) places that need small cells
    at_centres: Floats  # (k,) the size there; it grows with the distance
    factor: float = 1.0  # on all sizes, the file's included


class Piece(NamedTuple):
    """The elements of one type in one entity."""

    dimension: int
    entity: int
    type_number: int
    nodes: Ints  # (k, nodes of one)


class Elements(NamedTuple):
    node_numbers: Ints  # (n,)
    points: Floats  # (n, 3)
    pieces: list[Piece]
