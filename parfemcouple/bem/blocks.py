"""Accurate layer integrals over lists of facets, for dense rows and for the multipole near field."""

import numpy as np

from ..base.arrays import Floats, Ints
from ..mesh.surface import Surface
from .curl import Curl
from .segments import closed_forms as segments
from .segments import fields as segment_fields
from .segments import pairs as segment_pairs
from .triangles import blocks as triangle_blocks
from .triangles import closed_forms as triangles
from .triangles import fields as triangle_fields
from .triangles.rules import TRIANGLE_RULES
from .workspace import new_workspace

_NO_FACET = -1


class Integrator:
    """Integrals of the kernels of `interface.py` over any facets of one surface.

    Each pair's rule follows from its own geometry, so results do not depend on how facets are
    grouped into calls. Facet lists are contiguous int32 arrays, and may be empty. An integrator
    owns scratch space, so it serves one thread. docs/quadrature.md has the rules and their errors.
    """

    def __init__(self, surface: Surface, length: float, accuracy: str) -> None:
        self.surface = surface
        self.curl = Curl(surface)
        self._facets = np.array(surface.facets, dtype=np.int32, order="C")
        self._places = np.zeros(len(surface.points), dtype=np.int32)
        self._work = new_workspace()
        self._setting: object
        if surface.dimension == 2:
            self._table, self._setting = segments.tabulate(surface), float(length)
            self._galerkin, self._field = segment_pairs.add_block, segment_fields.add_field
        else:
            self._table, self._setting = triangles.tabulate(surface), TRIANGLE_RULES[accuracy]
            self._galerkin, self._field = triangle_blocks.add_block, triangle_fields.add_field

    def galerkin(self, tests: Ints, trials: Ints) -> tuple[Floats, Floats, Ints]:
        """V (tests, trials), those trials' part of K (tests, nodes), and their nodes, ascending."""
        corners = self._facets.take(trials, axis=0)
        ordered = np.sort(corners, axis=None)
        nodes = np.concatenate([ordered[:1], ordered[1:][ordered[1:] != ordered[:-1]]])
        self._places[nodes] = np.arange(len(nodes), dtype=np.int32)
        single, double = self._block(tests, trials, self._places.take(corners), len(nodes))
        return np.ascontiguousarray(single), np.ascontiguousarray(double), nodes

    def whole_rows(self, tests: Ints) -> tuple[Floats, Floats]:
        """V (tests, facets) and K (tests, nodes) against the whole surface, in Fortran order."""
        trials = np.arange(len(self._facets), dtype=np.int32)
        return self._block(tests, trials, self._facets, len(self.surface.points))

    def sources(self, phi: Floats, g: Floats | None) -> Floats:
        """What `gradient` and `potential` need of phi and g. Compute it once for all their calls.

        Each facet's row holds phi, g at its d corners, and the curl of g. `None` stands for zero.
        """
        g = np.zeros(len(self.surface.points)) if g is None else g
        return np.ascontiguousarray(np.column_stack([phi, g[self._facets], self.curl.of(g)]), float)

    def gradient(self, tests: Ints, barycentric: Floats, trials: Ints, sources: Floats) -> Floats:
        """The trials' part (tests, q, d) of the principal value of grad(SL phi - DL g).

        The q points lie inside each test facet. grad DL g is in curl form, so only the sum over a
        closed surface is the gradient of DL g.
        """
        corners = self.surface.corners.take(tests, axis=0)
        shape = len(tests), len(barycentric), self.surface.dimension
        anchors = corners[:, 0].repeat(len(barycentric), axis=0)
        offsets = (barycentric[:, 1:] @ (corners[:, 1:] - corners[:, :1])).reshape(anchors.shape)
        field = self._evaluate((anchors, offsets, tests.repeat(len(barycentric))), trials, sources, False)
        return field[:, 1:].reshape(shape)

    def potential(self, targets: Floats, trials: Ints, sources: Floats) -> tuple[Floats, Floats]:
        """The trials' part of SL phi - DL g (t,) and of its gradient (t, d) at points off the surface."""
        anchors = np.array(targets, dtype=float, order="C")
        homes = np.full(len(anchors), _NO_FACET, dtype=np.int32)
        field = self._evaluate((anchors, np.zeros_like(anchors), homes), trials, sources, True)
        return field[:, 0], field[:, 1:]

    def _block(self, tests: Ints, trials: Ints, nodes: Ints, node_count: int) -> tuple[Floats, Floats]:
        """The kernels fill the transposes, because adding K onto nodes vectorises across the tests."""
        single, double = np.empty((len(trials), len(tests))), np.zeros((node_count, len(tests)))
        self._galerkin(self._table, self._setting, tests, trials, nodes, single, double, self._work)
        return single.T, double.T

    def _evaluate(
        self, targets: tuple[Floats, Floats, Ints], trials: Ints, sources: Floats, values: bool
    ) -> Floats:
        """Value and gradient (t, 1 + d) at anchor + offset, where each target may lie in a facet."""
        field = np.empty((len(targets[0]), 1 + self.surface.dimension))
        self._field(self._table, self._setting, targets, trials, sources, values, field, self._work)
        return field
