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
from ..mesh.surface import vertices_of_sides
from .label_surfaces import at_nodes
from .layers import normal_flux
from .quantities import dot, following, scaled
from .recovery import node_numbers


class Patches(NamedTuple):
    """The cells around some nodes. A cell has a row for each of those among its vertices."""

    cells: Ints  # (k,)
    centres: Ints  # (k,) the node
    others: Ints  # (k, 3) the cell's other vertices
    spokes: Floats  # (k, 3, 3) from the node to those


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
        self._space = solution.space
        self._piece = solution.mesh.piece
        self._interior = discrete.interior
        self._numbers = node_numbers(self._piece)
        samples = discrete.flux(solution.gradient_samples())
        self.in_cells = self._interior.mean(samples)
        residuals = self._interior.weak_flux(samples)
        self.on_boundary = self._balanced(normal_flux(solution), residuals)

    def _balanced(self, densities: Floats, residuals: Floats) -> Floats:
        """The air's normal flux, changed around each node so that it equals the weak residual."""
        boundary = self._mesh.boundary
        nodes = boundary.facets.ravel()
        areas = boundary.measures.repeat(3) / 3
        outflows = areas * densities.repeat(3)
        wanted = at_nodes(self._space, residuals, boundary.nodes)
        missing = wanted - np.bincount(nodes, outflows)
        missing /= np.bincount(nodes, areas)
        outflows += areas * missing[nodes]
        return outflows.reshape(-1, 3)

    def own_part(self, cells: Ints) -> Floats:
        """This rank's summand (k, 3) of the conserved flux in some distinct owned and ghost cells."""
        piece = self._piece
        nodes = np.zeros(len(piece.points), bool)
        nodes[piece.cells[cells]] = True
        nodes[piece.owned_nodes :] = False
        flux = self.in_cells.copy()
        flux[piece.owned_cells :] = 0
        if nodes.any():
            patches = self._patches(nodes)
            corrections = self._corrections(patches, nodes)
            np.add.at(flux, patches.cells, corrections)
        return flux[cells]

    def _patches(self, nodes: Mask) -> Patches:
        piece = self._piece
        cells, positions = np.nonzero(nodes[piece.cells])
        centres = piece.cells[cells, positions]
        others = vertices_of_sides(piece.cells[cells], positions)
        spokes = piece.points[others] - piece.points[centres, None]
        return Patches(cells, centres, others, spokes)

    def _corrections(self, patches: Patches, nodes: Mask) -> Floats:
        """A constant vector for each row of the patches around these owned nodes."""
        inner = self._faces_of_cells(patches)
        outer = self._faces_of_air(nodes)
        faces = HalfFaces(*map(np.concatenate, zip(inner, outer)))
        _, one_in_each = np.unique(patches.centres, return_index=True)
        outflows = _balancing_outflows(faces, len(patches.cells), one_in_each)
        volumes = self._interior.measures[patches.cells]
        moments = scaled(outflows, patches.spokes).sum(axis=1)
        return scaled(-1 / (3 * volumes), moments)

    def _faces_of_cells(self, patches: Patches) -> HalfFaces:
        """Three for each cell. Face j lies opposite the end of spoke j."""
        cells = patches.cells
        first = following(patches.spokes, axis=1)
        second = following(first, axis=1)
        areas = np.cross(first, second) / 2
        inwards = np.sign(dot(areas, patches.spokes))
        areas = scaled(-inwards, areas)
        outflows = dot(areas, self.in_cells[cells, None]) / 3

        tensors = self._interior.tangent()
        traces = np.einsum("kii->k", tensors.table)
        stiffness = traces[tensors.rows[cells]]
        stiffness /= self._interior.measures[cells]
        conductances = scaled(stiffness, dot(areas, areas))
        centres = self._numbers[patches.centres, None]
        keys = _keys(centres, self._numbers[patches.others])
        return HalfFaces(keys, outflows.ravel(), conductances.ravel())

    def _faces_of_air(self, nodes: Mask) -> HalfFaces:
        """The air's flux is given, so it takes no correction."""
        boundary = self._mesh.boundary
        corners = boundary.nodes[boundary.facets]
        wanted = np.isin(corners, self._numbers[nodes])
        keys = _keys(corners, corners)[wanted.ravel()]
        outflows = -self.on_boundary[wanted]
        return HalfFaces(keys, outflows, np.zeros_like(outflows))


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


def _balancing_outflows(faces: HalfFaces, count: int, grounded: Ints) -> Floats:
    """The least outflows (count, 3) that cancel the faces' jumps and add up to zero in each cell.

    The first 3 `count` half faces are those of the cells. A patch is a network of resistors, in
    which the cell `grounded` fixes the potential.
    """
    from scipy.sparse.linalg import splu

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
    excess = np.bincount(cells, outflows)
    potentials = splu(laplacian).solve(-excess)
    drops = potentials[cells] - potentials[across]
    outflows += in_series * drops
    return outflows.reshape(count, 3)
