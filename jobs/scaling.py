"""Tabulate and plot how runs on different numbers of ranks scale, from their summary.json files.

A run's speed is the cells of all its levels over their time. The speed-up compares that with the run
on the fewest ranks, and the efficiency is the speed-up per added rank. That serves strong scaling,
where the cells are the same, and weak scaling, where they grow only roughly as the ranks do.
"""

import argparse
import collections
import csv
import json
import sys
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

Row = dict[str, float]
PHASE = "seconds."
FORMATS = {
    "ranks": "d",
    "cells": ",d",
    "seconds": ".2f",
    "speedup": ".2f",
    "efficiency": ".0%",
    "rank_0_mb": ".0f",
    "total_mb": ".0f",
}


def measure(summary: dict[str, Any]) -> Row:
    levels = summary["levels"]
    memory = summary["peak_memory_mb"]
    phases: Row = collections.defaultdict(float)
    for level in levels:
        for name, seconds in level["seconds"].items():
            phases[PHASE + name] += seconds
    all_seconds = sum(phases.values())
    all_cells = sum(level["cells"] for level in levels)
    return {
        "ranks": summary["ranks"],
        "cells": levels[-1]["cells"],
        "seconds": all_seconds,
        "cells_per_second": all_cells / all_seconds,
        "rank_0_mb": memory[0],
        "total_mb": sum(memory),
        **phases,
    }


def read_run(folder: Path) -> Row:
    path = folder / "summary.json"
    try:
        summary = json.loads(path.read_text(encoding="utf-8"))
        if summary["status"] == "finished":
            return measure(summary)
        cause = f"its status is {summary['status']}"
    except (OSError, ValueError, LookupError, TypeError) as error:
        cause = f"{type(error).__name__}: {error}"
    print(f"error: {path} is not the summary of a finished run ({cause}).", file=sys.stderr)
    raise SystemExit(2)


def compared(runs: list[Row]) -> list[Row]:
    """The runs in order of their ranks, with speed-up and efficiency."""
    rows = sorted(runs, key=lambda run: run["ranks"])
    first = rows[0]
    for row in rows:
        speedup = row["cells_per_second"] / first["cells_per_second"]
        ideal = row["ranks"] / first["ranks"]
        row["speedup"] = speedup
        row["efficiency"] = speedup / ideal
    return rows


def write_table(rows: list[Row], path: Path) -> None:
    titles = list(FORMATS | rows[0])
    with path.open("w", newline="") as file:
        writer = csv.DictWriter(file, titles, lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)


def print_table(rows: list[Row]) -> None:
    print(*(f"{name:>11}" for name in FORMATS))
    for row in rows:
        texts = []
        for name, form in FORMATS.items():
            texts.append(format(row[name], f">11{form}"))
        print(*texts)


def column(rows: list[Row], name: str) -> list[float]:
    return [row[name] for row in rows]


def draw_speedup(axes: Axes, rows: list[Row]) -> None:
    ranks = column(rows, "ranks")
    ideal = [count / ranks[0] for count in ranks]
    measured = column(rows, "speedup")
    axes.loglog(ranks, ideal, "--", color="grey", label="ideal", base=2)
    axes.plot(ranks, measured, "o-", label="measured")
    axes.set_ylabel("speed-up in cells per second")
    axes.yaxis.set_major_formatter("{x:g}")
    axes.legend()


def draw_phases(axes: Axes, rows: list[Row]) -> None:
    ranks = column(rows, "ranks")
    total = column(rows, "seconds")
    axes.set(yscale="log", ylabel="seconds, over all levels")
    axes.plot(ranks, total, "o-", color="black", label="all")
    for name in rows[0]:
        seconds = column(rows, name)
        if name.startswith(PHASE) and min(seconds) > 0:
            phase = name.removeprefix(PHASE)
            axes.plot(ranks, seconds, ".-", label=phase)
    axes.legend(loc="center left", bbox_to_anchor=(1, 0.5))


def draw(rows: list[Row], path: Path) -> None:
    figure = Figure(figsize=(10, 4), layout="constrained")
    left, right = figure.subplots(1, 2)
    draw_speedup(left, rows)
    draw_phases(right, rows)
    ranks = column(rows, "ranks")
    for axes in (left, right):
        axes.set_xscale("log", base=2)
        axes.set_xticks(ranks, map(str, ranks))
        axes.set_xlabel("ranks")
    figure.savefig(path, dpi=130)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("runs", nargs="+", type=Path, metavar="RUN", help="an output folder of solve")
    parser.add_argument("-o", type=Path, default=Path(), metavar="DIR", help="for scaling.csv and .png")
    arguments = parser.parse_args()
    rows = compared([read_run(folder) for folder in arguments.runs])
    print_table(rows)
    arguments.o.mkdir(parents=True, exist_ok=True)
    write_table(rows, arguments.o / "scaling.csv")
    draw(rows, arguments.o / "scaling.png")


if __name__ == "__main__":
    main()
