"""Tiled rows against dense ones, against Calderón's identity, and in teams."""

import functools

import numpy as np
import pytest
from bem_surfaces import box, joined
from curved_surfaces import flux_of, harmonic, layered_box, mode_means, raised, sphere
from operator_outputs import assert_close, outputs
from teams import in_threads

from parfemcouple.bem.dense import DenseOperators
from parfemcouple.bem.interface import Team
from parfemcouple.bem.select import layer_operators
from parfemcouple.bem.tiled.operators import TiledOperators
from parfemcouple.bem.tiled.strips import Strips
from parfemcouple.mesh.surface import Surface


@functools.cache
def bodies(degree):
    """A curved body and a flat one, whose facets do not fill their last tile."""
    return joined(sphere(3, 2, degree), raised(box(3, 1, 1.0, np.array([2.7, 0.8, -0.3])), degree))


@pytest.mark.parametrize(
    ("degree", "accuracy", "scale", "tolerance"),
    [(2, "standard", 1e-12, 3e-5), (3, "standard", 1e9, 3e-5), (3, "high", 1, 3e-7)],
)
def test_tiles_agree_with_dense_rows(degree, accuracy, scale, tolerance):
    surface = Surface(scale * bodies(degree).points, bodies(degree).facets)
    tiled = layer_operators(surface, 1.0, accuracy, "auto", Team())
    dense = DenseOperators(surface, 1.0, "high", Team())
    assert isinstance(tiled, TiledOperators)
    assert_close(outputs(tiled, surface), outputs(dense, surface), tolerance)
    single, double, hypersingular = dense.entries()
    rows = surface.coefficients(tiled.rows)
    assert_close(tiled.entries(), [single[rows], double[rows], hypersingular], tolerance)


@pytest.mark.parametrize("degree", [3, 4])
def test_linear_functions_are_exact_on_curved_needles(degree):
    surface = raised(layered_box(3, [0.01]), degree, lambda x: x + 0.25 * np.roll(x, 1, axis=1) ** 2)
    value, gradient = harmonic(3, 1, 0.6)
    phi, g = flux_of(surface, gradient), value(surface.points)
    tiled = TiledOperators(surface, 1.0, "standard", Team())
    halves = mode_means(surface, g)[tiled.rows] / 2
    means = tiled.apply(phi, g, False).on_rows.reshape(-1, surface.modes) / surface.measures[tiled.rows, None]
    assert np.abs(means - halves[:, : surface.modes]).max() < 1e-5
    assert np.abs(tiled.tested(phi, g).residual - halves).max() < 3e-5


@pytest.mark.parametrize("size", [3, 5])
def test_members_add_up_to_the_whole_even_if_one_has_no_tile(size):
    surface = bodies(2)

    def task(team):
        return outputs(TiledOperators(surface, 1.0, "standard", team), surface)

    sums = [sum(parts) for parts in zip(*in_threads(size, task))]
    assert_close(sums, task(Team()), 1e-12)


def test_single_entries_are_those_of_the_whole_matrix():
    surface = bodies(3)
    tiled = TiledOperators(surface, 1.0, "standard", Team())
    single = tiled.entries()[0].reshape(-1, len(surface.facets), surface.modes)
    rng = np.random.default_rng(1)
    rows = rng.integers(len(single), size=(40, 1))
    facets = rng.integers(len(surface.facets), size=(40, 7))
    assert tiled.single_at(rows, facets, 3) == pytest.approx(single[rows, facets, :3], rel=1e-13)


def test_strips_round_each_entry_to_half_a_quantum_and_save_memory():
    rng = np.random.default_rng(2)
    quanta = rng.uniform(1, 2, 900) * 1e-3
    sizes = np.repeat([0.4, 0.6, 126.9, 127.6, 32766.9, 32767.6], 150)  # either side of each type's limit
    matrix = (rng.choice([-1, 1, 0.3], (3, 900, 16)) * (quanta * sizes)[:, None]).astype(np.float32)
    strips = Strips(3, quanta, np.float32)
    strips.append(matrix[:1], np.ones(16))
    strips.append(matrix[1:] / 4, np.full(16, 4.0))
    kept = strips.expanded()
    assert np.abs((kept - matrix) / quanta[:, None]).max() < 0.51
    assert strips.nbytes < 0.6 * matrix.nbytes

    vectors, on_rows = rng.normal(size=(900, 4)), rng.normal(size=(3, 16))
    assert strips.times(vectors) == pytest.approx(vectors.T @ kept, abs=1e-11)
    products, transposed = strips.both_ways(vectors[:, 0], on_rows)
    assert products == pytest.approx(vectors[:, 0] @ kept, abs=1e-11)
    assert transposed == pytest.approx(np.einsum("sl,scl->c", on_rows, kept), abs=1e-11)


def test_rounding_hardly_moves_the_flux_on_any_facet():
    """The goal may be a field on the surface. The small ball's facets are a 200th of the extent."""
    small = sphere(3, 1, 3)
    surface = joined(sphere(3, 3, 3), Surface(small.points / 100 + [1.2, 0.3, 0.1], small.facets))
    potentials = surface.mass @ (1 / np.linalg.norm(surface.points, axis=1))  # a flux of 1, and of 0 on it
    expected = np.linalg.solve(DenseOperators(surface, 1.0, "high", Team()).single, potentials)
    tiled = TiledOperators(surface, 1.0, "standard", Team())
    found = np.linalg.solve(tiled.matrices()[0], potentials[surface.coefficients(tiled.rows)])
    assert np.abs(found - expected).max() < 1e-4
