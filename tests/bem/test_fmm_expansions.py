"""The tree, its pairs, and the translations against plain sums over points."""

import numpy as np
import pytest
from curved_surfaces import sphere
from scipy.spatial.distance import cdist

from parfemcouple.bem.fmm import translation
from parfemcouple.bem.fmm.harmonics import basis_of
from parfemcouple.bem.fmm.series import series_at
from parfemcouple.bem.fmm.traversal import traverse
from parfemcouple.bem.fmm.tree import facet_tree, point_tree
from parfemcouple.elements.quadrature import exact_rule
from parfemcouple.mesh.surface import Surface

dimensions = pytest.mark.parametrize("dimension", [2, 3])


def clustered(dimension, count=600):
    """Points whose distances from the origin span twelve decades."""
    rng = np.random.default_rng(0)
    return rng.normal(size=(count, dimension)) * 10 ** rng.uniform(-12, 0, (count, 1))


def covered(tree, pairs):
    """How often the pairs of boxes hold each pair of items, in the tree's order."""
    counts = np.zeros((len(tree.order),) * 2, int)
    for target, source in zip(*pairs):
        counts[tree.starts[target] : tree.stops[target], tree.starts[source] : tree.stops[source]] += 1
    return counts


@dimensions
def test_balls_hold_their_items_and_leaves_are_small(dimension):
    centres = np.vstack([clustered(dimension), np.ones((30, dimension))])
    corners = centres[:, None] * np.random.default_rng(1).uniform(0.9, 1.1, (dimension, dimension))
    points = corners.reshape(-1, dimension)
    tree = facet_tree(Surface(points, np.arange(len(points)).reshape(-1, dimension)), 5)
    assert sorted(tree.span(tree.leaves)) == list(range(len(corners)))
    assert tree.counts[tree.leaves].max() <= 5
    for box, centre in enumerate(tree.centres):
        distances = np.linalg.norm(corners[tree.items(box)] - centre[:dimension], axis=2)
        assert distances.max() == pytest.approx(tree.radii[box], rel=1e-12, abs=0)


@dimensions
@pytest.mark.parametrize("degree", [2, 3])
def test_balls_hold_curved_facets(dimension, degree):
    surface = sphere(dimension, 1, degree)
    surface.points[::2] *= 1.6  # so that the facets bulge beyond their nodes
    tree = facet_tree(surface, 1)
    x = surface.measure(slice(None), exact_rule(dimension - 1, 25)).x
    for box, centre in enumerate(tree.centres):
        assert np.linalg.norm(x[tree.items(box)] - centre[:dimension], axis=2).max() <= tree.radii[box]


@dimensions
@pytest.mark.parametrize("regular", [False, True])
def test_pairs_cover_all_items_once_and_symmetrically(dimension, regular):
    grid = np.indices((8, 64) if dimension == 2 else (8, 8, 8)).reshape(dimension, -1).T
    tree = point_tree(grid if regular else clustered(dimension), 4, 0.0)
    pairs = traverse(tree, tree, 3.0, 0.0)
    assert (covered(tree, pairs.far) + covered(tree, pairs.near) == 1).all()
    assert set(zip(*pairs.far)) == set(zip(*pairs.far[::-1]))
    assert (tree.is_leaf[np.array(pairs.near)]).all()


@pytest.mark.parametrize(
    ("dimension", "order", "tolerance"), [(2, 8, 1e-4), (2, 26, 1e-12), (3, 6, 1e-3), (3, 19, 1e-9)]
)
def test_translations_give_the_far_field_of_point_charges(dimension, order, tolerance):
    basis, tree = basis_of(dimension, order), point_tree(clustered(dimension), 6, 0.0)
    points = clustered(dimension)[tree.order]
    charges = np.random.default_rng(2).random((len(points), 2))
    radii, counts, boxes = tree.radii[tree.leaves], tree.counts[tree.leaves], np.arange(tree.box_count)
    offsets = points - tree.centres[tree.leaves, :dimension].repeat(counts, axis=0)
    units = np.broadcast_to(np.eye(basis.size), (len(counts), basis.size, basis.size))
    harmonics = series_at(basis, units, radii, counts, offsets)

    moments, series = np.zeros((2, len(boxes), 2, basis.size))
    np.add.at(moments, tree.leaves.repeat(counts), charges[:, :, None] * harmonics[:, None])
    far = traverse(tree, tree, 3.5, 0.0).far
    translation.upward(basis, tree, boxes).add(moments, moments)
    translation.across(basis, 7.0, (tree, tree), far, np.full(len(far.targets), order)).add(moments, series)
    translation.downward(basis, tree, boxes).add(series, series)

    distances = cdist(points, points) + np.eye(len(points))
    kernel = -np.log(distances / 7) / (2 * np.pi) if dimension == 2 else 1 / (4 * np.pi * distances)
    values = series_at(basis, series[tree.leaves], radii, counts, offsets)
    np.testing.assert_allclose(values, (kernel * covered(tree, far)) @ charges, rtol=tolerance)
