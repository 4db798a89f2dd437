"""The adaptive loop keeps the entries of close pairs of facets, and no result depends on that."""

import pytest
from cases import deviation

import parfemcouple as pfc
from parfemcouple.adaptivity import loop
from parfemcouple.spaces.exterior import Handover

pytestmark = pytest.mark.mpi


@pytest.mark.parametrize("operators", ["dense", "fmm"])
def test_a_level_equals_a_fresh_solve_on_its_mesh(operators, monkeypatch):
    handover = Handover()
    monkeypatch.setattr(loop, "Handover", lambda: handover)
    problem = pfc.Problem(pfc.shape("fichera", 4), A=5, f=1)
    options = {"operators": operators, "rtol": 1e-12}
    *_, level = pfc.adapt(problem, theta=0.05, max_levels=3, **options)
    assert level.mesh.comm.allreduce(handover.stores[1][0].reused) > level.mesh.boundary_facets
    level.mesh.release()
    fresh = pfc.solve(problem.on(level.mesh), **options)
    assert deviation(level.solution.phi, fresh.phi) < 1e-9
