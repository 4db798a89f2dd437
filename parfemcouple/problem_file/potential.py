"""The keys of `physics = "potential"`, and the Problem that they describe."""

from typing import Annotated, Any

from msgspec import Meta, field

from ..coupled.reporting import Problem
from ..data.exact import Exact
from ..data.materials import Isotropic
from ..parallel.mesh import Mesh
from .formulas import Formulas, region_tables
from .schema import Formula, Settings, Table, Vector
from .surroundings import exterior, planes, point_sources
from .validation import Key, quoted


class IsotropicTable(Table, frozen=True, kw_only=True):
    g: Formula


Coefficient = Annotated[
    float | str | list[Formula | list[Formula]] | IsotropicTable,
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


class Medium(Table, frozen=True, kw_only=True):
    A: Formula | None = None


class Source(Table, frozen=True, kw_only=True):
    at: Vector
    strength: Formula


class PotentialSettings(Settings, frozen=True, kw_only=True):
    interior: Material = Material()
    regions: dict[str, Material] = field(default_factory=dict)
    interface: Jumps = Jumps()
    fixed: dict[str, Fixed] = field(default_factory=dict)
    exterior: Medium = Medium()
    sources: list[Source] = field(default_factory=list)
    exact: Known | None = None


def build_potential(settings: PotentialSettings, mesh: Mesh) -> Problem:
    formulas = Formulas(settings, mesh.dimension)
    data = _volume_data(settings, mesh, formulas)
    data |= _interface_data(settings.interface, formulas)
    if settings.exact:
        u = formulas.scalar(settings.exact.u, ("exact", "u"))
        u_ext = formulas.scalar(settings.exact.u_ext, ("exact", "u_ext"))
        data["exact"] = Exact(u, u_ext)
    fixed = {}
    for name, table in settings.fixed.items():
        key = ("fixed", name, "value")
        fixed[name] = formulas.scalar(table.value, key)
    data["exterior"] = exterior(settings.exterior, formulas)
    data["sources"] = point_sources(settings.sources, "sources", formulas)
    return Problem(mesh, fixed=fixed, **data, **planes(settings, formulas))


def potential_materials(settings: PotentialSettings, mesh: Mesh) -> dict[Any, str]:
    """The materials in words, by region."""
    materials: dict[Any, str] = {...: "A = 1.0"}
    for region, _, table in region_tables(settings, mesh):
        if isinstance(table.A, IsotropicTable):
            materials[region] = f"A.g = {quoted(table.A.g)}"
        elif table.A is not None:
            materials[region] = f"A = {quoted(table.A)}"
    return materials


def _volume_data(settings: PotentialSettings, mesh: Mesh, formulas: Formulas) -> dict[str, Any]:
    """A, f and P where given, each by region, with `...` standing for [interior]."""
    A = {}
    f = {}
    P = {}
    for region, key, table in region_tables(settings, mesh):
        if table.A is not None:
            A[region] = _coefficient(table.A, (*key, "A"), formulas)
        if table.f is not None:
            f[region] = formulas.scalar(table.f, (*key, "f"))
        if table.P is not None:
            P[region] = formulas.array(table.P, (*key, "P"), order=1)
    return {"A": A or None, "f": f or None, "P": P or None}


def _coefficient(given: Any, key: Key, formulas: Formulas) -> Any:
    if isinstance(given, IsotropicTable):
        g = formulas.scalar(given.g, (*key, "g"), ["t"])
        return Isotropic(g)
    return formulas.tensor(given, key)


def _interface_data(jumps: Jumps, formulas: Formulas) -> dict[str, Any]:
    data = {}
    if jumps.u0 is not None:
        data["u0"] = formulas.scalar(jumps.u0, ("interface", "u0"))
    if jumps.phi0 is not None:
        normal = ["n" + axis for axis in formulas.axes]
        data["phi0"] = formulas.scalar(jumps.phi0, ("interface", "phi0"), normal)
    return data
