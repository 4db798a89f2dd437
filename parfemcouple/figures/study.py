"""The figures of the paper's study."""

from collections.abc import Callable, Sequence
from fractions import Fraction
from pathlib import Path

from matplotlib.axes import Axes

from ..base.arrays import Floats
from ..mesh.shapes import PAPER_SHAPES, make_shape
from ..runs.experiments import OPTIMAL, Experiment, error_or_estimator
from ..runs.history import History
from .convergence import curve, finish, reference_slope, style_of
from .fields import draw_outlines
from .section import Plane
from .style import NAMES, panels

CELLS = "triangles N"
SLOWER = Fraction(1, 3)  # the second slope where the paper gives no uniform rate


def write_experiment(path: Path, experiment: Experiment, runs: Sequence[History]) -> None:
    """The error, the volume estimator, their ratio and the error against time.

    Without an exact solution the estimator stands in for the error, and there is no ratio.
    """
    known = runs[0].has_error
    name = "H¹ error" if known else "estimator"
    with panels(path, *((2, 2) if known else (3, 1)), title=experiment.title) as axes:
        _against_cells(axes[0], experiment, runs, error_or_estimator, name)
        _against_cells(axes[1], experiment, runs, lambda run: run.volume_estimator, "volume estimator")
        for run in runs:
            curve(axes[-1], run.seconds, error_or_estimator(run), **style_of(run))
            if known:
                curve(axes[2], run.cells, run.volume_estimator / run.error, **style_of(run))
        if known:
            finish(axes[2], CELLS, "efficiency index: volume estimator / error", logarithmic=False)
            axes[2].set_ylim(bottom=0)
        finish(axes[-1], "seconds", name)
        axes[0].legend(loc="lower left")


def write_first_meshes(path: Path) -> None:
    with panels(path, len(PAPER_SHAPES)) as row:
        for axes, name in zip(row, PAPER_SHAPES):
            mesh = make_shape(name)
            axes.triplot(*mesh.points.T, mesh.cells, "o-", color="0.45", linewidth=0.8)
            draw_outlines(axes, mesh, Plane())
            counts = f"{len(mesh.cells)} triangles, {len(mesh.facets.cells)} boundary edges"
            axes.set(title=f"{name.capitalize()}: {counts}", xlabel="x", ylabel="y", aspect=1)


def _against_cells(
    axes: Axes,
    experiment: Experiment,
    runs: Sequence[History],
    values: Callable[[History], Floats],
    name: str,
) -> None:
    for run in runs:
        curve(axes, run.cells, values(run), label=f"{NAMES[run.coupling]}, {run.mode}", **style_of(run))
    slopes = {"adaptive": (OPTIMAL, min, 0.65), "uniform": (experiment.uniform_rate or SLOWER, max, 1.5)}
    for mode, (rate, outermost, factor) in slopes.items():
        if alike := [run for run in runs if run.mode == mode]:
            run = outermost(alike, key=lambda run: values(run)[-1] * run.cells[-1] ** float(rate))
            reference_slope(axes, run.cells, values(run), rate, factor)
    finish(axes, CELLS, name)
