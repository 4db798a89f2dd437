"""Harmless flaws of a user's mesh, put right."""

from dataclasses import replace

import numpy as np

from ...base.arrays import Ints, Mask
from ...base.errors import InputError, notices
from ..surface import vertices_of_sides
from .draft import ROUND_OFF, Draft, Simplices, counted

PLANE_TOLERANCE = 1e-7  # of the mesh's extent; the precision of CAD kernels, and of single floats


def without_unused_nodes(draft: Draft) -> Draft:
    """A facet's unused node becomes -1."""
    used = np.zeros(len(draft.points), bool)
    used[draft.cells.vertices] = True
    if used.all():
        return draft
    notices.info("dropped %s that no cell has as a corner", counted(int((~used).sum()), "node"))
    rows = np.where(used, np.cumsum(used) - 1, -1).astype(np.int32)
    cells, facets = (replace(part, vertices=rows[part.vertices]) for part in (draft.cells, draft.facets))
    points = draft.points[used]
    return replace(draft, points=points, node_numbers=draft.node_numbers[used], cells=cells, facets=facets)


def in_plane(draft: Draft) -> Draft:
    """Drop z from a mesh of triangles, where it must be constant."""
    points, dimension = draft.points, draft.cells.vertices.shape[1] - 1
    if points.shape[1] < dimension:
        raise InputError(
            "the mesh has tetrahedra, but its nodes have no z. Export it with three coordinates."
        )
    if points.shape[1] > dimension:
        extents = np.ptp(points, axis=0)
        tolerance = PLANE_TOLERANCE * extents.max() + ROUND_OFF * np.abs(points).max()
        if extents[2] > tolerance:
            raise _out_of_plane(draft, tolerance)
        if points[:, 2].any():
            notices.info(
                "the mesh is 2D: ignoring z, which lies in [%g, %g]", points[:, 2].min(), points[:, 2].max()
            )
    if draft.curved_nodes is not None:
        draft = replace(draft, curved_nodes=draft.curved_nodes[:, :, :dimension])
    return replace(draft, points=np.ascontiguousarray(points[:, :dimension]))


def _out_of_plane(draft: Draft, tolerance: float) -> InputError:
    offsets = draft.points - draft.points.mean(axis=0)
    normal = np.linalg.svd(offsets, full_matrices=False)[2][-1]
    if np.ptp(offsets @ normal) <= tolerance:
        extents = np.ptp(offsets, axis=0)
        plane = ("the y-z", "the x-z")[extents[:2].argmin()] if extents.min() <= tolerance else "a tilted"
        return InputError(
            f"the triangles lie in {plane} plane, but a 2D mesh must lie in the x-y plane. Rotate it."
        )
    lowest, highest = (draft.node(int(row)) for row in (offsets[:, 2].argmin(), offsets[:, 2].argmax()))
    return InputError(
        f"the mesh has no tetrahedra, only triangles that are not in one plane: see {lowest} and {highest}. "
        "For 3D, add a Physical Volume in Gmsh and mesh with -3. For 2D, give all nodes the same z."
    )


def without_repeated_cells(draft: Draft) -> Draft:
    cells, kept = without_repeats(draft.cells)
    repeats = len(kept) - len(cells.numbers)
    if not repeats:
        return draft
    notices.info("counting each cell once, in all of its groups: dropped %s", counted(repeats, "repeat"))
    if draft.curved_nodes is not None:
        draft = replace(draft, curved_nodes=draft.curved_nodes[kept])
    return replace(draft, cells=cells)


def without_repeats(simplices: Simplices) -> tuple[Simplices, Mask]:
    """Keep the first of the simplices with the same vertices, in the groups of all. Also say which."""
    keys = _keys(simplices.vertices)
    ascending = np.sort(keys)
    if not (ascending[1:] == ascending[:-1]).any():
        return simplices, np.ones(len(keys), bool)
    _, firsts, inverse = np.unique(keys, return_index=True, return_inverse=True)
    originals, vertices = firsts[inverse], np.sort(simplices.vertices, axis=1)
    kept = (originals == np.arange(len(keys))) | (vertices != vertices[originals]).any(axis=1)
    rows = np.cumsum(kept) - 1
    rows = np.where(kept, rows, rows[originals])
    groups = {name: rows[old] for name, old in simplices.groups.items()}
    vertices = simplices.vertices[kept]
    return replace(simplices, vertices=vertices, numbers=simplices.numbers[kept], groups=groups), kept


def facets_of_cells(draft: Draft) -> Simplices:
    """Drop the groups with a facet that is no side of a cell. Their rest would pass for the whole."""
    cells, facets = draft.cells.vertices, draft.facets
    if not facets.groups:
        return facets
    named = np.zeros(len(draft.points) + 1, np.int8)
    named[facets.vertices] = 1
    touched = named[cells]
    owners, sides = np.nonzero(np.einsum("mj->m", touched)[:, None] - touched == cells.shape[1] - 1)
    keys = _keys(np.concatenate([facets.vertices, vertices_of_sides(cells[owners], sides)]) + 1)
    found = np.isin(keys[: len(facets.numbers)], keys[len(facets.numbers) :])
    groups, complaints = {}, []
    for name, rows in facets.groups.items():
        if found[rows].all():
            groups[name] = rows
        else:
            stray = facets.numbers[rows[found[rows].argmin()]]
            complaints.append(
                f'facet group "{name}" cannot be used, as its element {stray} is no side of a cell'
            )
            notices.warning("%s", complaints[-1])
    hint = f"The {complaints[0]}. Make its facets part of the mesh." if complaints else facets.hint
    return replace(facets, groups=groups, hint=hint)


def _keys(vertices: Ints) -> Ints:
    """A 64-bit key (k,) of each set of vertices: the sum of one random number for each vertex."""
    random = np.random.default_rng(0).integers(0, 2**64, vertices.max(initial=0) + 1, np.uint64)
    return np.einsum("kj->k", random[vertices])
