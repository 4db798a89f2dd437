"""The parameters behind each accuracy and degree, measured against dense solutions.

An error that jumps between two boxes disturbs phi on a facet of size h in proportion to 1 / h.
So the expansions and the stored entries get more digits as the mesh is more strongly graded.
"""

from typing import NamedTuple

import numpy as np

from ...base.arrays import Floats, Ints
from ...elements.quadrature import Rule, exact_rule, gauss
from ...mesh.surface import Surface
from ..triangles.rules import triangle_rules

LEAST_ORDER = 4  # far from a closed surface the lowest moments cancel, and the next must still be there
LEAF_WIDTH = 4  # the radius of a leaf on a uniform mesh, in radii of its facets
# In 3D the highest order rises by one as extent / h passes each of these.
GRADINGS = [60, 200, 2e3, 2e4, 2e5]
# Up to this grading over the degree, rounding to single precision moves phi by about 2e-5 at most.
SINGLE_PRECISION_GRADING = 2e3


class Parameters(NamedTuple):
    leaf_size: int  # facets
    separation: float  # of the boxes that interact through expansions, in the larger one's radii
    tolerance: float  # for ratio^order
    order: int  # the highest degree of the harmonics
    rule: Rule  # for a facet's moments
    clearance: float = 0.0  # the least distance between centroids for that rule, in the larger facet's radii
    target_clearance: float = 0.0  # the same between a centroid and a point
    storage: type = np.float64  # of the near blocks, which are always multiplied in double precision

    def orders(self, ratios: Floats, widths: Floats) -> Ints:
        """The order for pairs whose larger box is `widths` times as large as their smallest facet."""
        widths = np.maximum(widths, LEAF_WIDTH)
        tolerances = self.tolerance * LEAF_WIDTH / widths
        needed = np.log(tolerances) / np.log(ratios)
        orders = np.ceil(needed).clip(LEAST_ORDER, self.order)
        return orders.astype(int)


def parameters_for(surface: Surface, accuracy: str) -> Parameters:
    degree = surface.degree
    if surface.dimension == 2:
        return _in_plane(degree)
    parameters = _in_space(accuracy) if degree == 1 else _curved_in_space(degree, accuracy)
    extent = np.ptp(surface.points, axis=0).max()
    grading = extent / surface.sizes.min()
    extra_orders = int(np.searchsorted(GRADINGS, grading))
    single = accuracy == "standard" and grading < SINGLE_PRECISION_GRADING / degree
    order = parameters.order + extra_orders
    storage = np.float32 if single else np.float64
    return parameters._replace(order=order, storage=storage)


def _in_plane(degree: int) -> Parameters:
    """Series are so cheap in 2D that both accuracies get the same, close to rounding."""
    leaf_size = 64 // max(degree, 2)
    rule = gauss(6 + 2 * degree)
    return Parameters(leaf_size, separation=3.47, tolerance=1e-11, order=26, rule=rule)


def _in_space(accuracy: str) -> Parameters:
    """For triangles of degree 1."""
    rules = triangle_rules(accuracy)
    if accuracy == "standard":
        # The direct integrals' own far rule, so that only the truncation separates the two.
        return Parameters(
            leaf_size=40,
            separation=2.97,
            tolerance=3e-4,
            order=9,
            rule=_rule_of(rules.far),
            clearance=rules.far_pairs,
            target_clearance=rules.far_targets,
        )
    # Their far rule holds too far out here, so take the next one.
    clearance = rules.gaps[0] + 1
    return Parameters(
        leaf_size=64,
        separation=3.23,
        tolerance=3e-6,
        order=14,
        rule=_rule_of(rules.outer[: rules.bounds[1]]),
        clearance=clearance,
        target_clearance=clearance,
    )


def _curved_in_space(degree: int, accuracy: str) -> Parameters:
    """For triangles of degree 2 and more. Their near blocks cost so much that the series may be longer."""
    leaf_size = 54 // degree
    if accuracy == "standard":
        rule = exact_rule(2, 2 * degree + 5)
        return Parameters(leaf_size, separation=2.97, tolerance=5e-5, order=10, rule=rule)
    rule = exact_rule(2, 2 * degree + 8)
    return Parameters(leaf_size, separation=3.23, tolerance=1e-7, order=16, rule=rule)


def _rule_of(rows: Floats) -> Rule:
    """One of the rules in `TriangleRules`."""
    b, c, weights = rows.T
    barycentric = np.column_stack([1 - b - c, b, c])
    return Rule(barycentric, weights)
