"""Planes in which a mesh and its field are reflected.

With k mirrors there are 2^k *copies* of the mesh. Bit i of a copy's number says that it is reflected
in mirror i, so copy 0 is the mesh itself. A *cut* is a set of mirrors, written as such bits too.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats, Ints, Mask
from .frames import Frame

AXES = "xyz"
_MIRRORED = ", mirrored in "
IN_PLANE = 1e-7  # of a cell's width: a node that is this near a plane lies in it
ROUNDING = 1e-15  # of the plane's position


def image_name(name: str, axes: Sequence[int]) -> str:
    """The name of the group whose image along these axes belongs to the group `name`."""
    return name + _MIRRORED + "".join(AXES[axis] for axis in axes)


def split_name(name: str) -> tuple[str, list[int]]:
    """The arguments of `image_name`. Any other name has no axes."""
    base, found, letters = name.rpartition(_MIRRORED)
    if not (found and letters and set(letters) <= set(AXES)):
        return name, []
    return base, [AXES.index(letter) for letter in letters]


class Mirror(NamedTuple):
    """The plane on which one coordinate equals `position`."""

    axis: int
    position: float
    sign: int  # u at a point's image, over u at the point
    is_symmetry: bool  # whether the images belong to the device, unlike those below a ground plane

    @property
    def name(self) -> str:
        return f"the plane {AXES[self.axis]} = {self.position:g}"

    def heights(self, points: Floats) -> Floats:
        """The signed distances of points (..., d)."""
        return points[..., self.axis] - self.position

    def side_of(self, points: Floats) -> float:
        """The sign of the heights of a mesh's points."""
        return float(np.sign(self.heights(points).sum()))

    def holds(self, points: Floats, simplices: Ints) -> Mask:
        """Which nodes (n,) of some cells or facets lie in the plane."""
        dimension = points.shape[1]
        distances = abs(self.heights(points))
        slack = ROUNDING * abs(self.position)
        extent = 0.0
        if len(points):
            extent = np.ptp(points, axis=0).max()
        is_near = distances <= IN_PLANE * extent + slack
        has_near_node = is_near[simplices].any(axis=1)
        near = simplices[has_near_node]
        corners = points[near[:, : dimension + 1]]
        extents = np.ptp(corners, axis=1)
        widths = extents.max(axis=1, keepdims=True)
        in_plane = distances[near] <= IN_PLANE * widths + slack
        held = np.zeros(len(points), bool)
        held[near[in_plane]] = True
        return held


class Mirrors(tuple[Mirror, ...]):
    """All planes of a problem. That of a half-space comes last, so the device's copies come first."""

    @property
    def copies(self) -> Ints:
        """The numbers of all copies."""
        return np.arange(2 ** len(self))

    @property
    def device_copies(self) -> int:
        """How many of them make up the device."""
        return 2 ** sum(mirror.is_symmetry for mirror in self)

    @property
    def half_space(self) -> Mirror | None:
        if not self or self[-1].is_symmetry:
            return None
        return self[-1]

    @property
    def odd(self) -> tuple[Mirror, ...]:
        """Those on which u vanishes."""
        return tuple(mirror for mirror in self if mirror.sign < 0)

    @property
    def signs(self) -> Floats:
        """u in each copy, over u in the first."""
        factors = [mirror.sign for mirror in self]
        by_mirror = np.where(self._bits, factors, 1.0)
        return by_mirror.prod(axis=1)

    @property
    def turned(self) -> Mask:
        """The copies whose orientation is reversed."""
        reflections = self._bits.sum(axis=1)
        return reflections % 2 == 1

    @property
    def _bits(self) -> Mask:
        """Whether each copy is reflected in each mirror: (copies, mirrors)."""
        places = np.arange(len(self))
        shifted = self.copies[:, None] >> places
        return shifted % 2 == 1

    def flips(self, dimension: int) -> Floats:
        """The factors (copies, d) of a vector's components."""
        flips = np.ones((len(self.copies), dimension))
        for mirror, reflected in zip(self, self._bits.T):
            flips[reflected, mirror.axis] = -1
        return flips

    def corner(self, dimension: int) -> Floats:
        """The point of all planes that is nearest to the origin."""
        corner = np.zeros(dimension)
        for mirror in self:
            corner[mirror.axis] = mirror.position
        return corner

    def frames(self, dimension: int) -> list[Frame]:
        """The motion that leads to each copy."""
        corner = self.corner(dimension)
        frames = []
        for flip in self.flips(dimension):
            shift = corner - flip * corner
            frames.append(Frame.of(np.diag(flip), shift))
        return frames

    def images(self, points: Floats) -> Floats:
        """Points (..., d) in each copy: (copies, ..., d)."""
        dimension = points.shape[-1]
        corner = self.corner(dimension)
        images = []
        for flip in self.flips(dimension):
            shift = (1 - flip) * corner
            images.append(flip * points + shift)
        return np.array(images)

    def node_cuts(self, points: Floats, simplices: Ints) -> Ints:
        """For each node (n,) of some cells or facets, the planes that it lies in."""
        cuts = np.zeros(len(points), int)
        for bit, mirror in enumerate(self):
            in_plane = mirror.holds(points, simplices)
            cuts[in_plane] += 1 << bit
        return cuts

    def glued(self, cuts: Ints) -> Ints:
        """Numbers (copies, n) for n things in all copies, where each is its own image in its cut.

        The first copy keeps its numbers, and the others follow in order.
        """
        copies = self.copies[:, None]
        earliest: Ints = copies & ~cuts
        is_new = earliest == copies
        numbers = np.cumsum(is_new).reshape(is_new.shape) - 1
        return np.take_along_axis(numbers, earliest, axis=0)

    def copy_along(self, axes: Sequence[int]) -> int:
        """The copy that is reflected along these axes."""
        return sum(1 << bit for bit, mirror in enumerate(self) if mirror.axis in axes)

    def joined(self, cut: int) -> Ints:
        """The copies that form one part of the device with the first, for a part with this cut."""
        copies = self.copies[: self.device_copies]
        return copies[copies & ~cut == 0]


NO_MIRRORS = Mirrors()
