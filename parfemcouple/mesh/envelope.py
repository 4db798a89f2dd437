"""The factor between the finite elements and the vector potential of a round body.

The flux through the circle of radius r is 2 pi r A. It vanishes like r^2 on the axis, and it is
almost constant in the air around an iron core. Polynomials that had to approximate either would give
a singular field on the axis, or an error that grows with the core's permeability. So r A is a
polynomial times the square of a *lever*, which is the radius up to a *knee* and constant beyond it.
Both follow from the mesh alone, so stored solutions rely on the rules here.
"""

import numpy as np

from ..base.arrays import Floats
from ..elements.lagrange import Lagrange

# These are odd numbers, so that on a regular mesh no rounding decides a tie.
INNER_WALLS = 0.1037  # the share of the walls' length that may lie within the knee
STEEP = 1.013  # a wall's height over its width, at least


def levers(element: Lagrange, nodes: Floats, knee: float) -> Floats:
    """The lever (k, nodes) at the nodes (k, nodes, 2) of cells or facets.

    It bends only on the cells' sides, so that it costs no accuracy, and neighbours agree on it.
    """
    radii = nodes[..., 0]
    at_vertices = radii[:, : element.dimension + 1]
    straight = np.minimum(at_vertices, knee) @ element.barycentric.T
    spanning = element.indices > 0
    reaches_beyond = (at_vertices > knee) @ spanning.T
    return np.where(reaches_beyond, straight, radii)


def knee_of(ends: Floats) -> float:
    """The radius of the innermost walls, among the segments (k, 2 ends, 2) that bound the materials.

    A wall runs along the axis rather than across it. Short ones, as at the tip of a cone, do not count.
    """
    widths, heights = abs(ends[:, 1] - ends[:, 0]).T
    radii = ends[..., 0].max(axis=1)
    walls = np.flatnonzero(heights > STEEP * widths)
    if not len(walls):
        return float(radii.max())
    walls = walls[np.argsort(radii[walls])]
    lengths = np.cumsum(heights[walls])
    first = np.searchsorted(lengths, INNER_WALLS * lengths[-1])
    return float(radii[walls[first]])
