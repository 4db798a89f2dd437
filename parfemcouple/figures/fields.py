"""The panels that show a mesh and a solution."""

from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LinearSegmentedColormap, ListedColormap, LogNorm, Normalize

from ..base.arrays import Floats, Ints
from ..mesh.triangulation import Triangulation
from .raster import Window, borders, paint
from .scene import Scene
from .section import Patches, Plane, cut_cells, outlines
from .style import label_decades

PIXELS = 1100  # along a mesh: twice what the file shows, which smooths the edges
CROWDED = 14  # pixels; the edges of smaller cells fade, or they would hide the colour
LEVEL_LINES = 22
CLIPPED = 0.3  # per cent of the picture may lie beyond each end of the colours, around singularities
DECADES = 3  # at most, on a logarithmic colour scale
BAR = 0.18  # the share of a panel that its colour bar takes
INK = "#1a1a1a"

_SIZE_COLOURS = LinearSegmentedColormap.from_list("size", ["#b5179e", "#f3722c", "#fdd870", "#eef5fa"])
_RISING = ListedColormap(matplotlib.colormaps["viridis"](np.linspace(0.25, 1, 256)))  # without the darkest
# A surface is seen from above, front right. Rows: to the right, upwards, towards the eye.
_TURN, _TILT = np.radians(28), np.radians(38)
_VIEW = np.array(
    [
        [np.cos(_TURN), np.sin(_TURN), 0],
        [-np.sin(_TURN) * np.sin(_TILT), np.cos(_TURN) * np.sin(_TILT), np.cos(_TILT)],
        [np.sin(_TURN) * np.cos(_TILT), -np.cos(_TURN) * np.cos(_TILT), np.sin(_TILT)],
    ]
)
_LIGHT = np.array([-0.36, 0.48, 0.8]) @ _VIEW


def draw_cells(axes: Axes, scene: Scene) -> None:
    """The mesh, or in 3D its cut with the plane, coloured by the cells' size."""
    mesh, plane = scene.mesh, scene.plane
    window = Window.around(scene.boundary.points[:, plane.axes], 0.04, PIXELS)
    image = paint(cut_cells(mesh, plane), window)
    shown = np.zeros(len(mesh.cells) + 1, bool)
    shown[image] = True
    sizes = np.full(len(mesh.cells), np.nan)
    sizes[shown[:-1]] = _longest_edges(mesh.points[mesh.cells[shown[:-1]]])
    _show_sizes(axes, scene, window, image, sizes, 1.0)
    draw_outlines(axes, mesh, plane)
    _label(axes, scene, window, f"{len(mesh.cells):,} {'triangles' if mesh.dimension == 2 else 'tetrahedra'}")


def draw_surface(axes: Axes, scene: Scene) -> None:
    """The boundary of a 3D mesh, coloured by the triangles' size."""
    boundary = scene.boundary
    points, front = boundary.points @ _VIEW.T, np.flatnonzero(boundary.normals @ _VIEW[2] > 0)
    window = Window.around(points[:, :2], 0.04, PIXELS)
    image = paint(Patches(points, boundary.facets[front], front), window)
    light = 0.62 + 0.38 * (boundary.normals @ _LIGHT).clip(0)
    _show_sizes(axes, scene, window, image, _longest_edges(boundary.corners), light[:, None])
    for name, (right, up) in zip("xyz", 0.08 * _VIEW[:2].T):
        place: dict[str, Any] = {"xycoords": "axes fraction", "ha": "center", "va": "center", "fontsize": 9}
        arrow = {"arrowstyle": "<-", "shrinkA": 0, "shrinkB": 0, "linewidth": 0.8}
        axes.annotate(name, (0.02, 0.02), (0.02 + 1.6 * right, 0.02 + 1.6 * up), arrowprops=arrow, **place)
    axes.set_title(f"The surface of {len(scene.mesh.cells):,} tetrahedra")
    axes.set_axis_off()
    left, bottom, width, height = axes.get_position(original=True).bounds
    axes.set_position(
        (left - 0.18 * width, bottom, 1.18 * width, height)
    )  # it has no ticks to leave room for


def draw_solution(axes: Axes, scene: Scene) -> None:
    """The problem's `Drawing`, inside and outside the bodies."""
    drawing, window = scene.drawing, scene.window
    values = drawing.colours.reshape(window.shape)
    scale, name = _colour_scale(values, drawing.logarithmic)
    picture = axes.imshow(
        values.clip(*np.array([scale.vmin, scale.vmax], float)),
        name,
        scale,
        origin="lower",
        extent=window.extent,
        interpolation="bilinear",
    )
    _colour_bar(axes, picture, drawing.label)
    if drawing.contours is not None:
        _level_lines(axes, scene, drawing.contours.reshape(window.shape))
    if drawing.lines is not None:
        _field_lines(axes, window, drawing.lines[:, scene.plane.axes].T.reshape(2, *window.shape))
    draw_outlines(axes, scene.mesh, scene.plane)
    _label(axes, scene, window, drawing.title)


def draw_outlines(axes: Axes, mesh: Triangulation, plane: Plane) -> None:
    segments = outlines(mesh, plane)
    broken = np.concatenate([segments, np.full((len(segments), 1, 2), np.nan)], axis=1).reshape(-1, 2)
    axes.plot(*broken.T, color=INK, linewidth=1, solid_capstyle="round", snap=False, zorder=3)


def _longest_edges(corners: Floats) -> Floats:
    first, second = np.triu_indices(corners.shape[1], 1)
    return np.linalg.norm(corners[:, first] - corners[:, second], axis=2).max(axis=1)


def _show_sizes(
    axes: Axes, scene: Scene, window: Window, image: Ints, sizes: Floats, light: Floats | float
) -> None:
    """An image of owners, each in the colour of its size, with dark edges. Unseen ones may have NaN."""
    seen = np.flatnonzero(np.isfinite(sizes))
    if not len(seen):
        return
    largest = sizes[seen].max()
    scale = LogNorm(min(np.percentile(sizes[seen], 1), largest / 4), largest)
    colours = np.full((len(sizes) + 1, 2, 3), 255, np.uint8)  # within and on an edge; the last is the outside
    within = 255 * light * _SIZE_COLOURS(np.asarray(scale(sizes[seen])))[:, :3]
    darkening = 0.75 * np.minimum(sizes[seen, None] / (CROWDED * window.pixel), 1)
    colours[seen, 0], colours[seen, 1], colours[-1, 1] = within, within * (1 - darkening), 60
    fine = colours[image, borders(image).view(np.uint8)].astype(np.uint16)
    pixels = (fine[::2, ::2] + fine[1::2, ::2] + fine[::2, 1::2] + fine[1::2, 1::2]) // 4
    axes.imshow(pixels.astype(np.uint8), origin="lower", extent=window.extent, interpolation="hanning")
    _colour_bar(axes, ScalarMappable(scale, _SIZE_COLOURS), _with_unit("longest edge", scene))


def _colour_scale(values: Floats, logarithmic: bool) -> tuple[Normalize, matplotlib.colors.Colormap]:
    """Blue to red around zero for a field of both signs, and else dark to light."""
    low, high = np.nanpercentile(values, [CLIPPED, 100 - CLIPPED])
    if logarithmic and high > 0:
        return LogNorm(np.clip(low, high / 10**DECADES, high / 3), high), matplotlib.colormaps["plasma"]
    reach = max(-low, high) or 1.0
    if min(-low, high) > reach / 3 or high - low <= 1e-9 * reach:
        return Normalize(-reach, reach), matplotlib.colormaps["coolwarm"]
    return Normalize(low, high), _RISING


def _colour_bar(axes: Axes, colours: ScalarMappable, label: str) -> None:
    left, bottom, width, height = axes.get_position(original=True).bounds
    axes.set_position((left, bottom, (1 - BAR) * width, height))
    bar = axes.figure.colorbar(colours, cax=axes.inset_axes((1.03, 0, 0.04, 1)), label=label)
    if isinstance(colours.norm, LogNorm):
        label_decades(bar.ax.yaxis)


def _level_lines(axes: Axes, scene: Scene, values: Floats) -> None:
    """Inside and outside apart, or a jump across the surface would gather lines there."""
    low, high = np.nanpercentile(values, [CLIPPED, 100 - CLIPPED])
    if high - low <= 1e-9 * max(-low, high):
        return
    levels = low + (high - low) * (np.arange(LEVEL_LINES) + 0.5) / LEVEL_LINES
    inside = paint(cut_cells(scene.mesh, scene.plane), scene.window) >= 0
    style: dict[str, Any] = {"colors": INK, "linewidths": 0.5, "alpha": 0.6, "linestyles": "solid"}
    for part in (inside, ~inside):
        if part.any() and ((values[part].min() < levels) & (levels < values[part].max())).any():
            axes.contour(*scene.window.centres(), np.ma.array(values, mask=~part), levels, **style)


def _field_lines(axes: Axes, window: Window, vectors: Floats) -> None:
    """The lines show only the direction, so the vectors are made as long as a pixel."""
    lengths = np.hypot(*vectors)
    u, v = np.divide(window.pixel * vectors, lengths, out=np.zeros_like(vectors), where=lengths > 0)
    if lengths.any():
        x, y = window.centres()
        axes.streamplot(x, y, u, v, density=1.1, color="white", linewidth=0.6, arrowsize=0.7)


def _label(axes: Axes, scene: Scene, window: Window, title: str) -> None:
    across, up = (_with_unit("xyz"[axis], scene) for axis in scene.plane.axes)
    title += f", at {scene.plane} {scene.drawing.length_unit}".rstrip() if scene.mesh.dimension == 3 else ""
    axes.set(xlabel=across, ylabel=up, title=title, xlim=window.extent[:2], ylim=window.extent[2:], aspect=1)
    axes.locator_params(nbins=6)


def _with_unit(name: str, scene: Scene) -> str:
    return f"{name} ({scene.drawing.length_unit})" if scene.drawing.length_unit else name
