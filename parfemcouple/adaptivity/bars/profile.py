"""How strong and how rough a solution or a dual one is in each cell, in terms of its energy."""

import math
from typing import NamedTuple

import numpy as np

from ...base.arrays import Floats
from ...coupled.dual import Fields, mean_tangents
from ...coupled.solution import Solution
from ...elements.modes import spectrum
from ...elements.quadrature import exact_rule
from ...parallel.exchange import gather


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
    if solution.mesh.whole:
        columns = np.vstack([columns, _outside(solution, fields)])
    return Profile(*columns.T)


def _inside(solution: Solution, fields: Fields, with_polarisation: bool) -> Floats:
    """The columns of a `Profile` for the owned cells."""
    discrete = solution.discrete
    interior = discrete.interior
    space = solution.space
    determinants = np.linalg.det(mean_tangents(solution))
    coefficients = abs(determinants) ** (1 / space.dimension)
    values = space.halo.extend(fields.u)
    gradients = interior.gradients(values)
    if fields.circulating is not None:
        gradients += fields.circulating
    squares = spectrum(interior.rule, gradients, space.order - 1)
    by_degree = coefficients[:, None] * squares
    density = by_degree.sum(axis=1)
    if with_polarisation and discrete.polarisation is not None:
        strengths = (discrete.polarisation**2).sum(axis=2)
        density += interior.mean(strengths) / coefficients
    energies = interior.measures[:, None] * by_degree
    columns = _columns(density, energies)
    return columns[: space.piece.owned_cells]


def _outside(solution: Solution, fields: Fields) -> Floats:
    """The same for the air at each boundary facet, which a wave along it enters by its length over 2 pi."""
    boundary = solution.space.boundary
    everywhere = slice(None)
    rule = exact_rule(boundary.dimension - 1, 2 * boundary.degree)
    measure = boundary.measure(everywhere, rule)
    normal = boundary.flux_values(fields.phi, everywhere, measure)
    tangential = measure.gradient(fields.g[boundary.facets])
    gradients = tangential + normal[..., None] * measure.normals
    by_degree = spectrum(rule, gradients, boundary.degree - 1)

    slopes = np.linalg.norm(boundary.hat_gradients, axis=2)
    widths = 1 / slopes.max(axis=1)
    depths = widths / (math.pi * boundary.degree)
    volumes = depths * boundary.areas
    energies = volumes[:, None] * by_degree
    # At a conductor the applied field cancels the tangential part of this one, and doubles the normal part.
    strengths = abs(normal) + np.linalg.norm(tangential, axis=2)
    return _columns(strengths**2 @ rule.weights, energies)


def _columns(density: Floats, energies: Floats) -> Floats:
    """Those of a `Profile`, from the energies (k, degrees) by rising degree."""
    top = energies[:, -1]
    below = energies[:, -2]
    return np.column_stack([density, top, below])
