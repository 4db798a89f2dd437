"""Checks of a problem's coils as a whole, and the currents that they give to regions in 2D."""

from collections.abc import Sequence
from typing import Any

from ..base.errors import InputError
from ..parallel.mesh import Mesh
from .coils import Circuit, Coil, Wire
from .conductors import Conductors
from .placement import title_of


def checked_coils(mesh: Mesh, given: Any) -> list[Circuit]:
    """They must suit the mesh, and differ in their names."""
    coils = [] if given is None else given
    if not isinstance(coils, Sequence) or not all(isinstance(coil, Circuit) for coil in coils):
        raise InputError("coils must be a list of Loop, Polyline and Winding, or in 2D of Conductors.")
    names = [coil.name for coil in coils]
    for number, coil in enumerate(coils, 1):
        title = title_of(coil, number)
        if coil.name is not None and names.count(coil.name) > 1:
            raise InputError(f'two coils are named "{coil.name}". Give each a name of its own.')
        if isinstance(coil, Coil):
            require_space_for_shape(mesh, title)
        if isinstance(coil, Conductors):
            _require_regions(mesh, coil, title)
    return list(coils)


def require_space_for_shape(mesh: Mesh, title: str) -> None:
    if mesh.dimension == 3:
        return
    remedy = "In 2D, mesh its conductors and list them, as in regions = { go = 1, back = -1 }."
    if mesh.axisymmetric:
        remedy = "Draw its section in the mesh, and list that region, as in regions = { winding = 1 }."
    raise InputError(f"{title} has a shape, but such coils are for 3D meshes. {remedy}")


def _require_regions(mesh: Mesh, coil: Conductors, title: str) -> None:
    if mesh.dimension == 3:
        raise InputError(f"{title} is made of regions, which carry currents in 2D only. Give it a shape.")
    for region in coil.regions:
        try:
            mesh.regions.labels(region)
        except InputError as error:
            raise InputError(f"{title}: {error}") from None


def region_currents(coils: Sequence[Circuit], own_currents: dict[Any, Any]) -> dict[Any, Any]:
    """The regions' own currents in A, and those of the coils that are made of regions."""
    currents = dict(own_currents)
    for number, coil in enumerate(coils, 1):
        if not isinstance(coil, Conductors):
            continue
        for region, share in coil.regions.items():
            if region in currents:
                raise InputError(
                    f'{title_of(coil, number)}: region "{region}" has a current already, of its own or '
                    "from another coil. Give each coil its own regions."
                )
            currents[region] = share * coil.ampere_turns
    return currents


def infinite_linkage(mesh: Mesh, coil: Circuit) -> str | None:
    """Why the flux that a coil links of its own field has no finite value, and the remedy."""
    if isinstance(coil, Wire) and coil.wire_radius is None:
        return "is a thin wire, whose own inductance is infinite. Give it a wire_radius."
    if isinstance(coil, Conductors) and mesh.is_planar and not coil.returns:
        return (
            "has no return, and in 2D the inductance of a lone current is infinite. "
            "Add the regions in which it comes back, so that the directions add up to zero."
        )
    return None


def require_inductances(mesh: Mesh, coils: Sequence[Circuit]) -> None:
    named = [coil for coil in coils if coil.name is not None]
    if not named:
        raise InputError("the inductance matrix is that of the named coils, and there are none. Name them.")
    for coil in named:
        if reason := infinite_linkage(mesh, coil):
            raise InputError(f'the inductance is asked for, but coil "{coil.name}" {reason}')
