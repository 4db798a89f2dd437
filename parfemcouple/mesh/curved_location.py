"""Find the cells that hold given points, where cells may be curved."""

import itertools

import numpy as np
import scipy  # loads scipy.spatial on first use

from ..base.arrays import Floats, Ints
from ..elements.lagrange import Lagrange
from ..elements.quadrature import Rule
from .contact import ON_TRUE_SHAPE
from .location import ROUNDING, TOLERANCE, locate
from .measure import Measure, bent

CHUNK = 256  # curved cells at a time, which bounds the memory
NEWTON_STEPS = 12
SETTLED = 1e-11  # a step of the barycentric coordinates below this is the last
REACH = 0.5  # how far outside the reference cell Newton's method may go, where the map means little


def locate_curved(
    element: Lagrange, points: Floats, cells: Ints, targets: Floats, generous: bool = False
) -> tuple[Ints, Floats]:
    """Like `locate`, for cells (m, nodes) that are mapped through all the nodes of an element.

    If it is `generous`, a curved cell also holds the points of the true surface that its side stands for.
    """
    if element.degree == 1:
        return locate(points, cells, targets)
    is_curved = bent(element, points[cells])
    straight = np.flatnonzero(~is_curved)
    vertices = cells[straight, : element.dimension + 1]
    found, barycentric = locate(points, vertices, targets)
    no_cell = len(cells)  # above all numbers, so that any cell is lower
    found = np.append(straight, no_cell)[found]

    curved = np.flatnonzero(is_curved)
    if len(curved) and len(targets):
        tolerance = ON_TRUE_SHAPE if generous else TOLERANCE
        tree = scipy.spatial.KDTree(targets)
        for start in range(0, len(curved), CHUNK):
            chunk = curved[start : start + CHUNK]
            nodes = points[cells[chunk]]
            rows, held, guesses = _candidates(element, nodes, tree, targets)
            inside, coordinates = _invert(element, nodes[rows], targets[held], guesses, tolerance)
            holders = chunk[rows[inside]]
            held = held[inside]
            np.minimum.at(found, held, holders)
            lowest = found[held] == holders
            barycentric[held[lowest]] = coordinates[inside[lowest]]
    found[found == no_cell] = -1
    return found, barycentric


def _candidates(
    element: Lagrange, nodes: Floats, tree: "scipy.spatial.KDTree", targets: Floats
) -> tuple[Ints, Ints, Floats]:
    """Pairs of a cell and a target near the hull of its control points, and the target's place in it.

    That place is the barycentric coordinates in the straight cell.
    """
    origins = nodes[:, :1]
    controls = element.to_bernstein @ (nodes - origins)
    middles = controls.mean(axis=1, keepdims=True)
    distances = np.linalg.norm(controls - middles, axis=2)
    radii = 1.001 * distances.max(axis=1)
    centres = (origins + middles)[:, 0]
    nearby = tree.query_ball_point(centres, radii, return_sorted=False)
    counts = [len(each) for each in nearby]
    rows = np.arange(len(nodes)).repeat(counts)
    listed = itertools.chain.from_iterable(nearby)
    held = np.fromiter(listed, int, len(rows))

    edges = controls[:, 1 : element.dimension + 1]
    inverses = np.linalg.inv(edges)
    lowest = _completed(controls @ inverses).min(axis=1)
    offsets = targets[held] - origins[rows, 0]
    reference = np.einsum("kx,kxr->kr", offsets, inverses[rows])
    guesses = _completed(reference)
    floors = lowest[rows] - 1e-3
    close = (guesses >= floors).all(axis=1)
    return rows[close], held[close], guesses[close]


def _invert(
    element: Lagrange, nodes: Floats, targets: Floats, guesses: Floats, tolerance: float
) -> tuple[Ints, Floats]:
    """Which targets lie in their cells (k, nodes, d), and their barycentric coordinates, by Newton."""
    relative = nodes - nodes[:, :1]
    offsets = targets - nodes[:, 0]
    coordinates = guesses.clip(0)
    coordinates /= coordinates.sum(axis=1, keepdims=True)
    slack = np.full(len(nodes), -np.inf)  # stays so where the method does not settle
    active = np.arange(len(nodes))
    for _ in range(NEWTON_STEPS):
        rule = Rule.at(coordinates[active])
        measure = Measure(element, relative[active], rule)
        with np.errstate(all="ignore"):
            inverses = measure.inverse_jacobians[:, 0]
            misses = offsets[active] - measure.x[:, 0]
            steps = np.einsum("krx,kx->kr", inverses, misses)
            magnitudes = abs(targets[active])
            noise = ROUNDING * np.einsum("krx,kx->k", abs(inverses), magnitudes)
        stepped = _completed(coordinates[active, 1:] + steps)
        coordinates[active] = stepped
        step_sizes = abs(steps).max(axis=1)
        settled = step_sizes <= SETTLED + noise
        slack[active[settled]] = tolerance + noise[settled]
        in_reach = stepped.min(axis=1) > -REACH
        active = active[~settled & in_reach]
        if not len(active):
            break
    inside = coordinates.min(axis=1) >= -slack
    return np.flatnonzero(inside), coordinates


def _completed(reference: Floats) -> Floats:
    """Barycentric coordinates (..., d + 1) from reference coordinates (..., d)."""
    first = 1 - reference.sum(axis=-1, keepdims=True)
    return np.concatenate([first, reference], axis=-1)
