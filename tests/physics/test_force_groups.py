"""Forces on named groups of regions: whole bodies, and regions that touch others."""

import itertools
import logging

import numpy as np
import pytest
from cases import deviation
from curved_meshes import round_cells, round_mesh, two_bodies
from physics_cases import EPS0, MU0, box, lattice, mesh_of

import parfemcouple as pfc

LOWER = np.array([[0, 0, 0], [10, 10, 5]])
UPPER = np.array([[3, 2, 5], [13, 12, 10]])


def joined_boxes(axes, **boxes):
    """Regions that share the nodes of one lattice."""
    points, cells = lattice(*map(np.array, axes))
    centres = points[cells].mean(axis=1)
    inside = {name: ((centres > low) & (centres < high)).all(axis=1) for name, (low, high) in boxes.items()}
    kept = np.any(list(inside.values()), axis=0)
    used, cells = np.unique(cells[kept], return_inverse=True)
    regions = {name: np.flatnonzero(mask[kept]) for name, mask in inside.items()}
    return pfc.Mesh(points[used], cells.reshape(kept.sum(), -1), regions)


def stack(d):
    axes = [[0, 3, 10, 13], [0, 2, 10, 12], [0, 5, 10]][-d:]
    return joined_boxes(axes, lower=LOWER[:, -d:], upper=UPPER[:, -d:])


def force_in_stack(d):
    """In N, at Br = 1 T: Coulomb's law integrated over the charged faces in closed form."""
    force = np.zeros(d)
    for own, other in itertools.product(itertools.product((0, 1), repeat=d), repeat=2):
        offset = np.choose(own, UPPER[:, -d:]) - np.choose(other, LOWER[:, -d:]) + 1e-6 * np.eye(d)[-1]
        force += (-1) ** sum(own + other) * _primitive(*offset)
    return force * 1e-3 ** (d - 1) / MU0


def _primitive(*offset):
    r = np.linalg.norm(offset)
    if len(offset) == 2:
        u, w = offset
        angle = np.arctan(u / w)
        return -np.array([u * np.log(r) + w * angle, u * angle - w * np.log(r)]) / (2 * np.pi)
    u, v, w = offset
    angle = np.arctan(u * v / (r * w))
    of_u = np.log(r - u)
    of_v = np.log(r - v)
    along_x = (v**2 - w**2) / 2 * of_u + u * v * of_v + v * w * angle + r * u / 2
    along_y = (u**2 - w**2) / 2 * of_v + u * v * of_u + u * w * angle + r * v / 2
    along_z = -u * w * of_u - v * w * of_v + u * v * angle - r * w
    return np.array([along_x, along_y, along_z]) / (4 * np.pi)


def loads(problem, **options):
    return problem.report(pfc.solve(problem, **options))["forces"]


@pytest.mark.mpi
@pytest.mark.parametrize(("d", "order"), [(2, 1), (2, 3), (3, 1), (3, 2)])
def test_two_touching_magnets_have_their_closed_form(d, order):
    problem = pfc.Magnetostatics(stack(d), "mm", Br=np.eye(d)[-1], forces={"top": ["upper"]})
    assert deviation(loads(problem, order=order)["top"]["force"], force_in_stack(d)) < 1e-3


def test_a_goal_on_touching_regions_is_met_without_equivalent_sources():
    almost_uniform = ["1e-9 * x", 1]
    problem = pfc.Magnetostatics(stack(2), "mm", Br=almost_uniform, forces={"top": "upper"})
    *_, level = pfc.adapt(problem, goals={"forces.top.force": 1e-2})
    error = np.linalg.norm(level.outputs["forces"]["top"]["force"] - force_in_stack(2))
    assert level.stopped_by == "goals"
    assert error < level.errors["forces"]["top"]["force"]


@pytest.mark.mpi
@pytest.mark.parametrize(("d", "coupling"), [(2, "symmetric"), (2, "bielak-maccamy"), (3, "johnson-nedelec")])
def test_the_halves_of_a_polarised_ball_hold_each_other(d, coupling):
    """The stress of the uniform D in the gap, and of the air's field on the dome."""
    nodes, _ = round_cells(d, (0, 1), splits=5 - d)
    is_upper = nodes[..., -1].mean(axis=1) > 0
    mesh = pfc.Mesh.distribute(two_bodies(nodes[is_upper], nodes[~is_upper]))
    problem = pfc.Electrostatics(mesh, "m", eps_r=4, applied=np.eye(d)[-1], forces={"top": "first"})
    polarisation = 3 * d / (3 + d)
    pull = EPS0 * polarisation**2 * {2: 1 / 3, 3: np.pi / 4}[d]
    top = loads(problem, coupling=coupling, order=2)["top"]
    assert deviation(top["force"], -pull * np.eye(d)[-1]) < {2: 1e-4, 3: 3e-3}[d]


@pytest.mark.parametrize("region", ["film", "plate"])
def test_an_electrode_clamps_the_dielectric_that_it_touches(region):
    """In a wide capacitor the pressure is D^2 / (2 eps0); the rim's share is that of a wider one."""

    def pull(width):
        x = np.unique([0, 0.25, 1, 3, width - 3, width - 1, width - 0.25, width])
        parts = {name: ([0, y], [width, y + 1]) for y, name in enumerate(["ground", "film", "plate"])}
        mesh = joined_boxes([x, [0, 1, 1.5, 2, 3]], **parts)
        regions = {"plate": ["plate"], "film": ["film", "ground"]}[region]
        voltage = {"plate": 1, "ground": 0}
        problem = pfc.Electrostatics(mesh, "m", eps_r=5, voltage=voltage, forces={"clamp": regions})
        return loads(problem, order=2)["clamp"]["force"][1]

    sign = -1 if region == "plate" else 1
    assert (pull(24) - pull(20)) / 4 == pytest.approx(sign * EPS0 * 5**2 / 2, rel=5e-3)


@pytest.mark.mpi
def test_the_core_of_a_wire_in_a_field_feels_the_force_on_its_own_current():
    mesh = pfc.Mesh.distribute(round_mesh(2, (0, 0.5, 1), splits=3))
    groups = {"core": {"regions": ["0"], "about": [1, 0]}, "all": ["0", "1"]}
    problem = pfc.Magnetostatics(mesh, "m", current={"0": 1e5, "1": 3e5}, applied=[0.5, 0], forces=groups)
    found = loads(problem, order=3)
    assert deviation(found["core"]["force"], [0, 0.5e5]) < 1e-4
    assert found["core"]["torque"] == pytest.approx(-0.5e5, rel=1e-4)
    assert deviation(found["all"]["force"], [0, 2e5]) < 1e-4


@pytest.mark.parametrize("d", [2, 3])
def test_a_group_of_bodies_turns_in_a_field_by_the_sum_of_their_moments(d):
    mesh = mesh_of(near=box([0] * d, [1] * d, 1), far=box([3] * d, [5] * d, 1))
    groups = {"both": ["near", "far"], "far": {"regions": "far", "about": [0] * d}}
    problem = pfc.Magnetostatics(mesh, "mm", Br=np.eye(d)[0], applied=0.01 * np.eye(d)[1], forces=groups)
    report = problem.report(pfc.solve(problem))
    moment = (1 + 2**d) * 1e-3**d / MU0
    assert np.ravel(report["forces"]["both"]["torque"])[-1] == pytest.approx(0.01 * moment, rel=1e-3)
    (far,) = [body for body in report["bodies"] if body["regions"] == ["far"]]
    lever = 4e-3 * (far["force"][1] - far["force"][0])
    expected = np.ravel(far["torque"])[-1] + lever
    assert np.ravel(report["forces"]["far"]["torque"])[-1] == pytest.approx(expected)


def test_the_warning_about_touching_regions_advises_a_group(caplog):
    data = {"Br": {"lower": [0, 1]}, "mu_r": {"upper": 100}}
    with caplog.at_level(logging.WARNING):
        loads(pfc.Magnetostatics(stack(2), "mm", forces={"top": "upper"}, **data))
        assert not caplog.text
        problem = pfc.Magnetostatics(stack(2), "mm", **data)
        problem.report(pfc.solve(problem))
    assert '[forces.holding] with regions = ["lower"]' in caplog.text


@pytest.mark.parametrize(
    ("group", "message"),
    [
        ([], 'the force "top": it names no region'),
        (["uper"], 'the force "top": the mesh has no region "uper"'),
        ({"about": [0, 0]}, 'it needs "regions"'),
        ({"regions": "upper", "about": [0, 0, 0]}, "about .* 2 numbers"),
    ],
)
def test_a_bad_group_is_refused(group, message):
    with pytest.raises(pfc.InputError, match=message):
        pfc.Magnetostatics(stack(2), "mm", Br=[0, 1], forces={"top": group})


@pytest.mark.mpi
def test_an_electrode_in_the_very_gap_is_refused():
    points = [[0, 0], [1, 0], [1, 1], [0, 1]]
    mesh = pfc.Mesh(points, [[0, 1, 2], [0, 2, 3]], {"a": [0], "b": [1]}, {"foil": [[0, 2]]})
    with pytest.raises(pfc.InputError, match="could stay with either"):
        pfc.Electrostatics(mesh, "m", voltage={"foil": 1}, forces={"a": "a"})
