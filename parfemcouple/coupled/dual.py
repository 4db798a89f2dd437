"""The dual problem of an output, whose solution tells where errors matter to that output.

It is the transmission problem with the solution's tangent as its material, and with the output's
derivative as its source. By reciprocity that source is an ordinary one: a value in the air asks for
a point source there, and a mean gradient for a polarisation.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats, Ints
from ..bem.rings.sources import RingSource
from ..elements.quadrature import Rule, exact_rule
from ..mesh.contact import find_contact, onto_surface
from ..mesh.curved_location import locate_curved
from ..mesh.measure import Measure
from ..parallel.exchange import add_up, gather
from ..parallel.failure import agreed
from ..parallel.runtime import MPI
from ..solvers.equations import Data, Equations
from ..solvers.krylov import solve_linear
from ..spaces.constraints import Floating
from ..spaces.domains import kernel_length
from ..spaces.folding import folding_of
from ..spaces.probing import exterior_domains, own_share
from .assembly import shared_sources, system_of
from .folding import folded_weights
from .solution import Solution

RTOL = 1e-4  # a dual only weighs errors, but by its finest details
MOST_POINTS = 32  # of a probe's points, those with the largest weights stand for all
BESIDE = 0.1  # of a facet's size: how far into the air the source for a point on a surface is put


class Weights(NamedTuple):
    """An output's derivatives by u, by grad u and by the flux, in k places."""

    u: Floats  # (k,)
    gradient: Floats  # (k, d)
    flux: Floats  # (k, d)


class Fields(NamedTuple):
    """The coefficients of a solution or of a dual one, as in `Solution`."""

    u: Floats
    phi: Floats
    g: Floats
    circulating: Floats | None = None  # samples of what cuts add to the gradient
    incident: Floats | None = None  # of a dual one: the boundary nodes' moments of its outside sources' flux


class DualLoad:
    """Collects the source of a dual problem, and solves that. All methods are collective."""

    def __init__(self, solution: Solution) -> None:
        self.solution = solution
        self.space = solution.space
        boundary = self.space.boundary
        self._rule = exact_rule(boundary.dimension - 1, 2 * boundary.degree + 1)
        self._nodal = np.zeros(self.space.piece.owned_nodes)
        self._on_constraints = np.zeros(len(solution.problem.constraints))
        self._jump = np.zeros(len(boundary.points))
        self._own_moments = np.zeros(len(boundary.points))
        self._circulating: Floats | None = None

    def add_constraint(self, name: str, weight: float) -> None:
        """For the net source of a fixed part, or the value of a floating one."""
        names = [constraint.name for constraint in self.solution.problem.constraints]
        self._on_constraints[names.index(name)] += weight

    def add_integrals(self, weights: Weights) -> None:
        """For integrals over the cells, with one row of weights for each label."""
        interior = self.solution.discrete.interior
        labels = self.space.piece.labels
        of_flux = self._through_tangent(slice(None), weights.flux[labels])
        polarisations = weights.gradient[labels] + of_flux
        self._nodal += interior.weak_flux(polarisations[:, None])
        if weights.u.any():
            self._nodal += interior.weak_source(weights.u[labels, None])

    def add_nodal(self, nodes: Ints, weights: Floats) -> None:
        """For the values of U at some nodes of the whole space. All ranks pass the same."""
        owned, in_piece = self.space.piece.own_nodes(nodes)
        np.add.at(self._nodal, in_piece, weights[owned])

    def add_flux(self, weights: Floats) -> None:
        """For the integral of the flux times a field, with samples in the owned and ghost cells."""
        polarisations = np.einsum("kqi,kij->kqj", weights, self._tangents)
        self._nodal += self.solution.discrete.interior.weak_flux(polarisations)

    def add_jump(self, values: Floats) -> None:
        """For minus the integral of the normal flux times a function, given at all boundary nodes."""
        self._jump += values

    def add_points(self, x: Floats, weights: Weights, side: str | None = None) -> None:
        """For values at points (k, d), in the bodies or in the air. `side` is that of a probe."""
        all_weights = np.column_stack(weights)
        strengths = np.linalg.norm(all_weights, axis=1)
        chosen = np.argsort(-strengths, kind="stable")[:MOST_POINTS]
        revolution = self.space.boundary.revolution
        of_potential, of_gradient = revolution.parities(x[chosen])
        x = self._into_air(revolution.folded(x[chosen]), side)
        parities = of_potential, of_gradient, of_gradient
        weights = Weights(*(parity * each[chosen] for parity, each in zip(parities, weights)))
        in_cells = self._add_inner_points(x, weights)
        in_air = np.flatnonzero(~in_cells)
        dipoles = weights.gradient + weights.flux
        domains = exterior_domains(self.space, x[in_air])
        for point, domain in zip(in_air, domains):
            self._add_outer_point(x[point], domain, weights.u[point], dipoles[point])

    def add_field(self, nodes: Ints, values: Floats, own_facets: Ints, moments: Floats) -> None:
        """For an outside source, whose potential w is harmonic around some closed surfaces.

        Args:
            nodes: The boundary nodes of those surfaces.
            values: w at their `sampling` points.
            own_facets: This rank's share of their facets.
            moments: The integrals (own facets, nodes of a facet) of dw/dnu times the basis functions.
        """
        _, envelopes = self.space.boundary.sampling
        self._jump[nodes] += values / envelopes[nodes]
        own_nodes = self.space.boundary.facets[own_facets]
        np.add.at(self._own_moments, own_nodes, moments)

    def add_gradient(self, weights: Floats) -> None:
        """For the integral of grad u times a field, with samples in the owned and ghost cells."""
        self._nodal += self.solution.discrete.interior.weak_flux(weights)

    def add_data(self, data: Data, weight: float) -> None:
        """For the work of the solution against the sources of another problem on its space."""
        self._nodal += weight * data.load
        self._jump += weight * data.jump
        if data.circulating is not None:
            before = 0 if self._circulating is None else self._circulating
            self._circulating = before + weight * data.circulating

    def shared_measure(self, facets: Ints) -> tuple[Ints, Measure]:
        """This rank's share of some facets, and a quadrature rule on them."""
        share = own_share(self.space.comm, len(facets))
        own = facets[share]
        return own, self.space.boundary.measure(own, self._rule)

    def solve(self) -> Fields:
        """The dual solution. It shares the solution's operators and preconditioner."""
        solution = self.solution
        if solution.folded:
            return self._on_part().solve()
        discrete = solution.discrete
        system = system_of(discrete, solution.method)
        if not system.interior.linear and not system.linearised:
            system.linearise(solution.gradient_samples())
        blocks = system.blocks
        load = self._nodal.copy()
        moments = add_up(self.space.comm, self._own_moments.copy())
        load[blocks.in_piece] += moments[blocks.on_boundary]

        is_floating = [isinstance(each.value, Floating) for each in solution.problem.constraints]
        floats = np.array(is_floating, bool)
        values = np.append(self._on_constraints * ~floats, 0)  # the free nodes have the owner -1
        sources = shared_sources(self._on_constraints[floats], system, load)
        at_nodes = values[discrete.constrained.owners]
        data = Data(load, self._jump, at_nodes, sources, self._circulating)
        equations = Equations(system, data, is_tangent=True)
        primal = solution.phi[blocks.exterior.flux_rows]
        x = solve_linear(equations, equations.zero(), RTOL, primal).x

        nodal = equations.nodal(x).value
        _, own_fluxes = system.split(x.value)
        trace, phi = blocks.share(nodal, own_fluxes)
        return Fields(nodal, phi, trace - self._jump, self._circulating, moments)

    def _on_part(self) -> "DualLoad":
        """The load without the mirror images. It does the same work on a field that fits the planes."""
        mesh = self.solution.mesh
        folding = folding_of(mesh, self.space.order)
        part = DualLoad(self.solution.part)
        part._nodal = folding.nodal_load(self._nodal)
        part._jump = folding.with_images(self._jump)
        part._own_moments = folding.boundary_load(self._own_moments)
        assert self._circulating is None
        for name, weight in folded_weights(self.solution.problem, self._on_constraints).items():
            part.add_constraint(name, weight)
        return part

    @cached_property
    def _tangents(self) -> Floats:
        return mean_tangents(self.solution)

    def _through_tangent(self, cells: Ints | slice, flux_weights: Floats) -> Floats:
        """The weights of grad u that these weights of the flux come to."""
        return np.einsum("ki,kij->kj", flux_weights, self._tangents[cells])

    def _into_air(self, x: Floats, side: str | None) -> Floats:
        """Move the points that are seen from the air off the surface. A source within would be shielded."""
        boundary = self.space.boundary
        on_electrodes = self.solution.discrete.constrained.boundary_facets()
        from_air = on_electrodes | (side == "outside")
        if not from_air.any():
            return x
        contact = find_contact(boundary, onto_surface(boundary, x, side), np.arange(len(x)), from_air)
        contact = contact.only(contact.marked)
        moved = x.copy()
        moved[contact.rows] = contact.feet + BESIDE * contact.sizes[:, None] * contact.normals
        return boundary.revolution.folded(moved)

    def _located(self, x: Floats) -> tuple[Ints, Floats, Ints]:
        """Each point's owned cell, its place in it, and the rank that holds it or else the ranks' number.

        A point between an electrode and a dielectric goes to the dielectric, as it does for a probe.
        """
        space = self.space
        comm = space.comm
        piece = space.piece
        constrained = self.solution.discrete.constrained
        in_electrode = constrained.cells()
        generous = bool(constrained.labels.any())
        cells = np.full(len(x), -1)
        places = np.zeros((len(x), space.dimension + 1))
        claims = np.full(len(x), 2 * comm.size, np.int32)
        weak_claim = comm.size + comm.rank  # the least claim wins, so any rank's dielectric beats this
        for claim, among in ((weak_claim, in_electrode), (comm.rank, ~in_electrode)):
            candidates = np.flatnonzero(among)
            nodes = piece.cells[candidates]
            found, barycentric = locate_curved(space.element, piece.points, nodes, x, generous)
            is_held = found >= 0
            cells[is_held] = candidates[found[is_held]]
            places[is_held] = barycentric[is_held]
            claims[is_held] = claim
        comm.Allreduce(MPI.IN_PLACE, claims, MPI.MIN)
        return cells, places, np.where(claims < comm.size, claims, claims - comm.size)

    def _add_inner_points(self, x: Floats, weights: Weights) -> Floats:
        """Returns the mask of the points that lie in a cell."""
        space = self.space
        comm = space.comm
        piece = space.piece
        cells, barycentric, holders = self._located(x)
        own = np.flatnonzero(holders == comm.rank)
        cells = cells[own]

        rule = Rule(barycentric[own, None], np.ones(1))
        measure = piece.measure(cells, rule)
        of_flux = self._through_tangent(cells, weights.flux[own])
        dipoles = weights.gradient[own] + of_flux
        inverse_jacobians = measure.inverse_jacobians[:, 0]
        directions = np.einsum("krx,kx->kr", inverse_jacobians, dipoles)
        slopes = space.element.slopes(barycentric[own])
        loads = np.einsum("knr,kr->kn", slopes, directions)
        loads += weights.u[own, None] * measure.basis[:, 0]
        if measure.revolution.is_azimuthal:
            of_envelope = (dipoles * measure.envelope_gradient[:, 0]).sum(axis=1, keepdims=True)
            loads = measure.envelope * loads + of_envelope * measure.basis[:, 0]

        own_nodes = piece.whole_numbers(piece.cells[cells])
        all_nodes = gather(comm, own_nodes, root_only=False)
        all_loads = gather(comm, loads, root_only=False)
        owned, nodes = piece.own_nodes(all_nodes.ravel())
        np.add.at(self._nodal, nodes, all_loads.ravel()[owned])
        return holders < comm.size

    def _add_outer_point(self, x: Floats, domain: int, charge: float, dipole: Floats) -> None:
        boundary = self.space.boundary
        facets = np.flatnonzero(boundary.domains == domain)
        nodes = np.unique(boundary.facets[facets])
        own, measure = self.shared_measure(facets)
        if boundary.revolution:
            ring = RingSource(x, charge, dipole, boundary.revolution)
            normal_derivatives = ring.derivative(measure.x, measure.normals)
            points, _ = boundary.sampling
            self.add_field(nodes, ring.potential(points[nodes]), own, measure.moments(normal_derivatives))
            return
        length = kernel_length(boundary)
        offsets = boundary.points[nodes] - x
        values, _ = _point_source(offsets, charge, dipole, length)
        _, gradients = _point_source(measure.x - x, charge, dipole, length)
        normal_derivatives = (gradients * measure.normals).sum(axis=2)
        self.add_field(nodes, values, own, measure.moments(normal_derivatives))


def mean_tangents(solution: Solution) -> Floats:
    """The mean (m, d, d) of A'(grad U) in the owned and ghost cells. Collective."""
    interior = solution.discrete.interior
    gradients = solution.gradient_samples()
    with agreed(solution.mesh.comm):
        table, rows = interior.tangent(gradients)
    tangents = table[rows]
    return tangents if rows.ndim == 1 else interior.mean(tangents)


def _point_source(offsets: Floats, charge: float, dipole: Floats, length: float) -> tuple[Floats, Floats]:
    """The potential and its gradient at `offsets` (..., d) from a charge and a dipole."""
    dimension = offsets.shape[-1]
    distances = np.linalg.norm(offsets, axis=-1, keepdims=True)
    directions = offsets / distances
    unit_sphere = 2 * math.pi * (dimension - 1)
    falloff = 1 / (unit_sphere * distances ** (dimension - 1))
    along = (directions * dipole).sum(axis=-1, keepdims=True)
    if dimension == 3:
        kernel = falloff * distances
    else:
        logarithms = np.log(length / distances)
        kernel = logarithms / unit_sphere
    values = charge * kernel + along * falloff
    of_dipole = (dipole - dimension * along * directions) / distances
    gradients = (of_dipole - charge * directions) * falloff
    return values[..., 0], gradients
