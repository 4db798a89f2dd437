"""The estimator's term on planes that the flux must not cross."""

import numpy as np

from ..base.arrays import Floats
from ..coupled.solution import Solution
from ..elements.quadrature import exact_rule
from ..mesh.surface import area_vectors, vertices_of_sides

# The flux jumps to its image by twice its normal part, and each of the two cells has half of that squared.
SHARE_OF_JUMP = 2


def plane_residuals(solution: Solution, flux: Floats) -> Floats:
    """For each owned cell, its share of the squared jump indicators between it and its mirror images."""
    space = solution.space
    piece = space.piece
    dimension = space.dimension
    indicators = np.zeros(piece.owned_cells)
    is_free = ~solution.discrete.constrained.sides()
    is_outer = piece.neighbours < 0
    cells, sides = np.nonzero(is_outer & is_free)
    cell_vertices = piece.cells[cells, : dimension + 1]
    vertices = vertices_of_sides(cell_vertices, sides)
    rule = exact_rule(dimension - 1, 2 * space.order)
    for mirror in solution.mesh.mirrors:
        holds_node = mirror.holds(piece.points, piece.cells)
        in_plane = holds_node[vertices].all(axis=1)
        if mirror.sign < 0 or not in_plane.any():
            continue
        behind = cells[in_plane]
        facets = vertices[in_plane]
        places = piece.places_of(facets, behind)
        embeddings = np.eye(dimension + 1)[places]
        barycentric = rule.barycentric @ embeddings
        values = solution.discrete.interior.fitted(flux[behind], barycentric)
        normal_flux = values[..., mirror.axis]
        weights = piece.revolution.swept(rule.weights, rule.points(piece.points[facets]))
        squares = (normal_flux**2 * weights).sum(axis=1)
        areas = area_vectors(piece.points[facets])
        measures = np.linalg.norm(areas, axis=1)
        widths = measures ** (1 / (dimension - 1)) / space.order
        shares = SHARE_OF_JUMP * widths * measures * squares
        np.add.at(indicators, behind, shares)
    return indicators
