"""Outputs in SI units."""

from typing import ClassVar, TypeVar

from ...coupled.outputs import Output
from ..base import Physical

Physics = TypeVar("Physics", bound=Physical)


class PhysicalOutput(Output[Physics]):
    """An output with the unit `si_unit`. In a plane, one that is `per_depth` counts per metre along z."""

    si_unit: ClassVar[str] = ""
    per_depth: ClassVar[bool] = False

    @classmethod
    def unit_in(cls, problem: Physics) -> str:
        is_per_metre = cls.per_depth and problem.mesh.is_planar
        return f"{cls.si_unit}/m" if is_per_metre else cls.si_unit
