"""Potentials of degree 2 and 3 by Green's representation formula, right up to the surface."""

import numpy as np
import pytest
from bem_surfaces import box, model_length, turned
from curved_surfaces import flux_of, harmonic, layered_box, raised, sampled

from parfemcouple.bem.select import layer_potential
from parfemcouple.elements.quadrature import Rule

ERRORS = {(2, "standard"): 1e-7, (2, "high"): 1e-8, (3, "standard"): 1e-5, (3, "high"): 2e-7}


def bent(points):
    return points + 0.25 * np.roll(points, 1, axis=1) ** 2


def surface_and_degree(dimension, name):
    """A surface, and the degree of the harmonic polynomials whose Cauchy data it holds exactly."""
    plain = layered_box(dimension, [0.01]) if "needles" in name else box(dimension, 2)
    if "curved" in name:
        return raised(plain, 3, bent), 1
    degree = 3 if "needles" in name else 2
    return raised(turned(plain), degree), degree


def targets_beside(surface, distance):
    """Points outside some facets, or at a negative distance inside: over the middle and over edges."""
    places = [[0.4, 0.6], [1e-6, 1]] if surface.dimension == 2 else [[3, 3, 4], [1e-6, 1, 1], [1e-4, 1e-4, 1]]
    barycentric = np.array(places) / np.sum(places, axis=1, keepdims=True)
    points, normals = sampled(surface, Rule(barycentric, barycentric[:, 0]))
    normals /= np.linalg.norm(normals, axis=2, keepdims=True)
    if distance < -1e-7:  # points over an edge would leave the body through the next face
        return (points + distance * normals)[::5, 0]
    return (points + distance * surface.sizes[:, None, None] * normals)[::5].reshape(-1, surface.dimension)


@pytest.mark.parametrize("accuracy", ["standard", "high"])
@pytest.mark.parametrize("name", ["flat", "flat needles", "curved", "curved needles"])
@pytest.mark.parametrize("dimension", [2, 3])
def test_a_harmonic_polynomial_is_reproduced_inside_and_vanishes_outside(dimension, name, accuracy):
    surface, degree = surface_and_degree(dimension, name)
    value, gradient = harmonic(dimension, degree, 0.3)
    phi = flux_of(surface, gradient)
    g = value(surface.points)
    slope = np.abs(gradient(surface.points)).max()
    for distance in [-1e-3, -1e-8, 1e-8, 1e-4, 0.1, 1, 10, 1000]:
        targets = targets_beside(surface, distance)
        values, gradients = layer_potential(
            surface, model_length(surface), accuracy, "dense", phi, g, targets
        )
        inside = distance < 0
        rounding = 1e-14 / abs(distance) if "needles" in name else 0  # of the distance, across a thin facet
        tolerance = ERRORS[dimension, accuracy] * slope + rounding
        assert np.abs(values - inside * value(targets)).max() < tolerance, distance
        assert np.abs(gradients - inside * gradient(targets)).max() < tolerance, distance


@pytest.mark.parametrize("dimension", [2, 3])
def test_a_target_does_not_depend_on_the_others(dimension):
    surface, _ = surface_and_degree(dimension, "curved")
    random = np.random.default_rng(0)
    phi = random.normal(size=surface.modes * len(surface.facets))
    targets = random.uniform(-1, 2, (21, dimension))

    def field(points):
        return np.column_stack(layer_potential(surface, 4.0, "standard", "dense", phi, None, points))

    assert np.vstack([field(targets[:5]), field(targets[5:])]) == pytest.approx(field(targets), abs=1e-14)
    assert field(targets[:0]).shape == (0, 1 + dimension)
