"""Users' arrays on a distributed mesh."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..base.arrays import Floats, Ints
from ..base.errors import InputError
from ..data.arrays import ArrayData, Cellwise, Placed
from ..data.fields import Field
from ..data.regions import ByRegion
from ..fem.interior import Interior
from ..mesh.origin import Origin
from ..parallel.failure import agreed, from_root
from ..parallel.mesh import Mesh

CONTINUOUS = ("u0", "fixed")


def placed(mesh: Mesh, data: Mapping[str, Any]) -> dict[str, Any]:
    """A problem's data by name, with each `Nodal` and `Cellwise` made a function. Collective."""
    return {name: _placed(mesh.part, name, given) for name, given in data.items()}


def _placed(mesh: Mesh, name: str, given: Any) -> Any:
    if isinstance(given, Mapping):
        return {key: _placed(mesh, name, value) for key, value in given.items()}
    if type(given) is list:
        return [_placed(mesh, name, entry) for entry in given]
    if not isinstance(given, ArrayData):
        return given
    origin = _origin_of(mesh)
    with agreed(mesh.comm):
        if isinstance(given, Cellwise) and name in CONTINUOUS:
            raise InputError(f"{name} must be continuous, which Cellwise values are not. Give Nodal ones.")
        return Placed(name, given, origin)


def _origin_of(mesh: Mesh) -> Origin:
    """On every rank. Collective."""

    def on_straight_cells() -> Origin:
        whole = mesh.require_whole()
        if whole.geometry is not None:
            raise InputError(
                "Nodal and Cellwise values need straight cells, and this mesh is curved. Read it with "
                "curved=False, or make a Mesh of its gathered points and cells."
            )
        return whole.require_origin()

    return mesh.keep("origin", None, lambda: from_root(mesh.comm, on_straight_cells))


def sampled(mesh: Mesh, interior: Interior, fields: ByRegion[Field]) -> Floats | None:
    """As `interior.sample`, but at order 1 on the first mesh, arrays are read without a search."""
    arrays = [field for field in fields.values if field.constant is None]
    piece = interior.piece
    if not arrays or piece is not mesh.piece or not all(_is_on(mesh, field) for field in arrays):
        return interior.sample(fields)
    cells = _cells_of_piece(mesh, arrays[0].given.origin)
    rule = interior.rule
    if len(fields.values) == 1:
        return arrays[0].given.in_cells(cells, rule.barycentric)
    samples = np.empty((len(cells), len(rule.weights), *arrays[0].shape))
    for field, region in fields.split(piece.labels):
        if field.constant is None:
            samples[region] = field.given.in_cells(cells[region], rule.barycentric)
        else:
            samples[region] = field.constant
    return samples


def _is_on(mesh: Mesh, field: Field) -> bool:
    """Whether the field is an array that fits it, on this very mesh."""
    data = field.given
    if not isinstance(data, Placed) or data.shape != field.shape:
        return False
    return not mesh.frames and data.origin is mesh.kept("origin") and len(data.origin.cells) == mesh.cells


def _cells_of_piece(mesh: Mesh, origin: Origin) -> Ints:
    """The numbers in the whole mesh of this rank's owned and ghost cells."""
    piece = mesh.piece
    ghost_centroids = piece.corners(slice(piece.owned_cells, None)).mean(axis=1)
    ghosts, _ = origin.find(ghost_centroids)
    return np.concatenate([piece.first_cell + np.arange(piece.owned_cells), ghosts])
