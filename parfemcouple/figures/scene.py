"""Collects from all ranks what the figures of a mesh and its solution need."""

from typing import NamedTuple

import numpy as np

from ..base.errors import InputError
from ..coupled.reporting import Drawing, Problem
from ..coupled.solution import Solution
from ..mesh.surface import Boundary
from ..mesh.triangulation import Triangulation
from ..parallel.exchange import add_up
from .raster import Window
from .section import Plane

SAMPLES = {2: 300, 3: 200}  # along the picture; a value outside costs several times more in 3D
MARGIN = 0.3  # how much of the outside is shown, relative to the bodies' extent
PREFERENCE = np.array([1.1, 1.0, 1.05])  # of normals that are about as good, take y, then z


class Scene(NamedTuple):
    """Complete on rank 0. The drawing has a point for each pixel of the window, row after row."""

    mesh: Triangulation
    boundary: Boundary
    plane: Plane
    window: Window
    drawing: Drawing


def scene_of(solution: Solution, plane: Plane | None = None) -> Scene | None:
    """The solution on a plane, by default one along the field. Only rank 0 gets it. Collective."""
    mesh, boundary = solution.mesh, solution.mesh.boundary
    if plane and mesh.dimension == 2:
        raise InputError("a slice needs a 3D mesh, and this one is 2D. Leave it out.")
    plane = plane or (Plane() if mesh.dimension == 2 else _plane_along_field(solution))
    window = Window.around(boundary.points[:, plane.axes], MARGIN, SAMPLES[mesh.dimension])
    points = np.full((np.prod(window.shape), mesh.dimension), plane.position)
    points[:, plane.axes] = np.stack(np.meshgrid(*window.centres()), axis=-1).reshape(-1, 2)
    drawing = Problem.of(solution).figure_fields(solution, points)
    return Scene(mesh.whole, boundary, plane, window, drawing) if mesh.whole else None


def _plane_along_field(solution: Solution) -> Plane:
    """Across the axis with the least share of the gradient, inside and on the surface."""
    mesh, boundary, owned = solution.mesh, solution.mesh.boundary, solution.mesh.piece.owned_cells
    inside = solution.discrete.interior.measures[:owned] @ solution.cell_gradients()[:owned] ** 2
    outside = boundary.gradient(solution.g) + solution.phi[:, None] * boundary.normals
    depth = np.ptp(boundary.points, axis=0).min() / 2  # about how far the outer field reaches
    energy = add_up(mesh.comm, inside) + depth * boundary.measures @ outside**2
    normal = mesh.comm.bcast(int(np.argmin(PREFERENCE * energy)))
    return Plane(normal, _middle(boundary, normal))


def _middle(boundary: Boundary, normal: int) -> float:
    """Of all bodies, or of the one with the largest surface if that would pass between them."""
    heights = boundary.corners[:, :, normal]
    middle = (heights.min() + heights.max()) / 2
    if not ((heights.min(axis=1) <= middle) & (middle < heights.max(axis=1))).any():
        heights = heights[boundary.bodies == np.bincount(boundary.bodies, boundary.measures).argmax()]
        middle = (heights.min() + heights.max()) / 2
    return 0.0 if abs(middle) < 1e-3 * np.ptp(heights) else float(middle)
