"""The layer potentials of a surface of revolution at points off it."""

import math

import numpy as np

from ...base.arrays import Floats
from ...base.jit import helper, kernel
from ...mesh.surface import Surface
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
from .kernel import ACROSS, ALONG, FAR, G_0, G_1, NEAR, RADIUS, ROW, SOURCE_RADIUS, evaluate
from .rules import Rules, points_needed, put_gauss, rules_for, sample_near
from .traces import Traces, kernel_mode

# The densities on each facet: that of the single layer, that of the double layer, and its derivative.
_SINGLE, _DOUBLE, _DERIVATIVE = range(3)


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
        densities[:, _DOUBLE] = (traces.potentials @ g).reshape(count, -1)
        densities[:, _DERIVATIVE, : traces.derivative_size] = (traces.derivatives @ g).reshape(count, -1)
    rules = rules_for(accuracy, surface.degree, traces.size)
    sign = 1.0 - 2 * kernel_mode(surface)
    folded = surface.revolution.folded(np.asarray(targets, float))
    fields = np.zeros((len(targets), 3))
    _sum(curves_of(surface), densities, folded, sign, rules, fields, np.zeros(layout.END))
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
    modes = densities.shape[2]
    for target in range(len(targets)):
        radius = targets[target, 0]
        height = targets[target, 1]
        for facet in range(len(curves)):
            distance = math.sqrt(
                (radius - curves[facet, CENTRE]) ** 2 + (height - curves[facet, CENTRE + 1]) ** 2
            )
            count = points_needed(rules, distance / curves[facet, REACH], curves[facet, BEND])
            r = radius - curves[facet, START]
            z = height - curves[facet, START + 1]
            if count:
                put_gauss(work, SOURCE, rules, count)
                sample(work, SOURCE, curves, facet, 0.0, count, modes)
            else:
                count, r, z = sample_near(work, curves, facet, r, z, rules, modes)
            for j in range(count):
                work[ACROSS + j] = r - work[SOURCE + OFFSET_R + j]
                work[ALONG + j] = z - work[SOURCE + OFFSET_Z + j]
                work[RADIUS + j] = radius
                work[SOURCE_RADIUS + j] = work[SOURCE + R + j]
            evaluate(work, count)
            _add(work, count, densities, facet, sign, fields, target)


@helper(fastmath=True)
def _add(
    work: Floats, count: int, densities: Floats, facet: int, sign: float, fields: Floats, target: int
) -> None:
    """Add one facet's samples to the potential and its two derivatives at a target."""
    for j in range(count):
        single = double = derivative = 0.0
        for m in range(densities.shape[2]):
            weight = work[SOURCE + MODE + m * ROW + j]
            single += weight * densities[facet, _SINGLE, m]
            double += weight * densities[facet, _DOUBLE, m]
            derivative += weight * densities[facet, _DERIVATIVE, m]
        near = work[NEAR + j]
        far = sign * work[FAR + j]
        from_ring = near * work[ACROSS + j]
        from_image = far * (work[RADIUS + j] + work[SOURCE_RADIUS + j])
        axial = (near + far) * work[ALONG + j]
        other_axial = (near - far) * work[ALONG + j]
        own = work[G_0 + j] if sign > 0 else work[G_1 + j]
        by_normal = (from_ring - from_image) * work[SOURCE + NORMAL_R + j] + axial * work[
            SOURCE + NORMAL_Z + j
        ]
        fields[target, 0] += single * own - double * by_normal
        fields[target, 1] += derivative * other_axial - single * (from_ring + from_image)
        fields[target, 2] -= derivative * (from_ring - from_image) + single * axial
