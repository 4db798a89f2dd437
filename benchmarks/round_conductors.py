"""Axisymmetric electrostatic problems with closed forms. Lengths are in m."""

from collections.abc import Callable
from typing import Any

import numpy as np
from referenced import EPS0, Case, drawn
from round_magnets import difference, rectangle, section
from scipy.integrate import quad

import parfemcouple as pfc

BALL = 4 * np.pi * EPS0  # the capacitance of a ball with a radius of 1 m
TERMS = np.arange(1, 3000)
FLOOR = {"y": 0, "field": "normal"}


def disc(tag: int, radius: float = 1, y: float = 0, holes: tuple[str, ...] = (), hollow: float = 0) -> str:
    """The section of a ball or a shell on the axis, less some rectangles with the tags 91, 92..."""
    if hollow:
        holes = (*holes, f"Disk({91 + len(holes)}) = {{0, {y}, 0, {hollow}}}")
    left = rectangle(90, -9, 0, -9, 9)
    whole = f"Disk(89) = {{0, {y}, 0, {radius}}}"
    return ";".join([whole, left, *holes, difference(tag, 89, *range(90, 91 + len(holes)))])


def dome(tag: int) -> str:
    return disc(tag, holes=(rectangle(91, -2, 2, -2, 0),))


def exactly(problem: pfc.Problem, goal: str, reference: Any, probe: Any = None) -> Case:
    return Case(problem, goal, np.array(reference), probe, known_to=0)


def conductor(shape: str, capacitance: float, size: float | None = None, **options: Any) -> Case:
    problem = pfc.Electrostatics(section(shape, body=1, size=size), "m", voltage={"body": 1}, **options)
    return exactly(problem, "capacitance.matrix", [[capacitance]])


def spheroid(height: float) -> Case:
    shape = ";".join([f"Disk(2) = {{0, 0, 0, 1, {height}}}", rectangle(3, -2, 0, -2, 2), difference(1, 2, 3)])
    return conductor(shape, BALL * np.sqrt(1 - height**2) / np.arccos(height))


def torus(radius: float) -> Case:
    """With a tube of radius 1, from the series of toroidal functions."""
    focus = np.sqrt(radius**2 - 1)

    def ratio(n: int) -> float:
        first = quad(lambda t: (radius + focus * np.cos(t)) ** (n - 0.5), 0, np.pi, epsrel=1e-12)[0] / np.pi
        second = quad(lambda t: (radius + focus * np.cosh(t)) ** (-n - 0.5), 0, 80, epsrel=1e-12)[0]
        return second / first

    series = ratio(0) + 2 * sum(ratio(n) for n in range(1, 40))
    return conductor(f"Disk(1) = {{{radius}, 0, 0, 1}}", 8 * EPS0 * focus * series)


def above_ground(gap: float, quantity: str) -> Case:
    """A ball at 1 V, from the series of its images."""
    angle = np.arccosh(1 + gap)
    angles = TERMS[TERMS * angle < 100] * angle
    capacitance = BALL * np.sinh(angle) * np.sum(1 / np.sinh(angles))
    slope = BALL * np.sum((1 / np.tanh(angle) - angles / angle / np.tanh(angles)) / np.sinh(angles))
    case = conductor(disc(1, y=1 + gap), capacitance, min(gap**0.5, 0.2), half_space=FLOOR)
    return case if quantity == "capacitance" else exactly(case.problem, "bodies.body.force", [0, slope / 2])


def coated_core(probed: bool = False) -> Case:
    """A ball in a coat, in the cavity of a grounded shell."""
    mesh = section(disc(1), disc(2, 1.5, hollow=1), disc(3, 2.2, hollow=2), core=1, coat=2, shell=3, size=0.2)
    problem = pfc.Electrostatics(mesh, "m", eps_r={"coat": 5}, voltage={"core": 1, "shell": 0})
    charge = BALL / ((1 - 1 / 1.5) / 5 + 1 / 1.5 - 1 / 2)
    if probed:
        points = np.array([[0, 1], [0.6, -0.8]])
        return exactly(problem, "probes.p.E", points * charge / (5 * BALL), points)
    return exactly(problem, "electrodes.core.charge", charge)


def dielectric(goal: str) -> Case:
    """A ball with eps_r = 4 in a uniform field."""
    problem = pfc.Electrostatics(section(disc(1), ball=1), "m", eps_r=4, applied=[0, 1])
    if goal == "dipole_moment":
        return exactly(problem, goal, [0, BALL / 2])
    points = [[0, 0.3], [0, 1.1], [-1.2, 0]]
    return exactly(problem, goal, [[0, 0.5], [0, 1 + 1.1**-3], [0, 1 - 1.2**-3 / 2]], points)


def hollow_dielectric() -> Case:
    mesh = section(disc(1, hollow=0.9), wall=1, size=0.1)
    problem = pfc.Electrostatics(mesh, "m", eps_r=1e4, applied=[0, 1])
    inside = 9e4 / ((2e4 + 1) * (1e4 + 2) - 2 * 0.9**3 * (1e4 - 1) ** 2)
    return exactly(problem, "probes.p.E", [[0, inside]], [[0, 0]])


def charge_at_ball() -> Case:
    charges = [{"at": [0, 1.2], "charge": 1e-9}]
    problem = pfc.Electrostatics(section(disc(1), ball=1), "m", voltage={"ball": 0}, charges=charges)
    return exactly(problem, "bodies.ball.force", [0, 1e-18 / BALL * 1.2 / (1.2**2 - 1) ** 2])


def charge_in_ball() -> Case:
    """Kirkwood's series for a charge off the centre, in water."""
    charges = [{"at": [0, 0.8], "charge": 1e-9}]
    problem = pfc.Electrostatics(section(disc(1), ball=1), "m", eps_r=2, exterior=80, charges=charges)
    n = np.arange(300)
    series = np.sum((n + 1) * (2 - 80) / (2 * (2 * n + 80 * (n + 1))) * 0.64**n)
    return exactly(problem, "charges.0.reaction_potential", 1e-9 / BALL * series)


def charged_halves() -> Case:
    """The halves of a uniformly charged ball repel each other."""
    mesh = section(dome(1), disc(2, holes=(rectangle(91, -2, 2, 0, 2),)), top=1, bottom=2)
    problem = pfc.Electrostatics(mesh, "m", charge_density=1e-9, forces={"top": ["top"]})
    return exactly(problem, "forces.top.force", [0, 3 / 16 * (4e-9 * np.pi / 3) ** 2 / BALL])


def boss() -> Case:
    """A half ball on a ground plane, in a uniform field."""
    mesh = section(dome(1), boss=1)
    problem = pfc.Electrostatics(mesh, "m", voltage={"boss": 0}, applied=[0, 1], half_space=FLOOR)
    return exactly(problem, "probes.p.E", [[0, 3], [1.44, 1.08]], [[0, 1], [0.8, 0.6]])


def cloud() -> Case:
    problem = pfc.Electrostatics(section(disc(1), ball=1), "m", eps_r=3, charge_density=1e-9)
    return exactly(problem, "energy", (4e-9 * np.pi / 3) ** 2 / BALL * (1 / 2 + 1 / 30))


CASES: dict[str, Callable[[], Case]] = {
    "ball": lambda: conductor(disc(1), BALL),
    "torus": lambda: torus(3),
    "fat_torus": lambda: torus(1.05),
    "thin_torus": lambda: torus(200),
    "flat_spheroid": lambda: spheroid(0.1),
    "half_ball": lambda: conductor(dome(1), 2 * BALL * (1 - 3**-0.5)),
    "above_ground": lambda: above_ground(0.5, "capacitance"),
    "above_ground_force": lambda: above_ground(0.5, "force"),
    "thin_gap": lambda: above_ground(1e-3, "capacitance"),
    "thin_gap_force": lambda: above_ground(1e-3, "force"),
    "coated_core": coated_core,
    "dielectric_field": lambda: dielectric("probes.p.E"),
    "dielectric_moment": lambda: dielectric("dipole_moment"),
    "hollow_dielectric": hollow_dielectric,
    "charge_at_ball": charge_at_ball,
    "charge_in_ball": charge_in_ball,
    "charged_halves": charged_halves,
    "boss": boss,
    "cloud": cloud,
    "core_field": lambda: coated_core(True),
}


def solid_conductor(command: str, goal: str = "capacitance.matrix", **options: Any) -> Case:
    problem = pfc.Electrostatics(drawn(3, command, body=1), "m", voltage={"body": 1}, **options)
    return Case(problem, goal, None)


def solid_dielectric() -> Case:
    problem = pfc.Electrostatics(
        drawn(3, "Sphere(1) = {0, 0, 0, 1}", ball=1), "m", eps_r=4, applied=[0, 1, 0]
    )
    return Case(problem, "dipole_moment", None)


# The same bodies in 3D, each with the goal that it is run to.
SOLIDS: dict[str, tuple[Callable[[], Case], float]] = {
    "ball": (lambda: solid_conductor("Sphere(1) = {0, 0, 0, 1}"), 1e-4),
    "torus": (lambda: solid_conductor("Torus(1) = {0, 0, 0, 3, 1}"), 1e-4),
    "half_ball": (lambda: solid_conductor("Sphere(1) = {0, 0, 0, 1, 0, Pi/2, 2*Pi}"), 1e-3),
    "above_ground_force": (
        lambda: solid_conductor("Sphere(1) = {0, 1.5, 0, 1}", "bodies.body.force", half_space=FLOOR),
        1e-3,
    ),
    "dielectric_moment": (solid_dielectric, 1e-3),
}
