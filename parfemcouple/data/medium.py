"""Data relative to the surrounding medium, whose own coefficient is then one."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np

from ..base.arrays import Floats
from ..base.checks import positive
from ..base.errors import InputError
from .fields import Field, Sample
from .materials import Law, Linear


def coefficient_of(exterior: Any, name: str) -> float:
    """A user's `exterior`, which is a number or a mapping with one under this name. By default it is 1."""
    if isinstance(exterior, Mapping):
        if exterior.keys() - {name}:
            raise InputError(f'exterior takes "{name}" and nothing else.')
        exterior = exterior.get(name)
    if exterior is None:
        return 1.0
    return positive(f"the exterior's {name}", exterior)


class RescaledLaw(Law):
    """outer A(inner p)"""

    def __init__(self, law: Law, inner: float, outer: float) -> None:
        self.linear = law.linear
        self.isotropic = law.isotropic
        self.varies = law.varies
        self.pure = law.pure
        self._law = law
        self._inner = inner
        self._outer = outer

    def key(self) -> Hashable:
        return self._law.key(), self._inner, self._outer

    def flux(self, x: Floats, p: Floats) -> Floats:
        flux = self._law.flux(x, self._inner * p)
        return self._outer * flux

    def tangent(self, x: Floats, p: Floats) -> Floats:
        tangent = self._law.tangent(x, self._inner * p)
        return self._outer * self._inner * tangent


class RescaledField(Field):
    def __init__(self, field: Field, factor: float) -> None:
        super().__init__(field.name, field, field.shape)
        self.pure = field.pure
        self._factor = factor

    def _evaluate(self, sample: Sample) -> Floats:
        return self._factor * self._value(sample)


def rescaled_law(law: Law, dimension: int, inner: float = 1.0, outer: float = 1.0) -> Law:
    """The law outer A(inner p)."""
    if inner == outer == 1:
        return law
    if law.varies or not isinstance(law, Linear):
        return RescaledLaw(law, inner, outer)
    nowhere = np.zeros((1, dimension))
    (tensor,) = law.tangent(nowhere, nowhere)
    return Linear(inner * outer * tensor)


def rescaled_field(field: Field, factor: float) -> Field:
    if factor == 1:
        return field
    if field.constant is None:
        return RescaledField(field, factor)
    return Field(field.name, factor * field.constant, field.shape)
