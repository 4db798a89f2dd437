"""Indicators for the error of flat facets on a curved shape, which no residual sees.

Between a facet and the true surface lies a sliver of the wrong material, in which the field is wrong
by about its own size. So the sliver's measure, times the squared field on either side, is a part of
the squared error. It falls like h^2, as the residuals' parts do at order 1.
"""

from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats
from ..coupled.solution import Solution
from ..mesh.slivers import Slivers, slivers_of
from ..parallel import exchange
from ..parallel.failure import from_root
from ..parallel.mesh import Mesh

# The residual indicators add up to about five times the error. The slivers' are raised to match.
EFFECTIVITY = 5.0


class Faceting(NamedTuple):
    """Squared indicators, laid out as in an `Estimate`."""

    on_interfaces: Floats  # (owned cells, d + 1)
    on_boundary: Floats  # (boundary facets,)
    total: float  # of all ranks


def faceting_indicators(solution: Solution, gradients: Floats, flux: Floats) -> Faceting | None:
    """None unless the solution is of order 1, on a curved shape. Collective.

    Args:
        solution: On any mesh.
        gradients: Samples of grad U.
        flux: Samples of A(grad U) - P.
    """
    if solution.space.order > 1:
        return None
    mesh = solution.mesh
    slivers = mesh.keep("slivers", None, lambda: _slivers(mesh))
    if slivers is None:
        return None
    piece = mesh.piece
    boundary = mesh.boundary
    side_count = mesh.dimension + 1
    measures = np.zeros((piece.owned_cells, side_count))
    rows, cells = piece.own_cells(slivers.cells)
    sliver_sides = slivers.sides[rows]
    measures[cells, sliver_sides] = EFFECTIVITY**2 * slivers.measures[rows]

    interior = solution.discrete.interior
    mean_gradients = interior.mean(gradients)
    mean_flux = interior.mean(flux)
    squares = _squares(mean_gradients) + _squares(mean_flux)
    on_sides = measures * squares[: piece.owned_cells, None]

    facets, cells = piece.own_cells(boundary.cells)
    sides = boundary.sides[facets]
    outside = measures[cells, sides] * solution.phi[facets] ** 2
    on_boundary = np.zeros(len(boundary.cells))
    on_boundary[facets] = on_sides[cells, sides] + outside
    on_boundary = exchange.add_up(mesh.comm, on_boundary)
    on_sides[cells, sides] = 0
    on_interfaces = exchange.total(mesh.comm, on_sides.sum())
    total = on_interfaces + on_boundary.sum()
    return Faceting(on_sides, on_boundary, total)


def _slivers(mesh: Mesh) -> Slivers | None:
    def find() -> Slivers | None:
        straight = mesh.require_whole().at_order(1)
        return slivers_of(straight)

    return from_root(mesh.comm, find)


def _squares(vectors: Floats) -> Floats:
    return np.einsum("kx,kx->k", vectors, vectors)
