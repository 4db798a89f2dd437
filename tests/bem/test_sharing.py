"""Members that hold only their share of a surface give what a lone one does."""

import numpy as np
import pytest
from bem_surfaces import box, joined
from curved_surfaces import raised
from teams import in_threads

from parfemcouple.bem.interface import Team
from parfemcouple.bem.mirrored import MirroredOperators
from parfemcouple.bem.pair_store import PairStore
from parfemcouple.bem.preconditioner import PatchInverse, SingleLayerInverse, inverse_factor
from parfemcouple.bem.select import layer_operators
from parfemcouple.bem.sharing import Share
from parfemcouple.mesh.mirrors import Mirror, Mirrors
from parfemcouple.mesh.surface import Surface


def cut_box(dimension, divisions):
    """A box without its faces in the planes x = 0 and y = 0."""
    whole = box(dimension, divisions)
    off_planes = (whole.centroids[:, :2] > 1e-9).all(axis=1)
    surface, _ = whole.part(np.flatnonzero(off_planes))
    return surface


def products(operators, surface):
    """Those of random densities, on the whole surface."""
    rng = np.random.default_rng(0)
    phi = rng.random(len(surface.facets) * surface.modes)
    phi[surface.centroids[:, 0].repeat(surface.modes) > 0.3] = 0  # so some members see no flux at all
    g = rng.random(len(surface.points)) * (surface.points[:, 0] < 0.3)
    on_rows, on_nodes = operators.apply(*operators.share.densities(phi, g), True)
    fluxes = np.bincount(surface.coefficients(operators.rows), on_rows, len(phi))
    return np.append(fluxes, np.bincount(operators.share.nodes, on_nodes, len(g)))


@pytest.mark.parametrize(
    ("dimension", "divisions", "degree"), [(2, 200, 1), (2, 60, 2), (2, 1, 1), (3, 12, 1)]
)
def test_mirror_images_are_the_same_in_a_team_and_as_dense_rows(dimension, divisions, degree):
    surface = raised(cut_box(dimension, divisions), degree)
    mirrors = Mirrors([Mirror(0, 0.0, 1, True), Mirror(1, 0.0, -1, True)])

    def task(team, kind="fmm"):
        return products(
            MirroredOperators(surface, mirrors, 8.0, "standard", kind, team, PairStore()), surface
        )

    alone = task(Team())
    size = abs(alone).max()
    assert abs(sum(in_threads(5, task)) - alone).max() < 1e-13 * size
    assert abs(task(Team(), "dense") - alone).max() < 3e-5 * size


def test_tiles_with_mirror_images_have_the_entries_of_dense_rows():
    surface = raised(cut_box(3, 1), 2)
    mirrors = Mirrors([Mirror(0, 0.0, 1, True), Mirror(1, 0.0, -1, True)])
    tiled, dense = (
        MirroredOperators(surface, mirrors, 8.0, "standard", kind, Team(), PairStore())
        for kind in ("auto", "dense")
    )
    single, double, hypersingular = dense.entries()
    rows = surface.coefficients(tiled.rows)
    for found, expected in zip(tiled.entries(), [single[rows], double[rows], hypersingular]):
        assert abs(found - expected).max() < 1e-4 * abs(expected).max()


def test_a_member_reads_and_receives_a_small_part_of_the_surface():
    nodes = np.arange(8000, dtype=np.int32)
    circle = np.exp(2j * np.pi * nodes / len(nodes))
    surface = Surface(
        np.column_stack([circle.real, circle.imag]), np.column_stack([nodes, np.roll(nodes, -1)])
    )

    def task(team):
        received = []

        def trade(*arguments):
            rows = team.trade(*arguments)
            received.append(len(rows))
            return rows

        operators = layer_operators(surface, 4.0, "standard", "fmm", team._replace(trade=trade))
        products(operators, surface)
        return len(operators.share.facets), received[-1]

    facets, boxes = np.max(in_threads(8, task), axis=0)
    assert facets < 1.3 * len(surface.facets) / 8
    assert 0 < boxes < 100  # the tree has over 500


@pytest.mark.parametrize(
    ("dimension", "divisions", "degree", "size"), [(2, 1, 1, 11), (2, 30, 3, 3), (3, 5, 1, 7), (3, 3, 2, 4)]
)
def test_the_preconditioners_do_not_depend_on_the_team(dimension, divisions, degree, size):
    one = box(dimension, divisions)
    surface = raised(joined(one, box(dimension, divisions, corner=1.5)), degree)
    bodies = np.repeat([4, 2], len(one.facets))
    residual = np.random.default_rng(0).normal(size=len(surface.facets) * surface.modes)

    def task(team):
        share = Share.dense(surface, team)
        rows = surface.coefficients(share.rows)
        inverse = SingleLayerInverse(surface, bodies, 8.0, team, share)
        of_tree = np.bincount(rows, inverse(residual[rows]), len(residual))
        factor = inverse_factor(surface, 8.0, share)
        return np.array([of_tree, (factor @ residual) @ factor])

    np.testing.assert_allclose(sum(in_threads(size, task)), task(Team()), rtol=1e-9)


@pytest.mark.parametrize("size", [1, 3, 14])
def test_patches_invert_the_block_of_the_constants_in_any_team(size):
    surface = raised(box(3, 1), 2)
    factor = np.random.default_rng(0).normal(size=(12, 12))
    of_constants = factor @ factor.T + 12 * np.eye(12)
    single = np.kron(of_constants, np.diag([1.0, 0, 0])) + np.diag([0, 1.0, 1] * 12)
    flux = np.arange(36.0)

    def task(team):
        rows = Share.dense(surface, team).rows
        own = single[surface.coefficients(rows)]

        def entries(places, facets, modes):
            return own.reshape(-1, 12, 3)[places, facets, :modes]

        return PatchInverse(surface, rows, entries, team)(own @ flux)

    np.testing.assert_allclose(np.concatenate(in_threads(size, task)), flux, atol=1e-3)
