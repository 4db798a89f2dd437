"""A tangent for Newton's method that does not overshoot where an isotropic law saturates.

There the slope along the gradient is tiny, so a step that should leave saturation runs far through
zero. The flux that such a step foresees is about right, however. So the flux's direction counts as an
unknown of its own, and the slope rises towards the secant as far as that lags behind. At the solution
the tangent is the true one. See T. Chan, G. Golub and P. Mulet, SIAM J. Sci. Comput. 20 (1999), 1964-1977.
"""

import math

from ..base.arrays import Floats, Ints
from ..base.jit import kernel
from .chains import Axes


@kernel(fastmath=True)
def stiffen(axes: Axes, cells: Ints, gradients: Floats, foreseen: Floats, tangents: Floats) -> None:
    """Change the `tangents` (m, q, d, d) of some cells, given the `foreseen` flux (m, q, d)."""
    dimension = len(axes)
    for cell in cells:
        for point in range(gradients.shape[1]):
            square = foreseen_square = along = trace = radial = 0.0
            for i in range(dimension):
                square += gradients[cell, point, i] ** 2
                foreseen_square += foreseen[cell, point, i] ** 2
                along += foreseen[cell, point, i] * gradients[cell, point, i]
                trace += tangents[cell, point, i, i]
                for j in range(dimension):
                    radial += (
                        gradients[cell, point, i] * tangents[cell, point, i, j] * gradients[cell, point, j]
                    )
            if square == 0:
                continue
            slope = radial / square
            secant = (trace - slope) / (dimension - 1)
            if secant <= slope:
                continue

            # The lag is the gradient's direction less the foreseen flux, which is scaled to at most 1.
            length = math.sqrt(square)
            of_foreseen = 1 / max(secant * length, math.sqrt(foreseen_square))
            backwards = min(along * of_foreseen / length, 0)
            of_gradient = (1 + backwards) / length
            factor = (secant - slope) / (2 * length)
            for i in range(dimension):
                lag = of_gradient * gradients[cell, point, i] - of_foreseen * foreseen[cell, point, i]
                for j in range(dimension):
                    change = factor * lag * gradients[cell, point, j]
                    tangents[cell, point, i, j] += change
                    tangents[cell, point, j, i] += change
