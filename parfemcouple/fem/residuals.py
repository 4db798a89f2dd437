"""The volume part of the residual estimator at order 1.

The flux is given as (m, 1, d) if it is constant in each cell, or else as the (m, d + 1, d) vertex
values of its affine interpolant in each cell.
"""

import math

import numpy as np

from ..base.arrays import Floats, Ints
from ..base.jit import helper, kernel
from ..mesh.piece import Piece
from .kernels import Axes, hat_gradients, new_hats


def divergence(piece: Piece, flux: Floats) -> Floats:
    """div flux on the owned cells."""
    result = np.zeros(piece.owned_cells)
    if flux.shape[1] > 1:
        geometry = piece.points, piece.cells, piece.axes
        _divergence(*geometry, flux, result)
    return result


def squared_jumps(piece: Piece, flux: Floats) -> Floats:
    """h_E ||[flux . nu]||^2 as (owned cells, d + 1) by side, and zero where the facet is not owned."""
    result = np.zeros(piece.neighbours.shape)
    _jumps(piece.points, piece.cells, piece.neighbours, piece.axes, flux, result)
    return result


@kernel(fastmath=True)
def _divergence(points: Floats, cells: Ints, axes: Axes, flux: Floats, result: Floats) -> None:
    """Adds each cell's divergence to `result`."""
    hats = new_hats(axes)
    for cell in range(len(result)):
        hat_gradients(points, cells, cell, axes, hats)
        for vertex in range(1, len(axes) + 1):
            for axis in range(len(axes)):
                rise = flux[cell, vertex, axis] - flux[cell, 0, axis]
                result[cell] += rise * hats[vertex, axis]


@kernel(fastmath=True)
def _jumps(points: Floats, cells: Ints, neighbours: Ints, axes: Axes, flux: Floats, result: Floats) -> None:
    """Writes `result`. The side opposite a vertex has |E| nu = -d |T| grad hat."""
    hats = new_hats(axes)
    dimension = len(axes)
    for cell in range(len(neighbours)):
        scale = dimension * hat_gradients(points, cells, cell, axes, hats)
        for side in range(dimension + 1):
            other = max(neighbours[cell, side], cell)  # a cell has no jump against itself
            if flux.shape[1] == 1:
                here = (cell, 0)
                there = (other, 0)
                jump = _jump(axes, flux, hats, side, here, there)
                mean_square = jump * jump
            else:
                mean_square = _affine_jump(cells, axes, flux, hats, cell, side, other)
            # This is |E| ||jump||^2, and h_E / |E| is 1 in 2D and |E|^(-1/2) in 3D.
            indicator = scale * scale * mean_square
            if dimension == 3:
                square = 0.0
                for axis in range(dimension):
                    square += hats[side, axis] ** 2
                area = scale * math.sqrt(square)
                indicator /= math.sqrt(area)
            result[cell, side] = indicator


@helper(fastmath=True, inline=True)
def _jump(
    axes: Axes, flux: Floats, hats: Floats, side: int, here: tuple[int, int], there: tuple[int, int]
) -> float:
    """[flux] . grad hat, between two values of the flux, each given by its cell and vertex."""
    cell, vertex = here
    other, twin = there
    jump = 0.0
    for axis in range(len(axes)):
        difference = flux[cell, vertex, axis] - flux[other, twin, axis]
        jump += difference * hats[side, axis]
    return jump


@helper(fastmath=True, inline=True)
def _affine_jump(
    cells: Ints, axes: Axes, flux: Floats, hats: Floats, cell: int, side: int, other: int
) -> float:
    """The mean over a side of ([flux] . grad hat)^2, from the jumps at its d vertices."""
    dimension = len(axes)
    total = 0.0
    squares = 0.0
    for vertex in range(dimension + 1):
        node = cells[cell, vertex]
        for twin in range(dimension + 1):
            if vertex != side and cells[other, twin] == node:
                here = (cell, vertex)
                there = (other, twin)
                jump = _jump(axes, flux, hats, side, here, there)
                total += jump
                squares += jump * jump
    denominator = dimension * (dimension + 1)
    return (squares + total * total) / denominator
