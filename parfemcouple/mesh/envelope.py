"""The factor between the finite elements and the vector potential of a round body.

The flux through the circle of radius r is 2 pi r A. It vanishes like r^2 on the axis, and it is
almost constant in the air around an iron core. Polynomials that had to approximate either would give
a singular field on the axis, or an error that grows with the core's permeability. So A / r is
a polynomial over the square of a *divisor*, which is 1 up to the radius *knee*, and r / knee beyond it.
Stored solutions rely on this rule.
"""

import numpy as np

from ..base.arrays import Floats
from ..elements.lagrange import Lagrange


def divisors(element: Lagrange, nodes: Floats, knee: float) -> Floats:
    """The divisor (k, nodes) at the nodes (k, nodes, 2) of cells or facets.

    It bends only on the cells' sides, so that it costs no accuracy, and neighbours agree on it.
    """
    ratios = nodes[..., 0] / knee
    at_vertices = ratios[:, : element.dimension + 1]
    straight = np.maximum(at_vertices, 1) @ element.barycentric.T
    bulges = ratios - at_vertices @ element.barycentric.T
    is_within = at_vertices < 1
    spanning = element.indices > 0
    is_inner = spanning.sum(axis=1) > 2
    of_sides = ~(is_within @ spanning.T)  # only a side that lies beyond the knee follows the radius
    of_inner_nodes = 1 - is_within @ element.barycentric.T
    return straight + bulges * np.where(is_inner, of_inner_nodes, of_sides)


def change_of_knee(radii: Floats, old: float, new: float) -> Floats:
    """About the factors on u at these radii that keep the potential as it is when the knee moves."""
    return (np.maximum(radii / new, 1) / np.maximum(radii / old, 1)) ** 2
