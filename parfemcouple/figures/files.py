"""Figures as files, each put together from panels."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

from matplotlib.axes import Axes

from ..runs.history import History
from .convergence import draw_comparison, draw_run, legend_size
from .fields import draw_solution
from .goals import draw_goal
from .meshes import draw_cells, draw_surface
from .scene import Scene
from .style import panels

MOST_COLUMNS = 3
MOST_GOALS = 11  # that a figure shows


def write_run(path: Path, subjects: Sequence[str], run: History, scene: Scene | None) -> None:
    """Some of "mesh", "solution" and "convergence", side by side. Only the last needs no scene.

    A 3D mesh shows its surface, and its cut too if it has the figure to itself. The convergence is
    that of each goal, if there are any, and of the estimator too if it has the figure to itself.
    """
    solid = scene is not None and scene.mesh.dimension == 3
    if solid and list(subjects) == ["mesh"]:
        subjects = ["mesh", "cut"]
    drawers: list[Callable[[Axes], None]] = []
    goals = list(run.summary.get("goals", {}))
    for subject in subjects:
        if subject == "convergence" and goals:
            for name in goals[:MOST_GOALS]:
                drawers.append(partial(draw_goal, run=run, name=name))
            if len(subjects) > 1:
                continue
        drawer = partial(_draw, subject=subject, run=run, scene=scene, solid=solid)
        drawers.append(drawer)

    rows = math.ceil(len(drawers) / MOST_COLUMNS)
    columns = math.ceil(len(drawers) / rows)
    with panels(path, columns, rows) as places:
        for axes, draw in zip(places, drawers):
            draw(axes)
        spare = places[len(drawers) :]
        for axes in spare:
            axes.remove()


def write_comparison(path: Path, runs: Sequence[History]) -> None:
    """The estimators of several runs, and beside them their errors if any run has one."""
    has_errors = any(run.has_error for run in runs)
    columns = 2 if has_errors else 1
    legend = legend_size(runs)
    with panels(path, columns, aside=legend) as row:
        draw_comparison(row, runs)


def _draw(axes: Axes, subject: str, run: History, scene: Scene | None, solid: bool) -> None:
    if subject == "convergence":
        dimension = run.summary.get("dimension")
        draw_run(axes, run, dimension)
        return
    assert scene is not None
    if subject == "solution":
        draw_solution(axes, scene)
    elif subject == "mesh" and solid:
        draw_surface(axes, scene)
    else:
        draw_cells(axes, scene)
