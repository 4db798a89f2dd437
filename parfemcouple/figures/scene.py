"""Collects from all ranks what the figures of a mesh and its solution need."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats
from ..base.errors import InputError
from ..coupled.reporting import Drawing, Problem
from ..coupled.solution import Solution
from ..mesh.mirrors import Mirrors
from ..mesh.revolution import AXIS
from ..mesh.surface import Boundary
from ..mesh.triangulation import Triangulation
from ..mesh.unfolding import unfolded
from ..parallel.exchange import add_up
from ..parallel.mesh import Mesh
from .raster import Window
from .section import Plane

SAMPLES = {2: 300, 3: 200}  # along the picture; a value outside costs several times more in 3D
MARGIN = 0.3  # how much of the outside is shown, relative to the bodies' extent
NEAR_ZERO = 1e-3  # of a body's extent; a plane this near the origin passes through it
PREFERENCE = np.array([1.1, 1.0, 1.05])  # of normals that are about as good, take y, then z


class Scene(NamedTuple):
    """Complete on rank 0. The drawing has a point for each pixel of the window, row after row.

    The mesh of a round body has both halves of the section.
    """

    mesh: Triangulation
    boundary: Boundary
    plane: Plane
    window: Window
    drawing: Drawing


def scene_of(solution: Solution, plane: Plane | None = None) -> Scene | None:
    """The solution on a plane, by default one along the field. Only rank 0 gets it. Collective."""
    dimension = solution.mesh.dimension
    boundary = solution.space.boundary
    if plane and dimension == 2:
        raise InputError("a slice needs a 3D mesh, and this one is 2D. Leave it out.")
    if plane is None:
        plane = Plane() if dimension == 2 else _plane_along_field(solution)
    around_images = Window.around(outline_of(boundary, plane), MARGIN, SAMPLES[dimension])
    window = _in_half_space(around_images, plane, solution.mesh.part)
    points = _pixel_centres(window, plane, dimension)
    problem = Problem.of(solution)
    drawing = problem.figure_fields(solution, points)
    whole = solution.mesh.whole
    if whole is None:
        return None
    if solution.method.order == 1:  # its cells are straight
        whole = replace(whole, geometry=None)
    if whole.revolution:
        both = unfolded(replace(whole, mirrors=Mirrors([AXIS])))
        whole = replace(both, labels=np.tile(whole.labels, 2))
    return Scene(whole, boundary, plane, window, drawing)


def outline_of(boundary: Boundary, plane: Plane) -> Floats:
    """The surface's points (k, 2) in the plane's coordinates. A round body has both halves."""
    points = boundary.points[:, plane.axes]
    if boundary.revolution:
        return np.concatenate(Mirrors([AXIS]).images(points))
    return points


def _in_half_space(window: Window, plane: Plane, part: Mesh) -> Window:
    """The half of a window around all mirror images that shows the half-space, if there is one."""
    floor = part.mirrors.half_space
    if floor is None or floor.axis not in plane.axes:
        return window
    direction = list(plane.axes).index(floor.axis)
    counts = list(window.shape[::-1])
    counts[direction] = 2 * (counts[direction] // 4)
    corner = window.corner.copy()
    is_below = floor.side_of(part.boundary.points) < 0
    corner[direction] = floor.position - is_below * counts[direction] * window.pixel
    columns, rows = counts
    return Window(corner, window.pixel, (rows, columns))


def _pixel_centres(window: Window, plane: Plane, dimension: int) -> Floats:
    x, y = np.meshgrid(*window.centres())
    across, up = plane.axes
    points = np.full((x.size, dimension), plane.position)
    points[:, across] = x.ravel()
    points[:, up] = y.ravel()
    return points


def _plane_along_field(solution: Solution) -> Plane:
    """Across the axis with the least share of the gradient, inside and on the surface."""
    space = solution.space
    boundary = space.boundary
    owned = space.piece.owned_cells
    measures = solution.discrete.interior.measures[:owned]
    gradients = solution.cell_gradients()[:owned]
    inside = add_up(space.comm, measures @ gradients**2)

    fluxes = boundary.flux_means(solution.phi)
    tangential = boundary.gradient(solution.g)
    on_surface = tangential + fluxes[:, None] * boundary.normals
    extents = np.ptp(boundary.points, axis=0)
    depth = extents.min() / 2  # about how far the outer field reaches
    outside = depth * boundary.measures @ on_surface**2

    energy = PREFERENCE * (inside + outside)
    normal = space.comm.bcast(int(energy.argmin()))
    part = solution.mesh.part
    floor = part.mirrors.half_space
    is_level = floor is not None and floor.axis == normal
    return Plane(normal, _middle(part.boundary if is_level else boundary, normal))


def _middle(boundary: Boundary, normal: int) -> float:
    """Of all bodies, or of the one with the largest surface if that would pass between them."""
    heights = boundary.corners[..., normal]
    middle = _midrange(heights)
    starts_below = heights.min(axis=1) <= middle
    ends_above = heights.max(axis=1) > middle
    if not np.any(starts_below & ends_above):
        areas = np.bincount(boundary.bodies, boundary.measures)
        heights = heights[boundary.bodies == areas.argmax()]
        middle = _midrange(heights)
    is_round_off = abs(middle) < NEAR_ZERO * np.ptp(heights)
    return 0.0 if is_round_off else middle


def _midrange(values: Floats) -> float:
    return float(values.min() + values.max()) / 2
