"""How near some points are to the corners of a 2D mesh or the edges of a 3D one, however blunt."""

from typing import NamedTuple

import numpy as np
import scipy  # loads scipy.spatial on first use

from ..base.arrays import Floats, Ints, Mask
from ..elements.simplex import local_edges
from .ridges import edge_keys, ridges_of
from .triangulation import Triangulation

BLUNT_DEGREES = 3  # the least turn that counts; the curved cells of a smooth shape meet at less
PIECES = 32  # straight ones, which stand for a curved edge
ON_CORNER = {2: 1e-7, 3: 1e-4}  # of the mesh's extent, by dimension; curved edges are known less well


class Beside(NamedTuple):
    """For each chain of ridges, the place on it that is nearest to any of the points."""

    feet: Floats  # (k, d)
    distances: Floats  # (k,)
    is_on: Mask  # (k,) whether that point lies on the chain


def beside_corners(mesh: Triangulation, points: Floats) -> Beside:
    """The points (n, d) may lie in any mirror image of the mesh."""
    nowhere = Beside(points[:0], np.zeros(0), np.zeros(0, bool))
    if not len(points):
        return nowhere
    ridges = ridges_of(mesh, BLUNT_DEGREES)
    if not len(ridges.nodes):
        return nowhere
    images = mesh.closing_mirrors.images(points).reshape(-1, mesh.dimension)
    tree = scipy.spatial.KDTree(images)
    if mesh.dimension == 2:
        feet = mesh.points[ridges.nodes[:, 0]]
        chains = ridges.chains
    else:
        feet = _feet_on_pieces(_polylines(mesh, ridges.nodes), tree)
        chains = ridges.chains.repeat(PIECES)
    distances, _ = tree.query(feet)

    nearest_first = np.argsort(distances, kind="stable")
    _, firsts = np.unique(chains[nearest_first], return_index=True)
    nearest = nearest_first[firsts]
    reach = ON_CORNER[mesh.dimension] * np.ptp(mesh.points, axis=0).max()
    return Beside(feet[nearest], distances[nearest], distances[nearest] <= reach)


def _polylines(mesh: Triangulation, edges: Ints) -> Floats:
    """Points (k, PIECES + 1, 3) along the true shape of some edges (k, 2)."""
    local = local_edges(4)
    keys = edge_keys(*mesh.cells[:, local].reshape(-1, 2).T)
    ascending = np.argsort(keys, kind="stable")
    places = np.searchsorted(keys[ascending], edge_keys(*edges.T))
    cells, numbers = np.divmod(ascending[places], len(local))
    shares = np.linspace(0, 1, PIECES + 1)
    of_ends = np.column_stack([1 - shares, shares])
    return mesh.positions(cells, of_ends @ np.eye(4)[local[numbers]])


def _feet_on_pieces(polylines: Floats, tree: "scipy.spatial.KDTree") -> Floats:
    """On each piece, the foot (k PIECES, 3) of the point that is nearest to its middle."""
    starts = polylines[:, :-1].reshape(-1, 3)
    spans = np.diff(polylines, axis=1).reshape(-1, 3)
    _, nearest = tree.query(starts + spans / 2)
    offsets = tree.data[nearest] - starts
    shares = (offsets * spans).sum(axis=1) / (spans**2).sum(axis=1)
    return starts + shares.clip(0, 1)[:, None] * spans
