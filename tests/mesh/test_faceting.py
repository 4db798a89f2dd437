import logging
import math

import meshio
import numpy as np
import pytest
from scipy.spatial import ConvexHull

from parfemcouple.io.meshes.reader import read_triangulation
from parfemcouple.mesh.checks.description import describe
from parfemcouple.mesh.checks.faceting import missing_volume
from parfemcouple.mesh.checks.validation import from_arrays
from parfemcouple.mesh.shapes import make_shape


def polygon(sides):
    angles = 2 * np.pi * np.arange(sides) / sides
    return np.column_stack([np.cos(angles), np.sin(angles)])


def prism(outline):
    return np.array([(x, y, z) for z in (-1, 1) for x, y in outline])


def sphere(count):
    heights = (2 * np.arange(count) + 1) / count - 1
    angles = np.arange(count) * np.pi * (3 - math.sqrt(5))
    radii = np.sqrt(1 - heights**2)
    return np.column_stack([radii * np.cos(angles), radii * np.sin(angles), heights])


def filled(points):
    """The points and cells of the convex hull, as cones from the origin."""
    facets = ConvexHull(points).simplices
    cells = np.column_stack([facets, np.full(len(facets), len(points))])
    return np.vstack([points, np.zeros(points.shape[1])]), cells


@pytest.mark.parametrize(
    ("points", "volume"),
    [(polygon(24), np.pi), (prism(polygon(24)), 2 * np.pi), (sphere(300), 4 * np.pi / 3)],
    ids=["disc", "cylinder", "sphere"],
)
def test_the_estimate_is_what_a_round_part_misses(points, volume):
    mesh = from_arrays(*filled(points))
    assert missing_volume(mesh) == pytest.approx(volume - describe(mesh).measure, rel=0.1)


def test_an_interface_counts_once_and_beside_the_boundary():
    points, core = filled(polygon(24))
    ring = []
    for here in range(24):
        after = (here + 1) % 24
        ring += [(here, after, 25 + here), (after, 25 + after, 25 + here)]
    points = np.vstack([points, 2 * polygon(24)])
    mesh = from_arrays(points, np.vstack([core, ring]), np.repeat([1, 2], [24, 48]))
    of_unit_disc = np.pi - 12 * math.sin(np.pi / 12)
    assert missing_volume(mesh) == pytest.approx((1 + 4) * of_unit_disc, rel=0.01)


def test_true_polygons_miss_nothing():
    roof = np.array([(-2, -1), (2, -1), (2, 1), (0, 1.2), (-2, 1)])
    for outline in (polygon(6), polygon(8), roof):
        assert missing_volume(from_arrays(*filled(outline))) == 0
        assert missing_volume(from_arrays(*filled(prism(outline)))) == 0
    for name in ("square", "cube"):
        assert missing_volume(make_shape(name, 4)) == 0


def test_a_file_draws_one_note(tmp_path, caplog):
    points, cells = filled(sphere(300))
    meshio.write(tmp_path / "ball.vtu", meshio.Mesh(points, [("tetra", cells)]))
    with caplog.at_level(logging.INFO, "parfemcouple"):
        read_triangulation(tmp_path / "ball.vtu")
    assert caplog.text.count("looks like a round part") == 1
