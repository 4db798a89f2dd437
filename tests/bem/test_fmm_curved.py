"""Multipole operators and potentials of degree 2 and 3, against dense ones and in teams."""

import functools

import numpy as np
import pytest
from bem_surfaces import box, joined
from curved_surfaces import raised, sphere
from operator_outputs import assert_close, data, outputs
from teams import in_threads

from parfemcouple.bem.dense import DenseOperators, dense_potential
from parfemcouple.bem.fmm import MultipoleOperators, multipole_potential
from parfemcouple.bem.interface import Team
from parfemcouple.bem.pair_store import KeptPairs
from parfemcouple.mesh.surface import Surface

LENGTH = 40.0
# With "standard" the differences are the errors of the dense operators' far rule.
cases = pytest.mark.parametrize(
    ("dimension", "degree", "accuracy", "tolerance"),
    [(2, 2, "standard", 1e-7), (2, 3, "high", 1e-9), (3, 2, "high", 1e-6), (3, 3, "standard", 1e-5)],
)


@functools.cache
def bodies(dimension, degree):
    """A curved body and a flat one, small but far enough apart for expansions."""
    ball = sphere(dimension, 30 if dimension == 2 else 2, degree)
    corner = np.array([2.7, 0.8, -0.3])[:dimension]
    return joined(ball, raised(box(dimension, 20 if dimension == 2 else 2, 1.0, corner), degree))


@cases
def test_products_and_tested_potentials_agree_with_dense_ones(dimension, degree, accuracy, tolerance):
    surface = bodies(dimension, degree)
    dense = DenseOperators(surface, LENGTH, accuracy, Team())
    multipole = MultipoleOperators(surface, LENGTH, accuracy, Team())
    assert multipole.far.pair_count > 0
    *found, adjoint = outputs(multipole, surface)
    *expected, dense_adjoint = outputs(dense, surface)
    assert_close(found, expected, tolerance)
    # On a curved facet the direct sums give K' phi projected in its own measure, not in the reference one.
    assert_close([adjoint], [dense_adjoint], tolerance if dimension == 2 else 1e-4)


@cases
@pytest.mark.parametrize("with_g", [True, False])
def test_potential_agrees_with_the_dense_one(dimension, degree, accuracy, tolerance, with_g):
    surface = bodies(dimension, degree)
    phi, g = data(surface)
    targets = 2 * np.random.default_rng(3).normal(size=(1500, dimension))
    given = surface, LENGTH, accuracy, phi, g if with_g else None, targets
    assert_close(multipole_potential(*given), dense_potential(*given), tolerance)


@pytest.mark.parametrize(("dimension", "divisions"), [(2, 40), (2, 1), (3, 2)])
def test_members_add_up_to_the_whole(dimension, divisions):
    surface = sphere(dimension, divisions, 2)

    def task(team):
        return outputs(MultipoleOperators(surface, LENGTH, "standard", team), surface)

    sums = [sum(parts) for parts in zip(*in_threads(3, task))]
    assert_close(sums, task(Team()), 1e-12)


@pytest.mark.parametrize("dimension", [2, 3])
def test_kept_pairs_serve_the_facets_whose_nodes_stay(dimension):
    surface = bodies(dimension, 2)
    points = surface.points.copy()
    points[surface.facets[0, -1]] *= 1.01  # no corner moves
    changed = Surface(points, surface.facets)
    store = KeptPairs()
    for each in (surface, changed):
        operators = MultipoleOperators(each, LENGTH, "standard", Team(), store)
    assert store.reused > store.computed > 0
    fresh = MultipoleOperators(changed, LENGTH, "standard", Team())
    assert_close(outputs(operators, changed), outputs(fresh, changed), 1e-13)
