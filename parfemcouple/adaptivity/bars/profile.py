"""How strong and how rough a solution or a dual one is in each cell, in terms of its energy."""

import math
from typing import NamedTuple

import numpy as np

from ...base.arrays import Floats
from ...coupled.dual import Fields
from ...coupled.solution import Solution
from ...elements.modes import misfit, spectrum
from ...elements.quadrature import Rule
from ...fem.interior import Interior
from ...mesh.jacobians import determinants
from ...parallel.exchange import gather
from ...parallel.failure import agreed
from ..surface_field import surface_field


class Profile(NamedTuple):
    """For each cell of the whole mesh, then for the air at each boundary facet. Only rank 0's has entries.

    The gradient of a solution of order p is split by polynomial degree. The part of degree p - 1 is
    what the order below lacks, and so is about that order's error.
    """

    density: Floats  # the energy per volume
    top: Floats  # the energy of the part of degree p - 1
    below: Floats  # that of degree p - 2

    def scaled(self, factor: float) -> "Profile":
        """That of the same fields times a number."""
        squared = factor**2
        return Profile._make(squared * energies for energies in self)


def profile_of(solution: Solution, dual: Fields | None = None) -> Profile:
    """Of a solution above order 1, or of a dual solution on its space. Collective."""
    circulating = solution.discrete.circulating
    fields = dual or Fields(solution.u, solution.phi, solution.g, circulating)
    inside = _inside(solution, fields, with_polarisation=dual is None)
    columns = gather(solution.mesh.comm, inside)
    with agreed(solution.mesh.comm):
        if solution.mesh.whole:
            columns = np.vstack([columns, _outside(solution, fields)])
    return Profile(*columns.T)


def _inside(solution: Solution, fields: Fields, with_polarisation: bool) -> Floats:
    """The columns of a `Profile` for the owned cells."""
    discrete = solution.discrete
    interior = discrete.interior
    space = solution.space
    values = space.halo.extend(fields.u)
    gradients = interior.gradients(values)
    if fields.circulating is not None:
        gradients += fields.circulating
    state = solution.gradient_samples()
    with agreed(solution.mesh.comm):
        table, rows = interior.tangent(state)
    strengths = abs(determinants(table)) ** (1 / space.dimension)
    if rows.ndim == 1:
        coefficients = strengths[rows]
        by_degree = coefficients[:, None] * spectrum(interior.rule, gradients, space.order - 1)
    else:
        coefficients = interior.mean(strengths[rows])
        by_degree = _varying_spectrum(interior, gradients, space.order - 1, table[rows], strengths[rows])
    density = by_degree.sum(axis=1)
    if with_polarisation and discrete.polarisation is not None:
        squares = (discrete.polarisation**2).sum(axis=2)
        density += interior.mean(squares) / coefficients
    energies = interior.measures[:, None] * by_degree
    columns = _columns(density, energies)
    return columns[: space.piece.owned_cells]


def _varying_spectrum(
    interior: Interior, gradients: Floats, degree: int, tangents: Floats, strengths: Floats
) -> Floats:
    """The mean energies (m, 3) of all lower parts and of the last two, with tangents that vary in a cell.

    Where iron saturates, a cell's gradient is large just where its tangent is small. So the tangent's
    mean would overrate the last parts by orders of magnitude.
    """
    beyond = []
    for fitted in (-1, degree - 2, degree - 1):
        rest = misfit(interior.rule, gradients, fitted, strengths)
        flux = np.einsum("kqij,kqj->kqi", tangents, rest)
        beyond.append(interior.mean(np.einsum("kqi,kqi->kq", flux, rest)))
    return abs(np.diff(np.column_stack(beyond), append=0))


def _outside(solution: Solution, fields: Fields) -> Floats:
    """The same for the air at each boundary facet, which a wave along it enters by its length over 2 pi."""
    boundary = solution.space.boundary
    air = surface_field(boundary, fields.phi, fields.g)
    by_degree = spectrum(air.rule, air.gradients, boundary.degree - 1)

    slopes = np.linalg.norm(boundary.hat_gradients, axis=2)
    widths = 1 / slopes.max(axis=1)
    depths = widths / (math.pi * boundary.degree)
    volumes = depths * boundary.areas
    energies = volumes[:, None] * by_degree
    # At a conductor the applied field cancels the tangential part of this one, and doubles the normal part.
    strengths = abs(air.normal) + np.linalg.norm(air.tangential, axis=2)
    # On a flat body across the applied field this one almost vanishes, and the whole flux does not.
    whole_flux = air.normal @ air.rule.weights + _incident_flux(solution, fields)
    density = np.maximum(strengths**2 @ air.rule.weights, whole_flux**2)
    return _columns(density, energies)


def _incident_flux(solution: Solution, fields: Fields) -> Floats:
    """Roughly the normal flux (facets,) of the outside sources, which Phi lacks."""
    boundary = solution.space.boundary
    facets = np.arange(len(boundary.facets))
    if fields.incident is None:
        middle = Rule(np.full((1, boundary.dimension), 1 / boundary.dimension), np.ones(1))
        return solution.discrete.phi0.on_facets(boundary, facets, middle)[:, 0]
    of_unit_flux = boundary.constant_flux(np.ones(len(facets))) @ boundary.mass
    return fields.incident[boundary.facets].sum(axis=1) / of_unit_flux[boundary.facets].sum(axis=1)


def _columns(density: Floats, energies: Floats) -> Floats:
    """Those of a `Profile`, from the energies (k, degrees) by rising degree."""
    top = energies[:, -1]
    below = energies[:, -2]
    return np.column_stack([density, top, below])
