"""Vector-valued polynomials on simplices, in the Bernstein basis."""

import functools
from dataclasses import dataclass

import numpy as np

from ..base.arrays import Floats, Ints
from ..base.jit import kernel
from ..elements.lagrange import Lagrange, lagrange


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
        values = np.zeros((*barycentric.shape[:2], components))
        _evaluate(
            np.ascontiguousarray(self.coefficients),
            self.element.indices,
            self.element.multinomials,
            np.array(which, np.int64),
            np.array(barycentric, float, order="C"),
            values,
        )
        return values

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


@kernel
def _evaluate(
    coefficients: Floats,
    indices: Ints,
    multinomials: Floats,
    which: Ints,
    barycentric: Floats,
    values: Floats,
) -> None:
    """Add each term, coefficient * multinomial * prod(barycentric ** index), to `values`."""
    corners = indices.shape[1]
    degree = indices[0, 0]
    powers = np.ones((corners, degree + 1))
    for row in range(len(which)):
        polynomial = which[row]
        for point in range(barycentric.shape[1]):
            for corner in range(corners):
                coordinate = barycentric[row, point, corner]
                for power in range(degree):
                    powers[corner, power + 1] = powers[corner, power] * coordinate
            for term in range(len(indices)):
                basis = multinomials[term]
                for corner in range(corners):
                    basis *= powers[corner, indices[term, corner]]
                for component in range(values.shape[2]):
                    coefficient = coefficients[polynomial, term, component]
                    values[row, point, component] += basis * coefficient
