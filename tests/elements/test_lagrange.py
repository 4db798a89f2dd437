import numpy as np
import pytest

from parfemcouple.elements.lagrange import lagrange


@pytest.mark.parametrize("dimension", [1, 2, 3])
@pytest.mark.parametrize("degree", [1, 2, 3, 5])
def test_a_polynomial_of_the_degree_is_reproduced(dimension, degree):
    element = lagrange(dimension, degree)
    points = np.random.default_rng(0).dirichlet(np.ones(dimension + 1), 9)
    direction = np.arange(1.0, dimension + 1)
    nodal = (0.5 + element.barycentric[:, 1:] @ direction) ** degree
    base = 0.5 + points[:, 1:] @ direction

    assert element.values(points) @ nodal == pytest.approx(base**degree)
    assert nodal @ element.slopes(points) == pytest.approx(np.outer(degree * base ** (degree - 1), direction))
    assert element.bernstein(points) @ element.to_bernstein @ nodal == pytest.approx(base**degree)
    assert (element.barycentric[: dimension + 1] == np.eye(dimension + 1)).all()


@pytest.mark.parametrize("dimension", [1, 2, 3])
@pytest.mark.parametrize("degree", [1, 2, 3])
def test_the_small_simplices_fill_the_element_and_keep_its_orientation(dimension, degree):
    element = lagrange(dimension, degree)
    shares = np.linalg.det(element.barycentric[element.simplices])
    assert shares == pytest.approx(np.full(degree**dimension, degree**-dimension))
    assert element.barycentric[element.simplices].mean(axis=(0, 1)) == pytest.approx(1 / (dimension + 1))
