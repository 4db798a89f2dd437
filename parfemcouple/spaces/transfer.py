"""Carrying a solution over to a refined mesh, or to another order."""

import numpy as np

from ..base.arrays import Floats, Ints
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
        return self._new.comm.bcast(self._whole_flux(phi) if self._new.whole else None)

    def _whole_nodal(self, values: Floats) -> Floats:
        if self._refinement and self._linear:
            return self._refinement.nodal(values)
        old = self._old
        new = self._new
        assert old.whole and new.whole
        parents, vertices = self._in_parents(np.arange(self._new_mesh.cells))
        basis = old.element.values(new.element.barycentric @ vertices)
        in_parents = values[old.whole.cells[parents]]
        carried = np.empty(len(new.whole.points))
        carried[new.whole.cells] = (basis @ in_parents[..., None])[..., 0]
        return carried

    def _change_of_offsets(self, cuts: Cuts) -> Floats:
        """What the parents' offsets have at the new nodes, and their children's lack."""
        new = self._new
        assert new.whole
        old_whole = self._old_mesh.require_whole()
        old_corners = old_whole.points[old_whole.cells]
        old_offsets = cuts.at_vertices(old_corners)
        parents, vertices = self._in_parents(np.arange(self._new_mesh.cells))
        nodes = new.whole.cells
        corners = new.whole.points[nodes[:, : new.dimension + 1]]
        inherited = (vertices @ old_offsets[parents, :, None])[..., 0]
        inherited -= cuts.along(old_corners[parents, 0], corners[:, 0])[:, None]
        changes = np.empty(len(new.whole.points))
        changes[nodes] = (inherited - cuts.at_vertices(corners)) @ new.element.barycentric.T
        return changes

    def _whole_flux(self, phi: Floats) -> Floats:
        old = self._old.boundary
        new = self._new.boundary
        facets = np.arange(len(new.facets))
        parents = self._refinement.facet_parents if self._refinement else facets
        coefficients = phi.reshape(-1, old.modes)[parents]
        if old.modes == 1:
            return np.pad(coefficients, ((0, 0), (0, new.modes - 1))).ravel()

        _, in_cells = self._in_parents(new.cells)
        rows = _facet_places(self._new_mesh)
        columns = _facet_places(self._old_mesh)[parents]
        vertices = in_cells[facets[:, None, None], rows[:, :, None], columns[:, None]]
        nodes = new.flux_element.nodes @ vertices
        values = old.flux_element.values(nodes) @ coefficients[..., None]
        return (values[..., 0] @ np.linalg.inv(new.flux_element.nodal).T).ravel()

    def _in_parents(self, cells: Ints) -> tuple[Ints, Floats]:
        """The parents of new cells, and the barycentric coordinates of their vertices there."""
        if self._refinement:
            return self._refinement.cell_parents[cells], self._refinement.in_parents(cells)
        identity = np.eye(self._new.dimension + 1)
        return cells, np.tile(identity, (len(cells), 1, 1))


def _facet_places(mesh: Mesh) -> Ints:
    """Where each boundary facet's vertices stand in its cell. For rank 0."""
    boundary = mesh.boundary
    cells = mesh.require_whole().cells[boundary.cells]
    return places_among(boundary.nodes[boundary.facets], cells)
