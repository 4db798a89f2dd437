"""Times one case of ours, warm, on any number of ranks, and prints one JSON line.

cases.py cube 32 --coupling symmetric     from a mesh's arrays to the solution, then the estimator
cases.py corner 1000000 --mode uniform    all levels of the 2D L-shape up to so many cells
cases.py edge 200000                      the same on the 3D L-prism
cases.py magnet 9000 --order 2            examples/magnet-and-plate.toml, with its bars and files
cases.py probes 48                        a million points in and around the cube
"""

import argparse
import collections
import contextlib
import dataclasses
import json
import resource
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import parfemcouple as pfc
from parfemcouple.cli.runner import run_problem
from parfemcouple.coupled.discretisation import Discretisation
from parfemcouple.data.expressions import Expression, define
from parfemcouple.mesh.shapes import make_shape
from parfemcouple.parallel.runtime import MPI
from parfemcouple.spaces.exterior import exterior_of
from parfemcouple.spaces.transfer import Transfer

WORLD = MPI.COMM_WORLD
POLAR = define({"a": "atan2(y, x)", "phi": "where(a < -pi/8, a + 2*pi, a)"})
SINGULAR = Expression("hypot(x, y)**(2/3) * sin(2*phi/3)", POLAR)
SMOOTH = "exp(x) * sin(2*y) * cos(z)"
MAGNET = Path(__file__).parents[1] / "examples" / "magnet-and-plate.toml"
ON_ROOT = {"on_root", "read_on_root", "doerfler", "marks_for", "shape_errors", "_outline"}


@contextlib.contextmanager
def timed(result, name):
    WORLD.Barrier()
    began = time.perf_counter()
    yield
    WORLD.Barrier()
    result[name] = result.get(name, 0) + time.perf_counter() - began


def count_serial_work(result):
    """Add to result["serial"] the time in everything that rank 0 does while the others wait."""
    depth = 0

    def counted(function):
        def wrapper(*arguments):
            nonlocal depth
            depth += 1
            began = time.perf_counter()
            value = function(*arguments)
            depth -= 1
            if not depth:
                result["serial"] += time.perf_counter() - began
            return value

        return wrapper

    for path, module in list(sys.modules.items()):
        if path.startswith("parfemcouple."):
            for name in vars(module).keys() & ON_ROOT:
                setattr(module, name, counted(getattr(module, name)))
    for name in ("_whole_nodal", "_whole_flux", "_change_of_offsets"):
        setattr(Transfer, name, counted(getattr(Transfer, name)))


def balance(mesh):
    """The largest share of the work over the mean."""
    operators = exterior_of(mesh, "standard", "auto").blocks[0]
    shares = {"fem": len(mesh.piece.cells), "bem": getattr(operators, "work", len(operators.rows))}
    return {
        name: max(WORLD.allgather(own)) * WORLD.size / WORLD.allreduce(own) for name, own in shares.items()
    }


def solve_cube(divisions, options, result):
    exact = pfc.Exact(SMOOTH, "1 / sqrt((x - 0.45)**2 + (y - 0.5)**2 + (z - 0.55)**2)")
    with timed(result, "seconds"):
        with timed(result, "mesh"):
            whole = make_shape("cube", divisions) if WORLD.rank == 0 else None
        problem = pfc.Problem(pfc.Mesh.distribute(whole), f=f"4 * {SMOOTH}", exact=exact)
        return pfc.solve(problem, options.coupling, order=options.order, rtol=1e-6)


def cube(size, options, result):
    solution = solve_cube(size, options, result)
    result["serial"] += result["mesh"]
    with timed(result, "estimate"):
        pfc.estimate(solution)
    result.update(cells=solution.mesh.cells, steps=solution.linear_iterations, error=solution.error_h1())


def probes(size, options, result):
    solution = solve_cube(size, options, result)
    points = np.random.default_rng(0).uniform(-0.5, 1.5, (1_000_000 if size > 12 else 20_000, 3))
    with timed(result, "probes"):
        solution.evaluate(points)


def refine_towards(shape, u_ext, size, options, result):
    """The error norm is left out of the time, and taken on the last level alone."""
    exact = pfc.Exact(SINGULAR, u_ext)
    known = pfc.Problem(pfc.shape(shape), f=0, exact=exact)
    problem = pfc.Problem(known.mesh, u0=known.u0, phi0=known.phi0)
    phases = collections.Counter()
    with timed(result, "seconds"):
        for level in pfc.adapt(
            problem, options.coupling, order=options.order, mode=options.mode, max_cells=size
        ):
            phases.update(level.seconds)
    solution = dataclasses.replace(level.solution, discrete=Discretisation(known.on(level.mesh)))
    result.update(cells=level.cells, facets=level.boundary_facets, levels=level.index + 1, phases=phases)
    result.update(error=solution.error_h1(), **({"balance": balance(level.mesh)} if options.balance else {}))


def magnet(size, options, result):
    settings = [f"solve.order={options.order}", f"solve.coupling={options.coupling}"]
    settings += [f"adapt.max_cells={size}", "output.plots=false"]
    with tempfile.TemporaryDirectory() as folder, timed(result, "seconds"):
        levels = run_problem(MAGNET, Path(WORLD.bcast(folder)), settings, quiet=True)["levels"]
    phases = collections.Counter()
    for level in levels:
        phases.update(level["seconds"])
    result.update(cells=levels[-1]["cells"], levels=len(levels), phases=phases)


def corner(*arguments):
    refine_towards("l-shape", "log(hypot(x + 1/8, y + 1/8))", *arguments)


def edge(*arguments):
    refine_towards("l-prism", "1 / sqrt((x + 1/8)**2 + (y - 1/8)**2 + z**2)", *arguments)


# Each case, and a size that loads all of its kernels: at order 1, and above it.
CASES = {
    "cube": (cube, 12, 6),
    "probes": (probes, 12, 6),
    "corner": (corner, 80_000, 8_000),
    "edge": (edge, 25_000, 1_000),
    "magnet": (magnet, 10_000, 1_500),
}


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("case", choices=CASES)
    parser.add_argument("size", type=int)
    parser.add_argument("--coupling", default="johnson-nedelec")
    parser.add_argument("--order", type=int, default=1)
    parser.add_argument("--mode", default="adaptive")
    parser.add_argument("--balance", action="store_true", help="report the ranks' shares of the last level")
    options = parser.parse_args()
    run, *warm_ups = CASES[options.case]
    result = {"serial": 0.0}
    run(warm_ups[options.order > 1], options, result)
    count_serial_work(result)
    meshing = result.get("phases", {}).get("mesh", 0.0)  # the process remembers Gmsh's mesh from here on
    result.clear()
    result.update(serial=0.0, meshing=meshing)
    run(options.size, options, result)
    peaks = WORLD.allgather(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024)
    pfc.log(json.dumps(result | {"peak_mb": peaks}))


if __name__ == "__main__":
    main()
