"""Axisymmetric magnetostatic problems with independent references. Lengths are in mm.

`CASES` has them as sections, and `SOLIDS` has some of the same devices in 3D, each with a loose goal.
"""

import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import referenced
from referenced import MU0, PARTS, Case, saturated_field

import parfemcouple as pfc

EXAMPLES = PARTS.parents[1] / "examples"


def section(*commands: str, size: float | None = None, **regions: int) -> pfc.Mesh:
    """The axisymmetric mesh of a few lines of Gmsh's language, with its surfaces named."""
    groups = [f'Physical Surface("{name}") = {{{tag}}}' for name, tag in regions.items()]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "section.geo"
        path.write_text(";\n".join(['SetFactory("OpenCASCADE")', *commands, *groups, ""]))
        return pfc.read_mesh(path, size=size, axisymmetric=True)


def rectangle(tag: int, inner: float, outer: float, bottom: float, top: float) -> str:
    return f"Rectangle({tag}) = {{{inner}, {bottom}, 0, {outer - inner}, {top - bottom}}}"


def difference(tag: int, whole: int, *holes: int) -> str:
    listed = ", ".join(map(str, holes))
    return f"BooleanDifference({tag}) = {{Surface{{{whole}}}; Delete;}}{{Surface{{{listed}}}; Delete;}}"


def half_ball(outer: float, inner: float = 0) -> pfc.Mesh:
    commands = [f"Disk(1) = {{0, 0, 0, {outer}}}", rectangle(2, -2 * outer, 0, -2 * outer, 2 * outer)]
    if inner:
        return section(*commands, f"Disk(3) = {{0, 0, 0, {inner}}}", difference(4, 1, 2, 3), body=4)
    return section(*commands, difference(4, 1, 2), body=4)


def ball_inside() -> Case:
    problem = pfc.Magnetostatics(half_ball(10), "mm", mu_r=1000, applied=[0, 0.1])
    return Case(problem, "probes.p.B", [[0, 0.3 * 1000 / 1002]], [[0, 0], [0, 7], [4, -5]], known_to=0)


def ball_outside() -> Case:
    problem = pfc.Magnetostatics(half_ball(10), "mm", mu_r=1000, applied=[0, 0.1])
    points = np.array([[0, 12.0], [9, 9], [15, 0]])
    distances = np.linalg.norm(points, axis=1, keepdims=True)
    directions = points / distances
    dipole = (3 * directions * directions[:, 1:] - [0, 1]) * (10 / distances) ** 3
    return Case(problem, "probes.p.B", 0.1 * ([0, 1] + 999 / 1002 * dipole), points, known_to=0)


def saturated_ball() -> Case:
    curve = pfc.read_bh(PARTS / "steel.csv")
    problem = pfc.Magnetostatics(half_ball(10), "mm", bh=curve, applied=[0, 0.7])
    return Case(problem, "regions.body.mean_H", [0, saturated_field(curve, 3, 0.7)], known_to=0)


def shell(outer: float = 100, inner: float = 95, mu: float = 10_000) -> Case:
    problem = pfc.Magnetostatics(half_ball(outer, inner), "mm", mu_r=mu, applied=[0, 50e-6])
    shielding = ((2 * mu + 1) * (mu + 2) - 2 * (inner / outer) ** 3 * (mu - 1) ** 2) / (9 * mu)
    return Case(problem, "probes.p.B", [[0, 50e-6 / shielding]], [[0, 0]], known_to=0)


def thick_solenoid() -> Case:
    problem = pfc.Magnetostatics(section(rectangle(1, 5, 12, -10, 10), coil=1), "mm", current=1000)
    y = np.array([0.0, 6, 10, 25])
    top, bottom = (s * np.log((12 + np.hypot(12, s)) / (5 + np.hypot(5, s))) for s in (y + 10, y - 10))
    field = MU0 * 1000 / 140e-6 / 2 * 1e-3 * (top - bottom)
    return Case(problem, "probes.p.B", np.outer(field, [0, 1]), np.outer(y, [0, 1]), known_to=0)


def discs() -> Case:
    mesh = section(rectangle(1, 0, 5, 0.5, 5.5), rectangle(2, 0, 5, -5.5, -0.5), upper=1, lower=2)
    problem = pfc.Magnetostatics(mesh, "mm", Br=[0, 1.3], mu_r=1.05)
    return Case(problem, "bodies.lower.force", 18.36773, known_to=2e-6)


def plate(saturates: bool = False) -> Case:
    mesh = pfc.read_mesh(PARTS / "round-plate.geo", axisymmetric=True)
    Br = {"magnet": [0, 1.2]}
    if saturates:
        steel = {"plate": pfc.read_bh(PARTS / "steel.csv")}
        problem = pfc.Magnetostatics(mesh, "mm", Br=Br, mu_r={"magnet": 1.05}, bh=steel)
        return Case(problem, "bodies.plate.force", [0, 56.166], known_to=2e-5)
    problem = pfc.Magnetostatics(mesh, "mm", Br=Br, mu_r={"magnet": 1.05, "plate": 1000})
    return Case(problem, "bodies.plate.force", [0, 61.12531])


def pot(gap: float, force: float) -> Case:
    mesh = pfc.read_mesh(EXAMPLES / "pot-magnet.geo", definitions={"gap": gap}, axisymmetric=True)
    steel = pfc.read_bh(PARTS / "steel20.csv")
    problem = pfc.Magnetostatics(
        mesh,
        "mm",
        Br={"magnet": [0, 1.2]},
        mu_r={"magnet": 1.05},
        bh={"cup": steel, "plate": steel},
        forces={"plate": ["plate"]},
    )
    return Case(problem, "forces.plate.force", [0, force], known_to=1e-3)


def pot_core(gap: float) -> pfc.Magnetostatics:
    """Two windings of one turn, with 100 A in the first."""
    holes = [rectangle(2, 6, 12, -7, 7)] + [rectangle(3, 0, 6, -gap / 2, gap / 2)] * bool(gap)
    core = rectangle(1, 0, 15, -10, 10), *holes, difference(4, 1, *range(2, 2 + len(holes)))
    mesh = section(*core, rectangle(5, 7, 11, 1, 6), rectangle(6, 7, 11, -6, -1), core=4, a=5, b=6)
    coils = [pfc.Conductors({name: 1}, name=name, turns=1, current=100 * (name == "a")) for name in "ab"]
    return pfc.Magnetostatics(mesh, "mm", mu_r={"core": 2000}, coils=coils)


def core(gap: float, own: float, mutual: float) -> Case:
    return Case(pot_core(gap), "inductance.matrix", np.array([[own, mutual], [mutual, own]]), known_to=2e-5)


def core_force() -> Case:
    return Case(pot_core(0.5), "coils.a.force", 50.281e-3, known_to=2e-5)


def solid_ball() -> Case:
    problem = pfc.Magnetostatics(referenced.round_body(3), "mm", mu_r=1000, applied=[0, 0, 0.1])
    return Case(problem, "probes.p.B", None, [[0, 0, 0], [0, 0, 7], [4, 0, -5]])


def solid_solenoid() -> Case:
    """A 3D coil has no mesh, so a ball of air stands in its bore."""
    coil = pfc.Winding([0, 0, 0], [0, 0, 1], 5, 12, 20, ampere_turns=1000)
    problem = pfc.Magnetostatics(referenced.drawn(3, "Sphere(1) = {0, 0, 0, 2}", air=1), "mm", coils=[coil])
    return Case(problem, "probes.p.B", None, [[0, 0, 0]])


def solid_core(gap: float, goal: str = "inductance.matrix") -> Case:
    mesh = pfc.read_mesh(PARTS.parent / "pot-core.geo", definitions={"gap": gap})
    coils = [
        pfc.Winding([0, 0, height], [0, 0, 1], 7, 11, 5, name=name, turns=1, current=current)
        for name, height, current in (("a", 3.5, 100), ("b", -3.5, 0))
    ]
    return Case(pfc.Magnetostatics(mesh, "mm", mu_r=2000, coils=coils), goal, None)


SOLIDS: dict[str, tuple[Callable[[], Case], float]] = {
    "ball_inside": (solid_ball, 1e-3),
    "shell": (referenced.shell, 1e-3),
    "thick_solenoid": (solid_solenoid, 1e-3),
    "plate": (referenced.plate, 3e-3),
    "steel": (referenced.steel_plate, 1e-2),
    "pot_0.1": (referenced.pot, 5e-2),
    "closed_core": (partial(solid_core, 0), 2e-2),
    "gapped_core": (partial(solid_core, 0.5), 2e-2),
}
CASES: dict[str, Callable[[], Case]] = {
    "ball_inside": ball_inside,
    "ball_outside": ball_outside,
    "saturated_ball": saturated_ball,
    "shell": shell,
    "thick_solenoid": thick_solenoid,
    "discs": discs,
    "plate": plate,
    "steel": partial(plate, saturates=True),
    "pot_1": partial(pot, 1, 35.35),
    "pot_0.1": partial(pot, 0.1, 131.94),
    "pot_0.02": partial(pot, 0.02, 176.4),
    "pot_0.001": partial(pot, 0.001, 196.0),
    "pot_contact": partial(pot, 0, 197.65),
    "closed_core": partial(core, 0, 8.3608e-6, 8.3297e-6),
    "gapped_core": partial(core, 0.5, 345.82e-9, 314.73e-9),
    "core_force": core_force,
}
