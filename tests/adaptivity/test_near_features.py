"""Bars hold on every level at features that are far smaller than the first mesh's cells."""

import math
import tempfile
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import brentq

import parfemcouple as pfc
from parfemcouple.physics.quantities import EPS0

pytestmark = pytest.mark.mpi

PLATE = 'Rectangle(9) = {-50, -50, 0, 100, 50}; Physical Surface("plate") = {9};'
GROUND = {"y": 0, "field": "normal"}


def drawn(script):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "part.geo")
        path.write_text(f'SetFactory("OpenCASCADE");\n{script}\n')
        return pfc.read_mesh(path)


def polygon(corners):
    count = len(corners)
    points = [f"Point({k + 1}) = {{{x}, {y}, 0}};" for k, (x, y) in enumerate(corners)]
    lines = [f"Line({k + 1}) = {{{k + 1}, {(k + 1) % count + 1}}};" for k in range(count)]
    surface = f'Curve Loop(1) = {{1:{count}}}; Plane Surface(1) = {{1}}; Physical Surface("part") = {{1}};'
    return "\n".join([*points, *lines, surface])


def prism_in_field(sides):
    """A floating conductor with a corner at (1, 0), in a unit field along x."""
    angles = 2 * np.pi * np.arange(sides) / sides
    mesh = drawn(polygon(np.column_stack([np.cos(angles), np.sin(angles)])))
    return pfc.Electrostatics(mesh, "m", charge={"part": 0}, applied=[1, 0])


def require_bars(problem, goal, tolerance, size, known_to=0.0, probes=None):
    for level in pfc.adapt(problem, goals={goal: tolerance}, probes=probes):
        (standing,) = level.goals
        assert abs(standing.size - size) <= standing.error + known_to * size
    assert level.stopped_by == "goals"


def test_a_thin_wire_above_a_large_plate_has_the_charge_of_one_above_a_plane():
    mesh = drawn('Disk(1) = {-17, 0.05, 0, 0.02}; Physical Surface("wire") = {1};' + PLATE)
    problem = pfc.Electrostatics(mesh, "mm", voltage={"wire": 1, "plate": 0})
    charge = 2 * math.pi * EPS0 / math.acosh(0.05 / 0.02)
    require_bars(problem, "electrodes.wire.charge", 0.05, charge, known_to=1e-4)


@pytest.mark.parametrize("plate", ["apart", "joined", "plane"])
def test_a_wedge_is_pulled_to_a_plate_as_an_endless_one_is(plate):
    """Each flank's capacitance is eps / angle times the logarithm of the inverse gap."""
    gap = 0.005
    wedge = polygon([(3.3, gap), (13.3, 10 + gap), (-6.7, 10 + gap)])
    frame = f"""Rectangle(2) = {{-6.7, {10 + gap}, 0, 30, 2}}; Rectangle(3) = {{20, 0, 0, 3.3, {10 + gap}}};
    Physical Surface("frame") = {{2, 3}};"""
    both = {"voltage": {"part": 1, "plate": 0}}
    script, options = {
        "apart": (wedge + PLATE, both),
        "joined": (wedge + PLATE + frame, both | {"eps_r": {"frame": 1}}),
        "plane": (wedge, {"voltage": {"part": 1}, "half_space": GROUND}),
    }[plate]
    problem = pfc.Electrostatics(drawn(script), "m", forces={"wedge": ["part"]}, **options)
    force = EPS0 / (math.pi / 4 * gap)
    require_bars(problem, "forces.wedge.force", 0.05, force, known_to=3e-3)


@pytest.mark.parametrize("sides", [4, 24])
def test_the_field_just_beside_a_corner_is_that_of_the_conformal_map(sides):
    distance = 1e-5

    def stretch(w):
        return (1 - w**-sides) ** (2 / sides)

    scale = 1 / (1 + quad(lambda w: 1 - stretch(w), 1, np.inf)[0])
    w = brentq(lambda w: scale * quad(stretch, 1, w)[0] - distance, 1, 2)
    field = (1 + w**-2) / stretch(w)
    require_bars(prism_in_field(sides), "probes.p.E", 0.1, field, probes={"p": [[1 + distance, 0]]})


def test_the_infinite_field_on_a_blunt_corner_meets_no_loose_goal():
    *_, level = pfc.adapt(prism_in_field(24), goals={"probes.p.E": 0.1}, probes={"p": [[1, 0]]})
    assert level.stopped_by == "unreachable"


def test_a_finite_field_on_a_corner_meets_its_goal():
    problem = pfc.Electrostatics(pfc.shape("square"), "m", eps_r=1, applied=[3, 4])
    *_, level = pfc.adapt(problem, goals={"probes.p.E": 0.1}, probes={"p": [[1, 1]]})
    assert level.stopped_by == "goals"
    assert level.goals[0].size == pytest.approx(5, rel=1e-3)


def test_a_point_a_micrometre_outside_a_cylinder_lies_in_the_air():
    problem = pfc.Magnetostatics(drawn("Disk(1) = {0, 0, 0, 10};"), "mm", mu_r=1000, applied=[1, 0])
    place = 10.001 * np.exp(1.2j)
    field = abs(1 + 999 / 1001 * 100 / place**2)
    require_bars(problem, "probes.p.B", 0.01, field, probes={"p": [[place.real, place.imag]]})


def test_the_field_on_a_small_fillet_is_normal_to_it():
    radius = 0.02
    mesh = drawn(f'Rectangle(1) = {{0, 2, 0, 10, 8, {radius}}}; Physical Surface("bar") = {{1}};')
    problem = pfc.Electrostatics(mesh, "mm", voltage={"bar": 1}, half_space=GROUND)
    angles = np.radians(np.arange(15, 80, 5))
    normals = np.column_stack([np.cos(angles), np.sin(angles)])
    points = 10 - radius + radius * normals
    *_, level = pfc.adapt(problem, goals={"probes.p.E": 0.01}, probes={"p": points}, max_levels=4)
    fields = np.array(level.outputs["probes"]["p"]["E"])
    directions = fields / np.linalg.norm(fields, axis=1, keepdims=True)
    assert level.stopped_by == "goals"
    assert directions == pytest.approx(normals, abs=0.01)


def test_a_checkerboard_conducts_like_the_geometric_mean_of_its_materials():
    """Keller's duality gives this. The air hardly counts, and one more order gains little at the centre."""
    squares = [(0, 0), (1, 1), (1, 0), (0, 1)]
    script = "".join(f"Rectangle({k + 1}) = {{{x}, {y}, 0, 1, 1}};\n" for k, (x, y) in enumerate(squares))
    script += """Rectangle(5) = {-1, 0, 0, 1, 2}; Rectangle(6) = {2, 0, 0, 1, 2};
    Physical Surface("high") = {1, 2}; Physical Surface("low") = {3, 4};
    Physical Surface("left") = {5}; Physical Surface("right") = {6};"""
    materials = {"high": 1e8, "low": 1e6}
    problem = pfc.Electrostatics(drawn(script), "m", eps_r=materials, voltage={"left": 1, "right": 0})
    *_, level = pfc.adapt(problem, goals={"electrodes.left.charge": 0.05})
    assert level.stopped_by == "goals"
    assert abs(level.goals[0].size - 1e7 * EPS0) <= level.goals[0].error


def speck_in_cylinder(sizes=""):
    """And the field in it, which the surface at a hundred radii changes by less than 1e-4."""
    mesh = drawn(f"""Disk(1) = {{0, 0, 0, 50}}; Disk(2) = {{6, 47.5, 0, 0.02}};
    BooleanDifference(3) = {{Surface{{1}}; Delete;}}{{Surface{{2}};}};
    Physical Surface("host") = {{3}}; Physical Surface("speck") = {{2}}; {sizes}""")
    problem = pfc.Electrostatics(mesh, "mm", eps_r={"host": 5, "speck": 40}, applied=[0, 1])
    in_host = 2 / (1 + 5)
    return problem, in_host * 2 * 5 / (5 + 40)


@pytest.mark.parametrize("sizes", ["", "Mesh.MeshSizeMax = 10; Mesh.MeshSizeExtendFromBoundary = 0;"])
def test_a_speck_in_a_cylinder_has_the_field_of_one_in_an_endless_medium(sizes):
    problem, field = speck_in_cylinder(sizes)
    require_bars(problem, "regions.speck.mean_E", 0.05, field, known_to=1e-4)


def test_the_first_mesh_resolves_a_speck_without_goals():
    problem, field = speck_in_cylinder()
    (level,) = pfc.adapt(problem, order=3, mode="none")
    assert level.outputs["regions"]["speck"]["mean_E"][1] == pytest.approx(field, rel=1e-3)


@pytest.mark.parametrize("radius", [0.05, 0.002])
def test_a_tiny_bubble_in_a_ball_keeps_its_shape_and_its_field(radius):
    mesh = drawn(f"""Sphere(1) = {{0, 0, 0, 50}}; Sphere(2) = {{3, 7, 11, {radius}}};
    BooleanDifference(3) = {{Volume{{1}}; Delete;}}{{Volume{{2}}; Delete;}};""")
    problem = pfc.Electrostatics(mesh, "mm", eps_r=5, applied=[0, 0, 1])
    (level,) = pfc.adapt(problem, order=3, mode="none", errors=False, probes={"p": [[3, 7, 11]]})
    in_host = 3 / (2 + 5)
    field = in_host * 3 * 5 / (2 * 5 + 1)
    assert level.outputs["probes"]["p"]["E"][0] == pytest.approx([0, 0, field], abs=5e-3 * field)


def test_a_sharp_cone_has_the_field_of_its_section():
    def above_tip(mesh, axis, tolerance):
        problem = pfc.Electrostatics(mesh, "mm", eps_r=5, applied=axis)
        probes = {"p": [42 * np.array(axis)]}
        *_, level = pfc.adapt(problem, goals={"probes.p.E": tolerance}, probes=probes)
        return level.goals[0]

    solid = above_tip(drawn("Cone(1) = {0, 0, 0, 0, 0, 40, 10, 0};"), [0, 0, 1], 0.03)
    section = above_tip(pfc.Mesh([[0, 0], [10, 0], [0, 40]], [[0, 1, 2]], axisymmetric=True), [0, 1], 1e-4)
    assert abs(solid.size - section.size) <= solid.error + section.error
