"""Closed surfaces for the tests of the layer operators."""

import numpy as np

from parfemcouple.mesh.shapes import make_shape
from parfemcouple.mesh.surface import Surface, boundary_of


def box(dimension, divisions, size=1.0, corner=0.0):
    """The surface of a square or cube. `size` and `corner` may differ by axis."""
    surface = boundary_of(make_shape("square" if dimension == 2 else "cube", divisions))
    unit = (surface.points - surface.points.min(axis=0)) / np.ptp(surface.points, axis=0)
    return Surface(unit * size + corner, surface.facets)


def inside_out(surface):
    facets = surface.facets.copy()
    facets[:, :2] = facets[:, 1::-1]
    return Surface(surface.points, facets)


def joined(first, second):
    facets = np.vstack([first.facets, second.facets + np.int32(len(first.points))])
    return Surface(np.vstack([first.points, second.points]), facets)


def turned(surface, seed=0):
    """The surface after a random rotation."""
    rotation = np.linalg.qr(np.random.default_rng(seed).normal(size=(surface.dimension,) * 2))[0]
    rotation[:, 0] *= np.sign(np.linalg.det(rotation))
    return Surface(surface.points @ rotation, surface.facets)


def hard_surfaces(dimension):
    """Boundaries of bodies, by what makes their integrals hard."""
    plain = box(dimension, 3)
    first_axis = np.eye(dimension)[0]
    hollow = joined(plain, inside_out(box(dimension, 2, 0.5, 0.2)))
    ball = box(dimension, 5, 2.0, -1.0)
    graded = box(dimension, 6)
    return {
        "cavity": turned(hollow),
        "gap": turned(joined(plain, box(dimension, 3, corner=np.where(first_axis, 1 + 1 / 300, 0.13)))),
        "small": Surface(hollow.points * 1e-9, hollow.facets),
        "large": Surface(hollow.points * 1e6, hollow.facets),
        "offset": Surface(turned(hollow).points + 5e6, hollow.facets),
        "plate": turned(box(dimension, 3, np.where(first_axis, 1e-3, 1))),
        "wedge": Surface(
            plain.points * (1 - 0.98 * first_axis) + plain.points[:, 1:2] * first_axis * 3, plain.facets
        ),
        "speck": joined(plain, box(dimension, 2, 1e-4, np.where(first_axis, 1 + 2e-5, 0.41))),
        "graded": Surface(graded.points**4, graded.facets),
        "ball": Surface(ball.points / np.linalg.norm(ball.points, axis=1)[:, None], ball.facets),
    }


def all_facets(surface):
    return np.arange(len(surface.facets), dtype=np.int32)


def model_length(surface):
    return 2 * np.linalg.norm(np.ptp(surface.points, axis=0))


def affine_data(surface):
    """The slope of an affine function, its nodal values and its normal derivative."""
    slope = np.array([0.7, -1.3, 0.4])[: surface.dimension]
    return slope, (surface.points - surface.points[0]) @ slope, surface.normals @ slope
