"""Refinement follows the true shape, and keeps the mesh valid while it does."""

import math

import numpy as np
import pytest
from curved_meshes import draft_of, round_cells, round_mesh, two_bodies
from mesh_invariants import check_contract, facet_nodes, volumes

from parfemcouple.base.errors import InputError
from parfemcouple.elements.lagrange import lagrange
from parfemcouple.mesh.bisection import refinement
from parfemcouple.mesh.bisection.refinement import bisect, bisect_uniformly
from parfemcouple.mesh.checks.validation import from_arrays, validated
from parfemcouple.mesh.jacobians import tangled_cells
from parfemcouple.mesh.motion import moved
from parfemcouple.mesh.snapping import true_points

NO_FACETS = np.empty((0, 2), int)
ROOT_ERROR = 2e-3  # of quartic cells at 8 to a circle, whose straight facets are 0.1 radii off
DIMENSIONS = pytest.mark.parametrize("dimension", [2, 3])


def refined_at_random(mesh, times, order=1, share=0.1):
    rng = np.random.default_rng(0)
    for _ in range(times):
        cells = rng.choice(len(mesh.cells), math.ceil(share * len(mesh.cells)))
        mesh = bisect(mesh, cells, NO_FACETS, order).mesh
    return mesh


def check_valid(mesh):
    """The checks of a user's mesh refuse flat and folded cells, and surfaces that cross."""
    check_contract(mesh)
    from_arrays(mesh.points, mesh.cells)


def radii_of(mesh, nodes):
    return np.linalg.norm(mesh.points[np.unique(nodes)], axis=1)


@DIMENSIONS
def test_surfaces_cavities_and_interfaces_stay_round(dimension):
    mesh = refined_at_random(round_mesh(dimension, (1, 2, 3)), 4)
    check_valid(mesh)
    inner = np.isin(mesh.labels, mesh.regions.labels("0"))
    interface = np.intersect1d(mesh.cells[inner], mesh.cells[~inner])
    on_boundary = facet_nodes(mesh)
    assert radii_of(mesh, on_boundary[mesh.facets.domains == 1]) == pytest.approx(1, rel=ROOT_ERROR)
    assert radii_of(mesh, interface) == pytest.approx(2, rel=ROOT_ERROR)
    assert radii_of(mesh, on_boundary[mesh.facets.domains == 0]) == pytest.approx(3, rel=ROOT_ERROR)


@DIMENSIONS
def test_the_missing_volume_falls_like_h_squared(dimension):
    mesh = bisect_uniformly(round_mesh(dimension, degree=5)).mesh
    missing = []
    for _ in range(3):
        missing.append(math.pi * (1 if dimension == 2 else 4 / 3) - volumes(mesh).sum())
        mesh = bisect_uniformly(mesh).mesh
    assert np.divide(missing[:-1], missing[1:]) == pytest.approx(4, rel=0.15)


@DIMENSIONS
def test_positions_are_continuous_and_meet_the_vertices(dimension):
    mesh = refined_at_random(round_mesh(dimension, (0, 1, 2)), 3)
    cells = np.arange(len(mesh.cells))
    assert mesh.positions(cells, np.eye(dimension + 1)) == pytest.approx(mesh.points[mesh.cells], abs=1e-14)
    owners, sides = np.nonzero(mesh.neighbours >= 0)
    others = mesh.neighbours[owners, sides]
    weights = np.random.default_rng(0).random((len(owners), dimension + 1))
    weights[np.arange(len(owners)), sides] = 0
    weights /= weights.sum(axis=1, keepdims=True)
    same = mesh.cells[others, :, None] == mesh.cells[owners, None]
    across = np.einsum("kij,kj->ki", same, weights)
    assert mesh.positions(owners, weights[:, None]) == pytest.approx(mesh.positions(others, across[:, None]))


def test_only_curved_cells_are_stored():
    nodes, _ = round_cells(2, (0, 1))
    straight = lagrange(2, 4).barycentric @ nodes[:, :3]
    mesh = two_bodies(nodes, straight + 5 + 1e-12 * np.sin(1e3 * straight))
    assert np.array_equal(mesh.curved, np.isin(mesh.labels, mesh.regions.labels("first")))
    assert validated(draft_of(straight, {})).geometry is None


@DIMENSIONS
def test_straight_cells_thinner_than_the_sag_do_not_invert(dimension):
    check_valid(refined_at_random(round_mesh(dimension, (0.97, 1)), 4, share=0.03))


@DIMENSIONS
@pytest.mark.parametrize("order", [2, 3])
@pytest.mark.parametrize("rounds", [0, refinement.REPAIR_ROUNDS])
def test_thin_curved_cells_do_not_tangle(dimension, order, rounds, monkeypatch):
    monkeypatch.setattr(refinement, "REPAIR_ROUNDS", rounds)
    mesh = refined_at_random(round_mesh(dimension, (0.97, 1)), 2, order, share=0.03)
    assert np.array_equal(mesh.points, true_points(mesh))
    cells = np.arange(len(mesh.cells))
    nodes = mesh.positions(cells, lagrange(dimension, order).barycentric)
    assert not tangled_cells(nodes, mesh.orientations(cells)).any()


def ball_in_a_shell(dimension):
    """The gap is wide enough for the first facets, which are parallel, but less than their sag."""
    return two_bodies(round_cells(dimension, (0, 1))[0], round_cells(dimension, (1.06, 2))[0])


@DIMENSIONS
@pytest.mark.parametrize("rounds", [0, refinement.REPAIR_ROUNDS])
def test_bodies_do_not_cross_a_thin_gap(dimension, rounds, monkeypatch):
    monkeypatch.setattr(refinement, "REPAIR_ROUNDS", rounds)
    mesh = ball_in_a_shell(dimension)
    for _ in range(2):
        inner = np.isin(mesh.labels, mesh.regions.labels("first"))
        mesh = bisect(mesh, np.flatnonzero(inner), NO_FACETS).mesh
        check_valid(mesh)
    held_back = not np.array_equal(mesh.points, true_points(mesh))
    assert held_back == (rounds == 0)


def test_nodes_that_were_held_back_catch_up(monkeypatch):
    monkeypatch.setattr(refinement, "REPAIR_ROUNDS", 0)
    mesh = refined_at_random(round_mesh(2, (0.97, 1)), 3)
    check_valid(mesh)
    assert not np.array_equal(mesh.points, true_points(mesh))
    for _ in range(4):
        mesh = bisect_uniformly(mesh).mesh
    check_valid(mesh)
    assert np.array_equal(mesh.points, true_points(mesh))


@DIMENSIONS
def test_a_repaired_refinement_knows_its_descent(dimension):
    old = round_mesh(dimension, (0.97, 1))
    step = bisect(old, [0, 5], NO_FACETS)
    parents = old.points[old.cells[step.cell_parents]]
    in_parents = step.in_parents(np.arange(len(parents)))
    assert in_parents @ parents == pytest.approx(step.nodal(old.points)[step.mesh.cells])
    assert old.positions(step.cell_parents, in_parents) == pytest.approx(step.mesh.points[step.mesh.cells])
    assert np.array_equal(step.cell_parents[step.mesh.facets.cells], old.facets.cells[step.facet_parents])


@pytest.mark.parametrize(("dip", "tangled"), [(0.95, False), (1.05, True)])
@DIMENSIONS
def test_a_fold_between_the_nodes_is_found(dimension, dip, tangled):
    """The map's determinant is 1 - dip + 9 (x - 0.4)^2, so it is least between the nodes."""
    nodes = lagrange(dimension, 3).barycentric[:, 1:].copy()
    nodes[:, 0] = (1 - dip) * nodes[:, 0] + 3 * (nodes[:, 0] - 0.4) ** 3
    mirrored = nodes[:, ::-1]
    assert tangled_cells(np.stack([nodes, mirrored])).tolist() == [tangled, tangled]


@DIMENSIONS
def test_faulty_curved_cells_are_refused_with_their_place(dimension, caplog):
    nodes, _ = round_cells(dimension, (0, 1), degree=2)
    tangled = nodes.copy()
    tangled[3, -1] *= 0.1
    with pytest.raises(InputError, match=r"element 3 near \(.*inside out.*HighOrderOptimize"):
        validated(draft_of(tangled, {}))
    assert validated(draft_of(tangled, {}), curved=False).geometry is None
    assert validated(draft_of(tangled, {}), curved=None).geometry is None
    assert "curvature of all cells is dropped" in caplog.text
    nodes[3, dimension + 1] *= 1.05
    with pytest.raises(InputError, match="curve it differently"):
        validated(draft_of(nodes, {}))


def test_by_default_only_higher_orders_follow_the_shape(caplog):
    mesh = round_mesh(2, curved=None)
    assert "Set curved = true" in caplog.text
    faceted = bisect_uniformly(mesh).mesh
    assert faceted.geometry is None
    assert np.array_equal(faceted.points, bisect_uniformly(round_mesh(2, curved=False)).mesh.points)
    followed = bisect_uniformly(mesh, order=2).mesh
    assert radii_of(followed, facet_nodes(followed)) == pytest.approx(1, abs=1e-12)


@DIMENSIONS
def test_a_moved_body_takes_its_shape_along(dimension):
    shell, _ = round_cells(dimension, (3, 4))
    mesh = two_bodies(round_cells(dimension, (0, 1))[0] + 9, shell)
    rotation = np.linalg.qr(np.random.default_rng(0).random((dimension, dimension)))[0]
    labels = np.array(mesh.regions.labels("first"))
    mesh = bisect_uniformly(moved(mesh, labels, rotation, -9 * rotation.sum(axis=1))).mesh
    on_ball = np.isin(mesh.labels[mesh.facets.cells], labels)
    assert radii_of(mesh, facet_nodes(mesh)[on_ball]) == pytest.approx(1, rel=ROOT_ERROR)
    assert (mesh.facets.domains[on_ball] == 1).all()


@pytest.mark.parametrize(("dimension", "degree"), [(2, 2), (2, 4), (3, 3)])
def test_the_shortcut_for_mild_cells_changes_no_verdict(dimension, degree, monkeypatch):
    rng = np.random.default_rng(0)
    straight = lagrange(dimension, degree).barycentric[:, 1:]
    bumps = np.geomspace(1e-3, 0.2, 300)[:, None, None] * rng.normal(size=(300, *straight.shape))
    nodes = (straight + bumps) @ rng.normal(size=(300, dimension, dimension))
    signs = rng.choice([-1.0, 1.0], 300)
    found = tangled_cells(nodes, signs)
    monkeypatch.setattr("parfemcouple.mesh.jacobians.MILD", 0)
    assert np.array_equal(found, tangled_cells(nodes, signs))
    assert 50 < found.sum() < 250
