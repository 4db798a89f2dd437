"""A quadrature rule carried onto cells or facets, straight or curved."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..base.arrays import Floats, Mask
from ..elements.lagrange import Lagrange
from ..elements.quadrature import Rule
from .envelope import divisors
from .revolution import Revolution

_STRAIGHT = 1e-10  # of a simplex's extent: nodes that are this close to their affine places
_ROUNDING = 16 * np.finfo(float).eps  # of its coordinates, likewise


def bent(element: Lagrange, nodes: Floats) -> Mask:
    """Which simplices, given by their nodes (k, nodes, d), are not affine."""
    if element.degree == 1:
        return np.zeros(len(nodes), bool)
    offsets = nodes - nodes[:, :1]
    vertices = offsets[:, : element.dimension + 1]
    deviations = offsets - element.barycentric @ vertices
    bulges = abs(deviations).max(axis=(1, 2))
    extents = abs(offsets).max(axis=(1, 2))
    origins = nodes[:, 0]
    noise = _ROUNDING * abs(origins).max(axis=1)
    return bulges > _STRAIGHT * extents + noise


@dataclass(frozen=True, eq=False)
class Measure:
    """The q points of a rule on k simplices in d-dimensional space, each mapped through its nodes.

    The rule's points are (q, vertices) for all simplices, or (k, q, vertices) for each its own.
    What is constant on a simplex of degree 1 has one entry there in place of q. With a `revolution`
    the weights, and so all integrals, are those of the rings that the simplices sweep. If that is
    azimuthal, `field`, `gradient` and the moments are those of the vector potential.
    """

    element: Lagrange
    nodes: Floats  # (k, nodes, d)
    rule: Rule
    revolution: Revolution = Revolution.NONE

    @cached_property
    def basis(self) -> Floats:
        """The basis functions at the points, ([k,] q, nodes)."""
        return self.element.values(self.rule.barycentric)

    @cached_property
    def x(self) -> Floats:
        """The points (k, q, d)."""
        origins = self.nodes[:, :1]
        return origins + self.basis @ (self.nodes - origins)

    @cached_property
    def tangents(self) -> Floats:
        """The derivatives of x by the reference coordinates, (k, q, reference axes, d)."""
        return self._by_reference(self.nodes)

    @cached_property
    def densities(self) -> Floats:
        """J (k, q): the measure that a simplex would have if it were everywhere as at this point."""
        simplices_in_cube = math.factorial(self.element.dimension)
        if self._on_cells:
            return abs(self._determinants) / simplices_in_cube
        lengths = np.linalg.norm(self._across, axis=-1)
        return lengths / simplices_in_cube

    @cached_property
    def weights(self) -> Floats:
        """(k, q), adding up to each simplex's measure."""
        return self.swept(self.densities * self.rule.weights)

    @cached_property
    def sizes(self) -> Floats:
        """h (k,): the root of each simplex's own measure, which no revolution changes."""
        weights = self.densities * self.rule.weights
        return weights.sum(axis=1) ** (1 / self.element.dimension)

    def swept(self, values: Floats) -> Floats:
        """Values (k, q) at the points, times the circumference there if there is a revolution."""
        return self.revolution.swept(values, self.x) if self.revolution else values

    @cached_property
    def normals(self) -> Floats:
        """Of facets, (k, q, d)."""
        lengths = np.linalg.norm(self._across, axis=-1, keepdims=True)
        return self._across / lengths

    @cached_property
    def inverse_jacobians(self) -> Floats:
        """The gradients (k, q, reference axes, d) of the reference coordinates, along a facet."""
        if self._on_cells:
            return self._cofactors / self._determinants[..., None, None]
        normal_row = self.normals[..., None, :]
        frame = np.concatenate([self.tangents, normal_row], axis=-2)
        cofactors = _cofactors(frame)[..., :-1, :]
        determinants = _expanded(frame, cofactors)
        return cofactors / determinants[..., None, None]

    def values(self, nodal: Floats) -> Floats:
        """A function (k, q, ...) at the points, from its values (k, nodes, ...) at the nodes."""
        count, size, *components = nodal.shape
        columns = nodal.reshape(count, size, math.prod(components))
        values = self.basis @ columns
        return values.reshape(*values.shape[:2], *components)

    @cached_property
    def divisors(self) -> Floats:
        """With an azimuthal revolution, A / r is u over the square of these (k, q)."""
        return self.values(self._nodal_divisors)

    @cached_property
    def envelope(self) -> Floats:
        """The potential (k, q) of u = 1."""
        if not self.revolution.is_azimuthal:
            return np.ones((len(self.nodes), 1))
        return self.x[..., 0] / self.divisors**2

    @cached_property
    def envelope_gradient(self) -> Floats:
        """Its gradient (k, q, d), with an azimuthal revolution."""
        of_radius = self._plain_gradient(self.nodes[..., 0])
        of_divisor = self._plain_gradient(self._nodal_divisors)
        divisors = self.divisors[..., None]
        return 2 * (of_radius - self.x[..., :1] * of_divisor / divisors) / divisors**2

    def field(self, nodal: Floats) -> Floats:
        """The potential (k, q) at the points, from the values (k, nodes) of u at the nodes."""
        return self.envelope * self.values(nodal)

    def gradient(self, nodal: Floats) -> Floats:
        """Its gradient (k, q, d), along a facet."""
        gradient = self._plain_gradient(nodal)
        if not self.revolution.is_azimuthal:
            return gradient
        values = self.values(nodal)
        return self.envelope[..., None] * gradient + values[..., None] * self.envelope_gradient

    def chained(self, slopes: Floats) -> Floats:
        """The gradient (k, q, d) that has these derivatives (k, q, axes) by the reference coordinates."""
        inverses = self.inverse_jacobians
        if inverses.shape[1] == 1 < slopes.shape[1]:  # einsum is slow to broadcast
            return slopes @ inverses[:, 0]
        return np.einsum("...r,...rx->...x", slopes, inverses)

    def integral(self, values: Floats) -> Floats:
        """Over each simplex (k, ...), of values (k, q, ...) at the points."""
        return np.einsum("kq,kq...->k...", self.weights, values)

    def moments(self, values: Floats) -> Floats:
        """The integrals (k, nodes) of values (k, q) times each basis function."""
        return (self.weights * self.envelope * values) @ self.basis

    def gradient_moments(self, field: Floats) -> Floats:
        """The integrals (k, nodes) of a field (k, q, d) dotted with each basis function's gradient."""
        weighted = field * (self.weights * self.envelope)[..., None]
        pulled_back = np.einsum("...rx,...x->...r", self.inverse_jacobians, weighted)
        slopes = self.element.slopes(self.rule.barycentric)
        points_and_axes = ((1, 2), (0, 2))
        moments = np.tensordot(pulled_back, slopes, points_and_axes)
        if self.revolution.is_azimuthal:
            products = (field * self.envelope_gradient).sum(axis=2)
            moments += (self.weights * products) @ self.basis
        return moments

    def _plain_gradient(self, nodal: Floats) -> Floats:
        column = nodal[..., None]
        slopes = self._by_reference(column)[..., 0]
        return self.chained(slopes)

    @cached_property
    def _nodal_divisors(self) -> Floats:
        return divisors(self.element, self.nodes, self.revolution.knee)

    @property
    def _on_cells(self) -> bool:
        """Whether the simplices have the dimension of the space, as facets do not."""
        return self.element.dimension == self.nodes.shape[2]

    def _by_reference(self, nodal: Floats) -> Floats:
        """The derivatives (k, q, axes, columns) of nodal values (k, nodes, columns).

        They are taken from differences, so that constants drop out.
        """
        rises = nodal[:, 1:] - nodal[:, :1]
        if self.element.degree == 1:
            return rises[:, None]
        all_slopes = self.element.slopes(self.rule.barycentric)
        slopes = all_slopes[..., 1:, :]
        *leading, points, nodes, axes = slopes.shape
        nodes_last = slopes.swapaxes(-1, -2)
        table = nodes_last.reshape(*leading, points * axes, nodes)
        count, _, columns = rises.shape
        derivatives = table @ rises
        return derivatives.reshape(count, points, axes, columns)

    @cached_property
    def _across(self) -> Floats:
        """A facet's normal, as long as the parallelogram of its tangents is large."""
        first = self.tangents[..., 0, :]
        if self.element.dimension == 1:
            return _turned_right(first)
        second = self.tangents[..., 1, :]
        return np.cross(first, second)

    @cached_property
    def _cofactors(self) -> Floats:
        return _cofactors(self.tangents)

    @cached_property
    def _determinants(self) -> Floats:
        return _expanded(self.tangents, self._cofactors)


def _expanded(matrices: Floats, cofactors: Floats) -> Floats:
    """The determinants of matrices (..., d, d), by expansion along their first rows."""
    first_rows = matrices[..., 0, :]
    return np.einsum("...x,...x->...", cofactors[..., 0, :], first_rows)


def _turned_right(vectors: Floats) -> Floats:
    x = vectors[..., 0]
    y = vectors[..., 1]
    return np.stack([y, -x], axis=-1)


def _cofactors(rows: Floats) -> Floats:
    """Of matrices (..., d, d): the transposed inverses, times the determinants."""
    if rows.shape[-1] == 2:
        first = _turned_right(rows[..., 1, :])
        second = -_turned_right(rows[..., 0, :])
        return np.stack([first, second], axis=-2)
    following = rows[..., [1, 2, 0], :]
    preceding = rows[..., [2, 0, 1], :]
    return np.cross(following, preceding)
