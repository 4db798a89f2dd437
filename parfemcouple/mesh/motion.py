"""Rigid motions of whole bodies."""

import dataclasses

import numpy as np

from ..base.arrays import Floats, Ints
from .domains import exterior_domains
from .triangulation import Triangulation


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
    return dataclasses.replace(mesh, points=points, facets=facets, geometry=geometry)
