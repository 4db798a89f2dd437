"""Dense operators for triangles of degree 2 and more, in tiles of sixteen test facets."""

import numpy as np

from ...mesh.surface import Surface

# Rounding to single precision disturbs phi on a facet of size h by up to 1e-7 times extent / h, which
# is a few times what the standard rules do.
SINGLE_PRECISION_GRADING = 1e5


def precision_for(surface: Surface, accuracy: str) -> type:
    """That in which the entries are computed and stored."""
    extent = np.ptp(surface.points, axis=0).max()
    is_mild = extent < SINGLE_PRECISION_GRADING * surface.sizes.min()
    return np.float32 if accuracy == "standard" and is_mild else np.float64
