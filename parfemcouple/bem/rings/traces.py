"""A surface's nodal functions in the Legendre modes that the ring kernels are integrated against."""

import numpy as np

from ...base.arrays import Floats
from ...elements.modes import modes
from ...elements.quadrature import exact_rule
from ...mesh.measure import Measure
from ...mesh.surface import Surface

_FURTHER_MODES = 2  # a vector potential is no polynomial of the surface's degree


def kernel_mode(surface: Surface) -> int:
    """The m of the surface's kernel G_m."""
    return int(surface.revolution.is_azimuthal)


def basis_on(surface: Surface, measure: Measure) -> tuple[Floats, Floats]:
    """Each nodal function's potential, and its derivative D by the facet's parameter: ([k,] q, nodes)."""
    values = measure.basis
    slopes = surface.element.slopes(measure.rule.barycentric)[..., 0]
    if not kernel_mode(surface):
        return values, slopes
    envelope = measure.envelope[..., None]
    along = measure.envelope_gradient * measure.tangents[..., 0, :]
    return envelope * values, envelope * slopes + along.sum(axis=-1, keepdims=True) * values


class Traces:
    """The coefficients (facets, modes, nodes of a facet) of the nodal functions, projected with the weight r.

    `potentials` has `size` modes on each facet, and `derivatives` has `derivative_size`.
    """

    def __init__(self, surface: Surface) -> None:
        further = _FURTHER_MODES * kernel_mode(surface)
        self.size = surface.degree + 1 + further
        self.derivative_size = self.size if further else surface.degree
        rule = exact_rule(1, 2 * self.size + 2 * surface.degree)
        measure = surface.measure(slice(None), rule)
        self._modes = modes(1, self.size - 1).values(rule.barycentric)
        self._tests = self._modes.T * (rule.weights * measure.x[:, None, :, 0])
        self._speeds = measure.densities
        self.products = self._tests @ self._modes  # (facets, size, size) the means of r q_m q_n
        potentials, derivatives = basis_on(surface, measure)
        self.potentials = self._projection(potentials, self.size)
        self.derivatives = self._projection(derivatives, self.derivative_size)

    def arc_products(self) -> Floats:
        """Like `products`, with the length of the curve's derivative as a further weight."""
        return (self._tests * self._speeds[:, None]) @ self._modes

    def _projection(self, samples: Floats, size: int) -> Floats:
        moments = self._tests[:, :size] @ samples
        return np.linalg.solve(self.products[:, :size, :size], moments)
