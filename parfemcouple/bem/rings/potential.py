"""The layer potentials of a surface of revolution at points off it."""

import math

import numpy as np

from ...base.arrays import Floats
from ...base.jit import helper, kernel
from ...mesh.surface import Surface
from ..elementary import difference
from . import curves as layout
from .curves import (
    BEND,
    CENTRE,
    MODE,
    NORMAL_R,
    NORMAL_Z,
    OFFSET_R,
    OFFSET_Z,
    REACH,
    SOURCE,
    START,
    R,
    curves_of,
    sample,
)
from .kernel import ACROSS, ALONG, FAR, G_0, G_1, NEAR, RADIUS, ROW, SOURCE_RADIUS, evaluate, unsigned
from .rules import MOST_POINTS, Rules, least_distance, points_needed, put_gauss, rules_for, sample_near
from .traces import Traces, kernel_mode

# The densities on each facet: that of the single layer, that of the double layer, and its derivative.
_SINGLE, _DOUBLE, _DERIVATIVE = range(3)

_BLOCK = 64  # targets at a time
# The block's rows: the targets, the same as seen from a facet, whether they count, and three of sums.
_TARGET_R, _TARGET_Z, _SEEN_R, _SEEN_Z, _SHARE, _SUMS = (layout.END + row * _BLOCK for row in range(6))
_END = _SUMS + 3 * _BLOCK
_FARTHEST = 1e300


def ring_potential(
    surface: Surface, accuracy: str, phi: Floats, g: Floats | None, targets: Floats
) -> tuple[Floats, Floats]:
    """SL phi - DL g (t,) and its derivative D (t, 2) at targets (t, 2).

    D of the double layer is that of the other kernel's single layer of D g, turned by a right angle.
    """
    count = len(surface.facets)
    traces = Traces(surface)
    densities = np.zeros((count, 3, traces.size))
    densities[:, _SINGLE, : surface.modes] = phi.reshape(count, -1) * surface.measures[:, None]
    if g is not None:
        nodal = g[surface.facets, None]
        densities[:, _DOUBLE] = (traces.potentials @ nodal)[..., 0]
        densities[:, _DERIVATIVE, : traces.derivative_size] = (traces.derivatives @ nodal)[..., 0]
    rules = rules_for(accuracy, surface.degree, traces.size)
    sign = 1.0 - 2 * kernel_mode(surface)
    folded = surface.revolution.folded(np.asarray(targets, float))
    fields = np.zeros((len(targets), 3))
    _sum(curves_of(surface), densities, folded, sign, rules, fields, np.zeros(_END))
    of_potential, of_gradient = surface.revolution.parities(targets)
    return of_potential * fields[:, 0], of_gradient * fields[:, 1:]


@kernel
def _sum(
    curves: Floats,
    densities: Floats,
    targets: Floats,
    sign: float,
    rules: Rules,
    fields: Floats,
    work: Floats,
) -> None:
    """Each facet is sampled once for all those targets of a block that are far from it."""
    modes = densities.shape[2]
    for start in range(0, len(targets), _BLOCK):
        size = min(_BLOCK, len(targets) - start)
        for i in range(size):
            work[_TARGET_R + i] = targets[start + i, 0]
            work[_TARGET_Z + i] = targets[start + i, 1]
        for facet in range(len(curves)):
            count = _mark_far(work, size, curves, facet, rules)
            if count:
                put_gauss(work, SOURCE, rules, count)
                sample(work, SOURCE, curves, facet, 0.0, count, modes)
                _add(work, 0, size, count, densities, facet, sign)
            for i in range(size):
                if not work[_SHARE + i]:
                    count, r, z = sample_near(
                        work, curves, facet, work[_SEEN_R + i], work[_SEEN_Z + i], rules, modes
                    )
                    work[_SEEN_R + i] = r
                    work[_SEEN_Z + i] = z
                    work[_SHARE + i] = 1
                    _add(work, i, 1, count, densities, facet, sign)
        for i in range(size):
            for column in range(3):
                fields[start + i, column] = work[_SUMS + column * _BLOCK + i]
                work[_SUMS + column * _BLOCK + i] = 0


@helper(fastmath=True)
def _mark_far(work: Floats, size: int, curves: Floats, facet: int, rules: Rules) -> int:
    """Gives the far targets the share 1 and the others 0. Returns the Gauss points that the far ones need."""
    bend = curves[facet, BEND]
    reach = curves[facet, REACH]
    limit = (least_distance(rules, bend) * reach) ** 2
    nearest = _FARTHEST
    for i in range(size):
        r = work[_TARGET_R + i]
        z = work[_TARGET_Z + i]
        square = (r - curves[facet, CENTRE]) ** 2 + (z - curves[facet, CENTRE + 1]) ** 2
        is_far = square > limit
        work[_SHARE + i] = is_far
        work[_SEEN_R + i] = difference(r, curves[facet, START])
        work[_SEEN_Z + i] = difference(z, curves[facet, START + 1])
        nearest = min(nearest, square if is_far else _FARTHEST)
    if nearest == _FARTHEST:
        return 0
    return points_needed(rules, math.sqrt(nearest) / reach, bend) or MOST_POINTS


@helper(fastmath=True)
def _add(work: Floats, first: int, size: int, count: int, densities: Floats, facet: int, sign: float) -> None:
    """Add so many samples of one facet to the potential and its derivatives at `size` targets."""
    first = unsigned(first)
    for j in range(count):
        start = unsigned(j * size)
        for i in range(size):
            is_counted = work[_SHARE + first + i] > 0
            across = work[_SEEN_R + first + i] - work[SOURCE + OFFSET_R + j]
            work[ACROSS + start + i] = across if is_counted else 1.0
            work[ALONG + start + i] = work[_SEEN_Z + first + i] - work[SOURCE + OFFSET_Z + j]
            work[RADIUS + start + i] = work[_TARGET_R + first + i]
            work[SOURCE_RADIUS + start + i] = work[SOURCE + R + j]
    evaluate(work, count * size)

    for j in range(count):
        single = double = derivative = 0.0
        for m in range(densities.shape[2]):
            weight = work[SOURCE + MODE + m * ROW + j]
            single += weight * densities[facet, _SINGLE, m]
            double += weight * densities[facet, _DOUBLE, m]
            derivative += weight * densities[facet, _DERIVATIVE, m]
        dipole_r = double * work[SOURCE + NORMAL_R + j]
        dipole_z = double * work[SOURCE + NORMAL_Z + j]
        start = unsigned(j * size)
        for i in range(size):
            k = start + i
            near = work[NEAR + k]
            far = sign * work[FAR + k]
            from_ring = near * work[ACROSS + k]
            from_image = far * (work[RADIUS + k] + work[SOURCE_RADIUS + k])
            axial = (near + far) * work[ALONG + k]
            other_axial = (near - far) * work[ALONG + k]
            own = work[G_0 + k] if sign > 0 else work[G_1 + k]
            potential = single * own - (from_ring - from_image) * dipole_r - axial * dipole_z
            by_radius = derivative * other_axial - single * (from_ring + from_image)
            by_height = -derivative * (from_ring - from_image) - single * axial
            share = work[_SHARE + first + i]
            work[_SUMS + first + i] += share * potential
            work[_SUMS + _BLOCK + first + i] += share * by_radius
            work[_SUMS + 2 * _BLOCK + first + i] += share * by_height
