"""Flux linkages, inductances, energies and the forces on coils."""

import numpy as np
import pytest
from cases import deviation
from coil_cases import (
    STEEL,
    UP,
    around_toroid,
    closed_pot,
    conductors_and_iron,
    on_leg,
    three_legs,
    toroid,
    toroid_flux,
    toroid_inductance,
)
from physics_cases import MU0, PRISM_FACTOR, ball, box, mesh_of
from scipy.special import ellipe, ellipk

import parfemcouple as pfc


def report(mesh, order=1, **given):
    problem = pfc.Magnetostatics(mesh, "mm", **given)
    return problem.report(pfc.solve(problem, order=order))


def in_air(*coils, **given):
    """A speck of air far away stands for the mesh."""
    return report(mesh_of(speck=box([500] * 3, [501] * 3, 1)), coils=coils, **given)


def linkages(found):
    return np.array([coil["flux_linkage"] for coil in found["coils"].values()])


def maxwell(a, b, z):
    """The mutual inductance of coaxial loops, with lengths in mm."""
    m = 4 * a * b / ((a + b) ** 2 + z**2)
    return 1e-3 * MU0 * np.sqrt(a * b / m) * ((2 - m) * ellipk(m) - 2 * ellipe(m))


def test_loops_in_air_have_maxwells_inductances_and_force():
    first = pfc.Loop([0, 0, 0], UP, 10, name="first", turns=2, current=3, wire_radius=0.01)
    second = pfc.Loop([0, 0, 4], UP, 7, name="second", turns=5, current=-1, wire_radius=0.02)
    found = in_air(first, second, inductance=True)
    own = [1e-3 * MU0 * R * (np.log(8 * R / a) - 7 / 4) for R, a in ((10, 0.01), (7, 0.02))]
    mutual = 10 * maxwell(10, 7, 4)
    matrix = np.array([[4 * own[0], mutual], [mutual, 25 * own[1]]])
    assert found["inductance"]["names"] == ["first", "second"]
    np.testing.assert_allclose(found["inductance"]["matrix"], matrix, rtol=2e-6)
    assert found["energy"] == pytest.approx([3, -1] @ matrix @ [3, -1] / 2, rel=2e-6)
    slope = (maxwell(10, 7, 4.0001) - maxwell(10, 7, 3.9999)) / 2e-7
    assert deviation(found["coils"]["second"]["force"], -30 * slope * np.array(UP)) < 1e-6
    assert deviation(found["coils"]["first"]["force"], 30 * slope * np.array(UP)) < 1e-6


def test_a_square_of_wire_and_a_brooks_coil_have_their_handbook_inductances():
    square = pfc.Polyline([[0, 0, 0], [50, 0, 0], [50, 50, 0], [0, 50, 0]], 1, name="a", wire_radius=0.01)
    exact = 2e-3 * MU0 * 50 / np.pi * (np.log(50 / 0.01) - 0.77401 + 1 / 4)
    assert linkages(in_air(square)) == pytest.approx([exact], rel=5e-5)
    brooks = pfc.Winding([0, 0, 0], [1, 2, 2], 10, 20, 10, name="a", turns=3, current=1)
    assert linkages(in_air(brooks)) == pytest.approx([1.6994e-6 * 0.015 * 9], rel=5e-5)


def test_a_uniform_field_turns_a_coil_and_has_no_finite_energy():
    coil = pfc.Winding([0, 0, 0], UP, 1, 2, 1, 5, straight=[4, 3], direction=[1, 0, 0], name="a")
    area = 1e-6 * (12 + 2 * 1.5 * 7 + np.pi * 7 / 3)
    found = in_air(coil, applied=[0.1, 0, 0.2])
    assert deviation(found["coils"]["a"]["torque"], [0, 0.5 * area, 0]) < 1e-8
    assert linkages(found) - linkages(in_air(coil)) == pytest.approx([0.2 * area], rel=1e-8)
    assert found["energy"] is None


def test_a_wire_without_a_radius_has_a_force_but_no_linkage():
    bare = pfc.Loop([0, 0, 0], UP, 10, 1, name="bare")
    found = in_air(bare, pfc.Loop([0, 0, 4], UP, 7, 1))
    assert found["coils"]["bare"]["flux_linkage"] is None
    assert found["coenergy"] is None
    assert found["coils"]["bare"]["force"][2] > 0
    assert in_air(bare, pfc.Loop([0, 0, 0], UP, 10, 1))["coils"]["bare"]["force"] is None


def test_wires_in_one_place_are_fully_coupled():
    twins = [pfc.Loop([0, 0, 0], UP, 10, 1, name=name, wire_radius=0.1) for name in "ab"]
    matrix = in_air(*twins, inductance=True)["inductance"]["matrix"]
    np.testing.assert_allclose(matrix, matrix[0, 0])


def test_a_toroid_has_its_inductance_at_a_huge_permeability():
    """The flux that leaks through the air adds about 1e-4 to a coil's own."""
    first = around_toroid(name="a", turns=10, current=0)
    second = pfc.Loop([-12, 0, 0], [0, -1, 0], 4, name="b", turns=3, current=0, wire_radius=0.1)
    found = report(toroid(), order=2, mu_r=1e6, coils=[first, second], inductance=True)
    matrix = found["inductance"]["matrix"]
    assert matrix[0, 1] == pytest.approx(30 * toroid_inductance(1e6), rel=1e-4)
    assert 0 < matrix[0, 0] / matrix[0, 1] * 0.3 - 1 < 2e-4


@pytest.mark.parametrize("order", [1, 2])
def test_a_meshed_ring_of_air_leaves_the_inductance_as_it_is(order):
    coil = around_toroid(name="a", ampere_turns=1)
    found = report(toroid(3), order, coils=[coil])
    assert linkages(found) == pytest.approx(linkages(in_air(coil)), rel={1: 0.05, 2: 0.01}[order])


def test_a_saturated_toroid_links_the_flux_of_amperes_law():
    """The coil that measures it fits the core closely, so that it holds little air."""
    wire = pfc.Polyline([[0, 0, -1e5], [0, 0, 1e5], [1e5, 0, 1e5], [1e5, 0, -1e5]], 40)
    rim = [[9.5, 0, -2.1], [9.5, 0, 2.1], [14.1, 0, 2.1], [14.1, 0, -2.1]]
    pickup = pfc.Polyline(rim, name="pickup", turns=1, current=0, wire_radius=0.01)
    found = report(toroid(), order=2, bh=STEEL, coils=[wire, pickup])
    assert linkages(found) == pytest.approx([toroid_flux(STEEL, 40)], rel=1e-3)


def transformer(dimension, currents, **given):
    if dimension == 3:
        mesh = three_legs()
        shapes = {"a": lambda **drive: on_leg(0, **drive), "b": lambda **drive: on_leg(10, 1, **drive)}
        coils = [shapes[name](name=name, turns=10, current=each) for name, each in zip("ab", currents)]
        return report(mesh, bh=STEEL, coils=coils, **given)
    regions = {"a": {"a": 1, "c": -1}, "b": {"b": 1, "d": -1}}
    drives = zip("ab", currents)
    coils = [pfc.Conductors(regions[name], name=name, turns=7000, current=each) for name, each in drives]
    return report(conductors_and_iron(), bh={"iron": STEEL}, coils=coils, **given)


@pytest.mark.mpi
@pytest.mark.parametrize("dimension", [2, 3])
def test_the_saturated_matrices_give_the_linkages_and_their_derivative(dimension):
    currents = np.array([3.0, -0.5])
    step = 1e-4 * np.array([1, 2])
    found = transformer(dimension, currents, inductance=True)
    above = transformer(dimension, currents + step)
    below = transformer(dimension, currents - step)
    apparent = found["inductance"]["matrix"]
    incremental = found["inductance"]["incremental"]
    assert incremental[0, 0] < 0.95 * apparent[0, 0]
    assert deviation(apparent @ currents, linkages(found)) < 1e-6
    assert deviation(2 * incremental @ step, linkages(above) - linkages(below)) < 1e-4
    assert above["coenergy"] - below["coenergy"] == pytest.approx(2 * linkages(found) @ step, rel=1e-4)
    assert found["energy"] + found["coenergy"] == pytest.approx(linkages(found) @ currents)


def test_each_of_two_coils_links_as_much_of_the_other():
    def linked(currents):
        winding = on_leg(0, name="a", turns=1, current=currents[0])
        loop = pfc.Loop([5, 6, 9], [1, 0, 1], 3, name="b", turns=1, current=currents[1], wire_radius=0.1)
        return linkages(report(three_legs(), mu_r=50, coils=[winding, loop]))

    assert linked([1, 0])[1] == pytest.approx(linked([0, 1])[0], rel=1e-4)


def test_adapt_refines_for_the_coils_of_a_matrix_that_a_goal_switches_on():
    """Two round wires of radius 1, whose centres are 3 apart."""
    mesh = mesh_of(go=ball(2, 16, 1, [-1.5, 0]), back=ball(2, 16, 1, [1.5, 0]))
    line = pfc.Conductors({"go": 1, "back": -1}, name="line", turns=1, current=2)
    problem = pfc.Magnetostatics(mesh, "mm", coils=[line])
    goals = {"inductance.matrix": 1e-4, "coils.line.flux_linkage": 1e-4}
    *_, level = pfc.adapt(problem, goals=goals)
    exact = MU0 / np.pi * (np.log(3) + 1 / 4)
    assert level.stopped_by == "goals"
    assert level.outputs["inductance"]["matrix"][0, 0] == pytest.approx(exact, rel=1e-4)
    assert level.outputs["energy"] == pytest.approx(2 * exact, rel=1e-4)


@pytest.mark.parametrize(("dimension", "factor"), [(2, 1 / 2), (3, PRISM_FACTOR)])
def test_a_lone_magnet_has_the_energy_of_its_demagnetising_factor(dimension, factor):
    sides = [10, 10, 5][:dimension]
    mesh = mesh_of(magnet=box([0] * dimension, sides, 3))
    found = report(mesh, order=2, Br=1.2 * np.eye(dimension)[-1])
    energy = factor * 1.2**2 / (2 * MU0) * np.prod(sides) * 1e-3**dimension
    assert found["energy"] == pytest.approx(energy, rel=0.01)
    assert found["coenergy"] == -found["energy"]


@pytest.mark.mpi
@pytest.mark.parametrize("dimension", [2, 3])
def test_forces_add_up_to_zero_and_are_the_derivative_of_the_coenergy(dimension):
    if dimension == 2:
        mesh = conductors_and_iron()
        coils = [pfc.Conductors({"a": 1, "c": -1}, 3000, name="a")]
        coils.append(pfc.Conductors({"b": 1, "d": -1}, -1000, name="b"))
    else:
        mesh = mesh_of(iron=box([-2, -2, 3], [3, 2, 6], 2))
        coils = [pfc.Winding([0, 0, 0], UP, 3, 5, 2, 3000, name="a")]
        coils.append(pfc.Loop([1, 0, 9], [1, 0, 3], 4, -1000, name="b", wire_radius=0.1))
    direction = np.array([0.6, 0, 0.8] if dimension == 3 else [0.6, 0.8])

    def moved_by(distance):
        moved = pfc.move(mesh, "iron", translate=distance * direction)
        return report(moved, order=2, bh={"iron": STEEL}, coils=coils)

    found = moved_by(0)
    (iron,) = (body for body in found["bodies"] if body["regions"] == ["iron"])
    on_coils = sum(coil["force"] for coil in found["coils"].values())
    assert deviation(on_coils, -iron["force"]) < 2e-3
    slope = (moved_by(0.01)["coenergy"] - moved_by(-0.01)["coenergy"]) / 2e-5
    assert slope == pytest.approx(iron["force"] @ direction, rel=2e-3)


@pytest.mark.parametrize("hole", [False, True])
def test_a_closed_pot_feels_the_reaction_to_the_force_on_its_coil(hole):
    coil = pfc.Winding([0, 0, 1], UP, 5.3, 6, 1, 100, name="a")
    found = report(closed_pot(hole), mu_r=20, coils=[coil])
    force = found["coils"]["a"]["force"]
    assert force[2] > 0
    assert deviation(found["bodies"][0]["force"], -force) < 1e-4


def pair(**given):
    return pfc.Conductors({"a": 1, "b": -1}, 1, **given)


@pytest.mark.parametrize(
    ("dimension", "coils", "message"),
    [
        (3, lambda: [pfc.Loop([0, 0, 30], UP, 1, 1, name="a")], 'coil "a" is a thin wire.*wire_radius'),
        (3, lambda: [on_leg(0, ampere_turns=1)], "named coils, and there are none"),
        (3, lambda: [on_leg(x, ampere_turns=1, name="a") for x in (0, 10)], 'two coils are named "a"'),
        (3, lambda: [on_leg(0, ampere_turns=1, turns=2)], "either ampere_turns, or turns and current"),
        (3, lambda: [on_leg(0, turns=2)], "either ampere_turns, or turns and current"),
        (3, lambda: [on_leg(0, turns=0, current=1)], "turns must be above 0"),
        (3, lambda: [pfc.Loop([0, 0, 30], UP, 1, 1, wire_radius=2)], "well below the coil's size"),
        (3, lambda: [pair()], "2D only"),
        (2, lambda: [on_leg(0, ampere_turns=1)], "for 3D meshes"),
        (2, lambda: [pfc.Conductors({"a": 1}, 1, name="a")], "has no return"),
        (2, lambda: [pfc.Conductors({}, 1)], "each region its direction"),
        (2, lambda: [pfc.Conductors({"a": 1, "z": -1}, 1, name="a")], 'coil "a": .*"z"'),
        (2, lambda: [pair(name="a"), pair(name="b")], "has a current already"),
    ],
)
def test_inconsistent_coils_are_refused(dimension, coils, message):
    mesh = three_legs() if dimension == 3 else conductors_and_iron()
    with pytest.raises(pfc.InputError, match=message):
        pfc.Magnetostatics(mesh, "mm", coils=coils(), inductance=True)
