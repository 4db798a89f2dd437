"""The plain system, integrals of a solution, and how results show themselves."""

import numpy as np
import pytest

import parfemcouple as pfc

pytestmark = pytest.mark.mpi

SQUARE = [[0, 0], [1, 0], [1, 1], [0, 1]]


def square():
    return pfc.refine(pfc.Mesh(SQUARE, [[0, 1, 2], [0, 2, 3]], regions={"low": [0], "<high>": [1]}))


def filled(vector, values):
    vector.setArray(values[slice(*vector.getOwnershipRange())])
    return vector


def form(matrix, values):
    x, y = matrix.createVecs()
    matrix.mult(filled(x, values), y)
    return x.dot(y)


@pytest.mark.parametrize("operators", ["dense", "auto"])
@pytest.mark.parametrize("coupling", ["symmetric", "johnson-nedelec", "bielak-maccamy"])
def test_the_solution_satisfies_the_system(coupling, operators):
    problem = pfc.Problem(pfc.shape("cube", 2), A=3, f="1 + x", u0="y")
    system = pfc.system(problem, coupling, operators=operators)
    solution = pfc.solve(problem, coupling, rtol=1e-12).gather()
    values = np.empty(system.rhs.getSize())
    values[system.u_indices] = solution.u
    values[system.phi_indices[:, 0]] = solution.phi
    x, product = system.matrix.createVecs()
    system.matrix.mult(filled(x, values), product)
    assert (product - system.rhs).norm() < 1e-9 * system.rhs.norm()


@pytest.mark.parametrize("order", [1, 2, 3])
def test_stiffness_and_mass_integrate_polynomials(order):
    system = pfc.system(pfc.Problem(square(), A=3, f=2), order=order)
    power = system.points[:, 0] ** order
    assert form(system.mass, power) == pytest.approx(1 / (2 * order + 1))
    assert form(system.stiffness, power) == pytest.approx(3 * order**2 / (2 * order - 1))
    assert system.rhs.sum() == pytest.approx(2)
    assert system.phi_indices.shape == (8, order)


def test_fixed_nodes_have_no_unknown():
    system = pfc.system(pfc.Problem(pfc.shape("cube", 2), fixed={"boundary": 1}))
    assert np.count_nonzero(system.u_indices >= 0) == 1
    assert system.matrix.getSize() == (49, 49)


def test_a_nonlinear_problem_has_no_system():
    with pytest.raises(pfc.InputError, match="nonlinear"):
        pfc.system(pfc.Problem(square(), A=pfc.Isotropic("2 + 1 / (1 + t)")))


@pytest.mark.parametrize("order", [1, 2])
def test_integrals_of_a_linear_solution(order):
    solution = pfc.solve(pfc.Problem(square(), exact=pfc.Exact("x + 2*y")), order=order, rtol=1e-12)
    assert solution.integrate(1) == pytest.approx(1)
    assert solution.integrate("x", "low") == pytest.approx(1 / 3)
    assert solution.integrate(lambda x, u: u**2) == pytest.approx(8 / 3)
    assert solution.integrate(lambda x, u, gradient: gradient, "low") == pytest.approx([0.5, 1])
    with pytest.raises(pfc.InputError, match="no region"):
        solution.integrate(1, "iron")


def test_one_rank_alone_can_show_results():
    (level,) = pfc.adapt(pfc.Problem(square(), f=1), mode="none")
    if level.mesh.comm.rank == 0:
        assert repr(level).startswith("<Level index=0, cells=8, unknowns=17")
        assert "coupling=symmetric, order=1" in repr(level.solution)
        assert f"total={level.estimate.total:.4g}" in repr(level.estimate)
        assert "<td>low, &lt;high&gt;</td>" in level.mesh._repr_html_()


def test_a_physical_problem_shows_its_unit_and_a_level_its_goals():
    problem = pfc.Magnetostatics(pfc.shape("square", 2), "cm", Br=[0, 1])
    (level,) = pfc.adapt(problem, goals={"regions.domain.mean_B": 0.5}, max_levels=1)
    assert repr(problem) == "<Magnetostatics dimension=2, cells=8, regions=domain, linear=True, unit=cm>"
    name, reading = str(level.goals[0]).split(" = ")
    value, _, bar, unit = reading.split()
    assert (name, unit) == ("regions.domain.mean_B", "T")
    assert abs(float(value) - 0.5) <= float(bar)  # a square's demagnetising factor is 1/2
    assert f"<th>{name}</th><td>{reading}</td>" in level._repr_html_()
