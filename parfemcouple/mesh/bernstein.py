"""Vector-valued polynomials on simplices, in the Bernstein basis."""

import functools
from dataclasses import dataclass

import numpy as np

from ..base.arrays import Floats, Ints
from ..base.jit import kernel
from ..elements.lagrange import Lagrange, lagrange

_LANES = 64  # points at a time


@dataclass(frozen=True, eq=False)
class Polynomials:
    """One polynomial for each of some simplices. Its values lie in the hull of its coefficients."""

    element: Lagrange
    coefficients: Floats  # (polynomials, element.size, components), in the order of the element's nodes

    @classmethod
    def through(cls, element: Lagrange, values: Floats) -> "Polynomials":
        """The interpolants of values (polynomials, nodes, components) at the element's nodes."""
        return cls(element, element.to_bernstein @ values)

    def at(self, which: Ints, barycentric: Floats) -> Floats:
        """The values (k, q, components) of the polynomials `which` (k,), each at points (k, q, d + 1)."""
        components = self.coefficients.shape[2]
        count, each, corners = barycentric.shape
        values = np.empty((count * each, components))
        if len(values):
            _evaluate(
                np.ascontiguousarray(self.coefficients),
                self.element.indices,
                self.element.multinomials,
                np.array(which, np.int64),
                np.array(barycentric, float, order="C").reshape(-1, corners),
                values,
            )
        return values.reshape(count, each, components)

    def everywhere(self, which: Ints, barycentric: Floats) -> Floats:
        """The same where all have the same points (q, d + 1), which is far quicker."""
        powers = barycentric[:, None] ** self.element.indices
        basis = self.element.multinomials * powers.prod(axis=2)
        return basis @ self.coefficients[which]

    @functools.cached_property
    def derivatives(self) -> "Polynomials":
        """By the reference coordinates. Component c * j + i is that of component i by coordinate j."""
        dimension = self.element.dimension
        lower = lagrange(dimension, self.element.degree - 1)
        unit_steps = np.eye(dimension + 1, dtype=int)
        raised = self.element.nodes_at(lower.indices[:, None] + unit_steps)
        around = self.coefficients[:, raised]
        rises = around[:, :, 1:] - around[:, :, :1]
        slopes = self.element.degree * rises
        components = dimension * self.coefficients.shape[2]
        return Polynomials(lower, slopes.reshape(len(slopes), lower.size, components))


@kernel(fastmath=True)
def _evaluate(
    coefficients: Floats,
    indices: Ints,
    multinomials: Floats,
    which: Ints,
    barycentric: Floats,
    values: Floats,
) -> None:
    """Sum coefficient * multinomial * prod(barycentric ** index). Each of `which` has as many points."""
    corners = indices.shape[1]
    degree = indices[0, 0]
    powers = np.ones((corners, degree + 1, _LANES))
    basis = np.empty((len(indices), _LANES))
    count = len(barycentric)
    each = count // len(which)
    for start in range(0, count, _LANES):
        lanes = min(_LANES, count - start)
        for corner in range(corners):
            for power in range(degree):
                for lane in range(lanes):
                    coordinate = barycentric[start + lane, corner]
                    powers[corner, power + 1, lane] = powers[corner, power, lane] * coordinate
        for term in range(len(indices)):
            for lane in range(lanes):
                basis[term, lane] = multinomials[term]
            for corner in range(corners):
                factors = powers[corner, indices[term, corner]]
                for lane in range(lanes):
                    basis[term, lane] *= factors[lane]
        for lane in range(lanes):
            polynomial = which[(start + lane) // each]
            for component in range(values.shape[1]):
                total = 0.0
                for term in range(len(indices)):
                    total += basis[term, lane] * coefficients[polynomial, term, component]
                values[start + lane, component] = total
