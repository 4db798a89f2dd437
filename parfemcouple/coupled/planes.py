"""Planes of symmetry and half-spaces, as users state them."""

from collections.abc import Mapping
from typing import Any

from ..base.checks import number, require_type
from ..base.errors import InputError
from ..mesh.mirrors import AXES, Mirror, Mirrors
from ..mesh.revolution import Revolution
from ..parallel.mesh import Mesh

SIGNS = {"tangential": 1, "normal": -1}  # of u in the image, where the field is its gradient


def with_planes(mesh: Mesh, symmetry: Any, half_space: Any, is_turned: bool = False) -> Mesh:
    """The mesh with its images in the planes, or itself if there are none. Collective.

    Args:
        mesh: The part that was meshed.
        symmetry: Maps axes to "tangential" or "normal".
        half_space: Maps one axis to the plane's position, and "field" to one of those words.
        is_turned: Whether the field is at right angles to the gradient of u, as B is to that of Az.
            On an axisymmetric mesh the potential then circles the axis.
    """
    require_type("mesh", mesh, Mesh)
    mesh = mesh.revolved(Revolution.AZIMUTHAL if is_turned else Revolution.SCALAR)
    if symmetry is None and half_space is None and mesh.part is not mesh:
        return mesh
    turn = -1 if is_turned else 1
    planes = _of_symmetry(symmetry or {}, mesh.dimension)
    planes += _of_half_space(half_space, mesh.dimension)
    axes = [plane.axis for plane in planes]
    if mesh.axisymmetric and 0 in axes:
        raise InputError(
            "x is the radius of an axisymmetric mesh, so a plane must lie across the axis. "
            "Name only y in symmetry or half_space."
        )
    if len(set(axes)) < len(axes):
        repeated = AXES[axes[-1]]
        raise InputError(f"symmetry and half_space both name the axis {repeated}. Keep one.")
    turned = [plane._replace(sign=turn * plane.sign) for plane in planes]
    return mesh.unfolded(Mirrors(turned))


def named_axes(symmetry: Any) -> tuple[int, ...]:
    """The axes that a user's `symmetry` names."""
    return tuple(plane.axis for plane in _of_symmetry(symmetry or {}, dimension=3))


def _of_symmetry(given: Any, dimension: int) -> list[Mirror]:
    require_type("symmetry", given, Mapping)
    planes = []
    for name, field in given.items():
        axis = _axis("symmetry", name, dimension)
        sign = _sign(f"symmetry.{name}", field)
        planes.append(Mirror(axis, 0.0, sign, is_symmetry=True))
    return sorted(planes)


def _of_half_space(given: Any, dimension: int) -> list[Mirror]:
    if given is None:
        return []
    require_type("half_space", given, Mapping)
    names = [name for name in given if name != "field"]
    if len(names) != 1 or "field" not in given:
        last = AXES[dimension - 1]
        raise InputError(
            f'half_space needs one plane and its field, such as {last} = 0 and field = "normal".'
        )
    (name,) = names
    axis = _axis("half_space", name, dimension)
    position = number(f"half_space.{name}", given[name])
    sign = _sign("half_space.field", given["field"])
    return [Mirror(axis, float(position), sign, is_symmetry=False)]


def _axis(title: str, name: Any, dimension: int) -> int:
    axes = list(AXES[:dimension])
    if name not in axes:
        raise InputError(f"{title} names the axis {name!r}, but those of this mesh are {', '.join(axes)}.")
    return axes.index(name)


def _sign(title: str, field: Any) -> int:
    if not (isinstance(field, str) and field in SIGNS):
        raise InputError(f'{title} must be "tangential" or "normal", not {field!r}.')
    return SIGNS[field]
