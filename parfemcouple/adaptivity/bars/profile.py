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
    """For each cell of the whole mesh, with the air beside its boundary facets. Only rank 0's has entries.

    The gradient of a solution of order p is split by polynomial degree. The part of degree p - 1 is
    what the order below lacks, and so is about that order's error.
    """

    density: Floats  # the energy per volume
    top: Floats  # the energy of the part of degree p - 1
    below: Floats  # that of degree p - 2

    def scaled(self, factor: float) -> "Profile":
        """That of the same fields times a number."""
        return Profile(*(factor**2 * energies for energies in self))


def profile_of(solution: Solution, dual: Fields | None = None) -> Profile:
    """Of a solution above order 1, or of a dual solution on its space. Collective."""
    fields = dual or Fields(solution.u, solution.phi, solution.g, solution.discrete.circulating)
    inside = _inside(solution, fields, with_polarisation=dual is None)
    columns = gather(solution.mesh.comm, inside)
    if solution.mesh.whole:
        np.add.at(columns, solution.space.boundary.cells, _outside(solution, fields))
    return Profile(*columns.T)


def _inside(solution: Solution, fields: Fields, with_polarisation: bool) -> Floats:
    """The columns of a `Profile` for the owned cells."""
    discrete = solution.discrete
    interior = discrete.interior
    space = solution.space
    coefficients = abs(np.linalg.det(mean_tangents(solution))) ** (1 / space.dimension)
    gradients = interior.gradients(space.halo.extend(fields.u))
    if fields.circulating is not None:
        gradients += fields.circulating
    by_degree = coefficients[:, None] * spectrum(interior.rule, gradients, space.order - 1)
    density = by_degree.sum(axis=1)
    if with_polarisation and discrete.polarisation is not None:
        density += interior.mean((discrete.polarisation**2).sum(axis=2)) / coefficients
    energies = interior.measures[:, None] * by_degree
    columns = np.column_stack([density, energies[:, -1], energies[:, -2]])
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

    widths = 1 / np.linalg.norm(boundary.hat_gradients, axis=2).max(axis=1)
    depths = widths / (math.pi * boundary.degree)
    energies = (depths * boundary.measures)[:, None] * by_degree
    return np.column_stack([by_degree.sum(axis=1), energies[:, -1], energies[:, -2]])
