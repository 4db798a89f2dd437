"""Divide solids and faces by each other, and follow what becomes of each.

Gmsh numbers the untouched faces of a divided solid anew, but reports their old numbers, or none. So
they are found again by their area and their centroid.
"""

import gmsh
import numpy as np

from ....base.arrays import Floats
from ..messages import Group, Spoilt

Entity = tuple[int, int]  # a dimension and a tag
Pieces = dict[Entity, list[Entity]]

SAME = 1e-9  # a mismatch that spares the search
ALIKE = 5e-2  # the most that OpenCASCADE's quadrature can explain


def entities_of(groups: list[Group]) -> list[Entity]:
    """Each one once, and solids before faces."""
    return sorted({(group.dimension, tag) for group in groups for tag in group.entities}, reverse=True)


def fragmented(entities: list[Entity], tools: list[Entity]) -> Pieces:
    """The pieces of some solids, of the faces that follow them, and of the tools that divide them."""
    occ = gmsh.model.occ
    of_solids, _ = entities[0]
    marks = {entity: _marks(entity) for entity in entities if entity[0] < of_solids}
    everything = entities + tools
    _, all_pieces = occ.fragment(everything[:1], everything[1:])
    pieces = dict(zip(everything, all_pieces))

    present = occ.getEntities(of_solids - 1)
    known = set(present)
    moved = [face for face in marks if not _is_traced(marks[face], pieces[face], known)]
    if moved:
        candidates = np.array([_marks(face) for face in present])
    for face in moved:
        mismatches = _mismatches(marks[face], candidates, face[0])
        if mismatches.min() > ALIKE:
            raise Spoilt(f"OpenCASCADE lost the face {face[1]} where it joined or cut the solids.")
        pieces[face] = [present[mismatches.argmin()]]
    return pieces


def regrouped(groups: list[Group], pieces: Pieces) -> list[Group]:
    """The groups, with their entities' pieces in place of those that were divided."""
    renewed = []
    for group in groups:
        tags = []
        for tag in group.entities:
            entity = (group.dimension, tag)
            tags += [piece for _, piece in pieces.get(entity, [entity])]
        renewed.append(group._replace(entities=sorted(set(tags))))
    return renewed


def _marks(face: Entity) -> Floats:
    """Its measure, and then its centroid."""
    return np.array([gmsh.model.occ.getMass(*face), *gmsh.model.occ.getCenterOfMass(*face)])


def _is_traced(marks: Floats, pieces: list[Entity], present: set[Entity]) -> bool:
    """Whether the pieces that Gmsh reports of a face are right, as they are if there are several."""
    if len(pieces) != 1:
        return bool(pieces)
    (piece,) = pieces
    return piece in present and _mismatches(marks, _marks(piece)[None], piece[0])[0] <= SAME


def _mismatches(marks: Floats, others: Floats, dimension: int) -> Floats:
    """How far other faces' marks (k, 4) are from one's own, relative to its size."""
    measure = marks[0]
    width = measure ** (1 / dimension)
    shifts = np.linalg.norm(others[:, 1:] - marks[1:], axis=1)
    return abs(others[:, 0] - measure) / measure + shifts / width
