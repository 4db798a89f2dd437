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


def onto_surface(surface: Surface, x: Floats) -> Floats:
    """The points (n, d), with those of the true surface moved onto the curved facets that stand for it.

    A facet of size h that bulges by b misses a round shape by less than 2 b^2 / h.
    """
    if not surface.curved.any():
        return x
    nodes = surface.points[surface.facets]
    heights = np.einsum("knx,kx->kn", nodes - nodes[:, :1], surface.normals)
    widths = np.linalg.norm(nodes - nodes[:, :1], axis=2).max(axis=1)
    bulges = abs(heights).max(axis=1)
    reach = 2 * bulges**2 / widths + ON_TRUE_SHAPE * surface.sizes
    reach[bulges <= _reach(surface)] = 0
    pairs = _touching_pairs(surface, x, np.arange(len(x)), reach + _reach(surface))
    nearest_first = pairs.only(np.argsort(pairs.distances, kind="stable"))
    rows, first = np.unique(nearest_first.rows, return_index=True)
    moved = x.copy()
    moved[rows] = nearest_first.feet[first]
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
    return Contact(
        rows=rows,
        feet=pairs.feet[first],
        facets=facets[first],
        normals=normals,
        sizes=np.bincount(of_pairs, surface.sizes[facets]) / np.bincount(of_pairs),
        smooth=np.bincount(of_pairs, cosines < CREASE) == 0,
        marked=np.bincount(of_pairs, marked[facets]) > 0,
    )


def _reach(surface: Surface) -> Floats:
    """Up to which distance a point lies on each facet."""
    return ON_FACET * surface.sizes + ROUNDING * abs(surface.points).max()


def _touching_pairs(surface: Surface, x: Floats, candidates: Ints, reach: Floats) -> Pairs:
    """Each point with each facet that is within its `reach`, in order."""
    if not len(candidates):
        return Pairs(candidates, candidates, x[:0], x[:0], np.zeros(0))
    nodes = surface.points[surface.facets]
    controls = nodes[:, :1] + surface.element.to_bernstein @ (nodes - nodes[:, :1])
    low = controls.min(axis=1) - reach[:, None]
    high = controls.max(axis=1) + reach[:, None]
    tree = BoxTree(np.stack([low, high], axis=1))
    queries = x[candidates, None].repeat(2, axis=1)
    asking, facets = np.hstack([batch.copy() for batch in tree.meeting(queries)])
    order = np.lexsort((facets, asking))
    pairs = _projected(surface, x, candidates[asking[order]], facets[order])
    return pairs.only(np.flatnonzero(pairs.distances <= reach[pairs.facets]))


def _projected(surface: Surface, x: Floats, rows: Ints, facets: Ints) -> Pairs:
    """Drop each point onto its facet."""
    offsets = x[rows] - surface.corners[facets, 0]
    normals = surface.normals[facets]
    heights = np.einsum("kx,kx->k", offsets, normals)
    slopes = surface.hat_gradients[facets]
    hats = np.einsum("kjx,kx->kj", slopes, offsets)
    hats[:, 0] += 1
    margins = hats / np.linalg.norm(slopes, axis=2)
    distances = np.maximum(abs(heights), -margins.min(axis=1))
    feet = x[rows] - heights[:, None] * normals

    curved = surface.curved[facets]
    if curved.any():
        nodes = surface.points[surface.facets[facets[curved]]]
        at_feet = _nearest(surface, nodes - nodes[:, :1], offsets[curved], hats[curved])
        feet[curved] = nodes[:, 0] + at_feet.x[:, 0]
        normals[curved] = at_feet.normals[:, 0]
        distances[curved] = np.linalg.norm(offsets[curved] - at_feet.x[:, 0], axis=1)
    return Pairs(rows, facets, feet, normals, distances)


def _nearest(surface: Surface, nodes: Floats, targets: Floats, guesses: Floats) -> Measure:
    """The point of each curved facet below its target, or one on its rim, by Gauss and Newton."""

    def within_facets(barycentric: Floats) -> Measure:
        inside = barycentric.clip(0)
        inside /= inside.sum(axis=1, keepdims=True)
        return Measure(surface.element, nodes, Rule(inside[:, None], np.ones(1)))

    measure = within_facets(guesses)
    for _ in range(NEWTON_STEPS):
        misses = targets - measure.x[:, 0]
        steps = np.einsum("krx,kx->kr", measure.inverse_jacobians[:, 0], misses)
        changes = np.column_stack([-steps.sum(axis=1), steps])
        measure = within_facets(measure.rule.barycentric[:, 0] + changes)
    return measure
