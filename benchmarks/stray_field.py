"""The time of one stray-field call on 2,197 nodes: new nodal data, a solve, and the field in every cell.

Run it with `python benchmarks/stray_field.py`.
"""

import time
from collections.abc import Callable
from typing import Any

import numpy as np

import parfemcouple as pfc

CALLS = 20


def measure(name: str, problem_for: Callable[[pfc.Nodal], Any], nodes: int, **options: str) -> None:
    generator = np.random.default_rng(0)
    seconds = []
    for _ in range(2 + CALLS):
        m = generator.uniform(-0.5, 0.5, (nodes, 3))
        began = time.process_time()
        solution = pfc.solve(problem_for(pfc.Nodal(m)), **options)
        solution.mean_gradients()
        seconds.append(time.process_time() - began)
    call = 1e3 * np.median(seconds[2:])
    pfc.log(f"{name}: {call:.1f} ms a call, after {sum(seconds[:2]):.1f} s for the first two (CPU time)")


def main() -> None:
    mesh = pfc.shape("cube", 12)
    plain = pfc.Problem(mesh)
    magnet = pfc.Magnetostatics(mesh, "mm", Br=[0, 0, 1])
    direct = {"solver": "direct", "operators": "dense"}
    measure("P, direct", lambda m: plain.replace(P=m), mesh.nodes, **direct)
    measure("Br, direct", lambda m: magnet.replace(Br=m), mesh.nodes, **direct)
    measure("P, iterative", lambda m: plain.replace(P=m), mesh.nodes, operators="dense")


if __name__ == "__main__":
    main()
