"""A surface with its mirror images, and the densities on them."""

from functools import cached_property

import numpy as np
import scipy.sparse

from ..base.arrays import Floats, Ints
from ..elements.quadrature import exact_rule
from ..mesh.mirrors import Mirrors
from ..mesh.surface import Surface


class Images:
    """The closed surface that all copies of an open one make up.

    Its facets follow each other copy by copy. In a copy of reversed orientation the first two
    vertices of each facet change places, so that the normals still point out of the bodies.
    """

    def __init__(self, real: Surface, mirrors: Mirrors) -> None:
        self.real = real
        self.mirrors = mirrors
        cuts = mirrors.node_cuts(real.points, real.facets)
        self._nodes = mirrors.glued(cuts)
        odd_planes = 0
        for bit, mirror in enumerate(mirrors):
            if mirror.sign < 0:
                odd_planes |= 1 << bit
        self.grounded = cuts & odd_planes > 0  # the real nodes at which a trace vanishes

        self._swap = [1, 0, 2][: real.dimension]
        element = real.element
        swapped_indices = element.indices[:, self._swap]
        self.swapped_nodes = element.nodes_at(swapped_indices)

    @cached_property
    def facets(self) -> Ints:
        """Those of all copies."""
        facets = self._nodes[:, self.real.facets]
        turned = self.mirrors.turned
        facets[turned] = facets[turned][..., self.swapped_nodes]
        return np.concatenate(facets).astype(np.int32)

    @cached_property
    def surface(self) -> Surface:
        """All copies, shifted so that the planes pass through the origin and reflections are exact."""
        dimension = self.real.dimension
        shifted = self.real.points - self.mirrors.corner(dimension)
        flips = self.mirrors.flips(dimension)
        images = flips[:, None] * shifted
        node_count = self._nodes.max() + 1
        points = np.empty((node_count, dimension))
        points[self._nodes[::-1]] = images[::-1]
        return Surface(points, self.facets, revolution=self.real.revolution)

    @cached_property
    def swapped_modes(self) -> Floats:
        """The symmetric matrix that takes a flux's coefficients to those on a reversed facet, and back."""
        element = self.real.flux_element
        rule = exact_rule(self.real.dimension - 1, 2 * self.real.degree)
        here = element.values(rule.barycentric)
        there = element.values(rule.barycentric[:, self._swap])
        return (here.T * rule.weights) @ there

    @cached_property
    def fluxes(self) -> scipy.sparse.csr_matrix:
        """The matrix that extends a flux to all copies, with their signs."""
        each_facet = scipy.sparse.identity(len(self.real.facets))
        kept = np.eye(self.real.modes)
        blocks = []
        for sign, turned in zip(self.mirrors.signs, self.mirrors.turned):
            on_facet = self.swapped_modes if turned else kept
            block = scipy.sparse.kron(each_facet, sign * on_facet)
            blocks.append(block)
        return scipy.sparse.vstack(blocks, format="csr")

    @cached_property
    def traces(self) -> scipy.sparse.csr_matrix:
        """The same for a trace."""
        nodes, firsts = np.unique(self._nodes, return_index=True)
        copies, originals = np.unravel_index(firsts, self._nodes.shape)
        signs = self.mirrors.signs[copies] * ~self.grounded[originals]
        return scipy.sparse.csr_matrix((signs, (nodes, originals)))
