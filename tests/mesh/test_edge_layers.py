"""Ridges are found where a field may be singular, and layers along them keep the mesh valid."""

import numpy as np
import pytest
from curved_meshes import cylinder, round_mesh
from mesh_invariants import all_sides, check_contract, facet_areas, grid, irregular_mesh, volumes

from parfemcouple.base.errors import InputError
from parfemcouple.elements.lagrange import lagrange
from parfemcouple.mesh.bisection.refinement import bisect
from parfemcouple.mesh.checks.validation import from_arrays
from parfemcouple.mesh.edge_layers import add_layers, with_edge_layers
from parfemcouple.mesh.jacobians import tangled_cells
from parfemcouple.mesh.recutting import bisect_beneath_layers
from parfemcouple.mesh.ridges import ridges_of
from parfemcouple.mesh.shapes import make_shape
from parfemcouple.mesh.snapping import true_points
from parfemcouple.mesh.surface import boundary_of

DIMENSIONS = pytest.mark.parametrize("dimension", [2, 3])


def chain_count(mesh):
    return len(np.unique(ridges_of(mesh).chains))


@pytest.mark.parametrize(("name", "chains"), [("square", 4), ("l-shape", 6), ("cube", 12), ("l-prism", 18)])
def test_each_sharp_edge_or_corner_is_a_chain(name, chains):
    assert chain_count(make_shape(name, None if name == "l-shape" else 2)) == chains


@DIMENSIONS
def test_a_coarse_round_surface_is_smooth_unless_it_is_faceted(dimension):
    assert chain_count(round_mesh(dimension, (0, 1, 2))) == 0
    assert chain_count(round_mesh(dimension, (0, 1, 2), curved=False)) > 0


@DIMENSIONS
def test_materials_meet_and_facet_groups_end_in_ridges(dimension):
    points, cells, centres = grid(dimension, 4)
    inside = abs(points - 2) < 2
    halves = from_arrays(points, cells, (centres[:, 0] > 2).astype(int))
    middles = halves.points[ridges_of(halves).nodes].mean(axis=1)
    assert (middles[:, 0] == 2).sum() == (2 if dimension == 2 else 16)

    sides = all_sides(cells)
    on_pad = (points[:, 0] == 0) & inside[:, 1:].all(axis=1)
    padded = from_arrays(points, cells, None, {"pad": sides[on_pad[sides].all(axis=1)]})
    middles = padded.points[ridges_of(padded).nodes].mean(axis=1)
    distances = abs(middles[:, 1:] - 2).max(axis=1)
    assert distances[distances < 2].tolist() == [1] * (2 if dimension == 2 else 8)


@DIMENSIONS
def test_layers_keep_the_measures_of_regions_and_facets(dimension):
    old = irregular_mesh(dimension, np.random.default_rng(1))
    step = add_layers(old, np.full(len(old.points), 2), 1)
    mesh = step.mesh
    check_contract(mesh)
    assert np.bincount(step.cell_parents, volumes(mesh)) == pytest.approx(volumes(old))
    assert np.array_equal(mesh.labels, old.labels[step.cell_parents])
    assert np.bincount(mesh.facets.labels + 1, facet_areas(mesh)) == pytest.approx(
        np.bincount(old.facets.labels + 1, facet_areas(old))
    )
    on_boundary = facet_areas(mesh)[mesh.facets.domains >= 0]
    assert np.bincount(step.facet_parents, on_boundary) == pytest.approx(
        facet_areas(old)[old.facets.domains >= 0]
    )
    assert step.nodal(old.points) == pytest.approx(mesh.points)
    check_contract(bisect(mesh, np.arange(0, len(mesh.cells), 7), np.empty((0, 2), int)).mesh)


@pytest.mark.parametrize("order", [1, 2, 3])
def test_layers_grow_thinner_and_add_no_nodes_along_an_edge(order):
    mesh = with_edge_layers(make_shape("cube", 4), 3, order)
    distances = np.sort(np.minimum(mesh.points, 1 - mesh.points), axis=1)[:, 1]
    assert (distances == 0).sum() == 8 + 12 * 3
    thinning = {1: 1 / 4**3, 2: 0.2**3, 3: 0.15**3}[order]
    assert distances[distances > 0].min() == pytest.approx(thinning / 8)


@pytest.mark.parametrize("order", [1, 2, 3])
def test_layers_follow_a_round_rim(order):
    first = cylinder()
    assert chain_count(first) == 2
    mesh = with_edge_layers(first, 2, order)
    assert np.array_equal(mesh.points, true_points(mesh))
    radii = np.hypot(*mesh.points[:, :2].T)
    assert radii.max() == pytest.approx(1, abs=1e-4)
    mesh = bisect(mesh, np.arange(0, len(mesh.cells), 200), np.empty((0, 2), int), order).mesh
    check_contract(mesh)
    cells = np.arange(len(mesh.cells))
    nodes = mesh.positions(cells, lagrange(3, order).barycentric)
    assert not tangled_cells(nodes, mesh.orientations(cells)).any()


@pytest.mark.parametrize("wrong", [-1, 9, 1.5, True, "many", [2]])
def test_a_wrong_number_of_layers_is_refused(wrong):
    with pytest.raises(InputError, match='edge_layers must be "auto" or a whole number'):
        with_edge_layers(make_shape("square", 1), wrong)


def test_refining_beneath_the_layers_cuts_them_anew():
    old = with_edge_layers(make_shape("cube", 2), 2)
    depths = np.full(len(old.points), 2)
    boundary = np.column_stack([old.facets.cells, old.facets.sides])
    step = bisect_beneath_layers(old, np.array([0]), boundary[-3:], depths, 1)
    mesh = step.mesh
    check_contract(mesh)
    assert len(mesh.layers.base.cells) > len(old.layers.base.cells)
    assert np.array_equal(mesh.points, with_edge_layers(mesh.layers.base, 2).points)

    assert step.nodal(old.points) == pytest.approx(mesh.points)
    centres = mesh.points[mesh.cells].mean(axis=1)
    parents = old.points[old.cells[step.cell_parents]]
    edges = (parents[:, 1:] - parents[:, :1]).transpose(0, 2, 1)
    weights = np.linalg.solve(edges, (centres - parents[:, 0])[..., None])
    assert weights.min() > -1e-9 and weights.sum(axis=1).max() < 1 + 1e-9
    assert boundary_of(mesh).normals == pytest.approx(boundary_of(old).normals[step.facet_parents])


def test_layers_that_are_thinner_than_a_rim_bulges_need_curved_cells():
    assert cylinder().holds_straight_cells
    assert with_edge_layers(cylinder(), 2, 1).holds_straight_cells
    assert not with_edge_layers(cylinder(), 3, 2).holds_straight_cells
