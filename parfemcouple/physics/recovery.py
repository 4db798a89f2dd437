"""Gradients at points inside the bodies, smoother and closer to the truth than those of the cells."""

from collections.abc import Callable
from functools import partial

import numpy as np

from ..base.arrays import Floats, Ints, Mask
from ..coupled.problem import ProblemData
from ..coupled.solution import Solution
from ..data.fields import Sample
from ..fem.interior import chunks
from ..mesh.location import locate
from ..mesh.piece import Piece
from ..parallel.exchange import add_up, gather
from ..parallel.failure import agreed
from ..spaces.constraints import side_keys
from .quantities import lengths, scaled
from .uniformity import ROUNDING

HALVINGS = 12  # of the path between two cells; a change that survives them all is a jump
NEARLY_HALF = np.sqrt(0.24)  # the exact middle may lie on the jump, where sign() splits it in two
SURVIVING = 0.75  # the share of a change that one half must keep; a smooth change is shared evenly


def recovered_gradients(solution: Solution, x: Floats, labels: Ints, in_cells: Floats) -> Floats:
    """Interpolate the mean gradients around the nodes. Collective.

    A mean takes only cells of the point's own label, as the field jumps between materials. Beside
    any other jump the cell's own gradient is kept.

    Args:
        solution: The solution.
        x: Points (k, d) inside the bodies.
        labels: Those of the cells that hold them.
        in_cells: The gradients (k, d) in those cells.
    """
    mesh = solution.mesh
    piece = mesh.piece
    gradients = solution.cell_gradients()
    sums = np.zeros_like(x)  # over the ranks that hold a point
    counts = np.zeros(len(x))
    originals = solution.mesh.original_labels
    for label in np.unique(labels):
        is_alike = originals[piece.labels] == originals[label]
        cells = np.flatnonzero(is_alike)
        means = _means_around_nodes(solution, gradients, cells)
        means *= piece.revolution.parities(piece.points)[1]  # the cells beyond the axis count too
        if piece.revolution.is_azimuthal:  # on the axis the field is twice u, which no mean improves
            means[piece.points[:, 0] <= 0] = np.nan
        means[_nodes_at_jumps(solution, label)] = np.nan
        owned_cells = cells[cells < piece.owned_cells]
        owned = piece.cells[owned_cells]
        rows = np.flatnonzero(labels == label)
        holders, barycentric = locate(piece.points, owned, x[rows])
        held = holders >= 0
        at_corners = means[owned[holders[held]]]
        rows = rows[held]
        shares = scaled(barycentric[held], at_corners)
        sums[rows] = shares.sum(axis=1)
        counts[rows] = 1
    add_up(mesh.comm, sums)
    add_up(mesh.comm, counts)
    recovered = scaled(1 / counts, sums)
    beside_jump = np.isnan(recovered)
    return np.where(beside_jump, in_cells, recovered)


def node_numbers(piece: Piece) -> Ints:
    """The number in the whole mesh of each owned and ghost node."""
    owned = piece.first_node + np.arange(piece.owned_nodes)
    return np.concatenate([owned, piece.ghost_nodes])


def neighbouring_cells(piece: Piece) -> tuple[Ints, Ints, Ints]:
    """For each owned inner facet: the lower of its cells, which side of that it is, and the other."""
    owned = np.arange(piece.owned_cells)
    cells, sides = np.nonzero(piece.neighbours > owned[:, None])
    return cells, sides, piece.neighbours[cells, sides]


def _means_around_nodes(solution: Solution, values: Floats, cells: Ints) -> Floats:
    """The mean of the values in these cells around each owned and ghost node. Collective."""
    piece = solution.mesh.piece
    nodes = piece.cells[cells].ravel()
    measures = solution.discrete.interior.measures[cells]

    def around(weights: Floats) -> Floats:
        at_corners = weights.repeat(piece.dimension + 1)
        sums = np.bincount(nodes, at_corners, len(piece.points))
        return sums[: piece.owned_nodes]

    volumes = around(measures)
    volumes[volumes == 0] = 1  # at the nodes of other labels
    in_cells = scaled(measures, values[cells])
    integrals = [around(column) for column in in_cells.T]
    means = scaled(1 / volumes, np.column_stack(integrals))
    return solution.mesh.halo.extend(means)


def _nodes_at_jumps(solution: Solution, label: int) -> Mask:
    """The nodes of electrodes inside the mesh, and those beside a jump of a label's data. Collective."""
    problem = solution.problem
    mesh = solution.mesh
    numbers = node_numbers(mesh.piece)
    found = [_inner_electrode_nodes(solution)]
    if problem.laws[label].varies or problem.P[label].constant is None:
        with agreed(mesh.comm):
            cells = _cells_at_jumps(problem, label)
        nodes = mesh.piece.cells[cells]
        own = numbers[nodes].ravel()
        found.append(gather(mesh.comm, own, root_only=False))
    return np.isin(numbers, np.concatenate(found))


def _inner_electrode_nodes(solution: Solution) -> Ints:
    tagged = solution.mesh.tagged
    boundary = solution.mesh.boundary
    tagged_sides = side_keys(tagged.cells, tagged.sides)
    outer_sides = side_keys(boundary.cells, boundary.sides)
    outer = np.isin(tagged_sides, outer_sides)
    inner = solution.discrete.constrained.tagged & ~outer
    return tagged.nodes[inner].ravel()


def _cells_at_jumps(problem: ProblemData, label: int) -> Ints:
    """The cells between whose centroids the material or the polarisation of a label jumps."""
    piece = problem.mesh.piece
    first, _, second = neighbouring_cells(piece)
    within = piece.labels[first] == label
    within &= piece.labels[second] == label
    jumping = np.zeros_like(within)
    for pairs in chunks(np.flatnonzero(within)):
        starts = piece.corners(first[pairs]).mean(axis=1)
        ends = piece.corners(second[pairs]).mean(axis=1)
        for data in (_material, _polarisation):
            of_label = partial(data, problem, label)
            jumping[pairs] |= _jumps_between(of_label, starts, ends)
    return np.append(first[jumping], second[jumping])


def _material(problem: ProblemData, label: int, x: Floats) -> Floats:
    law = problem.laws[label]
    tensors = law.tangent(x, np.zeros_like(x))
    return tensors.reshape(len(x), -1)


def _polarisation(problem: ProblemData, label: int, x: Floats) -> Floats:
    return problem.P[label](Sample(x))


def _jumps_between(data: Callable[[Floats], Floats], starts: Floats, ends: Floats) -> Mask:
    """Which segments cross a jump of the data. Each is halved towards the larger change."""
    jumping = np.ones(len(starts), bool)
    at_starts = data(starts)
    at_ends = data(ends)
    for _ in range(HALVINGS):
        middles = starts + NEARLY_HALF * (ends - starts)
        at_middles = data(middles)
        changes = lengths(at_ends - at_starts)
        first_half = lengths(at_middles - at_starts)
        second_half = lengths(at_ends - at_middles)
        larger_half = np.maximum(first_half, second_half)
        kept = larger_half > SURVIVING * changes
        kept &= changes > ROUNDING * lengths(at_middles)
        jumping[np.flatnonzero(jumping)] = kept
        if not kept.any():
            break
        in_first = (first_half > second_half)[:, None]
        starts = np.where(in_first, starts, middles)[kept]
        ends = np.where(in_first, middles, ends)[kept]
        at_starts = np.where(in_first, at_starts, at_middles)[kept]
        at_ends = np.where(in_first, at_middles, at_ends)[kept]
    return jumping
