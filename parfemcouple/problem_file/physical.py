"""The keys that the physics in SI units have in common."""

from typing import Annotated, Any

from msgspec import Meta, field

from ..base.units import METRES, length_unit
from .formulas import Formulas
from .schema import Formula, MeshTable, Settings, Table, Vector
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


class ForceTable(Table, frozen=True, kw_only=True):
    regions: Annotated[
        list[str | int], Meta(min_length=1, description='a list of regions, such as ["cup", "magnet"]')
    ]
    about: Vector | None = None


class PhysicalSettings(Settings, frozen=True, kw_only=True):
    mesh: MeasuredMesh
    forces: dict[str, ForceTable] = field(default_factory=dict)

    @property
    def length_unit(self) -> str:
        return self.mesh.unit

    def force_groups(self, formulas: Formulas) -> dict[str, Any]:
        """The physics' argument `forces`."""
        groups = {}
        for name, table in self.forces.items():
            about = formulas.constant(table.about, ("forces", name, "about"))
            groups[name] = {"regions": table.regions, "about": about}
        return groups
