"""Closed surfaces of higher degree, and exact Cauchy data on them."""

import numpy as np
from bem_surfaces import box

from parfemcouple.elements.lagrange import lagrange
from parfemcouple.elements.modes import modes
from parfemcouple.elements.quadrature import exact_rule
from parfemcouple.mesh.surface import Surface


def raised(surface, degree, shape=lambda points: points):
    """A surface of degree 1 with the nodes of a higher one, which are then moved by `shape`."""
    element = lagrange(surface.dimension - 1, degree)
    names = np.where(element.indices > 0, (degree + 1) * surface.facets[:, None] + element.indices, -1)
    names = np.sort(names, axis=2).reshape(-1, surface.dimension)
    _, firsts, numbers = np.unique(names, axis=0, return_index=True, return_inverse=True)
    corners = surface.corners
    nodes = corners[:, :1] + element.barycentric[:, 1:] @ (corners[:, 1:] - corners[:, :1])
    points = nodes.reshape(-1, surface.dimension)[firsts]
    return Surface(shape(points), numbers.reshape(-1, element.size).astype(np.int32))


def onto_sphere(points):
    return points / np.linalg.norm(points, axis=1, keepdims=True)


def sphere(dimension, divisions, degree):
    """The unit circle or sphere, with 4 `divisions` facets around it."""
    cube = box(dimension, divisions, 2.0, -1.0)
    even = Surface(onto_sphere(np.tan(np.pi / 4 * cube.points)), cube.facets)
    return raised(even, degree, onto_sphere)


def layered_box(dimension, widths):
    """The unit square or cube, with layers of facets this far from its edges."""
    ticks = np.concatenate([[0], widths, 1 - np.array(widths[::-1]), [1]])
    plain = box(dimension, len(ticks) - 1)
    return Surface(ticks[np.rint(plain.points * (len(ticks) - 1)).astype(int)], plain.facets)


def sampled(surface, rule):
    """A rule's points (facets, q, d), and the normals there whose mean length is the facet's measure."""
    nodes = surface.points[surface.facets]
    spokes = nodes - nodes[:, :1]
    points = nodes[:, :1] + surface.element.values(rule.barycentric) @ spokes
    tangents = surface.element.slopes(rule.barycentric).transpose(2, 0, 1)[:, None] @ spokes
    if surface.dimension == 2:
        return points, tangents[0, ..., ::-1] * [1, -1]
    return points, np.cross(*tangents) / 2


def flux_of(surface, field):
    """The projection of a vector field's normal component onto the fluxes."""
    rule = exact_rule(surface.dimension - 1, 4 * surface.degree)
    points, normals = sampled(surface, rule)
    weighted = rule.weights * (field(points) * normals).sum(axis=2)
    means = weighted @ surface.flux_element.values(rule.barycentric)
    return (means / surface.measures[:, None]).ravel()


def mode_means(surface, g):
    """The means (facets, modes of degree p) of each mode times a trace."""
    element = modes(surface.dimension - 1, surface.degree)
    return np.linalg.solve(element.nodal, g[surface.facets].T).T


def harmonic(dimension, degree, centre=0.0):
    """A homogeneous harmonic polynomial about a centre, and its gradient."""
    null = np.array([1, 1j]) if dimension == 2 else np.array([3, 4, 5j]) / 5
    phase = np.exp(0.7j)

    def value(points):
        return (phase * ((points - centre) @ null) ** degree).real

    def gradient(points):
        slope = degree * phase * ((points - centre) @ null) ** (degree - 1)
        return (slope[..., None] * null).real

    return value, gradient
