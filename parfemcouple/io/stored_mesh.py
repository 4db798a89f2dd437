"""A mesh as the arrays and the record of a state file. docs/reference/state-file.md describes them."""

import dataclasses
from typing import Any

from numpy.typing import NDArray

from ..elements.lagrange import lagrange_with
from ..mesh.bernstein import Polynomials
from ..mesh.frames import Frame
from ..mesh.geometry import Geometry
from ..mesh.mirrors import Mirror, Mirrors
from ..mesh.revolution import Revolution
from ..mesh.triangulation import Facets, Groups, Layers, Triangulation

# These lists are the file format, so they are spelled out instead of following the classes.
_MESH_ARRAYS = ("points", "cells", "neighbours", "labels", "kinds", "bodies")
_FACET_ARRAYS = ("cells", "sides", "labels", "domains")
_GEOMETRY_ARRAYS = ("vertices", "cells", "roots", "corners")
_LAYER_ARRAYS = ("depths", "nodes", "parents", "corners")
_GROUPS = ("regions", "facet_groups")

Arrays = dict[str, NDArray[Any]]


def mesh_format(mesh: Triangulation) -> int:
    """The oldest format that can hold this mesh."""
    if mesh.revolution:
        return 3
    additions = [mesh.geometry, mesh.layers, mesh.auto_layers, mesh.frames, mesh.mirrors]
    return 2 if any(additions) else 1


def mesh_record(mesh: Triangulation) -> dict[str, Any]:
    record: dict[str, Any] = {}
    for kind in _GROUPS:
        record[kind] = dataclasses.asdict(getattr(mesh, kind))
    if mesh.auto_layers:
        record["auto_layers"] = True
    if mesh.frames:
        record["frames"] = [[label, frame.rows, frame.offset] for label, frame in mesh.frames.items()]
    if mesh.mirrors:
        record["mirrors"] = [list(mirror) for mirror in mesh.mirrors]
    if mesh.revolution:
        record["axisymmetric"] = True
    if mesh.unit:
        record["unit"] = mesh.unit
    if mesh.geometry is not None:
        record["geometry"] = {"at_order_one": mesh.geometry.at_order_one}
    if mesh.layers is not None:
        record["base"] = mesh_record(mesh.layers.base)
    return record


def mesh_arrays(mesh: Triangulation, group: str = "mesh") -> Arrays:
    arrays = _arrays_of(mesh, group, _MESH_ARRAYS)
    arrays |= _arrays_of(mesh.facets, f"{group}/facets", _FACET_ARRAYS)
    if mesh.geometry is not None:
        arrays |= _arrays_of(mesh.geometry, f"{group}/geometry", _GEOMETRY_ARRAYS)
        arrays[f"{group}/geometry/bulges"] = mesh.geometry.bulges.coefficients
    if mesh.layers is not None:
        arrays |= _arrays_of(mesh.layers, f"{group}/layers", _LAYER_ARRAYS)
        arrays |= mesh_arrays(mesh.layers.base, f"{group}/base")
    return arrays


def stored_mesh(record: dict[str, Any], arrays: Arrays, group: str = "mesh") -> Triangulation:
    """The mesh that `mesh_record` and `mesh_arrays` described."""
    parts = _in_group(arrays, group, _MESH_ARRAYS)
    parts["facets"] = Facets(**_in_group(arrays, f"{group}/facets", _FACET_ARRAYS))
    for kind in _GROUPS:
        parts[kind] = _groups(record[kind])
    if "geometry" in record:
        parts["geometry"] = _geometry(record["geometry"], arrays, f"{group}/geometry")
    if "base" in record:
        base = stored_mesh(record["base"], arrays, f"{group}/base")
        parts["layers"] = Layers(base, **_in_group(arrays, f"{group}/layers", _LAYER_ARRAYS))
    parts["frames"] = {label: Frame.of(*motion) for label, *motion in record.get("frames", [])}
    parts["mirrors"] = Mirrors(Mirror(*values) for values in record.get("mirrors", []))
    parts["revolution"] = Revolution.SCALAR if record.get("axisymmetric") else Revolution.NONE
    parts["unit"] = record.get("unit")
    return Triangulation(**parts, auto_layers=record.get("auto_layers", False))


def _arrays_of(holder: object, group: str, names: tuple[str, ...]) -> Arrays:
    return {f"{group}/{name}": getattr(holder, name) for name in names}


def _in_group(arrays: Arrays, group: str, names: tuple[str, ...]) -> dict[str, Any]:
    return {name: arrays[f"{group}/{name}"] for name in names}


def _groups(record: dict[str, Any]) -> Groups:
    members = {name: tuple(labels) for name, labels in record["members"].items()}
    return Groups(members, record["numbers"], record["hint"])


def _geometry(record: dict[str, Any], arrays: Arrays, group: str) -> Geometry:
    coefficients = arrays[f"{group}/bulges"]
    _, nodes, dimension = coefficients.shape
    return Geometry(
        bulges=Polynomials(lagrange_with(dimension, nodes), coefficients),
        at_order_one=record["at_order_one"],
        **_in_group(arrays, group, _GEOMETRY_ARRAYS),
    )
