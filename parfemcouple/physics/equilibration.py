"""The finite elements' flux, corrected so that it is conserved from cell to cell.

The flux of a Galerkin solution jumps across the faces, and is free of divergence only towards the
hat functions. So the jumps around each node add up to zero, and a correction within the node's
cells can remove that node's share of them. The corrected flux through a section depends on its
rim alone, and through a whole limb it is the weak residual. This is for 3D, and for f = 0.
Above order 1 the correction is small, and what it conserves is the flux through each whole face.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse

from ..base.arrays import Floats, Ints, Mask
from ..elements.quadrature import Rule, exact_rule
from ..fem.interior import Interior
from ..mesh.measure import Measure
from ..mesh.surface import vertices_of_sides
from ..spaces.space import Space
from .quantities import dot, following, scaled
from .recovery import node_numbers


class Patches(NamedTuple):
    """The cells around some nodes. A cell has a row for each of those among its vertices."""

    cells: Ints  # (k,)
    positions: Ints  # (k,) the node's among the cell's vertices
    centres: Ints  # (k,) the node
    others: Ints  # (k, 3) the cell's other vertices
    spokes: Floats  # (k, 3, 3) from the node to those


class HalfFaces(NamedTuple):
    """The faces at a node, each as one of its two neighbours sees it."""

    keys: Ints  # (k, 3) the node, and then the face's other two in ascending order
    outflows: Floats  # (k,) the node's share of the flux that leaves this neighbour
    conductances: Floats  # (k,) how readily this neighbour takes a correction


class Equilibration:
    """Finds the corrections for a flux with `samples` in the owned and ghost cells.

    `on_boundary` (facets, 3) is what leaves through each facet, shared among its vertices.
    """

    def __init__(self, space: Space, interior: Interior, samples: Floats, on_boundary: Floats) -> None:
        self._space = space
        self._piece = space.piece
        self._interior = interior
        self._samples = samples
        self._on_boundary = on_boundary
        self._numbers = node_numbers(self._piece)

    def own_outflows(self, cells: Ints) -> Floats:
        """This rank's summand (k, 4) of the correction's flux out of each side of some cells."""
        piece = self._piece
        nodes = np.zeros(len(piece.points), bool)
        nodes[piece.cells[cells, :4]] = True
        nodes[piece.owned_nodes :] = False
        outflows = np.zeros((len(piece.cells), 4))
        if nodes.any():
            patches = self._patches(nodes)
            shares, sources = self._shares(patches)
            inner = self._faces_of_cells(patches, shares)
            outer = self._faces_of_air(nodes)
            columns = zip(inner, outer)
            faces = HalfFaces(*map(np.concatenate, columns))
            _, one_in_each = np.unique(patches.centres, return_index=True)
            corrections = _balancing_outflows(faces, sources, one_in_each)
            sides = (patches.cells[:, None], _sides(patches.positions))
            np.add.at(outflows, sides, corrections)
        return outflows[cells]

    def _patches(self, nodes: Mask) -> Patches:
        piece = self._piece
        vertices = piece.cells[:, :4]
        cells, positions = np.nonzero(nodes[vertices])
        centres = vertices[cells, positions]
        others = vertices_of_sides(vertices[cells], positions)
        spokes = piece.points[others] - piece.points[centres, None]
        return Patches(cells, positions, centres, others, spokes)

    def _shares(self, patches: Patches) -> tuple[Floats, Floats]:
        """The moments with the node's hat function of the outflow (k, 3), and of the divergence (k,)."""
        cells, rows = np.unique(patches.cells, return_inverse=True)
        samples = self._samples[cells]
        if self._space.order == 1:
            samples = self._interior.resolved(samples)
        rule = exact_rule(2, self._space.order + 1)
        moments = np.empty((len(cells), 4, 4))  # by side and vertex
        embeddings = np.eye(4)[_sides(np.arange(4))]
        for side, embedding in enumerate(embeddings):
            on_side = Rule(rule.barycentric @ embedding, rule.weights)
            measure = self._piece.measure(cells, on_side)
            shape = (len(cells), *on_side.barycentric.shape)
            points = np.broadcast_to(on_side.barycentric, shape)
            flux = self._interior.fitted(samples, points)
            inflow = _along_hats(measure, flux)[..., side]
            moments[:, side] = -3 * (measure.weights * inflow) @ on_side.barycentric
        touching_sides = _sides(patches.positions)
        shares = moments[rows[:, None], touching_sides, patches.positions[:, None]]

        measure = self._piece.measure(cells, self._interior.rule)
        along_hats = _along_hats(measure, samples)
        weak = (measure.weights[..., None] * along_hats).sum(axis=1)
        divergences = shares.sum(axis=1) - weak[rows, patches.positions]
        return shares, divergences

    def _faces_of_cells(self, patches: Patches, outflows: Floats) -> HalfFaces:
        """Three for each cell. Face j lies opposite the end of spoke j."""
        cells = patches.cells
        first = following(patches.spokes, axis=1)
        second = following(first, axis=1)
        areas = np.cross(first, second) / 2

        tensors = self._interior.tangent()
        traces = np.einsum("kii->k", tensors.table)
        at_points = traces[tensors.rows[cells]]
        stiffness = at_points.reshape(len(cells), -1).mean(axis=1)
        stiffness /= self._interior.measures[cells]
        conductances = scaled(stiffness, dot(areas, areas))
        centres = self._numbers[patches.centres, None]
        keys = _keys(centres, self._numbers[patches.others])
        return HalfFaces(keys, outflows.ravel(), conductances.ravel())

    def _faces_of_air(self, nodes: Mask) -> HalfFaces:
        """The air's flux is given, so it takes no correction."""
        boundary = self._space.boundary
        corners = boundary.nodes[boundary.vertices]
        wanted = np.isin(corners, self._numbers[nodes])
        keys = _keys(corners, corners)[wanted.ravel()]
        outflows = -self._on_boundary[wanted]
        return HalfFaces(keys, outflows, np.zeros_like(outflows))


def _sides(positions: Ints) -> Ints:
    """A cell's other three vertices (k, 3), which are also the sides that hold the given one."""
    return (positions[:, None] + np.arange(1, 4)) % 4


def _along_hats(measure: Measure, flux: Floats) -> Floats:
    """The products (k, q, 4) of a flux with the gradients of the vertices' hat functions."""
    slopes = dot(measure.inverse_jacobians, flux[:, :, None])
    return np.concatenate([-slopes.sum(axis=2, keepdims=True), slopes], axis=2)


def _keys(centres: Ints, triples: Ints) -> Ints:
    """For each entry of `triples` (k, 3), a row with its centre and the triple's other two entries."""
    first = following(triples, axis=1)
    second = following(first, axis=1)
    lower = np.minimum(first, second)
    higher = np.maximum(first, second)
    columns = np.broadcast_arrays(centres, lower, higher)
    return np.stack(columns, axis=2).reshape(-1, 3)


def _partners(keys: Ints) -> Ints:
    """The other row with the same key."""
    order = np.lexsort(keys.T)
    first, second = order.reshape(-1, 2).T
    partners = np.empty_like(order)
    partners[first] = second
    partners[second] = first
    return partners


def _balancing_outflows(faces: HalfFaces, sources: Floats, grounded: Ints) -> Floats:
    """The least outflows (count, 3) that cancel the faces' jumps and the cells' `sources` (count,).

    The first 3 `count` half faces are those of the cells. A patch is a network of resistors, in
    which the cell `grounded` fixes the potential.
    """
    from scipy.sparse.linalg import splu

    count = len(sources)
    own = np.arange(3 * count)
    partners = _partners(faces.keys)[own]
    here = faces.conductances[own]
    there = faces.conductances[partners]
    shares = here / (here + there)
    jumps = faces.outflows[own] + faces.outflows[partners]
    outflows = -shares * jumps

    in_series = shares * there
    cells = own // 3
    is_inner = partners < len(own)
    across = np.where(is_inner, partners // 3, cells)
    diagonal = np.bincount(cells, in_series)
    diagonal[grounded] += here[3 * grounded]
    entries = in_series, (cells, across)
    coupling = scipy.sparse.csc_matrix(entries, (count, count))
    laplacian = scipy.sparse.diags(diagonal, format="csc") - coupling
    excess = np.bincount(cells, outflows) + sources
    potentials = splu(laplacian).solve(-excess)
    drops = potentials[cells] - potentials[across]
    outflows += in_series * drops
    return outflows.reshape(count, 3)
