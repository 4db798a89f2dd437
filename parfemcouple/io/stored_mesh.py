"""A mesh as the arrays and the record of a state file. docs/commands.md describes them."""

import dataclasses
from typing import Any

from numpy.typing import NDArray

from ..mesh.bernstein import Polynomials, element_with
from ..mesh.frames import Frame
from ..mesh.geometry import Geometry
from ..mesh.triangulation import Facets, Groups, Triangulation

# These lists are the file format, so they are spelled out instead of following the classes.
_MESH_ARRAYS = ("points", "cells", "neighbours", "labels", "kinds", "bodies")
_FACET_ARRAYS = ("cells", "sides", "labels", "domains")
_GEOMETRY_ARRAYS = ("vertices", "cells", "roots", "corners")
_GROUPS = ("regions", "facet_groups")

Arrays = dict[str, NDArray[Any]]


def mesh_format(mesh: Triangulation) -> int:
    """The oldest format that can hold this mesh."""
    return 1 if mesh.geometry is None and not (mesh.auto_layers or mesh.frames) else 2


def mesh_record(mesh: Triangulation) -> dict[str, Any]:
    record: dict[str, Any] = {}
    for kind in _GROUPS:
        record[kind] = dataclasses.asdict(getattr(mesh, kind))
    if mesh.auto_layers:
        record["auto_layers"] = True
    if mesh.frames:
        record["frames"] = [[label, frame.rows, frame.offset] for label, frame in mesh.frames.items()]
    if mesh.unit:
        record["unit"] = mesh.unit
    if mesh.geometry is not None:
        record["geometry"] = {"at_order_one": mesh.geometry.at_order_one}
    return record


def mesh_arrays(mesh: Triangulation) -> Arrays:
    arrays = _arrays_of(mesh, "mesh", _MESH_ARRAYS)
    arrays |= _arrays_of(mesh.facets, "mesh/facets", _FACET_ARRAYS)
    if mesh.geometry is not None:
        arrays |= _arrays_of(mesh.geometry, "mesh/geometry", _GEOMETRY_ARRAYS)
        arrays["mesh/geometry/bulges"] = mesh.geometry.bulges.coefficients
    return arrays


def stored_mesh(record: dict[str, Any], arrays: Arrays) -> Triangulation:
    """The mesh that `mesh_record` and `mesh_arrays` described."""
    parts = _in_group(arrays, "mesh", _MESH_ARRAYS)
    parts["facets"] = Facets(**_in_group(arrays, "mesh/facets", _FACET_ARRAYS))
    for kind in _GROUPS:
        parts[kind] = _groups(record[kind])
    if "geometry" in record:
        parts["geometry"] = _geometry(record["geometry"], arrays)
    parts["frames"] = {label: Frame.of(*motion) for label, *motion in record.get("frames", [])}
    parts["unit"] = record.get("unit")
    return Triangulation(**parts, auto_layers=record.get("auto_layers", False))


def _arrays_of(holder: object, group: str, names: tuple[str, ...]) -> Arrays:
    return {f"{group}/{name}": getattr(holder, name) for name in names}


def _in_group(arrays: Arrays, group: str, names: tuple[str, ...]) -> dict[str, Any]:
    return {name: arrays[f"{group}/{name}"] for name in names}


def _groups(record: dict[str, Any]) -> Groups:
    members = {name: tuple(labels) for name, labels in record["members"].items()}
    return Groups(members, record["numbers"], record["hint"])


def _geometry(record: dict[str, Any], arrays: Arrays) -> Geometry:
    coefficients = arrays["mesh/geometry/bulges"]
    _, nodes, dimension = coefficients.shape
    return Geometry(
        bulges=Polynomials(element_with(dimension, nodes), coefficients),
        at_order_one=record["at_order_one"],
        **_in_group(arrays, "mesh/geometry", _GEOMETRY_ARRAYS),
    )
