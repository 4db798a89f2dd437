"""Read a geometry file or a closed surface as a mesh."""

import hashlib
import math
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from ...base.errors import notices
from ...base.units import METRES
from ...mesh.checks.validation import GREATEST_REACH
from ...mesh.triangulation import Triangulation
from ..meshes.elements import MeshFile, simplices_of, top_dimension
from .bundle import Bundle
from .filling import filled
from .meshing import meshed
from .surfaces import closed_surface

# Triangles that span this share of their extent in every direction are no 2D mesh.
LEAST_DEPTH = 1e-5

SHAPE_TOLERANCE = 1e-4  # which the usual first mesh's shape allows
MOST_ROUNDNESS = 3

_latest: dict[Hashable, Triangulation] = {}  # so that a sweep of anything but the shape meshes once


@dataclass(frozen=True)
class Meshing:
    """The settings for a file that is not a mesh yet, as `read_mesh` describes them."""

    size: float | None = None
    definitions: Mapping[str, float] = field(default_factory=dict)
    unit: str | None = None  # a key of METRES
    tolerance: float = SHAPE_TOLERANCE  # the relative error that the results are to reach
    symmetry: tuple[int, ...] = ()  # the axes at whose zero a whole geometry is cut
    has_goals: bool = False  # which refine the mesh above order 1
    rounder: float = 1.0  # a further factor on the cells to a circle

    @property
    def roundness(self) -> float:
        """How many times the usual cells a circle needs. The shape's error falls like its fourth power."""
        wanted = (SHAPE_TOLERANCE / self.tolerance) ** (1 / 4)
        return self.rounder * min(max(wanted, 1), MOST_ROUNDNESS)


def read_geometry(path: Path, content: bytes, curved: bool, meshing: Meshing) -> Triangulation:
    """Mesh a .geo, STEP, BREP or IGES file."""
    bundle = Bundle(path, content)
    values = bundle.values(meshing.definitions)
    scale = _scale(bundle.unit, meshing.unit)
    unit = bundle.unit and (meshing.unit or bundle.unit)
    size = meshing.size or math.inf
    options = curved, meshing.roundness, meshing.symmetry, meshing.has_goals
    key = (bundle.main, bundle.digest.digest(), tuple(values.items()), size, unit, options)
    mesh = _once(key, lambda: meshed(bundle, values, size, scale, *options))
    return replace(mesh, unit=unit)


def is_surface(file: MeshFile) -> bool:
    """Whether it holds only triangles in space, or only lines in the x-y plane."""
    dimension = top_dimension(file.blocks)
    shapes = {block.shape for block in file.blocks if block.size and block.dimension == dimension}
    is_finite = (np.abs(file.points) < GREATEST_REACH).all()
    if shapes not in ({"line"}, {"triangle"}) or not is_finite or not len(file.points):
        return False
    has_depth = file.points.shape[1] == 3 and np.ptp(file.points[:, 2]) > 0
    if shapes == {"line"}:
        return not has_depth
    if not has_depth:
        return False
    used = np.unique(simplices_of(file, dimension).vertices)
    offsets = file.points[used] - file.points[used].mean(axis=0)
    spreads = np.linalg.svd(offsets, compute_uv=False)
    return bool(spreads[-1] > LEAST_DEPTH * spreads[0])


def read_surface(file: MeshFile, content: bytes, meshing: Meshing) -> Triangulation:
    """Fill the closed surfaces, or closed curves, that a file with this content holds."""
    dimension = top_dimension(file.blocks)
    facets = simplices_of(file, dimension)
    points = np.zeros((len(file.points), 3))
    points[:, : dimension + 1] = file.points[:, : dimension + 1]

    def fill() -> Triangulation:
        return filled(closed_surface(points, facets), facets.group_numbers, meshing.size)

    mesh = _once((hashlib.sha256(content).digest(), meshing.size), fill)
    if any(block.node_count > dimension + 1 for block in file.blocks if block.dimension == dimension):
        notices.warning(
            "only the corners of its facets are used, so curved ones become flat. "
            "To keep the shape, give the geometry file or a mesh of the volume."
        )
    notices.info("it holds only %s, so what they enclose was filled", ("curves", "surfaces")[dimension - 1])
    return mesh


def _once(key: Hashable, make: Callable[[], Triangulation]) -> Triangulation:
    if key not in _latest:
        _latest.clear()
        _latest[key] = replace(make(), auto_layers=True)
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
