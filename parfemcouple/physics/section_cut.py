"""The cells that a flat section passes through, straight or curved.

Where it cuts a whole limb, the flux has a weak form, which converges twice as fast as the cells'
values. With the step X that is 1 above the plane, and the function X1 that is linear between its
values at the vertices, the flux is the integral of flux . grad X1 in those cells, plus that of
q (X - X1) on their boundary facets. Elsewhere the cells' own values count, once they are equilibrated.
"""

import numpy as np
import scipy.sparse

from ..base.arrays import Floats, Ints, Mask
from ..elements.lagrange import lagrange
from ..elements.quadrature import Rule, exact_rule
from ..fem.interior import Interior
from ..mesh.cutting import crossing, cut
from ..mesh.measure import Measure, bent
from ..mesh.surface import area_vectors
from ..parallel.exchange import gather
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
        self.cells = crossing(self._heights[piece.cells] @ space.element.to_bernstein.T)
        triangles, rows = self._triangles()
        margins = section.margins(triangles[..., _LOCAL]).min(axis=(1, 2))
        outside = margins < -FLUSH * section.perimeter
        outside |= space.order == 1  # where the conserved flux is as good
        self.in_limb, self.limb_cells = self._limbs(np.bincount(rows, outside, len(self.cells)) > 0)

        self._parts, parents = section.within_rim(triangles)
        self._rows = rows[parents]
        areas = lengths(area_vectors(self._parts[..., _LOCAL]))
        self.areas = np.bincount(self._rows, areas, len(self.cells))
        self._whole_areas = np.bincount(rows, lengths(area_vectors(triangles[..., _LOCAL])), len(self.cells))

    def own_flux(self, interior: Interior, samples: Floats, equilibration: Equilibration) -> float:
        """This rank's summand of the flux of a field, but for the term on the limbs' boundary facets."""
        owned = self.cells < self._space.piece.owned_cells
        limbs = self.cells[owned & self.in_limb]
        measure = self._space.piece.measure(limbs, interior.rule)
        slopes = measure.gradient(self._linear_steps(limbs))
        weak = measure.integral((samples[limbs] * slopes).sum(axis=2)).sum()
        elsewhere = ~self.in_limb[self._rows]
        direct = self._direct_flux(interior, samples, elsewhere & owned[self._rows])
        return float(weak + direct + self._correction(equilibration, elsewhere))

    def weights(self, rule: Rule) -> Floats:
        """A field (m, q, d) in all cells, whose product with the flux has about that integral.

        It is smooth in a limb's cells only, as the others add their own error to the flux.
        """
        piece = self._space.piece
        shares = np.divide(self.areas, self._whole_areas, out=np.zeros(len(self.cells)), where=self.areas > 0)
        steps = shares[:, None] * (self._heights[piece.cells[self.cells]] > 0)
        steps[self.in_limb] = self._linear_steps(self.cells[self.in_limb])
        weights = np.zeros((len(piece.cells), len(rule.weights), 3))
        weights[self.cells] = piece.measure(self.cells, rule).gradient(steps)
        return weights

    def _linear_steps(self, cells: Ints) -> Floats:
        """X1 at the cells' nodes."""
        above = self._heights[self._space.piece.cells[cells, :4]] > 0
        return above @ self._space.element.barycentric.T

    def _triangles(self) -> tuple[Floats, Ints]:
        """The plane's parts (k, 3, 7) in the cells, and the position of the cell of each in `cells`."""
        piece = self._space.piece
        element = self._space.element
        nodes = piece.points[piece.cells[self.cells]]
        curved = bent(element, nodes)
        triangles = []
        rows = []
        for chosen, lattice in ((~curved, lagrange(3, 1)), (curved, lagrange(3, SUBDIVISIONS))):
            local = element.values(lattice.barycentric) @ self._section.local(nodes[chosen])
            in_cell = np.broadcast_to(lattice.barycentric, (len(local), lattice.size, 4))
            points = np.concatenate([local, in_cell], axis=2)
            crossed = crossing(local[:, lattice.simplices, HEIGHT].reshape(-1, 4))
            cells, simplices = np.divmod(crossed, len(lattice.simplices))
            corners = points[cells[:, None], lattice.simplices[simplices]]
            parts, parents = cut(corners, corners[..., HEIGHT])
            triangles.append(parts)
            rows.append(np.flatnonzero(chosen)[cells[parents]])
        return np.concatenate(triangles), np.concatenate(rows)

    def _limbs(self, stands_out: Mask) -> tuple[Mask, Ints]:
        """Which cells are connected to none that stands out, and all ranks' by their numbers in the mesh."""
        from scipy.sparse.csgraph import connected_components

        piece = self._space.piece
        own_vertices = node_numbers(piece)[piece.cells[self.cells, :4]]
        owned = self.cells < piece.owned_cells
        columns = piece.first_cell + self.cells, own_vertices, stands_out.astype(np.int8)
        cells, vertices, out = (gather(self._space.comm, each[owned], root_only=False) for each in columns)
        if not len(cells):
            return np.zeros(len(self.cells), bool), cells
        nodes, numbered = np.unique(vertices.ravel(), return_inverse=True)
        firsts = numbered[::4]
        edges = np.ones(len(numbered)), (firsts.repeat(4), numbered)
        graph = scipy.sparse.coo_matrix(edges, (len(nodes), len(nodes)))
        count, limbs = connected_components(graph, directed=False)
        within = (np.bincount(limbs[firsts], out, count) == 0)[limbs]
        return np.isin(own_vertices[:, 0], nodes[within]), cells[within[firsts]]

    def _correction(self, equilibration: Equilibration, chosen: Mask) -> float:
        """The flux through some parts of the cut of the equilibrating Raviart-Thomas field."""
        parts = self._parts[chosen]
        cells = self.cells[self._rows[chosen]]
        corners = self._space.piece.corners(cells)
        corners -= corners[:, :1]
        triangles = parts[..., _IN_CELL] @ corners
        arms = triangles.mean(axis=1)[:, None] - corners
        fields = scaled(equilibration.own_outflows(cells), arms).sum(axis=1)
        volumes = abs(np.linalg.det(corners[:, 1:])) / 6
        return float(_upwards(parts) @ (dot(fields, area_vectors(triangles)) / (3 * volumes)))

    def _direct_flux(self, interior: Interior, samples: Floats, chosen: Mask) -> float:
        """The integral of the cells' own values over some parts of the cut."""
        piece = self._space.piece
        element = self._space.element
        parts = self._parts[chosen]
        cells = self.cells[self._rows[chosen]]
        rule = exact_rule(2, element.degree)
        fitted = interior.fitted(samples[cells], rule.barycentric @ parts[..., _IN_CELL])

        # The parts' curved images join the boundary without a gap.
        facet = lagrange(2, 2)
        nodes = piece.measure(cells, Rule(facet.barycentric @ parts[..., _IN_CELL], np.zeros(facet.size))).x
        tangents = Measure(facet, nodes, rule).tangents
        areas = np.cross(tangents[:, :, 0], tangents[:, :, 1]) / 2
        return float(_upwards(parts) @ (fitted * areas).sum(axis=2) @ rule.weights)


def _upwards(parts: Floats) -> Floats:
    """1 for the triangles whose corners circle the section's normal, and -1 for the others."""
    return np.sign(area_vectors(parts[..., _LOCAL])[:, HEIGHT])
