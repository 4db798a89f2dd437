"""Problems with references that owe nothing to this package: closed forms, or other codes at high order.

Each function gives a `Case`. Lengths are in mm.
"""

import math
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import brentq

import parfemcouple as pfc
from parfemcouple.adaptivity.bars.goals import outputs_of, parse_goals

PARTS = Path(__file__).parent / "parts"
MU0 = 4e-7 * math.pi
EPS0 = 1 / (MU0 * 299_792_458**2)
CASES: dict[str, Callable[[], "Case"]] = {}


class Case(NamedTuple):
    problem: pfc.Problem
    goal: str
    reference: Any  # shaped like the output; a vector may be given by its length
    probe: Any = None  # the points of the probe "p"
    known_to: float = 1e-7  # the reference's own relative error

    @property
    def probes(self) -> dict[str, Any] | None:
        return None if self.probe is None else {"p": self.probe}

    def relative_error(self, level: pfc.Level) -> float:
        """In the measure that a goal's tolerance has."""
        (output,) = outputs_of(parse_goals({self.goal: 0.1}), level.solved.problem)
        value = np.asarray(level.solved.value_of(output))
        if np.ndim(self.reference) == 0:
            return abs(output.size(value) / abs(self.reference) - 1)
        return output.size(value - self.reference) / output.size(self.reference)


def case(function: Callable[[], Case]) -> Callable[[], Case]:
    CASES[function.__name__] = function
    return function


def drawn(dimension: int, *commands: str, **regions: int) -> pfc.Mesh:
    """The mesh of a few lines of Gmsh's language, with its solids named."""
    kind = "Surface" if dimension == 2 else "Volume"
    groups = [f'Physical {kind}("{name}") = {{{tag}}}' for name, tag in regions.items()]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "part.geo"
        path.write_text(";\n".join(['SetFactory("OpenCASCADE")', *commands, *groups, ""]))
        return pfc.read_mesh(path)


def part(name: str, **definitions: float) -> pfc.Mesh:
    return pfc.read_mesh(PARTS / f"{name}.geo", definitions=definitions)


def round_body(dimension: int) -> pfc.Mesh:
    return drawn(dimension, ("Disk" if dimension == 2 else "Sphere") + "(1) = {0, 0, 0, 10}", body=1)


def two_round_bodies(dimension: int, distance: float, radius: float = 10) -> pfc.Mesh:
    shape = "Disk" if dimension == 2 else "Sphere"
    commands = f"{shape}(1) = {{0, 0, 0, 10}}", f"{shape}(2) = {{{distance}, 0, 0, {radius}}}"
    return drawn(dimension, *commands, a=1, b=2)


def saturated_field(curve: pfc.BHCurve, dimension: int, applied: float) -> float:
    """H in a cylinder or a ball, from B(H) + (d - 1) mu0 H = d B0."""
    return brentq(lambda H: curve(H) + (dimension - 1) * MU0 * H - dimension * applied, 0, 1e8, rtol=1e-13)


def wire_capacitance(distance: float) -> float:
    return math.pi * EPS0 / math.acosh(distance / 20)


def sphere_matrix(distance: float) -> np.ndarray:
    """Of two equal spheres, by Maxwell's series."""
    angle = math.acosh(distance / 20)
    terms = math.sinh(angle) / np.sinh(angle * np.arange(1, int(600 / angle)))
    own, mutual = terms[::2].sum(), -terms[1::2].sum()
    return 4 * math.pi * EPS0 * 0.01 * np.array([[own, mutual], [mutual, own]])


def bar_magnet_field(points: np.ndarray) -> np.ndarray:
    """B of the square [-5, 5]^2 with Br = 1.2 T along y, from the charges on its top and bottom."""
    z = points @ [1, 1j]
    top, bottom = (np.log((z + 5 - 1j * y) / (z - 5 - 1j * y)) for y in (5, -5))
    field = 1.2 / (2 * math.pi) * np.conj(top - bottom)
    inside = abs(points).max(axis=1) < 5
    return np.column_stack([field.real, field.imag + 1.2 * inside])


@case
def cylinder_probe() -> Case:
    problem = pfc.Magnetostatics(round_body(2), "mm", mu_r=100, applied=[0.1, 0])
    field = 0.1 * (1 + 99 / 101 * 100 / np.conj(12 + 5j) ** 2)
    return Case(problem, "probes.p.B", [[field.real, field.imag]], [[12, 5]])


@case
def cylinder_flux() -> Case:
    problem = pfc.Magnetostatics(
        round_body(2), "mm", mu_r=5, applied=[0.1, 0], sections={"s": [[0, -15], [0, 4]]}
    )
    return Case(problem, "sections.s.flux", 1e-4 * (15 + 4 / 6 * 100 / 15 + 4 * 10 / 6))


@case
def tube_shield() -> Case:
    commands = "Disk(1) = {0, 0, 0, 10}", "Disk(2) = {0, 0, 0, 9}"
    hollow = "BooleanDifference(3) = {Surface{1}; Delete;}{Surface{2}; Delete;}"
    problem = pfc.Magnetostatics(drawn(2, *commands, hollow, tube=3), "mm", mu_r=1e5, applied=[1e-3, 0])
    shielding = ((1e5 + 1) ** 2 - 0.81 * (1e5 - 1) ** 2) / 4e5
    return Case(problem, "probes.p.B", [[1e-3 / shielding, 0]], [[2, 1]])


@case
def saturated_cylinder() -> Case:
    curve = pfc.read_bh(PARTS / "steel.csv")
    problem = pfc.Magnetostatics(round_body(2), "mm", bh=curve, applied=[0.9, 0])
    return Case(problem, "regions.body.mean_H", [saturated_field(curve, 2, 0.9), 0], known_to=3e-6)


@case
def two_wires() -> Case:
    problem = pfc.Electrostatics(two_round_bodies(2, 50), "mm", voltage={"a": 1, "b": 0})
    return Case(problem, "capacitance.matrix", wire_capacitance(50) * np.array([[1, -1], [-1, 1]]))


@case
def close_wires_force() -> Case:
    problem = pfc.Electrostatics(two_round_bodies(2, 20.2), "mm", voltage={"a": 1, "b": 0})
    slope = (wire_capacitance(20.2 - 1e-5) - wire_capacitance(20.2 + 1e-5)) / 2e-8
    return Case(problem, "bodies.a.force", [slope / 2, 0])


@case
def close_wires_energy() -> Case:
    problem = pfc.Electrostatics(two_round_bodies(2, 20.1), "mm", voltage={"a": 2, "b": 0})
    return Case(problem, "energy", 2 * wire_capacitance(20.1))


@case
def floating_wire() -> Case:
    problem = pfc.Electrostatics(two_round_bodies(2, 23), "mm", voltage={"a": 0}, charge={"b": 1e-9})
    return Case(problem, "electrodes.b.voltage", 1e-9 / wire_capacitance(23))


@case
def square_moment() -> Case:
    mesh = drawn(2, "Rectangle(1) = {0, 0, 0, 10, 10}", body=1)
    problem = pfc.Electrostatics(mesh, "mm", charge={"body": 0}, applied=[1, 0])
    return Case(problem, "dipole_moment", [2.1884396 * EPS0 * 1e-4, 0])


@case
def wire_beside_iron() -> Case:
    mesh = two_round_bodies(2, 13, 2)
    problem = pfc.Magnetostatics(mesh, "mm", mu_r={"a": 1000}, current={"b": 100})
    pull = MU0 * 100**2 * 999 / 1001 / (2e-3 * math.pi) * (1 / (13 - 100 / 13) - 1 / 13)
    return Case(problem, "bodies.b.force", [-pull, 0])


@case
def bar_magnet_line() -> Case:
    """The second, idle body keeps the solver from using the magnet's closed form."""
    mesh = drawn(2, "Rectangle(1) = {-5, -5, 0, 10, 10}", "Disk(2) = {1e4, 0, 0, 1}", magnet=1, far=2)
    problem = pfc.Magnetostatics(mesh, "mm", Br={"magnet": [0, 1.2]}, mu_r={"far": 10})
    points = np.linspace([1, 0.5], [6, 9], 7)
    return Case(problem, "probes.p.B", bar_magnet_field(points), points)


@case
def ellipse_torque() -> Case:
    mesh = drawn(2, "Disk(1) = {0, 0, 0, 10, 3}", body=1)
    problem = pfc.Magnetostatics(mesh, "mm", mu_r=50, applied=[0.1, 0.05])
    along, across = (49 / (1 + 49 * factor) for factor in (3 / 13, 10 / 13))
    return Case(problem, "bodies.body.torque", math.pi * 30e-6 * (along - across) * 0.1 * 0.05 / MU0)


@case
def motor() -> Case:
    outwards = ["1.2*x/hypot(x,y)", "1.2*y/hypot(x,y)"]
    problem = pfc.Magnetostatics(
        part("motor", angle=0.75),
        "mm",
        mu_r={"north": 1.05, "south": 1.05, ...: 1000},
        Br={"north": outwards, "south": ["-" + each for each in outwards]},
    )
    return Case(problem, "bodies.rotor.torque", 0.4082, known_to=1e-3)


@case
def window_dipole() -> Case:
    steel = {"yoke": pfc.read_bh(PARTS / "steel20.csv")}
    problem = pfc.Magnetostatics(part("harmonics"), "mm", bh=steel, current={"left": 48000, "right": -48000})
    return Case(problem, "probes.p.B", 1.175457, [[0, 0]], known_to=2e-5)


@case
def c_dipole() -> Case:
    steel = {"yoke": pfc.read_bh(PARTS / "steel.csv")}
    problem = pfc.Magnetostatics(part("dipole2d"), "mm", bh=steel, current={"inner": 12e3, "outer": -12e3})
    return Case(problem, "probes.p.B", 1.24751, [[0, 0]], known_to=1e-5)


@case
def ball_moment() -> Case:
    problem = pfc.Electrostatics(round_body(3), "mm", eps_r=100, applied=[0, 0, 1])
    return Case(problem, "dipole_moment", [0, 0, 4 * math.pi * EPS0 * 1e-6 * 99 / 102])


@case
def saturated_ball() -> Case:
    curve = pfc.read_bh(PARTS / "steel.csv")
    problem = pfc.Magnetostatics(round_body(3), "mm", bh=curve, applied=[0, 0, 0.7])
    return Case(problem, "regions.body.mean_H", [0, 0, saturated_field(curve, 3, 0.7)])


@case
def cube_charge() -> Case:
    problem = pfc.Electrostatics(drawn(3, "Box(1) = {0, 0, 0, 1, 1, 1}", cube=1), "m", voltage={"cube": 1})
    return Case(problem, "electrodes.cube.charge", 0.66067815 * 4 * math.pi * EPS0)


@case
def cube_moment() -> Case:
    mesh = drawn(3, "Box(1) = {0, 0, 0, 1, 1, 1}", cube=1)
    problem = pfc.Electrostatics(mesh, "m", charge={"cube": 0}, applied=[0, 0, 1])
    return Case(problem, "dipole_moment", [0, 0, 3.6443052 * EPS0])


@case
def prism_mean() -> Case:
    mesh = drawn(3, "Box(1) = {0, 0, 0, 10, 10, 5}", "Box(2) = {2e3, 0, 0, 1, 1, 1}", magnet=1, far=2)
    problem = pfc.Magnetostatics(mesh, "mm", Br={"magnet": [0, 0, 1.2]}, mu_r={"far": 10})
    return Case(problem, "regions.magnet.mean_H", [0, 0, -0.49592204 * 1.2 / MU0])


@case
def ball_flux() -> Case:
    disc = {"center": [0, 0, 0], "axis": [0, 0, 1], "radius": 15}
    problem = pfc.Magnetostatics(round_body(3), "mm", mu_r=20, applied=[0, 0, 0.1], sections={"s": disc})
    return Case(problem, "sections.s.flux", 0.1e-6 * math.pi * (225 + 2 * 19 / 22 * 1000 / 15))


@case
def close_spheres() -> Case:
    problem = pfc.Electrostatics(two_round_bodies(3, 20.2), "mm", voltage={"a": 1, "b": 0})
    return Case(problem, "capacitance.matrix", sphere_matrix(20.2))


@case
def shell() -> Case:
    problem = pfc.Magnetostatics(part("shell"), "mm", mu_r=10_000, applied=[0, 0, 50e-6])
    return Case(problem, "probes.p.B", [[0, 0, 1.57291536e-07]], [[0, 0, 0]])


@case
def discs() -> Case:
    """From axisymmetric elements of order 6, which give the Bessel integral's 18.9990 N at mu_r = 1."""
    problem = pfc.Magnetostatics(part("discs"), "mm", Br=[0, 0, 1.3], mu_r=1.05)
    return Case(problem, "bodies.0.force", 18.36773, known_to=2e-6)


@case
def plate() -> Case:
    materials = {"magnet": 1.05, "plate": 1000}
    problem = pfc.Magnetostatics(part("plate"), "mm", Br={"magnet": [0, 0, 1.2]}, mu_r=materials)
    return Case(problem, "bodies.plate.force", [0, 0, 61.12531])


@case
def steel_plate() -> Case:
    steel = {"plate": pfc.read_bh(PARTS / "steel.csv")}
    problem = pfc.Magnetostatics(
        part("plate"), "mm", Br={"magnet": [0, 0, 1.2]}, mu_r={"magnet": 1.05}, bh=steel
    )
    return Case(problem, "bodies.plate.force", [0, 0, 56.166], known_to=2e-5)


@case
def pot() -> Case:
    steel = pfc.read_bh(PARTS / "steel20.csv")
    problem = pfc.Magnetostatics(
        part("pot", gap=0.1),
        "mm",
        Br={"magnet": [0, 0, 1.2]},
        mu_r={"magnet": 1.05},
        bh={"cup": steel, "plate": steel},
    )
    return Case(problem, "bodies.plate.force", [0, 0, 131.94], known_to=1e-3)
