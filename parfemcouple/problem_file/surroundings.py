"""The keys that say what surrounds the mesh, which all physics share."""

from typing import Any

from .formulas import Formulas
from .schema import Settings


def planes(settings: Settings, formulas: Formulas) -> dict[str, Any]:
    """The arguments `symmetry` and `half_space` of a problem."""
    arguments: dict[str, Any] = {"symmetry": settings.symmetry.given()}
    if settings.half_space is not None:
        table = settings.half_space.given()
        field = table.pop("field")
        arguments["half_space"] = formulas.constants(table, ("half_space",)) | {"field": field}
    return arguments
