"""Axisymmetric electrostatics against closed forms: the true errors, the bars and the times.

    python benchmarks/round_bodies.py [NAME ...] [--tolerances 1e-3 1e-6]

Each problem is run to each tolerance from plain geometry, with no settings.
"""

import argparse
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.constants import epsilon_0 as EPS0
from scipy.integrate import quad

import parfemcouple as pfc

BALL = 4 * np.pi * EPS0  # the capacitance of a ball with a radius of 1 m
TERMS = np.arange(1, 3000)


class Case(NamedTuple):
    problem: Any
    goal: str
    reference: Any
    probes: dict[str, Any] | None = None


def section(**shapes: str) -> pfc.Mesh:
    """Regions as Gmsh's shapes, such as "Disk={0, 0, 0, 1}", less what lies at x < 0.

    A shape is also less those that follow it after a "|", and less the regions before it.
    """
    lines = ['SetFactory("OpenCASCADE");']
    earlier: list[str] = []
    for name, text in shapes.items():
        parts = [*text.split("|"), "Rectangle={-1e3, -1e3, 0, 1e3, 2e3}"]
        for number, part in enumerate(parts):
            lines.append(f"s{number} = news; " + part.replace("=", f"(s{number}) = ") + ";")
        holes = ", ".join(f"s{number}" for number in range(1, len(parts)))
        lines.append(
            f"{name}() = BooleanDifference{{Surface{{s0}}; Delete;}}{{Surface{{{holes}}}; Delete;}};"
        )
        for other in earlier:
            lines.append(
                f"{name}() = BooleanDifference{{Surface{{{name}()}}; Delete;}}{{Surface{{{other}()}};}};"
            )
        earlier.append(name)
    lines += [f'Physical Surface("{name}") = {{{name}()}};' for name in shapes]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "section.geo")
        path.write_text("\n".join(lines) + "\n")
        return pfc.read_mesh(path, axisymmetric=True)


def conductor(shape: str, capacitance: float, **options: Any) -> Case:
    problem = pfc.Electrostatics(section(body=shape), "m", voltage={"body": 1}, **options)
    return Case(problem, "capacitance.matrix", [[capacitance]])


def torus(radius: float) -> Case:
    """With a tube of radius 1, from the series of toroidal functions."""
    focus = np.sqrt(radius**2 - 1)

    def ratio(n: int) -> float:
        first = quad(lambda t: (radius + focus * np.cos(t)) ** (n - 0.5), 0, np.pi, epsrel=1e-12)[0] / np.pi
        second = quad(lambda t: (radius + focus * np.cosh(t)) ** (-n - 0.5), 0, 80, epsrel=1e-12)[0]
        return second / first

    series = ratio(0) + 2 * sum(ratio(n) for n in range(1, 40))
    return conductor(f"Disk={{{radius}, 0, 0, 1}}", 8 * EPS0 * focus * series)


def above_ground(gap: float, quantity: str) -> Case:
    """A ball at 1 V, from the series of its images."""
    angle = np.arccosh(1 + gap)
    angles = TERMS[TERMS * angle < 100] * angle
    capacitance = BALL * np.sinh(angle) * np.sum(1 / np.sinh(angles))
    slope = BALL * np.sum((1 / np.tanh(angle) - angles / angle / np.tanh(angles)) / np.sinh(angles))
    case = conductor(f"Disk={{0, {1 + gap}, 0, 1}}", capacitance, half_space={"y": 0, "field": "normal"})
    return case if quantity == "capacitance" else Case(case.problem, "bodies.body.force", [0, slope / 2])


def coated_core() -> Case:
    """A ball in a coat, in the cavity of a grounded shell."""
    mesh = section(core="Disk={0,0,0,1}", coat="Disk={0,0,0,1.5}", shell="Disk={0,0,0,2.2}|Disk={0,0,0,2}")
    problem = pfc.Electrostatics(mesh, "m", eps_r={"coat": 5}, voltage={"core": 1, "shell": 0})
    return Case(problem, "electrodes.core.charge", BALL / ((1 - 1 / 1.5) / 5 + 1 / 1.5 - 1 / 2))


def dielectric(goal: str) -> Case:
    """A ball with eps_r = 4 in a uniform field."""
    problem = pfc.Electrostatics(section(ball="Disk={0,0,0,1}"), "m", eps_r=4, applied=[0, 1])
    if goal == "dipole_moment":
        return Case(problem, goal, [0, BALL / 2])
    points = [[0, 0.3], [0, 1.1], [-1.2, 0]]
    return Case(problem, goal, [[0, 0.5], [0, 1 + 1.1**-3], [0, 1 - 1.2**-3 / 2]], {"line": points})


def hollow_dielectric() -> Case:
    mesh = section(wall="Disk={0,0,0,1}|Disk={0,0,0,0.9}")
    problem = pfc.Electrostatics(mesh, "m", eps_r=1e4, applied=[0, 1])
    inside = 9e4 / ((2e4 + 1) * (1e4 + 2) - 2 * 0.9**3 * (1e4 - 1) ** 2)
    return Case(problem, "probes.centre.E", [[0, inside]], {"centre": [[0, 0]]})


def charge_at_ball() -> Case:
    charges = [{"at": [0, 1.2], "charge": 1e-9}]
    problem = pfc.Electrostatics(section(ball="Disk={0,0,0,1}"), "m", voltage={"ball": 0}, charges=charges)
    return Case(problem, "bodies.ball.force", [0, 1e-18 / BALL * 1.2 / (1.2**2 - 1) ** 2])


def charge_in_ball() -> Case:
    """Kirkwood's series for a charge off the centre, in water."""
    charges = [{"at": [0, 0.8], "charge": 1e-9}]
    problem = pfc.Electrostatics(section(ball="Disk={0,0,0,1}"), "m", eps_r=2, exterior=80, charges=charges)
    n = np.arange(300)
    series = np.sum((n + 1) * (2 - 80) / (2 * (2 * n + 80 * (n + 1))) * 0.64**n)
    return Case(problem, "charges.0.reaction_potential", 1e-9 / BALL * series)


def charged_halves() -> Case:
    """The halves of a uniformly charged ball repel each other."""
    mesh = section(top="Disk={0,0,0,1}|Rectangle={-2,-2,0,4,2}", bottom="Disk={0,0,0,1}")
    problem = pfc.Electrostatics(mesh, "m", charge_density=1e-9, forces={"top": ["top"]})
    return Case(problem, "forces.top.force", [0, 3 / 16 * (4e-9 * np.pi / 3) ** 2 / BALL])


def boss() -> Case:
    """A half ball on a ground plane, in a uniform field."""
    mesh = section(boss="Disk={0,0,0,1}|Rectangle={-2,-2,0,4,2}")
    floor = {"y": 0, "field": "normal"}
    problem = pfc.Electrostatics(mesh, "m", voltage={"boss": 0}, applied=[0, 1], half_space=floor)
    return Case(problem, "probes.tip.E", [[0, 3]], {"tip": [[0, 1]]})


def cloud() -> Case:
    problem = pfc.Electrostatics(section(ball="Disk={0,0,0,1}"), "m", eps_r=3, charge_density=1e-9)
    return Case(problem, "energy", (4e-9 * np.pi / 3) ** 2 / BALL * (1 / 2 + 1 / 30))


CASES: dict[str, Callable[[], Case]] = {
    "ball": lambda: conductor("Disk={0,0,0,1}", BALL),
    "torus": lambda: torus(3),
    "fat_torus": lambda: torus(1.05),
    "thin_torus": lambda: torus(200),
    "flat_spheroid": lambda: conductor("Disk={0,0,0,1,0.1}", BALL * np.sqrt(0.99) / np.arccos(0.1)),
    "half_ball": lambda: conductor("Disk={0,0,0,1}|Rectangle={-2,-2,0,4,2}", 2 * BALL * (1 - 3**-0.5)),
    "above_ground": lambda: above_ground(0.5, "capacitance"),
    "above_ground_force": lambda: above_ground(0.5, "force"),
    "thin_gap": lambda: above_ground(1e-3, "capacitance"),
    "thin_gap_force": lambda: above_ground(1e-3, "force"),
    "coated_core": coated_core,
    "dielectric_field": lambda: dielectric("probes.line.E"),
    "dielectric_moment": lambda: dielectric("dipole_moment"),
    "hollow_dielectric": hollow_dielectric,
    "charge_at_ball": charge_at_ball,
    "charge_in_ball": charge_in_ball,
    "charged_halves": charged_halves,
    "boss": boss,
    "cloud": cloud,
}


def value_at(outputs: Any, path: str) -> np.ndarray:
    for key in path.split("."):
        place = int(key) if key.isdigit() else 0
        outputs = outputs[place if isinstance(outputs, list) else key]
    return np.asarray(outputs, float)


def run(name: str, tolerance: float) -> None:
    began = time.process_time()
    case = CASES[name]()
    worst = 0.0
    for level in pfc.adapt(case.problem, goals={case.goal: tolerance}, probes=case.probes, max_seconds=20):
        standing = level.goals[0]
        misses = np.atleast_2d(value_at(level.outputs, case.goal) - case.reference)
        error = np.linalg.norm(misses, axis=1).max() / standing.size
        bar = standing.error / standing.size
        worst = max(worst, error / bar)
    pfc.log(
        f"{name:20}{tolerance:8.0e}{level.index + 1:7}{level.cells:8}{error:9.1e}{bar:9.1e}{worst:11.2f}"
        f"{time.process_time() - began:8.2f}",
        level.stopped_by,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=list(CASES))
    parser.add_argument("--tolerances", nargs="+", type=float, default=[1e-3, 1e-6])
    arguments = parser.parse_args()
    pfc.log(f"{'':20}    goal levels   cells    error      bar  error/bar   CPU s")
    for name in arguments.names:
        for tolerance in arguments.tolerances:
            run(name, tolerance)


if __name__ == "__main__":
    main()
