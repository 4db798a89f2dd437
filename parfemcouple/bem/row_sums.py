"""The identity K1 = -+1/2, as a check on the quadrature and as a correction of K."""

import numpy as np
from scipy import sparse

from ..base.arrays import Floats, Ints
from ..base.errors import notices
from ..mesh.surface import Surface
from .interface import Team

LARGE_DEFECT = 1e-2  # per facet measure; quadrature alone stays well below it


def row_sum_correction(surface: Surface, rows: Ints, sums: Floats, team: Team) -> sparse.csr_matrix:
    """What to add to rows of K, whose sums are given, so that K1 = -+1/2 holds to rounding.

    The sign is minus seen from outside and plus in a cavity, so each row takes the nearer one.
    The result (rows, nodes) has entries on each facet's own nodes. Collective over the team.
    """
    measures = surface.measures[rows]
    defects = np.copysign(measures / 2, sums) - sums
    relative = np.abs(defects) / measures
    _report(surface, rows, relative, team)
    corners = surface.dimension
    entries = np.repeat(defects / corners, corners)
    columns = surface.facets[rows].ravel()
    starts = corners * np.arange(len(rows) + 1)
    shape = len(rows), len(surface.points)
    return sparse.csr_matrix((entries, columns, starts), shape)


def _report(surface: Surface, rows: Ints, defects: Floats, team: Team) -> None:
    """Every member warns of the team's worst defect, if it is large."""
    worst = np.zeros((team.size, 2))  # each member's largest defect, and its facet
    if len(rows):
        row = defects.argmax()
        worst[team.member] = defects[row], rows[row]
    team.add_up(worst)
    defect, facet = max(worst.tolist())
    if defect > LARGE_DEFECT:
        centroid = surface.centroids[int(facet)]
        notices.warning(
            "the boundary integrals miss the identity K1 = -1/2 by %.2g near (%s), so results there are "
            "doubtful. Look for bodies that overlap or touch, or for degenerate facets.",
            defect,
            ", ".join(f"{x:.6g}" for x in centroid),
        )
