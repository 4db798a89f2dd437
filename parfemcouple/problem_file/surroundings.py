"""The keys that say what surrounds the mesh, which all physics share."""

from collections.abc import Sequence
from typing import Any

from .formulas import Formulas
from .schema import Settings, Table


def exterior(table: Table, formulas: Formulas) -> dict[str, Any]:
    """The argument `exterior` of a problem."""
    return formulas.constants(table.given(), ("exterior",))


def point_sources(tables: Sequence[Table], key: str, formulas: Formulas) -> list[dict[str, Any]]:
    """The entries of [[charges]] or [[sources]], with numbers for their expressions."""
    return [formulas.constants(table.given(), (key, str(index))) for index, table in enumerate(tables)]


def planes(settings: Settings, formulas: Formulas) -> dict[str, Any]:
    """The arguments `symmetry` and `half_space` of a problem."""
    arguments: dict[str, Any] = {"symmetry": settings.symmetry.given()}
    if settings.half_space is not None:
        table = settings.half_space.given()
        field = table.pop("field")
        arguments["half_space"] = formulas.constants(table, ("half_space",)) | {"field": field}
    return arguments
