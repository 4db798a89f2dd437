"""Find the cells that hold given points.

Cells follow a curve, so runs of them are compact, and their bounding boxes form a binary tree with no
sorting. All targets go down the tree together. Triangles are treated as lying in space, at z = 0.
"""

import numpy as np

from ..base.arrays import Floats, Ints
from ..base.jit import helper, kernel
from ..base.vectors import Vector, cross, dot, minus, scaled

TOLERANCE = 1e-9  # a target this far outside a cell, relative to the cell's height, is inside
ROUNDING = 4 * 2.0**-52  # and so is one that is off by the rounding of its coordinates
PADDING = 8  # boxes grow by this many tolerances, as those reach farther at a corner
LEAF_SIZE = 8  # cells in a leaf of the tree
BATCH = 1 << 20  # targets at a time, which bounds the memory

LOW = 0  # a box's lowest corner
HIGH = 1


def locate(points: Floats, cells: Ints, targets: Floats) -> tuple[Ints, Floats]:
    """The lowest-numbered of `cells` (m, d + 1) that holds each target (t, d), or -1.

    Also returns the barycentric coordinates (t, d + 1) there, which are zero where there is no cell.
    """
    points = np.ascontiguousarray(points, np.float64)
    cells = np.ascontiguousarray(cells, np.int32)
    dimension = points.shape[1]
    found = np.full(len(targets), -1, np.int32)
    barycentric = np.zeros((len(targets), dimension + 1))
    if not len(cells) or not len(targets):
        return found, barycentric

    boxes = _box_tree(points, cells)
    depth = len(boxes).bit_length()
    for start in range(0, len(targets), BATCH):
        batch = slice(start, start + BATCH)
        count = len(found[batch])
        spatial = np.zeros((count, 3))
        spatial[:, :dimension] = targets[batch]
        lists = np.empty((depth, count), np.uint32)
        lists[0] = np.arange(count)
        counts = np.full(depth, count)
        _descend(points, cells, boxes, spatial, lists, counts, found[batch], barycentric[batch])
    return found, barycentric


def _box_tree(points: Floats, cells: Ints) -> Floats:
    """Lowest and highest corners (nodes, 2, 3). The root is node 1, and i has the children 2 i, 2 i + 1."""
    last_leaf = (len(cells) - 1) // LEAF_SIZE
    leaves = 1 << last_leaf.bit_length()
    boxes = np.empty((2 * leaves, 2, 3))
    _fill_boxes(points, cells, boxes)
    return boxes


@helper(inline=True)
def _point(points: Floats, node: int) -> Vector:
    z = 0.0
    if points.shape[1] == 3:
        z = points[node, 2]
    return points[node, 0], points[node, 1], z


@helper(inline=True)
def _slack(gradient: Vector, point: Vector) -> float:
    """How negative a barycentric coordinate may be near a point."""
    reach = 0.0
    for axis in range(3):
        reach += abs(gradient[axis] * point[axis])
    return TOLERANCE + ROUNDING * reach


@kernel
def _fill_boxes(points: Floats, cells: Ints, boxes: Floats) -> None:
    """Writes `boxes`: the leaves' around their cells, and the others' around their children."""
    leaves = len(boxes) // 2
    for leaf in range(leaves):
        first = leaf * LEAF_SIZE
        stop = min(first + LEAF_SIZE, len(cells))
        low = (np.inf, np.inf, np.inf)
        high = (-np.inf, -np.inf, -np.inf)
        for cell in range(first, stop):
            for corner in range(cells.shape[1]):
                vertex = cells[cell, corner]
                x, y, z = _point(points, vertex)
                low = (min(low[0], x), min(low[1], y), min(low[2], z))
                high = (max(high[0], x), max(high[1], y), max(high[2], z))
        box = boxes[leaves + leaf]
        for axis in range(3):
            width = high[axis] - low[axis]
            reach = max(-low[axis], high[axis])
            pad = PADDING * max(TOLERANCE * width + ROUNDING * reach, 0.0)
            box[LOW, axis] = low[axis] - pad
            box[HIGH, axis] = high[axis] + pad
    for node in range(leaves - 1, 0, -1):
        left = boxes[2 * node]
        right = boxes[2 * node + 1]
        for axis in range(3):
            boxes[node, LOW, axis] = min(left[LOW, axis], right[LOW, axis])
            boxes[node, HIGH, axis] = max(left[HIGH, axis], right[HIGH, axis])


@helper(inline=True)
def _try_cell(
    points: Floats, cells: Ints, cell: int, targets: Floats, listed: Ints, found: Ints, barycentric: Floats
) -> None:
    """Gives a cell the listed targets that it holds, unless they have one."""
    origin = _point(points, cells[cell, 0])
    solid = cells.shape[1] == 4
    a = minus(_point(points, cells[cell, 1]), origin)
    b = minus(_point(points, cells[cell, 2]), origin)
    c = (0.0, 0.0, 1.0)
    if solid:
        c = minus(_point(points, cells[cell, 3]), origin)
    scale = 1 / dot(a, cross(b, c))
    u_gradient = scaled(scale, cross(b, c))
    v_gradient = scaled(scale, cross(c, a))
    w_gradient = scaled(scale, cross(a, b))
    u_slack = _slack(u_gradient, origin)
    v_slack = _slack(v_gradient, origin)
    w_slack = _slack(w_gradient, origin)
    rest_slack = u_slack + v_slack + w_slack
    for place in range(len(listed)):
        target = listed[place]
        offset = minus(_point(targets, target), origin)
        u = dot(u_gradient, offset)
        v = dot(v_gradient, offset)
        w = dot(w_gradient, offset)
        rest = 1 - u - v - w
        margin = min(u + u_slack, v + v_slack, w + w_slack, rest + rest_slack)
        if margin >= 0 and found[target] < 0:
            found[target] = cell
            barycentric[target, 0] = rest
            barycentric[target, 1] = u
            barycentric[target, 2] = v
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
    """Walks the tree from left to right, and writes `found` and `barycentric`.

    `lists[level, : counts[level]]` are the open targets in the current box of each level.
    """
    leaves = len(boxes) // 2
    node = 1
    level = 1
    while level:
        box = boxes[node]
        left, front, bottom = _point(box, LOW)
        right, back, top = _point(box, HIGH)
        count = 0
        for place in range(counts[level - 1]):
            target = lists[level - 1, place]
            x = targets[target, 0]
            y = targets[target, 1]
            z = targets[target, 2]
            above = (x >= left) & (y >= front) & (z >= bottom)
            below = (x <= right) & (y <= back) & (z <= top)
            lists[level, np.uint64(count)] = target
            count += above & below & (found[target] < 0)
        counts[level] = count
        if count and node < leaves:
            node *= 2
            level += 1
            continue

        if count:
            first = (node - leaves) * LEAF_SIZE
            listed = lists[level, :count]
            stop = min(first + LEAF_SIZE, len(cells))
            for cell in range(first, stop):
                _try_cell(points, cells, cell, targets, listed, found, barycentric)
        while node & 1:
            node //= 2
            level -= 1
        node += 1
