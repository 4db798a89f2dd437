"""What the figures show, before matplotlib draws it."""

from dataclasses import replace

import numpy as np
import pytest
from cases import blocks, hollow

import parfemcouple as pfc
from parfemcouple.elements.lagrange import lagrange
from parfemcouple.figures.raster import Window, paint
from parfemcouple.figures.scene import scene_of
from parfemcouple.figures.section import Patches, Plane, cut_cells, outlines
from parfemcouple.mesh.geometry import Geometry
from parfemcouple.mesh.location import locate


def samples(window):
    return np.stack(np.meshgrid(*window.centres()), axis=-1).reshape(-1, 2)


@pytest.mark.parametrize(
    ("dimension", "plane"), [(2, Plane()), (3, Plane(0, 0.47)), (3, Plane(1, 0.13)), (3, Plane(2, 0.9))]
)
def test_each_pixel_shows_the_cell_that_holds_it(dimension, plane):
    mesh = blocks(dimension, 5, hollow).gather()
    window = Window(np.array([-0.1013, 0.2071]), 0.01237, (60, 100))
    points = np.full((6000, dimension), plane.position)
    points[:, plane.axes] = samples(window)
    expected, _ = locate(mesh.points, mesh.cells, points)
    assert len(set(expected)) > 10 and (paint(cut_cells(mesh, plane), window).ravel() == expected).all()


def test_the_nearer_triangle_hides_the_other_where_they_cross():
    points = np.array([(x, y, slope * x) for slope in (1, -1) for x, y in [(-9, -9), (9, -9), (0, 9)]], float)
    window = Window(np.array([-1.0, -1.0]), 0.25, (8, 8))
    image = paint(Patches(points, np.arange(6).reshape(2, 3), np.array([7, 8])), window)
    assert (image[:, :4] == 8).all() and (image[:, 4:] == 7).all()


@pytest.mark.parametrize(
    ("dimension", "plane", "length"),
    [
        (2, Plane(), 6.8),
        (3, Plane(2, 0.5), 6.8),
        (3, Plane(2, 0.4), 6.8),
        (3, Plane(1, 0), 5),
        (3, Plane(1, 1), 5),
    ],
)
def test_outlines_have_the_surface_and_each_border_once(dimension, plane, length):
    segments = outlines(blocks(dimension, 5, hollow).gather(), plane)
    assert np.linalg.norm(segments[:, 1] - segments[:, 0], axis=1).sum() == pytest.approx(length)


def test_a_border_in_the_plane_gives_no_outline_whatever_the_rounding():
    cube = pfc.shape("cube", 4).gather()
    is_low = cube.points[cube.cells, 2].mean(axis=1) < 0.5
    noise = np.random.default_rng(0).normal(scale=1e-15, size=cube.points.shape)
    mesh = pfc.Mesh(cube.points + noise, cube.cells, is_low.astype(int)).gather()
    segments = outlines(mesh, Plane(2, 0.5))
    assert np.linalg.norm(segments[:, 1] - segments[:, 0], axis=1).sum() == pytest.approx(4)


@pytest.mark.mpi
def test_the_slice_lies_along_the_field_and_shows_the_solution_there():
    exact = pfc.Exact("x + 2*y", "0")
    scene = scene_of(pfc.solve(pfc.Problem(pfc.shape("cube", 2), exact=exact)))
    if scene:
        x, y = samples(scene.window).T
        inside = (abs(x - 0.5) <= 0.5) & (abs(y - 0.5) <= 0.5)
        assert scene.plane == Plane(2, 0.5) and 0.2 < inside.mean() < 0.8
        np.testing.assert_allclose(scene.drawing.colours, inside * (x + 2 * y), atol=1e-5)


def test_the_slice_does_not_pass_between_the_bodies():
    mesh = blocks(3, 4, lambda x: (x[:, 2] < 0.25) | (x[:, 2] > 0.75) & (x[:, 0] < 0.5))
    assert scene_of(pfc.solve(pfc.Problem(mesh, exact=pfc.Exact("x + y", "0")))).plane == Plane(2, 0.125)


@pytest.mark.parametrize(("name", "plane"), [("square", Plane()), ("cube", Plane(1, 0.4))])
def test_curved_cells_and_their_outline_are_drawn_curved(name, plane):
    """The unit square or cube, bent upwards by 0.8 x (1 - x)."""
    straight = pfc.shape(name, 1).gather()
    nodes = lagrange(straight.dimension, 2).barycentric @ straight.points[straight.cells]
    nodes[..., -1] += 0.8 * nodes[..., 0] * (1 - nodes[..., 0])
    mesh = replace(straight, geometry=Geometry.from_nodes(nodes))
    chord_error = 0.8 / 4 / 3**2 + 1e-9

    x, y = outlines(mesh, plane).reshape(-1, 2).T
    height = y - 0.8 * x * (1 - x)
    assert np.min(abs(np.array([x, x - 1, height, height - 1])), axis=0).max() < chord_error
    assert y.max() > 1.2 - chord_error

    window = Window(np.array([0.0, -0.1]), 0.02, (70, 50))
    x, y = samples(window).T
    depth = 0.5 - abs(y - 0.8 * x * (1 - x) - 0.5)
    painted = paint(cut_cells(mesh, plane), window).ravel() >= 0
    assert painted[depth > chord_error].all() and not painted[depth < -chord_error].any()
