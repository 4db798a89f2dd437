"""The multipole method on a surface with mirror images.

Only the real facets have a tree and moments. An image's boxes are the real ones reflected, and each
of their moments is the real one with a sign.
"""

import numpy as np

from ...base.arrays import Floats
from ...mesh.mirrors import Mirrors
from ...mesh.surface import Surface
from ..images import Images
from ..pair_store import PairStore
from ..sharing import Team
from .far import FarField
from .harmonics import Basis
from .layout import Layout, layout_of
from .operators import MultipoleOperators
from .parameters import Parameters, parameters_for


class MirroredMultipoles(MultipoleOperators):
    """The real facets' rows of the operators of all copies.

    Densities are given on the `images` of the share's surface, with the signs of the mirrors.
    """

    def __init__(
        self, surface: Surface, mirrors: Mirrors, length: float, accuracy: str, team: Team, store: PairStore
    ) -> None:
        dimension = surface.dimension
        shifted = surface.points - mirrors.corner(dimension)
        box = np.array([shifted.min(axis=0), shifted.max(axis=0)])
        outermost = np.concatenate(mirrors.flips(dimension)[:, None] * box)
        as_wide_as_all = Surface(np.concatenate([shifted, outermost]), surface.facets)
        parameters = parameters_for(as_wide_as_all, accuracy)
        layout = layout_of(Surface(shifted, surface.facets), parameters, team, mirrors.flips(3))
        part = Surface(surface.points[layout.share.nodes], layout.share.surface.facets)
        layout = layout._replace(share=layout.share._replace(surface=part))
        self.images = Images(part, mirrors)
        closed = self.images.surface
        self.far = MirroredFarField(closed, length, layout, parameters, mirrors)
        self._take_near_field(closed, length, accuracy, layout, parameters, team, store)


class MirroredFarField(FarField):
    def __init__(
        self, surface: Surface, length: float, layout: Layout, parameters: Parameters, mirrors: Mirrors
    ) -> None:
        super().__init__(surface, length, layout, parameters)
        self._mirrors = mirrors

    def _with_images(self, moments: Floats, curls: int, even: bool) -> Floats:
        """The moments of all copies, from those of the real boxes.

        A curl is an axial vector: a reflection turns its components within the plane. In 2D it has
        only that along z.
        """
        channels = moments.shape[1]
        curl_axes = np.arange(3 - curls, 3)
        for mirror in self._mirrors:
            of_channels = np.full(channels, 1.0 if even else mirror.sign)
            of_channels[channels - curls :] *= np.where(curl_axes == mirror.axis, 1, -1)
            of_harmonics = harmonic_parities(self._basis, mirror.axis)
            reflected = moments * np.outer(of_channels, of_harmonics)
            moments = np.concatenate([moments, reflected])
        return moments


def harmonic_parities(basis: Basis, axis: int) -> Floats:
    """The factor by which each harmonic changes when one coordinate changes its sign."""
    same_degree = np.diff(basis.degrees) == 0
    same_wave = np.diff(basis.waves) == 0
    follows_cosine = same_degree & same_wave
    sines = np.append(0, follows_cosine)
    exponents = [basis.waves + sines, sines, basis.degrees - basis.waves]
    return (-1.0) ** exponents[axis]
