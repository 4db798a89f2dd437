"""Data that users give as arrays, in the numbering of their own mesh."""

from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from ..base.arrays import Floats, Ints
from ..base.errors import InputError
from ..mesh.origin import Origin


class ArrayData:
    """A copy of the user's array. A problem places it on its mesh."""

    place: ClassVar[str]  # what a row belongs to

    def __init__(self, values: ArrayLike) -> None:
        kind = type(self).__name__
        try:
            given = np.asarray(values)
        except ValueError:  # rows of different lengths
            given = np.array(None)
        if not given.ndim or given.dtype.kind not in "biuf":
            raise InputError(f"{kind} needs an array of real numbers, with a row for each {self.place}.")
        self.values = given.astype(float)
        is_finite = np.isfinite(self.values)
        if not is_finite.all():
            row = np.argwhere(~is_finite)[0, 0]
            raise InputError(f"row {row} of the {kind} values is not finite. Correct it.")

    def __repr__(self) -> str:
        return f"<{type(self).__name__} values of shape {self.values.shape}>"

    def __call__(self, x: Floats) -> Floats:
        """Reached only where an array stands in for a function, and so no problem has placed it."""
        raise InputError(f"{self!r} cannot be used here. Give them to the problem directly, as in A=...")


class Nodal(ArrayData):
    """Data that are linear in each cell of the mesh as you gave it, also after refinement.

    Args:
        values: A number, vector or matrix for each of your nodes, in the order of your array or file.
    """

    place = "node"


class Cellwise(ArrayData):
    """Data that are constant in each cell of the mesh as you gave it, also after refinement.

    Args:
        values: A number, vector or matrix for each of your cells, in the order of your array or file.
    """

    place = "cell"


class Placed:
    """Array data on their first mesh: a function of position, which so serves on every refinement."""

    def __init__(self, name: str, data: ArrayData, origin: Origin) -> None:
        self.origin = origin
        self._is_nodal = isinstance(data, Nodal)
        count = origin.node_count if self._is_nodal else origin.cell_count
        if len(data.values) != count:
            raise InputError(
                f"{name} has {len(data.values)} rows, but the mesh was given with {count} {data.place}s. "
                "Give a row for each of those, also after refinement."
            )
        rows = origin.node_rows if self._is_nodal else origin.cell_rows
        self.shape = data.values.shape[1:]
        self._columns = data.values.reshape(count, -1).take(rows, axis=0)

    def __call__(self, x: Floats) -> Floats:
        cells, barycentric = self.origin.find(x)
        values = self.in_cells(cells, barycentric[:, None])
        return values[:, 0]

    def largest(self) -> float:
        """The greatest length of a row."""
        return float(np.linalg.norm(self._columns, axis=1).max())

    def in_cells(self, cells: Ints, barycentric: Floats) -> Floats:
        """The values (k, q or 1, ...) in cells of the first mesh, at the points ([k,] q, d + 1)."""
        if self._is_nodal:
            vertices = self.origin.cells.take(cells, axis=0)
            columns = barycentric @ self._columns.take(vertices, axis=0)
        else:
            columns = self._columns[cells, None]
        return columns.reshape(*columns.shape[:2], *self.shape)
