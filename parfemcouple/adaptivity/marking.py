"""Dörfler marking, and refinement of what is marked."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..base.arrays import Floats, Ints, Mask
from ..base.checks import is_number, require_between, require_type
from ..base.errors import InputError
from ..base.jit import kernel
from ..mesh.bisection.refinement import NO_FACETS, Refinement, bisect, bisect_uniformly
from ..parallel.exchange import add_up, gather
from ..parallel.failure import on_root
from ..parallel.mesh import Mesh
from ..parallel.runtime import Comm
from .estimator import Estimate

NEAR_TIE = 1e-3
_WHOLE_CELL = -1  # in place of a side
_BIN_SHIFT = 49  # a float's leading bits sort it into one of eight bins an octave


class Marks(NamedTuple):
    """What to split, numbered like `mesh.gather()`. `refine` reads rank 0's arrays.

    Args:
        cells: The numbers of cells.
        facets: Rows of a cell and the local vertex opposite one of its facets.
    """

    cells: Ints  # (k,)
    facets: Ints  # (j, 2) a cell, and the local vertex opposite the facet


def doerfler(indicators: Floats, goal: float) -> Mask:
    """Mark the largest squared indicators until they add up to `goal`.

    Near-ties with the last one are marked too, so that rounding, which differs with the number
    of ranks, cannot change the mesh.
    """
    if not len(indicators):
        return np.zeros(0, bool)
    ranked = np.sort(indicators)[::-1]
    needed = int(np.searchsorted(np.cumsum(ranked), goal * (1 - 1e-9)))
    smallest = ranked[min(needed, len(ranked) - 1)]
    return indicators >= smallest * (1 - NEAR_TIE)


def mark(estimates: Estimate | list[Estimate] | ArrayLike, theta: float = 0.25) -> Marks:
    """The fewest cells and facets that carry `theta` of the squared estimator. Collective.

    Args:
        estimates: One, or several on one mesh, which are added, each relative to its solution's norm.
            Or one indicator for each cell, not squared, as `Estimate.gather()` gives them.
        theta: The share, above 0 and at most 1.
    """
    require_between("theta", theta, 0, 1)
    is_list = isinstance(estimates, list | tuple)
    listed: Any = estimates if is_list else [estimates]
    if isinstance(estimates, np.ndarray) or (is_list and any(map(is_number, listed))):
        return _mark_cells(checked_indicators(estimates), theta)
    for each in listed:
        require_type("an estimate", each, Estimate)
    if len({each.mesh for each in listed}) != 1:
        raise InputError("mark needs at least one estimate, and all of them on the same mesh.")
    return listed[0].mesh.comm.bcast(mark_on_root(listed, theta))


def checked_indicators(given: Any) -> Floats:
    """A user's indicators, as an array."""
    try:
        indicators = np.asarray(given)
    except ValueError:  # rows of different lengths
        indicators = np.array(None)
    is_list = indicators.ndim == 1 and indicators.dtype.kind in "iuf"
    if not is_list or not np.isfinite(indicators).all() or (indicators < 0).any():
        raise InputError("the indicators must be one finite number for each cell, and none negative.")
    return indicators.astype(float)


def _mark_cells(indicators: Floats, theta: float) -> Marks:
    largest = indicators.max(initial=0) or 1
    squares = (indicators / largest) ** 2
    marked = doerfler(squares, theta * squares.sum()) & (squares > 0)
    return Marks(np.flatnonzero(marked), NO_FACETS)


def mark_on_root(estimates: list[Estimate], theta: float) -> Marks:
    """Like `mark`, but the ranks other than 0 get empty arrays. Collective."""
    mesh = estimates[0].mesh
    piece = mesh.piece
    boundary = mesh.boundary
    own_facets, _ = piece.own_cells(boundary.cells)
    in_cells = _combine(estimates, "in_cells")
    on_sides = _combine(estimates, "on_sides").reshape(-1)
    on_boundary = _combine(estimates, "on_boundary")[own_facets]

    # Rank 0 gets only the indicators that a histogram cannot rule out.
    goal, cutoff = _goal_and_cutoff(mesh.comm, [in_cells, on_sides, on_boundary], theta)
    cells = np.flatnonzero(in_cells > cutoff)
    sides = np.flatnonzero(on_sides > cutoff)
    facets = np.flatnonzero(on_boundary > cutoff)
    candidates = np.concatenate([in_cells[cells], on_sides[sides], on_boundary[facets]])

    cells_of_sides, sides = np.divmod(sides, piece.dimension + 1)
    facets = own_facets[facets]
    places = [
        np.column_stack([piece.first_cell + cells, np.full(len(cells), _WHOLE_CELL)]),
        np.column_stack([piece.first_cell + cells_of_sides, sides]),
        np.column_stack([boundary.cells[facets], boundary.sides[facets]]),
    ]
    all_places = gather(mesh.comm, np.concatenate(places).astype(np.int32))
    marked = all_places[doerfler(gather(mesh.comm, candidates), goal)]
    marked_cells, marked_sides = marked.T
    whole_cell = marked_sides == _WHOLE_CELL
    return Marks(marked_cells[whole_cell], marked[~whole_cell])


def _goal_and_cutoff(comm: Comm, indicators: list[Floats], theta: float) -> tuple[float, float]:
    """The share `theta` of all indicators' sum, and a value below which none is marked. Collective."""
    histogram = np.zeros(1 << (63 - _BIN_SHIFT))
    for values in indicators:
        _add_to_bins(values, values.view(np.int64), histogram)
    add_up(comm, histogram)
    from_top = np.cumsum(histogram[::-1])
    goal = theta * from_top[-1]
    lowest_bin = len(from_top) - 1 - np.searchsorted(from_top, goal)
    lower_edge = (np.int64(lowest_bin) << _BIN_SHIFT).view(np.float64)
    return goal, float(lower_edge) * (1 - 2 * NEAR_TIE)


def refine(mesh: Mesh, marks: Marks | None = None) -> Mesh:
    """A new mesh, in which what is marked is split, and whatever keeps it conforming. Collective.

    Args:
        mesh: The mesh, which stays as it is.
        marks: What `mark` gave, or marks of your own. Without any, every cell is split.
    """
    require_type("mesh", mesh, Mesh)
    return mesh.part.child(bisected(mesh.part, marks))


def bisected(mesh: Mesh, marks: Marks | None, order: int = 1) -> Refinement | None:
    """The refinement on rank 0, whose cells can be curved to this order. Collective."""

    def run() -> Refinement:
        whole = mesh.require_whole()
        if marks is None:
            return bisect_uniformly(whole, order)
        cells, facets = checked_marks(marks, mesh)
        return bisect(whole, cells, facets, order)

    return on_root(mesh.comm, run)


def checked_marks(marks: Marks, mesh: Mesh) -> Marks:
    """A user's marks, as arrays that fit the mesh."""
    require_type("marks", marks, Marks)
    cells = _numbers("cells", marks.cells, mesh.cells)
    facets = _numbers("facets", marks.facets, (mesh.cells, mesh.dimension + 1))
    return Marks(cells, facets)


def _numbers(name: str, given: Any, stops: int | tuple[int, int]) -> Ints:
    """Marks as a list of numbers below `stops`, or of rows of such."""
    row = np.shape(stops)
    try:
        numbers = np.asarray(given)
    except ValueError:  # rows of different lengths
        numbers = np.array(None)
    if numbers.size == 0:
        return np.empty((0, *row), np.int32)
    if numbers.dtype.kind not in "iu" or numbers.shape[1:] != row:
        form = "rows of two whole numbers" if row else "a list of whole numbers"
        raise InputError(f"the marked {name} must be {form}. np.flatnonzero gives those of a mask.")
    if numbers.min() < 0 or (numbers >= stops).any():
        raise InputError("the marks do not fit this mesh. Mark with an estimate on the same mesh.")
    return numbers


def _combine(estimates: list[Estimate], name: str) -> Floats:
    if len(estimates) == 1:
        return getattr(estimates[0], name)
    scales = [each.norm or each.total or 1 for each in estimates]
    parts = [getattr(each, name) / scale**2 for each, scale in zip(estimates, scales)]
    return np.sum(parts, axis=0)


@kernel
def _add_to_bins(values: Floats, bits: Ints, histogram: Floats) -> None:
    """Adds each value to the bin of `histogram` that its leading bits name."""
    for index in range(len(values)):
        if values[index] > 0:
            histogram[bits[index] >> _BIN_SHIFT] += values[index]
