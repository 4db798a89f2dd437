"""Rank 0's peak memory while it writes the ParaView file and the checkpoint, in bytes for each cell.

    writing.py 40                                     the cube with 40 divisions
    mpiexec -n 2 writing.py 20 --order 2 --magnet

It counts all that the process adds to the solved level, which holds the mesh.
"""

import argparse
import json
import tempfile
import time
from pathlib import Path

from peaks import Peak

import parfemcouple as pfc


def measure(divisions, options, folder):
    mesh = pfc.shape("cube", divisions)
    problem = (
        pfc.Magnetostatics(mesh, "m", mu_r=2, Br=[0, 0, 1]) if options.magnet else pfc.Problem(mesh, f=1)
    )
    (level,) = pfc.adapt(problem, "johnson-nedelec", order=options.order, rtol=1e-2, max_levels=1)
    writers = {
        "paraview": lambda: pfc.write(level.solution, folder / "solution.vtu", level.estimate),
        "checkpoint": lambda: pfc.save(level, folder / "state.h5"),
    }
    result = {"cells": mesh.cells}
    for name, write in writers.items():
        with Peak() as peak:
            began = time.process_time()
            write()
            seconds = time.process_time() - began
        result[name] = {"bytes_a_cell": round(peak.bytes / mesh.cells, 1), "seconds": round(seconds, 2)}
    return result


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("divisions", type=int)
    parser.add_argument("--order", type=int, default=1)
    parser.add_argument("--magnet", action="store_true", help="with B, H and the saturation in each cell")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        measure(2, options, Path(folder))  # loads the libraries and the kernels
        pfc.log(json.dumps(measure(options.divisions, options, Path(folder))))


if __name__ == "__main__":
    main()
