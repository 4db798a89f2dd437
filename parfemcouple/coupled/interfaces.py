"""Whether an exact solution fits the materials where they meet."""

import numpy as np

from ..base.arrays import Floats, Ints, Mask
from ..base.errors import InputError
from ..data.exact import Exact
from ..data.fields import Field
from ..data.functions import position
from ..data.materials import Law
from ..data.regions import ByRegion
from ..elements.quadrature import quadratic_rule
from ..mesh.piece import Piece
from ..mesh.surface import area_vectors, vertices_of_sides

_NUDGE = 1e-7  # of the way into each cell, as a formula may itself change at the interface
_TOLERANCE = 1e-4  # of the flux in the two cells; far above what the nudge changes


def require_continuous_flux(
    piece: Piece, laws: ByRegion[Law], polarisations: ByRegion[Field], exact: Exact, held: Mask
) -> None:
    """A jump of the normal flux would be a source on the interface, which no f can stand for.

    On the `held` sides (owned cells, d + 1) it is the reaction of a constraint.
    """
    own_labels = piece.labels[: piece.owned_cells, None]
    across = piece.labels[piece.neighbours.clip(0)]
    is_interface = (piece.neighbours >= 0) & (across != own_labels)
    cells, sides = np.nonzero(is_interface & ~held)
    if not len(cells):
        return
    neighbours = piece.neighbours[cells, sides]
    vertices = vertices_of_sides(piece.cells[cells], sides)
    corners = piece.points[vertices]
    rule = quadratic_rule(piece.dimension - 1)
    x = rule.points(corners)

    def flux_in(cells: Ints, depth: float) -> Floats:
        """(k, q, d), at the points x moved this share of the way to the cells' centroids."""
        centroids = piece.corners(cells).mean(axis=1, keepdims=True)
        nudged = x + depth * (centroids - x)
        labels = piece.labels[cells]
        flux = np.empty_like(x)
        for label in np.unique(labels):
            chosen = labels == label
            points = nudged[chosen]
            rows = points.reshape(-1, piece.dimension)
            values = exact.flux(laws[label], polarisations[label], rows)
            flux[chosen] = values.reshape(points.shape)
        return flux

    here = flux_in(cells, _NUDGE)
    there = flux_in(neighbours, _NUDGE)
    # The flux may vanish on the interface itself, so its size is also taken deeper in the cells.
    deeper = [flux_in(cells, 0.5), flux_in(neighbours, 0.5)]
    magnitudes = np.abs([here, there, *deeper])
    sizes = magnitudes.max(axis=(0, 2, 3))

    normals = area_vectors(corners)
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    normal_jumps = np.einsum("kqx,kx->kq", here - there, normals)
    jumps = abs(normal_jumps)
    jumps[jumps <= _TOLERANCE * sizes[:, None]] = 0
    if jumps.any():
        worst = np.unravel_index(jumps.argmax(), jumps.shape)
        place = position(x[worst])
        raise InputError(
            f"the normal flux of the exact u jumps by {jumps.max():.3g} between two regions at "
            f"{place}, so no data can be derived from it. Choose a u whose flux is continuous."
        )
