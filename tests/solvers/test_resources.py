"""What a solve leaves behind, also when it is interrupted."""

import contextlib

import pytest
from cases import SATURATING

import parfemcouple as pfc
from parfemcouple.parallel.runtime import MPI
from parfemcouple.solvers.system import System


def free_communicators():
    """Each multigrid that is never freed holds one, so they count the leaks."""
    taken = []
    with contextlib.suppress(MPI.Exception):
        while len(taken) < 5000:
            taken.append(MPI.COMM_SELF.Dup())
    for each in taken:
        each.Free()
    return len(taken)


@pytest.mark.mpi
@pytest.mark.parametrize("kind", ["new material", "new mesh", "nonlinear"])
def test_solves_and_newton_steps_free_their_preconditioners(kind):
    kept = pfc.shape("square", 3)

    def solve(index):
        mesh = kept if kind == "new material" else pfc.shape("square", 3)
        A = SATURATING if kind == "nonlinear" else 2.0 + index
        pfc.solve(pfc.Problem(mesh, A=A, f=1), rtol=1e-3)

    solve(0)
    before = free_communicators()
    for index in range(4):
        solve(index)
    assert free_communicators() >= before - 2


@pytest.mark.parametrize("kind", [KeyboardInterrupt, MemoryError])
@pytest.mark.parametrize("callback", ["multiply", "precondition"])
@pytest.mark.parametrize("A", [2, SATURATING], ids=["linear", "nonlinear"])
def test_an_exception_in_a_callback_stays_itself(monkeypatch, A, callback, kind):
    def fail(*_):
        raise kind

    problem = pfc.Problem(pfc.shape("square", 3), A=A, f=1)
    expected = pfc.solve(problem)([[2, 2]])
    with monkeypatch.context() as patch, pytest.raises(kind):
        patch.setattr(System, callback, fail)
        pfc.solve(problem)
    assert pfc.solve(problem)([[2, 2]]) == pytest.approx(expected)
