"""Measure convergence rates and GMRES steps beyond the reach of `parfemcouple study`.

    python benchmarks/convergence.py [TABLE...]

It prints tables of docs/evidence/paper.md, and fails if a figure misses its limit.
It also runs under mpiexec.
"""

import argparse
import logging
import sys
from pathlib import Path

import numpy as np

import parfemcouple as pfc
from parfemcouple.problem_file.reader import read_problem_file
from parfemcouple.runs.experiments import EXPERIMENTS, FIT_FROM
from parfemcouple.runs.history import History
from parfemcouple.solvers.couplings import COUPLINGS

EXAMPLES = Path(__file__).parents[1] / "examples"
MISSED = " MISSED"
CONTRASTS = (1, 10, 1e3, 1e5)


def example(name, *overrides, mesh=None):
    source = read_problem_file(EXAMPLES / f"{name}.toml", overrides)
    return source.build(mesh or pfc.shape(source.settings.mesh.shape))


def judged(text, holds):
    return text + MISSED * (not holds)


def fit(name, coupling, mode, from_cells, max_cells):
    """The last level's cells, the H1 error's rate, and the range of the efficiency index."""
    levels = []
    for level in pfc.adapt(example(name), coupling, mode=mode, max_cells=max_cells):
        if level.cells >= from_cells:
            levels.append(
                (level.cells, level.error_h1, np.hypot(level.estimate.element, level.estimate.jump))
            )
    cells, errors, estimators = np.transpose(levels)
    rate, efficiency = -np.polyfit(np.log(cells), np.log(errors), 1)[0], estimators / errors
    steady = judged(f"{efficiency.min():.2f} to {efficiency.max():.2f}", np.ptp(np.log(efficiency)) < 0.2)
    return f"{cells[0]:,.0f} to {cells[-1]:,.0f}", rate, f"{errors[-1]:.2e}", steady


def million():
    yield "experiment", "coupling", "triangles", "rate", "last error", "efficiency index"
    for experiment, coupling in ((EXPERIMENTS[0], "johnson-nedelec"), (EXPERIMENTS[-1], "symmetric")):
        cells, rate, *rest = fit(experiment.example, coupling, "adaptive", 10 * FIT_FROM, 1_400_000)
        yield str(experiment.number), coupling, cells, judged(f"{rate:.3f}", abs(rate - 0.5) <= 0.04), *rest


def timed(name, mode, max_cells):
    """The cells, the errors, and the seconds that each error costs, as the study counts them."""
    levels = []
    for level in pfc.adapt(example(name), "johnson-nedelec", mode=mode, max_cells=max_cells):
        levels.append({"cells": level.cells, "error_h1": level.error_h1, "seconds": level.seconds})
    run = History(name, {"mode": mode, "levels": levels})
    return run.cells, run.error, run.seconds


def overtaking():
    yield "experiment", "error", "uniform triangles", "seconds", "adaptive triangles", "seconds"
    for experiment in (EXPERIMENTS[0], EXPERIMENTS[-1]):
        timed(experiment.example, "adaptive", 3000)  # loads the kernels
        cells, errors, seconds = timed(experiment.example, "adaptive", 30_000)
        for count, error, time in zip(*timed(experiment.example, "uniform", 1_000_000)):
            if count >= FIT_FROM:
                first = np.flatnonzero(errors <= error)[0]
                uniform = f"{count:,.0f}", f"{time:.2g}"
                adaptive = f"{cells[first]:,.0f}", f"{seconds[first]:.2g}"
                yield str(experiment.number), f"{error:.1e}", *uniform, *adaptive


def edge():
    yield "refinement", "coupling", "tetrahedra", "rate", "last error", "efficiency index"
    for coupling in COUPLINGS:
        cells, rate, *rest = fit("edge-singularity", coupling, "adaptive", 10_000, 130_000)
        yield "adaptive", coupling, cells, judged(f"{rate:.3f}", rate >= 0.3), *rest
    for coupling in COUPLINGS:
        cells, rate, *rest = fit("edge-singularity", coupling, "uniform", 10_000, 1_200_000)
        yield "uniform", coupling, cells, judged(f"{rate:.3f}", rate < 0.3), *rest


def meshes_of(problem, max_cells, every):
    """Some of the adaptive meshes, from the last one down."""
    levels = pfc.adapt(problem, "johnson-nedelec", max_cells=max_cells)
    return [level.mesh for level in levels][::-every]


def most_steps(problems, limits):
    """The most GMRES steps from zero to 1e-8, for each coupling."""
    steps = []
    for problem in problems:
        steps.append([pfc.solve(problem, coupling).linear_iterations for coupling in COUPLINGS])
        problem.mesh.release()
    return [judged(str(most), most <= limit) for most, limit in zip(np.max(steps, axis=0), limits)]


def anisotropy():
    yield "experiment", "c", "up to triangles", *COUPLINGS
    for experiment in (each for each in EXPERIMENTS if each.c):
        problem = example(experiment.example, f"definitions.c={experiment.c}")
        meshes = meshes_of(problem, 300_000, every=4)
        steps = most_steps(map(problem.on, meshes), [80] * 3)
        yield str(experiment.number), str(experiment.c), f"{meshes[0].cells:,}", *steps


def contrast():
    yield "meshes of", "A", "up to cells", *COUPLINGS
    for name, max_cells, every, limits in (
        ("paper-1-laplace", 60_000, 1, {1e-3: [45, 80, 80]} | dict.fromkeys(CONTRASTS, [30] * 3)),
        ("edge-singularity", 40_000, 6, dict.fromkeys(CONTRASTS, [35] * 3)),
    ):
        meshes = meshes_of(example(name), max_cells, every)
        for A, limit in limits.items():
            problems = (example(name, f"interior.A={A}", mesh=mesh) for mesh in meshes)
            yield name, f"{A:g}", f"{meshes[0].cells:,}", *most_steps(problems, limit)


TABLES = {table.__name__: table for table in (million, overtaking, edge, anisotropy, contrast)}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("tables", nargs="*", metavar="TABLE", help=f"of {', '.join(TABLES)}; default: all")
    names = parser.parse_args().tables or list(TABLES)
    if unknown := set(names) - set(TABLES):
        parser.error(f"there is no table {min(unknown)}")
    logging.getLogger("parfemcouple").setLevel(logging.ERROR)
    missed = False
    for name in names:
        rows = TABLES[name]()
        titles = next(rows)
        pfc.log(f"\n| {' | '.join(titles)} |\n{'|---' * len(titles)}|")
        for row in rows:
            pfc.log(f"| {' | '.join(row)} |")
            missed |= any(entry.endswith(MISSED) for entry in row)
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
