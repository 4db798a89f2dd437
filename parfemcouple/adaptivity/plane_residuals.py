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
    cells, sides = np.nonzero((piece.neighbours < 0) & is_free)
    vertices = vertices_of_sides(piece.cells[cells, : dimension + 1], sides)
    rule = exact_rule(dimension - 1, 2 * space.order)
    for mirror in solution.mesh.mirrors:
        in_plane = mirror.holds(piece.points, piece.cells)[vertices].all(axis=1)
        if mirror.sign < 0 or not in_plane.any():
            continue
        behind = cells[in_plane]
        embeddings = np.eye(dimension + 1)[piece.places_of(vertices[in_plane], behind)]
        values = solution.discrete.interior.fitted(flux[behind], rule.barycentric @ embeddings)
        squares = (values[..., mirror.axis] ** 2 * rule.weights).sum(axis=1)
        measures = np.linalg.norm(area_vectors(piece.points[vertices[in_plane]]), axis=1)
        widths = measures ** (1 / (dimension - 1)) / space.order
        np.add.at(indicators, behind, SHARE_OF_JUMP * widths * measures * squares)
    return indicators
