"""The flux through a flat section in space, which may cut bodies and air alike.

In the bodies it is that of the `Cut`. In the air,
Green's formula gives the field as that of the outside sources and of layers on the boundary, and
makes their sum vanish in the bodies. So these are integrated over the whole section, which turns
into an integral over the boundary of the section's own potential.
"""

from functools import partial

import numpy as np

from ..base.arrays import Floats, Ints, Mask
from ..coupled.dual import DualLoad
from ..coupled.solution import Solution
from ..elements.quadrature import Rule, exact_rule
from ..mesh.cutting import cut
from ..mesh.measure import Measure
from ..parallel.exchange import total
from ..spaces.probing import exterior_domains
from .background import Background
from .equilibration import Equilibration
from .integration import effort_for
from .label_surfaces import at_nodes, traces, with_moments
from .layers import equivalent_sources, normal_flux
from .polygons import HEIGHT
from .quantities import dot
from .section_cut import Cut
from .section_layers import AroundSection
from .sections import Section

NEGLIGIBLE = 1e-6  # share of a section's area


class SectionFluxes:
    """The flux A(grad u) - P of one solution through sections, in the mesh's units.

    It and its methods are collective.
    """

    def __init__(self, solution: Solution, background: Background) -> None:
        space = solution.space
        boundary = space.boundary
        self._space = space
        self._boundary = boundary
        self._background = background
        self._interior = solution.discrete.interior
        self._effort = effort_for(space.order, solution.method.accuracy)
        self._sources = equivalent_sources(solution)
        self._samples = solution.discrete.flux(solution.gradient_samples())
        facet_nodes = boundary.nodes[boundary.facets]
        self._trace = traces(solution, boundary, facet_nodes)

        # The whole normal flux is that with the coefficients `_outflow`, plus a continuous correction.
        self._outflow = normal_flux(solution)
        weak_flux = self._interior.weak_flux(self._samples)
        residuals = at_nodes(space, weak_flux, boundary.nodes)
        everywhere = slice(None)
        rule = exact_rule(2, 2 * space.order)
        measure = boundary.measure(everywhere, rule)
        missing = residuals - boundary.mass.T @ self._outflow
        if space.order == 1:  # the fluxes stay constant on each facet, so they are conserved at every point
            at_vertices = Rule(np.eye(3), np.full(3, 1 / 3))
            measure = boundary.measure(everywhere, at_vertices)
        self._correction = with_moments(measure, boundary.facets, missing)
        if self._sources:  # they count in the bodies too, where their gradient is (flux + P) / a
            labels = space.piece.labels[:, None]
            a = self._sources.a
            responses = self._samples + self._sources.P[labels]
            self._samples -= responses / a[labels, None]
            self._outflow = -self._sources.layers.single
            behind = a[boundary.labels, None]
            self._correction[boundary.facets] *= 1 - 1 / behind
        outflows = measure.weights * self._normal_flux(everywhere, measure)
        shares = outflows @ measure.rule.barycentric
        self._equilibration = Equilibration(space, self._interior, self._samples, shares)
        if space.order == 1:
            if not self._sources:
                self._outflow = shares.sum(axis=1) / boundary.measures
            self._correction[:] = 0

    def through(self, section: Section) -> float:
        """Above order 1 a disc is exactly round."""
        comm = self._space.comm
        section = section if self._space.order == 1 else section.exact
        parts = Cut(self._space, section)
        own_flux = parts.own_flux(self._interior, self._samples, self._equilibration)
        on_limbs = np.isin(self._boundary.cells, parts.limb_cells)
        domains = np.array([0]) if self._sources else self._domains_met(section, parts)
        in_air = np.isin(self._boundary.domains, domains)
        around = AroundSection(comm, self._boundary, section, self._effort)
        density = partial(self._density, section, in_air, on_limbs)
        facets = np.flatnonzero(in_air | on_limbs)
        on_boundary = around.integral(facets, density)
        of_background = self._of_background(section, domains)
        return total(comm, own_flux) + on_boundary + of_background

    def add_derivative(self, load: DualLoad, section: Section, weight: float) -> None:
        """Add that of the flux times a weight. The dual solution is the field of a wire along the rim."""
        boundary = self._boundary
        section = section.exact
        parts = Cut(self._space, section)
        weights = parts.weights(self._interior.rule)
        load.add_flux(weight * weights)

        domains = self._domains_met(section, parts)
        in_air = np.isin(boundary.domains, domains)
        facets = np.flatnonzero(in_air)
        nodes = np.unique(boundary.facets[facets])
        potential = np.zeros(len(boundary.points))
        gradients = section.gradient(boundary.points[nodes])
        potential[nodes] = gradients @ section.normal
        is_on_limb = np.isin(boundary.cells, parts.limb_cells)
        on_limbs = np.flatnonzero(is_on_limb)
        limb_nodes = boundary.facets[on_limbs]
        limb_points = boundary.points[limb_nodes]
        steps = self._step_errors(section, on_limbs, limb_points, boundary.element.barycentric)
        potential[limb_nodes] += steps
        load.add_jump(-weight * potential)

        own, measure = load.shared_measure(facets)
        wire_field = np.cross(section.gradient(measure.x), section.normal)
        turned = np.cross(wire_field, measure.normals)
        moments = weight * measure.gradient_moments(turned)
        load.add_field(nodes[:0], potential[:0], own, moments)

    def _normal_flux(self, facets: Ints | slice, measure: Measure) -> Floats:
        boundary = self._boundary
        nodes = boundary.facets[facets]
        correction = measure.values(self._correction[nodes])
        return boundary.flux_values(self._outflow, facets, measure) + correction

    def _density(
        self, section: Section, in_air: Mask, on_limbs: Mask, facets: Ints, measure: Measure
    ) -> Floats:
        """The integrand on the boundary. On a limb the jumps of its two parts cancel."""
        outflow = self._normal_flux(facets, measure)
        gradients = in_air[facets, None, None] * section.gradient(measure.x)
        potential = gradients @ section.normal
        if on_limbs.any():
            steps = self._step_errors(section, facets, measure.x, measure.rule.barycentric)
            potential += on_limbs[facets, None] * steps
        if self._sources:
            return outflow * potential
        slopes = measure.gradient(self._trace[facets])
        curls = np.cross(measure.normals, slopes)
        turned = np.cross(section.normal, curls)
        return outflow * potential + dot(turned, gradients)

    def _step_errors(self, section: Section, facets: Ints, x: Floats, barycentric: Floats) -> Floats:
        """X - X1 at points (k, q, 3) of some facets."""
        corners = section.local(self._boundary.corners[facets])
        at_corners = corners[..., HEIGHT] > 0
        step = section.local(x)[..., HEIGHT] > 0
        linear_step = (barycentric * at_corners[:, None]).sum(axis=2)
        return step - linear_step

    def _domains_met(self, section: Section, parts: Cut) -> Ints:
        """The others would add only their error, which may exceed the whole flux behind a shield."""
        owned = parts.cells < self._space.piece.owned_cells
        own_area = parts.areas[owned].sum()
        area_in_bodies = total(self._space.comm, own_area)
        if area_in_bodies > (1 - NEGLIGIBLE) * section.area:
            return np.zeros(0, int)
        if area_in_bodies == 0:
            return exterior_domains(self._space, section.origin[None])
        flat = self._boundary.subdivided
        corners = section.local(flat.corners)
        segments, facets = cut(corners, corners[..., HEIGHT])
        met = facets[section.may_meet(segments)]
        return np.unique(flat.domains[met])

    def _of_background(self, section: Section, domains: Ints) -> float:
        flux = 0.0
        if 0 in domains:
            density = self._background.slope @ section.normal
            flux += section.area * float(density)
        for coil, domain, strength in self._background.coils:
            if domain in domains:
                flux += strength * section.coil_flux(coil)
        return flux
