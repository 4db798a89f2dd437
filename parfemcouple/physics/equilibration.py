"""The finite elements' flux, corrected so that it is conserved from cell to cell.

The flux of a Galerkin solution jumps across the faces, and is free of divergence only towards the
hat functions. So the jumps around each node add up to zero, and a correction within the node's
cells can remove that node's share of them. The corrected flux through a section depends on its
rim alone, and through a whole limb it is the weak residual. This is for 3D, and for f = 0.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse

from ..base.arrays import Floats, Ints, Mask
from ..coupled.solution import Solution
from ..parallel.exchange import add_up
from .layers import normal_flux
from .recovery import node_numbers

_OTHERS = np.array([[1, 2, 3], [2, 3, 0], [3, 0, 1], [0, 1, 2]])  # the corners of the face opposite each


class HalfFaces(NamedTuple):
    """The faces at a node, each as one of its two neighbours sees it."""

    keys: Ints  # (k, 3) the node, and then the face's other two in ascending order
    outflows: Floats  # (k,) the node's share of the flux that leaves this neighbour
    conductances: Floats  # (k,) how readily this neighbour takes a correction


class ConservedFlux:
    """Collective to build.

    `in_cells` is the mean flux in the owned and ghost cells. `on_boundary` (facets, 3) is what
    leaves through each facet, shared among its nodes.
    """

    def __init__(self, solution: Solution) -> None:
        discrete = solution.discrete
        self._mesh = solution.mesh
        self._interior = discrete.interior
        self._numbers = node_numbers(self._mesh.piece)
        self.in_cells = discrete.interior.mean(discrete.flux(solution.gradient_samples()))
        self.on_boundary = self._balanced(normal_flux(solution))

    def _balanced(self, densities: Floats) -> Floats:
        """The air's normal flux, changed around each node so that it equals the weak residual."""
        mesh = self._mesh
        boundary = mesh.boundary
        on_boundary, in_piece = mesh.piece.own_nodes(boundary.nodes)
        residuals = np.zeros(len(boundary.nodes))
        residuals[on_boundary] = self._interior.weak_flux(self.in_cells[:, None])[in_piece]
        add_up(mesh.comm, residuals)

        nodes = boundary.facets.ravel()
        areas = boundary.measures.repeat(3) / 3
        outflows = areas * densities.repeat(3)
        missing = (residuals - np.bincount(nodes, outflows)) / np.bincount(nodes, areas)
        return (outflows + areas * missing[nodes]).reshape(-1, 3)

    def own_part(self, cells: Ints) -> Floats:
        """This rank's summand (k, 3) of the conserved flux in some distinct owned and ghost cells."""
        piece = self._mesh.piece
        nodes = np.zeros(len(piece.points), bool)
        nodes[piece.cells[cells]] = True
        nodes[piece.owned_nodes :] = False
        flux = np.zeros_like(self.in_cells)
        flux[: piece.owned_cells] = self.in_cells[: piece.owned_cells]
        if nodes.any():
            np.add.at(flux, *self._corrections(nodes))
        return flux[cells]

    def _corrections(self, nodes: Mask) -> tuple[Ints, Floats]:
        """For each cell around each of some owned nodes: the cell, and a constant vector."""
        piece = self._mesh.piece
        cells, positions = np.nonzero(nodes[piece.cells])
        centres = piece.cells[cells, positions]
        others = piece.cells[cells[:, None], _OTHERS[positions]]
        spokes = piece.points[others] - piece.points[centres, None]
        inner = self._faces_of_cells(cells, centres, others, spokes)
        outer = self._faces_of_air(nodes)
        faces = HalfFaces(*map(np.concatenate, zip(inner, outer)))
        _, one_in_each_patch = np.unique(centres, return_index=True)
        outflows = _balancing_outflows(faces, len(cells), one_in_each_patch)
        volumes = self._interior.measures[cells, None]
        return cells, -np.einsum("kj,kjx->kx", outflows, spokes) / (3 * volumes)

    def _faces_of_cells(self, cells: Ints, centres: Ints, others: Ints, spokes: Floats) -> HalfFaces:
        """Three for each cell. Face j lies opposite the end of spoke j."""
        following = np.roll(spokes, -1, axis=1)
        areas = np.cross(following, np.roll(spokes, -2, axis=1)) / 2
        areas *= -np.sign(np.einsum("kjx,kjx->kj", areas, spokes))[..., None]
        outflows = np.einsum("kjx,kx->kj", areas, self.in_cells[cells]) / 3
        tensors = self._interior.tangent()
        stiffness = np.einsum("kii->k", tensors.table[tensors.rows[cells]])
        conductances = (areas**2).sum(axis=2) * (stiffness / self._interior.measures[cells])[:, None]
        keys = _keys(self._numbers[centres, None], self._numbers[others])
        return HalfFaces(keys, outflows.ravel(), conductances.ravel())

    def _faces_of_air(self, nodes: Mask) -> HalfFaces:
        """The air's flux is given, so it takes no correction."""
        boundary = self._mesh.boundary
        corners = boundary.nodes[boundary.facets]
        wanted = np.isin(corners, self._numbers[nodes])
        keys = _keys(corners, corners)[wanted.ravel()]
        return HalfFaces(keys, -self.on_boundary[wanted], np.zeros(len(keys)))


def _keys(centres: Ints, triples: Ints) -> Ints:
    """For each entry of `triples` (k, 3), a row with its centre and the triple's other two entries."""
    first = np.roll(triples, -1, axis=1)
    second = np.roll(triples, -2, axis=1)
    columns = np.broadcast_arrays(centres, np.minimum(first, second), np.maximum(first, second))
    return np.stack(columns, axis=2).reshape(-1, 3)


def _balancing_outflows(faces: HalfFaces, count: int, grounded: Ints) -> Floats:
    """The least outflows (count, 3) that cancel the faces' jumps and add up to zero in each cell.

    The first 3 `count` half faces are those of the cells. A patch is a network of resistors, in
    which the cell `grounded` fixes the potential.
    """
    from scipy.sparse.linalg import splu

    pairs = np.lexsort(faces.keys.T).reshape(-1, 2)
    partners = np.empty(pairs.size, int)
    partners[pairs] = pairs[:, ::-1]
    own = np.arange(3 * count)
    partners = partners[own]

    shares = faces.conductances[own] / (faces.conductances[own] + faces.conductances[partners])
    outflows = -shares * (faces.outflows[own] + faces.outflows[partners])
    series = shares * faces.conductances[partners]
    cells = own // 3
    across = np.where(partners < len(own), partners // 3, cells)

    diagonal = np.bincount(cells, series)
    diagonal[grounded] += faces.conductances[3 * grounded]
    coupling = scipy.sparse.csc_matrix((series, (cells, across)), (count, count))
    laplacian = scipy.sparse.diags(diagonal, format="csc") - coupling
    potentials = splu(laplacian).solve(-np.bincount(cells, outflows))
    outflows += series * (potentials[cells] - potentials[across])
    return outflows.reshape(count, 3)
