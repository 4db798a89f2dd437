"""Making a 2D mesh the section of a round body."""

from dataclasses import replace

import numpy as np

from ..base.arrays import Ints
from ..base.errors import InputError
from ..elements.lagrange import lagrange
from .frames import Frames
from .revolution import AXIS, Revolution
from .surface import vertices_of_sides
from .triangulation import Triangulation
from .unfolding import true_domains

_SAMPLED_DEGREE = 8  # a curved cell is looked at in the Lagrange nodes of this degree
_GRAZING = 1e-5  # of a curved cell's width: its polynomial shape may stray this far beyond the axis


def with_axis(mesh: Triangulation) -> Triangulation:
    """The mesh as an axisymmetric one. Its facets on the axis are no surface, and are in no group."""
    if mesh.dimension != 2:
        raise InputError(
            "axisymmetric is for a 2D section, in which x is the radius and y runs along the axis, "
            "but this mesh is 3D. Draw the section, or leave axisymmetric out."
        )
    require_axial(mesh.frames)
    points = mesh.points.copy()
    on_axis = AXIS.holds(points, mesh.cells)
    points[on_axis, 0] = 0
    mesh = replace(mesh, points=points, revolution=mesh.revolution or Revolution.SCALAR)
    _require_positive_radii(mesh)

    listed = mesh.facets
    vertices = vertices_of_sides(mesh.cells[listed.cells], listed.sides)
    along_axis = on_axis[vertices].all(axis=1)
    _require_straight(mesh, listed.cells[along_axis], listed.sides[along_axis])
    labels = np.where(along_axis, -1, listed.labels)
    domains = np.where(along_axis, -1, listed.domains)
    mesh = replace(mesh, facets=listed._replace(labels=labels, domains=domains))
    return replace(mesh, facets=mesh.facets._replace(domains=true_domains(mesh)))


def require_axial(frames: Frames) -> None:
    """Any other motion would change a round body's shape."""
    for frame in frames.values():
        if frame.shift[0] or not np.array_equal(frame.rotation, np.eye(2)):
            raise InputError(
                "an axisymmetric body can move only along the axis, as with translate = [0, 1]. "
                "For any other move, solve in 3D."
            )


def _require_straight(mesh: Triangulation, cells: Ints, sides: Ints) -> None:
    """An arc of one edge from the axis to the axis would pass for a part of it."""
    middles = (1 - np.eye(3)[sides, None]) / 2
    radii, heights = mesh.positions(cells, middles)[:, 0].T
    widths = np.ptp(mesh.points[mesh.cells[cells]], axis=1).max(axis=1)
    for height in heights[radii > _GRAZING * widths]:
        raise InputError(
            f"a single curved edge leaves the axis and returns to it, near y = {height:.4g}. "
            "Mesh that arc with two edges or more."
        )


def _require_positive_radii(mesh: Triangulation) -> None:
    least = mesh.points[:, 0].min()
    if mesh.geometry is not None:
        samples = lagrange(2, _SAMPLED_DEGREE).barycentric
        positions = mesh.positions(mesh.geometry.cells, samples)
        widths = np.ptp(positions, axis=1).max(axis=1)
        radii = positions[..., 0].min(axis=1)
        least = radii[radii < -_GRAZING * widths].min(initial=least)
    if least < 0:
        raise InputError(
            f"the mesh reaches to x = {least:.4g}, but in an axisymmetric one x is the radius. "
            "Draw only the half of the section with x >= 0, and with the axis along y."
        )
