"""Tidy the facets of a surface that is to be filled, and refuse one that is open or crosses itself.

In 2D the surface is a set of closed curves.
"""

from typing import NamedTuple

import numpy as np
import scipy  # loads scipy.spatial on first use

from ...base.arrays import Floats, Ints
from ...base.errors import InputError
from ...mesh.checks.boundary import connected
from ...mesh.checks.draft import Simplices, counted, position
from ...mesh.checks.validation import GREATEST_REACH
from ...mesh.crossings import crossing_facets

WELD = 1e-6  # of the extent: single precision leaves copies of one node this far apart
OPEN_ADVICE = {
    2: "Close it. If a mesh of triangles was meant: Gmsh saves only what is in a physical group, "
    "so add a Physical Surface.",
    3: "Close it. If a mesh of the volume was meant: Gmsh saves only what is in a physical group, "
    "so add a Physical Volume. A 2D mesh must lie in the x-y plane.",
}


class ClosedSurface(NamedTuple):
    points: Floats  # (n, 3)
    facets: Ints  # (k, d), each once
    layers: Ints  # (k,) how often the file has each; two bodies that touch give two
    first_rows: Ints  # (k,) where the file has each first
    groups: dict[str, Ints]  # name -> rows


def closed_surface(points: Floats, given: Simplices) -> ClosedSurface:
    """The facets `given`, with their nodes merged."""
    used, vertices = np.unique(given.vertices, return_inverse=True)
    points = points[used]
    if not (np.abs(points) <= GREATEST_REACH).all():
        raise InputError("a node has a coordinate that is huge or not a number. Export the file again.")
    points, merged = np.unique(points, axis=0, return_inverse=True)
    vertices = merged.ravel()[vertices].reshape(given.vertices.shape)
    if len(_open_rims(vertices)):
        points, vertices = _welded(points, vertices)
    _refuse_openings(points, vertices)

    ordered = np.sort(vertices, axis=1)
    proper = np.flatnonzero(np.diff(ordered, axis=1).all(axis=1))
    _, firsts, new_rows, layers = np.unique(
        ordered[proper], axis=0, return_index=True, return_inverse=True, return_counts=True
    )
    if not len(firsts):
        raise InputError("all its facets are collapsed. Export the file again.")
    rows = np.full(len(vertices), -1)
    rows[proper] = new_rows.ravel()
    groups = {name: np.setdiff1d(rows[own], [-1]) for name, own in given.groups.items()}
    facets = vertices[proper[firsts]]
    _refuse_crossings(points, facets)
    return ClosedSurface(points, facets, layers, proper[firsts], groups)


def _open_rims(facets: Ints) -> Ints:
    """The edges (r, 2) of triangles, or the ends (r, 1) of segments, that only one facet has."""
    ordered = np.sort(facets, axis=1)
    ordered = ordered[np.diff(ordered, axis=1).all(axis=1)]
    sides = [np.delete(ordered, corner, axis=1) for corner in range(facets.shape[1])]
    rims = np.concatenate(sides).astype(np.int64)
    keys = rims[:, 0] * (facets.max() + 1) + rims[:, -1]
    _, firsts, counts = np.unique(keys, return_index=True, return_counts=True)
    return rims[firsts[counts == 1]]


def _welded(points: Floats, facets: Ints) -> tuple[Floats, Ints]:
    """Merge the nodes on open rims that differ by rounding only."""
    loose = np.unique(_open_rims(facets))
    tolerance = WELD * np.ptp(points, axis=0).max()
    pairs = scipy.spatial.KDTree(points[loose]).query_pairs(tolerance, output_type="ndarray")
    starts, ends = loose[pairs].T
    clusters = connected(starts, ends, len(points))
    _, kept = np.unique(clusters, return_index=True)
    return points[kept], clusters[facets]


def _refuse_openings(points: Floats, facets: Ints) -> None:
    rims = _open_rims(facets)
    if not len(rims):
        return
    dimension = facets.shape[1]
    place = position(points[rims[0]].mean(axis=0)[:dimension])
    if dimension == 2:
        fault = f"it has only lines, and their curve is open: it has a loose end at {place}"
    else:
        edges = counted(len(rims), "such edge")
        fault = f"it has no tetrahedra, and its surface is open near {place}, at a free edge ({edges})"
    raise InputError(f"{fault}. {OPEN_ADVICE[dimension]}")


def _refuse_crossings(points: Floats, facets: Ints) -> None:
    points = np.ascontiguousarray(points[:, : facets.shape[1]])
    pairs = crossing_facets(points, facets, np.arange(len(facets)))
    if pairs.size:
        place = position(points[facets[pairs[:, 0]]].mean(axis=(0, 1)))
        raise InputError(
            f"its surfaces cross or touch near {place}, without sharing their nodes. "
            "Move the bodies apart or unite them. To join bodies that touch, export them as STEP."
        )
