"""Whether an exact solution fits the materials where they meet."""

import numpy as np

from ..base.arrays import Floats, Ints, Mask
from ..base.errors import InputError
from ..data.exact import Exact
from ..data.fields import ByRegion, Field, position
from ..data.materials import Law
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
    across = piece.labels[piece.neighbours.clip(0)]
    between = (piece.neighbours >= 0) & (across != piece.labels[: piece.owned_cells, None])
    cells, sides = np.nonzero(between & ~held)
    if not len(cells):
        return
    corners = piece.points[vertices_of_sides(piece.cells[cells], sides)]
    x = quadratic_rule(piece.dimension - 1).points(corners)

    def flux_in(cells: Ints, depth: float) -> Floats:
        nudged = x + depth * (piece.corners(cells).mean(axis=1, keepdims=True) - x)
        flux = np.empty_like(x)
        for label in np.unique(piece.labels[cells]):
            chosen = piece.labels[cells] == label
            values = exact.flux(
                laws[label], polarisations[label], nudged[chosen].reshape(-1, piece.dimension)
            )
            flux[chosen] = values.reshape(-1, *x.shape[1:])
        return flux

    both = cells, piece.neighbours[cells, sides]
    here, there = (flux_in(each, _NUDGE) for each in both)
    # The flux may vanish on the interface itself, so its size is also taken deeper in the cells.
    sizes = np.abs([here, there, *(flux_in(each, 0.5) for each in both)]).max(axis=(0, 2, 3))
    normals = area_vectors(corners)
    jumps = abs(
        np.einsum("kqx,kx->kq", here - there, normals / np.linalg.norm(normals, axis=1, keepdims=True))
    )
    jumps[jumps <= _TOLERANCE * sizes[:, None]] = 0
    if jumps.any():
        worst = np.unravel_index(jumps.argmax(), jumps.shape)
        raise InputError(
            f"the normal flux of the exact u jumps by {jumps.max():.3g} between two regions at "
            f"{position(x[worst])}, so no data can be derived from it. Choose a u whose flux is continuous."
        )
