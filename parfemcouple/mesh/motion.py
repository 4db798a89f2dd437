"""Rigid motions of whole bodies."""

import dataclasses
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import scipy  # loads scipy.spatial on first use

from ..base.arrays import Floats, Ints, Mask
from ..base.checks import number, vector
from ..base.errors import InputError
from .axis import with_axis
from .collisions import region_of
from .domains import exterior_domains
from .frames import Frame, Frames
from .surface import vertices_of_sides
from .triangulation import Triangulation

FARTHEST = 1e8  # times the mesh's extent; further away, its coordinates lose half their digits
# A refined mesh is not taken further than this share of its extent, as coils and probes may be near too,
FAR = 0.1
OTHER_GAP = 2.0  # nor to where its narrowest gap differs by this factor


def frame_of(dimension: int, rotate: Mapping[str, Any] | None, translate: Any) -> Frame:
    """A rotation and then a translation, as `move` describes them."""
    if rotate is None and translate is None:
        raise InputError("give rotate, translate or both.")
    rotation = np.eye(dimension)
    shift = np.zeros(dimension)
    if rotate is not None:
        rotation = _rotation(dimension, rotate)
        given = rotate.get("center", shift)
        centre = vector("rotate.center", given, dimension)
        shift = centre - rotation @ centre
    if translate is not None:
        shift += vector("translate", translate, dimension)
    return Frame.of(rotation, shift)


def _rotation(dimension: int, rotate: Mapping[str, Any]) -> Floats:
    needed = {"degrees", "axis"} if dimension == 3 else {"degrees"}
    if not isinstance(rotate, Mapping) or rotate.keys() - {"center"} != needed:
        keys = "degrees, an axis such as [0, 0, 1]," if dimension == 3 else "degrees, no axis,"
        raise InputError(f"in {dimension}D, rotate takes {keys} and a center unless that is the origin.")
    degrees = number("rotate.degrees", rotate["degrees"])
    angle = np.radians(degrees % 360)
    given = rotate.get("axis", [0, 0, 1])
    axis = vector("rotate.axis", given, 3)
    if not axis.any():
        raise InputError("rotate.axis must not be zero.")
    axis = axis / np.abs(axis).max()
    axis /= np.linalg.norm(axis)
    identity = np.eye(3)
    cross = np.cross(identity, axis)
    sine = np.sin(angle)
    versine = 1 - np.cos(angle)
    rotation = identity + sine * cross + versine * cross @ cross  # Rodrigues' formula
    return rotation[:dimension, :dimension]


def labels_of_bodies(mesh: Triangulation, regions: Any) -> Ints:
    """The labels of one region or several, which must make up whole bodies."""
    is_list = isinstance(regions, Iterable) and not isinstance(regions, str)
    names = list(regions) if is_list else [regions]
    if not names:
        raise InputError("name at least one region to move.")
    named: list[int] = []
    for name in names:
        named.extend(mesh.regions.labels(name))
    labels = np.unique(named)
    bodies = mesh.bodies[labels]
    attached = np.flatnonzero(np.isin(mesh.bodies, bodies))
    for left in np.setdiff1d(attached, labels):
        in_same_body = bodies == mesh.bodies[left]
        moving = labels[in_same_body][0]
        raise InputError(
            f"{region_of(mesh, moving)} is joined to {region_of(mesh, left)}, and only whole bodies "
            "can move. Move both, or leave a gap between them."
        )
    return labels


def moved(mesh: Triangulation, labels: Ints, rotation: Floats, shift: Floats) -> Triangulation:
    """The mesh with some bodies taken from x to rotation @ x + shift, true shape and all.

    Cells and nodes keep their numbers. A body may enter or leave a cavity, but whether bodies
    collide is not checked.

    Args:
        mesh: The mesh, which stays as it is.
        labels: All labels of the bodies that move.
        rotation: An orthogonal matrix (d, d).
        shift: A vector (d,).
    """
    extent = np.ptp(mesh.points, axis=0).max()
    from_origin = np.abs(mesh.points).sum(axis=1)
    reach = max(extent * FARTHEST, 2 * from_origin.max())
    if not np.abs(shift).max() <= reach:
        raise InputError("so far away, the bodies' shape is lost to rounding. Move them less.")
    moving = np.isin(mesh.labels, labels)
    nodes = np.unique(mesh.cells[moving])
    points = mesh.points.copy()
    points[nodes] = points[nodes] @ rotation.T + shift

    geometry = mesh.geometry
    if geometry is not None:
        rows = np.flatnonzero(moving[geometry.cells])
        geometry = geometry.moved(rows, rotation, shift)

    domains = mesh.facets.domains.copy()
    outer = mesh.neighbours[mesh.facets.cells, mesh.facets.sides] < 0
    cells = mesh.facets.cells[outer]
    sides = mesh.facets.sides[outer]
    bodies = mesh.bodies[mesh.labels[cells]]
    domains[outer] = exterior_domains(points, mesh.cells[cells], sides, bodies)
    facets = mesh.facets._replace(domains=domains)

    layers = mesh.layers
    if layers is not None:
        base = moved(layers.base, labels, rotation, shift)
        layers = layers._replace(base=base)
    frame = Frame.of(rotation, shift)
    frames = dict(mesh.frames)
    for label in map(int, labels):
        frames[label] = frame.after(frames.get(label))
    mesh = dataclasses.replace(
        mesh, points=points, facets=facets, geometry=geometry, frames=frames, layers=layers
    )
    return with_axis(mesh) if mesh.revolution else mesh


def placed(mesh: Triangulation, frames: Frames) -> Triangulation:
    """The mesh with its labels where these frames take them, instead of its own."""
    for motion, labels in _motions(mesh, frames).items():
        mesh = moved(mesh, np.array(labels), motion.rotation, motion.shift)
    layers = mesh.layers
    if layers is not None:  # refinement goes on from their base, whose motions add up only to rounding
        layers = layers._replace(base=dataclasses.replace(layers.base, frames=dict(frames)))
    return dataclasses.replace(mesh, frames=dict(frames), layers=layers)


def may_go_on(mesh: Triangulation, made_at: Frames, after: Frames) -> bool:
    """Whether a mesh, whose refinement began with the bodies at `made_at`, also suits them at `after`.

    No node on the surface may travel further than it is from the other bodies. So refinement can follow
    a long motion in short steps, until the gaps or the places differ much from those that it began with.
    """
    cells = mesh.facets.cells
    nodes = vertices_of_sides(mesh.cells[cells], mesh.facets.sides).ravel()
    labels = mesh.labels[cells].repeat(mesh.dimension)
    now = mesh.points[nodes]
    first, moved_on = (_taken(now, labels, _motions(mesh, frames)) for frames in (made_at, after))
    whole_ways = np.linalg.norm(moved_on - first, axis=1)
    if whole_ways.max() > FAR * np.ptp(mesh.points, axis=0).max():
        return False
    steps = np.linalg.norm(moved_on - now, axis=1)
    for moving in _motions(mesh, after).values():
        is_own = np.isin(labels, moving)
        if is_own.all():
            continue
        at_first, at_present, at_next = (_clearances(points, is_own) for points in (first, now, moved_on))
        if (steps[is_own] > np.minimum(at_present, at_next)).any():
            return False
        narrower, wider = sorted([at_first.min(), at_next.min()])
        if wider > OTHER_GAP * narrower:
            return False
    return True


def _clearances(points: Floats, is_own: Mask) -> Floats:
    """The distance from each own point to the nearest other one."""
    distances, _ = scipy.spatial.KDTree(points[~is_own]).query(points[is_own])
    return distances


def _motions(mesh: Triangulation, frames: Frames) -> dict[Frame, list[int]]:
    """What takes the mesh's labels on to these frames, with the labels that each motion takes."""
    at_rest = Frame.of(np.eye(mesh.dimension), np.zeros(mesh.dimension))
    motions: dict[Frame, list[int]] = {}
    for label in range(len(mesh.bodies)):
        old = mesh.frames.get(label, at_rest)
        new = frames.get(label, at_rest)
        if old != new:
            motions.setdefault(new.after(old.inverse), []).append(label)
    return motions


def _taken(points: Floats, labels: Ints, motions: dict[Frame, list[int]]) -> Floats:
    """Where the motions take points (k, d) that have these labels (k,)."""
    taken = points.copy()
    for motion, moving in motions.items():
        is_own = np.isin(labels, moving)
        taken[is_own] = points[is_own] @ motion.rotation.T + motion.shift
    return taken
