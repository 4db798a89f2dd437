"""Refuse curved cells that are tangled, or that do not fit their neighbours."""

from dataclasses import replace

import numpy as np

from ...base.arrays import Floats, Ints
from ...base.errors import InputError, notices
from ..geometry import Geometry
from ..jacobians import tangled_cells
from .draft import Draft, counted

# Unrelated numbers, for a point of a facet where no two different polynomials happen to agree.
PROBE_WEIGHTS = np.sqrt([2.0, 3.0, 7.0])
MISFIT = 1e-4  # of a cell's extent; the most by which two cells may disagree about their common facet
FACETED = "Or set curved = false, which uses the cells' corners alone."


class TangledMesh(InputError):
    """Curved cells are turned inside out. A finer or an optimised mesh may do."""


def geometry_of(draft: Draft, neighbours: Ints, curved: bool | None) -> Geometry | None:
    """The true shape of a draft whose straight cells are valid, if it is curved and that is wanted.

    If `curved` is None, the shape is kept for orders above 1 only, and dropped if it is faulty.
    """
    if draft.curved_nodes is None or curved is False:
        return None
    if curved:
        return _checked_geometry(draft, draft.curved_nodes, neighbours)
    try:
        geometry = _checked_geometry(draft, draft.curved_nodes, neighbours)
    except InputError as error:
        notices.warning("the curvature of all cells is dropped, as %s", error)
        return None
    if geometry is None:
        return None
    notices.warning(
        "its cells are curved, but order 1 drops their curvature and solves on the faceted shape. "
        "Set curved = true to follow the true shape, or curved = false to accept the facets."
    )
    return replace(geometry, at_order_one=False)


def _checked_geometry(draft: Draft, nodes: Floats, neighbours: Ints) -> Geometry | None:
    finite = np.isfinite(nodes).all(axis=(1, 2))
    if not finite.all():
        raise InputError(
            f"{_placed(draft, int(finite.argmin()))} has a node with a coordinate that is not "
            "a finite number. Correct it, or mesh again."
        )
    geometry = Geometry.from_nodes(nodes)
    if geometry is None:
        return None
    tangled = geometry.cells[tangled_cells(nodes[geometry.cells])]
    if len(tangled):
        raise TangledMesh(
            f"{_placed(draft, tangled[0])} is curved so far that it is pinched or inside out "
            f"({counted(len(tangled), 'such cell')}). Mesh finer there; in Gmsh, try "
            f"Mesh.HighOrderOptimize = 2. {FACETED}"
        )
    _refuse_misfits(draft, geometry, neighbours)
    return geometry


def _refuse_misfits(draft: Draft, geometry: Geometry, neighbours: Ints) -> None:
    is_inner = neighbours[geometry.cells] >= 0
    rows, sides = np.nonzero(is_inner)
    cells = geometry.cells[rows]
    others = neighbours[cells, sides]
    leads_back = neighbours[others] == cells[:, None]
    facing = leads_back.argmax(axis=1)
    own = _facet_offsets(draft, geometry, cells, sides)
    across = _facet_offsets(draft, geometry, others, facing)
    spans = np.ptp(geometry.vertices, axis=1)
    extents = spans.max(axis=1)
    gaps = np.abs(own - across).max(axis=1)
    misfits = gaps > MISFIT * extents[rows]
    if misfits.any():
        first = misfits.argmax()
        raise InputError(
            f"{_placed(draft, cells[first])} and {draft.cell(others[first])} share the corners of a facet, "
            f"but curve it differently. Give all cells one order, and merge their nodes. {FACETED}"
        )


def _facet_offsets(draft: Draft, geometry: Geometry, cells: Ints, sides: Ints) -> Floats:
    """How far (k, d) some sides bulge, at a point that depends on the facet and not on the cell."""
    dimension = draft.points.shape[1]
    places, rows = geometry.find(cells)
    vertices = draft.cells.vertices[cells[places]]
    vertices[np.arange(len(places)), sides[places]] = -1
    ascending = vertices.argsort(axis=1)
    ranks = ascending.argsort(axis=1)
    weights = np.append(0, PROBE_WEIGHTS[:dimension])
    barycentric = weights[ranks] / weights.sum()
    offsets = np.zeros((len(cells), dimension))
    at_points = geometry.offsets(rows, barycentric[:, None])
    offsets[places] = at_points[:, 0]
    return offsets


def _placed(draft: Draft, cell: int) -> str:
    return f"{draft.cell(cell)} near {draft.centre(draft.cells.vertices[cell])}"
