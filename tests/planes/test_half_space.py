"""A half-space gives what closed forms and explicit images give."""

import numpy as np
import pytest
from block_meshes import blocks
from curved_meshes import round_mesh

import parfemcouple as pfc
from parfemcouple.physics.quantities import EPS0, MU0


def disc():
    return pfc.Mesh.distribute(round_mesh(2, splits=6))


@pytest.mark.mpi
def test_a_wire_over_ground_has_its_capacitance_force_and_energy():
    height = 1.5
    ground = {"y": -height, "field": "normal"}
    problem = pfc.Electrostatics(disc(), "mm", voltage={"0": 2}, capacitance=True, half_space=ground)
    found = problem.report(pfc.solve(problem, order=3))
    capacitance = 2 * np.pi * EPS0 / np.arccosh(height)
    pull = (2 * capacitance) ** 2 / (4 * np.pi * EPS0 * 1e-3 * np.sqrt(height**2 - 1))
    (wire,) = found["bodies"]
    assert found["capacitance"]["matrix"][0, 0] == pytest.approx(capacitance, rel=1e-4, abs=0)
    assert found["energy"] == pytest.approx(2 * capacitance, rel=1e-4, abs=0)
    assert wire["force"][1] == pytest.approx(-pull, rel=1e-4, abs=0)


@pytest.mark.mpi
@pytest.mark.parametrize(("field", "sign"), [("normal", -1), ("tangential", 1)])
def test_a_round_magnet_is_pulled_by_an_iron_floor_and_pushed_by_a_wall(field, sign):
    floor = {"y": -2, "field": field}
    problem = pfc.Magnetostatics(disc(), "m", Br=[0, 1.2], half_space=floor)
    (magnet,) = problem.report(pfc.solve(problem, order=3))["bodies"]
    moment = 1.2 / MU0 * np.pi
    assert magnet["force"][1] == pytest.approx(sign * MU0 * moment**2 / (np.pi * 4**3), rel=1e-4)


def test_a_magnet_on_the_floor_is_held_as_by_its_image():
    standing = pfc.Magnetostatics(
        blocks({"top": [(0, 0)]}), "mm", Br=[0, 1], half_space={"y": 0, "field": "normal"}
    )
    pair = pfc.Magnetostatics(
        blocks({"top": [(0, 0)], "image": [(0, -1)]}), "mm", Br=[0, 1], forces={"top": "top"}
    )
    found, expected = (each.report(pfc.solve(each)) for each in (standing, pair))
    (body,) = found["bodies"]
    assert body["force"][1] == pytest.approx(expected["forces"]["top"]["force"][1], rel=1e-4)
    assert body["centroid"] == pytest.approx([5e-4, 5e-4])


@pytest.mark.parametrize(("field", "sign"), [("normal", 1), ("tangential", -1)])
def test_coils_get_their_images(field, sign):
    def coils(up, **name):
        side = np.array([1, 1, up])
        corners = side * np.array([[2, 0, 0.5], [3, 0, 1], [2, 1, 2]])
        axis = side * [0.3, 0.2, 1] * up
        current = 1 if up > 0 else sign
        return [
            pfc.Loop(side * [0.5, 0.5, 3], axis, 0.6, 3 * current, wire_radius=0.05, **name),
            pfc.Polyline(corners, 2 * current),
            pfc.Winding(side * [-2, 0, 2], axis, 0.3, 0.5, 0.4, 5 * current, (0.5, 0.2), side * [1, 1, -0.5]),
        ]

    regions = {"iron": [(0, 0, 1)]}
    floor = {"z": 0, "field": field}
    half = pfc.Magnetostatics(blocks(regions), "mm", mu_r=20, coils=coils(1, name="a"), half_space=floor)
    whole = pfc.Magnetostatics(blocks(regions, [2]), "mm", mu_r=20, coils=coils(1, name="a") + coils(-1))
    solutions = [pfc.solve(each) for each in (half, whole)]
    found, expected = (each.problem.probe(each, [[1, 2, 0], [0.4, 0.6, 1.5]])["B"] for each in solutions)
    assert abs(found - expected).max() < 1e-3 * abs(expected).max()
    assert abs(found[0, :2] if sign > 0 else found[0, 2]).max() < 1e-6 * abs(found[0]).max()
    found, expected = (each.problem.report(each)["coils"]["a"] for each in solutions)
    assert found["flux_linkage"] == pytest.approx(expected["flux_linkage"], rel=1e-4, abs=0)
    assert found["force"] == pytest.approx(expected["force"], rel=1e-2, abs=0)


@pytest.mark.mpi
def test_a_source_under_the_surface_has_its_image_inside_and_outside_a_body():
    mesh = pfc.refine(pfc.refine(blocks({"soil": [(0, -1)]})))
    places = np.array([[0.5, -0.5], [3, -1]])
    sources = [{"at": at, "strength": 1} for at in places]
    problem = pfc.Problem(mesh, A=2, exterior=2, sources=sources, half_space={"y": 0, "field": "normal"})
    x = np.array([[0.2, -0.1], [2, -3]])
    distances = np.linalg.norm(x[:, None, None] - [places, places * [1, -1]], axis=3)
    expected = np.log(distances[:, 1] / distances[:, 0]).sum(axis=1) / (4 * np.pi)
    assert pfc.solve(problem, order=3)(x) == pytest.approx(expected, rel=1e-3)


def test_a_live_electrode_on_the_ground_is_refused():
    with pytest.raises(pfc.InputError, match='"pad" and "the plane y = 0" touch'):
        ground = {"y": 0, "field": "normal"}
        pfc.solve(pfc.Electrostatics(blocks({"pad": [(0, 0)]}), "mm", voltage={"pad": 1}, half_space=ground))
