"""The facets as the kernels see them: polynomial maps from the reference facet, about each corner.

A segment is held as a strip in space, whose second direction is the z axis. Its normal is then a
cross product like a triangle's, and one code serves both dimensions.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from ...base.arrays import Floats, Ints
from ...elements.lagrange import Lagrange
from ...elements.modes import modes
from ...mesh.surface import Surface
from .rules import MOST_GAUSS, far_reaches, polynomial_points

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


def in_space(points: Floats) -> Floats:
    """Points (..., d) with three coordinates."""
    result = np.zeros((*points.shape[:-1], 3))
    result[..., : points.shape[-1]] = points
    return result


def exponents(degree: int) -> Ints:
    """The powers (terms, 2) of s and t in each term."""
    return np.array([(total - j, j) for total in range(degree + 1) for j in range(total + 1)])


def to_terms(element: Lagrange, corner: int = 0) -> Floats:
    """The matrix (terms, nodes) from nodal values to the coefficients about a corner."""
    powers = exponents(element.degree)
    used = powers[:, element.dimension :].sum(axis=1) == 0
    coordinates = np.roll(element.barycentric, -corner, axis=1)[:, None, 1:]
    terms = coordinates ** powers[used, : element.dimension]
    matrix = np.zeros((len(powers), element.size))
    matrix[used] = np.linalg.inv(terms.prod(axis=2))
    return matrix


@functools.cache
def bases(element: Lagrange) -> Floats:
    """The coefficients (corners, 2, terms, functions) of the modes and of the Lagrange functions.

    The modes have a factor that makes means out of integrals over the reference facet.
    """
    mode_values = modes(element.dimension, element.degree).nodal * math.factorial(element.dimension)
    matrices = [to_terms(element, corner) for corner in range(element.dimension + 1)]
    return np.array([(matrix @ mode_values, matrix) for matrix in matrices])


def facet_maps(surface: Surface) -> Floats:
    """`Facets.maps`"""
    nodes = in_space(surface.points[surface.facets])
    element = surface.element
    maps = []
    for corner in range(surface.dimension):
        spokes = nodes - nodes[:, corner, None]
        coefficients = to_terms(element, corner) @ spokes
        sides = np.roll(spokes[:, : surface.dimension], -corner, axis=1)
        coefficients[~surface.curved] = 0
        coefficients[~surface.curved, : surface.dimension] = sides[~surface.curved]
        coefficients[:, 0] = nodes[:, corner]
        if surface.dimension == 2:
            coefficients[:, 2, 2] = (-1) ** corner
        maps.append(coefficients)
    return np.stack(maps, axis=1)


def bends_of(surface: Surface) -> Floats:
    """How much each facet's Jacobian changes from its centre to its corners, relative to itself."""
    element = surface.element
    nodes = surface.points[surface.facets[surface.curved]]
    spokes = (nodes - nodes[:, :1]).mT
    corners = np.eye(surface.dimension)
    at_centre = spokes @ element.slopes(corners.mean(axis=0))
    at_corners = spokes[:, None] @ element.slopes(corners)
    inverse = np.linalg.solve(at_centre.mT @ at_centre, at_centre.mT)
    changes = (at_corners - at_centre[:, None]) @ inverse[:, None]
    bends = np.zeros(len(surface.facets))
    bends[surface.curved] = np.linalg.norm(changes, axis=(2, 3)).max(axis=1)
    return np.minimum(bends, _WORST_BEND)


def facets_of(surface: Surface, maps: Floats, bends: Floats, tolerance: float) -> Facets:
    """Bending puts singularities on the ellipse with rho = 2 / bend."""
    rho = 2 / np.maximum(bends, tolerance)
    points = -math.log(tolerance) / (2 * np.log(rho)) + polynomial_points(surface.degree)
    orders = np.minimum(np.ceil(points), MOST_GAUSS).astype(np.int64)
    degrees = np.where(surface.curved, surface.degree, 1)
    opposite = np.roll(surface.corners, 1, axis=1) - np.roll(surface.corners, 2, axis=1)
    tips = np.linalg.norm(opposite, axis=2).argmin(axis=1) * (surface.dimension - 2)
    return Facets(maps, degrees, orders, tips, surface.measures)


def balls_of(surface: Surface, bends: Floats, tolerance: float) -> Balls:
    """From the Bezier control points, whose hull holds the facet."""
    nodes = in_space(surface.points[surface.facets])
    controls = surface.element.to_bernstein @ (nodes - nodes[:, :1])
    middles = controls.mean(axis=1)
    radii = np.linalg.norm(controls - middles[:, None], axis=2).max(axis=1)
    reaches = far_reaches(surface.dimension, surface.degree, tolerance, bends)
    return Balls(nodes[:, 0] + middles, radii, reaches * radii[:, None])
