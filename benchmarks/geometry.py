"""Errors at order 1 from plain geometry files, with no mesh settings, level by level.

Each run ends when it has stayed within its case's limit for `--confirm` levels. Times are CPU
seconds of this process, without meshing and without the outputs. `layers` times the cube with
automatic edge layers and without any.
"""

import argparse
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

import parfemcouple as pfc

GEOMETRIES = Path(__file__).parent / "parts"
EPS0 = 8.8541878188e-12


class Case(NamedTuple):
    problem: Callable[[pfc.Mesh], pfc.Problem]
    value: Callable[[pfc.Level], float]
    reference: float
    limit: float  # of the relative error


def report(level: pfc.Level) -> dict:
    return level.solution.problem.report(level.solutions)


def axial_force(region: str) -> Callable[[pfc.Level], float]:
    def value(level: pfc.Level) -> float:
        [body] = [each for each in report(level)["bodies"] if region in each["regions"]]
        return abs(body["force"][2])

    return value


def charge(electrode: str) -> Callable[[pfc.Level], float]:
    return lambda level: report(level)["electrodes"][electrode]["charge"]


def central_field(level: pfc.Level) -> float:
    fields = level.solution.problem.probe(level.solution, [[0, 0, 0]])
    return fields["B"][0, 2]


def shielded_field(applied: float, mu: float, ratio: float) -> float:
    """In a spherical shell whose radii have this ratio."""
    denominator = (2 * mu + 1) * (mu + 2) - 2 * ratio**3 * (mu - 1) ** 2
    return 9 * mu * applied / denominator


def mutual_capacitance(gap: float) -> float:
    """C12 of two spheres of radius 1 m, by Maxwell's series of images."""
    beta = np.arccosh(1 + gap / 2)
    terms = 1 / np.sinh(2 * beta * np.arange(1, 1000))
    return -4 * np.pi * EPS0 * np.sinh(beta) * terms.sum()


CASES = {
    # The reference is an integral of Bessel functions.
    "discs": Case(
        problem=lambda mesh: pfc.Magnetostatics(mesh, "mm", Br=[0, 0, 1.3]),
        value=axial_force("lower"),
        reference=18.9990,
        limit=1e-3,
    ),
    "shell": Case(
        problem=lambda mesh: pfc.Magnetostatics(mesh, "mm", mu_r=1e4, applied=[0, 0, 50e-6]),
        value=central_field,
        reference=shielded_field(50e-6, 1e4, 0.95),
        limit=2e-3,
    ),
    # The reference is from axisymmetric elements of order 8 in NGSolve.
    "plate": Case(
        problem=lambda mesh: pfc.Magnetostatics(
            mesh, "mm", mu_r={"magnet": 1.05, "plate": 1000}, Br={"magnet": [0, 0, 1.2]}
        ),
        value=axial_force("plate"),
        reference=61.12531,
        limit=2e-3,
    ),
    "spheres": Case(
        problem=lambda mesh: pfc.Electrostatics(mesh, "m", voltage={"left": 1, "right": 0}),
        value=charge("right"),
        reference=mutual_capacitance(0.02),
        limit=1e-2,
    ),
    # The reference is from Hwang and Mascagni, J. Appl. Phys. 95, 2004.
    "cube": Case(
        problem=lambda mesh: pfc.Electrostatics(mesh, "mm", voltage={"cube": 1}),
        value=charge("cube"),
        reference=0.66067815 * 4 * np.pi * EPS0,
        limit=1e-4,
    ),
}


def run(name: str, options: argparse.Namespace, edge_layers: int | str = "auto") -> float | None:
    """Print the levels, and return the seconds up to the first that stayed within the limit."""
    case = CASES[name]
    mesh = pfc.read_mesh(GEOMETRIES / f"{name}.geo", edge_layers=edge_layers)
    levels = pfc.adapt(case.problem(mesh), order=1, theta=options.theta, max_cells=options.max_cells)
    print(f"{name}, edge_layers = {edge_layers}, limit {case.limit:g}")
    print(f"{'cells':>8}{'facets':>8}{'error':>11}{'estimator':>11}{'seconds':>9}")
    seconds = 0.0
    within = []
    began = time.process_time()
    for level in levels:
        seconds += time.process_time() - began
        error = case.value(level) / case.reference - 1
        sizes = f"{level.cells:8}{level.boundary_facets:8}"
        print(f"{sizes}{error:11.2e}{level.estimate.relative:11.3f}{seconds:9.2f}", flush=True)
        within = [*within, seconds] if abs(error) <= case.limit else []
        if len(within) >= options.confirm:
            break
        began = time.process_time()
    return within[0] if within else None


def compare_layers(options: argparse.Namespace) -> None:
    run("cube", options)  # loads the kernels
    layered = run("cube", options)
    bisected = run("cube", options, edge_layers=0)
    if layered and bisected:
        print(f"with layers {layered:.2f} s, without {bisected:.2f} s: {bisected / layered:.1f} times faster")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case", choices=[*CASES, "layers"])
    parser.add_argument("--max-cells", type=int, default=200_000)
    parser.add_argument("--theta", type=float, default=0.25)
    parser.add_argument("--confirm", type=int, default=2)
    parser.add_argument("--no-layers", action="store_true")
    options = parser.parse_args()
    if options.case == "layers":
        compare_layers(options)
    elif run(options.case, options, 0 if options.no_layers else "auto") is None:
        raise SystemExit(f"{options.case} missed its limit")


if __name__ == "__main__":
    main()
