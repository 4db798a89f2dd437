"""Cut a whole geometry down to the positive side of its planes of symmetry.

What a group had on another side is kept as a name for the solids or faces whose images those were.
"""

import itertools
import math
from typing import NamedTuple

import gmsh
import numpy as np

from ....base.arrays import Floats
from ....base.errors import InputError
from ....mesh.mirrors import AXES, image_name
from ..messages import Group
from .fragments import Entity, Pieces, entities_of, fragmented
from .solids import polygon

Side = tuple[int, ...]  # the axes along which something lies on the negative side

ON_PLANE = 1e-7  # of the geometry's extent
SAME = 1e-5  # shapes whose moments differ by less than this share are each other's images


class Moments(NamedTuple):
    """Of some solids or faces."""

    measure: float
    centre: Floats  # (3,)
    inertia: Floats  # (3, 3) about the centre, over the measure

    def mirrors(self, other: "Moments", side: Side) -> bool:
        """Whether the other is its image along these axes."""
        flips = np.ones(3)
        flips[list(side)] = -1
        squared_radius = np.trace(self.inertia)
        shift = np.linalg.norm(self.centre - flips * other.centre)
        distortion = abs(self.inertia - np.outer(flips, flips) * other.inertia).max()
        is_alike = shift <= SAME * math.sqrt(squared_radius) and distortion <= SAME * squared_radius
        return bool(is_alike) and math.isclose(self.measure, other.measure, rel_tol=SAME)


def cut(dimension: int, groups: list[Group], axes: tuple[int, ...]) -> list[Group]:
    """The groups of what is left. A geometry that lies on one side of a plane is not cut there."""
    occ = gmsh.model.occ
    entities = entities_of(groups)
    if not axes or not set(entities) <= set(occ.getEntities()):
        return groups
    low, high = np.reshape(gmsh.model.getBoundingBox(-1, -1), (2, 3))
    reach = 2 * float(np.abs([low, high]).max())
    margin = ON_PLANE * reach
    straddled = [axis for axis in axes if axis < dimension and low[axis] < -margin and high[axis] > margin]
    if not straddled:
        return groups

    pieces = fragmented(entities, [_plane(dimension, axis, reach) for axis in straddled])
    of_groups = [_pieces_of(group, pieces) for group in groups]
    solids = sorted({piece for own in of_groups for piece in own if piece[0] == dimension})
    centres = np.array([occ.getCenterOfMass(*solid) for solid in solids])
    crossed = [axis for axis in straddled if centres[:, axis].min() < 0 < centres[:, axis].max()]
    by_side = [_by_side(own, crossed, margin) for own in of_groups]
    _require_all_images(_by_side(solids, crossed, margin), crossed)
    kept = _renamed(groups, by_side)

    wanted = {(group.dimension, tag) for group in kept for tag in group.entities}
    unwanted = {piece for own in pieces.values() for piece in own} - wanted
    occ.remove(sorted(unwanted, reverse=True), recursive=True)
    occ.synchronize()
    return kept


def _plane(dimension: int, axis: int, reach: float) -> Entity:
    """A square, or in 2D a line, on which one coordinate is zero."""
    occ = gmsh.model.occ
    outline = [[-1], [1]] if dimension == 2 else [[-1, -1], [1, -1], [1, 1], [-1, 1]]
    corners = np.zeros((len(outline), 3))
    corners[:, :dimension] = reach * np.insert(outline, axis, 0, axis=1)
    if dimension == 3:
        return polygon(corners)
    start, end = (occ.addPoint(*corner) for corner in corners)
    return 1, occ.addLine(start, end)


def _pieces_of(group: Group, pieces: Pieces) -> list[Entity]:
    return sorted({piece for tag in group.entities for piece in pieces[group.dimension, tag]})


def _by_side(pieces: list[Entity], axes: list[int], margin: float) -> dict[Side, list[Entity]]:
    """A face that lies in a plane is on both of its sides."""
    sides: dict[Side, list[Entity]] = {}
    for piece in pieces:
        centre = gmsh.model.occ.getCenterOfMass(*piece)
        negative = {axis for axis in axes if centre[axis] < -margin}
        undecided = {axis for axis in axes if abs(centre[axis]) <= margin}
        for side in _all_sides(axes):
            if set(side) - undecided == negative:
                sides.setdefault(side, []).append(piece)
    return sides


def _all_sides(axes: list[int]) -> list[Side]:
    return [side for count in range(len(axes) + 1) for side in itertools.combinations(axes, count)]


def _require_all_images(solids: dict[Side, list[Entity]], axes: list[int]) -> None:
    for side in _all_sides(axes)[1:]:
        has_both = () in solids and side in solids
        if not (has_both and _moments(solids[()]).mirrors(_moments(solids[side]), side)):
            raise _asymmetric("the geometry", side)


def _renamed(groups: list[Group], by_side: list[dict[Side, list[Entity]]]) -> list[Group]:
    """Each group's part on the positive side, and for its other parts those that they are images of."""
    originals = [(sides[()], _moments(sides[()])) for sides in by_side if () in sides]
    kept = []
    for group, sides in zip(groups, by_side):
        for side, pieces in sides.items():
            if not side:
                kept.append(group._replace(entities=[tag for _, tag in pieces]))
                continue
            moments = _moments(pieces)
            alike = [
                own
                for own, other in originals
                if own[0][0] == group.dimension and other.mirrors(moments, side)
            ]
            if not alike:
                raise _asymmetric(f'"{group.name}"', side)
            kept.append(
                Group(group.dimension, None, image_name(group.name, side), [tag for _, tag in alike[0]])
            )
    return kept


def _moments(pieces: list[Entity]) -> Moments:
    occ = gmsh.model.occ
    measures = np.array([occ.getMass(*piece) for piece in pieces])
    centres = np.array([occ.getCenterOfMass(*piece) for piece in pieces])
    measure = measures.sum()
    centre = measures @ centres / measure
    arms = centres - centre
    spread = (measures * arms.T) @ arms
    inertia = np.trace(spread) * np.eye(3) - spread
    inertia += sum(np.reshape(occ.getMatrixOfInertia(*piece), (3, 3)) for piece in pieces)
    return Moments(float(measure), centre, inertia / measure)


def _asymmetric(subject: str, side: Side) -> InputError:
    planes = " and ".join(f"{AXES[axis]} = 0" for axis in side)
    return InputError(
        f"{subject} is not symmetric about {planes}, so it cannot be cut there. Move the geometry so that "
        "its plane of symmetry lies there, or leave that axis out of the symmetry."
    )
