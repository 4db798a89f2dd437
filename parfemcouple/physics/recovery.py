"""Gradients at points inside the bodies, smoother and closer to the truth than those of the cells."""

import numpy as np

from ..base.arrays import Floats, Ints, Mask
from ..coupled.problem import ProblemData
from ..coupled.solution import Solution
from ..mesh.location import locate
from ..parallel.exchange import add_up


def continuous_labels(problem: ProblemData) -> Mask:
    """Where the field cannot jump: it may with a formula's material, and across an inner electrode."""
    mesh = problem.mesh
    sides = [4 * each.cells.astype(np.int64) + each.sides for each in (mesh.tagged, mesh.boundary)]
    sheets = np.isin(mesh.tagged.labels, [n for each in problem.constraints for n in each.facet_labels])
    varying = [problem.laws[n].varies or problem.P[n].constant is None for n in range(len(mesh.bodies))]
    return ~np.array(varying) & np.isin(sides[0][sheets], sides[1]).all()


def recovered_gradients(solution: Solution, x: Floats, labels: Ints) -> Floats:
    """Interpolate the mean gradients around the nodes, at points x (k, d) in cells of these labels.

    A mean takes only cells of the point's own label, as the field jumps between materials. Collective.
    """
    mesh, piece = solution.mesh, solution.mesh.piece
    weighted = np.column_stack([solution.cell_gradients(), np.ones(len(piece.cells))])
    weighted *= solution.discrete.interior.measures[:, None]
    found = np.zeros((len(x), piece.dimension + 1))  # summed over the ranks that hold a point, and counted
    for label in np.unique(labels):
        chosen, points = np.flatnonzero(piece.labels == label), np.flatnonzero(labels == label)
        nodes, parts = piece.cells[chosen].ravel(), weighted[chosen].T.repeat(piece.dimension + 1, axis=1)
        sums = np.column_stack([np.bincount(nodes, part, len(piece.points)) for part in parts]).astype(float)
        sums = mesh.halo.extend(sums[: piece.owned_nodes])
        cells = piece.cells[chosen[chosen < piece.owned_cells]]
        holders, barycentric = locate(piece.points, cells, x[points])
        held = holders >= 0
        around = sums[cells[holders[held]]]
        found[points[held]] = np.einsum("kj,kjx->kx", barycentric[held], around / around[..., -1:])
    found = add_up(mesh.comm, found)
    return found[:, :-1] / found[:, -1:]
