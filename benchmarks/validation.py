"""Measure magnetostatics and electrostatics against exact and independent values.

    python benchmarks/validation.py [CASE...]

It prints the rows of the table in docs/evidence/validation.md, and fails if a figure misses its limit.
"""

import argparse
import logging
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from mpi4py import MPI

import parfemcouple as pfc
from parfemcouple.cli.runner import run_problem

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
import physics_cases as known

MAX_CELLS = 200_000
EXAMPLES = ("magnet-and-plate", "dipole", "shield", "plates-and-coil", "cube-capacitance", "pads-and-target")
STEEL = known.TABLES / "bh_clean.csv"


def off(value, exact):
    """The largest relative error of numbers, or of vectors in rows."""
    value, exact = np.atleast_2d(value), np.atleast_2d(exact)
    return (np.linalg.norm(value - exact, axis=1) / np.linalg.norm(exact, axis=1)).max()


def size(mesh):
    return f"{mesh.cells:,} cells"


def magnets():
    """A speck of iron far away denies the solver its shortcut for magnets alone."""
    for d, iron, cells in ((2, False, 1000), (3, False, 1000), (2, True, 20_000), (3, True, MAX_CELLS)):
        low, high = np.zeros(d), np.array([10, 10, 5][-d:])
        speck = {"speck": known.box([100] * d, [100.1] * d, 1)} if iron else {}
        mesh, Br = known.mesh_of(magnet=known.box(low, high), **speck), {"magnet": 1.2 * np.eye(d)[-1]}
        problem = pfc.Magnetostatics(mesh, "mm", Br=Br, mu_r=dict.fromkeys(speck, 100))
        level, x = known.last_level(problem, max_cells=cells), around(low, high)
        error = off(problem.probe(level.solution, x)["B"], 1.2 * known.magnet_field(low, high, x))
        yield (
            f"{d}D magnet{', iron about' * iron}: worst B of {len(x):,} points",
            size(level.mesh),
            error,
            5e-3,
        )
    factor = -problem.report(level.solution)["regions"]["magnet"]["mean_H"][2] * known.MU0 / 1.2
    yield "10 x 10 x 5 prism: demagnetising factor", size(level.mesh), off(factor, known.PRISM_FACTOR), 5e-3


def around(low, high):
    """Points outside a box: every other one 1 mm from it, and the rest farther."""
    x = np.random.default_rng(0).uniform(-8, 18, (2000, len(low)))
    x = x[(x != x.clip(low, high)).any(axis=1)]
    outwards = x - x.clip(low, high)
    x[::2] -= outwards[::2]
    return x + outwards / np.linalg.norm(outwards, axis=1, keepdims=True)


def forces():
    for d, gap, iron, cells in (
        (2, 0.05, False, 1000),
        (3, 2, False, 1000),
        (3, 0.05, False, 1000),
        (2, 0.05, True, 20_000),
        (3, 2, True, MAX_CELLS),
        (3, 0.05, True, MAX_CELLS),
    ):
        problem, force, torque = known.two_magnets(d, gap, iron)
        level = known.last_level(problem, max_cells=cells)
        bodies = {body["regions"][0]: body for body in problem.report(level.solution)["bodies"]}
        case, mesh = f"{d}D magnets {gap} mm apart{', iron about' * iron}", size(level.mesh)
        yield f"{case}: force", mesh, off(bodies["upper"]["force"], force), 1e-2
        yield f"{case}: torque", mesh, off(bodies["upper"]["torque"], torque), None
        yield (
            f"{case}: action against reaction",
            mesh,
            off(bodies["upper"]["force"], -bodies["lower"]["force"]),
            1e-3,
        )


def spheres():
    curve = pfc.read_bh(STEEL)
    for d, divisions in ((2, 32), (3, 16)):
        mesh, name = known.mesh_of(iron=known.ball(d, divisions)), ("cylinder", "sphere")[d - 2]
        for operators in ("dense", "fmm"):
            for title, material, B_of_H, fields in (
                ("mu_r = 1000", {"mu_r": 1000}, lambda H: 1000 * known.MU0 * H, [0.1]),
                (
                    "steel at B = 0.3, 1.5, 1.8, 2.4 T",
                    {"bh": curve},
                    curve,
                    np.array([0.3, 1.5, 1.8, 2.4]) / d,
                ),
            ):
                problem, errors = pfc.Magnetostatics(mesh, "mm", **material), []
                for B0 in fields:
                    solution = pfc.solve(problem.replace(applied=B0 * np.eye(d)[0]), operators=operators)
                    H = problem.report(solution)["regions"]["iron"]["mean_H"]
                    errors.append(off(H, known.field_in_ball(d, B_of_H, B0) * np.eye(d)[0]))
                yield f"{name}, {title}, {operators}: mean H", size(mesh), max(errors), 1e-2


def shields():
    for d, divisions, mu_r in ((2, 64, 1e5), (3, 16, 1e3)):
        mesh = known.mesh_of(wall=known.ball(d, divisions, inner=0.9, layers=2))
        problem = pfc.Magnetostatics(mesh, "m", mu_r=mu_r, applied=np.eye(d)[0])
        for operators in ("dense", "fmm"):
            B = problem.probe(pfc.solve(problem, operators=operators), np.zeros((1, d)))["B"][0, 0]
            error = off(1 / B, known.shielding_factor(d, mu_r, 0.9))
            yield f"{d}D shell, mu_r = {mu_r:g}, {operators}: shielding factor", size(mesh), error, 1e-2


def conductors():
    for d, divisions in ((2, 64), (3, 16)):
        low, *others = (known.error_beside_conductor(d, mu_r, divisions) for mu_r in (10, 1e3, 1e5))
        name = ("cylinder beside a wire", "sphere beside a loop")[d - 2]
        yield f"{name}: H at mu_r = 10", f"{divisions} cells across", low, None
        yield f"{name}: H at mu_r = 1e3 and 1e5", f"{divisions} cells across", max(others), 1.1 * low


def newton():
    tables = {
        pfc.read_bh(path).B.round(5).tobytes(): path for path in sorted(known.TABLES.glob("bh_*"))[::-1]
    }
    for d, cells in ((2, 5000), (3, 3000)):
        mesh = known.mesh_of(iron=known.box([0] * d, [20, 2, 4][:d], [10, 2, 2][:d]))
        first, later = [], []
        for path in tables.values():
            for B0 in (1e-6, 1e-4, 1e-2, 0.1, 0.3, 1, 10):
                applied = B0 * np.array([0.8, 0.6, 0][:d])
                problem = pfc.Magnetostatics(mesh, "mm", bh=pfc.read_bh(path), applied=applied)
                levels = list(pfc.adapt(problem, theta=0.5, max_cells=cells))
                first.append(pfc.solve(problem.on(levels[-1].mesh)).newton_steps)
                later.append(levels[-1].newton_steps)
        runs = f"{len(first)} runs to {cells:,} cells"
        yield (
            f"{d}D bar, {len(tables)} curves, 1e-6 to 10 T: most Newton steps from zero",
            runs,
            max(first),
            100,
        )
        yield f"{d}D bar: mean steps on the last level, from zero", runs, np.mean(first), None
        yield (
            f"{d}D bar: mean steps on the last level, from the one before",
            runs,
            np.mean(later),
            np.mean(first),
        )


def cube():
    problem = pfc.Electrostatics(pfc.shape("cube", 2), "m", voltage={"domain": 1}, capacitance=True)
    for mode, cells in (("adaptive", 1_000_000), ("uniform", 1_600_000)):
        began = time.perf_counter()
        for level in pfc.adapt(problem, mode=mode, theta=0.5, max_cells=cells):
            error = off(level.solution.sources["domain"] / (4 * np.pi), known.CUBE_CAPACITANCE)
            if error < 1e-4:
                break
        facets, limited = f"{level.boundary_facets:,} facets", mode == "adaptive"
        yield f"cube, {mode}: capacitance", facets, error, 1e-4 if limited else None
        yield f"cube, {mode}: seconds", facets, time.perf_counter() - began, 120 if limited else None


def polarisabilities():
    for d, cells in ((2, 2000), (3, 20_000)):
        mesh = pfc.shape(("square", "cube")[d - 2], 2)
        problem = pfc.Electrostatics(mesh, "m", charge={"domain": 0}, applied=np.eye(d)[0])
        level = known.last_level(problem, max_cells=cells)
        error = off(problem.report(level.solution)["dipole_moment"][0] / known.EPS0, known.POLARISABILITY[d])
        yield f"conducting {('square', 'cube')[d - 2]}: polarisability", size(level.mesh), error, 5e-3


def capacitances():
    for name, (problem, exact) in {
        "coated sphere": known.coated_sphere(16, 8),
        "two-wire line": known.two_wires(32),
    }.items():
        matrix = problem.report(pfc.solve(problem))["capacitance"]["matrix"]
        yield f"{name}: capacitance", size(problem.mesh), off(matrix[0, 0], exact), 5e-3
    for operators, limit in (("dense", 1e-5), ("fmm", 1e-4)):
        level = known.last_level(problem := known.sensor(3), max_cells=6000, operators=operators)
        matrix = problem.report(level.solutions)["capacitance"]["matrix"]
        asymmetry = abs(matrix - matrix.T).max() / abs(matrix).max()
        yield f"sensor, {operators}: asymmetry of the matrix", size(level.mesh), asymmetry, limit
        wrong = (np.sign(matrix) != 2 * np.eye(3) - 1).sum() + (matrix.sum(axis=1) <= 0).sum()
        yield f"sensor, {operators}: wrong signs of entries and row sums", size(level.mesh), wrong, 0


def ranks():
    matrices = []
    for comm in (MPI.COMM_WORLD, MPI.COMM_SELF):
        level = known.last_level(problem := known.sensor(3, comm), max_cells=6000)
        matrices.append(problem.report(level.solutions)["capacitance"]["matrix"])
    yield f"sensor: matrix on {MPI.COMM_WORLD.size} ranks against 1", size(level.mesh), off(*matrices), 1e-6


def examples():
    with tempfile.TemporaryDirectory() as own:
        for name in EXAMPLES:
            path, began = Path(__file__).parents[1] / "examples" / f"{name}.toml", time.perf_counter()
            summary = run_problem(path, Path(MPI.COMM_WORLD.bcast(own), name), quiet=True)
            yield (
                f"{name}: seconds",
                f"{summary['levels'][-1]['cells']:,} cells",
                time.perf_counter() - began,
                120,
            )


CASES = {
    case.__name__: case
    for case in (
        magnets,
        forces,
        spheres,
        shields,
        conductors,
        newton,
        cube,
        polarisabilities,
        capacitances,
        ranks,
        examples,
    )
}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("cases", nargs="*", metavar="CASE", help=f"of {', '.join(CASES)}; default: all")
    names = parser.parse_args().cases or list(CASES)
    if unknown := set(names) - set(CASES):
        parser.error(f"there is no case {min(unknown)}")
    logging.getLogger("parfemcouple").setLevel(logging.ERROR)
    missed = False
    pfc.log("| case | figure | mesh | measured | limit |\n|---|---|---|---|---|")
    for name in names:
        for figure, mesh, value, limit in CASES[name]():
            miss = limit is not None and not value <= limit
            shown = "" if limit is None else f"{limit:.3g}{' MISSED' * bool(miss)}"
            pfc.log(f"| {name} | {figure} | {mesh} | {value:.3g} | {shown} |")
            missed |= miss
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
