"""Whether the solution is singular along a chain of ridges.

An indicator of a smooth solution is about |T|^(1 + 2 p / d) times the square of a derivative, which
is much the same in neighbouring cells. At a singular ridge it is far larger in the cells that touch
the ridge than in the next ring of cells. Each chain of ridges is judged by itself.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..base.arrays import Floats, Ints
from ..mesh.edge_layers import MOST_LAYERS, edges_at
from ..mesh.jacobians import simplex_determinants
from ..mesh.recutting import depths_of
from ..mesh.ridges import Ridges
from ..mesh.triangulation import Triangulation

SINGULAR = 3.0  # the least contrast of a singular chain: its squared derivative over the next ring's
EXPONENT = 2 / 3  # u goes like r to this power at a right-angled edge of iron or of an electrode
SMOOTH_PART = 0.05  # of the error in the cells at a ridge, which no layer removes


class Chains(NamedTuple):
    """What the indicators and the mesh say of each chain of ridges. The last arrays are (chains,)."""

    ridges: Ridges
    vertices: Ints  # of the mesh's cells
    shares: sparse.csr_array  # (chains, cells) a cell that touches several chains is shared among them
    errors: Floats  # the squared indicators of the cells that touch it
    contrasts: Floats
    aspects: Floats  # the length of its edges over that of the shortest edges that leave it; 1 in 2D
    present: Ints  # its layers

    @property
    def cells(self) -> Floats:
        """How many touch each chain."""
        return self.shares.sum(axis=1)

    def deepened(self, depths: Ints, added: Ints) -> Ints:
        """The depths (n,) at the nodes, with so many more layers on each chain."""
        deepened = depths.copy()
        of_chains = self.present + added
        np.maximum.at(deepened, self.ridges.nodes, of_chains[self.ridges.chains, None])
        return deepened

    def at_cells(self, counts: Ints) -> Ints:
        """The largest of a count for each chain among those that each cell touches, or 0."""
        at_nodes = np.zeros(self.vertices.max() + 1, int)
        np.maximum.at(at_nodes, self.ridges.nodes, counts[self.ridges.chains, None])
        return at_nodes[self.vertices].max(axis=1)


def judged(mesh: Triangulation, ridges: Ridges, indicators: Floats, order: int) -> Chains:
    cells = np.arange(len(mesh.cells))
    cell_nodes = _incidence(cells, mesh.cells, len(mesh.points))
    chain_nodes = _incidence(ridges.chains, ridges.nodes, len(mesh.points))
    touching = (chain_nodes @ cell_nodes.T).sign()
    touched = touching.sum(axis=0)
    nearby = (touching @ cell_nodes @ cell_nodes.T).sign()
    ring = nearby * (touched == 0)

    corners = mesh.points[mesh.cells]
    measures = np.abs(simplex_determinants(corners))
    exponent = 1 + 2 * order / mesh.dimension
    smooth = (measures / measures.max()) ** exponent
    alone = touched == 1  # at a junction the error may be another chain's
    chain_errors = touching @ (alone * indicators)
    at_chain = chain_errors * (ring @ smooth)
    chain_smooth = touching @ (alone * smooth)
    in_ring = (ring @ indicators) * chain_smooth
    without_ring = np.where(at_chain > 0, np.inf, 0)
    contrasts = np.divide(at_chain, in_ring, out=without_ring, where=in_ring > 0)

    aspects = np.ones(len(contrasts))
    if mesh.dimension == 3:
        edge_lengths = _lengths(mesh, ridges.nodes)
        edge_counts = np.bincount(ridges.chains)
        lengths = np.bincount(ridges.chains, edge_lengths) / edge_counts
        aspects = lengths / _thicknesses(mesh, chain_nodes)
    shares = 1 / touched.clip(1)
    errors = touching @ (shares * indicators)
    present = _present_layers(mesh, ridges)
    return Chains(ridges, mesh.cells, touching * shares, errors, contrasts, aspects, present)


def _present_layers(mesh: Triangulation, ridges: Ridges) -> Ints:
    """The nodes that layers have put on a ridge have no depth, and junctions have their deepest chain's."""
    known = np.full(len(mesh.points), mesh.layers is None)
    if mesh.layers is not None:
        known[mesh.layers.nodes] = True
    at_nodes = np.where(known, depths_of(mesh), MOST_LAYERS)
    present = np.full(ridges.chains.max() + 1, MOST_LAYERS)
    np.minimum.at(present, ridges.chains, at_nodes[ridges.nodes].min(axis=1))
    return present


def _incidence(rows: Ints, nodes: Ints, node_count: int) -> sparse.csr_array:
    """A matrix with a one for each of `rows` (k,) and each of its `nodes` (k, j)."""
    rows_of_entries = np.repeat(rows, nodes.shape[1])
    places = (rows_of_entries, nodes.ravel())
    shape = (int(rows.max()) + 1, node_count)
    ones = np.ones(nodes.size)
    return sparse.csr_array((ones, places), shape).sign()


def _lengths(mesh: Triangulation, edges: Ints) -> Floats:
    starts, ends = edges.T
    vectors = mesh.points[ends] - mesh.points[starts]
    return np.linalg.norm(vectors, axis=1)


def _thicknesses(mesh: Triangulation, chain_nodes: sparse.csr_array) -> Floats:
    """For each chain, the mean over its nodes of the shortest edge there."""
    on_ridges = chain_nodes.sum(axis=0) > 0
    edges = edges_at(mesh, on_ridges)
    shortest = np.where(on_ridges, np.inf, 0)
    lengths = _lengths(mesh, edges)
    for ends in edges.T:
        np.minimum.at(shortest, ends, lengths)
    return (chain_nodes @ shortest) / chain_nodes.sum(axis=1)
