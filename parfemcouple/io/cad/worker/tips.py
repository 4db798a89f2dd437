"""Divide the face around a sharp tip into sectors.

Near such a tip, a cone is narrower than any cell. Gmsh then lays facets on top of each other, unless
edges run into the tip from several sides.
"""

import math
from collections import Counter
from typing import NamedTuple

import gmsh
import numpy as np

from ....base.arrays import Floats
from ..messages import Ball, Group, Spoilt
from . import solids
from .fragments import Entity, entities_of, fragmented, regrouped

SHARP = math.radians(30)  # between the axis and the face; Gmsh fails from about 25° down
REVOLVED = ("Cone", "Surface of Revolution")  # OpenCASCADE's cuts through other tips are not sound
SECTOR = math.radians(61)  # the widest; six make a turn
NEAR_TIP = 1e-3  # of the face's range of parameters
RING_POINTS = 25
SAME_VOLUME = 1e-3  # as far as OpenCASCADE's quadrature tells
END = 2e-2  # of a cone's length, which holds less than 1e-5 of its volume


class Tip(NamedTuple):
    face: int
    apex: Floats  # (3,)
    axis: Floats  # (3,) of length 1
    cuts: Floats  # (k, 3) the directions from the axis in which sectors meet

    def end(self) -> Ball:
        return Ball(self.apex, END * solids.extent(2, self.face))


def with_sectors_at_tips(groups: list[Group]) -> list[Group]:
    """The groups, once the model's faces are divided."""
    entities = entities_of(groups)
    if not set(entities) <= set(gmsh.model.occ.getEntities()):
        return groups
    meridians = [meridian for tip in sharp_tips(groups) for meridian in _meridians(tip)]
    if not meridians:
        return groups
    volumes = {entity: gmsh.model.occ.getMass(*entity) for entity in entities if entity[0] == 3}
    pieces = fragmented(entities, meridians)
    for solid, volume in volumes.items():
        kept = sum(gmsh.model.occ.getMass(*piece) for piece in pieces[solid])
        if not math.isclose(kept, volume, rel_tol=SAME_VOLUME):  # as where a tip touches a face
            raise Spoilt(f"OpenCASCADE cannot divide the tip of solid {solid[1]}.")
    gmsh.model.occ.synchronize()
    return regrouped(groups, pieces)


def sharp_tips(groups: list[Group]) -> list[Tip]:
    """One for each face that has any. Cuts at one end of a spindle serve the other too."""
    volumes = {tag for group in groups if group.dimension == 3 for tag in group.entities}
    faces = {face for volume in volumes for face in solids.faces_of(3, volume)}
    revolved = [face for face in sorted(faces) if gmsh.model.getType(2, face) in REVOLVED]
    return [tip for face in revolved if (tip := _sharp_tip(face))]


def _sharp_tip(face: int) -> Tip | None:
    for edge in solids.faces_of(2, face):
        if solids.extent(1, edge) > solids.PADDING:
            continue
        apex, ring = _ring_around(edge, face)
        chords = ring[[RING_POINTS // 3, 2 * RING_POINTS // 3]] - ring[0]
        normal = np.cross(*chords)
        axis = normal / np.linalg.norm(normal)
        heights = (ring - apex) @ axis
        arms = ring - apex - np.outer(heights, axis)
        if np.linalg.norm(arms[0]) < math.tan(SHARP) * abs(heights[0]):
            return Tip(face, apex, axis, _cuts(arms, axis))
    return None


def _ring_around(pole: int, face: int) -> tuple[Floats, Floats]:
    """The place of an edge without length, and some points (k, 3) of the face just beside it."""
    (start,), (end,) = gmsh.model.getParametrizationBounds(1, pole)
    along = np.linspace(start, end, RING_POINTS)
    on_pole = np.reshape(gmsh.model.reparametrizeOnSurface(1, pole, along, face), (-1, 2))
    middle = np.mean(gmsh.model.getParametrizationBounds(2, face), axis=0)
    is_fixed = np.arange(2) == np.ptp(on_pole, axis=0).argmin()
    beside = on_pole + NEAR_TIP * (middle - on_pole) * is_fixed
    apex = gmsh.model.getValue(2, face, on_pole[0])
    return apex, gmsh.model.getValue(2, face, beside.ravel()).reshape(-1, 3)


def _cuts(arms: Floats, axis: Floats) -> Floats:
    """Directions that divide the angle which some arms (k, 3) sweep around an axis."""
    first = arms[0] / np.linalg.norm(arms[0])
    second = np.cross(axis, first)
    span = np.unwrap(np.arctan2(arms @ second, arms @ first))[-1]
    sectors = math.ceil(abs(span) / SECTOR)
    angles = np.linspace(0, span, sectors + 1)[1:-1]
    return np.outer(np.cos(angles), first) + np.outer(np.sin(angles), second)


def _meridians(tip: Tip) -> list[Entity]:
    """New curves, in which half-planes from the axis meet the face."""
    if not len(tip.cuts):
        return []
    occ = gmsh.model.occ
    reach = 2 * solids.extent(2, tip.face)
    below, above = tip.apex - reach * tip.axis, tip.apex + reach * tip.axis
    planes = [solids.polygon([below, above, above + reach * cut, below + reach * cut]) for cut in tip.cuts]
    scraps, (sectors, *_) = occ.fragment(occ.copy([(2, tip.face)]), planes)
    uses = Counter(edge for edges in solids.kernel_faces(sectors) for edge in edges)
    meridians = occ.copy([(1, edge) for edge in sorted(uses) if uses[edge] == 2])
    occ.remove(scraps, recursive=True)
    return meridians
