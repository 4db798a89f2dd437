"""Rigid motions of whole bodies."""

import dataclasses
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ..base.arrays import Floats, Ints
from ..base.checks import number, vector
from ..base.errors import InputError
from .collisions import region_of
from .domains import exterior_domains
from .frames import Frame
from .triangulation import Triangulation

FARTHEST = 1e8  # times the mesh's extent; further away, its coordinates lose half their digits


def frame_of(dimension: int, rotate: Mapping[str, Any] | None, translate: Any) -> Frame:
    """A rotation and then a translation, as `move` describes them."""
    if rotate is None and translate is None:
        raise InputError("give rotate, translate or both.")
    rotation = np.eye(dimension)
    shift = np.zeros(dimension)
    if rotate is not None:
        rotation = _rotation(dimension, rotate)
        centre = vector("rotate.center", rotate.get("center", shift), dimension)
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
    axis = vector("rotate.axis", rotate.get("axis", [0, 0, 1]), 3)
    if not axis.any():
        raise InputError("rotate.axis must not be zero.")
    axis = axis / np.abs(axis).max()
    cross = np.cross(np.eye(3), axis / np.linalg.norm(axis))
    rotation = np.eye(3) + np.sin(angle) * cross + (1 - np.cos(angle)) * cross @ cross
    return rotation[:dimension, :dimension]


def labels_of_bodies(mesh: Triangulation, regions: Any) -> Ints:
    """The labels of one region or several, which must make up whole bodies."""
    is_list = isinstance(regions, Iterable) and not isinstance(regions, str)
    names = list(regions) if is_list else [regions]
    if not names:
        raise InputError("name at least one region to move.")
    labels = np.unique([label for name in names for label in mesh.regions.labels(name)])
    attached = np.flatnonzero(np.isin(mesh.bodies, mesh.bodies[labels]))
    for left in np.setdiff1d(attached, labels):
        moving = labels[mesh.bodies[labels] == mesh.bodies[left]][0]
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
    reach = max(np.ptp(mesh.points, axis=0).max() * FARTHEST, 2 * np.abs(mesh.points).sum(axis=1).max())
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
    outer = domains >= 0
    cells = mesh.facets.cells[outer]
    sides = mesh.facets.sides[outer]
    bodies = mesh.bodies[mesh.labels[cells]]
    domains[outer] = exterior_domains(points, mesh.cells[cells], sides, bodies)
    facets = mesh.facets._replace(domains=domains)

    layers = mesh.layers
    if layers is not None:
        layers = layers._replace(base=moved(layers.base, labels, rotation, shift))
    frame = Frame.of(rotation, shift)
    frames = dict(mesh.frames)
    for label in map(int, labels):
        frames[label] = frame.after(frames.get(label))
    return dataclasses.replace(
        mesh, points=points, facets=facets, geometry=geometry, frames=frames, layers=layers
    )
