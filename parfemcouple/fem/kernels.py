"""Loops over the cells for piecewise linear elements.

`axes` is a tuple of length d, so each kernel is compiled with its loops unrolled for that dimension.
A kernel reads the geometry from `points` (n, d) and `cells` (m, d + 1), and writes its last argument.
"""

import math

import numpy as np

from ..base.arrays import Floats, Ints
from ..base.jit import helper, kernel
from ..base.vectors import Vector, cross, dot

Axes = tuple[int, ...]


@helper(fastmath=True, inline=True)
def hat_gradients(points: Floats, cells: Ints, cell: int, axes: Axes, hats: Floats) -> float:
    """Writes the gradients of a cell's hat functions into the rows of `hats`, and returns its measure."""
    if len(axes) == 2:
        return _triangle_hats(points, cells, cell, hats)
    return _tetrahedron_hats(points, cells, cell, hats)


@helper(fastmath=True, inline=True)
def _triangle_hats(points: Floats, cells: Ints, cell: int, hats: Floats) -> float:
    ax = _rise(points, cells, cell, 1, 0)
    ay = _rise(points, cells, cell, 1, 1)
    bx = _rise(points, cells, cell, 2, 0)
    by = _rise(points, cells, cell, 2, 1)
    determinant = ax * by - ay * bx
    scale = 1 / determinant
    hats[0, 0] = (ay - by) * scale
    hats[0, 1] = (bx - ax) * scale
    hats[1, 0] = by * scale
    hats[1, 1] = -bx * scale
    hats[2, 0] = -ay * scale
    hats[2, 1] = ax * scale
    return abs(determinant) / 2


@helper(fastmath=True, inline=True)
def _tetrahedron_hats(points: Floats, cells: Ints, cell: int, hats: Floats) -> float:
    a = _edge(points, cells, cell, 1)
    b = _edge(points, cells, cell, 2)
    c = _edge(points, cells, cell, 3)
    first = cross(b, c)
    second = cross(c, a)
    third = cross(a, b)
    determinant = dot(a, first)
    scale = 1 / determinant
    _put_row(hats, 1, first, scale)
    _put_row(hats, 2, second, scale)
    _put_row(hats, 3, third, scale)
    for axis in range(3):
        hats[0, axis] = -hats[1, axis] - hats[2, axis] - hats[3, axis]
    return abs(determinant) / 6


@helper(fastmath=True, inline=True)
def _rise(points: Floats, cells: Ints, cell: int, vertex: int, axis: int) -> float:
    """One coordinate of the edge from a cell's first vertex to another."""
    start = cells[cell, 0]
    end = cells[cell, vertex]
    return points[end, axis] - points[start, axis]


@helper(fastmath=True, inline=True)
def _edge(points: Floats, cells: Ints, cell: int, vertex: int) -> Vector:
    x = _rise(points, cells, cell, vertex, 0)
    y = _rise(points, cells, cell, vertex, 1)
    z = _rise(points, cells, cell, vertex, 2)
    return x, y, z


@helper(fastmath=True, inline=True)
def _put_row(hats: Floats, row: int, vector: Vector, scale: float) -> None:
    hats[row, 0] = vector[0] * scale
    hats[row, 1] = vector[1] * scale
    hats[row, 2] = vector[2] * scale


@helper(inline=True)
def new_hats(axes: Axes) -> Floats:
    dimension = len(axes)
    return np.empty((dimension + 1, dimension))


@kernel(fastmath=True)
def measure_cells(points: Floats, cells: Ints, axes: Axes, measures: Floats) -> None:
    """The areas or volumes (m,)."""
    hats = new_hats(axes)
    for cell in range(len(cells)):
        measures[cell] = hat_gradients(points, cells, cell, axes, hats)


@kernel(fastmath=True)
def differentiate(points: Floats, cells: Ints, axes: Axes, values: Floats, gradients: Floats) -> None:
    """The gradient (m, d) of nodal values, from differences so that constants drop out."""
    hats = new_hats(axes)
    for cell in range(len(cells)):
        hat_gradients(points, cells, cell, axes, hats)
        base = values[cells[cell, 0]]
        for axis in range(len(axes)):
            slope = 0.0
            for vertex in range(1, len(axes) + 1):
                node = cells[cell, vertex]
                rise = values[node] - base
                slope += rise * hats[vertex, axis]
            gradients[cell, axis] = slope


@kernel(fastmath=True)
def add_flux(points: Floats, cells: Ints, axes: Axes, flux: Floats, nodal: Floats) -> None:
    """Adds <flux, grad v> to the entry of each hat function v, for a mean flux (m, d) per cell."""
    hats = new_hats(axes)
    for cell in range(len(cells)):
        measure = hat_gradients(points, cells, cell, axes, hats)
        for vertex in range(len(axes) + 1):
            product = 0.0
            for axis in range(len(axes)):
                product += flux[cell, axis] * hats[vertex, axis]
            node = cells[cell, vertex]
            nodal[node] += measure * product


@kernel(fastmath=True)
def add_source(cells: Ints, measures: Floats, means: Floats, nodal: Floats) -> None:
    """Adds <f, v> to the entry of each hat function v, given the means of f v as (m, d + 1 or 1)."""
    last = means.shape[1] - 1
    for cell in range(len(cells)):
        for vertex in range(cells.shape[1]):
            node = cells[cell, vertex]
            mean = means[cell, min(vertex, last)]
            nodal[node] += measures[cell] * mean


@kernel(fastmath=True)
def place_points(points: Floats, cells: Ints, axes: Axes, barycentric: Floats, placed: Floats) -> None:
    """The points (m, q, d) with the given barycentric coordinates (q, d + 1) in each cell."""
    for cell in range(len(cells)):
        origin = cells[cell, 0]
        for point in range(len(barycentric)):
            for axis in range(len(axes)):
                offset = 0.0
                for vertex in range(1, len(axes) + 1):
                    rise = _rise(points, cells, cell, vertex, axis)
                    offset += barycentric[point, vertex] * rise
                placed[cell, point, axis] = points[origin, axis] + offset


@kernel
def eigenvalue_range(tensors: Floats, extremes: Floats) -> None:
    """The smallest and largest eigenvalue (k, 2) of the symmetric parts of tensors (k, d, d)."""
    for k in range(len(tensors)):
        if tensors.shape[1] == 2:
            smallest, largest = _plane_extremes(tensors, k)
        else:
            smallest, largest = _spatial_extremes(tensors, k)
        extremes[k, 0] = smallest
        extremes[k, 1] = largest


@helper(inline=True)
def _symmetric(tensors: Floats, k: int, i: int, j: int) -> float:
    return (tensors[k, i, j] + tensors[k, j, i]) / 2


@helper(inline=True)
def _plane_extremes(tensors: Floats, k: int) -> tuple[float, float]:
    """The ends of Mohr's circle."""
    xx = tensors[k, 0, 0]
    yy = tensors[k, 1, 1]
    xy = _symmetric(tensors, k, 0, 1)
    centre = (xx + yy) / 2
    half_difference = (xx - yy) / 2
    radius = math.sqrt(half_difference**2 + xy * xy)
    return centre - radius, centre + radius


@helper(inline=True)
def _spatial_extremes(tensors: Floats, k: int) -> tuple[float, float]:
    """By the trigonometric solution of the traceless part's characteristic equation."""
    xx = tensors[k, 0, 0]
    yy = tensors[k, 1, 1]
    zz = tensors[k, 2, 2]
    xy = _symmetric(tensors, k, 0, 1)
    xz = _symmetric(tensors, k, 0, 2)
    yz = _symmetric(tensors, k, 1, 2)
    if xy == 0 and xz == 0 and yz == 0:
        return min(xx, yy, zz), max(xx, yy, zz)

    mean = (xx + yy + zz) / 3
    xx -= mean
    yy -= mean
    zz -= mean
    on_diagonal = xx * xx + yy * yy + zz * zz
    off_diagonal = xy * xy + xz * xz + yz * yz
    radius = math.sqrt((on_diagonal + 2 * off_diagonal) / 6)
    determinant = xx * (yy * zz - yz * yz)
    determinant -= xy * (xy * zz - yz * xz)
    determinant += xz * (xy * yz - yy * xz)
    cube = radius**3
    cosine = 0.0
    if cube > 0:
        cosine = determinant / (2 * cube)
    cosine = max(-1.0, min(1.0, cosine))
    angle = math.acos(cosine) / 3
    third_turn = 2 * math.pi / 3
    diameter = 2 * radius
    smallest = mean + diameter * math.cos(angle + third_turn)
    largest = mean + diameter * math.cos(angle)
    return smallest, largest
