import numpy as np
import pytest
from mesh_invariants import irregular_mesh

from parfemcouple.mesh import location
from parfemcouple.mesh.bisection.refinement import bisect
from parfemcouple.mesh.location import locate
from parfemcouple.mesh.shapes import make_shape
from parfemcouple.mesh.surface import boundary_of

pytestmark = pytest.mark.parametrize("dimension", [2, 3])


@pytest.mark.parametrize("part", [slice(None), slice(5, 22), slice(3, 4)])
def test_the_first_cell_that_holds_a_target_is_found(dimension, part, monkeypatch):
    monkeypatch.setattr(location, "BATCH", 300)
    rng = np.random.default_rng(0)
    mesh = irregular_mesh(dimension, rng)
    targets = np.vstack(
        [rng.uniform(-0.5, 4.5, (500, dimension)), mesh.points, mesh.points[mesh.cells[:, :2]].mean(axis=1)]
    )
    corners = np.insert(mesh.points[mesh.cells[part]], 0, 1, axis=2)
    weights = np.insert(targets, 0, 1, axis=1) @ np.linalg.inv(corners)
    holds = (weights > -1e-12).all(axis=2)
    found, barycentric = locate(mesh.points, mesh.cells[part], targets)
    assert np.array_equal(found, np.where(holds.any(axis=0), holds.argmax(axis=0), -1))
    expected = weights[found, np.arange(len(targets))] * (found >= 0)[:, None]
    assert barycentric == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize(("scale", "offset"), [(1, 0), (1e-9, 0), (1e6, 0), (0.01, 5e6)])
def test_the_surface_is_inside_and_just_beyond_it_is_not(dimension, scale, offset):
    mesh = irregular_mesh(dimension, np.random.default_rng(1))
    boundary, points = boundary_of(mesh), scale * mesh.points + offset
    surface = scale * boundary.centroids + offset
    assert np.array_equal(locate(points, mesh.cells, surface)[0], boundary.cells)
    assert (locate(points, mesh.cells, surface + 1e-5 * scale * boundary.normals)[0] == -1).all()


def test_the_tiny_cells_of_a_graded_mesh_are_told_apart(dimension):
    mesh = make_shape("l-shape" if dimension == 2 else "fichera")
    for _ in range(130 if dimension == 3 else 45):
        mesh = bisect(mesh, np.flatnonzero((mesh.points[mesh.cells] == 0).all(axis=2).any(axis=1)), []).mesh
    found, _ = locate(mesh.points, mesh.cells, mesh.points[mesh.cells].mean(axis=1))
    assert np.array_equal(found, np.arange(len(mesh.cells)))


def test_no_cells_no_targets_and_targets_that_are_no_points(dimension):
    mesh = irregular_mesh(dimension, np.random.default_rng(2))
    assert (locate(mesh.points, mesh.cells[:0], mesh.points)[0] == -1).all()
    assert locate(mesh.points, mesh.cells, mesh.points[:0])[1].shape == (0, dimension + 1)
    nowhere = np.outer([np.nan, np.inf, -np.inf], np.ones(dimension))
    assert (locate(mesh.points, mesh.cells, nowhere)[0] == -1).all()
