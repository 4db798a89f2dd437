"""The unknowns of one order on a distributed mesh."""

import dataclasses

import numpy as np

from ..base.arrays import Floats, Ints
from ..elements.lagrange import lagrange
from ..mesh.nodes import with_nodes
from ..mesh.piece import places_among
from ..mesh.surface import Boundary, compacted
from ..mesh.triangulation import Triangulation
from ..parallel import exchange
from ..parallel.distribution import distribute
from ..parallel.failure import on_root
from ..parallel.mesh import Mesh, Tagged


def space_of(mesh: Mesh, order: int = 1) -> "Space":
    """The mesh's space of this order, built once. Collective."""
    name = f"space of order {order}"
    return mesh.keep(name, order, lambda: Space(mesh, order))


class Space:
    """Continuous polynomials of degree `order` in the cells, and fluxes of one less on the boundary.

    U has one value at each Lagrange node, and the same nodes give the cells their curved shape.
    `piece`, `halo`, `boundary` and `tagged` are like the mesh's, but list all of these nodes; at
    order 1 they are the mesh's own. Cells and facets keep the mesh's numbers. Collective.
    """

    def __init__(self, mesh: Mesh, order: int) -> None:
        self.comm = mesh.comm
        self.order = order
        self.element = lagrange(mesh.dimension, order)
        self.bodies = mesh.bodies
        self._vertex_piece = mesh.piece
        if order == 1:
            self.whole = mesh.whole
            self.boundary = mesh.boundary
            self.tagged = mesh.tagged
            self.piece = mesh.piece
            self.halo = mesh.halo
            return

        comm = self.comm
        self.whole = on_root(comm, lambda: with_nodes(mesh.require_whole(), order))
        outline = on_root(comm, lambda: self._outline(mesh))
        self.boundary, self.tagged = comm.bcast(outline)
        piece, self.halo = distribute(comm, self.whole, mesh.cells)
        self.piece = dataclasses.replace(piece, revolution=mesh.revolution)

    @property
    def dimension(self) -> int:
        return self.element.dimension

    def gather(self, nodal: Floats) -> Floats:
        """On rank 0 the values at all nodes, from each rank's at those that it owns. Collective."""
        return exchange.gather(self.comm, nodal)

    def scatter(self, nodal: Floats | None) -> Floats:
        """The owned part of the values at all nodes that rank 0 passes. Collective."""
        starts = exchange.starts_of(self.comm, self.piece.owned_nodes)
        given = nodal if self.whole else None
        return exchange.scatter(self.comm, given, starts)

    def at_vertices(self, nodal: Floats) -> Floats:
        """The values at the mesh's owned vertices, from those at the owned nodes.

        A vertex has the same owner in both, the first rank that uses it.
        """
        if self.order == 1:
            return nodal
        owned = slice(self.piece.owned_cells)
        linear = self._vertex_piece
        vertices = self.piece.cells[owned, : self.dimension + 1]
        nodes = np.empty(len(linear.points), np.int32)
        nodes[linear.cells[owned]] = vertices
        owned_vertices = nodes[: linear.owned_nodes]
        return nodal[owned_vertices]

    def _outline(self, mesh: Mesh) -> tuple[Boundary, Tagged]:
        """The mesh's boundary and tagged facets with all their nodes. For rank 0."""
        whole: Triangulation | None = self.whole
        assert whole is not None

        def nodes_of(cells: Ints, vertices: Ints) -> Ints:
            candidates = mesh.require_whole().cells[cells]
            places = places_among(vertices, candidates)
            node_places = self.element.nodes_on(places)
            return whole.cells[cells[:, None], node_places]

        straight = mesh.boundary
        vertices = straight.nodes[straight.facets]
        facets = nodes_of(straight.cells, vertices)
        nodes, renumbered = compacted(facets)
        points = whole.points[nodes]
        boundary = dataclasses.replace(straight, points=points, facets=renumbered, nodes=nodes)
        tagged_nodes = nodes_of(mesh.tagged.cells, mesh.tagged.nodes)
        tagged = mesh.tagged._replace(nodes=tagged_nodes)
        return boundary, tagged
