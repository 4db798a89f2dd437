"""The panel that shows a solution."""

from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import Colormap, ListedColormap, LogNorm, Normalize

from ..base.arrays import Floats
from .frames import INK, colour_bar, draw_outlines, label_axes
from .raster import Window, paint
from .scene import Scene
from .section import cut_cells

LEVEL_LINES = 22
CLIPPED = 0.3  # per cent of the picture may lie beyond each end of the colours, around singularities
DECADES = 3  # at most, on a logarithmic colour scale
FLAT = 1e-9  # a field that varies by less than this share of its size counts as constant

_BRIGHTER_PART = np.linspace(0.25, 1, 256)
_RISING = ListedColormap(colormaps["viridis"](_BRIGHTER_PART))
_LEVEL_LINE: dict[str, Any] = {"colors": INK, "linewidths": 0.5, "alpha": 0.6, "linestyles": "solid"}
_FIELD_LINE: dict[str, Any] = {"density": 1.1, "color": "white", "linewidth": 0.6, "arrowsize": 0.7}


def draw_solution(axes: Axes, scene: Scene) -> None:
    """The problem's `Drawing`, inside and outside the bodies."""
    drawing = scene.drawing
    window = scene.window
    values = drawing.colours.reshape(window.shape)
    scale, colours = _colour_scale(values, drawing.logarithmic)
    clipped = np.clip(values, scale.vmin, scale.vmax)
    picture = axes.imshow(
        clipped, colours, scale, origin="lower", extent=window.extent, interpolation="bilinear"
    )
    colour_bar(axes, picture, drawing.label)
    if drawing.contours is not None:
        heights = drawing.contours.reshape(window.shape)
        _level_lines(axes, scene, heights)
    if drawing.lines is not None:
        in_plane = drawing.lines[:, scene.plane.axes]
        vectors = in_plane.T.reshape(2, *window.shape)
        _field_lines(axes, window, vectors)
    mesh = scene.mesh
    draw_outlines(axes, mesh, scene.plane)
    label_axes(axes, scene, window, drawing.title)


def _range_of(values: Floats) -> Floats:
    return np.nanpercentile(values, [CLIPPED, 100 - CLIPPED])


def _colour_scale(values: Floats, logarithmic: bool) -> tuple[Normalize, Colormap]:
    """Blue to red around zero for a field of both signs, and else dark to light."""
    low, high = _range_of(values)
    if logarithmic and high > 0:
        floor = high / 10**DECADES
        low = np.clip(low, floor, high / 3)
        return LogNorm(low, high), colormaps["plasma"]
    reach = max(-low, high) or 1.0
    has_both_signs = min(-low, high) > reach / 3
    is_flat = high - low <= FLAT * reach
    if has_both_signs or is_flat:
        return Normalize(-reach, reach), colormaps["coolwarm"]
    return Normalize(low, high), _RISING


def _level_lines(axes: Axes, scene: Scene, values: Floats) -> None:
    """Inside and outside apart, or a jump across the surface would gather lines there."""
    low, high = _range_of(values)
    span = high - low
    if span <= FLAT * max(-low, high):
        return
    steps = np.arange(LEVEL_LINES) + 0.5
    levels = low + span * steps / LEVEL_LINES
    cells = cut_cells(scene.mesh, scene.plane)
    inside = paint(cells, scene.window) >= 0
    x, y = scene.window.centres()
    for part in (inside, ~inside):
        least = values[part].min(initial=np.inf)
        greatest = values[part].max(initial=-np.inf)
        crossed = (least < levels) & (levels < greatest)
        if crossed.any():
            masked = np.ma.array(values, mask=~part)
            axes.contour(x, y, masked, levels, **_LEVEL_LINE)


def _field_lines(axes: Axes, window: Window, vectors: Floats) -> None:
    """The lines show only the direction, so the vectors (2, rows, columns) are made as long as a pixel."""
    lengths = np.hypot(*vectors)
    if not lengths.any():
        return
    directions = np.zeros_like(vectors)
    np.divide(vectors, lengths, out=directions, where=lengths > 0)
    u, v = window.pixel * directions
    x, y = window.centres()
    axes.streamplot(x, y, u, v, **_FIELD_LINE)
