"""Coils against outside values: python benchmarks/coils.py CASE [TOLERANCE] [LEVELS]

The cases are toroid, saturated, closed, gapped, team13 and team20. Each prints its results with
their relative bars and their references. docs/evidence/validation.md says where those come from.
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from mpi4py import MPI

ROOT = Path(__file__).parents[1]
sys.path.insert(0, str(ROOT / "tests"))

from coil_cases import STEEL, UP, axial_wire, toroid, toroid_flux, toroid_inductance  # noqa: E402

import parfemcouple as pfc  # noqa: E402
from parfemcouple.cli.runner import run_problem  # noqa: E402

# L11 and L21 of single turns in H, and the force on the upper coil at 100 A in N, by the gap in mm.
POT_CORE = {0: (8.3608e-6, 8.3297e-6, None), 0.5: (345.82e-9, 314.73e-9, 50.281e-3)}

# The measurements come from secondary copies. TEAM 20: the force in N on the pole, by the ampere-turns.
TEAM_20 = {1000: 8.1, 3000: 54.4, 4500: 75.0, 5000: 80.1}
# TEAM 13: the mean B in T in each section of the specimen with gaps of 0.52 mm.
TEAM_13 = [
    *(1.333, 1.329, 1.286, 1.225, 1.129, 0.985, 0.655),
    *(0.259, 0.453, 0.554, 0.637, 0.698, 0.755, 0.809, 0.901, 0.945, 0.954, 0.956),
    *(0.960, 0.965, 0.970, 0.974, 0.981, 0.984, 0.985),
]
SECTION_AREA = 160e-6  # m^2


def levels(problem, goals, **options):
    start = time.process_time()
    for level in pfc.adapt(problem, goals=goals, **options):
        pfc.log(
            f"level {level.index}: {level.mesh.cells:,} cells, {time.process_time() - start:.0f} s of CPU"
        )
        yield level


def show(title, value, bar, reference):
    off = value / reference - 1
    pfc.log(f"  {title}: {value:.6g} +- {bar / abs(value):.1e}, {off:+.1e} from {reference:.6g}")


def linear_toroid(tolerance, **options):
    """Between coils on opposite sides, so that next to nothing leaks."""
    drive = {"turns": 1, "current": 0, "wire_radius": 0.1}
    coils = [pfc.Loop([x, 0, 0], [0, x, 0], 4, name=f"at {x}", **drive) for x in (12, -12)]
    problem = pfc.Magnetostatics(toroid(), "mm", mu_r=1e6, coils=coils)
    for level in levels(problem, {"inductance.matrix": tolerance}, **options):
        matrix = level.outputs["inductance"]["matrix"]
        bars = level.errors["inductance"]["matrix"]
        show("L21", matrix[1, 0], bars[1, 0], toroid_inductance(1e6))


def saturated_toroid(tolerance, **options):
    """The pickup's air holds the wire's own field."""
    rim = [[9, 0, -3], [9, 0, 3], [15, 0, 3], [15, 0, -3]]
    pickup = pfc.Polyline(rim, name="pickup", turns=1, current=0, wire_radius=0.01)
    problem = pfc.Magnetostatics(toroid(), "mm", bh=STEEL, coils=[axial_wire(ampere_turns=400), pickup])
    in_air = 2e-10 * 400 * (6 * np.log(15 / 9) - 4 * np.log(14 / 10))
    for level in levels(problem, {"coils.pickup.flux_linkage": tolerance}, **options):
        found = [each["coils"]["pickup"]["flux_linkage"] for each in (level.outputs, level.errors)]
        show("flux", *found, toroid_flux(STEEL, 400) + in_air)


def pot_core(gap, tolerance, **options):
    mesh = pfc.read_mesh(ROOT / "benchmarks" / "pot-core.geo", definitions={"gap": gap})
    upper = pfc.Winding([0, 0, 3.5], UP, 7, 11, 5, name="upper", turns=1, current=100)
    lower = pfc.Winding([0, 0, -3.5], UP, 7, 11, 5, name="lower", turns=1, current=0)
    problem = pfc.Magnetostatics(mesh, "mm", mu_r=2000, coils=[upper, lower])
    own, mutual, force = POT_CORE[gap]
    goals = {"inductance.matrix": tolerance}
    if force:
        goals["coils.upper.force"] = tolerance
    for level in levels(problem, goals, **options):
        matrix = level.outputs["inductance"]["matrix"]
        bars = level.errors["inductance"]["matrix"]
        show("L11", matrix[0, 0], bars[0, 0], own)
        show("L21", matrix[1, 0], bars[1, 0], mutual)
        if force:
            found = abs(level.outputs["coils"]["upper"]["force"][2])
            show("force", found, level.errors["coils"]["upper"]["force"], force)


def example(name, overrides, max_levels):
    """The summary of one of the bundled examples."""
    overrides = [*overrides, f"adapt.max_levels={max_levels}", "output.plots=false", "output.fields=false"]
    with tempfile.TemporaryDirectory() as own:
        folder = Path(MPI.COMM_WORLD.bcast(own), name)
        return run_problem(ROOT / "examples" / f"{name}.toml", folder, overrides)


def team_20(tolerance, max_levels):
    for ampere_turns, measured in TEAM_20.items():
        overrides = [f"definitions.NI={ampere_turns}", f"goals.bodies.pole.force={tolerance}"]
        summary = example("team20", overrides, max_levels)
        pole = [body["regions"] for body in summary["bodies"]].index(["pole"])
        force = -summary["bodies"][pole]["force"][2]
        show(f"force at {ampere_turns} A", force, summary["errors"]["bodies"][pole]["force"], measured)


def team_13(tolerance, max_levels):
    names = [f"s{number:02}" for number in range(1, len(TEAM_13) + 1)]
    summary = example("team13", [f"goals.sections.{name}.flux={tolerance}" for name in names], max_levels)
    found = np.array([abs(summary["sections"][name]["flux"]) for name in names]) / SECTION_AREA
    for name, B, measured in zip(names, found, TEAM_13):
        show(name, B, summary["errors"]["sections"][name]["flux"] / SECTION_AREA, measured)
    pfc.log(f"  mean deviation: {abs(found / TEAM_13 - 1).mean():.1%}")


CASES = {
    "team13": team_13,
    "team20": team_20,
    "toroid": linear_toroid,
    "saturated": saturated_toroid,
    "closed": lambda *limits, **options: pot_core(0, *limits, **options),
    "gapped": lambda *limits, **options: pot_core(0.5, *limits, **options),
}
TOLERANCES = {"toroid": 1e-4, "saturated": 1e-4, "team13": 5e-3, "team20": 5e-3}

if __name__ == "__main__":
    case, tolerance, count = [*sys.argv[1:], None, None][:3]
    CASES[case](float(tolerance or TOLERANCES.get(case, 1e-3)), max_levels=int(count or 20))
