"""Loops over the cells for piecewise linear elements.

`axes` is a tuple of length d, so each kernel is compiled with its loops unrolled for that dimension.
"""

import math

import numpy as np

from ..base.arrays import Floats, Ints
from ..base.jit import helper, kernel

Axes = tuple[int, ...]


@helper(fastmath=True, inline=True)
def hat_gradients(points: Floats, cells: Ints, cell: int, axes: Axes, hats: Floats) -> float:
    """Put the gradients of a cell's hat functions into the rows of `hats`, and return its measure."""
    a, b, c = cells[cell, 0], cells[cell, 1], cells[cell, 2]
    bx, by = points[b, 0] - points[a, 0], points[b, 1] - points[a, 1]
    cx, cy = points[c, 0] - points[a, 0], points[c, 1] - points[a, 1]
    if len(axes) == 2:
        determinant = bx * cy - by * cx
        scale = 1 / determinant
        hats[1, 0], hats[1, 1] = cy * scale, -cx * scale
        hats[2, 0], hats[2, 1] = -by * scale, bx * scale
        hats[0, 0], hats[0, 1] = (by - cy) * scale, (cx - bx) * scale
        return abs(determinant) / 2
    e = cells[cell, 3]
    bz, cz = points[b, 2] - points[a, 2], points[c, 2] - points[a, 2]
    ex, ey, ez = points[e, 0] - points[a, 0], points[e, 1] - points[a, 1], points[e, 2] - points[a, 2]
    nx, ny, nz = cy * ez - cz * ey, cz * ex - cx * ez, cx * ey - cy * ex
    determinant = bx * nx + by * ny + bz * nz
    scale = 1 / determinant
    hats[1, 0], hats[1, 1], hats[1, 2] = nx * scale, ny * scale, nz * scale
    hats[2, 0] = (ey * bz - ez * by) * scale
    hats[2, 1] = (ez * bx - ex * bz) * scale
    hats[2, 2] = (ex * by - ey * bx) * scale
    hats[3, 0] = (by * cz - bz * cy) * scale
    hats[3, 1] = (bz * cx - bx * cz) * scale
    hats[3, 2] = (bx * cy - by * cx) * scale
    for axis in range(3):
        hats[0, axis] = -hats[1, axis] - hats[2, axis] - hats[3, axis]
    return abs(determinant) / 6


@helper(inline=True)
def new_hats(axes: Axes) -> Floats:
    return np.empty((len(axes) + 1, len(axes)))


@kernel(fastmath=True)
def measure_cells(points: Floats, cells: Ints, axes: Axes, measures: Floats) -> None:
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
                slope += (values[cells[cell, vertex]] - base) * hats[vertex, axis]
            gradients[cell, axis] = slope


@kernel(fastmath=True)
def add_flux(points: Floats, cells: Ints, axes: Axes, flux: Floats, nodal: Floats) -> None:
    """Add <flux, grad v> to the entry of each hat function v, for a mean flux (m, d) per cell."""
    hats = new_hats(axes)
    for cell in range(len(cells)):
        measure = hat_gradients(points, cells, cell, axes, hats)
        for vertex in range(len(axes) + 1):
            product = 0.0
            for axis in range(len(axes)):
                product += flux[cell, axis] * hats[vertex, axis]
            nodal[cells[cell, vertex]] += measure * product


@kernel(fastmath=True)
def add_source(cells: Ints, measures: Floats, means: Floats, nodal: Floats) -> None:
    """Add <f, v> to the entry of each hat function v, given the means of f v as (m, d + 1 or 1)."""
    last = means.shape[1] - 1
    for cell in range(len(cells)):
        for vertex in range(cells.shape[1]):
            nodal[cells[cell, vertex]] += measures[cell] * means[cell, min(vertex, last)]


@kernel(fastmath=True)
def place_points(points: Floats, cells: Ints, axes: Axes, barycentric: Floats, placed: Floats) -> None:
    """The points (m, q, d) with the given barycentric coordinates (q, d + 1) in each cell."""
    for cell in range(len(cells)):
        for point in range(len(barycentric)):
            for axis in range(len(axes)):
                base = points[cells[cell, 0], axis]
                offset = 0.0
                for vertex in range(1, len(axes) + 1):
                    offset += barycentric[point, vertex] * (points[cells[cell, vertex], axis] - base)
                placed[cell, point, axis] = base + offset


@kernel
def eigenvalue_range(tensors: Floats, extremes: Floats) -> None:
    """The smallest and largest eigenvalue (k, 2) of the symmetric parts of tensors (k, d, d)."""
    for k in range(len(tensors)):
        a, b = tensors[k, 0, 0], tensors[k, 1, 1]
        ab = (tensors[k, 0, 1] + tensors[k, 1, 0]) / 2
        if tensors.shape[1] == 2:
            radius = math.sqrt((a - b) ** 2 / 4 + ab * ab)
            extremes[k, 0], extremes[k, 1] = (a + b) / 2 - radius, (a + b) / 2 + radius
            continue
        c = tensors[k, 2, 2]
        ac = (tensors[k, 0, 2] + tensors[k, 2, 0]) / 2
        bc = (tensors[k, 1, 2] + tensors[k, 2, 1]) / 2
        if ab == 0 and ac == 0 and bc == 0:
            extremes[k, 0], extremes[k, 1] = min(a, b, c), max(a, b, c)
            continue
        # The trigonometric solution of the traceless part's characteristic equation.
        mean = (a + b + c) / 3
        a, b, c = a - mean, b - mean, c - mean
        radius = math.sqrt((a * a + b * b + c * c + 2 * (ab * ab + ac * ac + bc * bc)) / 6)
        determinant = a * (b * c - bc * bc) - ab * (ab * c - bc * ac) + ac * (ab * bc - b * ac)
        cosine = determinant / (2 * radius**3) if radius**3 > 0 else 0.0
        angle = math.acos(max(-1.0, min(1.0, cosine))) / 3
        extremes[k, 0] = mean + 2 * radius * math.cos(angle + 2 * math.pi / 3)
        extremes[k, 1] = mean + 2 * radius * math.cos(angle)
