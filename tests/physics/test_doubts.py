import pytest
from cases import blocks
from mpi4py import MPI
from physics_cases import box, mesh_of

import parfemcouple as pfc

WARNS = MPI.COMM_WORLD.rank == 0


def stack():
    return blocks(2, 4, lambda x: 1 + (x[:, 1] > 0.5))


@pytest.mark.mpi
@pytest.mark.parametrize(
    ("physics", "data", "message"),
    [
        (pfc.Magnetostatics, {"Br": [0, 1200]}, "Br is 1200 T"),
        (pfc.Magnetostatics, {"Br": {1: [0, "12 * (x > 0.5)"], 2: [0, 1]}}, 'Br of region "1" is 12 T'),
        (pfc.Magnetostatics, {"mu_r": 1.2566e-3}, "mu_r is 0.001257"),
        (pfc.Magnetostatics, {"mu_r": {1: 5, ...: lambda x: 1e-3 + 0 * x}}, "mu_r is 0.001"),
        (pfc.Magnetostatics, {"applied": [0, 50_000]}, "the applied B is 5e+04 T"),
        (pfc.Electrostatics, {"eps_r": 3.9e-11}, "eps_r is 3.9e-11"),
        (pfc.Electrostatics, {"charge": {"a": 5}, "voltage": {"b": 0}}, 'the charge of "a" is 5 C/m'),
    ],
)
def test_a_value_that_looks_like_another_unit_draws_one_warning(physics, data, message, caplog):
    apart = mesh_of(a=box([0, 0], [1, 1]), b=box([2, 2], [3, 3]))
    physics(apart if "charge" in data else stack(), "mm", **data).replace()
    assert [message in record.getMessage() for record in caplog.records] == [True] * WARNS


def test_ordinary_values_draw_none(caplog):
    pfc.Magnetostatics(stack(), "mm", Br={1: [0, 1.5]}, mu_r={1: 0.9998, 2: [1, 1e6]}, applied=[0, 7])
    pfc.Electrostatics(stack(), "mm", eps_r={2: 1e4}, charge={1: 0})
    assert not caplog.records


@pytest.mark.mpi
def test_a_magnet_on_its_plate_says_once_that_their_force_is_not_reported(caplog):
    problem = pfc.Magnetostatics(stack(), "mm", Br={2: [0, 1]}, mu_r={1: 1000})
    for level in pfc.adapt(problem, max_levels=2):
        problem.report(level.solution)
    assert caplog.text.count('regions "1" and "2" touch') == WARNS


def test_electrodes_on_one_dielectric_say_so_unless_the_capacitance_is_the_aim(caplog):
    mesh = blocks(2, 4, lambda x: 1 + (x[:, 0] > 0.25) + (x[:, 0] > 0.75))
    for capacitance in (True, False):
        problem = pfc.Electrostatics(mesh, "mm", eps_r=4, voltage={1: 1, 3: 0}, capacitance=capacitance)
        problem.report(pfc.solve(problem))
        assert ("touch" in caplog.text) != capacitance


def test_touching_regions_are_not_mentioned_where_the_reported_force_is_the_aim(caplog):
    across_gap = blocks(2, 4, lambda x: (1 + (x[:, 1] > 0.25) + (x[:, 1] > 0.5)) * (abs(x[:, 1] - 0.6) > 0.1))
    for problem in (
        pfc.Magnetostatics(across_gap, "mm", Br={2: [0, 1]}, mu_r={1: 1000, 3: 1000}),
        pfc.Magnetostatics(stack(), "mm", mu_r={1: 1000, 2: 50}, applied=[0, 1]),
        pfc.Magnetostatics(stack(), "mm", mu_r={1: 1000}, current={2: 10}),
    ):
        problem.report(pfc.solve(problem))
    assert not caplog.records


@pytest.mark.parametrize("kind", ["voltage", "charge"])
def test_a_region_that_is_no_longer_an_electrode_needs_a_material(kind):
    problem = pfc.Electrostatics(stack(), "mm", eps_r={1: 4}, **{kind: {2: 0}})
    with pytest.raises(pfc.InputError, match='region "2" has no material'):
        problem.replace(**{kind: {}})
