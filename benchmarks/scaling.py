"""Strong and weak scaling at any rank counts, and growth with the size on one rank.

    scaling.py strong cube 48 --ranks 1 2 4        one size on more and more ranks
    scaling.py weak corner 500000 --ranks 1 2 4    so many cells for each rank
    scaling.py growth edge 100000                  that size, and ten times the cells

Cases and their further options are those of cases.py.
"""

import argparse

from running import ours, row

PREDICTED_RANKS = (16, 32, 64, 128, 256)


def enlarged(case, size, factor):
    """The cube's size counts divisions, and the others' count cells."""
    return round(size * factor ** (1 / 3 if case == "cube" else 1))


def whole_time(result):
    return result["seconds"] + result.get("estimate", 0)


def times_of(results):
    return ", ".join(f"{whole_time(result):.3g}" for result in results)


def print_details(result):
    """The phases of a one-rank run, and what Amdahl's law makes of its serial share."""
    share = result["serial"] / whole_time(result)
    phases = result.get("phases") or {
        "mesh": result["mesh"],
        "assemble and solve": result["seconds"] - result["mesh"],
        "estimate": result["estimate"],
    }
    print(
        "\nOne rank:", ", ".join(f"{name} {each / whole_time(result):.1%}" for name, each in phases.items())
    )
    speedups = ", ".join(f"{ranks}: {1 / (share + (1 - share) / ranks):.0f}" for ranks in PREDICTED_RANKS)
    print(f"Rank 0's serial share is {share:.2%}. Predicted speed-up by ranks, at best: {speedups}")
    if result["meshing"]:
        print(f"Gmsh's first mesh takes another {result['meshing']:.2f} s on rank 0, whatever the size.")


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("kind", choices=["strong", "weak", "growth"])
    parser.add_argument("case")
    parser.add_argument("size", type=int)
    parser.add_argument("--ranks", type=int, nargs="+", default=[1, 2])
    parser.add_argument("--factor", type=float, default=10, help="of the cells, for growth")
    parser.add_argument("--launcher", default="mpiexec -n", help="the words before the rank count")
    parser.add_argument("--repeats", type=int, default=1, help="the median counts")
    options, further = parser.parse_known_args()
    runs = {
        "strong": [(ranks, 1) for ranks in options.ranks],
        "weak": [(ranks, ranks) for ranks in options.ranks],
        "growth": [(1, 1), (1, options.factor)],
    }[options.kind]
    row(
        "ranks",
        "cells",
        "seconds",
        "cells/s against the first",
        "peak MB by rank",
        "largest work/mean",
        rule=True,
    )

    def run(ranks, factor):
        size = enlarged(options.case, options.size, factor)
        return ours(options.case, size, *further, ranks=ranks, launcher=options.launcher)

    # The repeats take turns, so that a slow spell of the machine hits all runs alike.
    rounds = [[run(*each) for each in runs] for _ in range(options.repeats)]
    results = [sorted(repeats, key=whole_time)[len(repeats) // 2] for repeats in zip(*rounds)]
    for (ranks, _), result in zip(runs, results):
        gain = result["cells"] / whole_time(result) / (results[0]["cells"] / whole_time(results[0]))
        balance = ", ".join(f"{name} {value:.2f}" for name, value in result.get("balance", {}).items())
        row(ranks, f"{result['cells']:,}", whole_time(result), gain, result["peak_mb"], balance)
    if options.repeats > 1:
        print("\nSeconds of each round:", "; ".join(map(times_of, rounds)))
    if runs[0][0] == 1:
        print_details(results[-1 if options.kind == "growth" else 0])


if __name__ == "__main__":
    main()
