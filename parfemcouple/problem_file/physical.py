"""The keys that the physics in SI units have in common."""

from typing import Annotated

from msgspec import Meta

from ..base.units import METRES, length_unit
from .schema import Formula, MeshTable, Settings
from .validation import quoted

Tensor = Annotated[
    float | str | list[Formula | list[Formula]],
    Meta(description="a number, an expression, a diagonal [a, b] or rows [[a, b], [c, d]]"),
]


class MeasuredMesh(MeshTable, frozen=True, kw_only=True):
    unit: Annotated[str, Meta(description='the unit of length of the mesh, such as unit = "mm"')]

    def __post_init__(self) -> None:
        super().__post_init__()
        if length_unit(self.unit) is None:
            raise ValueError(f"unit must be one of {', '.join(METRES)}, not {quoted(self.unit)}")


class PhysicalSettings(Settings, frozen=True, kw_only=True):
    mesh: MeasuredMesh

    @property
    def length_unit(self) -> str:
        return self.mesh.unit
