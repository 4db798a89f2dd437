"""Surfaces across which a potential jumps, so that its gradient can circulate around a ring.

The unknown U stays continuous. A cell that a cut passes through adds offsets to its nodal values:
at each vertex the jumps on the way from its first vertex, and in between their linear interpolant.
The offsets' gradient has no curl, and it differs from the gradient of a function in the space only
by its circulation. So the solution does not depend on where the cuts lie, and nothing cancels.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats, Ints
from ..elements.lagrange import Lagrange
from ..elements.quadrature import Rule
from .frames import Frame
from .mirrors import Mirrors
from .piece import Piece


class Cut(NamedTuple):
    """A surface whose rim meets no cell."""

    crossings: Callable[[Floats, Floats], Ints]  # how often segments, from starts to ends, pass through
    circulation: float  # of the gradient, along a closed path that passes once


def _crossings_of_image(cut: Cut, frame: Frame, starts: Floats, ends: Floats) -> Ints:
    starts = frame.origins(starts)
    ends = frame.origins(ends)
    return cut.crossings(starts, ends)


class Cuts:
    """They depend on positions alone, so they serve every mesh, order and rank."""

    def __init__(self, cuts: Sequence[Cut]) -> None:
        self._cuts = cuts

    def symmetrised(self, mirrors: Mirrors) -> "Cuts":
        """The mean of their signed images. It has the same circulations if those fit the planes."""
        if not mirrors:
            return self
        shares = mirrors.signs / len(mirrors.copies)
        images = []
        for frame, share in zip(mirrors.frames(3), shares):
            for cut in self._cuts:
                crossings = partial(_crossings_of_image, cut, frame)
                images.append(Cut(crossings, share * cut.circulation))
        return Cuts(images)

    def along(self, starts: Floats, ends: Floats) -> Floats:
        """The jumps (k,) that segments collect."""
        jumps = np.zeros(len(starts))
        for crossings, circulation in self._cuts:
            jumps += circulation * crossings(starts, ends)
        return jumps

    def at_vertices(self, corners: Floats) -> Floats:
        """The offsets (k, vertices) of cells or facets (k, vertices, d)."""
        offsets = np.zeros(corners.shape[:2])
        origins = corners[:, 0]
        for vertex in range(1, corners.shape[1]):
            offsets[:, vertex] = self.along(origins, corners[:, vertex])
        return offsets

    def at_nodes(self, element: Lagrange, nodes: Floats) -> Floats:
        """The offsets (k, nodes) of cells or facets, from their nodes (k, nodes, d)."""
        corners = nodes[:, : element.dimension + 1]
        return self.at_vertices(corners) @ element.barycentric.T

    def gradients(self, piece: Piece, rule: Rule) -> Floats:
        """The offsets' gradient (m, q or 1, d) at a rule's points in the owned and ghost cells."""
        corners = piece.corners(slice(None))
        offsets = self.at_vertices(corners)
        crossed = np.flatnonzero(offsets.any(axis=1))
        at_nodes = offsets[crossed] @ piece.element.barycentric.T
        measure = piece.measure(crossed, rule)
        in_crossed = measure.gradient(at_nodes)
        _, *shape = in_crossed.shape
        gradients = np.zeros((len(offsets), *shape))
        gradients[crossed] = in_crossed
        return gradients
