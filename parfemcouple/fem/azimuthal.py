"""The interior terms of a vector potential that circles the axis."""

import numpy as np

from ..base.arrays import Floats
from ..data.materials import Law
from ..data.regions import ByRegion
from ..mesh.piece import Piece
from .mapped import MappedInterior


class AzimuthalInterior(MappedInterior):
    """The gradient grad (r A) / r also depends on the value of u, which counts as one more slope.

    The strong form has the plane divergence of the flux, so the residuals are those of any section.
    """

    _BY_CELL = (*MappedInterior._BY_CELL, "_envelopes")

    def __init__(self, piece: Piece, laws: ByRegion[Law]) -> None:
        super().__init__(piece, laws)
        self._slopes = np.concatenate([self._slopes, self._basis[..., None]], axis=2)
        self._slope_table = self._slopes.transpose(1, 0, 2).reshape(self.element.size, -1)
        self._envelopes = np.empty_like(self._weights)
        self._chains = np.empty((*self._weights.shape, 3, 2))
        for cells in self._chunks():
            measure = piece.measure(cells, self.rule)
            self._envelopes[cells] = measure.envelope
            self._chains[cells, :, :2] = measure.envelope[..., None, None] * self._inverses[cells]
            self._chains[cells, :, 2] = measure.envelope_gradient

    def gradients(self, values: Floats) -> Floats:
        levels = values[self.piece.cells[:, 0], None, None]
        return super().gradients(values) + levels * self._chains[:, :, 2]

    def weak_source(self, samples: Floats) -> Floats:
        return super().weak_source(self._envelopes * samples)
