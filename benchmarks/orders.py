"""Error against time at orders 1, 2 and 3, with plain adaptivity and without error bars.

    python benchmarks/orders.py [NAME ...] [--seconds 10]

The names are those of referenced.py. Times are CPU seconds on all levels so far, without meshing.
"""

import argparse
import logging
import time

from referenced import CASES

import parfemcouple as pfc

MARKS = (1e-2, 1e-3, 1e-4, 1e-5)
ORDERS = (1, 2, 3)


def curve(name: str, order: int, seconds: float) -> list[tuple[float, float, int]]:
    """The time, the error and the unknowns of each level."""
    case = CASES[name]()
    options = {"order": order, "errors": False, "probes": case.probes}
    next(pfc.adapt(case.problem, mode="none", **options))  # loads the kernels
    case = CASES[name]()
    points = []
    began = time.process_time()
    for level in pfc.adapt(case.problem, theta=0.5, max_seconds=seconds, max_cells=10**6, **options):
        error = case.relative_error(level)
        points.append((time.process_time() - began, error, level.unknowns))
        if error < MARKS[-1] / 3:
            break
    return points


def reached(points: list[tuple[float, float, int]], mark: float) -> str:
    """The first level from which the error stays below the mark."""
    for index, (seconds, _, unknowns) in enumerate(points):
        if all(error <= mark for _, error, _ in points[index:]):
            return f"{seconds:.2g} s ({unknowns:,})"
    return "-"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument(
        "names", nargs="*", default=["c_dipole", "ball_moment", "cube_charge", "shell", "plate"]
    )
    parser.add_argument("--seconds", type=float, default=10, help="of one run")
    arguments = parser.parse_args()
    logging.getLogger("parfemcouple").setLevel(logging.ERROR)

    pfc.log("| problem | order |", " | ".join(f"{mark:.0e}" for mark in MARKS), "| last error |")
    for name in arguments.names:
        for order in ORDERS:
            points = curve(name, order, arguments.seconds)
            times = " | ".join(reached(points, mark) for mark in MARKS)
            pfc.log(f"| `{name}` | {order} | {times} | {points[-1][1]:.1e} |")


if __name__ == "__main__":
    main()
