"""Data that change, reach no cell or hide between the points give no wrong answer in silence."""

import numpy as np
import pytest

import parfemcouple as pfc
from parfemcouple.solvers.system import System

pytestmark = pytest.mark.mpi
POINTS = [[0.3, 0.6], [2.0, 1.0]]
CORNERS = [[0, 0], [1, 0], [1, 1], [0, 1]]
SIDES = {"left": [[0, 3]], "right": [[1, 2]]}
SPOT = "where(hypot(x - 0.31, y - 0.47) < 1e-3, 1, 0)"


def halves(sides=SIDES):
    return pfc.Mesh(CORNERS, [[0, 1, 2], [0, 2, 3]], {"a": [0], "b": [1]}, sides)


def along_x(profile):
    return lambda x: np.outer(profile(x), [1, 0])


@pytest.fixture
def warnings(caplog):
    """Those of rank 0, on all ranks."""
    comm = halves().comm
    return lambda: comm.bcast([each.getMessage() for each in caplog.records if each.levelname == "WARNING"])


PROBLEMS = {
    "A": lambda mesh, g: pfc.Problem(mesh, A=g, P=[1, 0]),
    "A's entry": lambda mesh, g: pfc.Problem(mesh, A=[g, 1], P=[1, 0]),
    "law": lambda mesh, g: pfc.Problem(mesh, A=pfc.Isotropic(lambda t: g(0 * t[:, None]) + t), P=[1, 0]),
    "f": lambda mesh, g: pfc.Problem(mesh, f=g),
    "P": lambda mesh, g: pfc.Problem(mesh, P=along_x(g)),
    "u0": lambda mesh, g: pfc.Problem(mesh, u0=g),
    "phi0": lambda mesh, g: pfc.Problem(mesh, phi0=g),
    "fixed": lambda mesh, g: pfc.Problem(mesh, fixed={"left": g, "right": 0}),
    "mu_r": lambda mesh, g: pfc.Magnetostatics(mesh, "m", mu_r=g, Br=[1, 0]),
    "Br": lambda mesh, g: pfc.Magnetostatics(mesh, "m", Br=along_x(g)),
    "eps_r": lambda mesh, g: pfc.Electrostatics(mesh, "m", eps_r=g, applied=[1, 0]),
    "charge": lambda mesh, g: pfc.Electrostatics(mesh, "nm", charge_density=g, voltage={"left": 0}),
}


@pytest.mark.parametrize("name", PROBLEMS)
def test_a_function_whose_data_changed_gives_the_new_answer(name):
    make = PROBLEMS[name]
    expected = pfc.solve(make(halves(), lambda x: 5 + x[:, 0]))(POINTS)
    for derive in (lambda problem: problem, lambda problem: problem.replace()):
        offset = [2]
        problem = make(halves(), lambda x, offset=offset: offset[0] + x[:, 0])
        before = pfc.solve(problem)(POINTS)
        offset[0] = 5
        after = pfc.solve(derive(problem))(POINTS)
        assert abs(before - expected).max() > 0.01 * abs(expected).max()
        np.testing.assert_allclose(after, expected, atol=1e-6 * abs(expected).max())


def test_the_system_is_built_again_only_when_the_material_has_changed(monkeypatch):
    built = []
    build = System.__init__
    monkeypatch.setattr(System, "__init__", lambda *arguments: built.append(build(*arguments)))
    corner = [1.0]
    problem = pfc.Problem(halves(), A={"a": lambda x: corner[0] + x[:, 0], "b": 1}, f=1)
    pfc.solve(problem)
    pfc.solve(problem.replace(f=2))
    assert len(built) == 1
    corner[0] = 3.0  # only one rank may own a cell of that region
    pfc.solve(problem)
    assert len(built) == 2


def test_dictionaries_are_copied():
    fixed = {"left": 1, "right": 0}
    problem = pfc.Problem(halves(), fixed=fixed)
    fixed["left"] = 7
    assert pfc.solve(problem.replace(f=0))([[0, 0.5]]) == pytest.approx([1])


def test_facet_groups_are_matched_by_name_on_another_mesh():
    problem = pfc.Problem(halves(), fixed={"left": 1, "right": 0})
    moved = problem.on(halves(dict(reversed(SIDES.items()))))
    assert pfc.solve(moved)([[0, 0.5], [1, 0.5]]) == pytest.approx([1, 0], abs=1e-9)
    with pytest.raises(pfc.InputError, match='no region or facet group "right"'):
        problem.on(halves({"left": SIDES["left"]}))


def test_replace_refuses_what_the_constructor_refuses():
    with pytest.raises(pfc.InputError, match='region "b" has no material'):
        pfc.Problem(halves(), A={"a": 2}, fixed={"b": 1}).replace(fixed=None)
    with pytest.raises(pfc.InputError, match='region "b" has no material'):
        pfc.Electrostatics(halves(), "m", eps_r={"a": 2}, voltage={"b": 1}).replace(voltage={})
    pair = pfc.Electrostatics(halves(), "m", voltage={"left": 1, "right": 0}, capacitance=True)
    with pytest.raises(pfc.InputError, match="a capacitance needs"):
        pair.replace(voltage={"left": 1})


@pytest.mark.parametrize(
    "make",
    [
        lambda mesh: pfc.Problem(mesh, f=SPOT),
        lambda mesh: pfc.Problem(mesh, f={"a": 1, "b": SPOT}),
        lambda mesh: pfc.Problem(mesh, P=[SPOT, 0]),
        lambda mesh: pfc.Problem(mesh, u0=SPOT),
        lambda mesh: pfc.Problem(mesh, phi0=SPOT),
        lambda mesh: pfc.Problem(mesh, fixed={"left": SPOT}),
        lambda mesh: pfc.Magnetostatics(mesh, "m", Br=[SPOT, 0]),
        lambda mesh: pfc.Electrostatics(mesh, "m", charge_density=SPOT, voltage={"left": 1}),
    ],
)
def test_a_source_between_the_points_gets_one_warning(make, warnings):
    list(pfc.adapt(make(halves()), mode="uniform", max_levels=2))
    (message,) = warnings()
    assert "zero at every point tried" in message


def test_sources_that_are_seen_or_derived_get_no_warning(warnings):
    pfc.solve(pfc.Problem(halves(), f="where(x > y, 1, 0)", u0="x*(1 - x)", fixed={"left": "y*(1 - y)"}))
    pfc.solve(pfc.Problem(halves(), exact=pfc.Exact("x")))
    pfc.Magnetostatics(halves(), "m", mu_r={"a": 2, "b": 3}, Br=[1, 0])
    assert warnings() == []


@pytest.mark.parametrize(
    "make",
    [
        lambda mesh: pfc.Problem(mesh, A={"a": 2, "b": 3, ...: 4}),
        lambda mesh: pfc.Problem(mesh, f={"a": 2, "b": 3, ...: 4}),
        lambda mesh: pfc.Magnetostatics(mesh, "m", current={"a": 2, "b": 3, ...: 4}),
        lambda mesh: pfc.Electrostatics(mesh, "m", eps_r=80, voltage={"a": 1, "b": 1}),
    ],
)
def test_data_that_reach_no_cell_get_one_warning(make, warnings):
    make(halves()).replace()
    (message,) = warnings()
    assert "reaches no cell" in message
