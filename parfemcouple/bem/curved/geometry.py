"""The facets as the kernels see them: polynomial maps from the reference facet, about each corner.

A segment is held as a strip in space, whose second direction is the z axis. Its normal is then a
cross product like a triangle's, and one code serves both dimensions.
"""

import functools
import math
from typing import NamedTuple

import numpy as np
from numpy.linalg import norm

from ...base.arrays import Floats, Ints
from ...elements.lagrange import Lagrange
from ...elements.modes import modes
from ...mesh.surface import Surface
from ..hierarchy import in_space
from .rules import bending_orders, far_reaches

_WORST_BEND = 1.0  # beyond this the measure of bending says nothing more


class Facets(NamedTuple):
    """About corner c, the coordinates s and t lead to the corners c + 1 and c + 2."""

    maps: Floats  # (k, corners, terms, 3) the first term is the corner itself
    degrees: Ints  # (k,) of the maps: 1 on flat facets
    orders: Ints  # (k,) the fewest Gauss points that follow a facet's bending
    tips: Ints  # (k,) the corner opposite the shortest edge
    measures: Floats  # (k,) of the straight facets


class Balls(NamedTuple):
    """Balls that hold the facets."""

    centres: Floats  # (k, 3)
    radii: Floats  # (k,)
    reaches: Floats  # (k, rules) how far from the centre each fixed rule holds, descending
    widths: Floats  # (k,) of the facets themselves, across their longest edge


def _exponents(degree: int) -> Ints:
    """The powers (terms, 2) of s and t in each term."""
    totals, of_t = np.tril_indices(degree + 1)
    return np.column_stack([totals - of_t, of_t])


@functools.cache
def to_terms(element: Lagrange, corner: int = 0) -> Floats:
    """The matrix (terms, nodes) from nodal values to the coefficients about a corner."""
    dimension = element.dimension
    exponents = _exponents(element.degree)
    used = ~exponents[:, dimension:].any(axis=1)
    turned = np.roll(element.barycentric, -corner, axis=1)
    coordinates = turned[:, None, 1:]
    factors = coordinates ** exponents[used, :dimension]
    at_nodes = factors.prod(axis=2)
    matrix = np.zeros((len(used), element.size))
    matrix[used] = np.linalg.inv(at_nodes)
    return matrix


@functools.cache
def bases(element: Lagrange) -> Floats:
    """The coefficients (corners, 2, terms, functions) of the modes and of the Lagrange functions.

    The modes have a factor that makes means out of integrals over the reference facet.
    """
    dimension = element.dimension
    nodal = modes(dimension, element.degree).nodal
    for_means = nodal * math.factorial(dimension)
    coefficients = []
    for corner in range(dimension + 1):
        of_shapes = to_terms(element, corner)
        of_modes = of_shapes @ for_means
        coefficients.append([of_modes, of_shapes])
    return np.array(coefficients)


class Geometry:
    """What the rules need to know of a surface's facets, whatever their tolerance."""

    def __init__(self, surface: Surface) -> None:
        self._surface = surface
        points = in_space(surface.points)
        nodes = points[surface.facets]
        self._nodes = nodes
        self._spokes = nodes - nodes[:, :1]
        corners = range(surface.dimension)
        maps = [self._maps_about(corner) for corner in corners]
        self._maps = np.stack(maps, axis=1)
        self._bends = np.zeros(len(surface.facets))
        self._bends[surface.curved] = self._curved_bends()

    def facets(self, tolerance: float) -> Facets:
        surface = self._surface
        degree = surface.degree
        degrees = np.where(surface.curved, degree, 1)
        orders = bending_orders(degree, tolerance, self._bends)
        tips = np.zeros_like(degrees)
        if surface.dimension == 3:
            corners = surface.corners
            starts = np.roll(corners, 1, axis=1)
            ends = np.roll(corners, 2, axis=1)
            lengths = norm(ends - starts, axis=2)
            tips = lengths.argmin(axis=1)
        return Facets(self._maps, degrees, orders, tips, surface.measures)

    def balls(self, tolerance: float) -> Balls:
        """From the Bezier control points, whose hull holds the facet."""
        surface = self._surface
        controls = surface.element.to_bernstein @ self._spokes
        middles = controls.mean(axis=1)
        offsets = controls - middles[:, None]
        distances = norm(offsets, axis=2)
        radii = distances.max(axis=1)
        centres = self._nodes[:, 0] + middles
        dimension = surface.dimension
        widths = surface.measures / radii ** (dimension - 2)
        reaches = far_reaches(dimension, surface.degree, tolerance, self._bends)
        reaches *= radii[:, None]
        return Balls(centres, radii, reaches, widths)

    def _maps_about(self, corner: int) -> Floats:
        surface = self._surface
        count = surface.dimension
        origins = self._nodes[:, corner]
        spokes = self._nodes - origins[:, None]
        maps = to_terms(surface.element, corner) @ spokes

        flat = ~surface.curved
        to_corners = spokes[flat, :count]
        sides = np.roll(to_corners, -corner, axis=1)
        maps[flat] = 0
        maps[flat, :count] = sides
        maps[:, 0] = origins
        if surface.dimension == 2:
            by_t = maps[:, 2]
            by_t[:, 2] = -1 if corner else 1
        return maps

    def _curved_bends(self) -> Floats:
        """How much each curved facet's Jacobian changes from its centre to its corners, relatively."""
        surface = self._surface
        spokes = self._spokes[surface.curved]
        corners = np.eye(surface.dimension)
        centre = corners.mean(axis=0)
        slopes = surface.element.slopes(centre)
        tangents = slopes.T @ spokes
        gram = tangents @ tangents.swapaxes(1, 2)
        inverse = np.linalg.solve(gram, tangents)

        bends = np.zeros(len(spokes))
        for at_corner in surface.element.slopes(corners):
            change = (at_corner - slopes).T @ spokes
            relative = change.swapaxes(1, 2) @ inverse
            sizes = norm(relative, axis=(1, 2))
            bends = np.maximum(bends, sizes)
        return np.minimum(bends, _WORST_BEND)
