"""The figures of the paper's study."""

from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import partial
from pathlib import Path

from matplotlib.axes import Axes

from ..base.arrays import Floats
from ..mesh.shapes import PAPER_SHAPES, make_shape
from ..runs.experiments import OPTIMAL, Experiment, error_or_estimator
from ..runs.history import History
from .convergence import ABOVE, BELOW, curve, finish, reference_slope, style_of
from .frames import draw_outlines
from .section import Plane
from .style import NAMES, panels

CELLS = "triangles N"
SLOWER = Fraction(1, 3)  # the second slope where the paper gives no uniform rate


def write_experiment(path: Path, experiment: Experiment, runs: Sequence[History]) -> None:
    """The error, the volume estimator, their ratio and the error against time.

    Without an exact solution the estimator stands in for the error, and there is no ratio.
    """
    is_known = runs[0].has_error
    name = "H¹ error" if is_known else "estimator"
    grid = (2, 2) if is_known else (3, 1)
    with panels(path, *grid, title=experiment.title) as axes:
        errors, estimators, *efficiency, times = axes
        _against_cells(errors, experiment, runs, error_or_estimator, name)
        errors.legend(loc="lower left")
        _against_cells(estimators, experiment, runs, _volume_estimator, "volume estimator")
        if is_known:
            _draw_efficiency(efficiency[0], runs)
        for run in runs:
            values = error_or_estimator(run)
            curve(times, run.seconds, values, **style_of(run))
        finish(times, "seconds", name)


def write_first_meshes(path: Path) -> None:
    """The paper's two meshes, side by side."""
    with panels(path, len(PAPER_SHAPES)) as row:
        for axes, name in zip(row, PAPER_SHAPES):
            mesh = make_shape(name)
            x, y = mesh.points.T
            axes.triplot(x, y, mesh.cells, "o-", color="0.45", linewidth=0.8)
            draw_outlines(axes, mesh, Plane())
            cells = len(mesh.cells)
            edges = len(mesh.facets.cells)
            title = f"{name.capitalize()}: {cells} triangles, {edges} boundary edges"
            axes.set(title=title, xlabel="x", ylabel="y", aspect=1)


def _volume_estimator(run: History) -> Floats:
    return run.volume_estimator


def _draw_efficiency(axes: Axes, runs: Sequence[History]) -> None:
    for run in runs:
        ratio = run.volume_estimator / run.error
        curve(axes, run.cells, ratio, **style_of(run))
    finish(axes, CELLS, "efficiency index: volume estimator / error", logarithmic=False)
    axes.set_ylim(bottom=0)


def _against_cells(
    axes: Axes,
    experiment: Experiment,
    runs: Sequence[History],
    values: Callable[[History], Floats],
    name: str,
) -> None:
    """The curves, with a slope below the adaptive ones and one above the uniform ones."""
    for run in runs:
        label = f"{NAMES[run.coupling]}, {run.mode}"
        style = style_of(run)
        curve(axes, run.cells, values(run), label=label, **style)

    def constant(run: History, rate: Fraction) -> float:
        return values(run)[-1] * run.cells[-1] ** float(rate)

    adaptive = [run for run in runs if run.mode == "adaptive"]
    if adaptive:
        rate = OPTIMAL * adaptive[0].order
        lowest = min(adaptive, key=partial(constant, rate=rate))
        reference_slope(axes, lowest.cells, values(lowest), rate, BELOW)
    uniform = [run for run in runs if run.mode == "uniform"]
    if uniform:
        rate = experiment.uniform_rate or SLOWER
        highest = max(uniform, key=partial(constant, rate=rate))
        reference_slope(axes, highest.cells, values(highest), rate, ABOVE)
    finish(axes, CELLS, name)
