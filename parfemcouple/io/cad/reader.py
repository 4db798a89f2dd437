"""Read a geometry file as a mesh."""

import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

from ...base.errors import notices
from ...base.units import METRES
from ...mesh.triangulation import Triangulation
from .bundle import Bundle
from .meshing import meshed

_latest: dict[Hashable, Triangulation] = {}  # so that a sweep of anything but the shape meshes once


@dataclass(frozen=True)
class Meshing:
    """The settings for a file that is not a mesh yet, as `read_mesh` describes them."""

    size: float | None = None
    definitions: Mapping[str, float] = field(default_factory=dict)
    unit: str | None = None  # a key of METRES


def read_geometry(path: Path, content: bytes, curved: bool, meshing: Meshing) -> Triangulation:
    """Mesh a .geo, STEP, BREP or IGES file."""
    bundle = Bundle(path, content)
    values = bundle.values(meshing.definitions)
    scale = _scale(bundle.unit, meshing.unit)
    unit = bundle.unit and (meshing.unit or bundle.unit)
    size = meshing.size or math.inf
    key = (bundle.main, bundle.digest.digest(), tuple(values.items()), size, unit, curved)
    if key not in _latest:
        _latest.clear()
        mesh = meshed(bundle, values, size, scale, curved)
        _latest[key] = replace(mesh, auto_layers=True, unit=unit)
    return _latest[key]


def _scale(own: str | None, wanted: str | None) -> float:
    if own is None or wanted is None or own == wanted:
        return 1.0
    notices.warning(
        'the file is in %s, but the unit is "%s". The parts keep their true size, so their coordinates '
        "are converted to %s, which is the unit of all other lengths too.",
        own,
        wanted,
        wanted,
    )
    return METRES[own] / METRES[wanted]
