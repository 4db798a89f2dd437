"""Harmless flaws of a user's mesh, put right."""

from dataclasses import replace

import numpy as np

from ...base.arrays import Floats, Ints, Mask
from ...base.errors import InputError, notices
from ..surface import vertices_of_sides
from .draft import ROUND_OFF, Draft, Simplices, counted

PLANE_TOLERANCE = 1e-7  # of the mesh's extent; the precision of CAD kernels, and of single floats
UNUSED = -1


def without_unused_nodes(draft: Draft) -> Draft:
    """A facet's unused node becomes UNUSED."""
    used = np.zeros(len(draft.points), bool)
    used[draft.cells.vertices] = True
    if used.all():
        return draft
    if draft.curved_nodes is None:  # or else these are the curved nodes, which are kept
        unused_count = int(np.sum(~used))
        dropped = counted(unused_count, "node")
        notices.info("dropped %s that no cell has as a corner", dropped)
    rows = np.cumsum(used, dtype=np.int32) - 1
    rows[~used] = UNUSED
    return replace(
        draft,
        points=draft.points[used],
        node_numbers=draft.node_numbers[used],
        cells=_renumbered(draft.cells, rows),
        facets=_renumbered(draft.facets, rows),
    )


def _renumbered(simplices: Simplices, rows: Ints) -> Simplices:
    return replace(simplices, vertices=rows[simplices.vertices])


def in_plane(draft: Draft) -> Draft:
    """Drop z from a mesh of triangles, where it must be constant."""
    dimension = draft.cells.vertices.shape[1] - 1
    coordinates = draft.points.shape[1]
    if coordinates < dimension:
        raise InputError(
            "the mesh has tetrahedra, but its nodes have no z. Export it with three coordinates."
        )
    if coordinates > dimension:
        _check_z(draft)
    curved_nodes = draft.curved_nodes
    if curved_nodes is not None:
        curved_nodes = curved_nodes[..., :dimension]
    points = np.ascontiguousarray(draft.points[:, :dimension])
    return replace(draft, points=points, curved_nodes=curved_nodes)


def _check_z(draft: Draft) -> None:
    points = draft.points
    z = points[:, 2]
    extent = np.ptp(points, axis=0).max()
    tolerance = PLANE_TOLERANCE * extent
    tolerance += ROUND_OFF * np.abs(points).max()
    if np.ptp(z) > tolerance:
        raise _out_of_plane(draft, tolerance)
    if np.abs(z).max() > tolerance:
        notices.warning(
            "the triangles lie in the plane z = %g, and are taken as a 2D problem: the cross-section of "
            "endless bodies. For thin plates in 3D, give them a thickness and mesh them with tetrahedra. "
            "If 2D is meant, move the mesh to z = 0.",
            z.mean(),
        )
    elif z.any():
        notices.info("the mesh is 2D: ignoring z, which lies in [%g, %g]", z.min(), z.max())


def _out_of_plane(draft: Draft, tolerance: float) -> InputError:
    offsets = draft.points - draft.points.mean(axis=0)
    _, _, axes = np.linalg.svd(offsets, full_matrices=False)
    normal = axes[-1]
    if np.ptp(offsets @ normal) <= tolerance:
        plane = _plane_name(offsets, tolerance)
        return InputError(
            f"the triangles lie in {plane} plane, but a 2D mesh must lie in the x-y plane. Rotate it."
        )
    z = offsets[:, 2]
    lowest = draft.node(int(z.argmin()))
    highest = draft.node(int(z.argmax()))
    return InputError(
        f"the mesh has no tetrahedra, only triangles that are not in one plane: see {lowest} and {highest}. "
        "For 3D, add a Physical Volume in Gmsh and mesh with -3. For 2D, give all nodes the same z."
    )


def _plane_name(points: Floats, tolerance: float) -> str:
    along_x, along_y, _ = np.ptp(points, axis=0)
    if along_x <= tolerance:
        return "the y-z"
    if along_y <= tolerance:
        return "the x-z"
    return "a tilted"


def without_repeated_cells(draft: Draft) -> Draft:
    cells, kept = without_repeats(draft.cells)
    repeats = len(kept) - len(cells.numbers)
    if not repeats:
        return draft
    dropped = counted(repeats, "repeat")
    notices.info("counting each cell once, in all of its groups: dropped %s", dropped)
    curved_nodes = draft.curved_nodes
    if curved_nodes is not None:
        curved_nodes = curved_nodes[kept]
    return replace(draft, cells=cells, curved_nodes=curved_nodes)


def without_repeats(simplices: Simplices) -> tuple[Simplices, Mask]:
    """Keep the first of the simplices with the same vertices, in the groups of all. Also say which."""
    keys = _keys(simplices.vertices)
    count = len(keys)
    if np.diff(np.sort(keys)).all():
        return simplices, np.ones(count, bool)
    _, firsts, inverse = np.unique(keys, return_index=True, return_inverse=True)
    originals = firsts[inverse]
    vertices = np.sort(simplices.vertices, axis=1)
    is_first = originals == np.arange(count)
    differs = np.any(vertices != vertices[originals], axis=1)  # though the keys are the same
    kept = is_first | differs
    rows = np.cumsum(kept) - 1
    rows = np.where(kept, rows, rows[originals])
    remaining = replace(
        simplices,
        vertices=simplices.vertices[kept],
        numbers=simplices.numbers[kept],
        groups={name: rows[old] for name, old in simplices.groups.items()},
    )
    return remaining, kept


def facets_of_cells(draft: Draft) -> Simplices:
    """Drop the groups with a facet that is no side of a cell. Their rest would pass for the whole."""
    facets = draft.facets
    if not facets.groups:
        return facets
    is_side = _are_sides(draft)
    groups = {}
    hints = []
    for name, rows in facets.groups.items():
        strays = rows[~is_side[rows]]
        if not len(strays):
            groups[name] = rows
            continue
        element = facets.numbers[strays[0]]
        complaint = f'facet group "{name}" cannot be used, as its element {element} is no side of a cell'
        notices.warning("%s", complaint)
        hints.append(f"The {complaint}. Make its facets part of the mesh.")
    hint = hints[0] if hints else facets.hint
    return replace(facets, groups=groups, hint=hint)


def _are_sides(draft: Draft) -> Mask:
    """Whether each facet is a side of a cell."""
    cells = draft.cells.vertices
    facets = draft.facets.vertices
    count, dimension = facets.shape
    on_facet = np.zeros(len(draft.points) + 1, np.int8)  # its last entry is for UNUSED
    on_facet[facets] = 1
    in_corner = on_facet[cells]
    in_cell = np.einsum("mj->m", in_corner)
    in_side = in_cell[:, None] - in_corner
    owners, sides = np.nonzero(in_side == dimension)
    candidates = vertices_of_sides(cells[owners], sides)
    both = np.concatenate([facets, candidates])
    keys = _keys(both - UNUSED)
    return np.isin(keys[:count], keys[count:])


def _keys(vertices: Ints) -> Ints:
    """A 64-bit key (k,) of each set of vertices: the sum of one random number for each vertex."""
    node_count = vertices.max(initial=0) + 1
    generator = np.random.default_rng(0)
    summands = generator.integers(0, 2**64, node_count, np.uint64)
    return np.einsum("kj->k", summands[vertices])
