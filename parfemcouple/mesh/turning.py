"""How well a quartic follows a plane curve, which need not be a circle."""

import numpy as np

from ..base.arrays import Floats

PLACES = np.linspace(0, 1, 5)  # of the quartic's points along the edge

_TO_TAYLOR = np.linalg.inv(np.vander(PLACES - 1 / 2, increasing=True))
_OF_CIRCLE = 288  # on an arc of the angle t, the term that `equivalent_angles` extrapolates is t^5 over this
_TINY = np.finfo(float).tiny


def equivalent_angles(points: Floats) -> Floats:
    """The angles (k,) of the circular arcs that quartics miss by as much, relative to their length.

    The points (k, 5, 2) are those at `PLACES`. Where the curvature changes quickly, as towards the tip of
    an ellipse, the miss is far larger than the turn suggests. It is judged by how the quartic's terms decay.
    """
    taylor = _TO_TAYLOR @ (points - points[:, :1])
    tangents = taylor[:, 1]
    normals = tangents[:, ::-1] * [1, -1]
    squares = np.maximum((tangents**2).sum(axis=1), _TINY)
    second, third, fourth = abs(np.einsum("ktx,kx->tk", taylor[:, 2:], normals)) / squares
    leading = np.max([second, third, fourth], axis=0).clip(min=_TINY)
    decay = np.maximum(third / leading, np.sqrt(fourth / leading))
    return np.maximum(2 * second, (_OF_CIRCLE * leading * decay**4) ** (1 / 5))
