import dataclasses

import numpy as np
import pytest
from mesh_invariants import all_sides, check_contract, facet_areas, irregular_mesh, volumes
from scipy.spatial import Delaunay

from parfemcouple.mesh.bisection import forest as bisection_forest
from parfemcouple.mesh.bisection.refinement import at_resolution, bisect, bisect_uniformly
from parfemcouple.mesh.location import locate
from parfemcouple.mesh.shapes import make_shape
from parfemcouple.mesh.surface import boundary_of
from parfemcouple.mesh.topology import triangulate

pytestmark = pytest.mark.parametrize("dimension", [2, 3])


def box(dimension, divisions=2):
    return make_shape("square" if dimension == 2 else "cube", divisions)


def distortions(mesh):
    """Longest edge^d / volume"""
    corners = mesh.points[mesh.cells]
    longest = np.linalg.norm(corners[:, None] - corners[:, :, None], axis=3).max(axis=(1, 2))
    return longest**mesh.dimension / volumes(mesh)


def worst_early_distortion(mesh):
    """Over the first 2 d generations of each cell on its own. Later ones only repeat these shapes."""
    apart = np.arange(mesh.cells.size).reshape(mesh.cells.shape)
    mesh = triangulate(mesh.points[mesh.cells.ravel()], apart)
    worst = distortions(mesh).max()
    for _ in range(2 * mesh.dimension):
        mesh = bisect(mesh, [], [(cell, 2) for cell in range(len(mesh.cells))]).mesh
        worst = max(worst, distortions(mesh).max())
    return worst


def totals(mesh):
    """The volume of each region, and the area of each pair of a facet label and a domain."""
    pairs = 3 * (mesh.facets.labels + 1) + mesh.facets.domains + 1
    return np.append(np.bincount(mesh.labels, volumes(mesh)), np.bincount(pairs, facet_areas(mesh)))


def random_marks(mesh, rng, count=25):
    size, sides = mesh.cells.shape
    return rng.integers(size, size=count), rng.integers([size, sides], size=(count, 2))


def cells_at(mesh, point):
    return np.flatnonzero((mesh.points[mesh.cells] == point).all(axis=2).any(axis=1))


def as_set(rows):
    return set(map(frozenset, rows.tolist()))


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("marking", ["random", "corner"])
def test_many_rounds_keep_conformity_measures_and_shape(dimension, marking, seed):
    rng = np.random.default_rng(seed)
    mesh = first = irregular_mesh(dimension, rng)
    corner = rng.choice(boundary_of(mesh).points)
    for _ in range(15 if marking == "random" else 10 * dimension):
        marks = random_marks(mesh, rng) if marking == "random" else (cells_at(mesh, corner), [])
        mesh = bisect(mesh, *marks).mesh
        check_contract(mesh)
    assert totals(mesh) == pytest.approx(totals(first), rel=1e-12)
    assert distortions(mesh).max() <= worst_early_distortion(first) * (1 + 1e-6)


@pytest.mark.parametrize("seed", range(4))
def test_meshes_of_slivers_stay_conforming(dimension, seed):
    rng = np.random.default_rng(seed)
    points = rng.random((40, dimension))
    mesh = first = triangulate(points, Delaunay(points).simplices)
    for _ in range(12):
        mesh = bisect(mesh, *random_marks(mesh, rng, 5)).mesh
    mesh = bisect_uniformly(mesh).mesh
    check_contract(mesh)
    assert totals(mesh) == pytest.approx(totals(first), rel=1e-12)


def test_marked_cells_and_facets_are_split(dimension):
    rng = np.random.default_rng(0)
    mesh = irregular_mesh(dimension, rng)
    for _ in range(10):
        cells, facets = random_marks(mesh, rng)
        refinement = bisect(mesh, cells, facets)
        renumbered = refinement.numbers[mesh.cells]
        marked_sides = all_sides(renumbered)[facets @ [dimension + 1, 1]]
        mesh = refinement.mesh
        assert not as_set(renumbered[cells]) & as_set(mesh.cells)
        assert not as_set(marked_sides) & as_set(all_sides(mesh.cells))


def test_refinement_stays_local(dimension):
    mesh = box(dimension, 4)
    assert np.array_equal(bisect(mesh, [], []).mesh.cells, mesh.cells)
    for _ in range(30):
        before, mesh = len(mesh.cells), bisect(mesh, cells_at(mesh, 0), []).mesh
        assert 0 < len(mesh.cells) - before <= 30


def test_children_take_their_parents_place_and_values(dimension):
    rng = np.random.default_rng(1)
    old = irregular_mesh(dimension, rng)
    for _ in range(8):
        refinement = bisect(old, *random_marks(old, rng))
        new, values = refinement.mesh, rng.random(len(old.points))
        parents, _ = locate(old.points, old.cells, new.points[new.cells].mean(axis=1))
        assert parents[0] == 0 and set(np.diff(parents)) == {0, 1}
        assert np.array_equal(new.labels, old.labels[parents])
        cells, weights = locate(old.points, old.cells, new.points)
        assert refinement.nodal(values) == pytest.approx((weights * values[old.cells[cells]]).sum(axis=1))
        before, after, facet_parents = boundary_of(old), boundary_of(new), refinement.facet_parents
        assert np.array_equal(parents[after.cells], before.cells[facet_parents])
        assert after.normals == pytest.approx(before.normals[facet_parents])
        assert np.bincount(facet_parents, after.measures) == pytest.approx(before.measures)
        old = new


def test_uniform_refinement_halves_every_edge(dimension):
    mesh = first = irregular_mesh(dimension, np.random.default_rng(2))
    for _ in range(2):
        before, mesh = volumes(mesh), bisect_uniformly(mesh).mesh
        check_contract(mesh)
        assert volumes(mesh) == pytest.approx(np.repeat(before / 2**dimension, 2**dimension))
    assert totals(mesh) == pytest.approx(totals(first), rel=1e-12)
    refined, finer = bisect_uniformly(box(dimension)).mesh, box(dimension, 4)
    assert np.array_equal(np.unique(refined.points, axis=0), np.unique(finer.points, axis=0))
    assert distortions(refined) == pytest.approx(distortions(finer))


def test_the_result_depends_on_the_set_of_marks_alone(dimension, monkeypatch):
    rng = np.random.default_rng(3)
    mesh = irregular_mesh(dimension, rng)
    cells, facets = random_marks(mesh, rng, 200)
    one = bisect(mesh, cells, facets).mesh
    monkeypatch.setattr(bisection_forest, "ROWS_PER_CELL", 1)  # too little room at first
    other = bisect(mesh, np.tile(cells[::-1], 2), facets[::-1]).mesh
    assert np.array_equal(one.cells, other.cells) and np.array_equal(one.points, other.points)


@pytest.mark.parametrize("scale", [1e-9, 1e6])
@pytest.mark.parametrize(("corner", "smallest"), [(1, 1e-13), (0, 1e-19)])
def test_the_resolution_is_reached_at_a_relative_size(dimension, scale, corner, smallest):
    mesh = box(dimension)
    mesh = dataclasses.replace(mesh, points=scale * mesh.points)
    while not at_resolution(mesh, marked := cells_at(mesh, corner * scale), []):
        mesh = bisect(mesh, marked, []).mesh
    assert smallest / 4 < np.ptp(mesh.points[mesh.cells[marked]], axis=1).max() / scale < 4 * smallest
    assert at_resolution(mesh, [], [(cell, 0) for cell in marked])
    assert not at_resolution(mesh, [volumes(mesh).argmax()], [])


def test_marks_outside_the_mesh_are_refused(dimension):
    mesh = box(dimension)
    for marks in (([-1], []), ([len(mesh.cells)], []), ([], [(0, dimension + 1)]), ([True], [])):
        with pytest.raises(ValueError, match="marks must be"):
            bisect(mesh, *marks)
