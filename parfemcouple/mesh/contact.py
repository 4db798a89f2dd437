"""Which of some points lie on the boundary, and which way is out there."""

from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats, Ints, Mask
from ..elements.quadrature import Rule
from .box_tree import BoxTree
from .location import ROUNDING
from .measure import Measure
from .surface import Surface

ON_FACET = 1e-6  # a point this close to a facet, relative to the facet's size, lies on it
ON_TRUE_SHAPE = 1e-3  # likewise, for a point of the true surface beside a facet that follows it
IN_AIR = 2e-5  # of a curve's radius: a point that is further outside its true shape lies in the air
NEWTON_STEPS = 6  # towards the nearest point of a curved facet
CREASE = np.cos(np.radians(20))  # a facet that leans further from the mean normal makes an edge


class Contact(NamedTuple):
    """Points on a surface. One on an edge or at a node touches several facets."""

    rows: Ints  # (k,) their positions among the points that were asked for
    feet: Floats  # (k, d) the points, moved exactly onto the surface
    facets: Ints  # (k,) the lowest facet that each touches
    normals: Floats  # (k, d) the mean of the touched facets' normals, of length one
    sizes: Floats  # (k,) the mean of their sizes
    smooth: Mask  # (k,) false on an edge or a corner of the body
    marked: Mask  # (k,) whether a touched facet is a marked one

    def only(self, chosen: Mask) -> "Contact":
        return Contact(*(column[chosen] for column in self))


class Pairs(NamedTuple):
    """Points, each with a facet near it."""

    rows: Ints  # (k,)
    facets: Ints  # (k,)
    feet: Floats  # (k, d) the nearest points of the facets
    normals: Floats  # (k, d) at the feet
    distances: Floats  # (k,)

    def only(self, chosen: Ints) -> "Pairs":
        return Pairs(*(column[chosen] for column in self))


def onto_surface(surface: Surface, x: Floats, side: str | None) -> Floats:
    """The points (n, d), with those of the true surface moved onto the curved facets that stand for it.

    A facet of degree p and size h that bulges by b misses a round shape by less than 2 b (b / h)^(p - 1).
    In 2D the true shape is known so well that a point just outside it stays there, unless it has a `side`.
    """
    if not surface.curved.any():
        return x
    nodes = surface.points[surface.facets]
    spokes = nodes - nodes[:, :1]
    heights = np.einsum("knx,kx->kn", spokes, surface.normals)
    widths = np.linalg.norm(spokes, axis=2).max(axis=1)
    bulges = abs(heights).max(axis=1)
    on_facet = _reach(surface)
    misses = 2 * bulges * (bulges / widths) ** (surface.degree - 1)
    reach = misses + ON_TRUE_SHAPE * surface.sizes
    reach[bulges <= on_facet] = 0
    candidates = np.arange(len(x))
    pairs = _touching_pairs(surface, x, candidates, reach + on_facet)
    by_distance = np.argsort(pairs.distances, kind="stable")
    nearest_first = pairs.only(by_distance)
    _, first = np.unique(nearest_first.rows, return_index=True)
    nearest = nearest_first.only(first)
    if side is None and surface.dimension == 2:
        radii = widths**2 / (8 * np.maximum(bulges, on_facet))
        clearances = misses + IN_AIR * radii
        outwards = np.einsum("kx,kx->k", x[nearest.rows] - nearest.feet, nearest.normals)
        nearest = nearest.only(np.flatnonzero(outwards <= clearances[nearest.facets]))
    moved = x.copy()
    moved[nearest.rows] = nearest.feet
    return moved


def find_contact(surface: Surface, x: Floats, candidates: Ints, marked: Mask) -> Contact:
    """Find the points that lie on a surface.

    Args:
        surface: Its facets.
        x: Points (n, d).
        candidates: The rows of `x` to try.
        marked: A mask of the facets, which `Contact.marked` reports on.
    """
    pairs = _touching_pairs(surface, x, candidates, _reach(surface))
    facets = pairs.facets
    rows, first, of_pairs = np.unique(pairs.rows, return_index=True, return_inverse=True)
    normals = np.zeros((len(rows), surface.dimension))
    np.add.at(normals, of_pairs, pairs.normals)
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    cosines = np.einsum("kx,kx->k", normals[of_pairs], pairs.normals)
    facet_counts = np.bincount(of_pairs)
    total_sizes = np.bincount(of_pairs, surface.sizes[facets])
    creases = np.bincount(of_pairs, cosines < CREASE)
    marks = np.bincount(of_pairs, marked[facets])
    return Contact(
        rows=rows,
        feet=pairs.feet[first],
        facets=facets[first],
        normals=normals,
        sizes=total_sizes / facet_counts,
        smooth=creases == 0,
        marked=marks > 0,
    )


def _reach(surface: Surface) -> Floats:
    """Up to which distance a point lies on each facet."""
    extent = abs(surface.points).max()
    return ON_FACET * surface.sizes + ROUNDING * extent


def _touching_pairs(surface: Surface, x: Floats, candidates: Ints, reach: Floats) -> Pairs:
    """Each point with each facet that is within its `reach`, in order."""
    if not len(candidates):
        no_vectors = x[:0]
        return Pairs(candidates, candidates, no_vectors, no_vectors, np.zeros(0))
    nodes = surface.points[surface.facets]
    origins = nodes[:, :1]
    controls = origins + surface.element.to_bernstein @ (nodes - origins)
    low = controls.min(axis=1) - reach[:, None]
    high = controls.max(axis=1) + reach[:, None]
    boxes = np.stack([low, high], axis=1)
    tree = BoxTree(boxes)
    queries = x[candidates, None].repeat(2, axis=1)
    batches = [batch.copy() for batch in tree.meeting(queries)]
    asking, facets = np.hstack(batches)
    order = np.lexsort((facets, asking))
    rows = candidates[asking[order]]
    pairs = _projected(surface, x, rows, facets[order])
    touching = pairs.distances <= reach[pairs.facets]
    return pairs.only(np.flatnonzero(touching))


def _projected(surface: Surface, x: Floats, rows: Ints, facets: Ints) -> Pairs:
    """Drop each point onto its facet."""
    points = x[rows]
    offsets = points - surface.corners[facets, 0]
    normals = surface.normals[facets]
    heights = np.einsum("kx,kx->k", offsets, normals)
    slopes = surface.hat_gradients[facets]
    hats = np.einsum("kjx,kx->kj", slopes, offsets)
    hats[:, 0] += 1
    margins = hats / np.linalg.norm(slopes, axis=2)
    beyond_rim = -margins.min(axis=1)
    distances = np.maximum(abs(heights), beyond_rim)
    feet = points - heights[:, None] * normals

    curved = surface.curved[facets]
    if curved.any():
        numbers = surface.facets[facets[curved]]
        nodes = surface.points[numbers]
        spokes = nodes - nodes[:, :1]
        targets = offsets[curved]
        at_feet = _nearest(surface, spokes, targets, hats[curved])
        nearest = at_feet.x[:, 0]
        feet[curved] = nodes[:, 0] + nearest
        normals[curved] = at_feet.normals[:, 0]
        distances[curved] = np.linalg.norm(targets - nearest, axis=1)
    return Pairs(rows, facets, feet, normals, distances)


def _nearest(surface: Surface, nodes: Floats, targets: Floats, guesses: Floats) -> Measure:
    """The point of each curved facet below its target, or one on its rim, by Gauss and Newton."""

    def within_facets(barycentric: Floats) -> Measure:
        inside = barycentric.clip(0)
        inside /= inside.sum(axis=1, keepdims=True)
        rule = Rule.at(inside)
        return Measure(surface.element, nodes, rule)

    measure = within_facets(guesses)
    for _ in range(NEWTON_STEPS):
        misses = targets - measure.x[:, 0]
        inverses = measure.inverse_jacobians[:, 0]
        steps = np.einsum("krx,kx->kr", inverses, misses)
        of_first = -steps.sum(axis=1)
        changes = np.column_stack([of_first, steps])
        current = measure.rule.barycentric[:, 0]
        measure = within_facets(current + changes)
    return measure
