"""Carrying a solution over to a refined mesh, or to another order."""

import numpy as np

from ..base.arrays import Floats, Ints
from ..base.jit import kernel
from ..elements.lagrange import lagrange
from ..elements.simplex import whole_simplices
from ..mesh.cuts import Cuts
from ..mesh.piece import places_among
from ..parallel.mesh import Mesh
from .space import Space


class Transfer:
    """From a space to one on the same mesh or on its child. Rank 0 does the work. Collective.

    Functions are carried in reference coordinates, since curved levels are not nested in space.
    """

    def __init__(self, old_mesh: Mesh, old: Space, new_mesh: Mesh, new: Space) -> None:
        self._old_mesh = old_mesh
        self._new_mesh = new_mesh
        self._old = old
        self._new = new
        self._refinement = None if new_mesh is old_mesh else new_mesh.refinement
        self._unchanged = new_mesh is old_mesh and old.order == new.order
        self._linear = old.order == new.order == 1

    def nodal(self, values: Floats, cuts: Cuts | None = None) -> Floats:
        """The values at the new owned nodes, from those at the old of a function that jumps across `cuts`."""
        if self._unchanged:
            return values
        whole = self._old.gather(values)
        if self._new.whole:
            whole = self._whole_nodal(whole)
            if cuts and self._refinement:
                whole += self._change_of_offsets(cuts)
        return self._new.scatter(whole)

    def flux(self, phi: Floats) -> Floats:
        """The coefficients on the whole new boundary, from those on the old."""
        if self._unchanged:
            return phi
        carried = None
        if self._new.whole:
            carried = self._whole_flux(phi)
        return self._new.comm.bcast(carried)

    def _whole_nodal(self, values: Floats) -> Floats:
        if self._refinement and self._linear:
            return self._refinement.nodal(values)
        old = self._old
        new = self._new
        assert old.whole and new.whole
        cells = np.arange(self._new_mesh.cells, dtype=np.int32)
        parents, vertices = self._in_parents(cells)
        carried = np.full(len(new.whole.points), np.nan)
        if old.order == new.order:  # most cells stay as they are
            is_kept = (vertices.diagonal(axis1=1, axis2=2) == 1).all(axis=1)
            carried[new.whole.cells[is_kept]] = values[old.whole.cells[parents[is_kept]]]
        in_parents = parents, vertices, old.whole.cells, values
        _carry(old.element.indices, new.element.barycentric, new.whole.cells, *in_parents, carried)
        return carried

    def _change_of_offsets(self, cuts: Cuts) -> Floats:
        """What the parents' offsets have at the new nodes, and their children's lack."""
        new = self._new
        assert new.whole
        old_whole = self._old_mesh.require_whole()
        old_corners = old_whole.points[old_whole.cells]
        old_offsets = cuts.at_vertices(old_corners)
        cells = np.arange(self._new_mesh.cells)
        parents, vertices = self._in_parents(cells)
        nodes = new.whole.cells
        vertex_nodes = nodes[:, : new.dimension + 1]
        corners = new.whole.points[vertex_nodes]
        of_parents = old_offsets[parents, :, None]
        inherited = (vertices @ of_parents)[..., 0]
        old_origins = old_corners[parents, 0]
        shifts = cuts.along(old_origins, corners[:, 0])
        inherited -= shifts[:, None]
        lacking = inherited - cuts.at_vertices(corners)
        changes = np.empty(len(new.whole.points))
        changes[nodes] = lacking @ new.element.barycentric.T
        return changes

    def _whole_flux(self, phi: Floats) -> Floats:
        old = self._old.boundary
        new = self._new.boundary
        facets = np.arange(len(new.facets))
        parents = self._refinement.facet_parents if self._refinement else facets
        coefficients = phi.reshape(-1, old.modes)[parents]
        if old.modes == 1:
            padded = np.zeros((len(facets), new.modes))
            padded[:, :1] = coefficients
            return padded.ravel()

        _, in_cells = self._in_parents(new.cells)
        rows = _facet_places(self._new_mesh)
        columns = _facet_places(self._old_mesh)[parents]
        of_vertices = in_cells[facets[:, None], rows]
        vertices = np.take_along_axis(of_vertices, columns[:, None], axis=2)
        old_nodal = coefficients @ old.flux_element.nodal.T
        old_nodes = np.arange(old_nodal.size, dtype=np.int32).reshape(old_nodal.shape)
        new_nodes = np.arange(len(facets) * new.modes, dtype=np.int32).reshape(-1, new.modes)
        values = np.full(new_nodes.size, np.nan)
        indices = lagrange(old.dimension - 1, old.degree - 1).indices
        in_parents = facets.astype(np.int32), vertices, old_nodes, old_nodal.ravel()
        _carry(indices, new.flux_element.nodes, new_nodes, *in_parents, values)
        to_modes = np.linalg.inv(new.flux_element.nodal)
        return (values.reshape(new_nodes.shape) @ to_modes.T).ravel()

    def _in_parents(self, cells: Ints) -> tuple[Ints, Floats]:
        """The parents of new cells, and the barycentric coordinates of their vertices there."""
        if self._refinement:
            parents = self._refinement.cell_parents[cells]
            return parents, self._refinement.in_parents(cells)
        corners = self._new.dimension + 1
        return cells, whole_simplices(len(cells), corners)


def _facet_places(mesh: Mesh) -> Ints:
    """Where each boundary facet's vertices stand in its cell. For rank 0."""
    boundary = mesh.boundary
    cells = mesh.require_whole().cells[boundary.cells]
    vertices = boundary.nodes[boundary.facets]
    return places_among(vertices, cells)


@kernel
def _carry(
    indices: Ints,
    barycentric: Floats,
    children: Ints,
    parents: Ints,
    vertices: Floats,
    old_nodes: Ints,
    values: Floats,
    carried: Floats,
) -> None:
    """Evaluate the parents' Lagrange polynomials once at each of their `children`'s nodes.

    Args:
        indices: Those of the old element.
        barycentric: The new element's nodes.
        children: The numbers (k, nodes) of their nodes in `carried`, where NaN marks those that lack a value.
        parents: Each child's row in `old_nodes`.
        vertices: The barycentric coordinates (k, vertices, vertices) of each child's vertices there.
        old_nodes: The numbers of the old simplices' nodes in `values`.
        values: The old function.
        carried: The new one.
    """
    size, corners = indices.shape
    degree = indices[0, 0]
    binomials = np.ones((corners, degree + 1))
    for child in range(len(children)):
        for local in range(children.shape[1]):
            node = children[child, local]
            if not np.isnan(carried[node]):
                continue
            for corner in range(corners):
                t = 0.0
                for vertex in range(corners):
                    t += barycentric[local, vertex] * vertices[child, vertex, corner]
                for index in range(degree):
                    binomials[corner, index + 1] = (
                        binomials[corner, index] * (degree * t - index) / (index + 1)
                    )
            total = 0.0
            for function in range(size):
                term = values[old_nodes[parents[child], function]]
                for corner in range(corners):
                    term *= binomials[corner, indices[function, corner]]
                total += term
            carried[node] = total
