"""Automatic edge layers go to singular edges, and adaptive refinement goes on beneath them."""

import dataclasses
from pathlib import Path

import numpy as np
import pytest
from curved_meshes import cylinder
from mpi4py import MPI

import parfemcouple as pfc
from parfemcouple.solvers import schur

CUBE_CAPACITANCE = 4 * np.pi * 0.66067815  # Hwang and Mascagni, J. Appl. Phys. 95, 2004


def cube(edge_layers):
    return pfc.Problem(pfc.shape("cube", 3, edge_layers=edge_layers), fixed={"domain": 1})


def capacitance_error(level):
    return abs(level.solution.sources["domain"] / CUBE_CAPACITANCE - 1)


def layered_edges(level):
    """The nodes of the mesh beneath the layers that have some."""
    layers = level.mesh.gather().layers
    return np.empty((0, 3)) if layers is None else layers.base.points[layers.depths > 0]


def test_a_charged_cube_gets_four_digits_on_its_second_level():
    """Bisection alone needs over 6,000 facets for this."""
    *_, layered = pfc.adapt(cube("auto"), max_levels=2, operators="dense")
    assert capacitance_error(layered) < 1.5e-4
    assert layered.boundary_facets < 2500


def test_a_smooth_solution_gets_no_layers():
    exact = pfc.Exact(u="sin(2*x) * cos(3*y) * exp(z)", u_ext="0")
    runs = []
    for edge_layers in ("auto", 0):
        problem = pfc.Problem(pfc.shape("cube", 2, edge_layers=edge_layers), exact=exact)
        runs.append([level.cells for level in pfc.adapt(problem, theta=0.5, max_levels=5)])
    assert runs[0] == runs[1]


def test_only_the_singular_corner_gets_layers_in_two_dimensions():
    exact = pfc.Exact(u="hypot(x, y)**(2/3) * cos(2/3 * atan2(-x - y, y - x))", u_ext="0")
    problem = pfc.Problem(pfc.shape("l-shape", edge_layers="auto"), exact=exact)
    *_, last = pfc.adapt(problem, theta=0.5, max_levels=6)
    points = last.mesh.gather().points
    cut = ~np.isclose(points * 2**12, np.rint(points * 2**12), rtol=0).all(axis=1)  # not by halving
    assert cut.any()
    assert np.linalg.norm(points[cut], axis=1).max() < 0.2


def test_only_the_singular_edge_gets_layers_in_three_dimensions():
    exact = pfc.Exact(u="hypot(x, y)**(2/3) * cos(2/3 * atan2(-x - y, y - x))", u_ext="0")
    problem = pfc.Problem(pfc.shape("l-prism", 4, edge_layers="auto"), exact=exact)
    *_, last = pfc.adapt(problem, max_levels=2)
    layered = layered_edges(last)
    assert len(layered) >= 5
    assert not layered[:, :2].any()


def test_layers_leave_room_below_the_limit_on_cells():
    levels = list(pfc.adapt(cube("auto"), max_cells=2000, max_levels=2))
    assert len(levels) == 2
    assert len(layered_edges(levels[1]))


@pytest.mark.mpi
@pytest.mark.parametrize("stored", [0, 1])
def test_a_layered_run_resumes_before_and_after_its_first_layers(stored, tmp_path):
    path = Path(MPI.COMM_WORLD.bcast(tmp_path)) / "level.h5"
    problem = cube("auto")
    limits = {"max_levels": 3, "max_cells": 2000, "theta": 0.1}
    unbroken = list(pfc.adapt(problem, **limits))
    assert len(unbroken) == 3 and len(layered_edges(unbroken[1]))
    pfc.save(unbroken[stored], path)
    *_, last = pfc.adapt(problem, resume=pfc.load(path, problem), **limits)
    np.testing.assert_array_equal(last.mesh.gather().points, unbroken[2].mesh.gather().points)


def test_the_faceting_of_a_coarse_rim_asks_for_no_deep_layers():
    coarse = dataclasses.replace(cylinder(splits=1), auto_layers=True)
    problem = pfc.Magnetostatics(pfc.Mesh.distribute(coarse), "mm", Br=[0, 0, 1])
    first, second = pfc.adapt(problem, max_levels=2)
    assert first.estimate.faceting > 0.8 * first.estimate.total
    assert second.cells < 6 * first.cells


@pytest.mark.parametrize("order", [1, 2])
def test_a_level_grows_and_starts_near_its_solution_when_the_layers_are_cut_anew(monkeypatch, order):
    monkeypatch.setattr(schur, "MOST_FLUXES", {2: 0, 3: 0})  # an exact inverse takes one step from anywhere
    mesh = pfc.shape("cube", 1, edge_layers=1, order=order)
    problem = pfc.Problem(mesh, f=1)
    first, second = pfc.adapt(problem, order=order, rtol=1e-3, max_levels=2)
    assert second.mesh.gather().layers is not None and second.cells > first.cells
    assert second.linear_iterations < first.linear_iterations
