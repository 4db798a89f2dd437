"""The figure of a solution, for scripts and notebooks."""

import io
from functools import partial
from pathlib import Path
from typing import Any

from ..base.checks import is_number, require_type
from ..base.errors import InputError
from ..coupled.solution import Solution
from ..io.text import PathLike
from ..parallel.failure import on_root
from .scene import Scene, scene_of
from .section import Plane

SUFFIXES = (".png", ".pdf", ".svg")


def plot(solution: Solution, path: PathLike | None = None, *, plane: dict[str, float] | None = None) -> Any:
    """A matplotlib figure of the solution in and around the bodies, on rank 0, and else None. Collective.

    Args:
        solution: What `solve` gave, or a level's.
        path: A .png, .pdf or .svg file to save it in.
        plane: The slice of a 3D solution, such as {"z": 0.5}. By default it lies along the field.
    """
    require_type("solution", solution, Solution)
    file = None if path is None else Path(path)
    if file and file.suffix.lower() not in SUFFIXES:
        raise InputError(f"{file}: a figure's name must end in one of {', '.join(SUFFIXES)}.")
    scene = scene_of(solution, None if plane is None else _plane(plane))
    return on_root(solution.mesh.comm, partial(_figure, scene, file))


def _plane(given: Any) -> Plane:
    for normal, axis in enumerate("xyz"):
        if isinstance(given, dict) and list(given) == [axis] and is_number(given[axis]):
            return Plane(normal, float(given[axis]))
    raise InputError(f'plane must give one axis and a position, as in {{"z": 0.5}}, not {given!r}.')


def _figure(scene: Scene | None, path: Path | None) -> Any:
    from .fields import draw_solution  # only rank 0 loads matplotlib
    from .style import panels

    assert scene is not None
    with panels(path) as (axes,):
        draw_solution(axes, scene)
    figure: Any = axes.figure
    figure._repr_png_ = partial(_png, figure)  # a notebook then shows it without pyplot
    return figure


def _png(figure: Any) -> bytes:
    image = io.BytesIO()
    figure.savefig(image, format="png")
    return image.getvalue()
