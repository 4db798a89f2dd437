"""The factor between the finite elements and the vector potential of a round body.

The flux through the circle of radius r is 2 pi r A. It vanishes like r^2 on the axis, and it is
almost constant in the air around an iron core. Polynomials that had to approximate either would give
a singular field on the axis, or an error that grows with the core's permeability. So A / r is
a polynomial over the square of a *divisor*, which is 1 up to the radius *knee*, and r / knee beyond it.
Both follow from the mesh alone, so stored solutions rely on the rules here.
"""

import numpy as np

from ..base.arrays import Floats
from ..elements.lagrange import Lagrange

# These are odd numbers, so that on a regular mesh no rounding decides a tie.
INNER_WALLS = 0.1037  # the share of the walls' length that may lie within the knee
STEEP = 1.013  # a wall's height over its width, at least


def divisors(element: Lagrange, nodes: Floats, knee: float) -> Floats:
    """The divisor (k, nodes) at the nodes (k, nodes, 2) of cells or facets.

    It bends only on the cells' sides, so that it costs no accuracy, and neighbours agree on it.
    """
    ratios = nodes[..., 0] / knee
    at_vertices = ratios[:, : element.dimension + 1]
    straight = np.maximum(at_vertices, 1) @ element.barycentric.T
    spanning = element.indices > 0
    reaches_within = (at_vertices < 1) @ spanning.T
    return np.where(reaches_within, straight, ratios)


def knee_of(ends: Floats, behind: Floats) -> float:
    """The radius of the innermost walls, among the segments (k, 2 ends, 2) that bound the materials.

    A wall runs along the axis rather than across it, and faces away from it, as a core's surface does.
    Short ones, as at the tip of a cone, do not count. The points (k, 2) `behind` lie in the materials.
    """
    across, along = (ends[:, 1] - ends[:, 0]).T
    outwards, upwards = (behind - ends[:, 0]).T
    faces_away = (outwards * along - upwards * across) * along < 0
    heights = abs(along)
    radii = ends[..., 0].max(axis=1)
    walls = np.flatnonzero(faces_away & (heights > STEEP * abs(across)))
    if not len(walls):
        return float(radii.max())
    walls = walls[np.argsort(radii[walls])]
    lengths = np.cumsum(heights[walls])
    first = np.searchsorted(lengths, INNER_WALLS * lengths[-1])
    return float(radii[walls[first]])


def change_of_knee(radii: Floats, old: float, new: float) -> Floats:
    """About the factors on u at these radii that keep the potential as it is when the knee moves."""
    return (np.maximum(radii / new, 1) / np.maximum(radii / old, 1)) ** 2
