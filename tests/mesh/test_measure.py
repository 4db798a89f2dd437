import numpy as np
import pytest

from parfemcouple.elements.lagrange import lagrange
from parfemcouple.elements.quadrature import exact_rule
from parfemcouple.mesh.measure import Measure, bent


@pytest.mark.parametrize(("dimension", "volume"), [(2, 1 / 2 + 1 / 6), (3, 1 / 6 + 1 / 24)])
def test_a_cell_stretched_by_one_plus_x_has_its_volume_and_keeps_linear_functions(dimension, volume):
    element = lagrange(dimension, 2)
    nodes = element.barycentric[None, :, 1:].copy()
    assert not bent(element, nodes).any()
    nodes[..., 1] *= 1 + nodes[..., 0]
    measure = Measure(element, nodes, exact_rule(dimension, 4))
    slope = np.arange(1.0, dimension + 1)

    assert bent(element, nodes).all()
    assert measure.weights.sum() == pytest.approx(volume)
    assert measure.values(nodes @ slope) == pytest.approx(measure.x @ slope)
    assert abs(measure.gradient(nodes @ slope) - slope).max() < 1e-13


@pytest.mark.parametrize("dimension", [2, 3])
def test_a_parabolic_facet_has_its_normals_and_tangential_gradients(dimension):
    element = lagrange(dimension - 1, 2)
    flat = element.barycentric[None, :, 1:]
    nodes = np.concatenate([flat, flat[..., :1] ** 2], axis=2)
    measure = Measure(element, nodes, exact_rule(dimension - 1, 4))
    upwards = np.zeros(measure.x.shape)
    upwards[..., 0] = -2 * measure.x[..., 0]
    upwards[..., -1] = 1
    upwards /= np.linalg.norm(upwards, axis=2, keepdims=True)

    assert measure.normals == pytest.approx(upwards if dimension == 3 else -upwards)
    tangential = np.eye(dimension)[-1] - upwards[..., -1:] * upwards
    assert measure.gradient(nodes[..., -1]) == pytest.approx(tangential)
