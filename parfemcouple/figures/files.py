"""Figures as files, each put together from panels."""

from collections.abc import Sequence
from pathlib import Path

from matplotlib.axes import Axes

from ..runs.history import History
from .convergence import draw_comparison, draw_run, legend_size
from .fields import draw_solution
from .meshes import draw_cells, draw_surface
from .scene import Scene
from .style import panels


def write_run(path: Path, subjects: Sequence[str], run: History, scene: Scene | None) -> None:
    """Some of "mesh", "solution" and "convergence", side by side. Only the last needs no scene.

    A 3D mesh shows its surface, and its cut too if it has the figure to itself.
    """
    solid = scene is not None and scene.mesh.dimension == 3
    if solid and list(subjects) == ["mesh"]:
        subjects = ["mesh", "cut"]
    with panels(path, len(subjects)) as row:
        for axes, subject in zip(row, subjects):
            _draw(axes, subject, run, scene, solid)


def write_comparison(path: Path, runs: Sequence[History]) -> None:
    """The estimators of several runs, and beside them their errors if any run has one."""
    has_errors = any(run.has_error for run in runs)
    columns = 2 if has_errors else 1
    legend = legend_size(runs)
    with panels(path, columns, aside=legend) as row:
        draw_comparison(row, runs)


def _draw(axes: Axes, subject: str, run: History, scene: Scene | None, solid: bool) -> None:
    if subject == "convergence":
        draw_run(axes, run, run.summary.get("dimension"))
        return
    assert scene is not None
    if subject == "solution":
        draw_solution(axes, scene)
    elif subject == "mesh" and solid:
        draw_surface(axes, scene)
    else:
        draw_cells(axes, scene)
