"""The field in the air beside the surface, sampled finely enough to split it by polynomial degree."""

from typing import NamedTuple

from ..base.arrays import Floats
from ..elements.quadrature import Rule, exact_rule
from ..mesh.surface import Boundary


class SurfaceField(NamedTuple):
    """grad u_ext at a rule's points on all facets."""

    rule: Rule
    normal: Floats  # (k, q)
    tangential: Floats  # (k, q, d)
    gradients: Floats  # (k, q, d) both together


def surface_field(boundary: Boundary, phi: Floats, g: Floats) -> SurfaceField:
    """From the flux and the trace of a solution, or of a dual one."""
    everywhere = slice(None)
    rule = exact_rule(boundary.dimension - 1, 2 * boundary.degree)
    measure = boundary.measure(everywhere, rule)
    normal = boundary.flux_values(phi, everywhere, measure)
    tangential = measure.gradient(g[boundary.facets])
    gradients = tangential + normal[..., None] * measure.normals
    return SurfaceField(rule, normal, tangential, gradients)
