"""Meshes that need no file."""

import itertools
import math
import numbers
import os
from dataclasses import replace
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats, Ints
from ..base.errors import InputError
from .bisection.cells import MOST_CELLS
from .origin import Origin
from .topology import triangulate
from .triangulation import Triangulation

BYTES_PER_CELL = 150  # the peak while a mesh is built

# The meshes of Aurada et al., in units of 1/8. The L-shape has the first twelve triangles.
PAPER_POINTS = [
    *[(0, 0), (2, 0), (2, 2), (0, 2), (-2, 2), (-2, 0), (-2, -2), (0, -2)],
    *[(1, 1), (-1, 1), (-1, -1), (2, -2), (1, -1)],
]
PAPER_CELLS = [
    *[(0, 1, 8), (1, 2, 8), (2, 3, 8), (3, 0, 8), (0, 3, 9), (3, 4, 9), (4, 5, 9), (5, 0, 9)],
    *[(0, 5, 10), (5, 6, 10), (6, 7, 10), (7, 0, 10), (0, 7, 12), (7, 11, 12)],
]
PAPER_SHAPES = {"l-shape": 12, "z-shape": 14}


class Box(NamedTuple):
    """[low, high]^d, less a notch: the part where the coordinates have these signs (0 for any)."""

    dimension: int
    low: float
    high: float
    notch: tuple[int, ...] = ()


BOXES = {
    "square": Box(2, 0, 1),
    "cube": Box(3, 0, 1),
    "fichera": Box(3, -0.5, 0.5, notch=(1, 1, 1)),
    "l-prism": Box(3, -0.25, 0.25, notch=(1, -1, 0)),
}
DEFAULT_DIVISIONS = 4
SHAPES = (*PAPER_SHAPES, *BOXES)


def make_shape(name: str, divisions: int | None = None) -> Triangulation:
    """A built-in mesh.

    Args:
        name: One of `SHAPES`.
        divisions: The number of cells along a longest edge, for the `BOXES`.
    """
    if name not in SHAPES:
        known = ", ".join(SHAPES)
        raise InputError(f'there is no shape "{name}"; choose one of {known}.')
    if name in PAPER_SHAPES:
        if divisions is not None:
            raise InputError(f'the shape "{name}" takes no divisions; use refine to make it finer.')
        points = np.array(PAPER_POINTS) / 8
        cells = np.array(PAPER_CELLS[: PAPER_SHAPES[name]])
        return _in_own_numbering(triangulate(points, cells))
    if divisions is None:
        divisions = DEFAULT_DIVISIONS
    _check_divisions(name, divisions)
    points, cells = _kuhn_simplices(BOXES[name], int(divisions))
    return _in_own_numbering(triangulate(points, cells))


def _check_divisions(name: str, divisions: int) -> None:
    box = BOXES[name]
    whole = isinstance(divisions, numbers.Integral) and not isinstance(divisions, bool)
    if not whole or divisions < 1:
        raise InputError(f"divisions must be a whole number of at least 1, not {divisions!r}.")
    if box.notch and divisions % 2:
        raise InputError(f'the shape "{name}" needs an even number of divisions, not {divisions}.')
    cubes = int(divisions) ** box.dimension
    if box.notch:
        halvings = sum(map(abs, box.notch))
        cubes -= cubes >> halvings
    cells = math.factorial(box.dimension) * cubes
    size = f'the shape "{name}" with {divisions} divisions would have {Decimal(cells):.3g} cells'
    if cells > MOST_CELLS:
        raise InputError(f"{size}, and at most {MOST_CELLS:,} can be numbered. Use fewer divisions.")
    needed = cells * BYTES_PER_CELL
    memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    if needed > memory:
        raise InputError(
            f"{size} and need {needed / 1e9:.0f} GB for the mesh alone, "
            f"but this machine has {memory / 1e9:.0f} GB. Use fewer divisions."
        )


def _kuhn_simplices(box: Box, divisions: int) -> tuple[Floats, Ints]:
    """Cut each cube of a grid into d! simplices, one for each path along edges between opposite corners."""
    dimension = box.dimension
    shares = _grid(dimension, divisions + 1) / divisions
    width = box.high - box.low
    points = box.low + width * shares
    cubes = _grid(dimension, divisions)
    if box.notch:
        from_middle = 2 * cubes + 1 - divisions
        outside_notch = from_middle * box.notch < 0
        cubes = cubes[outside_notch.any(axis=1)]
    powers = np.arange(dimension)[::-1]
    strides = (divisions + 1) ** powers
    steps = [(0, *order) for order in itertools.permutations(strides)]
    paths = np.cumsum(steps, axis=1, dtype=np.int32)
    origins = (cubes @ strides).astype(np.int32)
    cells = origins[:, None, None] + paths
    return points, cells.reshape(-1, dimension + 1)


def _grid(dimension: int, count: int) -> Ints:
    """All rows (count^d, d) of numbers below `count`, with the last running fastest."""
    indices = np.indices((count,) * dimension)
    return indices.reshape(dimension, -1).T


def _in_own_numbering(mesh: Triangulation) -> Triangulation:
    """Users know a built-in mesh only as they gather it."""
    nodes = np.arange(len(mesh.points), dtype=np.int32)
    cells = np.arange(len(mesh.cells), dtype=np.int32)
    return replace(mesh, origin=Origin(mesh.points, mesh.cells, nodes, cells, len(nodes), len(cells)))
