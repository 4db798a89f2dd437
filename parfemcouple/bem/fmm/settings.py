"""The parameters behind each accuracy, measured against dense solutions.

An error that jumps between two boxes disturbs phi on a facet of size h in proportion to 1 / h.
So the expansions and the stored entries get more digits as the mesh is more strongly graded.
"""

from typing import NamedTuple

import numpy as np

from ...base.arrays import Floats, Ints
from ...elements.quadrature import gauss
from ...mesh.surface import Surface
from ..triangles.rules import TRIANGLE_RULES

LEAST_ORDER = 4  # far from a closed surface the lowest moments cancel, and the next must still be there
LEAF_WIDTH = 4  # the radius of a leaf on a uniform mesh, in radii of its facets
# In 3D the highest degree rises by one as extent / h passes each of these.
GRADINGS = [60, 200, 2e3, 2e4, 2e5]
SINGLE_PRECISION_GRADING = 2e3  # up to here its rounding moves phi by less than 2e-5 on every facet


class Settings(NamedTuple):
    leaf_size: int  # facets
    separation: float  # of the boxes that interact through expansions, in the larger one's radii
    tolerance: float  # for ratio^order
    order: int  # the highest degree
    rule: Floats  # for a facet's moments: rows of all barycentric coordinates but the first, and a weight
    clearance: float  # the least distance between centroids for that rule, in the larger facet's radii
    target_clearance: float  # the same between a centroid and a point
    storage: type = np.float64  # of the near blocks, which are always multiplied in double precision

    def orders(self, ratios: Floats, widths: Floats) -> Ints:
        """The degree for pairs whose larger box is `widths` times as large as their smallest facet."""
        tolerances = self.tolerance * LEAF_WIDTH / np.maximum(widths, LEAF_WIDTH)
        return np.clip(np.ceil(np.log(tolerances) / np.log(ratios)), LEAST_ORDER, self.order).astype(int)


_STANDARD, _HIGH = TRIANGLE_RULES["standard"], TRIANGLE_RULES["high"]
_SEGMENT_RULE = np.column_stack([gauss(8).barycentric[:, 1], gauss(8).weights])

# Series are so cheap in 2D that both accuracies get the same, close to rounding.
PLANE = Settings(32, 3.47, 1e-11, 26, _SEGMENT_RULE, 0.0, 0.0)
SPACE = {
    # The direct integrals' own far rule, so that only the truncation separates the two.
    "standard": Settings(40, 2.97, 3e-4, 9, _STANDARD.far, _STANDARD.far_pairs, _STANDARD.far_targets),
    # Their far rule holds too far out here, so take the next one.
    "high": Settings(64, 3.23, 3e-6, 14, _HIGH.outer[: _HIGH.bounds[1]], *[_HIGH.gaps[0] + 1] * 2),
}


def settings_for(surface: Surface, accuracy: str) -> Settings:
    if surface.dimension == 2:
        return PLANE
    grading = np.ptp(surface.points, axis=0).max() / surface.sizes.min()
    single = accuracy == "standard" and grading < SINGLE_PRECISION_GRADING
    order = SPACE[accuracy].order + int(np.searchsorted(GRADINGS, grading))
    return SPACE[accuracy]._replace(order=order, storage=np.float32 if single else np.float64)
