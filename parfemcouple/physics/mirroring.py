"""The outside sources of a problem with planes."""

import numpy as np

from ..base.errors import InputError
from ..coupled.images import SAMPLES, broken_symmetry, differ
from ..mesh.mirrors import Mirror
from ..parallel.mesh import Mesh
from .background import Background
from .coils import Coil
from .placement import title_of

OF_COILS = 1e-5  # coils whose field differs from its image by less than this share are symmetric
BESIDE = 0.1  # of a facet's size: how far from the surface their field is compared


def with_image_coils(mesh: Mesh, coils: list[Coil]) -> list[Coil]:
    """The coils, followed by their images in the plane of a half-space if there is one."""
    mirrors = mesh.part.mirrors
    floor = mirrors.half_space
    if not (floor and coils):
        return coils
    side = floor.side_of(mesh.part.boundary.points)
    for number, coil in enumerate(coils, 1):
        heights = side * floor.heights(coil.samples())
        if heights.min() < -OF_COILS * heights.max() or heights.max() <= 0:
            raise InputError(
                f"{title_of(coil, number)} does not lie in the half-space, which is the mesh's side of "
                f"{floor.name}. Move it there."
            )
    frame = mirrors.frames(3)[mirrors.device_copies]
    images = [coil.reflected(frame, -floor.sign * coil.ampere_turns) for coil in coils]
    return coils + images


def require_fitting_background(mesh: Mesh, background: Background) -> None:
    """The applied field and the coils' field must be their own images."""
    mirrors = mesh.part.mirrors
    for bit, mirror in enumerate(mirrors):
        flips = mirrors.flips(mesh.dimension)
        flip = mirror.sign * flips[1 << bit]
        slope = background.slope
        if differ(slope, flip * slope):
            raise broken_symmetry("the applied field", mirror)
        if mirror.sign < 0 and slope.any() and mirror.heights(background.origin):
            raise broken_symmetry("the origin of the applied field", mirror)
    if mirror_of_coils := broken_by_coils(mesh, background):
        raise broken_symmetry(
            "the field of the coils, which are listed for the whole device,", mirror_of_coils
        )


def broken_by_coils(mesh: Mesh, background: Background) -> Mirror | None:
    """A plane in which the coils' field beside the bodies is not its own image, if there is one."""
    mirrors = mesh.part.mirrors
    if not (mirrors and background.coils):
        return None
    boundary = mesh.part.boundary
    count = len(boundary.facets)
    facets = np.arange(0, count, 1 + count // SAMPLES)
    steps = BESIDE * boundary.sizes[facets, None] * boundary.normals[facets]
    beside = boundary.centroids[facets] + steps
    x = mirrors.images(beside)
    domains = mesh.boundary.domains.reshape(len(x), -1)[:, facets]
    here = background.gradient(x[0], domains[0])
    for bit, mirror in enumerate(mirrors):
        copy = 1 << bit
        there = background.gradient(x[copy], domains[copy])
        flip = mirror.sign * mirrors.flips(3)[copy]
        if differ(here, flip * there, OF_COILS):
            return mirror
    return None
