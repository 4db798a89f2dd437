"""Find the cells that hold given points.

Cells follow a curve, so runs of them are compact, and their bounding boxes form a binary tree with no
sorting. All targets go down the tree together. Triangles are treated as lying in space, at z = 0.
"""

import numpy as np

from ..base.arrays import Floats, Ints
from ..base.jit import helper, kernel

TOLERANCE = 1e-9  # a target this far outside a cell, relative to the cell's height, is inside
ROUNDING = 4 * 2.0**-52  # and so is one that is off by the rounding of its coordinates
PADDING = 8  # boxes grow by this many tolerances, as those reach farther at a corner
LEAF_SIZE = 8  # cells in a leaf of the tree
BATCH = 1 << 20  # targets at a time, which bounds the memory

Vector = tuple[float, float, float]


def locate(points: Floats, cells: Ints, targets: Floats) -> tuple[Ints, Floats]:
    """The lowest-numbered of `cells` (m, d + 1) that holds each target (t, d), or -1.

    Also returns the barycentric coordinates (t, d + 1) there, which are zero where there is no cell.
    """
    points, cells = np.ascontiguousarray(points, np.float64), np.ascontiguousarray(cells, np.int32)
    dimension = points.shape[1]
    found, barycentric = np.full(len(targets), -1, np.int32), np.zeros((len(targets), dimension + 1))
    if not len(cells) or not len(targets):
        return found, barycentric
    boxes = _box_tree(points, cells)
    depth = len(boxes).bit_length()
    for start in range(0, len(targets), BATCH):
        batch = slice(start, start + BATCH)
        spatial = np.zeros((len(found[batch]), 3))
        spatial[:, :dimension] = targets[batch]
        lists = np.empty((depth, len(spatial)), np.uint32)
        lists[0] = np.arange(len(spatial))
        _descend(
            points,
            cells,
            boxes,
            spatial,
            lists,
            np.full(depth, len(spatial)),
            found[batch],
            barycentric[batch],
        )
    return found, barycentric


def _box_tree(points: Floats, cells: Ints) -> Floats:
    """Lowest and highest corners (nodes, 2, 3). The root is node 1, and i has the children 2 i, 2 i + 1."""
    leaves = 1 << ((len(cells) - 1) // LEAF_SIZE).bit_length()
    boxes = np.empty((2 * leaves, 2, 3))
    _fill_boxes(points, cells, boxes)
    return boxes


@helper(inline=True)
def _point(points: Floats, node: int) -> Vector:
    return points[node, 0], points[node, 1], points[node, 2] if points.shape[1] == 3 else 0.0


@helper(inline=True)
def _minus(a: Vector, b: Vector) -> Vector:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@helper(inline=True)
def _dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@helper(inline=True)
def _cross(a: Vector, b: Vector, scale: float) -> Vector:
    return (
        scale * (a[1] * b[2] - a[2] * b[1]),
        scale * (a[2] * b[0] - a[0] * b[2]),
        scale * (a[0] * b[1] - a[1] * b[0]),
    )


@helper(inline=True)
def _slack(gradient: Vector, point: Vector) -> float:
    """How negative a barycentric coordinate may be near a point."""
    reach = abs(gradient[0] * point[0]) + abs(gradient[1] * point[1]) + abs(gradient[2] * point[2])
    return TOLERANCE + ROUNDING * reach


@kernel
def _fill_boxes(points: Floats, cells: Ints, boxes: Floats) -> None:
    leaves = len(boxes) // 2
    for leaf in range(leaves):
        low, high = (np.inf, np.inf, np.inf), (-np.inf, -np.inf, -np.inf)
        for cell in range(leaf * LEAF_SIZE, min((leaf + 1) * LEAF_SIZE, len(cells))):
            for corner in range(cells.shape[1]):
                x, y, z = _point(points, cells[cell, corner])
                low = min(low[0], x), min(low[1], y), min(low[2], z)
                high = max(high[0], x), max(high[1], y), max(high[2], z)
        for axis in range(3):
            pad = TOLERANCE * (high[axis] - low[axis]) + ROUNDING * max(-low[axis], high[axis])
            pad = PADDING * max(pad, 0.0)
            boxes[leaves + leaf, 0, axis], boxes[leaves + leaf, 1, axis] = low[axis] - pad, high[axis] + pad
    for node in range(leaves - 1, 0, -1):
        for axis in range(3):
            boxes[node, 0, axis] = min(boxes[2 * node, 0, axis], boxes[2 * node + 1, 0, axis])
            boxes[node, 1, axis] = max(boxes[2 * node, 1, axis], boxes[2 * node + 1, 1, axis])


@helper(inline=True)
def _try_cell(
    points: Floats, cells: Ints, cell: int, targets: Floats, listed: Ints, found: Ints, barycentric: Floats
) -> None:
    """Give a cell the listed targets that it holds, unless they have one."""
    origin, solid = _point(points, cells[cell, 0]), cells.shape[1] == 4
    a, b = _minus(_point(points, cells[cell, 1]), origin), _minus(_point(points, cells[cell, 2]), origin)
    c = _minus(_point(points, cells[cell, 3]), origin) if solid else (0.0, 0.0, 1.0)
    scale = 1 / _dot(a, _cross(b, c, 1.0))
    gradients = _cross(b, c, scale), _cross(c, a, scale), _cross(a, b, scale)
    slack = _slack(gradients[0], origin), _slack(gradients[1], origin), _slack(gradients[2], origin)
    for place in range(len(listed)):
        target = listed[place]
        offset = _minus((targets[target, 0], targets[target, 1], targets[target, 2]), origin)
        u, v, w = _dot(gradients[0], offset), _dot(gradients[1], offset), _dot(gradients[2], offset)
        rest = 1 - u - v - w
        margin = min(u + slack[0], v + slack[1], w + slack[2], rest + slack[0] + slack[1] + slack[2])
        if margin >= 0 and found[target] < 0:
            found[target] = cell
            barycentric[target, 0], barycentric[target, 1], barycentric[target, 2] = rest, u, v
            if solid:
                barycentric[target, 3] = w


@kernel
def _descend(
    points: Floats,
    cells: Ints,
    boxes: Floats,
    targets: Floats,
    lists: Ints,
    counts: Ints,
    found: Ints,
    barycentric: Floats,
) -> None:
    """Walk the tree from left to right. A level lists the open targets in its current box."""
    leaves, node, level = len(boxes) // 2, 1, 1
    while level:
        low, high = _point(boxes[node], 0), _point(boxes[node], 1)
        count = 0
        for place in range(counts[level - 1]):
            target = lists[level - 1, place]
            x, y, z = targets[target, 0], targets[target, 1], targets[target, 2]
            above = (x >= low[0]) & (y >= low[1]) & (z >= low[2])
            below = (x <= high[0]) & (y <= high[1]) & (z <= high[2])
            lists[level, np.uint64(count)] = target
            count += above & below & (found[target] < 0)
        counts[level] = count
        if count and node < leaves:
            node, level = 2 * node, level + 1
            continue
        first = (node - leaves) * LEAF_SIZE
        for cell in range(first, min(first + LEAF_SIZE, len(cells)) if count else first):
            _try_cell(points, cells, cell, targets, lists[level, :count], found, barycentric)
        while node & 1:
            node, level = node // 2, level - 1
        node += 1
