"""The maps between the space of a mesh that ends at planes and that of all its copies."""

import numpy as np

from ..base.arrays import Floats, Ints
from ..bem.images import Images
from ..parallel.mesh import Mesh
from .space import space_of


def folding_of(mesh: Mesh, order: int) -> "Folding":
    """That of an unfolded mesh, built once. Collective."""
    name = f"folding of order {order}"
    return mesh.keep(name, order, lambda: Folding(mesh, order))


class Folding:
    """Extends fields from the part to all copies, and gathers loads back. Its methods are collective."""

    def __init__(self, mesh: Mesh, order: int) -> None:
        self._unfolded = space_of(mesh, order)
        self._part = space_of(mesh.part, order)
        mirrors = mesh.part.mirrors
        self._signs = mirrors.signs
        boundary = self._part.boundary
        self._images = Images(boundary, mirrors)

        # For each copy (copies, n), the number in the unfolded boundary of each of the part's nodes.
        by_copy = (len(mirrors.copies), *boundary.facets.shape)
        all_facets = self._unfolded.boundary.facets
        facets = all_facets.reshape(by_copy).copy()
        turned = facets[mirrors.turned]
        facets[mirrors.turned] = turned[..., self._images.swapped_nodes]
        self.boundary_nodes = _by_node(boundary.facets, facets)

    def nodal(self, own: Floats) -> Floats:
        """The values at the owned nodes of all copies, from those at the part's owned nodes."""
        values = self._part.gather(own)
        extended = None
        if self._part.whole is not None:
            extended = self._extended(values, self._nodes())
        return self._unfolded.scatter(extended)

    def trace(self, g: Floats) -> Floats:
        """The values at the boundary nodes of all copies."""
        return self._extended(g, self.boundary_nodes)

    def flux(self, phi: Floats) -> Floats:
        """The coefficients on the boundary facets of all copies."""
        return self._images.fluxes @ phi

    def nodal_load(self, own: Floats) -> Floats:
        """The load on the part that does the same work on a field as this one does on its extension."""
        loads = self._unfolded.gather(own)
        gathered = None
        if self._part.whole is not None:
            gathered = self._gathered(loads, self._nodes())
        return self._part.scatter(gathered)

    def boundary_load(self, loads: Floats) -> Floats:
        """The same for a load on the boundary nodes."""
        return self._gathered(loads, self.boundary_nodes)

    def with_images(self, values: Floats) -> Floats:
        """The sum of a function and all its signed images, at the part's boundary nodes."""
        return self._signs @ values[self.boundary_nodes]

    def _nodes(self) -> Ints:
        """Like `boundary_nodes`, for all nodes. For rank 0."""
        part = self._part.whole
        unfolded = self._unfolded.whole
        assert part is not None and unfolded is not None
        by_copy = unfolded.cells.reshape(-1, *part.cells.shape)
        return _by_node(part.cells, by_copy)

    def _extended(self, values: Floats, nodes: Ints) -> Floats:
        extended = np.empty(nodes.max() + 1)
        extended[nodes] = np.outer(self._signs, values)
        return extended

    def _gathered(self, loads: Floats, nodes: Ints) -> Floats:
        uses = np.bincount(nodes.ravel())
        shares = loads / uses
        return self._signs @ shares[nodes]


def _by_node(simplices: Ints, by_copy: Ints) -> Ints:
    node_count = simplices.max() + 1
    nodes = np.empty((len(by_copy), node_count), np.int32)
    nodes[:, simplices] = by_copy
    return nodes
