"""Data that move with their bodies.

A moved body's data are given as for the body before it moved: formulas take a point's old position,
and vectors and tensors turn with the body.
"""

from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np

from ..base.arrays import Floats
from ..mesh.frames import Frame, Frames
from .fields import Field, Sample
from .functions import Function
from .materials import Isotropic, Law, Linear

Value = TypeVar("Value")


class CarriedField(Field):
    def __init__(self, field: Field, frame: Frame) -> None:
        super().__init__(field.name, field, field.shape)
        self.pure = field.pure
        self._frame = frame

    def _evaluate(self, sample: Sample) -> Floats:
        origins = self._frame.origins(sample.x)
        before = self._value(sample._replace(x=origins))
        return self._frame.turned(before)


class CarriedLaw(Law):
    def __init__(self, law: Law, frame: Frame) -> None:
        self.linear = law.linear
        self.isotropic = law.isotropic
        self.varies = law.varies
        self.pure = law.pure
        self._law = law
        self._frame = frame

    def flux(self, x: Floats, p: Floats) -> Floats:
        return self._carried(self._law.flux, x, p)

    def tangent(self, x: Floats, p: Floats) -> Floats:
        return self._carried(self._law.tangent, x, p)

    def _carried(self, method: Function, x: Floats, p: Floats) -> Floats:
        frame = self._frame
        origins = frame.origins(x)
        turned_back = p @ frame.rotation
        before = method(origins, turned_back)
        return frame.turned(before)


def carried_fields(fields: Sequence[Field | None], frames: Frames) -> list[Field | None]:
    """The fields of all labels, after the motions."""
    return _carried(fields, frames, _carried_field)


def carried_laws(laws: Sequence[Law | None], frames: Frames) -> list[Law | None]:
    """The materials of all labels, after the motions."""
    return _carried(laws, frames, _carried_law)


def _carried(
    values: Sequence[Value | None], frames: Frames, carry: Callable[[Value, Frame], Value]
) -> list[Value | None]:
    """Labels that shared a value and have moved alike still share one."""
    carried = list(values)
    known = {}
    for label, frame in frames.items():
        value = values[label]
        if value is None:
            continue
        key = (id(value), frame)
        if key not in known:
            known[key] = carry(value, frame)
        carried[label] = known[key]
    return carried


def _carried_field(field: Field, frame: Frame) -> Field:
    if field.constant is None:
        return CarriedField(field, frame)
    if not field.shape:
        return field
    (turned,) = frame.turned(field.constant[None])
    return Field(field.name, turned, field.shape)


def _carried_law(law: Law, frame: Frame) -> Law:
    if law.varies:
        return CarriedLaw(law, frame)
    if isinstance(law, Isotropic):
        return law
    if not isinstance(law, Linear):
        return CarriedLaw(law, frame)
    dimension = len(frame.offset)
    nowhere = np.zeros((1, dimension))
    tensors = law.tangent(nowhere, nowhere)
    (tensor,) = tensors
    scalar = tensor[0, 0] * np.eye(dimension)
    if np.array_equal(tensor, scalar):
        return law
    (turned,) = frame.turned(tensors)
    return Linear(turned)
