"""What the panels of a mesh and of a solution share: outlines, colour bars and labels."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm

from ..io.records import with_unit
from ..mesh.triangulation import Triangulation
from .raster import Window
from .scene import Scene
from .section import Plane, outlines
from .style import label_decades

BAR = 0.18  # the share of a panel that its colour bar takes
INK = "#1a1a1a"
_BAR_PLACE = (1.03, 0, 0.04, 1)  # left, bottom, width and height, relative to the panel


def draw_outlines(axes: Axes, mesh: Triangulation, plane: Plane) -> None:
    """The surface and the borders between regions, as one line that NaNs break up."""
    segments = outlines(mesh, plane)
    broken = np.insert(segments, 2, np.nan, axis=1)
    x, y = broken.reshape(-1, 2).T
    axes.plot(x, y, color=INK, linewidth=1, solid_capstyle="round", snap=False, zorder=3)
    if mesh.revolution:
        axes.axvline(0, color=INK, linewidth=0.6, linestyle="dashdot", zorder=3)


def colour_bar(axes: Axes, colours: ScalarMappable, label: str) -> None:
    """To the right of a panel, which makes room for it."""
    position = axes.get_position(original=True)
    narrower = position.shrunk(1 - BAR, 1)
    axes.set_position(narrower)
    inset = axes.inset_axes(_BAR_PLACE)
    axes.figure.colorbar(colours, cax=inset, label=label)
    if isinstance(colours.norm, LogNorm):
        label_decades(inset.yaxis)


def label_axes(axes: Axes, scene: Scene, window: Window, title: str) -> None:
    """Show the window to scale, with its coordinates' names and, in 3D, the plane in the title."""
    unit = scene.drawing.length_unit
    across, up = scene.plane.axes
    left, right, bottom, top = window.extent
    if scene.mesh.dimension == 3:
        title += f", at {scene.plane} {unit}"
    axes.set_title(title.rstrip())
    axes.set_xlabel(with_unit("xyz"[across], unit))
    axes.set_ylabel(with_unit("xyz"[up], unit))
    axes.set_xlim(left, right)
    axes.set_ylim(bottom, top)
    axes.set_aspect(1)
    axes.locator_params(nbins=6)
