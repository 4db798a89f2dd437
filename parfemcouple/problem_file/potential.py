"""The keys of `physics = "potential"`, and the Problem that they describe."""

from collections.abc import Sequence
from typing import Annotated, Any

from msgspec import Meta, field

from ..base.errors import InputError
from ..coupled.reporting import Problem
from ..data.exact import Exact
from ..data.expressions import Expression, define
from ..data.materials import Isotropic
from ..io.text import naming
from ..parallel.mesh import Mesh
from .schema import Formula, Settings, Table
from .validation import Key, dotted


class Law(Table, frozen=True, kw_only=True):
    g: Formula


Vector = Annotated[list[Formula], Meta(description="a list with a number or an expression for each axis")]
Coefficient = Annotated[
    float | str | list[Formula | list[Formula]] | Law,
    Meta(description='a number, an expression, a diagonal [a, b], rows [[a, b], [c, d]] or { g = "..." }'),
]


class Material(Table, frozen=True, kw_only=True):
    A: Coefficient | None = None
    f: Formula | None = None
    P: Vector | None = None


class Jumps(Table, frozen=True, kw_only=True):
    u0: Formula | None = None
    phi0: Formula | None = None


class Known(Table, frozen=True, kw_only=True):
    u: Formula
    u_ext: Formula = 0.0


class Fixed(Table, frozen=True, kw_only=True):
    value: Formula


class PotentialSettings(Settings, frozen=True, kw_only=True):
    interior: Material = Material()
    regions: dict[str, Material] = field(default_factory=dict)
    interface: Jumps = Jumps()
    fixed: dict[str, Fixed] = field(default_factory=dict)
    exact: Known | None = None


class Formulas:
    """Parses the formulas of one problem file, each with the variables that its key may use."""

    def __init__(self, settings: Settings, dimension: int) -> None:
        self.definitions = define(settings.definitions)
        self.axes = list("xyz"[:dimension])

    def scalar(self, text: float | str, key: Key, variables: Sequence[str] = ()) -> Expression:
        expression = Expression(text, self.definitions, dotted(key))
        expression.require([*self.axes, *variables])
        return expression

    def array(self, entries: Any, key: Key, order: int) -> Any:
        """A scalar, a vector or a matrix, for an `order` of 0, 1 or 2."""
        if order == 0 and not isinstance(entries, list):
            return self.scalar(entries, key)
        if order == 0 or not isinstance(entries, list) or len(entries) != len(self.axes):
            raise InputError(
                f"{dotted(key)}: the mesh has {len(self.axes)} dimensions, so every list here "
                f"needs {len(self.axes)} entries of one kind."
            )
        return [self.array(entry, key, order - 1) for entry in entries]

    def coefficient(self, given: Any, key: Key) -> Any:
        if isinstance(given, Law):
            return Isotropic(self.scalar(given.g, (*key, "g"), ["t"]))
        order = 1 + any(isinstance(row, list) for row in given) if isinstance(given, list) else 0
        return self.array(given, key, order)


def build_potential(settings: PotentialSettings, mesh: Mesh) -> Problem:
    formulas = Formulas(settings, mesh.dimension)
    for name in settings.regions:
        with naming(dotted(("regions", name))):
            mesh.regions.labels(name)
    data = _volume_data(settings, formulas) | _interface_data(settings.interface, formulas)
    if known := settings.exact:
        data["exact"] = Exact(
            formulas.scalar(known.u, ("exact", "u")), formulas.scalar(known.u_ext, ("exact", "u_ext"))
        )
    fixed = {
        name: formulas.scalar(table.value, ("fixed", name, "value")) for name, table in settings.fixed.items()
    }
    return Problem(mesh, fixed=fixed, **data)


def _volume_data(settings: PotentialSettings, formulas: Formulas) -> dict[str, Any]:
    """A, f and P where given, each by region, with `...` standing for [interior]."""
    tables: list[tuple[Any, Key, Material]] = [(..., ("interior",), settings.interior)]
    tables += [(name, ("regions", name), table) for name, table in settings.regions.items()]
    data: dict[str, Any] = {}
    for region, key, table in tables:
        if table.A is not None:
            data.setdefault("A", {})[region] = formulas.coefficient(table.A, (*key, "A"))
        if table.f is not None:
            data.setdefault("f", {})[region] = formulas.scalar(table.f, (*key, "f"))
        if table.P is not None:
            data.setdefault("P", {})[region] = formulas.array(table.P, (*key, "P"), 1)
    return data


def _interface_data(jumps: Jumps, formulas: Formulas) -> dict[str, Any]:
    data = {}
    if jumps.u0 is not None:
        data["u0"] = formulas.scalar(jumps.u0, ("interface", "u0"))
    if jumps.phi0 is not None:
        data["phi0"] = formulas.scalar(jumps.phi0, ("interface", "phi0"), [f"n{x}" for x in formulas.axes])
    return data
