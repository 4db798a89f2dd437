"""The cells that a flat section passes through, straight or curved.

Where it cuts a whole limb, the flux has a weak form, which converges twice as fast as the cells'
values. With the step X that is 1 above the plane, and the function X1 that is linear between its
values at the vertices, the flux is the integral of flux . grad X1 in those cells, plus that of
q (X - X1) on their boundary facets. Elsewhere the cells' own values count, once they are equilibrated.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse

from ..base.arrays import Floats, Ints, Mask
from ..elements.lagrange import lagrange
from ..elements.quadrature import Rule, exact_rule
from ..fem.interior import Interior
from ..mesh.cutting import crossing, cut
from ..mesh.measure import Measure, bent
from ..mesh.surface import area_vectors
from ..parallel.exchange import gather_columns
from ..spaces.space import Space
from .equilibration import Equilibration
from .polygons import HEIGHT
from .quantities import dot, lengths, scaled
from .recovery import node_numbers
from .sections import Section

SUBDIVISIONS = 6  # of the edges of a curved cell, whose parts are then cut as if they were straight
FLUSH = 1e-5  # a limb may stand out of the rim by this share of the section's perimeter

_LOCAL = slice(3)  # the columns of a point of the cut: its place in the section's coordinates,
_IN_CELL = slice(3, None)  # and its barycentric ones


class _CutCells(NamedTuple):
    """The cells in a section's plane, as the whole mesh numbers them."""

    numbers: Ints  # (k,)
    vertices: Ints  # (k, 4)
    stands_out: Ints  # (k,) 1 if the plane's part in the cell reaches beyond the rim


class Cut:
    """Collective to build.

    `cells` are the owned and ghost cells in the section's plane, `areas` the section's in each, and
    `in_limb` says which belong to a limb that lies wholly within the rim.
    """

    def __init__(self, space: Space, section: Section) -> None:
        self._space = space
        self._section = section
        piece = space.piece
        self._heights = section.local(piece.points)[:, HEIGHT]
        control_heights = self._heights[piece.cells] @ space.element.to_bernstein.T
        self.cells = crossing(control_heights)
        triangles, rows = self._triangles()
        margins = section.margins(triangles[..., _LOCAL]).min(axis=(1, 2))
        outside = margins < -FLUSH * section.perimeter
        outside |= space.order == 1  # where the conserved flux is as good
        count = len(self.cells)
        stands_out = np.bincount(rows, outside, count) > 0
        self.in_limb, self.limb_cells = self._limbs(stands_out)

        self._parts, parents = section.within_rim(triangles)
        self._rows = rows[parents]
        self.areas = np.bincount(self._rows, _areas(self._parts), count)
        self._whole_areas = np.bincount(rows, _areas(triangles), count)
        self._whole_areas = np.bincount(rows, lengths(area_vectors(triangles[..., _LOCAL])), count)

    def own_flux(self, interior: Interior, samples: Floats, equilibration: Equilibration) -> float:
        """This rank's summand of the flux of a field, but for the term on the limbs' boundary facets."""
        owned = self.cells < self._space.piece.owned_cells
        limbs = self.cells[owned & self.in_limb]
        measure = self._space.piece.measure(limbs, interior.rule)
        steps = self._linear_steps(limbs)
        slopes = measure.gradient(steps)
        products = (samples[limbs] * slopes).sum(axis=2)
        weak = measure.integral(products).sum()
        elsewhere = ~self.in_limb[self._rows]
        own_parts = elsewhere & owned[self._rows]
        direct = self._direct_flux(interior, samples, own_parts)
        correction = self._correction(equilibration, elsewhere)
        return float(weak + direct + correction)

    def weights(self, rule: Rule) -> Floats:
        """A field (m, q, d) in all cells, whose product with the flux has about that integral.

        It is smooth in a limb's cells only, as the others add their own error to the flux.
        """
        piece = self._space.piece
        shares = np.zeros(len(self.cells))
        np.divide(self.areas, self._whole_areas, out=shares, where=self.areas > 0)
        nodes = piece.cells[self.cells]
        above = self._heights[nodes] > 0
        steps = shares[:, None] * above
        limbs = self.cells[self.in_limb]
        steps[self.in_limb] = self._linear_steps(limbs)
        shape = (len(piece.cells), len(rule.weights), 3)
        weights = np.zeros(shape)
        measure = piece.measure(self.cells, rule)
        weights[self.cells] = measure.gradient(steps)
        return weights

    def _linear_steps(self, cells: Ints) -> Floats:
        """X1 at the cells' nodes."""
        vertices = self._space.piece.cells[cells, :4]
        above = self._heights[vertices] > 0
        return above @ self._space.element.barycentric.T

    def _triangles(self) -> tuple[Floats, Ints]:
        """The plane's parts (k, 3, 7) in the cells, and the position of the cell of each in `cells`."""
        piece = self._space.piece
        element = self._space.element
        nodes = piece.points[piece.cells[self.cells]]
        curved = bent(element, nodes)
        triangles = []
        rows = []
        for chosen, divisions in ((~curved, 1), (curved, SUBDIVISIONS)):
            lattice = lagrange(3, divisions)
            basis = element.values(lattice.barycentric)
            local = basis @ self._section.local(nodes[chosen])
            in_cell = np.broadcast_to(lattice.barycentric, (len(local), lattice.size, 4))
            points = np.concatenate([local, in_cell], axis=2)
            heights = local[:, lattice.simplices, HEIGHT]
            crossed = crossing(heights.reshape(-1, 4))
            cells, simplices = np.divmod(crossed, len(lattice.simplices))
            in_lattice = lattice.simplices[simplices]
            corners = points[cells[:, None], in_lattice]
            parts, parents = cut(corners, corners[..., HEIGHT])
            triangles.append(parts)
            owners = cells[parents]
            rows.append(np.flatnonzero(chosen)[owners])
        return np.concatenate(triangles), np.concatenate(rows)

    def _limbs(self, stands_out: Mask) -> tuple[Mask, Ints]:
        """Which cells are connected to none that stands out, and all ranks' by their numbers in the mesh."""
        from scipy.sparse.csgraph import connected_components

        piece = self._space.piece
        vertices_in_piece = piece.cells[self.cells, :4]
        own_vertices = node_numbers(piece)[vertices_in_piece]
        owned = self.cells < piece.owned_cells
        own = _CutCells(
            numbers=piece.first_cell + self.cells[owned],
            vertices=own_vertices[owned],
            stands_out=stands_out[owned].astype(np.int8),
        )
        cells, vertices, out = gather_columns(self._space.comm, own)
        if not len(cells):
            return np.zeros(len(self.cells), bool), cells
        nodes, numbered = np.unique(vertices.ravel(), return_inverse=True)
        firsts = numbered[::4]
        edges = np.ones(len(numbered)), (firsts.repeat(4), numbered)
        shape = (len(nodes), len(nodes))
        graph = scipy.sparse.coo_matrix(edges, shape)
        count, limbs = connected_components(graph, directed=False)
        cells_out = np.bincount(limbs[firsts], out, count)
        within = (cells_out == 0)[limbs]
        in_limb = np.isin(own_vertices[:, 0], nodes[within])
        return in_limb, cells[within[firsts]]

    def _correction(self, equilibration: Equilibration, chosen: Mask) -> float:
        """The flux through some parts of the cut of the equilibrating Raviart-Thomas field."""
        parts = self._parts[chosen]
        cells = self.cells[self._rows[chosen]]
        corners = self._space.piece.corners(cells)
        corners -= corners[:, :1]
        triangles = parts[..., _IN_CELL] @ corners
        arms = triangles.mean(axis=1)[:, None] - corners
        outflows = equilibration.own_outflows(cells)
        fields = scaled(outflows, arms).sum(axis=1)
        determinants = np.linalg.det(corners[:, 1:])
        volumes = abs(determinants) / 6
        fluxes = dot(fields, area_vectors(triangles)) / (3 * volumes)
        return float(_upwards(parts) @ fluxes)

    def _direct_flux(self, interior: Interior, samples: Floats, chosen: Mask) -> float:
        """The integral of the cells' own values over some parts of the cut."""
        piece = self._space.piece
        element = self._space.element
        parts = self._parts[chosen]
        cells = self.cells[self._rows[chosen]]
        rule = exact_rule(2, element.degree)
        in_cell = parts[..., _IN_CELL]
        fitted = interior.fitted(samples[cells], rule.barycentric @ in_cell)

        # The parts' curved images join the boundary without a gap.
        facet = lagrange(2, 2)
        at_nodes = Rule(facet.barycentric @ in_cell, np.zeros(facet.size))
        nodes = piece.measure(cells, at_nodes).x
        tangents = Measure(facet, nodes, rule).tangents
        first, second = np.moveaxis(tangents, 2, 0)
        areas = np.cross(first, second) / 2
        fluxes = (fitted * areas).sum(axis=2)
        return float(_upwards(parts) @ fluxes @ rule.weights)


def _areas(parts: Floats) -> Floats:
    """Those of some triangles of the cut."""
    normals = area_vectors(parts[..., _LOCAL])
    return lengths(normals)


def _upwards(parts: Floats) -> Floats:
    """1 for the triangles whose corners circle the section's normal, and -1 for the others."""
    normals = area_vectors(parts[..., _LOCAL])
    return np.sign(normals[:, HEIGHT])
