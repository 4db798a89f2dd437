"""Where the envelope of a round body's vector potential bends: at the innermost surface of a core.

The knee follows from the mesh alone, so stored solutions rely on the rules here.
"""

from dataclasses import replace

import numpy as np

from ..base.arrays import Floats, Ints
from ..elements.simplex import side_vertices
from .revolution import Revolution
from .triangulation import Triangulation

# These are odd numbers, so that on a regular mesh no rounding decides a tie.
INNER_WALLS = 0.1037  # the share of the walls' length that may lie within the knee
STEEP = 1.013  # a wall's height over its width, at least
BULGING = 1.07e-6  # of a wall's height


def fitted_revolution(mesh: Triangulation) -> Revolution:
    """The mesh's own, with the knee that suits its regions."""
    if not mesh.revolution.is_azimuthal:
        return mesh.revolution
    return replace(mesh.revolution, knee=_knee(mesh))


def _knee(mesh: Triangulation) -> float:
    """The radius of the innermost walls. Short ones, as at the tip of a cone, do not count.

    Along a bulging wall, as of a ball, the flux grows like r^2. Curved cells hold that only within
    the knee, so a region's bulging walls all count with their largest radius.
    """
    cells, sides = _walls(mesh)
    if not len(cells):
        return float(mesh.points[:, 0].max())
    ends = _ends(mesh, cells, sides)
    radii = ends[..., 0].max(axis=1)
    heights = abs(ends[:, 1, 1] - ends[:, 0, 1])

    middles = (1 - np.eye(3)[sides, None]) / 2
    bulges = mesh.positions(cells, middles)[:, 0, 0] - ends[..., 0].mean(axis=1)
    bulging = bulges > BULGING * heights
    labels = mesh.labels[cells[bulging]]
    largest = np.zeros(len(mesh.bodies))
    np.maximum.at(largest, labels, radii[bulging])
    radii[bulging] = largest[labels]

    outwards = np.argsort(radii)
    lengths = np.cumsum(heights[outwards])
    first = np.searchsorted(lengths, INNER_WALLS * lengths[-1])
    return float(radii[outwards[first]])


def _walls(mesh: Triangulation) -> tuple[Ints, Ints]:
    """The cells and sides that bound a region, run along the axis rather than across it, and face away."""
    bounds = (mesh.neighbours >= 0) & (mesh.labels[mesh.neighbours] != mesh.labels[:, None])
    bounds[mesh.facets.cells, mesh.facets.sides] |= mesh.facets.domains >= 0
    cells, sides = np.nonzero(bounds)
    ends = _ends(mesh, cells, sides)
    across, along = (ends[:, 1] - ends[:, 0]).T
    is_steep = abs(along) > STEEP * abs(across)
    cells = cells[is_steep]
    sides = sides[is_steep]
    faces_away = mesh.orientations(cells) * along[is_steep] > 0
    return cells[faces_away], sides[faces_away]


def _ends(mesh: Triangulation, cells: Ints, sides: Ints) -> Floats:
    """Those (k, 2 ends, 2) of some sides, in the order of their cells' vertices."""
    return mesh.points[mesh.cells[cells[:, None], side_vertices(sides, 3)]]
