"""Any number of ranks gives what one rank gives, and each does only its share."""

import numpy as np
import pytest
from cases import COUPLINGS, SATURATING, blocks, corner_problem, deviation, edge_problem, nested
from mpi4py import MPI

import parfemcouple as pfc
from parfemcouple.coupled.assembly import assemble
from parfemcouple.coupled.discretisation import Discretisation
from parfemcouple.solvers.settings import Method

pytestmark = pytest.mark.mpi


def both(run):
    """On all ranks together, and on each alone."""
    return run(MPI.COMM_WORLD), run(MPI.COMM_SELF)


@pytest.mark.parametrize("coupling", COUPLINGS)
@pytest.mark.parametrize("dimension", [2, 3])
def test_meshes_and_probes_do_not_depend_on_the_rank_count(dimension, coupling):
    def run(comm):
        problem = corner_problem(comm=comm) if dimension == 2 else edge_problem(comm=comm, divisions=2)
        *_, level = pfc.adapt(problem, coupling, rtol=1e-11, theta=0.6, max_cells=500)
        points = np.array([[-0.1, 0.1, 0], [0.1, -0.1, 0], [0, 0, 0]])[:, :dimension]
        return level.mesh.gather(), level.solution.evaluate(points), level.error_h1

    (mesh, values, error), (lone_mesh, lone_values, lone_error) = both(run)
    assert np.array_equal(mesh.cells, lone_mesh.cells)
    assert np.array_equal(mesh.points, lone_mesh.points)
    assert deviation(values.u, lone_values.u) < 1e-6
    assert deviation(values.gradient, lone_values.gradient) < 1e-6
    assert error == pytest.approx(lone_error, rel=1e-6)


@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.parametrize(
    ("A", "options"),
    [
        (1, {}),
        (SATURATING, {"stabilize": True, "operators": "fmm"}),
        (0.01, {"coupling": "johnson-nedelec"}),
        (0.01, {}),
        (1, {"solver": "direct"}),
    ],
)
def test_ranks_that_own_nothing(dimension, A, options):
    def run(comm):
        mesh = pfc.Mesh(np.eye(dimension + 1)[:, 1:], [range(dimension + 1)], comm=comm)
        levels = list(pfc.adapt(pfc.Problem(mesh, A=A, f="1 + x"), rtol=1e-11, max_levels=2, **options))
        return [
            (level.estimate.total, *level.solution([[0.1] * dimension, [2] * dimension])) for level in levels
        ]

    np.testing.assert_allclose(*both(run), rtol=1e-7)


@pytest.mark.parametrize("operators", ["dense", "fmm"])
def test_indicators_agree_with_several_bodies_and_materials(operators):
    def run(comm):
        problem = pfc.Problem(
            blocks(2, 10, nested, comm=comm), A={1: "1 + x*y", 2: SATURATING, 3: 0.1}, f={3: 1}
        )
        return pfc.estimate(pfc.solve(problem, rtol=1e-11, operators=operators)).gather()

    assert deviation(*both(run)) < 1e-7


@pytest.mark.parametrize("operators", ["dense", "fmm"])
def test_each_rank_assembles_only_its_share(operators):
    mesh = pfc.shape("cube", 10)
    system = assemble(Discretisation(pfc.Problem(mesh)), Method(operators=operators)).system
    share = 1.5 / mesh.comm.size
    assert len(system.stiffness.diagonal) <= share * mesh.nodes
    assert len(system.blocks.exterior.rows) <= share * mesh.boundary_facets
    assert len(mesh.piece.cells) <= share * mesh.cells
    assert (mesh.whole is None) == (mesh.comm.rank > 0)
