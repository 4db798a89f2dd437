"""How much of the error at a sharp edge comes from a field that varies along that edge.

Edge layers make cells thin across an edge, and leave them as long as they were. So they cannot mend
an edge that passes another body's corner, or a saturated spot, until its cells have been made shorter.
"""

from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats, Ints
from ..coupled.solution import Solution
from ..elements.modes import modes
from ..elements.simplex import side_vertices
from ..mesh.ridges import Ridges, edge_keys
from .surface_field import surface_field


class Lengthwise(NamedTuple):
    """For each edge of each boundary triangle. There are none in 2D, or at order 1."""

    keys: Ints  # as `edge_keys` gives them
    cells: Ints  # the cell behind the triangle
    shares: Floats  # of the gradient's part of highest degree, which does not depend on the distance alone

    def of_chains(self, ridges: Ridges, errors: Floats) -> Floats:
        """The mean share on each chain of ridges, with the cells' `errors` as weights."""
        ridge_keys = edge_keys(ridges.nodes[:, 0], ridges.nodes[:, -1])
        order = np.argsort(ridge_keys)
        on_ridges = np.isin(self.keys, ridge_keys)
        places = np.searchsorted(ridge_keys, self.keys[on_ridges], sorter=order)
        chains = ridges.chains[order[places]]
        weights = errors[self.cells[on_ridges]]
        count = ridges.chains.max() + 1
        totals = np.bincount(chains, weights, count)
        return np.bincount(chains, weights * self.shares[on_ridges], count) / np.where(totals > 0, totals, 1)


def lengthwise_of(solution: Solution) -> Lengthwise:
    """From the field in the air beside the surface. It does not communicate."""
    boundary = solution.space.boundary
    degree = boundary.degree
    if boundary.dimension == 2 or degree == 1 or not solution.mesh.whole:
        return Lengthwise(np.empty(0, int), np.empty(0, int), np.empty(0))
    air = surface_field(boundary, solution.phi, solution.g)
    rule = air.rule

    # With the roots of the weights in all samples, sums are integrals.
    roots = np.sqrt(rule.weights)[:, None]
    lower_modes = roots * modes(2, degree - 2).values(rule.barycentric)

    def top_part(samples: Floats) -> Floats:
        return roots * samples - lower_modes @ (lower_modes.T @ (roots * samples))

    tops = top_part(air.gradients)
    across = top_part(rule.barycentric ** (degree - 1))  # a column for the distance from each edge
    across /= np.linalg.norm(across, axis=0)
    energies = (tops**2).sum(axis=(1, 2))[:, None]
    crosswise = ((across.T @ tops) ** 2).sum(axis=2)
    shares = (energies - crosswise) / np.where(energies > 0, energies, 1)

    straight = solution.mesh.boundary
    ends = straight.nodes[straight.facets][:, side_vertices(np.arange(3), 3)]
    keys = edge_keys(ends[..., 0], ends[..., 1])
    return Lengthwise(keys.ravel(), boundary.cells.repeat(3), shares.ravel())
