"""The materials and sources of a mesh's mirror images, which follow from those of the mesh."""

from collections.abc import Sequence

import numpy as np

from ..base.arrays import Floats
from ..mesh.frames import Frame
from ..mesh.mirrors import Mirrors
from .carrying import CarriedField, carried_laws
from .fields import Field, Sample, Spread
from .materials import Law


class MirroredField(CarriedField):
    def __init__(self, field: Field, frame: Frame, sign: float) -> None:
        super().__init__(field, frame)
        self._sign = sign

    def _evaluate(self, sample: Sample) -> Floats:
        return self._sign * super()._evaluate(sample)


def mirrored_laws(laws: Sequence[Law], mirrors: Mirrors, dimension: int) -> list[Law]:
    """The laws of the labels of all copies, from those of the first."""
    extended = list(laws)
    for frame in mirrors.frames(dimension)[1:]:
        frames = dict.fromkeys(range(len(laws)), frame)
        images = carried_laws(laws, frames)
        extended += [law for law in images if law is not None]
    return extended


def mirrored_fields(fields: Sequence[Field], mirrors: Mirrors, dimension: int) -> list[Field]:
    """The same for sources, with the copies' signs. Labels that shared one share its image."""
    extended = list(fields)
    frames = mirrors.frames(dimension)
    for frame, sign in zip(frames[1:], mirrors.signs[1:]):
        images = {}
        for field in set(fields):
            images[field] = mirrored_field(field, frame, sign)
        extended += [images[field] for field in fields]
    return extended


def mirrored_field(field: Field, frame: Frame, sign: float) -> Field:
    if field.constant is None:
        return MirroredField(field, frame, sign)
    (turned,) = sign * frame.turned(field.constant[None])
    if isinstance(field, Spread):
        return Spread(field.name, turned)
    if np.array_equal(turned, field.constant):
        return field
    return Field(field.name, turned, field.shape)
