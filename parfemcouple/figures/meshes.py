"""The panels that show a mesh, with each cell in the colour of its size."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LinearSegmentedColormap, LogNorm

from ..base.arrays import Floats, Ints
from ..io.records import with_unit
from .frames import colour_bar, draw_outlines, label_axes
from .raster import Window, borders, paint
from .scene import Scene, outline_of
from .section import Patches, cut_cells

PIXELS = 1100  # along a mesh: twice what the file shows, which smooths the edges
MARGIN = 0.04  # around the mesh, relative to its extent
CROWDED = 14  # pixels; the edges of smaller cells fade, or they would hide the colour
EDGE_DARKENING = 0.75
LEAST_RANGE = 4  # the colours span at least this ratio of sizes
AMBIENT = 0.62  # the brightness of a facet that is turned away from the light
TICK_ROOM = 0.18  # of a panel's width; a surface has no ticks, and takes their room

_WHITE = 255
_DARK_GREY = 60
_WITHIN = 0  # the two colours of an owner
_ON_EDGE = 1
_SIZE_COLOURS = LinearSegmentedColormap.from_list("size", ["#b5179e", "#f3722c", "#fdd870", "#eef5fa"])
_COMPASS_ORIGIN = np.array([0.02, 0.02])  # of the axes' arrows, relative to the panel
_COMPASS_LENGTH = 0.128
_ARROW = {"arrowstyle": "<-", "shrinkA": 0, "shrinkB": 0, "linewidth": 0.8}


def _view(turn: float, tilt: float) -> Floats:
    """Rows: to the right, upwards and towards the eye, for a camera at these angles in radians."""
    right = np.array([np.cos(turn), np.sin(turn), 0])
    vertical = np.array([0, 0, 1])
    ahead = np.cross(vertical, right)
    up = np.sin(tilt) * ahead + np.cos(tilt) * vertical
    to_eye = np.cross(right, up)
    return np.array([right, up, to_eye])


_VIEW = _view(np.radians(28), np.radians(38))  # from above, front right
_TO_EYE = _VIEW[2]
_LIGHT = np.array([-0.36, 0.48, 0.8]) @ _VIEW


def draw_cells(axes: Axes, scene: Scene) -> None:
    """The mesh, or in 3D its cut with the plane."""
    mesh = scene.mesh
    plane = scene.plane
    count = len(mesh.cells)
    window = Window.around(outline_of(scene.boundary, plane), MARGIN, PIXELS)
    patches = cut_cells(mesh, plane)
    image = paint(patches, window)
    painted = image[image >= 0]
    is_shown = np.zeros(count, bool)
    is_shown[painted] = True
    vertices = mesh.cells[is_shown]
    corners = mesh.points[vertices]
    sizes = np.full(count, np.nan)
    sizes[is_shown] = _longest_edges(corners)
    _show_sizes(axes, scene, window, image, sizes, light=1.0)
    draw_outlines(axes, mesh, plane)
    noun = "triangles" if mesh.dimension == 2 else "tetrahedra"
    title = f"{count // 2:,} {noun} in each half" if mesh.revolution else f"{count:,} {noun}"
    label_axes(axes, scene, window, title)


def draw_surface(axes: Axes, scene: Scene) -> None:
    """The boundary of a 3D mesh. A curved facet is painted as the flat triangles between its nodes."""
    boundary = scene.boundary
    pieces = boundary.subdivided
    pieces_of_facet = len(pieces.facets) // len(boundary.facets)
    points = pieces.points @ _VIEW.T
    faces_eye = pieces.normals @ _TO_EYE > 0
    front = np.flatnonzero(faces_eye)
    owners = front // pieces_of_facet
    patches = Patches(points, pieces.facets[front], owners)
    projected = points[:, :2]
    window = Window.around(projected, MARGIN, PIXELS)
    image = paint(patches, window)
    lit = np.maximum(boundary.normals @ _LIGHT, 0)
    light = AMBIENT + (1 - AMBIENT) * lit
    sizes = _longest_edges(boundary.corners)
    _show_sizes(axes, scene, window, image, sizes, light[:, None])
    _draw_compass(axes)
    count = len(scene.mesh.cells)
    axes.set_title(f"The surface of {count:,} tetrahedra")
    axes.set_axis_off()
    position = axes.get_position(original=True)
    left, bottom, width, height = position.bounds
    room = TICK_ROOM * width
    axes.set_position((left - room, bottom, width + room, height))


def _draw_compass(axes: Axes) -> None:
    tips = _COMPASS_ORIGIN + _COMPASS_LENGTH * _VIEW[:2].T
    for name, tip in zip("xyz", tips):
        axes.annotate(
            name,
            xy=tuple(_COMPASS_ORIGIN),
            xytext=tuple(tip),
            xycoords="axes fraction",
            arrowprops=_ARROW,
            ha="center",
            va="center",
            fontsize=9,
        )


def _longest_edges(corners: Floats) -> Floats:
    corner_count = corners.shape[1]
    starts, ends = np.triu_indices(corner_count, 1)
    edges = corners[:, ends] - corners[:, starts]
    lengths = np.linalg.norm(edges, axis=2)
    return lengths.max(axis=1)


def _show_sizes(
    axes: Axes, scene: Scene, window: Window, image: Ints, sizes: Floats, light: Floats | float
) -> None:
    """An image of owners, each in the colour of its size, with dark edges. Unseen ones may have NaN."""
    seen = np.flatnonzero(np.isfinite(sizes))
    if not len(seen):
        return
    seen_sizes = sizes[seen]
    largest = seen_sizes.max()
    small = np.percentile(seen_sizes, 1)
    smallest = min(small, largest / LEAST_RANGE)
    scale = LogNorm(smallest, largest)
    mappable = ScalarMappable(scale, _SIZE_COLOURS)
    rgb = mappable.to_rgba(seen_sizes)[:, :3]
    within = _WHITE * light * rgb
    roominess = seen_sizes / (CROWDED * window.pixel)
    darkening = EDGE_DARKENING * np.minimum(roominess, 1)

    owners = len(sizes) + 1  # the last is the outside
    colours = np.full((owners, 2, 3), _WHITE, np.uint8)
    colours[seen, _WITHIN] = within
    colours[seen, _ON_EDGE] = within * (1 - darkening[:, None])
    colours[-1, _ON_EDGE] = _DARK_GREY
    is_edge = borders(image).view(np.uint8)
    pixels = _halved(colours[image, is_edge])
    axes.imshow(pixels, origin="lower", extent=window.extent, interpolation="hanning")
    label = with_unit("longest edge", scene.drawing.length_unit)
    colour_bar(axes, mappable, label)


def _halved(pixels: Ints) -> Ints:
    """The mean of each square of four."""
    wide = pixels.astype(np.uint16)
    rows = wide[::2] + wide[1::2]
    squares = rows[:, ::2] + rows[:, 1::2]
    return (squares // 4).astype(np.uint8)
