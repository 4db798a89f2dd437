"""How far two triangles keep clear of each other, as Gauss's rule sees it.

A triangle is swept by the lines from its tip to the opposite side. The kernel's singularity must stay
outside an ellipse around each line, whose foci are the line's ends. The *closeness* is the largest
ratio of a line's length to that ellipse's major axis. It is found along the lines and across them, at
the points where the triangles are nearest.

Of two triangles with one common corner, each meets the side of the other that is opposite that corner.
"""

import numpy as np

from ...base.arrays import Floats, Ints
from ...base.jit import helper, kernel
from ..workspace import borrowing
from .functions import TINY, clamped
from .geometry import Facets
from .lanes import Lanes, Vectors, dot, largest, load, maximum, norm, squared
from .layout import Tangents, workspace_in
from .lowering import WIDTH
from .patches import Corner, Patch, Place, evaluate, load_patch, nearest, position

# Columns of the closeness. The outer triangle is the one that a common corner reduces to a side.
OUTER_ALONG = 0
OUTER_ACROSS = 1
INNER_ALONG = 2
INNER_ACROSS = 3

CORNER_S = (0.0, 1.0, 0.0)
CORNER_T = (0.0, 0.0, 1.0)

_IN_TRIANGLE = np.array([[0, 6, 0, 3, 0, 3, 2, 1], [0, 0, 6, 0, 3, 3, 2, 1]]) / 6
_ON_SIDE = np.linspace([1, 0], [0, 1], WIDTH).T.copy()
_SCALES = (1.0, 0.1)  # about a common corner, at which bent triangles are looked at


@borrowing
@kernel
def find_closeness(
    facets: Facets, pairs: Ints, corners: Ints, touch: bool, found: Floats, scratch: Floats
) -> None:
    """Raise `found` (k, halves, 4) to the closeness of pairs (k, 2), whose maps start at `corners` (k, 2).

    In the first half the first facet is the outer one. Pairs that `touch` there have a second half.
    """
    work = workspace_in(scratch)
    for number in range(len(pairs)):
        for half in range(1 + touch):
            one = Corner(pairs[number, half], corners[number, half])
            other = Corner(pairs[number, 1 - half], corners[number, 1 - half])
            origin = position(facets, one)
            outer_tip = 0 if touch else tip_about(facets, one)
            inner_tip = tip_about(facets, other)
            results = found[number, half]
            for look in range(1 + touch):
                outer = load_patch(work.first, facets, one, origin, _SCALES[look])
                inner = load_patch(work.second, facets, other, origin, _SCALES[look])
                samples = _ON_SIDE if touch else _IN_TRIANGLE
                on_outer = Place(load(samples, 0), load(samples, 1))
                x = evaluate(outer, on_outer)
                for turn in range(2):
                    on_inner = nearest(inner, x.point)
                    y = evaluate(inner, on_inner)
                    _raise(results[INNER_ALONG:], y, on_inner, inner_tip, x.point)
                    if turn == 0:
                        on_outer = _nearest_of_outer(outer, touch, x, on_outer, y.point)
                        x = evaluate(outer, on_outer)
                    _raise(results[OUTER_ALONG:], x, on_outer, outer_tip, y.point)


@helper(inline=True)
def tip_about(facets: Facets, corner: Corner) -> int:
    """The tip's number among the corners of the map about `corner`."""
    return (facets.tips[corner.facet] - corner.number + 3) % 3


@helper(inline=True)
def _nearest_of_outer(outer: Patch, is_side: bool, x: Tangents, start: Place, y: Vectors) -> Place:
    if not is_side:
        return nearest(outer, y)
    heading = x.by_t - x.by_s
    share = clamped(start.t + dot(y - x.point, heading) / squared(heading))
    return Place(1 - share, share)


@helper
def _raise(results: Floats, at: Tangents, place: Place, tip: int, source: Vectors) -> None:
    """Raise the closeness along and across, for the flat triangle that touches a patch at one place."""
    gap = at.point - source
    to_tip = gap + _step(at, place, tip)
    to_left = gap + _step(at, place, (tip + 1) % 3)
    to_right = gap + _step(at, place, (tip + 2) % 3)
    weights = (1 - place.s - place.t, place.s, place.t)
    radius = 1 - weights[tip]
    share = weights[(tip + 2) % 3] / (radius + TINY)
    to_end = to_left + clamped(share) * (to_right - to_left)

    along = maximum(_closeness(to_tip, to_left), _closeness(to_tip, to_right))
    along = maximum(along, _closeness(to_tip, to_end))
    start = to_tip + radius * (to_left - to_tip)
    end = to_tip + radius * (to_right - to_tip)
    across = maximum(_closeness(to_left, to_right), _closeness(start, end))
    results[0] = max(results[0], largest(along))
    results[1] = max(results[1], largest(across))


@helper(inline=True)
def _step(at: Tangents, place: Place, corner: int) -> Vectors:
    return (CORNER_S[corner] - place.s) * at.by_s + (CORNER_T[corner] - place.t) * at.by_t


@helper(inline=True)
def _closeness(start: Vectors, end: Vectors) -> Lanes:
    """Of the line between two points, as seen from the origin."""
    return norm(end - start) / (norm(start) + norm(end) + TINY)
