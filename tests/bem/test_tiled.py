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
